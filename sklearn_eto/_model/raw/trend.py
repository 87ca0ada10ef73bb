"""Whether a record has a trend, and how many Legendre polynomials that takes.

A polynomial must stand out of red noise, and must not be a single event.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import fdtrc

from ..._features.linear import Standardized
from ..._utils.typing import Floats, Mask
from ..tuning import TUNING
from .jumps import level_parts
from .red_noise import BlockMeans, ample_rows, chance_in_red_noise

_FEWEST_BLOCKS = 40
"""A trend is sought in no fewer blocks of time."""
_N_NEXT = 12
"""A coefficient of the trend is compared with this many of the next ones."""
_SPARE = 0.1
"""A stay may explain this much less of the variance than all polynomials, which fit noise too."""


def trend_degree(values: Floats, is_certain: bool = False) -> int:
    """From components on an even grid with NaN in the gaps. 0 if there is no trend."""
    values = values.T.take(ample_rows(np.asarray(~np.isnan(values).all(axis=1))), axis=1).T
    parts = level_parts(values, np.arange(len(values), dtype=float), 3)
    if (has_levels := parts.any(axis=0)).any():
        values = np.hstack([values, (values - parts)[:, has_levels]])
    places, means = BlockMeans.of(values)
    if len(places) < _FEWEST_BLOCKS or not means.size:
        return int(is_certain)
    basis = np.linalg.qr(legvander(places, _FEWEST_BLOCKS - 1))[0]
    if means.shape[1] > 1:
        # A trend shows best along the axes in which the background is weak.
        later = basis[:, 4 + _N_NEXT :].T @ means
        variances, axes = np.linalg.eigh(later.T @ later)
        means = np.hstack([means, means @ axes[:, variances > 1e-9 * variances.max()]])
    shapes = (basis[:, 1 : degree + 1] for degree in (1, 3, TUNING.highest_degree))
    chances = np.min([chance_in_red_noise(means, basis[:, :0], own) for own in shapes], axis=0)
    has_trend = chances < TUNING.false_trend / means.shape[1]
    if has_trend.any():
        has_trend[has_trend] = ~_is_one_event(places, means[:, has_trend])
    if not has_trend.any():
        if not is_certain:
            return 0
        has_trend[:] = True
    # What a trend of too low a degree leaves behind is a false slow mode, so the next ones are
    # taken on weak evidence.
    squares, degrees = (basis.T @ means[:, has_trend]) ** 2, np.arange(2, TUNING.highest_degree + 1)
    backgrounds = [squares[own + 1 :][:_N_NEXT].mean(axis=0) + 1e-24 for own in degrees.clip(3)]
    chances = fdtrc(1, _N_NEXT, squares[degrees] / backgrounds).min(axis=1) * has_trend.sum()
    return int(degrees[chances < np.where(degrees == 2, 0.05, 0.01)].max(initial=1))


def _is_one_event(places: Floats, means: Floats) -> Mask:
    """Whether one stay on another level, or a relaxation, fits better than a parabola does.

    In a simulation those are the signal.
    """
    means = means - means.mean(axis=0)
    total = np.sum(means**2, axis=0)
    polynomials = np.linalg.qr(legvander(places, TUNING.highest_degree))[0]
    misfits = total - np.cumsum((polynomials.T @ means) ** 2, axis=0)
    # On a year or so of seasons a stay beats the parabola, so it must rival the higher ones too.
    is_stay = total - _held_by_a_stay(means) < np.minimum(misfits[2], misfits[-1] + _SPARE * total)
    # The slowest of the relaxations is nearly a parabola itself, so it must win by a margin.
    is_event: Mask = is_stay | (total - _held_by_a_relaxation(places, means) < 0.85 * misfits[2])
    return is_event


def _held_by_a_stay(means: Floats) -> Floats:
    """The most squares that a level of its own explains, over any one stretch of the blocks."""
    (befores, lasts), totals = np.triu_indices(len(means), 1), np.cumsum(means, axis=0)
    sizes = (lasts - befores)[:, None]
    squares = (totals[lasts] - totals[befores]) ** 2 / (sizes * (1 - sizes / len(means)))
    return np.asarray(squares.max(axis=0))


def _held_by_a_relaxation(places: Floats, means: Floats) -> Floats:
    """The most squares that an exponential explains, which has settled by the end."""
    rates = np.geomspace(1 / TUNING.shortest_drift, len(places), 24) / 2
    shapes = Standardized.of(np.exp(-np.outer(places + 1, rates))).columns
    return np.asarray(np.max((shapes.T @ means) ** 2, axis=0))
