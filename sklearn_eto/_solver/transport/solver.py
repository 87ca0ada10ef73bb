"""From a cold or a warm start to a converged plan."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ..._utils.typing import Floats, ProgressCallback
from ..kernels import Geometry, Kernel, diameter, spacing
from .acceleration import accelerate
from .conditional import log_partition
from .dual import Dual, Finished
from .plan import Plan
from .sinkhorn import pot_sinkhorn
from .start import coarsened, cold_start

# These numbers are judgements that steer only the speed, since the final plan is checked against
# ``tol``. benchmarks/speed.py measures them together.

_POT_SIZE = 300
"""Up to this many points, a cold start includes one round of POT on the whole problem."""

_POT_ROUND = 200
"""POT's iterations per call. After each, the cost is shifted again or acceleration begins."""

_SCALING_FACTOR, _MAX_STAGES = 4.0, 30
"""Epsilon falls by about this factor from stage to stage, in at most this many stages."""
_STAGE_TOL, _STAGE_BUDGET = 1e-3, 300
"""A stage only starts the next, so it stops at this marginal error, or after this many passes."""

_MAX_ABSORPTIONS = 15
"""The most times that a kernel is rebuilt in the first attempt.

If the potentials keep drifting beyond that, mass has to cross a wide gap. The solver then starts
again from an epsilon as large as the whole cloud.
"""


@dataclass(frozen=True)
class Solver:
    """Finds entropic transport plans with marginal error at most ``tol``."""

    make_kernel: Callable[[Geometry], Kernel]
    accelerated: bool
    tol: float
    max_iter: int
    progress: ProgressCallback

    def __call__(self, geometry: Geometry, masses: Floats, start: Floats | None = None) -> Plan:
        """Transport ``masses`` on the geometry's rows to the weights on its columns.

        ``start`` is a guess of the column potential. Without one, an epsilon below the
        spacing of the points is approached in stages, each of which starts the next.
        """
        if geometry.is_small:
            geometry = geometry.holding_costs()
        largest = geometry.epsilon if start is not None else spacing(geometry)
        plan = self._epsilon_scaling(geometry, masses, largest, start, _MAX_ABSORPTIONS)
        if plan.error <= self.tol or plan.n_iter >= self.max_iter:
            return plan
        # The potentials ran away, because mass has to cross a gap of very many epsilon.
        spent, rest = plan.n_iter, replace(self, max_iter=self.max_iter - plan.n_iter)
        del plan  # frees its kernel
        plan = rest._epsilon_scaling(geometry, masses, diameter(geometry), None, math.inf)
        return replace(plan, n_iter=plan.n_iter + spent)

    def onto_itself(self, geometry: Geometry) -> Plan:
        """The plan from a cloud to itself, given as both the rows and the columns."""
        potential = np.zeros(len(geometry.weights))
        if not self.accelerated:
            return self(geometry, geometry.weights, potential)
        dual = Dual(
            self.make_kernel(geometry), geometry.weights, self.tol, self.max_iter, self.progress
        )
        with suppress(Finished):
            # By symmetry both potentials are equal at the solution. Taking their mean at least
            # halves the error in each step.
            while True:
                potential = (potential + dual(potential).row_potential) / 2
        return replace(dual.plan(), accelerated=True)

    def _epsilon_scaling(
        self,
        geometry: Geometry,
        masses: Floats,
        largest: float,
        start: Floats | None,
        max_absorptions: float,
    ) -> Plan:
        """Lower epsilon from ``largest`` in stages, each of which starts the next.

        The potential is kept in units of cost from stage to stage (Schmitzer, arXiv:1610.06519).
        """
        stages = _stages(largest, geometry.epsilon)
        pot_first = start is None and max(len(geometry.rows), len(geometry.columns)) <= _POT_SIZE
        # A stage must be accurate to less than one point's mass. Mass that it leaves on the wrong
        # side of a gap is harder to move at each smaller epsilon.
        stage_tol, n_iter = max(self.tol, min(_STAGE_TOL, 0.1 / len(masses))), 0
        problems = chain(
            (coarsened(replace(geometry, epsilon=each), masses) for each in stages),
            [(geometry, masses)],
        )
        stage, stage_masses = next(problems)
        if start is None:
            start = cold_start(stage, stage_masses)
        for following, following_masses in problems:
            budget = min(_STAGE_BUDGET, (self.max_iter - n_iter) // 2)
            if not budget:
                start = np.zeros(len(geometry.columns))
                break
            rough = replace(self, tol=stage_tol, max_iter=budget)
            plan = rough._maximize_dual(stage, stage_masses, start, max_absorptions, pot_first)
            start = plan.column_potential
            if stage.columns is not following.columns:
                back = Geometry(
                    following.columns, stage.rows, stage_masses, stage.cost, stage.epsilon
                )
                start = -log_partition(back, plan.row_potential)
            start = (start - np.median(start)) * (stage.epsilon / following.epsilon)
            stage, stage_masses, n_iter = following, following_masses, n_iter + plan.n_iter
            del plan  # frees its kernel
        rest = replace(self, max_iter=self.max_iter - n_iter)
        if geometry.held_costs is not None and self.accelerated and not pot_first:
            # The eigenvalues can be off by a few times the marginal error. Passes are cheap on a
            # small problem, so it is solved to a quarter of the tolerance.
            rest = replace(rest, tol=max(self.tol / 4, min(self.tol, 1e-10)))
        plan = rest._maximize_dual(geometry, masses, start, max_absorptions, pot_first)
        return replace(plan, n_iter=plan.n_iter + n_iter)

    def _maximize_dual(
        self,
        geometry: Geometry,
        masses: Floats,
        start: Floats,
        max_absorptions: float,
        pot_first: bool,
    ) -> Plan:
        kernel = self.make_kernel(geometry)
        dual = Dual(kernel, masses, self.tol, self.max_iter, self.progress, max_absorptions)
        pot_is_next, accelerated = pot_first or not self.accelerated, False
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


def _stages(largest: float, epsilon: float) -> list[float]:
    """Falling values from ``largest`` towards ``epsilon``; none if the two are close."""
    span = math.log(max(largest, epsilon)) - math.log(epsilon)
    n_steps = int(span / math.log(_SCALING_FACTOR))
    # Over a very wide range the later stages would no longer change the plan. They are left out,
    # and the solver goes from the last one straight to epsilon.
    stages = np.geomspace(max(largest, epsilon), epsilon, n_steps, endpoint=False)[:_MAX_STAGES]
    return list(stages)
