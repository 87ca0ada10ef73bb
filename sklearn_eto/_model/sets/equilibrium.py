"""Weights that turn the frames of runs that started anywhere into a sample of equilibrium.

The modes f relax towards their means at equilibrium, m. With K the matrix that carries them over
one lag, their means over the states x and over the images y obey ``f(y) − m = (f(x) − m) K``,
which gives m. The weights are the most even ones, ``exp(c·f)``, under which f has that mean.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

from ..._record.timeline import ABSENT
from ..._utils.jackknife import CLEAR, standard_error
from ..._utils.typing import Floats
from ..modes.footprints import as_columns
from ..modes.system import System

_LEAST_SHIFT = 0.02
"""The record counts as off equilibrium only if a mode's mean is off by this many standard
deviations. A smaller shift moves a population by under one per cent."""


def equilibrium_weights(system: System, factors: Floats | None) -> tuple[Floats, bool]:
    """A weight for each slot, times any ``factors``, and whether the record was off equilibrium."""
    timeline, series = system.frames.timeline, system.decay.series
    weights = timeline.weights * (timeline.runs != ABSENT)
    if factors is not None:
        weights *= factors
    if (tilt := _tilt(system)) is not None:
        slopes, highest = tilt
        for _, piece in timeline.pieces():
            weights[piece] *= np.exp(
                np.minimum(series[piece][:, : len(slopes)] @ slopes - highest, 0)
            )
    weights /= weights.sum()
    return weights, tilt is not None


def _tilt(system: System) -> tuple[Floats, float] | None:
    """The coefficients c of the reweighting ``exp(c·f)``, or None at equilibrium.

    The second result is the largest c·f in the sample, which caps it at the other frames.
    """
    modes, decay = [mode for mode in system.modes if mode.is_seen_to_decay], system.decay
    if not modes:
        return None
    columns, sums = system.columns(modes), decay.sums[decay.lag]
    tests = np.hstack([as_columns(mode.test) for mode in modes])
    before, after = (tests.T @ stack @ columns for stack in sums.covariances)
    start, end = (means @ columns for means in sums.means)
    # With K = before⁻¹ after, this is (end − start)(1 − K)⁻¹.
    shifts = ((end - start)[:, None] @ np.linalg.pinv(before - after) @ before)[:, 0]
    shift, errors = shifts[0], standard_error(shifts)
    if not np.any(np.abs(shift) > np.maximum(CLEAR * errors, _LEAST_SHIFT)):
        return None
    is_known, timeline = np.isfinite(errors), decay.series.timeline
    axes = (decay.directions.axes @ columns)[:, is_known]
    slots = timeline.sample[timeline.weights[timeline.sample] > 0]
    functions, logs = decay.series[slots][:, : len(axes)], np.log(timeline.weights[slots])
    excess = (functions - decay.directions.mean) @ axes - (start[0] + shift)[is_known]
    variances = errors[is_known] ** 2

    def dual(c: Floats) -> tuple[float, Floats]:
        # The penalty lets a mean miss by its error, and keeps c finite if it is out of reach.
        exponents = logs + excess @ c
        return logsumexp(exponents) + variances @ c**2 / 2, softmax(
            exponents
        ) @ excess + variances * c

    slopes = axes @ minimize(dual, np.zeros(len(variances)), jac=True, method="L-BFGS-B").x
    return slopes, float((functions @ slopes).max())
