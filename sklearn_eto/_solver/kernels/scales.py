"""Length scales of a geometry, estimated from a few of its rows."""

import numpy as np

from ..geometry.distances import LARGEST
from .geometry import Geometry

_NEIGHBOR = 8
"""The spacing is the cost to the eighth nearest distinct column. The rank is a judgement."""


def spacing(geometry: Geometry) -> float:
    """An epsilon at which a typical row reaches several distinct columns."""
    return float(np.median([np.unique(row)[:_NEIGHBOR][-1] for row in geometry.probed_costs]))


def diameter(geometry: Geometry) -> float:
    """An epsilon at which every row reaches every column."""
    costs_from = geometry.cost.to(geometry.rows[:1])
    farthest = max(costs_from(points).max() for points in (geometry.rows, geometry.columns))
    return float(min(farthest, LARGEST))


def share_above(geometry: Geometry, exponent: float) -> float:
    """The share of the kernel's entries within a factor ``exp(exponent)`` of their row's peak."""
    return float(np.mean(geometry.probed_costs <= -exponent * geometry.epsilon))
