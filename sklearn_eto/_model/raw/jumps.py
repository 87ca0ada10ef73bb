"""The jumps of a signal between a few levels, which a trend is fitted without.

Its mean over a stretch of time says mostly how long it happened to stay on each level. That hides a
drift, and bends the trend that is fitted. The distance from the nearest level has no such error.
"""

import numpy as np

from ..._utils.typing import Floats
from ..._utils.weighted import totals_by
from ..functions.linear import some_of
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
        rows = np.flatnonzero(~np.isnan(column))
        if rows.size and 0 < len(cuts := _cuts(column[some_of(rows)])) < _MOST_LEVELS:
            known = column[rows]
            levels = np.searchsorted(cuts, known)
            # Levels that do not recur may be the trend itself.
            if all(np.ptp(quarter) for quarter in np.array_split(levels, 4)):
                means = totals_by(levels, known) / np.maximum(np.bincount(levels), 1)
                part[rows] = means[levels] - known.mean()
    return parts


def _cuts(values: Floats) -> list[float]:
    """The deep valleys of the histogram."""
    low, high = np.quantile(values, [0.001, 0.999])
    edges = np.linspace(low, high, _N_BINS + 1)
    counts = np.convolve(np.histogram(values, edges)[0], np.ones(3), "same")
    return sorted(
        edges[bottom : bottom + 2].mean()
        for left, bottom, right in dips(counts, least=2)
        if _DEPTH * counts[bottom] < min(counts[left], counts[right])
    )
