"""Two clouds, a cost and an epsilon: all that defines a kernel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._geometry.costs import Cost, Euclidean
from .._geometry.distances import ALL, FEW_POINTS, LARGEST, CostsFrom, Subset
from .._utils.threads import parallel_map, spans
from .._utils.typing import Floats
from . import loops
from .factored import Factors, factor

_MAX_SPREAD = 150.0
_ROWS_PER_FEATURE = 3
"""With fewer rows, moving the columns to a block's middle costs more than it saves."""


@dataclass(frozen=True)
class Geometry:
    """The Gibbs kernel ``exp(−cost / epsilon)`` from some points to a weighted cloud."""

    rows: Floats
    columns: Floats
    weights: Floats
    cost: Cost
    epsilon: float
    held_costs: Floats | None = None

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @cached_property
    def costs_from(self) -> CostsFrom:
        """The costs from any points to the columns."""
        return self.cost.to(self.columns)

    def holding_costs(self) -> "Geometry":
        """The same with every cost computed once and for all, whatever epsilon becomes."""
        if self.held_costs is not None:
            return self
        costs_from, parts = self.costs_from, spans(len(self.rows), 160)
        costs = np.vstack(parallel_map(lambda part: costs_from(self.rows[part]), parts))
        return replace(self, held_costs=costs)

    def between(self, rows: Subset, columns: Subset, weights: Floats) -> "Geometry":
        """The geometry of some rows and some columns, which get new weights."""
        held = None if self.held_costs is None else self.held_costs[rows][:, columns]
        return Geometry(
            self.rows[rows], self.columns[columns], weights, self.cost, self.epsilon, held
        )

    def transposed(self, weights: Floats) -> "Geometry":
        """The geometry from the columns to the rows, which get these weights."""
        held = None if self.held_costs is None else self.held_costs.T
        return Geometry(self.columns, self.rows, weights, self.cost, self.epsilon, held)

    def costs(self, rows: Subset, columns: Subset = ALL) -> Floats:
        """A new matrix of the costs between some rows and columns."""
        if self.held_costs is None:
            return self.costs_from(self.rows[rows], columns)
        return np.array(self.held_costs[rows][:, columns], order="C")

    def exponents(self, potential: Floats, rows: Subset = ALL, columns: Subset = ALL) -> Floats:
        """``log(weights) + potential − cost / epsilon`` for some rows and columns."""
        costs = self.costs(rows, columns)
        heights = potential[columns] + self.log_weights[columns]
        if len(self.columns) > FEW_POINTS:
            loops.to_exponents(costs, 1 / self.epsilon, heights)
            return costs
        with np.errstate(over="ignore"):
            costs /= self.epsilon
        return np.subtract(heights, np.minimum(costs, LARGEST, out=costs), out=costs)

    def split_exponents(
        self, potential: Floats, rows: Subset, columns: Subset
    ) -> tuple[Floats, Floats | float]:
        """The exponents less a term for each row, and those terms. Faster for close rows."""
        if factors := self._factors(potential, rows, columns):
            return factors.left @ factors.right, factors.row_terms
        return self.exponents(potential, rows, columns), 0.0

    def rough_terms(
        self, potential: Floats, rows: Subset, columns: Subset
    ) -> tuple[Floats, Floats]:
        """As ``terms``, but faster for close rows, whose largest term may then be e^±150."""
        factors = self._factors(potential, rows, columns)
        if factors is None or factors.spread > _MAX_SPREAD:
            return self.terms(potential, rows, columns)
        heights = factors.right[-1]
        peak = heights.max()
        np.maximum(heights - peak, self.log_weights[columns] - 3 * _MAX_SPREAD, out=heights)
        terms = factors.left @ factors.right
        return np.exp(terms, out=terms), factors.row_terms + peak

    def terms(self, potential: Floats, rows: Subset, columns: Subset) -> tuple[Floats, Floats]:
        """``exp(exponents − shifts)``, and the shifts, which make each row's largest term 1.

        These are a kernel's entries times their columns' weights.
        """
        terms, row_terms = self.split_exponents(potential, rows, columns)
        shifts = terms.max(axis=1)
        terms -= shifts[:, None]
        np.maximum(terms, self.log_weights[columns] + loops.FLOOR, out=terms)
        return np.exp(terms, out=terms), shifts + row_terms

    @cached_property
    def _is_flat(self) -> bool:
        return isinstance(self.cost, Euclidean) and bool(np.isinf(self.cost.periods).all())

    @cached_property
    def _coordinates(self) -> Floats:
        return np.ascontiguousarray(self.columns.T)

    def _factors(self, potential: Floats, rows: Subset, columns: Subset) -> Factors | None:
        if not self._is_flat or self.held_costs is not None:
            return None
        points = self.rows[rows]
        if len(points) < _ROWS_PER_FEATURE * points.shape[1]:
            return None
        coordinates = self._coordinates
        chosen = coordinates if isinstance(columns, slice) else coordinates.take(columns, axis=1)
        heights = potential[columns] + self.log_weights[columns]
        return factor(points, chosen, heights, self.epsilon)
