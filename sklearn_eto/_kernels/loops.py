"""The compiled inner loops.

Kernel entries may be stored in float32, but every sum is in float64. The stored matrix
is then one exact linear map, and its rounding cannot stall an iteration.
"""

import numpy as np

from .._geometry.distances import LARGEST
from .._utils.jit import compiled
from .._utils.typing import Floats, Indices

FLOOR = -80.0
"""The least exponent: float32 turns to slow subnormals below −87."""

BLOCK_WIDTH = 4
"""The number of vectors that ``dense_product`` multiplies in one reading of the kernel."""


@compiled(reorder=True)
def weighted_exponents(
    costs: Floats, epsilon: float, potential: Floats, log_weights: Floats
) -> None:
    """Overwrite ``costs`` with ``potential − costs / epsilon + log_weights``."""
    rate = 1 / epsilon
    for i in range(len(costs)):
        row = costs[i]
        for j in range(len(row)):
            row[j] = potential[j] - min(row[j] * rate, LARGEST) + log_weights[j]


@compiled(reorder=True)
def shifted_exponents(exponents: Floats, shifts: Floats, log_weights: Floats, out: Floats) -> None:
    """Fill ``out`` with ``exponents − shifts − log_weights``, raised to ``FLOOR``."""
    for i in range(len(exponents)):
        row, target, shift = exponents[i], out[i], shifts[i]
        for j in range(len(row)):
            below_peak = min(row[j] - shift, 0.0)  # min() keeps this subtraction first
            target[j] = max(below_peak - log_weights[j], FLOOR)


@compiled(reorder=True)
def dense_sweep(
    entries: Floats, scaling: Floats, masses: Floats, row_sums: Floats, column_sums: Floats
) -> None:
    """Set ``row_sums = K scaling`` and add ``Kᵀ (masses / row_sums)``, reading K once.

    Four rows stream in from memory while the four before them, still in cache, are spread.
    """
    last = len(entries) - 1
    factors = np.zeros(4)
    e = f = g = h = entries[0]
    for i in range(0, last + 5, 4):
        a, b = entries[min(i, last)], entries[min(i + 1, last)]
        c, d = entries[min(i + 2, last)], entries[min(i + 3, last)]
        ue, uf, ug, uh = factors[0], factors[1], factors[2], factors[3]
        sa = sb = sc = sd = 0.0
        for j in range(len(scaling)):
            v = scaling[j]
            sa, sb, sc, sd = sa + a[j] * v, sb + b[j] * v, sc + c[j] * v, sd + d[j] * v
            column_sums[j] += ue * e[j] + uf * f[j] + ug * g[j] + uh * h[j]
        factors[:] = 0.0
        for offset, total in enumerate((sa, sb, sc, sd)):
            if i + offset <= last:
                row_sums[i + offset] = total
                factors[offset] = masses[i + offset] / total
        e, f, g, h = a, b, c, d


@compiled(reorder=True)
def dense_product(entries: Floats, vectors: Floats, out: Floats) -> None:
    """Set ``out = K vectorsᵀ``, for a multiple of ``BLOCK_WIDTH`` vectors."""
    last = len(entries) - 1
    for first in range(0, last + 1, 4):
        i0, i1, i2, i3 = first, min(first + 1, last), min(first + 2, last), min(first + 3, last)
        a, b, c, d = entries[i0], entries[i1], entries[i2], entries[i3]
        for k in range(0, len(vectors), BLOCK_WIDTH):
            # Sixteen scalars, so that the sums stay in registers.
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = d0 = d1 = d2 = d3 = 0.0
            v0, v1, v2, v3 = vectors[k], vectors[k + 1], vectors[k + 2], vectors[k + 3]
            for j in range(len(a)):
                w, x, y, z = v0[j], v1[j], v2[j], v3[j]
                a0, a1, a2, a3 = a0 + a[j] * w, a1 + a[j] * x, a2 + a[j] * y, a3 + a[j] * z
                b0, b1, b2, b3 = b0 + b[j] * w, b1 + b[j] * x, b2 + b[j] * y, b3 + b[j] * z
                c0, c1, c2, c3 = c0 + c[j] * w, c1 + c[j] * x, c2 + c[j] * y, c3 + c[j] * z
                d0, d1, d2, d3 = d0 + d[j] * w, d1 + d[j] * x, d2 + d[j] * y, d3 + d[j] * z
            out[i0, k], out[i0, k + 1], out[i0, k + 2], out[i0, k + 3] = a0, a1, a2, a3
            out[i1, k], out[i1, k + 1], out[i1, k + 2], out[i1, k + 3] = b0, b1, b2, b3
            out[i2, k], out[i2, k + 1], out[i2, k + 2], out[i2, k + 3] = c0, c1, c2, c3
            out[i3, k], out[i3, k + 1], out[i3, k + 2], out[i3, k + 3] = d0, d1, d2, d3


@compiled(reorder=True)
def dense_squares(entries: Floats, factors: Floats, column_sums: Floats) -> None:
    """Add ``Σ_i factors[i] K[i, j]²`` to ``column_sums``."""
    for i in range(len(entries)):
        row, factor = entries[i], factors[i]
        for j in range(len(row)):
            column_sums[j] += factor * np.float64(row[j]) ** 2


def padded_rows(vectors: Floats) -> Floats:
    """The columns of ``vectors`` as rows, with zeros added for ``dense_product``."""
    length, width = vectors.shape
    padded = np.zeros((width + -width % BLOCK_WIDTH, length))
    padded[:width] = vectors.T
    return padded


@compiled()
def unpack_tiles(
    shapes: Indices, rows: Indices, columns: Indices, entries: Floats
) -> list[tuple[Indices, Indices, Floats]]:
    """Views of the rows, columns and entries of tiles that are laid end to end."""
    tiles = []
    for t in range(len(shapes)):
        height, width = shapes[t, 0], shapes[t, 1]
        size = height * width
        tiles.append((rows[:height], columns[:width], entries[:size].reshape(height, width)))
        rows, columns, entries = rows[height:], columns[width:], entries[size:]
    return tiles


@compiled()
def tiled_sweep(
    shapes: Indices,
    all_rows: Indices,
    all_columns: Indices,
    all_entries: Floats,
    scaling: Floats,
    masses: Floats,
    row_sums: Floats,
) -> Floats:
    """``dense_sweep`` on each tile. Returns the column sums."""
    column_sums = np.zeros(len(scaling))
    for rows, columns, entries in unpack_tiles(shapes, all_rows, all_columns, all_entries):
        by_row, by_column = np.empty(len(rows)), np.zeros(len(columns))
        dense_sweep(entries, scaling[columns], masses[rows], by_row, by_column)
        for i in range(len(rows)):
            row_sums[rows[i]] = by_row[i]
        for j in range(len(columns)):
            column_sums[columns[j]] += by_column[j]
    return column_sums


@compiled()
def tiled_product(
    shapes: Indices,
    all_rows: Indices,
    all_columns: Indices,
    all_entries: Floats,
    vectors: Floats,
    out: Floats,
) -> None:
    """``dense_product`` on each tile."""
    width = len(vectors)
    for rows, columns, entries in unpack_tiles(shapes, all_rows, all_columns, all_entries):
        gathered, by_row = np.empty((width, len(columns))), np.empty((len(rows), width))
        for k in range(width):
            for j in range(len(columns)):
                gathered[k, j] = vectors[k, columns[j]]
        dense_product(entries, gathered, by_row)
        for i in range(len(rows)):
            for k in range(width):
                out[rows[i], k] = by_row[i, k]
