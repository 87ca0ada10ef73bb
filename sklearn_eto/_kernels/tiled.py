"""The kernel without its negligible entries, in dense tiles."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._utils.threads import parallel_map, spans
from .._utils.typing import Floats, Indices
from . import loops
from .blocks import Blocks
from .dense import scattered_gram
from .geometry import Geometry
from .loops import BLOCK_WIDTH, TILE_ROWS
from .protocol import MAX_DRIFT, TRUSTED_DRIFT

_GRAM_TILES = 16
"""Tiles that share a matrix product. They reach few groups, so it stays small."""


class _Slab(NamedTuple):
    """Some rows, and their tiles as the loops take them."""

    rows: Indices
    ends: Indices
    columns: Indices
    entries: Floats

    def tiles(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """The rows, columns and entries of each tile."""
        starts = [0, *self.ends.tolist()]
        for t, span in enumerate(spans(len(self.rows), TILE_ROWS)):
            start, end, rows = starts[t], starts[t + 1], self.rows[span]
            entries = self.entries[start * TILE_ROWS : end * TILE_ROWS].reshape(TILE_ROWS, -1)
            yield rows, self.columns[start:end], entries[: len(rows)]


class TiledKernel:
    """Keeps the columns in which a tile of close rows has an entry of at least ``cutoff``.

    The entries bound the plan's density at the absorbed potential from above, so a row loses
    far less than ``cutoff`` of its mass, wherever the potentials have moved that mass. A
    cutoff of 0 keeps the whole matrix.
    """

    def __init__(self, geometry: Geometry, dtype: type[np.floating[Any]], cutoff: float) -> None:
        self.geometry, self._dtype, self._cutoff = geometry, dtype, cutoff
        self.noise = max(float(np.finfo(dtype).eps), cutoff / 10)
        self.trusted_drift = TRUSTED_DRIFT if cutoff else MAX_DRIFT
        self.shifts: Floats = np.empty(len(geometry.rows))
        self._blocks = Blocks(geometry, cutoff, ordered=True)
        self._slabs: list[_Slab] = []

    def absorb(self, potential: Floats) -> None:
        self._slabs = []  # frees the old entries first
        self._slabs = parallel_map(lambda rows: self._build(rows, potential), self._blocks.slabs)

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = np.empty(len(masses))

        def sweep_slab(slab: _Slab) -> Floats:
            n_rows, column_sums = len(slab.rows), np.zeros(len(scaling))
            own_masses, own_sums = np.zeros((2, len(slab.ends) * TILE_ROWS))
            own_masses[:n_rows], work = masses[slab.rows], np.empty((2, len(scaling)))
            loops.sweep(*slab[1:], scaling, own_masses, own_sums, column_sums, work)
            row_sums[slab.rows] = own_sums[:n_rows]
            return column_sums

        return row_sums, sum(parallel_map(sweep_slab, self._slabs), np.zeros(len(scaling)))

    def product(self, vectors: Floats) -> Floats:
        length, width = vectors.shape
        out = np.empty((len(self.shifts), width))
        for span in spans(width, BLOCK_WIDTH):
            block = np.zeros((length, BLOCK_WIDTH))
            block[:, : span.stop - span.start] = vectors[:, span]
            self._multiply(block, out[:, span])
        return out

    def squares(self, factors: Floats) -> Floats:
        def sum_slab(slab: _Slab) -> Floats:
            sums = np.zeros(len(self.geometry.columns))
            for rows, columns, entries in slab.tiles():
                own = sums.take(columns)
                loops.add_squares(entries, factors[rows], own)
                sums[columns] = own
            return sums

        return sum(parallel_map(sum_slab, self._slabs), np.zeros(len(self.geometry.columns)))

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        n_groups = int(groups.max()) + 1

        def gram(tiles: list[tuple[Indices, Indices, Floats]]) -> Any:
            labels = [groups.take(columns) for _, columns, _ in tiles]
            is_present = np.bincount(np.concatenate(labels), minlength=n_groups) > 0
            present, places = np.flatnonzero(is_present), np.cumsum(is_present) - 1
            parts = []
            for (rows, columns, entries), own in zip(tiles, labels, strict=True):
                sums = np.zeros((len(present), len(rows)))
                loops.add_by_group(entries, scaling.take(columns), places.take(own), sums)
                parts.append(sums * factors[rows])
            return scattered_gram(np.hstack(parts), present, n_groups)

        def sum_slab(slab: _Slab) -> Any:
            tiles = list(slab.tiles())
            return sum(gram(tiles[span]) for span in spans(len(tiles), _GRAM_TILES))

        return sum(parallel_map(sum_slab, self._slabs))

    def to_csr(self) -> Any:
        """The entries above the cutoff, as a ``csr_array``."""
        blocks, order = [], []
        for slab in self._slabs:
            for rows, columns, entries in slab.tiles():
                block = sparse.csr_array(np.where(entries >= self._cutoff, entries, 0))
                arrays = block.data, columns[block.indices].astype(np.int32), block.indptr
                blocks.append(sparse.csr_array(arrays, (len(rows), len(self.geometry.columns))))
                order.append(rows)
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]

    def _multiply(self, block: Floats, out: Floats) -> None:
        def multiply_slab(slab: _Slab) -> None:
            images = np.empty((len(slab.ends) * TILE_ROWS, BLOCK_WIDTH))
            loops.product(*slab[1:], block, images, np.empty((BLOCK_WIDTH, len(block))))
            out[slab.rows] = images[: len(slab.rows), : out.shape[1]]

        parallel_map(multiply_slab, self._slabs)

    def _build(self, slab: Indices, potential: Floats) -> _Slab:
        full, everyone = self.geometry, np.arange(len(potential), dtype=np.uint32)
        blocks = list(self._blocks.within(slab, potential))
        room = sum(math.ceil(len(rows) / TILE_ROWS) * len(everyone[some]) for rows, some in blocks)
        entries, columns = np.empty(room * TILE_ROWS, self._dtype), []
        least = math.log(self._cutoff) if self._cutoff else -np.inf
        work, kept, ends = np.empty(len(potential)), np.empty_like(everyone), [0]
        for rows, candidates in blocks:
            # Copies of the last row fill up the last tile.
            rows = (
                np.pad(rows, (0, -len(rows) % TILE_ROWS), "edge") if len(rows) % TILE_ROWS else rows
            )
            exponents = full.exponents(potential, rows, candidates)
            self.shifts[rows] = shifts = exponents.max(axis=1)
            log_weights, indices, first = (
                full.log_weights[candidates],
                everyone[candidates],
                ends[-1],
            )
            for tile in spans(len(rows), TILE_ROWS):
                free = entries[ends[-1] * TILE_ROWS :]
                width = loops.pack_tile(
                    exponents[tile], shifts[tile], log_weights, least, work, kept, free
                )
                columns.append(indices.take(kept[:width]))
                ends.append(ends[-1] + width)
            packed = entries[first * TILE_ROWS : ends[-1] * TILE_ROWS]
            np.exp(packed, out=packed)
        entries.resize(ends[-1] * TILE_ROWS, refcheck=False)
        return _Slab(slab, np.array(ends[1:]), np.concatenate(columns), entries)
