"""Two clouds, a cost and an epsilon: all that defines a kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._geometry.costs import Cost
from .._utils.typing import Floats
from . import loops


@dataclass(frozen=True)
class Geometry:
    """The Gibbs kernel ``exp(−cost / epsilon)`` from some points to a weighted cloud."""

    rows: Floats
    columns: Floats
    weights: Floats
    cost: Cost
    epsilon: float

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @cached_property
    def _costs_from(self) -> Callable[[Floats], Floats]:
        return self.cost.to(self.columns)

    def exponents(self, potential: Floats, rows: slice = slice(None)) -> Floats:
        """``log(weights) + potential − cost / epsilon`` for some rows."""
        costs = self._costs_from(self.rows[rows])
        loops.weighted_exponents(costs, self.epsilon, np.array(potential), self.log_weights)
        return costs

    def fill(self, potential: Floats, rows: slice, out: Floats) -> Floats:
        """Write some rows of the kernel at ``potential`` to ``out``, and return their shifts."""
        exponents = self.exponents(potential, rows)
        shifts: Floats = exponents.max(axis=1)
        loops.shifted_exponents(exponents, shifts, self.log_weights, out)
        np.exp(out, out=out)
        return shifts
