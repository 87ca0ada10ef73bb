"""Quick forms of some operations on tall, narrow arrays."""

import numpy as np

from .typing import Array, Floats, Indices

_LONG_ROW = 2048
"""NumPy's loops reach their full speed on rows of about this many numbers."""
_BLOCK, _NARROW = 256, 60
"""Products of up to ``_NARROW`` columns are formed in blocks of this many rows. OpenBLAS multiplies
such small matrices without first copying them, which is up to twice as fast."""


def rows_to_read(values: Array, rows: Indices) -> Array:
    """``values[rows]``, to be read only. Consecutive rows are not copied."""
    may_be_whole = rows.ndim == 1 and len(rows) > 1 and rows[-1] - rows[0] == len(rows) - 1
    if may_be_whole and rows[0] >= 0 and np.all(rows[1:] > rows[:-1]):
        found = values[rows[0] : rows[-1] + 1]
    else:
        found = values.take(rows, axis=0)
    found.flags.writeable = False
    return found


def inner_products(left: Floats, right: Floats) -> Floats:
    """``left.T @ right``."""
    if not 0 < left.shape[1] * right.shape[1] <= _NARROW**2:
        return left.T @ right
    (blocks, rest), (others, other_rest) = _in_blocks(left), _in_blocks(right)
    return np.asarray((blocks.swapaxes(1, 2) @ others).sum(axis=0) + rest.T @ other_rest)


def combinations(values: Floats, axes: Floats) -> Floats:
    """``values @ axes``."""
    if not 0 < axes.size <= _NARROW**2:
        return values @ axes
    found = np.empty((len(values), axes.shape[1]))
    for part, out in zip(_in_blocks(values), _in_blocks(found), strict=True):
        np.matmul(part, axes, out=out)
    return found


def _in_blocks(values: Floats) -> tuple[Floats, Floats]:
    """Views of the whole blocks, along a first axis, and of the remaining rows."""
    n_rows = len(values) // _BLOCK * _BLOCK
    return values[:n_rows].reshape(-1, _BLOCK, values.shape[1]), values[n_rows:]


def by_column(values: Floats) -> Floats:
    """A narrow table with its columns contiguous. NumPy is slow to loop over short rows."""
    return np.asfortranarray(values) if values.shape[1] < 8 else values


def extremes(values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each column. NaN counts only where there is no other."""
    width = values.shape[1]
    n_joined = _LONG_ROW // max(width, 1)
    if not (values.flags.c_contiguous and 1 < n_joined < len(values) // 2 and width):
        return np.fmin.reduce(values), np.fmax.reduce(values)
    # Many rows are laid end to end, since NumPy is slow to loop over short ones.
    body, rest = np.split(values, [len(values) // n_joined * n_joined])
    least, most = (
        pick.reduce(
            np.vstack([pick.reduce(body.reshape(-1, n_joined * width)).reshape(-1, width), rest])
        )
        for pick in (np.fmin, np.fmax)
    )
    return least, most


def rough_order(values: Floats) -> Indices:
    """``argsort`` of finite values, to about ten digits.

    Each value carries its number in its last bits, since NumPy sorts values three times as fast as
    it finds their order.
    """
    mask = (1 << len(values).bit_length()) - 1
    tagged = values.view(np.int64) & ~mask
    tagged |= np.arange(len(values))
    tagged.view(float).sort()
    return np.asarray(tagged & mask, dtype=np.intp)


def argmax_of_rows(rows: Floats) -> Indices:
    """``rows.argmax(axis=0)`` for a few long rows, which NumPy would first transpose."""
    best, highest = np.zeros(rows.shape[1], dtype=np.intp), rows[0]
    for number, row in enumerate(rows[1:], start=1):
        np.maximum(best, number * (row > highest), out=best)
        highest = np.maximum(highest, row)
    return best
