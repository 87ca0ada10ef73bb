"""The compiled inner loops.

A tile is a dense matrix: ``TILE_ROWS`` close rows, and the columns that any of them reaches.
Tiles are laid end to end, as are their columns, and ``ends`` says where each tile's columns end.
``rows`` numbers the tiles' rows. Copies of the last one fill up the last tile.

Entries may be stored in float32, but every sum is in float64. The stored matrix is then one
exact linear map, and its rounding cannot stall an iteration. The loops allocate nothing and
use no array expressions, which take many times longer to compile.
"""

import numpy as np

from .._geometry.distances import LARGEST
from .._utils.jit import compiled
from .._utils.typing import Floats, Indices

FLOOR = -80.0
"""The least exponent: float32 turns to slow subnormals below −87."""

TILE_ROWS = 32

BLOCK_WIDTH = 4
"""The number of vectors that ``product`` multiplies in one reading of the kernel."""


@compiled(reorder=True)
def to_exponents(costs: Floats, rate: float, heights: Floats) -> None:
    """Overwrite ``costs`` with ``heights − rate costs``."""
    for i in range(len(costs)):
        row = costs[i]
        for j in range(len(row)):
            scaled = row[j] * rate
            row[j] = heights[j] - (scaled if scaled < LARGEST else LARGEST)


@compiled()
def pack_tile(
    exponents: Floats,
    shifts: Floats,
    log_weights: Floats,
    least: float,
    peaks: Floats,
    kept: Indices,
    out: Floats,
) -> int:
    """Write ``exponents − shifts − log_weights`` for the columns where it reaches ``least``.

    Returns their number, and lists them in ``kept``. ``peaks`` and ``exponents`` are overwritten.
    """
    for j in range(len(log_weights)):
        peaks[j] = -LARGEST
    for i in range(len(exponents) if least > -np.inf else 0):
        row, shift = exponents[i], shifts[i]
        for j in range(len(row)):
            value, peak = row[j] - shift, peaks[j]
            peaks[j] = value if value > peak else peak
    width = 0
    for j in range(len(log_weights)):
        kept[width], peak, peaks[width] = j, peaks[j], log_weights[j]
        width += peak - log_weights[j] >= least
    for i in range(len(exponents)):
        row, shift, target = exponents[i], shifts[i], out[i * width :]
        if width < len(row):
            for j in range(width):
                row[j] = row[kept[j]]
        for j in range(width):
            value = row[j] - shift - peaks[j]
            target[j] = value if value > FLOOR else FLOOR
    return width


@compiled(reorder=True)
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

    ``masses`` are in the order of ``rows``, and 0 for the copies.
    Four rows stream in from memory while the four before them, still in cache, are spread.
    """
    start, gathered, sums = 0, work[0], work[1]
    for t in range(len(ends)):
        width, reached = ends[t] - start, columns[start:]
        for j in range(width):
            gathered[j], sums[j] = scaling[reached[j]], 0.0
        e = f = g = h = entries[start * TILE_ROWS :]
        ue = uf = ug = uh = 0.0
        for i in range(0, TILE_ROWS, 4):
            at, r = start * TILE_ROWS + i * width, t * TILE_ROWS + i
            a, b = entries[at:], entries[at + width :]
            c, d = entries[at + 2 * width :], entries[at + 3 * width :]
            sa = sb = sc = sd = 0.0
            for j in range(width):
                v = gathered[j]
                sa, sb, sc, sd = sa + a[j] * v, sb + b[j] * v, sc + c[j] * v, sd + d[j] * v
                sums[j] += ue * e[j] + uf * f[j] + ug * g[j] + uh * h[j]
            row_sums[rows[r]], row_sums[rows[r + 1]] = sa, sb
            row_sums[rows[r + 2]], row_sums[rows[r + 3]] = sc, sd
            ue, uf = masses[r] / sa, masses[r + 1] / sb
            ug, uh = masses[r + 2] / sc, masses[r + 3] / sd
            e, f, g, h = a, b, c, d
        for j in range(width):
            sums[j] += ue * e[j] + uf * f[j] + ug * g[j] + uh * h[j]
        for j in range(width):
            column_sums[reached[j]] += sums[j]
        start += width


@compiled(reorder=True)
def product(
    rows: Indices,
    ends: Indices,
    columns: Indices,
    entries: Floats,
    vectors: Floats,
    out: Floats,
    work: Floats,
) -> None:
    """Set ``out = (K vectors)ᵀ``, for ``BLOCK_WIDTH`` vectors."""
    start, v0, v1, v2, v3 = 0, work[0], work[1], work[2], work[3]
    for t in range(len(ends)):
        width, reached = ends[t] - start, columns[start:]
        for j in range(width):
            k = reached[j]
            v0[j], v1[j], v2[j], v3[j] = vectors[k, 0], vectors[k, 1], vectors[k, 2], vectors[k, 3]
        for i in range(0, TILE_ROWS, 4):
            at, r = start * TILE_ROWS + i * width, t * TILE_ROWS + i
            a, b = entries[at:], entries[at + width :]
            c, d = entries[at + 2 * width :], entries[at + 3 * width :]
            # Sixteen scalars, so that the sums stay in registers.
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
            for j in range(width):
                w, x, y, z = v0[j], v1[j], v2[j], v3[j]
                p, q, u, v = a[j], b[j], c[j], d[j]
                a0, a1, a2, a3 = a0 + p * w, a1 + p * x, a2 + p * y, a3 + p * z
                b0, b1, b2, b3 = b0 + q * w, b1 + q * x, b2 + q * y, b3 + q * z
                c0, c1, c2, c3 = c0 + u * w, c1 + u * x, c2 + u * y, c3 + u * z
                d0, d1, d2, d3 = d0 + v * w, d1 + v * x, d2 + v * y, d3 + v * z
            ra, rb, rc, rd = rows[r], rows[r + 1], rows[r + 2], rows[r + 3]
            out[0, ra], out[1, ra], out[2, ra], out[3, ra] = a0, a1, a2, a3
            out[0, rb], out[1, rb], out[2, rb], out[3, rb] = b0, b1, b2, b3
            out[0, rc], out[1, rc], out[2, rc], out[3, rc] = c0, c1, c2, c3
            out[0, rd], out[1, rd], out[2, rd], out[3, rd] = d0, d1, d2, d3
        start += width


@compiled(reorder=True)
def add_squares(tile: Floats, factors: Floats, sums: Floats) -> None:
    """Add ``Σ_i factors[i] tile[i, j]²`` to ``sums``."""
    for i in range(len(tile)):
        row, factor = tile[i], factors[i]
        for j in range(len(row)):
            entry = np.float64(row[j])
            sums[j] += factor * entry * entry


@compiled()
def add_by_group(tile: Floats, scaling: Floats, groups: Indices, sums: Floats) -> None:
    """Add ``tile[i, j] scaling[j]`` to ``sums[groups[j], i]``."""
    for j in range(len(groups)):
        target, factor = sums[groups[j]], scaling[j]
        for i in range(len(tile)):
            target[i] += tile[i, j] * factor
