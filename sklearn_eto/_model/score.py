"""The VAMP-2 score of some functions on a record (Wu and Noé, J. Nonlinear Sci. 30, 2020)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .._features.linear import whitening
from .._record import Pairing, Pairs, Record, Table
from .._utils.typing import Floats


def vamp2_score(
    function: Callable[[Floats], Floats],
    record: Record,
    images: list[Table] | None,
    weights: Floats,
    lag: int,
    offsets: tuple[int, ...],
) -> float:
    """1 plus the squared canonical correlations between a function of states and of images."""
    states = record.trajectories(offsets)
    ends = states if images is None else replace(record, tables=images).trajectories(offsets)
    snapshots = Pairing(None if images else lag, 1).snapshots_of(states, ends, weights)
    moments = snapshots.sum(partial(_moments, function))
    moments /= moments[0, 0]
    covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
    x, y = slice(len(covariance) // 2), slice(len(covariance) // 2, None)
    correlations = whitening(covariance[x, x]).T @ covariance[x, y] @ whitening(covariance[y, y])
    return float(1 + np.sum(correlations**2))


def _moments(function: Callable[[Floats], Floats], pairs: Pairs) -> Floats:
    values = np.c_[np.ones(len(pairs.X)), function(pairs.X), function(pairs.Y)]
    moments: Floats = values.T * pairs.weights @ values
    return moments
