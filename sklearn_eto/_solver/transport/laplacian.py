"""Linear solves with the Laplacian of a weighted graph."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..._utils.typing import Floats, Indices
from ..._utils.weighted import totals_by

_BAND_PER_EDGE = 16
"""The band solver is used if the band has at most this many entries for each edge and node.

A wider band is mostly zeros, which a sparse solver skips. The value is a judgement.
"""


class Laplacian:
    """A graph whose edges stay while their weights change.

    Its nodes are places in space, linked to those nearby. Numbered by the reverse Cuthill-McKee
    method, they mostly give a band matrix, which LAPACK factors several times as fast as SuperLU
    factors the same entries. SuperLU takes the graphs that have no narrow band.
    """

    def __init__(self, edges: Any) -> None:
        """``edges`` is a ``coo_array`` with each edge once."""
        self._size, self._ends = edges.shape[0], (edges.row, edges.col)
        self._order: Indices = reverse_cuthill_mckee(sparse.csr_array(edges))
        self._places = np.argsort(self._order)
        left, right = self._places[edges.row], self._places[edges.col]
        self._band_places = np.abs(left - right), np.minimum(left, right)
        self._band_height = int(self._band_places[0].max(initial=0)) + 1
        self._is_banded = self._band_height * self._size <= _BAND_PER_EDGE * (
            edges.nnz + self._size
        )

    def factorize(self, weights: Floats, leaks: Floats) -> int:
        """Factor the Laplacian plus ``diag(leaks)``, and count the entries of both factors."""
        (left, right), size = self._ends, self._size
        degrees = totals_by(left, weights, size) + totals_by(right, weights, size)
        # The slight excess keeps the matrix positive definite in spite of rounding.
        self._scale = scale = 1 / np.sqrt(degrees * (1 + 1e-12) + leaks)
        entries = -weights * scale[left] * scale[right]
        if self._is_banded:
            band = np.zeros((self._band_height, size), order="F")
            band[0], band[self._band_places] = 1, entries
            self._factors = linalg.cholesky_banded(band, True, lower=True, check_finite=False)
            return int(2 * np.count_nonzero(self._factors))
        upper = sparse.csc_array((entries, self._ends), (size, size))
        self._factors = splu(
            upper + upper.T + sparse.eye_array(size, format="csc"),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        return int(self._factors.nnz)

    def solve(self, sources: Floats) -> Floats:
        """The potentials at which each node's net outflow is its source."""
        scaled = self._scale * sources
        if not self._is_banded:
            return np.asarray(self._scale * self._factors.solve(scaled))
        ordered = linalg.cho_solve_banded(
            (self._factors, True), scaled[self._order], check_finite=False
        )
        return np.asarray(self._scale * ordered[self._places])
