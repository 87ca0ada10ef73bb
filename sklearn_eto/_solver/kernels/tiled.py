"""The kernel without its negligible entries, in dense tiles that are held or computed again."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..geometry.distances import Subset
from . import loops
from .blocks import Blocks
from .dense import scattered_gram
from .geometry import Geometry
from .lanes import N_LANES
from .loops import BLOCK_WIDTH, TILE_ROWS
from .protocol import Precision
from .tiles import Tiles, cut_into_tiles

Result = TypeVar("Result")

_GRAM_TILES = 32
"""The tiles that share one matrix product in ``grouped_gram``.

So few close rows reach few groups, which keeps the product small. The number is a judgement.
"""


class BlockwiseKernel:
    """Keeps the columns in which a tile of close rows has an entry of at least ``cutoff``.

    The entries bound the plan's density at the absorbed potential from above, so a row loses
    far less than ``cutoff`` of its mass, wherever the potentials have moved that mass. A
    cutoff of 0 keeps the whole matrix.

    Each pass computes the tiles again, block by block, so the kernel takes next to no memory.
    """

    def __init__(self, geometry: Geometry, cutoff: float, dtype: Precision = np.float64) -> None:
        self.geometry, self.cutoff, self._dtype = geometry, cutoff, dtype
        self.noise = max(float(np.finfo(dtype).eps), cutoff / 10)
        self.shifts: Floats = np.empty(len(geometry.rows))
        self._blocks = Blocks(geometry, cutoff)

    def absorb(self, potential: Floats) -> None:
        self._potential, self._heights = potential, potential + self.geometry.log_weights

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = np.empty(len(masses))

        def spread(tiles: Tiles, sums: Floats) -> None:
            work = np.empty(TILE_ROWS)
            loops.sweep(*tiles[1:], scaling, tiles.by_row(masses), row_sums, sums, work)

        return row_sums, self._sum_by_column(spread)

    def product(self, vectors: Floats) -> Floats:
        length, width = vectors.shape
        blocks = np.zeros((math.ceil(width / BLOCK_WIDTH), length, BLOCK_WIDTH))
        for block, span in zip(blocks, spans(width, BLOCK_WIDTH), strict=True):
            block[:, : span.stop - span.start] = vectors[:, span]
        out = np.empty((len(blocks) * BLOCK_WIDTH, len(self.shifts)))

        def multiply(slab: Iterable[Tiles]) -> None:
            for tiles in slab:
                loops.product(*tiles[1:], blocks, out, np.empty(BLOCK_WIDTH * TILE_ROWS))

        self._map_slabs(multiply)
        return out[:width].T

    def squares(self, factors: Floats) -> Floats:
        return self._sum_by_column(
            lambda tiles, sums: loops.add_squares(*tiles[2:], tiles.by_row(factors), sums)
        )

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        n_groups = int(groups.max()) + 1

        def gram(tiles: Tiles) -> Any:
            is_present = np.zeros(n_groups, dtype=bool)
            is_present[groups.take(tiles.columns)] = True
            present, places = np.flatnonzero(is_present), np.cumsum(is_present) - 1
            # The lines are padded, since lines whose length is a power of two compete for the same
            # places in the cache.
            sums = np.zeros((len(present), len(tiles.rows) + N_LANES))
            loops.add_by_group(*tiles[2:], scaling, places.take(groups), sums)
            sums[:, :-N_LANES] *= tiles.by_row(factors)
            return scattered_gram(sums, present, n_groups)

        def sum_slab(slab: Iterable[Tiles]) -> Any:
            return sum(gram(some) for tiles in slab for some in tiles.split(_GRAM_TILES))

        return sum(self._map_slabs(sum_slab))

    def _map_slabs(self, function: Callable[[Iterable[Tiles]], Result]) -> list[Result]:
        """Call a function on the tiles of each slab, in parallel."""

        def on_slab(slab: Indices) -> Result:
            blocks = self._blocks.within(slab, self._potential)
            return function(self._tiles([block]) for block in blocks)

        return parallel_map(on_slab, self._blocks.slabs)

    def _tiles(self, blocks: list[tuple[Indices, Subset]]) -> Tiles:
        geometry, heights = self.geometry, self._heights
        return cut_into_tiles(geometry, heights, blocks, self.cutoff, self._dtype, self.shifts)

    def _sum_by_column(self, add: Callable[[Tiles, Floats], None]) -> Floats:
        def sum_slab(slab: Iterable[Tiles]) -> Floats:
            sums = np.zeros(len(self._potential))
            for tiles in slab:
                add(tiles, sums)
            return sums

        return sum(self._map_slabs(sum_slab), np.zeros(len(self._potential)))


class TiledKernel(BlockwiseKernel):
    """The same kernel with its tiles held in memory."""

    _direction = 1

    def absorb(self, potential: Floats) -> None:
        def build(slab: Indices) -> Tiles:
            return self._tiles(list(self._blocks.within(slab, potential)))

        super().absorb(potential)
        self.slabs: list[Tiles] = []  # frees the old entries first
        self.slabs = parallel_map(build, self._blocks.slabs)

    def to_csr(self) -> Any:
        """The entries above the cutoff, as a ``csr_array``."""
        blocks, order = [], []
        for tile in (tile for slab in self.slabs for tile in slab.split(1)):
            entries = tile.entries.reshape(-1, TILE_ROWS).T[: tile.n_rows]
            block = sparse.csr_array(np.where(entries >= self.cutoff, entries, 0))
            arrays = block.data, tile.columns[block.indices].astype(np.int32), block.indptr
            blocks.append(sparse.csr_array(arrays, (tile.n_rows, len(self.geometry.columns))))
            order.append(tile.rows[: tile.n_rows])
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]

    def _map_slabs(self, function: Callable[[Iterable[Tiles]], Result]) -> list[Result]:
        # Each pass starts where the last one ended, on the slabs that are still in the cache.
        self._direction *= -1
        slabs = self.slabs[:: self._direction]
        return parallel_map(lambda tiles: function([tiles]), slabs)[:: self._direction]
