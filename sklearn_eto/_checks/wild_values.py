"""Values so far beyond the rest of their column that they are no measurements, such as -999.

One of them can hold most of a column's variance. The column then looks like white noise, and its
slow modes are lost. Three things tell such values from real ones:

- A gap lies between them and all others, which a heavy tail or a spiky signal does not leave.
- They repeat exactly or come singly, whereas a rare state lasts and fluctuates.
- They hold much of the variance. Otherwise they do little harm.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Floats, Indices, Mask

# These thresholds are judgements. tests/dynamics/test_awkward_input.py tries them on both sides.

_N_TYPICAL = 32
"""The rows from which each column's centre and spread are guessed."""
_LEAST_SHARE = 0.25
"""The share of a column's sum of squares that wild values must hold."""
_MOST_ROWS = 0.2
"""The share of the rows that may hold a fill value."""
_MOST_GLITCHES = 10
"""The most wild values that are not all the same. More are the spikes of a signal."""
_GAP, _GAP_OF_A_CODE = 10, 3
"""A wild value lies this many times as far from the centre as any ordinary one."""
_FEWEST_IN_TAIL, _MOST_IN_TAIL = 20, 50
"""How many of the farthest ordinary values show the weight of the tail."""
_SURPRISE = 12
"""The gap must be one that such a tail leaves with a chance of about exp(−this) in a record."""

_CODE = re.compile(r"-?99+(\.9+)?|-?3276[78]|65535|.*e\+(19|[2-9]\d|\d{3})")
"""Usual fill values, to seven digits: nines, the ends of 16 bits, and anything from 1e19 on."""
_ENTRIES = 2**19
"""How many numbers are sorted at a time."""


class WildValues(NamedTuple):
    """A column's wild values are those at least ``distance`` from its ``centre``."""

    column: int
    centre: float
    distance: float

    def among(self, values: Floats) -> Mask:
        """Which values of that column are wild."""
        is_wild: Mask = np.abs(values - self.centre) >= self.distance
        return is_wild


def find_wild_values(rows: Floats, candidates: Mask) -> list[WildValues]:
    """Those of each candidate column that has any, among finite rows in the order of time."""
    if len(rows) <= _FEWEST_IN_TAIL:
        return []
    # A random choice cannot fall in step with a cycle.
    typical = rows[np.random.default_rng(0).choice(len(rows), min(_N_TYPICAL, len(rows)), False)]
    centres = np.sort(typical, axis=0)[len(typical) // 2]
    spreads = np.sort(np.abs(typical - centres), axis=0)[2 * len(typical) // 3]
    # NumPy is slow to reduce a narrow table along its rows.
    by_column = np.asfortranarray(rows) if rows.shape[1] < 16 else rows
    peaks = np.maximum(by_column.max(axis=0) - centres, centres - by_column.min(axis=0))
    suspects = np.flatnonzero(candidates & (peaks / (2 * _GAP_OF_A_CODE) > spreads))
    surprise = _SURPRISE + np.log(rows.shape[1])
    found: dict[int, WildValues] = {}
    for part in spans(len(suspects), 1 + _ENTRIES // len(rows)):
        columns = suspects[part]
        for column, rest, distance in _gaps(rows, centres, columns):
            wild = WildValues(column, centres[column], distance)
            if column not in found and _are_wild(wild, rows[:, column], rest, surprise):
                found[column] = wild
    return list(found.values())


def _gaps(rows: Floats, centres: Floats, columns: Indices) -> Iterator[tuple[int, Floats, float]]:
    """For each wide gap in a column's distances from its centre: those below, and the next."""
    distances = np.abs(rows.T[columns] - centres[columns, None], order="C")
    distances.sort(axis=1)
    first = max(int((1 - _MOST_ROWS) * len(rows)), _FEWEST_IN_TAIL)
    is_gap = distances[:, first:] / _GAP_OF_A_CODE > distances[:, first - 1 : -1]
    # Without values off the centre, as in a rare indicator, nothing shows what is ordinary.
    is_gap &= distances[:, first - _FEWEST_IN_TAIL : -_FEWEST_IN_TAIL] > 0
    for index, place in np.argwhere(is_gap).tolist():
        own, cut = distances[index], first + place
        yield int(columns[index]), own[:cut], own[cut]


def _are_wild(wild: WildValues, values: Floats, rest: Floats, surprise: float) -> bool:
    """Judge the values beyond one gap. ``rest`` holds the others' distances, in ascending order."""
    is_far = wild.among(values)
    far = values[is_far]
    sizes = np.abs(far - wild.centre)
    squares, others = (np.sum((own / sizes.max()) ** 2) for own in (sizes, rest))
    if squares < _LEAST_SHARE * (squares + others):
        return False
    distinct = np.unique(far)
    if len(distinct) <= _MOST_GLITCHES and all(_CODE.fullmatch(f"{v:.7g}") for v in distinct):
        return True
    gap = np.log(wild.distance) - np.log(rest[-1])
    if gap < np.log(_GAP):
        return False
    if len(distinct) == 1 < len(far):
        # An exact repeat is a real level if the other values keep to levels too.
        return len(np.unique(rest)) >= _FEWEST_IN_TAIL
    n_lasting = np.count_nonzero(is_far[1:] & is_far[:-1])
    if len(far) > _MOST_GLITCHES or 4 * n_lasting >= len(far):
        return False
    # In a power-law tail, the logarithm of the last gap is exponentially distributed. Its mean
    # is that of the logarithms above a threshold, which is Hill's estimator.
    tail = rest[-np.clip(len(rest) // 10, _FEWEST_IN_TAIL, _MOST_IN_TAIL) :]
    logarithms = np.log(tail[tail > 0])
    return bool(gap > surprise * np.mean(logarithms[1:] - logarithms[0]))
