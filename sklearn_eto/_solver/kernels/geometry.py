"""Two clouds, a cost and an epsilon: all that defines a kernel."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..geometry.costs import Cost, Euclidean
from ..geometry.distances import ALL, FEW_POINTS, LARGEST, CostsFrom, Subset

FLOOR = -80.0
"""The least exponent of an entry: float32 turns to slow subnormals below −87."""

_LEAST_EXPONENT = -700.0
"""A floor for exponents in float64, whose results turn subnormal below −708."""

_N_PROBES = 32
"""The number of random rows from which a kernel's scales are estimated. A judgement."""

_FARTHEST_ROW = 300.0
"""How far a row may be from the cloud's middle, in units of √ε, for ``factors`` to be used.

The rounding error of an exponent is 1e-16 times the square of that distance, so about 1e-11.
"""


@dataclass(frozen=True)
class Geometry:
    """The Gibbs kernel ``exp(−cost / epsilon)`` from some points to a weighted cloud."""

    rows: Floats
    columns: Floats
    weights: Floats
    cost: Cost
    epsilon: float
    held_costs: Floats | None = None

    @property
    def is_small(self) -> bool:
        """Whether NumPy would finish with this kernel before the compiled loops had loaded."""
        sizes = len(self.rows), len(self.columns)
        return max(sizes) <= FEW_POINTS or sizes[0] * sizes[1] <= FEW_POINTS**2 // 2

    @cached_property
    def column_numbers(self) -> Indices:
        """The columns' indices, unsigned so that compiled loops skip a check for negatives."""
        return np.arange(len(self.columns), dtype=np.uint32)

    @cached_property
    def log_weights(self) -> Floats:
        return np.log(self.weights)

    @cached_property
    def costs_from(self) -> CostsFrom:
        """The costs from any points to the columns."""
        return self.cost.to(self.columns)

    @cached_property
    def probed_costs(self) -> Floats:
        """For a fixed random choice of rows, by how much each cost exceeds the least."""
        n_rows = len(self.rows)
        costs = self.costs(np.random.default_rng(0).choice(n_rows, min(_N_PROBES, n_rows), False))
        excess: Floats = costs - costs.min(axis=1, keepdims=True)
        return excess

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
        exponents: Floats
        if factors := self.factors(rows):
            exponents = factors[0].T @ factors[1][columns].T
        else:
            exponents = self._scaled_costs(rows, columns)
        exponents += potential[columns] + self.log_weights[columns]
        return exponents

    def terms(self, potential: Floats, rows: Subset, columns: Subset) -> tuple[Floats, Floats]:
        """``exp(exponents − shifts)``, and the shifts, which make each row's largest term 1.

        These are a kernel's entries times their columns' weights.
        """
        terms = self.exponents(potential, rows, columns)
        shifts = terms.max(axis=1)
        terms -= shifts[:, None]
        np.maximum(terms, self.log_weights[columns] + FLOOR, out=terms)
        if self.is_small:
            return np.exp(terms, out=terms), shifts
        from ..geometry.exponential import exponentiate

        exponentiate(terms, _LEAST_EXPONENT)
        return terms, shifts

    def scores(self, rows: Subset, columns: Subset) -> Floats:
        """``−cost / epsilon``, transposed: a contiguous line for each column."""
        if factors := self.factors(rows):
            return factors[1][columns] @ factors[0]
        return np.ascontiguousarray(self._scaled_costs(rows, columns).T)

    def _scaled_costs(self, rows: Subset, columns: Subset) -> Floats:
        """``−cost / epsilon``, kept finite."""
        costs = self.costs(rows, columns)
        with np.errstate(over="ignore"):
            costs /= -self.epsilon
        return np.maximum(costs, -LARGEST, out=costs)

    def factors(self, rows: Subset) -> tuple[Floats, Floats] | None:
        """Two thin matrices with ``right @ left = −costᵀ / epsilon``, if that is accurate.

        With u and v the offsets of a row and a column from the cloud's middle, in units of √ε,
        ``−|u − v|² = 2 u·v − |u|² − |v|²``. The sum cancels if the rows are far from the middle.
        """
        if (right := self._right_factor) is None:
            return None
        points = self.rows[rows] if isinstance(rows, slice) else self.rows.take(rows, axis=0)
        left = self._lifted(points)
        if not left[-2].min(initial=0) >= -(_FARTHEST_ROW**2):
            return None
        left[:-2] *= 2
        return left, right

    @cached_property
    def _right_factor(self) -> Floats | None:
        is_flat = isinstance(self.cost, Euclidean) and np.isinf(self.cost.periods).all()
        if not is_flat or self.held_costs is not None:
            return None
        right = self._lifted(self.columns)
        right[[-2, -1]] = right[[-1, -2]]
        return np.ascontiguousarray(right.T) if right[-1].min() > -LARGEST else None

    def _lifted(self, points: Floats) -> Floats:
        """The column ``(u, −|u|², 1)`` for each point."""
        lifted = np.empty((points.shape[1] + 2, len(points)))
        with np.errstate(over="ignore", invalid="ignore"):
            offsets = np.subtract(points.T, self._middle[:, None], out=lifted[:-2], order="C")
            offsets *= self.epsilon**-0.5
            lifted[-2], lifted[-1] = -np.einsum("ij,ij->j", offsets, offsets), 1
        return lifted

    @cached_property
    def _middle(self) -> Floats:
        """The median of some columns, which no outlier moves."""
        middle: Floats = np.median(self.columns[:: len(self.columns) // 64 + 1], axis=0)
        return middle
