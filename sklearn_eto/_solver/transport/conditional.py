"""An entropic plan conditioned on one of its ends, which may be any point."""

from dataclasses import dataclass

import numpy as np

from ..._storage.format import record
from ..._utils.typing import Floats
from .. import kernels
from ..geometry.costs import Cost
from ..kernels import DenseKernel, Geometry, Kernel, Precision, without_repeats

NEGLIGIBLE_DENSITY = 1e-8
"""Points with ``p(j

x) / weights[j]`` below this are left out of a sum over the cloud.

The weights sum to 1, so together those points hold less than this of the probability.
"""


def moments(
    geometry: Geometry, potential: Floats, values: Floats, dtype: Precision = np.float64
) -> tuple[Floats, Floats]:
    """For each row, ``log Z`` and the mean of ``values``, from the columns near it."""

    def for_one_pass(distinct: Geometry) -> Kernel:
        if distinct.is_small:
            return DenseKernel(distinct)
        return kernels.BlockwiseKernel(distinct, NEGLIGIBLE_DENSITY, dtype)

    kernel = without_repeats(for_one_pass, geometry)
    kernel.absorb(potential)
    sums = kernel.product(geometry.weights[:, None] * np.c_[np.ones(len(values)), values])
    return np.log(sums[:, 0]) + kernel.shifts, sums[:, 1:] / sums[:, :1]


def log_partition(geometry: Geometry, potential: Floats, dtype: Precision = np.float64) -> Floats:
    """``log Z`` for each row, which is minus the potential that Sinkhorn gives it."""
    return moments(geometry, potential, np.empty((len(potential), 0)), dtype)[0]


@record("conditional_plan")
@dataclass(frozen=True)
class ConditionalPlan:
    """The law over a weighted cloud that a plan sends a point x to.

    ::

        p(j | x) = weights[j] exp(potential[j] − cost(x, points[j]) / epsilon) / Z(x)

    The other cloud's potential is ``−log Z``, so the plan extends to points that it was not
    solved on. The largest term is divided out first, which keeps p exact however far x is.
    """

    points: Floats
    weights: Floats
    potential: Floats
    cost: Cost
    epsilon: float

    def seen_from(self, queries: Floats) -> Geometry:
        """The geometry with the queries as rows."""
        return Geometry(queries, self.points, self.weights, self.cost, self.epsilon)

    def moments(self, queries: Floats, values: Floats) -> tuple[Floats, Floats]:
        """``log_partition`` and ``expectation``, from one pass over the kernel."""
        return moments(self.seen_from(queries), self.potential, values)

    def log_partition(self, queries: Floats) -> Floats:
        """``log Z(x)`` at each query."""
        return log_partition(self.seen_from(queries), self.potential)

    def expectation(self, queries: Floats, values: Floats) -> Floats:
        """``Σ_j p(j | x) values[j]`` at each query."""
        return self.moments(queries, values)[1]

    def probabilities(self, queries: Floats) -> Floats:
        """The dense matrix ``p(j | x)``, one row per query."""
        kernel = DenseKernel(self.seen_from(queries))
        kernel.absorb(self.potential)
        matrix = kernel.entries
        matrix *= self.weights
        matrix /= matrix.sum(axis=1, keepdims=True)
        return matrix
