"""A kernel between clouds whose points repeat, held on the distinct points alone."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._utils.typing import Floats, Indices
from ..._utils.weighted import lexicographic_ranks, representatives, totals_by
from ..geometry.cells import membership
from .geometry import Geometry
from .protocol import Kernel

_FEW_ENTRIES = 2**17
"""A kernel with no more entries is too cheap to be worth a search for repeats. A judgement."""


def without_repeats(make: Callable[[Geometry], Kernel], geometry: Geometry) -> Kernel:
    """``make(geometry)``, held on the distinct points if that saves half of the entries."""
    n_entries = len(geometry.rows) * len(geometry.columns)
    if n_entries > _FEW_ENTRIES:
        rows, columns = _numbered(geometry.rows), _numbered(geometry.columns)
        if (rows.max() + 1) * (columns.max() + 1) <= n_entries / 2:
            return RepeatedKernel(make, geometry, rows, columns)
    return make(geometry)


def _numbered(points: Floats) -> Indices:
    """Number the points, with equal numbers for equal points.

    If a sample shows few repeats, the full search is skipped and each point gets its own number.
    """
    some = points[:: len(points) // 4096 + 1, :: points.shape[1] // 256 + 1]
    with np.errstate(over="ignore", invalid="ignore"):
        hashes = np.einsum("ij,j->i", some, np.sqrt(np.arange(2, some.shape[1] + 2)))
    is_rare = len(np.unique(hashes)) > 0.9 * len(some)
    return np.arange(len(points)) if is_rare else lexicographic_ranks(points)


class RepeatedKernel:
    """Sums over the copies of each point, applies a smaller kernel, and copies the result."""

    def __init__(
        self,
        make: Callable[[Geometry], Kernel],
        geometry: Geometry,
        rows: Indices,
        columns: Indices,
    ) -> None:
        self.geometry, self._rows, self._columns = geometry, rows, columns
        totals = totals_by(columns, geometry.weights)
        self._inner = make(
            geometry.between(representatives(rows), representatives(columns), totals)
        )
        self.noise, self.cutoff = self._inner.noise, self._inner.cutoff

    @property
    def shifts(self) -> Floats:
        return self._inner.shifts[self._rows]

    def absorb(self, potential: Floats) -> None:
        columns, totals = self._columns, self._inner.geometry.weights
        peaks = np.full(len(totals), -np.inf)
        np.maximum.at(peaks, columns, potential)
        factors = np.exp(potential - peaks[columns])
        means = totals_by(columns, self.geometry.weights * factors) / totals
        self._factors = factors / means[columns]
        self._gather = membership(columns, self._factors, len(totals))
        self._inner.absorb(peaks + np.log(means))

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        by_row, by_column = self._inner.sweep(self._gather @ scaling, totals_by(self._rows, masses))
        return by_row[self._rows], by_column[self._columns] * self._factors

    def product(self, vectors: Floats) -> Floats:
        return self._inner.product(self._gather @ vectors)[self._rows]

    def squares(self, factors: Floats) -> Floats:
        sums = self._inner.squares(totals_by(self._rows, factors))
        squares: Floats = sums[self._columns] * self._factors**2
        return squares

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        """As in ``Kernel``, but with all copies of a column in the group of one of them."""
        gram = self._inner.grouped_gram(
            self._gather @ scaling,
            np.sqrt(totals_by(self._rows, factors**2)),
            groups[representatives(self._columns)],
        )
        gram.resize((int(groups.max()) + 1,) * 2)
        return gram
