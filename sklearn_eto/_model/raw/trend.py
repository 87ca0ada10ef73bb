"""Whether a record has a trend, and how many Legendre polynomials that takes.

The coefficients of a stationary record are about equally large, up to the degree that resolves its
timescale. A trend is in the first few alone. So those are compared with the next dozen by an
F-test. A random walk and a rare crossing have large first coefficients too, but theirs go on
falling, and the test allows for that fall.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import fdtrc

from ..._utils.typing import Floats, Mask
from ..tuning import TUNING

_N_BLOCKS, _FEWEST_BLOCKS = 128, 40
"""The trend is sought in the means of at most this many blocks of time, and in no fewer than
that."""
_N_NEXT, _N_LATER = 12, 32
"""The coefficients that measure the background, and those after them that measure its fall."""
_STEEPENING = 1.5
"""A random walk's squared coefficients fall by 14 to the later ones, and by 14 to this power from
the first."""


def trend_degree(values: Floats, is_certain: bool = False) -> int:
    """From components on an even grid with NaN in the gaps. 0 if there is no trend."""
    places, means = _block_means(values)
    if len(places) < _FEWEST_BLOCKS or not means.size:
        return int(is_certain)
    basis = np.linalg.qr(legvander(places, min(3 + _N_NEXT + _N_LATER, len(places) - 1)))[0]
    if means.shape[1] > 1:
        # A trend shows best along the axes in which the background is weak.
        later = basis[:, 4 + _N_NEXT :].T @ means
        variances, axes = np.linalg.eigh(later.T @ later)
        means = np.hstack([means, means @ axes[:, variances > 1e-9 * variances.max()]])
    squares = (basis.T @ means) ** 2 + 1e-24
    chances = np.min(
        [_chance(squares, 1, degree) for degree in (1, 2, 3, TUNING.highest_degree)], axis=0
    )
    has_trend = chances < TUNING.false_trend / means.shape[1]
    has_trend &= ~_is_one_event(places, means)
    if not has_trend.any():
        if not is_certain:
            return 0
        has_trend[:] = True
    # What a trend of too low a degree leaves behind is a false slow mode, so the next ones are
    # taken on weak evidence.
    degrees = range(2, TUNING.highest_degree + 1)
    return max(
        (
            own
            for own in degrees
            if _chance(squares[:, has_trend], own, own, False).min()
            < (0.05 if own == 2 else 0.01) / has_trend.sum()
        ),
        default=1,
    )


def _block_means(values: Floats) -> tuple[Floats, Floats]:
    """The places in [−1, 1] of the blocks that hold rows, and each component's means there."""
    starts = np.unique(np.arange(_N_BLOCKS) * len(values) // _N_BLOCKS)
    is_known = ~np.isnan(values)
    counts = np.add.reduceat(is_known, starts, dtype=float)
    sums = np.add.reduceat(np.where(is_known, values, 0), starts)
    places = (starts + np.r_[starts[1:], len(values)]) / len(values) - 1
    is_held = counts.any(axis=1)
    means = [
        np.interp(places[is_held], places[count > 0], total[count > 0] / count[count > 0])
        for total, count in zip(sums.T, counts.T, strict=True)
        if count.any()
    ]
    return places[is_held], np.transpose(means)


def _chance(squares: Floats, lowest: int, highest: int, allow_for_fall: bool = True) -> Floats:
    """For each component, that of coefficients so large in these degrees without a trend."""
    first = max(highest, 3) + 1
    background = squares[first : first + _N_NEXT].mean(axis=0)
    if allow_for_fall:
        fall = np.maximum(background / squares[first + _N_NEXT :].mean(axis=0), 1)
        background = background * fall**_STEEPENING
    ratios = squares[lowest : highest + 1].mean(axis=0) / background
    # In red noise the first few coefficients outweigh the others, so no more count as independent.
    chances: Floats = fdtrc(min(highest + 1 - lowest, 3), _N_NEXT, ratios)
    return chances


def _is_one_event(places: Floats, means: Floats) -> Mask:
    """Whether one jump, or a relaxation from the start, fits better than a parabola does.

    In a simulation those are the signal.
    """
    rates = np.geomspace(1 / TUNING.shortest_drift, len(places), 24) / 2
    means = means - means.mean(axis=0)
    total = np.sum(means**2, axis=0)

    def misfit(shapes: Floats) -> Floats:
        """That of the best of some columns."""
        shapes = shapes - shapes.mean(axis=0)
        explained = (shapes.T @ means) ** 2 / (np.sum(shapes**2, axis=0)[:, None] + 1e-300)
        return np.asarray(total - explained.max(axis=0))

    of_parabola = total - np.sum((np.linalg.qr(legvander(places, 2))[0].T @ means) ** 2, axis=0)
    of_jump = misfit(np.tri(len(places), k=-1)[:, :-1])
    # The slowest of these relaxations is nearly a parabola itself, so it must win by a margin.
    of_relaxation = misfit(np.exp(-np.outer(places + 1, rates))) / 0.85
    is_event: Mask = np.minimum(of_jump, of_relaxation) < of_parabola
    return is_event
