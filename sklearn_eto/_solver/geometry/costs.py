"""Costs: squared distances between points."""

import threading
from abc import ABC, abstractmethod
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._storage.format import record
from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices, Mask, Metric
from .distances import ALL, FEW_POINTS, LARGEST, CostsFrom, Subset, squared_distances_to

BLOCK_ENTRIES = 2**16
"""The entries of a cost matrix that are formed at a time: 512 KiB, to fit in a core's cache."""

_MANY_POINTS = 64
"""Among fewer points, the nearest is found from the plain matrix of costs. A judgement."""

_TREE_FEATURES, _TREE_POINTS = 6, 200
"""Up to this many features, and from this many points on, a k-d tree finds the nearest point.
Otherwise a matrix product does.

benchmarks/speed.py times the two at 3 and at 30 features. The switch between is a judgement.
"""

_GAUSSIAN_FLOOR = -200.0
"""The least exponent of a Gaussian.

It is high enough that the square of the value, times a small weight, is not a subnormal number,
with which processors are slow.
"""

_CALLABLE_METRIC = threading.RLock()
"""Held while a user's function runs, since it may not be safe to call from two threads."""

_TRUE_METRICS = (
    "chebyshev",
    "cityblock",
    "haversine",
    "l1",
    "mahalanobis",
    "manhattan",
    "minkowski",
    "seuclidean",
)
"""The named metrics that obey the triangle inequality."""


def block_rows(n_columns: int) -> int:
    """The number of rows in a block of a matrix with that many columns."""
    return 4 * max(BLOCK_ENTRIES // (4 * n_columns), 1)


def gaussian(costs: Floats, epsilon: float, out: Floats | None = None) -> Floats:
    """``exp(−costs / epsilon)``, with a floor that keeps overflow and slow subnormals out."""
    with np.errstate(over="ignore"):
        values: Floats = np.divide(costs, -epsilon, out=out)
    if costs.shape[-1] > FEW_POINTS and values.flags.c_contiguous:
        from .exponential import exponentiate

        exponentiate(values, _GAUSSIAN_FLOOR)
    else:
        np.exp(np.maximum(values, _GAUSSIAN_FLOOR, out=values), out=values)
    return values


class Cost(ABC):
    """A squared distance."""

    @property
    def obeys_triangle_inequality(self) -> bool:
        """Whether that is known, so that the costs from a ball's centre bound those within it."""
        return True

    @abstractmethod
    def to(self, points: Floats) -> CostsFrom:
        """A function that gives the matrix of costs from some queries to ``points``."""

    def canonical(self, points: Floats) -> Floats:
        """Coordinates that are equal for coinciding points."""
        return points

    def to_own(self, points: Floats, centres: Floats, own: Indices) -> Floats:
        """The cost between each point and its own centre, ``centres[own]``."""
        return self.to(points)(centres)[own, np.arange(len(points))]

    def nearest(self, queries: Floats, points: Floats) -> tuple[Indices, Floats]:
        """The index of each query's nearest point, and the cost to it."""
        costs_from = self.to(points)

        def search(rows: slice) -> tuple[Indices, Floats]:
            costs = costs_from(queries[rows])
            indices = costs.argmin(axis=1)
            return indices, costs[np.arange(len(costs)), indices]

        found = parallel_map(search, spans(len(queries), block_rows(len(points))))
        indices, costs = map(np.concatenate, zip(*found, strict=True))
        return indices, np.minimum(costs, LARGEST)


@record("euclidean")
@dataclass(frozen=True)
class Euclidean(Cost):
    """The squared Euclidean distance, the short way round where a period is finite."""

    periods: Floats

    def to(self, points: Floats) -> CostsFrom:
        return squared_distances_to(points, self.periods)

    def canonical(self, points: Floats) -> Floats:
        periodic = np.isfinite(self.periods)
        if not periodic.any():
            return points
        # Rounding lets an angle coincide with itself a few turns later.
        turns = np.round(points[:, periodic] / self.periods[periodic] % 1, 12) % 1
        wrapped = points.copy()
        wrapped[:, periodic] = turns * self.periods[periodic]
        return wrapped

    def offsets(self, origins: Floats, points: Floats) -> Floats:
        """The shortest vector from each origin to its point."""
        steps, periodic = points - origins, np.isfinite(self.periods)
        if (periods := self.periods[periodic]).size:
            steps[:, periodic] -= periods * np.rint(steps[:, periodic] / periods)
        return steps

    def to_own(self, points: Floats, centres: Floats, own: Indices) -> Floats:
        steps = self.offsets(centres.take(own, axis=0), points)
        costs: Floats = np.einsum("ij,ij->i", steps, steps)
        return costs

    def nearest(self, queries: Floats, points: Floats) -> tuple[Indices, Floats]:
        periodic = np.isfinite(self.periods)
        n_for_tree = _MANY_POINTS if periodic.any() else _TREE_POINTS
        if len(points) >= n_for_tree and points.shape[1] <= _TREE_FEATURES:
            return self._nearest_by_tree(queries, points)
        if len(points) < _MANY_POINTS or periodic.any():
            return super().nearest(queries, points)
        indices, costs, is_sure = _nearest_by_product(queries, points)
        if not is_sure.all():
            indices[~is_sure], costs[~is_sure] = super().nearest(queries[~is_sure], points)
        return indices, costs

    def _nearest_by_tree(self, queries: Floats, points: Floats) -> tuple[Indices, Floats]:
        periodic = np.isfinite(self.periods)
        boxsize = np.where(periodic, self.periods, 0) if periodic.any() else None
        tree = KDTree(self.canonical(points), boxsize=boxsize)
        # The tree finds no neighbour for a query whose distances overflow.
        queries = np.clip(self.canonical(queries), -1e150, 1e150)
        found = parallel_map(lambda rows: tree.query(queries[rows]), spans(len(queries), 4096))
        distances, indices = map(np.concatenate, zip(*found, strict=True))
        return indices, distances**2


def _nearest_by_product(queries: Floats, points: Floats) -> tuple[Indices, Floats, Mask]:
    """Find each query's nearest point by a float32 matrix product.

    Returns the indices, the costs, and whether the nearest point leads the second by more than
    rounding could explain.
    """
    middle = np.median(points[:: len(points) // _MANY_POINTS], axis=0)
    unit = np.median(np.abs(points - middle).max(axis=1)) or 1

    def lifted(cloud: Floats) -> tuple[Floats, Floats]:
        """A column for each scaled offset from the middle, with a 1 below it, and their squares."""
        out = np.ones((cloud.shape[1] + 1, len(cloud)), dtype=np.float32)
        # Clipping keeps float32 finite. A point that it moves lies so far out that its result is
        # marked as unsure below.
        out[:-1] = np.clip((cloud - middle) / unit, -1e12, 1e12).T
        return out, np.einsum("ij,ij->j", out[:-1], out[:-1])

    # The cost is |x|² − 2 x·y + |y|². Its first term is the same for every point y, so the other
    # two are enough to rank them.
    targets, squared_norms = lifted(points)
    targets *= -2
    targets[-1] = squared_norms
    targets = np.ascontiguousarray(targets.T)
    rounding = 4 * (targets.shape[1] + 2) * float(np.finfo(np.float32).eps)

    def search(task: slice) -> tuple[Indices, Floats, Mask]:
        sources, squares = lifted(queries[task])
        least = (scores := targets @ sources).min(axis=0)
        # This bounds |x| + |y|, on which the rounding depends.
        reach = 2 * np.sqrt(squares) + np.sqrt(np.abs(least + squares))
        is_near = scores <= least + rounding * reach**2
        near = (hits := np.flatnonzero(is_near)) // len(least)
        owners = hits - near * len(least)
        indices = np.zeros(len(least), dtype=np.intp)
        indices[owners] = near
        steps = queries[task] - points.take(indices, axis=0)
        is_sure = (np.bincount(owners, minlength=len(least)) == 1) & (reach < 1e11)
        return indices, np.einsum("ij,ij->i", steps, steps), is_sure

    found = parallel_map(search, spans(len(queries), max(3 * block_rows(len(points)) // 2, 256)))
    indices, costs, is_sure = map(np.concatenate, zip(*found, strict=True))
    return indices, np.minimum(costs, LARGEST), is_sure


@record("metric")
@dataclass(frozen=True)
class SquaredMetric(Cost):
    """The square of any metric that ``pairwise_distances`` takes."""

    metric: Metric
    parameters: dict[str, Any]

    @property
    def obeys_triangle_inequality(self) -> bool:
        return isinstance(self.metric, str) and self.metric in _TRUE_METRICS

    def to(self, points: Floats) -> CostsFrom:
        from sklearn.metrics import pairwise_distances  # slow to import, and seldom needed

        def costs_from(queries: Floats, subset: Subset = ALL) -> Floats:
            chosen = points[subset]
            with _CALLABLE_METRIC if callable(self.metric) else nullcontext():
                distances = pairwise_distances(queries, chosen, self.metric, **self.parameters)
            if not np.isfinite(distances).all() or distances.min() < 0:
                raise ValueError(
                    f"metric={self.metric!r} gave a negative, infinite or NaN distance. "
                    "Choose a metric that is defined for every pair of these points."
                )
            costs: Floats = np.square(distances, dtype=np.float64, order="C")
            return costs

        return costs_from
