"""The semi-dual problem that every iteration climbs."""

from dataclasses import dataclass

import numpy as np

from .._kernels import MAX_DRIFT, Kernel
from .._utils.typing import Floats, Tick
from .conditional import Mixture
from .plan import Averaging, Plan


@dataclass(frozen=True)
class Iterate:
    """A column potential, and the plan that it gives once the rows are scaled to their masses."""

    potential: Floats
    row_potential: Floats
    value: float
    """The concave dual objective, up to a constant."""
    marginal: Floats
    """The mass that the plan sends to each column."""
    step: Floats
    """The change of the potential that Sinkhorn would make next, at most ``MAX_DRIFT``."""
    error: float
    """The L1 distance from ``marginal`` to the column weights."""
    average: Averaging
    """Valid until the kernel is anchored again."""


class Finished(Exception):
    """Raised by an evaluation that meets the tolerance or uses up a budget."""


class Dual:
    """Evaluates potentials on a kernel, which it anchors again as they move.

    The dual alone decides when to stop, so an iteration is an endless loop over it.
    """

    def __init__(
        self,
        kernel: Kernel,
        masses: Floats,
        tol: float,
        budget: int,
        tick: Tick,
        max_anchors: float = np.inf,
    ) -> None:
        self.geometry, self.masses = kernel.geometry, masses
        # Leave room for the rounding of the entries, so that tol holds for the exact kernel.
        self.tol = max(tol - kernel.noise, tol / 2)
        self.budget, self.n_iter = budget, 0
        self._kernel, self._tick, self._anchors_left = kernel, tick, max_anchors
        self._anchor: Floats | None = None
        self._origin: tuple[Floats, Floats] | None = None
        self._best: Iterate | None = None
        self._last: Iterate | None = None

    def __call__(self, potential: Floats, n_iter: int = 1) -> Iterate:
        """Evaluate a potential that took ``n_iter`` iterations to find."""
        iterate = self._evaluate(potential, MAX_DRIFT)
        if iterate.error <= self.tol:
            iterate = self._confirm(iterate)
        self.n_iter += n_iter
        self._tick()
        if self._best is None or iterate.error < self._best.error:
            self._best = iterate
        if iterate.error <= self.tol or self.n_iter >= self.budget or self._anchors_left < 0:
            raise Finished
        return iterate

    def exact_step(self, iterate: Iterate) -> Floats:
        """Sinkhorn's step at full length, also for columns that the kernel sees as empty."""
        step, starved = iterate.step.copy(), iterate.step >= MAX_DRIFT
        if starved.any():
            full = self.geometry
            rows = Mixture(full.rows, self.masses, iterate.row_potential, full.cost, full.epsilon)
            step[starved] = -rows.log_total(full.columns[starved]) - iterate.potential[starved]
        return step

    def rebase(self) -> None:
        """Measure values from the next potential, so that huge ones cost them no digits."""
        self._anchor = self._origin = None

    def plan(self) -> Plan:
        """The best plan seen."""
        assert self._best is not None
        best = self._confirm(self._best)
        return Plan(
            best.average, best.row_potential, best.potential, best.marginal, best.error, self.n_iter
        )

    def _confirm(self, iterate: Iterate) -> Iterate:
        """The iterate on a kernel that is accurate for it."""
        trusted = self._kernel.trusted_drift
        if iterate is self._last and self._is_anchored_near(iterate.potential, trusted):
            return iterate
        return self._evaluate(iterate.potential, trusted)

    def _is_anchored_near(self, potential: Floats, max_drift: float) -> bool:
        return self._anchor is not None and bool(np.ptp(potential - self._anchor) <= max_drift)

    def _evaluate(self, potential: Floats, max_drift: float) -> Iterate:
        kernel, weights = self._kernel, self.geometry.weights
        if self._anchor is None or not self._is_anchored_near(potential, max_drift):
            self._anchor = potential
            self._anchors_left -= 1
            kernel.anchor(potential)
        drift = potential - self._anchor
        level = drift.min()
        scaling = weights * np.exp(drift - level)
        row_sums, column_sums = kernel.sweep(scaling, self.masses)
        log_sums, marginal = np.log(row_sums) + level, scaling * column_sums

        if self._origin is None:
            self._origin = potential, kernel.shifts.copy()
        gain = weights @ (potential - self._origin[0])
        loss = self.masses @ (kernel.shifts - self._origin[1] + log_sums)
        with np.errstate(divide="ignore"):
            step = np.minimum(-np.log(marginal / weights), MAX_DRIFT)
        self._last = Iterate(
            potential=potential,
            row_potential=-kernel.shifts - log_sums,
            value=float(gain - loss),
            marginal=marginal,
            step=step,
            error=float(np.abs(marginal - weights).sum()),
            average=Averaging(kernel, scaling, row_sums),
        )
        return self._last
