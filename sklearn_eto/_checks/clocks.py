"""Columns of the input that count the time or the steps, whatever they are called."""

import numpy as np

from .._record import is_time_name
from .._record.counters import ticks
from .._utils.typing import Floats
from .evidence import Evidence
from .sketch import Sketch

_N_GLANCED = 20
"""The random pairs in which every column is checked for moving one way. A judgement."""

_MOST_SUSPECTS = 8
"""The most columns that are then read in full, which keeps wide records cheap. A judgement."""


def find_clock(evidence: Evidence) -> int | None:
    """A column of the loaded states that only counts, and that enters the distances."""
    X, Y = evidence.sample.raw_X, evidence.sample.raw_Y
    if len(X) < _N_GLANCED:
        return None
    rows = np.random.default_rng(0).choice(len(X), _N_GLANCED, replace=False)
    rises = np.abs(np.sum(Y[rows] > X[rows], axis=0) - np.sum(Y[rows] < X[rows], axis=0))
    suspects = np.flatnonzero(rises >= 0.6 * _N_GLANCED)
    suspects = suspects[np.argsort(-rises[suspects], kind="stable")][:_MOST_SUSPECTS]
    named = [column for column, label in enumerate(evidence.labels) if is_time_name(label)]
    for column in [*named, *suspects]:
        steps = Y[:, column] - X[:, column]
        if column in named:  # a year or a month stands still in most rows
            steps = steps[steps != 0]
        elif abs(np.median(steps)) < abs(steps.mean()) / 20:
            continue  # it rises in one spurt, as the amplitude of an instability does
        if _counts(X[:, column], steps) and _is_linear_in(evidence.sketch, X[:, column]):
            return int(column)
    return None


def _counts(values: Floats, steps: Floats) -> bool:
    """Whether nearly all steps are equal, or small and in one direction.

    A count of equal ticks may start again, with each run or each year.
    """
    if not steps.size:
        return False
    tick = np.median(steps)
    creeps = np.mean(np.sign(steps) == np.sign(tick)) > 0.99 and 0 < abs(tick) < np.ptp(values) / 4
    return bool(creeps) or ticks(steps)


def _is_linear_in(sketch: Sketch, values: Floats) -> bool:
    """Whether the values are a linear function of the sketch, and so still enter the distances.

    A preprocessor may have dropped their column, or a period may have wrapped it.
    """
    values = values / (np.abs(values).max() or 1)
    values = values - values.mean()
    basis = (sketch.X - sketch.X.mean(axis=1, keepdims=True)).T
    residuals = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return bool(residuals @ residuals < 0.005 * (values @ values))
