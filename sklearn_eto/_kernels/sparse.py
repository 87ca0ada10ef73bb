"""The kernel without its negligible entries."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._geometry.costs import Euclidean
from .._utils.threads import parallel_map
from .._utils.typing import Floats, Indices, Mask
from . import loops
from .geometry import Geometry
from .scales import share_above

_TILE_ROWS = 48
_N_SLABS = 32


class _Slab(NamedTuple):
    """Tiles laid end to end. A tile is a dense block: a few close rows, and all they reach."""

    shapes: Indices
    rows: Indices
    columns: Indices
    entries: Floats


def _cutoff(tol: float) -> float:
    return min(tol, 1e-6)


def expected_entries(geometry: Geometry, tol: float) -> float:
    """An estimate of how many entries the sparse kernel would hold."""
    n_rows, n_columns = len(geometry.rows), len(geometry.columns)
    reached = n_columns * share_above(geometry, math.log(_cutoff(tol) / n_columns))
    # A tile holds what any of its rows reaches, and rows share less in more dimensions.
    overhead = min(1.2 ** geometry.rows.shape[1], 8)
    return float(n_rows * min(max(overhead * reached, _TILE_ROWS), n_columns))


class SparseKernel:
    """Keeps the entries that hold mass at the absorbed potential, in dense tiles.

    The entries bound the plan's density from above, so cutting them at ``tol``
    drops far less than ``tol`` of each row, wherever the potentials have moved the mass.
    """

    trusted_drift = 2.0

    def __init__(
        self, geometry: Geometry, dtype: type[np.floating[Any]] = np.float64, *, tol: float
    ) -> None:
        self.geometry, self._dtype, self._cutoff = geometry, dtype, _cutoff(tol)
        self.noise = max(float(np.finfo(dtype).eps), self._cutoff / 10)
        self.shifts: Floats = np.empty(len(geometry.rows))
        self._coordinates = geometry.cost.canonical(geometry.rows)
        rows = np.arange(len(geometry.rows))
        self._groups = self._split(rows, min(_N_SLABS, math.ceil(len(rows) / _TILE_ROWS)))
        self._slabs: list[_Slab] = []

    def absorb(self, potential: Floats) -> None:
        def build(rows: Indices) -> _Slab:
            tiles = list(self._tiles(rows, np.arange(len(potential)), potential))
            shapes = np.array([entries.shape for _, _, entries in tiles])
            parts = (np.concatenate(part, axis=None) for part in zip(*tiles, strict=True))
            return _Slab(shapes, *parts)

        self._slabs = []  # frees the old entries first
        self._slabs = parallel_map(build, self._groups)

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = np.empty(len(masses))
        sums = parallel_map(lambda s: loops.tiled_sweep(*s, scaling, masses, row_sums), self._slabs)
        return row_sums, sum(sums, np.zeros(len(scaling)))

    def product(self, vectors: Floats) -> Floats:
        padded = loops.padded_rows(vectors)
        out = np.empty((len(self.shifts), len(padded)))
        parallel_map(lambda slab: loops.tiled_product(*slab, padded, out), self._slabs)
        return out[:, : vectors.shape[1]]

    def squares(self, factors: Floats) -> Floats:
        sums = np.zeros(len(self.geometry.columns))
        for rows, columns, entries in self._stored_tiles():
            sums[columns] += factors[rows] @ np.square(entries, dtype=np.float64)
        return sums

    def to_csr(self) -> Any:
        """The entries above the cutoff, as a ``csr_array``."""
        blocks, order = [], []
        for rows, columns, entries in self._stored_tiles():
            block = sparse.csr_array(np.where(entries >= self._cutoff, entries, 0))
            arrays = block.data, columns[block.indices].astype(np.int32), block.indptr
            blocks.append(sparse.csr_array(arrays, shape=(len(rows), len(self.geometry.columns))))
            order.append(rows)
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]

    def _stored_tiles(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        for slab in self._slabs:
            yield from loops.unpack_tiles(*slab)

    def _split(self, rows: Indices, n_parts: int) -> list[Indices]:
        """Compact groups of about equal size, by cuts across the widest coordinate."""
        if n_parts == 1:
            return [rows]
        points, left = self._coordinates[rows], n_parts // 2
        cut = len(rows) * left // n_parts
        rows = rows[np.argpartition(points[:, np.ptp(points, axis=0).argmax()], cut)]
        return self._split(rows[:cut], left) + self._split(rows[cut:], n_parts - left)

    def _tiles(
        self, rows: Indices, columns: Indices, potential: Floats
    ) -> Iterator[tuple[Indices, Indices, Floats]]:
        full = self.geometry
        if isinstance(full.cost, Euclidean):  # other metrics may break the triangle inequality
            columns = columns[self._may_reach(rows, columns, potential)]
        if len(rows) > _TILE_ROWS:
            for part in self._split(rows, min(8, math.ceil(len(rows) / _TILE_ROWS))):
                yield from self._tiles(part, columns, potential)
            return
        tile = replace(
            full, rows=full.rows[rows], columns=full.columns[columns], weights=full.weights[columns]
        )
        entries = np.empty((len(rows), len(columns)), self._dtype)
        self.shifts[rows] = tile.fill(potential[columns], slice(None), entries)
        kept = entries.max(axis=0) >= self._cutoff
        yield rows, columns[kept], entries.compress(kept, axis=1)

    def _may_reach(self, rows: Indices, columns: Indices, potential: Floats) -> Mask:
        """Rule out columns by their distance from a ball around the rows."""
        full, centre = self.geometry, self._coordinates[rows].mean(axis=0, keepdims=True)
        radius = np.sqrt(full.cost.to(full.rows[rows])(centre).max())
        distances = np.sqrt(full.cost.to(full.columns[columns])(centre)[0])
        at_least = potential[columns] - (distances + radius) ** 2 / full.epsilon
        at_most = potential[columns] - np.maximum(distances - radius, 0) ** 2 / full.epsilon
        least_shift = (at_least + full.log_weights[columns]).max()
        reached: Mask = at_most >= least_shift + math.log(self._cutoff)
        return reached
