"""The levels between which a signal jumps, so that its drift can be fitted without the jumps.

The mean of such a signal over a stretch of time says mostly how long it happened to stay on each
level. That hides a drift, and bends the trend that is fitted. The distance from the nearest level
shows the drift alone.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval, legvander

from ..._utils.typing import Floats, Indices
from ..._utils.weighted import totals_by
from ..functions.linear import some_of
from ..sets.dips import N_BINS, Histogram
from .red_noise import BlockMeans, chance_in_red_noise

_DEPTH = 1.5
"""Two levels are apart if values are this many times as dense at each as between them."""
_MOST_LEVELS = 4
"""More are seldom told apart under a drift, and likelier to be the steps of a rounded gauge."""
_BY_CHANCE = 0.01
"""A trend in the order of the levels is no accident if its chance is below this."""
_N_REFITS = 4
"""Each fit of a drift sharpens the levels, which then give a better one."""


class _Levels(NamedTuple):
    """The levels of a signal, from which its drift has been taken."""

    drift: Floats
    """The coefficients of Legendre's polynomials."""
    cuts: list[float]
    means: Floats
    scatter: float
    """The variance about the levels."""


def level_parts(values: Floats, times: Floats, degree: int) -> Floats:
    """For each value, the mean of its level, under a drift of this degree. 0 without levels."""
    parts, places = np.zeros_like(values), 2 * (times - times.min()) / (np.ptp(times) or 1) - 1
    sampled: Indices = np.empty(0, dtype=np.intp)
    for column, part in zip(values.T, parts.T, strict=True):
        rows = some_of(np.flatnonzero(~np.isnan(column)))
        if len(rows) < N_BINS:
            continue
        if not np.array_equal(rows, sampled):  # Most columns have the same rows.
            sampled, in_order = rows, rows[np.argsort(times[rows], kind="stable")]
            shapes = legvander(places[in_order], degree)
            solver = np.linalg.pinv(shapes.T @ shapes) @ shapes.T
        if levels := _levels(column[in_order], shapes, solver):
            steady = column - legval(places, levels.drift)
            part += levels.means[0]
            for cut, rise in zip(levels.cuts, np.diff(levels.means), strict=True):
                part += rise * (steady > cut)
    return parts


def _levels(values: Floats, shapes: Floats, solver: Floats) -> _Levels | None:
    """From values in the order of time. ``solver`` fits the shapes by least squares.

    A drift may blur the levels, and so may the error of its plain fit. So the search starts once
    from no drift, and once from that fit.
    """
    starts = np.zeros(len(solver)), solver @ values
    found = filter(None, (_sharpened(values, shapes, solver, drift) for drift in starts))
    return min(found, key=lambda own: own.scatter, default=None)


def _sharpened(values: Floats, shapes: Floats, solver: Floats, drift: Floats) -> _Levels | None:
    """Find the levels and their drift in turn."""
    for _ in range(_N_REFITS):
        if not 0 < len(cuts := _cuts(steady := values - shapes @ drift)) < _MOST_LEVELS:
            return None
        levels = np.searchsorted(cuts, steady)
        means = totals_by(levels, steady) / np.maximum(np.bincount(levels), 1)
        rest = steady - means[levels]
        found = _Levels(drift, cuts, means - steady.mean(), float(np.var(rest)))
        drift = solver @ (values - found.means[levels])
    # A random walk has valleys too, but it does not jump across them.
    do_jump = _roughness(rest) < _roughness(steady)
    return found if do_jump and _are_stationary(means[levels], len(solver) - 1) else None


def _are_stationary(levels: Floats, degree: int) -> bool:
    """Whether the levels recur in each quarter, and follow no trend themselves.

    Those of a rounded or saturated gauge do, since its trend carries it from one to the next.
    """
    if min(map(np.var, np.array_split(levels, 4))) <= np.var(levels) / 3:
        return False
    places, means = BlockMeans.of(levels[:, None])
    shapes = legvander(places, degree)[:, 1:]
    return bool(chance_in_red_noise(means, shapes[:, :0], shapes)[0] > _BY_CHANCE)


def _roughness(values: Floats) -> float:
    """The variance of the steps over a short time, which is still longer than a passage."""
    lag = 1 + len(values) // 256
    return float(np.var(values[lag:] - values[:-lag]))


def _cuts(values: Floats) -> list[float]:
    """The deep valleys of the histogram."""
    valleys = Histogram.of(np.sort(values)).valleys(_DEPTH)
    return [level for level, is_deep in valleys.items() if is_deep]
