"""The two kernels that use every entry: held whole, or computed block by block."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from .._geometry.costs import block_rows
from .._utils.threads import parallel_map, spans
from .._utils.typing import Floats
from . import loops
from .geometry import Geometry
from .protocol import MAX_DRIFT


class _FullKernel(ABC):
    """Products with a kernel whose rows come in dense blocks."""

    trusted_drift = MAX_DRIFT

    def __init__(self, geometry: Geometry, dtype: type[np.floating[Any]] = np.float64) -> None:
        self.geometry = geometry
        self.noise = float(np.finfo(dtype).eps)
        self.shifts: Floats = np.empty(len(geometry.rows))
        self._dtype = dtype
        self._shape = n_rows, n_columns = len(geometry.rows), len(geometry.columns)
        # One task per slab. They depend on the shape alone, so sums don't vary with the cores.
        self._slabs = spans(n_rows, max(16 * block_rows(n_columns), n_rows // 64))

    @abstractmethod
    def _blocks(self, slab: slice) -> Iterator[tuple[slice, Floats]]:
        """The rows and entries of each block in a slab."""

    def _cache_sized(self, slab: slice) -> list[slice]:
        return spans(slab.stop, block_rows(self._shape[1]), slab.start)

    def _sum_over_blocks(self, add: Callable[[slice, Floats, Floats], None]) -> Floats:
        def sum_slab(slab: slice) -> Floats:
            total = np.zeros(self._shape[1])
            for rows, entries in self._blocks(slab):
                add(rows, entries, total)
            return total

        total: Floats = np.sum(parallel_map(sum_slab, self._slabs), axis=0)
        return total

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = np.empty(self._shape[0])
        return row_sums, self._sum_over_blocks(
            lambda rows, entries, total: loops.dense_sweep(
                entries, scaling, masses[rows], row_sums[rows], total
            )
        )

    def squares(self, factors: Floats) -> Floats:
        return self._sum_over_blocks(
            lambda rows, entries, total: loops.dense_squares(entries, factors[rows], total)
        )

    def product(self, vectors: Floats) -> Floats:
        padded = loops.padded_rows(vectors)
        out = np.empty((self._shape[0], len(padded)))

        def multiply(slab: slice) -> None:
            for rows, entries in self._blocks(slab):
                loops.dense_product(entries, padded, out[rows])

        parallel_map(multiply, self._slabs)
        return out[:, : vectors.shape[1]]


class DenseKernel(_FullKernel):
    """Holds the whole matrix."""

    @cached_property
    def entries(self) -> Floats:
        return np.empty(self._shape, self._dtype)

    def absorb(self, potential: Floats) -> None:
        entries = self.entries

        def fill(slab: slice) -> None:
            for rows in self._cache_sized(slab):
                self.shifts[rows] = self.geometry.fill(potential, rows, entries[rows])

        parallel_map(fill, self._slabs)

    def _blocks(self, slab: slice) -> Iterator[tuple[slice, Floats]]:
        yield slab, self.entries[slab]


class BlockwiseKernel(_FullKernel):
    """Computes each block again whenever it is needed."""

    def absorb(self, potential: Floats) -> None:
        self._potential = potential

    def _blocks(self, slab: slice) -> Iterator[tuple[slice, Floats]]:
        for rows in self._cache_sized(slab):
            entries = np.empty((rows.stop - rows.start, self._shape[1]), self._dtype)
            self.shifts[rows] = self.geometry.fill(self._potential, rows, entries)
            yield rows, entries
