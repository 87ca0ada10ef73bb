"""Length scales of a geometry, estimated from a few of its rows."""

import numpy as np

from .._geometry.distances import LARGEST
from .._utils.typing import Floats
from .geometry import Geometry

_N_PROBES = 32
_NEIGHBOR = 8


def _excess_costs(geometry: Geometry) -> Floats:
    """For some rows, by how much each cost exceeds the least."""
    n_rows = len(geometry.rows)
    probes = np.random.default_rng(0).choice(n_rows, min(_N_PROBES, n_rows), replace=False)
    costs = geometry.costs(probes)
    excess: Floats = costs - costs.min(axis=1, keepdims=True)
    return excess


def spacing(geometry: Geometry) -> float:
    """An epsilon at which a typical row reaches several distinct columns."""
    return float(np.median([np.unique(row)[:_NEIGHBOR][-1] for row in _excess_costs(geometry)]))


def diameter(geometry: Geometry) -> float:
    """An epsilon at which every row reaches every column."""
    costs_from = geometry.cost.to(geometry.rows[:1])
    farthest = max(costs_from(points).max() for points in (geometry.rows, geometry.columns))
    return float(min(farthest, LARGEST))


def share_above(geometry: Geometry, exponent: float) -> float:
    """The share of the kernel's entries within a factor ``exp(exponent)`` of their row's peak."""
    return float(np.mean(_excess_costs(geometry) <= -exponent * geometry.epsilon))
