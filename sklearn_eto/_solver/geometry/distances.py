"""Squared Euclidean distances, each size and dimension in the way that is fastest for it."""

from typing import Protocol, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist

from ..._utils.typing import Floats, Indices

LARGEST = 1e300
"""A stand-in for costs that overflow."""

FEW_POINTS = 1024
"""Clouds up to this size use no compiled loop, since loading one takes longer than it saves.

In benchmarks/speed.py, loading the loops adds most of a second to a process's first fit. The exact
size is a judgement.
"""

_PRODUCT_FEATURES = 12
"""From this many features on, distances come from a matrix product, for speed. A judgement."""

_CANCELLED = 1e-4
"""A cost below this share of the query's squared norm is computed again from differences.

The product has lost four of its sixteen digits to cancellation there.
"""

Subset: TypeAlias = slice | Indices

ALL = slice(None)
"""The subset that takes every point."""


class CostsFrom(Protocol):
    """Gives the matrix of costs from some queries to a fixed cloud, or to some of its points."""

    def __call__(self, queries: Floats, subset: Subset = ALL, /) -> Floats: ...


def squared_distances_to(points: Floats, periods: Floats) -> CostsFrom:
    """Distances to ``points``, the short way round where a period is finite."""
    if points.shape[1] >= _PRODUCT_FEATURES and np.isinf(periods).all():
        return _by_product(points, periods)
    return _by_differences(points, periods)


def _by_product(points: Floats, periods: Floats) -> CostsFrom:
    """``|x|² − 2 x·y + |y|²`` by BLAS, with differences wherever that sum cancels."""
    middle = np.median(points[:: len(points) // 8 + 1], axis=0)

    def lifted(cloud: Floats, norm_at: int) -> Floats:
        out = np.empty((len(cloud), cloud.shape[1] + 2))
        out[:, :2] = 1
        centred = np.subtract(cloud, middle, out=out[:, 2:])
        out[:, norm_at] = np.einsum("ij,ij->i", centred, centred)
        return out

    with np.errstate(over="ignore"):
        targets = lifted(points, 1)
        targets[:, :2] *= -0.5

    def costs_from(queries: Floats, subset: Subset = ALL) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            sources = lifted(queries, 0)
            least = _CANCELLED * sources[:, :1]
            sources *= -2
            costs: Floats = sources @ targets[subset].T
            doubtful = np.flatnonzero(~(costs > least))
            if len(doubtful) > max(costs.size // 100, len(queries)):
                return _by_differences(points[subset], periods)(queries)
            rows, columns = np.divmod(doubtful, costs.shape[1])
            steps = queries[rows] - points[np.arange(len(points))[subset][columns]]
            costs[rows, columns] = np.einsum("ij,ij->i", steps, steps)
        return costs

    return costs_from


def _by_differences(points: Floats, periods: Floats) -> CostsFrom:
    if len(points) <= FEW_POINTS:
        return lambda queries, subset=ALL: _uncompiled(queries, points[subset], periods)
    from .differences import add_squared_differences

    # Always copy: numba compiles again for read-only or strided arrays.
    coordinates, periods = np.array(points.T, order="C"), np.array(periods)

    def costs_from(queries: Floats, subset: Subset = ALL) -> Floats:
        chosen = coordinates if isinstance(subset, slice) else coordinates.take(subset, axis=1)
        out = np.zeros((len(queries), chosen.shape[1]))
        add_squared_differences(np.array(queries, order="C"), chosen, periods, out)
        return out

    return costs_from


def _uncompiled(queries: Floats, points: Floats, periods: Floats) -> Floats:
    straight = np.isinf(periods)
    if straight.all():
        return np.asarray(cdist(queries, points, "sqeuclidean"))
    costs: Floats = cdist(queries[:, straight], points[:, straight], "sqeuclidean")
    for k in np.flatnonzero(~straight):
        steps = queries[:, k, None] - points[:, k]
        steps -= periods[k] * np.rint(steps / periods[k])
        costs += np.minimum(np.abs(steps), periods[k]) ** 2
    return costs
