"""From a cold or a warm start to a converged plan."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from .._typing import Floats, Indices, Tick
from .._weighted import normalized
from .acceleration import accelerate
from .dual import Dual, Finished
from .kernels import Geometry, Kernel
from .mixture import Mixture
from .plan import Plan
from .scales import spacing
from .sinkhorn import pot_sinkhorn

_POT_SIZE = 300
"""POT gets problems up to this size whole, and a subsample of this size from larger ones."""
_POT_ROUND = 200
"""POT's iterations per call. After each, the cost is shifted again or acceleration begins."""

_COOLING, _MAX_STAGES = 4.0, 30
_STAGE_TOL, _STAGE_BUDGET = 1e-3, 300


@dataclass(frozen=True)
class Solver:
    """Finds entropic transport plans with marginal error at most ``tol``."""

    make_kernel: Callable[[Geometry], Kernel]
    accelerated: bool
    tol: float
    max_iter: int
    tick: Tick

    def __call__(self, geometry: Geometry, masses: Floats, start: Floats | None = None) -> Plan:
        """Carry ``masses`` on the geometry's rows to the weights on its columns.

        ``start`` is a guess of the column potential. Without one, an epsilon below the
        spacing of the points is approached in stages, each of which starts the next.
        """
        n_iter = 0
        if start is None:
            stages = _stages(geometry)
            start = _cold_start(replace(geometry, epsilon=stages[0]), masses)
            for epsilon, following in pairwise(stages):
                if budget := min(_STAGE_BUDGET, (self.max_iter - n_iter) // 2):
                    rough = replace(self, tol=max(self.tol, _STAGE_TOL), max_iter=budget)
                    start, spent = rough._potential(
                        replace(geometry, epsilon=epsilon), masses, start
                    )
                    start, n_iter = (start - np.median(start)) * epsilon / following, n_iter + spent
        plan = replace(self, max_iter=self.max_iter - n_iter)._climb(geometry, masses, start)
        return replace(plan, n_iter=plan.n_iter + n_iter)

    def onto_itself(self, geometry: Geometry) -> Plan:
        """The plan from a cloud to itself, given as both the rows and the columns."""
        potential = np.zeros(len(geometry.weights))
        if not self.accelerated:
            return self(geometry, geometry.weights, potential)
        dual = Dual(
            self.make_kernel(geometry), geometry.weights, self.tol, self.max_iter, self.tick
        )
        with suppress(Finished):
            while True:  # both potentials are equal in the end, and their mean halves the error
                potential = (potential + dual(potential).row_potential) / 2
        return replace(dual.plan(), accelerated=True)

    def _potential(self, geometry: Geometry, masses: Floats, start: Floats) -> tuple[Floats, int]:
        # Returning the plan would keep its kernel alive beside the next one.
        plan = self._climb(geometry, masses, start)
        return plan.column_potential, plan.n_iter

    def _climb(self, geometry: Geometry, masses: Floats, start: Floats) -> Plan:
        dual = Dual(self.make_kernel(geometry), masses, self.tol, self.max_iter, self.tick)
        pot_is_next, accelerated = not self.accelerated or _is_small(geometry), False
        with suppress(Finished):
            iterate = dual(start)
            while pot_is_next:
                budget = min(_POT_ROUND, dual.budget - dual.n_iter)
                stepped = iterate.potential + dual.exact_step(iterate)
                iterate = dual(*pot_sinkhorn(geometry, masses, stepped, dual.tol, budget))
                pot_is_next = not self.accelerated
            accelerated = True
            accelerate(dual, iterate)
        return replace(dual.plan(), accelerated=accelerated)


def _is_small(geometry: Geometry) -> bool:
    return max(len(geometry.rows), len(geometry.columns)) <= _POT_SIZE


def _stages(geometry: Geometry) -> list[float]:
    """Falling values of epsilon, from near the spacing of the points to the geometry's own."""
    ratio = max(spacing(geometry) / geometry.epsilon, 1)
    n_steps = int(min(math.log(ratio, _COOLING), _MAX_STAGES))
    return [geometry.epsilon * ratio ** (step / max(n_steps, 1)) for step in range(n_steps, -1, -1)]


def _cold_start(geometry: Geometry, masses: Floats) -> Floats:
    """POT's column potential on a subsample, extended to all columns."""
    rows, columns = _subsample(len(geometry.rows)), _subsample(len(geometry.columns))
    masses = normalized(masses[rows])
    coarse = replace(
        geometry,
        rows=geometry.rows[rows],
        columns=geometry.columns[columns],
        weights=normalized(geometry.weights[columns]),
    )
    # At an epsilon that the subsample cannot resolve, its potentials would be noise.
    coarse = replace(coarse, epsilon=max(geometry.epsilon, spacing(coarse)))
    potential, _ = pot_sinkhorn(coarse, masses, np.zeros(len(columns)), _STAGE_TOL, max_iter=30)
    targets = Mixture(coarse.columns, coarse.weights, potential, coarse.cost, coarse.epsilon)
    sources = replace(
        targets, points=coarse.rows, weights=masses, potential=-targets.log_total(coarse.rows)
    )
    extended = -sources.log_total(geometry.columns)
    # The subsample misjudges remote columns. One Sinkhorn step mends a potential that is
    # too low, but not one that is too high.
    start: Floats = np.minimum(extended - np.median(extended), 10)
    return start


def _subsample(n_points: int) -> Indices:
    # The same seed on both sides keeps a row with the column of the same index.
    return np.random.default_rng(0).choice(n_points, min(_POT_SIZE, n_points), replace=False)
