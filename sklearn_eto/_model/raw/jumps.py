"""The jumps of a signal between a few levels, which a trend is fitted without.

Its mean over a stretch of time says mostly how long it happened to stay on each level. That hides a
drift, and bends the trend that is fitted. The distance from the nearest level has no such error.
"""

import numpy as np

from ..._utils.typing import Floats
from ..._utils.weighted import totals_by
from ..functions.linear import SOME_FRAMES, evenly
from ..sets.traces import dips

_N_BINS = 64
_DEPTH = 1.5
"""Two levels are apart if values are this many times as dense at each as between them."""
_MOST_LEVELS = 4
"""More are likelier to be the steps of a rounded gauge, across which a true trend moves."""


def level_parts(values: Floats) -> Floats:
    """For each value, the mean of its level less that of its column. 0 without such levels."""
    parts = np.zeros_like(values)
    for column, part in zip(values.T, parts.T, strict=True):
        known = column[~np.isnan(column)]
        some = known[evenly(len(known), SOME_FRAMES)]
        if some.size and 0 < len(cuts := _cuts(some)) < _MOST_LEVELS:
            levels = np.searchsorted(cuts, some)
            # Levels that do not recur may be the trend itself.
            if all(np.ptp(quarter) for quarter in np.array_split(levels, 4)):
                means = totals_by(levels, some) / np.maximum(np.bincount(levels), 1)
                part += means[0] - some.mean()
                for cut, rise in zip(cuts, np.diff(means), strict=True):
                    part += rise * (column > cut)
    return parts


def _cuts(values: Floats) -> list[float]:
    """The deep valleys of the histogram."""
    ordered, n_stray = np.sort(values), len(values) // 1000
    edges = np.linspace(ordered[n_stray], ordered[-1 - n_stray], _N_BINS + 1)
    below = np.r_[np.searchsorted(ordered, edges[:-1]), len(values) - n_stray]
    counts = np.convolve(np.diff(below), np.ones(3), "same")
    return sorted(
        edges[bottom : bottom + 2].mean()
        for left, bottom, right in dips(counts, least=2)
        if _DEPTH * counts[bottom] < min(counts[left], counts[right])
    )
