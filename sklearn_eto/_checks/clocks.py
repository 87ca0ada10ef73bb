"""Columns of the input that count the time or the steps, whatever they are called."""

import numpy as np

from .._record import is_time_name
from .._record.counters import runs_like_a_time, ticks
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
        is_named = column in named and runs_like_a_time(steps, evidence.labels[column])
        is_clock = is_named or ticks(steps) or _creeps(X[:, column], steps)
        if is_clock and _is_linear_in(evidence.sketch, X[:, column]):
            return int(column)
    return None


def _creeps(values: Floats, steps: Floats) -> bool:
    """Whether it goes one way in small, uneven steps. A record keeps such a column as a trend."""
    step = np.median(steps)
    # The amplitude of an instability also goes one way, but in a single spurt.
    is_steady = abs(steps.mean()) / 20 < abs(step) < np.ptp(values) / 4
    return bool(is_steady and np.mean(np.sign(steps) == np.sign(step)) > 0.99)


def _is_linear_in(sketch: Sketch, values: Floats) -> bool:
    """Whether the values are a linear function of the sketch, and so still enter the distances.

    A preprocessor may have dropped their column, or a period may have wrapped it.
    """
    values = values / (np.abs(values).max() or 1)
    values = values - values.mean()
    basis = (sketch.X - sketch.X.mean(axis=1, keepdims=True)).T
    residuals = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    return bool(residuals @ residuals < 0.005 * (values @ values))
