"""The step that suits some intervals between rows, be they even, jittered or uneven."""

import math
from fractions import Fraction

import numpy as np

from .._utils.typing import Floats

# These tolerances are judgements.

JITTER = 0.4
"""How far an interval may be from a whole number of steps, in steps. Loggers' clocks do that."""

MOST_MISFITS = 0.02
"""The share of the intervals that may be further off than ``JITTER``."""

_MOST_DRIFT = 2
"""How many steps the count of the rows may stray from their times, over a whole run."""

_SHORT_INTERVALS = 0.05
"""The quantile of the intervals that gives a first guess of the step.

The shortest interval could be a glitch, and the median could span a gap.
"""

_FINEST_DIVISION = 10
"""Runs that were saved at different intervals share a step of at least a tenth of the shortest."""


def even_step(runs: list[Floats]) -> float | None:
    """The step of which the intervals in each run are whole multiples, if there is one."""
    pooled = np.concatenate(runs)
    if (common := _common_divisor(runs)) and np.allclose(pooled / common, np.rint(pooled / common)):
        return common
    # An interval is a single step if it is close to the first guess, since a gap is at least twice
    # as long. The mean of the single steps is a better guess.
    step = float(np.quantile(pooled, _SHORT_INTERVALS, method="lower"))
    for _ in range(3):
        step = float(pooled[(pooled > step / 2) & (pooled < 1.5 * step)].mean())
    if not are_whole(pooled / step):
        return None
    # Jitter cancels along a run, but a change of the interval adds up.
    for ratios in (run / step for run in runs):
        if np.ptp(np.cumsum(np.where(np.rint(ratios) == 1, ratios - 1, 0))) > _MOST_DRIFT:
            return None
    return float(pooled.sum() / np.rint(pooled / step).sum())


def fullest_step(runs: list[Floats]) -> float:
    """The step that leaves most pairs and fewest gaps, once each row has gone to the nearest step.

    On a coarser grid more rows share a step. A finer one has gaps, and between those it takes rows
    for neighbours that lie more than a step apart.
    """
    quantiles = np.quantile(np.concatenate(runs), np.linspace(0.05, 0.95, 19), method="lower")
    times = [np.r_[0, run.cumsum()] for run in runs]

    def merit(step: float) -> int:
        moves = np.concatenate([np.diff(np.rint(run / step)) for run in times])
        return int(np.count_nonzero(moves == 1) - np.count_nonzero(moves > 1))

    return max(sorted({float(f"{each:.3g}") for each in quantiles}), key=merit)


def are_whole(ratios: Floats) -> bool:
    """Whether intervals, given in steps, are one or more whole steps but for jitter."""
    is_misfit = np.abs(ratios - np.maximum(np.rint(ratios), 1)) > JITTER
    return bool(is_misfit.mean() <= MOST_MISFITS and not np.isnan(ratios).any())


def _common_divisor(runs: list[Floats]) -> float | None:
    """The longest step that divides the shortest interval of each run, if those differ."""
    shortest, *others = np.unique([run.min() for run in runs]).tolist()
    if not others or others[-1] < 1.01 * shortest:
        return None
    ratios = (Fraction(other / shortest).limit_denominator(_FINEST_DIVISION) for other in others)
    n_parts = math.lcm(*(ratio.denominator for ratio in ratios))
    return shortest / n_parts if n_parts <= _FINEST_DIVISION else None
