"""The kernel as one NumPy array, which BLAS multiplies."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..geometry.cells import membership
from ..geometry.costs import block_rows
from .geometry import FLOOR, Geometry

_LEAST_ROWS = 64
"""The fewest rows in a block. With fewer, BLAS mostly waits to read the columns. A judgement."""


class DenseKernel:
    """Holds the whole matrix in float64. For small problems, which wait for no compiler."""

    noise, cutoff = float(np.finfo(float).eps), 0.0

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.shifts: Floats = np.empty(len(geometry.rows))
        self.entries: Floats = np.empty((len(geometry.rows), len(geometry.columns)))

    def absorb(self, potential: Floats) -> None:
        geometry = self.geometry

        def fill(rows: slice) -> None:
            exponents = geometry.exponents(potential, rows)
            self.shifts[rows] = exponents.max(axis=1)
            exponents -= self.shifts[rows, None]
            exponents -= geometry.log_weights
            np.exp(np.maximum(exponents, FLOOR, out=exponents), out=self.entries[rows])

        parallel_map(fill, spans(len(self.entries), max(block_rows(len(potential)), _LEAST_ROWS)))

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = self.entries @ scaling
        return row_sums, (masses / row_sums) @ self.entries

    def product(self, vectors: Floats) -> Floats:
        return self.entries @ vectors

    def squares(self, factors: Floats) -> Floats:
        sums: Floats = np.einsum("i,ij,ij->j", factors, self.entries, self.entries)
        return sums

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        n_groups = int(groups.max()) + 1
        sums = membership(groups, scaling, n_groups) @ self.entries.T
        return scattered_gram(sums * factors, np.arange(n_groups), n_groups)


def scattered_gram(vectors: Floats, indices: Indices, size: int) -> Any:
    """The sparse matrix of the rows' inner products, with the rows at ascending ``indices``."""
    gram = vectors @ vectors.T
    norms = np.sqrt(gram.diagonal())
    is_kept = gram > 1e-12 * np.outer(norms, norms)
    counts = np.zeros(size + 1, dtype=np.intp)
    counts[indices + 1] = is_kept.sum(axis=1)
    columns = np.broadcast_to(indices, gram.shape)[is_kept]
    return sparse.csr_array((gram[is_kept], columns, np.cumsum(counts)), (size, size))
