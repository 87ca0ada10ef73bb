"""The compiled inner loops.

A tile is a dense matrix: ``TILE_ROWS`` close rows, and the columns that any of them reaches. It is
stored column by column, so that a loop works on all its rows at once. Tiles are laid end to end,
as are their columns, and ``ends`` says where each tile's columns end. ``rows`` numbers the tiles'
rows. Copies of the last one fill up the last tile.

Entries may be stored in float32, but every sum is in float64. The stored matrix is then one
exact linear map, and its rounding cannot stall an iteration. The loops allocate nothing and
use no array expressions, which take many times longer to compile.
"""

import numpy as np

from ..._utils.jit import compiled
from ..._utils.typing import Floats, Indices, Mask
from .lanes import N_LANES, filled, larger, largest, load, prefetch, store, total

TILE_ROWS = 2 * N_LANES
"""A column of a tile is two sets of lanes: an upper and a lower half."""

BLOCK_WIDTH = 4
"""The vectors that ``product`` multiplies at once. Their sums fill half of AVX2's registers."""

_CHUNK = 64
"""The columns of a tile that ``product`` takes at a time: 8 KiB, which fits the first cache."""

_PREFETCH_AHEAD = 96 * TILE_ROWS
"""How many entries ahead the loops prefetch, to hide the wait for memory. A judgement."""


@compiled()
def mark_reached(
    costs: Floats,
    rate: float,
    radii: Floats,
    potential: Floats,
    log_weights: Floats,
    log_cutoff: float,
    reached: Mask,
) -> None:
    """Mark the columns in which some row of a ball may have an entry above the cutoff.

    ``costs`` has a line for each ball's centre, and is overwritten. A row's distance to a column
    differs from the centre's by at most the radius. That bounds the row's shift from below, and
    then its entries from above.
    """
    for ball in range(len(costs)):
        distances, radius, least_shift = costs[ball], radii[ball], -np.inf
        for j in range(len(distances)):
            distances[j] = np.sqrt(distances[j] * rate)
        for j in range(len(distances)):
            exponent = potential[j] + log_weights[j] - (distances[j] + radius) ** 2
            least_shift = exponent if exponent > least_shift else least_shift
        for j in range(len(distances)):
            gap = distances[j] - radius
            gap = gap if gap > 0 else 0.0
            # Written so that a bound that has overflowed rules out nothing.
            reached[ball, j] = not potential[j] - gap * gap < least_shift + log_cutoff


@compiled()
def multiply(left: Floats, right: Floats, candidates: Indices, scores: Floats) -> None:
    """Set ``scores = right[candidates] @ left``, for the ``TILE_ROWS`` columns of ``left``.

    Two candidates share each reading of ``left``. So ``scores`` needs a line to spare.
    """
    last = len(candidates) - 1
    for j in range(0, len(candidates), 2):
        first, second = candidates[np.uintp(j)], candidates[np.uintp(min(j + 1, last))]
        a = b = c = d = filled(0.0)
        for axis in range(len(left)):
            upper, lower = load(left, axis * TILE_ROWS), load(left, axis * TILE_ROWS + N_LANES)
            a, b = a + upper * right[first, axis], b + lower * right[first, axis]
            c, d = c + upper * right[second, axis], d + lower * right[second, axis]
        store(scores, j * TILE_ROWS, a)
        store(scores, j * TILE_ROWS + N_LANES, b)
        store(scores, (j + 1) * TILE_ROWS, c)
        store(scores, (j + 1) * TILE_ROWS + N_LANES, d)


@compiled()
def pack(
    left: Floats,
    right: Floats,
    scores: Floats,
    candidates: Indices,
    heights: Floats,
    log_weights: Floats,
    least: float,
    shifts: Floats,
    ends: Indices,
    columns: Indices,
    exponents: Floats,
) -> None:
    """Cut a block into tiles, without the columns whose exponents are all below ``least``.

    The scores of tile t are ``right[candidates] @ left[t]``, and pass through ``scores`` while
    they are in the cache. If ``left`` is empty, ``scores`` holds those of the whole block, with a
    line for each candidate.

    An exponent is ``score + height − shift − log_weight``, where a row's shift is its largest
    ``score + height``. The last four arguments receive the result.
    """
    stride, end = scores.shape[1], 0
    for t in range(len(ends)):
        first = t * TILE_ROWS
        if len(left):
            multiply(left[t], right, candidates, scores)
            first = 0
        upper_shift = lower_shift = filled(-np.inf)
        for j in range(len(candidates)):
            at, height = first + j * stride, heights[candidates[j]]
            upper_shift = larger(load(scores, at) + height, upper_shift)
            lower_shift = larger(load(scores, at + N_LANES) + height, lower_shift)
        store(shifts, t * TILE_ROWS, upper_shift)
        store(shifts, t * TILE_ROWS + N_LANES, lower_shift)
        for j in range(len(candidates)):
            at, k = first + j * stride, candidates[j]
            upper = load(scores, at) + heights[k] - upper_shift - log_weights[k]
            lower = load(scores, at + N_LANES) + heights[k] - lower_shift - log_weights[k]
            # The next column overwrites one that is not kept, which is faster than a branch.
            store(exponents, end * TILE_ROWS, upper)
            store(exponents, end * TILE_ROWS + N_LANES, lower)
            columns[np.uintp(end)] = k
            end += largest(larger(upper, lower)) >= least
        ends[t] = end


@compiled()
def sweep(
    rows: Indices,
    ends: Indices,
    columns: Indices,
    entries: Floats,
    scaling: Floats,
    masses: Floats,
    row_sums: Floats,
    column_sums: Floats,
    work: Floats,
) -> None:
    """Set ``row_sums = K scaling`` and add ``Kᵀ (masses / row_sums)``, reading K once.

    ``masses`` are in the order of ``rows``, and 0 for the copies. Each tile is gone over twice,
    and each time half of the next one streams in from memory.
    """
    start = 0
    for t in range(len(ends)):
        end, ahead = ends[t], ends[t] * TILE_ROWS
        upper = lower = filled(0.0)
        for j in range(start, end):
            prefetch(entries, ahead)
            factor, ahead = scaling[columns[np.uintp(j)]], ahead + N_LANES
            upper = upper + load(entries, j * TILE_ROWS) * factor
            lower = lower + load(entries, j * TILE_ROWS + N_LANES) * factor
        store(work, 0, upper)
        store(work, N_LANES, lower)
        for i in range(TILE_ROWS):
            row_sums[rows[t * TILE_ROWS + i]] = work[i]
            work[i] = masses[t * TILE_ROWS + i] / work[i]
        upper, lower = load(work, 0), load(work, N_LANES)
        for j in range(start, end):
            prefetch(entries, ahead)
            at, ahead = j * TILE_ROWS, ahead + N_LANES
            terms = load(entries, at) * upper + load(entries, at + N_LANES) * lower
            column_sums[columns[np.uintp(j)]] += total(terms)
        start = end


@compiled()
def product(
    rows: Indices,
    ends: Indices,
    columns: Indices,
    entries: Floats,
    blocks: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Set ``out = (K vectors)ᵀ``, where each of ``blocks`` holds ``BLOCK_WIDTH`` of the vectors."""
    start = 0
    for t in range(len(ends)):
        for n in range(len(blocks)):
            vectors = blocks[n]
            for at in range(0, BLOCK_WIDTH * TILE_ROWS, N_LANES):
                store(work, at, filled(0.0))
            for first in range(start, ends[t], _CHUNK):
                ahead = first * TILE_ROWS + _PREFETCH_AHEAD
                for half in range(0, TILE_ROWS, N_LANES):
                    a, b = load(work, half), load(work, half + TILE_ROWS)
                    c, d = load(work, half + 2 * TILE_ROWS), load(work, half + 3 * TILE_ROWS)
                    for j in range(first, min(first + _CHUNK, ends[t])):
                        prefetch(entries, ahead)
                        k, column = columns[np.uintp(j)], load(entries, j * TILE_ROWS + half)
                        a, b = a + column * vectors[k, 0], b + column * vectors[k, 1]
                        c, d = c + column * vectors[k, 2], d + column * vectors[k, 3]
                        ahead += N_LANES
                    store(work, half, a)
                    store(work, half + TILE_ROWS, b)
                    store(work, half + 2 * TILE_ROWS, c)
                    store(work, half + 3 * TILE_ROWS, d)
            for v in range(BLOCK_WIDTH):
                for i in range(TILE_ROWS):
                    out[n * BLOCK_WIDTH + v, rows[t * TILE_ROWS + i]] = work[v * TILE_ROWS + i]
        start = ends[t]


@compiled()
def add_squares(
    ends: Indices, columns: Indices, entries: Floats, factors: Floats, sums: Floats
) -> None:
    """Add ``Σ_i factors[i] K[i, j]²`` to ``sums``, with the factors in the tiles' order."""
    start = 0
    for t in range(len(ends)):
        above, below = load(factors, t * TILE_ROWS), load(factors, t * TILE_ROWS + N_LANES)
        for j in range(start, ends[t]):
            prefetch(entries, j * TILE_ROWS + _PREFETCH_AHEAD)
            upper, lower = load(entries, j * TILE_ROWS), load(entries, j * TILE_ROWS + N_LANES)
            sums[columns[np.uintp(j)]] += total(above * upper * upper + below * lower * lower)
        start = ends[t]


@compiled()
def add_by_group(
    ends: Indices, columns: Indices, entries: Floats, scaling: Floats, groups: Indices, sums: Floats
) -> None:
    """Add ``K[i, j] scaling[j]`` to ``sums[groups[j], i]``, with i in the tiles' order."""
    start = 0
    for t in range(len(ends)):
        for j in range(start, ends[t]):
            prefetch(entries, j * TILE_ROWS + _PREFETCH_AHEAD)
            k = columns[np.uintp(j)]
            for half in range(0, TILE_ROWS, N_LANES):
                at = groups[k] * sums.shape[1] + t * TILE_ROWS + half
                store(sums, at, load(sums, at) + load(entries, j * TILE_ROWS + half) * scaling[k])
        start = ends[t]
