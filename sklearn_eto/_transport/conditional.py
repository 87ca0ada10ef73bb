"""One side of a plan, extended to arbitrary points."""

from dataclasses import dataclass

import numpy as np

from .._geometry.costs import Cost
from .._kernels import BlockwiseKernel, DenseKernel, Geometry
from .._utils.typing import Floats


@dataclass(frozen=True)
class Mixture:
    """The bumps ``weights[j] exp(potential[j] − cost(x, points[j]) / epsilon)`` as functions of x.

    A bump's *share* at x is its part of the total there. Shares are exact however far away
    x is, since the tallest bump is divided out first.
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
        """The logarithm of the total at each query, and the mean of ``values`` by share."""
        kernel = BlockwiseKernel(self.seen_from(queries))
        kernel.anchor(self.potential)
        sums = kernel.product(self.weights[:, None] * np.c_[np.ones(len(values)), values])
        return np.log(sums[:, 0]) + kernel.shifts, sums[:, 1:] / sums[:, :1]

    def log_total(self, queries: Floats) -> Floats:
        """The logarithm of the total at each query."""
        return self.moments(queries, np.empty((len(self.points), 0)))[0]

    def mean(self, queries: Floats, values: Floats) -> Floats:
        """The mean of ``values`` by share at each query."""
        return self.moments(queries, values)[1]

    def shares(self, queries: Floats) -> Floats:
        """The dense matrix of shares, one row per query."""
        kernel = DenseKernel(self.seen_from(queries))
        kernel.anchor(self.potential)
        shares = kernel.entries
        shares *= self.weights
        shares /= shares.sum(axis=1, keepdims=True)
        return shares
