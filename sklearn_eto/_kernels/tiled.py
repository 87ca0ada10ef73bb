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

_GRAM_TILES = 16
"""Tiles that share a matrix product. They reach few groups, so it stays small."""


class _Slab(NamedTuple):
    """Some rows, and their tiles as the loops take them."""

    n_rows: int
    rows: Indices
    ends: Indices
    columns: Indices
    entries: Floats

    def tiles(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """The rows, columns and entries of each tile."""
        starts = [0, *self.ends.tolist()]
        for t, span in enumerate(spans(self.n_rows, TILE_ROWS)):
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
        self.geometry, self._dtype, self.cutoff = geometry, dtype, cutoff
        self.noise = max(float(np.finfo(dtype).eps), cutoff / 10)
        self.shifts: Floats = np.empty(len(geometry.rows))
        self._blocks = Blocks(geometry, cutoff, in_tiles=True)
        self._slabs: list[_Slab] = []

    def absorb(self, potential: Floats) -> None:
        self._slabs = []  # frees the old entries first
        self._slabs = parallel_map(lambda rows: self._build(rows, potential), self._blocks.slabs)

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        row_sums = np.empty(len(masses))

        def sweep_slab(slab: _Slab) -> Floats:
            column_sums, work = np.zeros(len(scaling)), np.empty((2, len(scaling)))
            own_masses = masses.take(slab.rows)
            own_masses[slab.n_rows :] = 0
            loops.sweep(*slab[1:], scaling, own_masses, row_sums, column_sums, work)
            return column_sums

        return row_sums, sum(parallel_map(sweep_slab, self._slabs), np.zeros(len(scaling)))

    def product(self, vectors: Floats) -> Floats:
        length, width = vectors.shape
        out = np.empty((math.ceil(width / BLOCK_WIDTH) * BLOCK_WIDTH, len(self.shifts)))
        for span in spans(width, BLOCK_WIDTH):
            block = np.zeros((length, BLOCK_WIDTH))
            block[:, : span.stop - span.start] = vectors[:, span]
            self._multiply(block, out[span.start : span.start + BLOCK_WIDTH])
        return out[:width].T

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
                block = sparse.csr_array(np.where(entries >= self.cutoff, entries, 0))
                arrays = block.data, columns[block.indices].astype(np.int32), block.indptr
                blocks.append(sparse.csr_array(arrays, (len(rows), len(self.geometry.columns))))
                order.append(rows)
        return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(order))]

    def _multiply(self, block: Floats, out: Floats) -> None:
        def multiply_slab(slab: _Slab) -> None:
            loops.product(*slab[1:], block, out, np.empty((BLOCK_WIDTH, len(block))))

        parallel_map(multiply_slab, self._slabs)

    def _build(self, slab: Indices, potential: Floats) -> _Slab:
        full, everyone = self.geometry, np.arange(len(potential), dtype=np.uint32)
        blocks = list(self._blocks.within(slab, potential))
        room = sum(math.ceil(len(rows) / TILE_ROWS) * len(everyone[some]) for rows, some in blocks)
        entries, columns = np.empty(room * TILE_ROWS, self._dtype), []
        least = math.log(self.cutoff) if self.cutoff else -np.inf
        work, kept, ends = np.empty(len(potential)), np.empty_like(everyone), [0]
        for block_rows, candidates in blocks:
            rows = _whole_tiles(block_rows)
            exponents, row_terms = full.split_exponents(potential, rows, candidates)
            shifts = exponents.max(axis=1)
            self.shifts[rows] = shifts + row_terms
            log_weights, indices = full.log_weights[candidates], everyone[candidates]
            first = ends[-1]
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
        return _Slab(
            len(slab), _whole_tiles(slab), np.array(ends[1:]), np.concatenate(columns), entries
        )


def _whole_tiles(rows: Indices) -> Indices:
    """The rows, with copies of the last one to fill up the last tile."""
    return np.concatenate([rows, rows[-1:].repeat(-len(rows) % TILE_ROWS)])
