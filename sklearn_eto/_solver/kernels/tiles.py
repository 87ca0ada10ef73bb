"""Some rows of a kernel without their negligible entries, as the compiled loops take them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._utils.typing import Floats, Indices
from ..geometry.distances import Subset
from ..geometry.exponential import exponentiate
from . import loops
from .geometry import FLOOR, Geometry
from .loops import TILE_ROWS
from .protocol import Precision

_THIN_FEATURES = 128
"""Up to this many features, the compiled loop multiplies the factors itself, without BLAS.

A tile's left factor then takes 16 KiB, which is half of a usual first cache.
"""


class Tiles(NamedTuple):
    """A run of tiles. ``loops.py`` describes the layout."""

    n_rows: int
    """The rows without the copies that fill up the last tile."""
    rows: Indices
    ends: Indices
    columns: Indices
    entries: Floats

    def by_row(self, values: Floats) -> Floats:
        """The values of these rows, with 0 for the copies."""
        own = values.take(self.rows)
        own[self.n_rows :] = 0
        return own

    def split(self, n_tiles: int) -> Iterator["Tiles"]:
        """Views of at most that many tiles each."""
        for first in range(0, len(self.ends), n_tiles):
            start, ends = self.ends[first - 1] if first else 0, self.ends[first : first + n_tiles]
            rows = self.rows[first * TILE_ROWS : (first + n_tiles) * TILE_ROWS]
            yield Tiles(
                min(len(rows), self.n_rows - first * TILE_ROWS),
                rows,
                ends - start,
                self.columns[start : ends[-1]],
                self.entries[start * TILE_ROWS : ends[-1] * TILE_ROWS],
            )


def cut_into_tiles(
    geometry: Geometry,
    heights: Floats,
    blocks: list[tuple[Indices, Subset]],
    cutoff: float,
    dtype: Precision,
    shifts: Floats,
) -> Tiles:
    """The tiles of some blocks, of which only the last may end within a tile.

    ``heights`` is the absorbed potential plus the columns' log weights. The rows' shifts are
    written into ``shifts``.
    """
    least = math.log(cutoff) if cutoff else -np.inf
    all_rows = _whole_tiles(np.concatenate([rows for rows, _ in blocks]))
    sizes = [math.ceil(len(rows) / TILE_ROWS) for rows, _ in blocks]
    all_candidates = [geometry.column_numbers[subset] for _, subset in blocks]
    room = sum(size * len(some) for size, some in zip(sizes, all_candidates, strict=True))
    columns, entries = np.empty(room, np.uint32), np.empty(room * TILE_ROWS, dtype)
    ends, peaks = np.empty(sum(sizes), dtype=np.intp), np.empty(len(all_rows))
    left, right = _thin_factors(geometry, all_rows)
    scores: Floats = np.empty((max(map(len, all_candidates)) + 1, TILE_ROWS))
    first = start = 0
    for size, candidates, (_, subset) in zip(sizes, all_candidates, blocks, strict=True):
        tiles, rows = (
            slice(first, first + size),
            slice(first * TILE_ROWS, (first + size) * TILE_ROWS),
        )
        if not len(left):
            scores = geometry.scores(all_rows[rows], subset)
        terms = candidates, heights, geometry.log_weights, least
        free = peaks[rows], ends[tiles], columns[start:], entries[start * TILE_ROWS :]
        loops.pack(left[tiles], right, scores, *terms, *free)
        ends[tiles] += start
        exponentiate(entries[start * TILE_ROWS : ends[tiles][-1] * TILE_ROWS], FLOOR)
        first, start = tiles.stop, ends[tiles][-1]
    shifts[all_rows] = peaks
    del free  # no view may be left when the arrays shrink in place
    columns.resize(start, refcheck=False)
    entries.resize(start * TILE_ROWS, refcheck=False)
    return Tiles(sum(len(rows) for rows, _ in blocks), all_rows, ends, columns, entries)


def _thin_factors(geometry: Geometry, rows: Indices) -> tuple[Floats, Floats]:
    """The factors of the scores, with the left one cut into tiles. Empty where BLAS is needed."""
    factors = geometry.factors(rows) if geometry.rows.shape[1] <= _THIN_FEATURES else None
    if factors is None:
        return np.empty((0, 0, TILE_ROWS)), np.empty((0, 0))
    left = factors[0].reshape(-1, len(rows) // TILE_ROWS, TILE_ROWS).swapaxes(0, 1)
    return np.ascontiguousarray(left), factors[1]


def _whole_tiles(rows: Indices) -> Indices:
    """The rows, with copies of the last one to fill up the last tile."""
    missing = -len(rows) % TILE_ROWS
    return np.concatenate([rows, rows[-1:].repeat(missing)]) if missing else rows
