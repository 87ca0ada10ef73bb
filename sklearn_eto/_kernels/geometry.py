"""Two clouds, a cost and an epsilon: all that defines a kernel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._geometry.costs import Cost
from .._geometry.distances import ALL, FEW_POINTS, LARGEST, CostsFrom, Subset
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
    def costs_from(self) -> CostsFrom:
        """The costs from any points to the columns."""
        return self.cost.to(self.columns)

    def exponents(self, potential: Floats, rows: Subset = ALL, columns: Subset = ALL) -> Floats:
        """``log(weights) + potential − cost / epsilon`` for some rows and columns."""
        costs = self.costs_from(self.rows[rows], columns)
        heights = potential[columns] + self.log_weights[columns]
        if len(self.columns) > FEW_POINTS:
            loops.to_exponents(costs, 1 / self.epsilon, heights)
            return costs
        with np.errstate(over="ignore"):
            costs /= self.epsilon
        return np.subtract(heights, np.minimum(costs, LARGEST, out=costs), out=costs)

    def terms(self, potential: Floats, rows: Subset, columns: Subset) -> tuple[Floats, Floats]:
        """``exp(exponents − shifts)``, and the shifts, which make each row's largest term 1.

        These are a kernel's entries times their columns' weights.
        """
        terms = self.exponents(potential, rows, columns)
        shifts = terms.max(axis=1)
        terms -= shifts[:, None]
        np.maximum(terms, self.log_weights[columns] + loops.FLOOR, out=terms)
        return np.exp(terms, out=terms), shifts
