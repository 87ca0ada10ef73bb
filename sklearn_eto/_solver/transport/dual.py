"""The semi-dual problem that every iteration maximises."""

from dataclasses import dataclass

import numpy as np

from ..._utils.typing import Floats, ProgressCallback
from ..geometry.distances import ALL
from ..kernels import MAX_DRIFT, Kernel
from .conditional import log_partition
from .plan import Plan, StochasticMatrix

_TRUSTED_DRIFT = 2.0
"""The drift up to which the entries that a kernel has left out are taken to be negligible.

The drift is the range of the difference between a potential and the one that the kernel has
absorbed. An entry can grow by its exponential, here 7.4. The value is a judgement.
"""

_ROW_DRIFT = 7.0
"""The drift beyond which a kernel that has left entries out is never trusted. A judgement.

Those entries could then distort a single row, even where the plan as a whole is accurate.
"""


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
    average: StochasticMatrix
    """Valid until the kernel absorbs another potential."""


class Finished(Exception):
    """Raised by an evaluation that meets the tolerance or uses up a budget."""


class Dual:
    """Evaluates potentials on a kernel, which absorbs them whenever they have drifted far.

    With the rows' masses a and the columns' weights b, the objective of a column potential β
    is ``Σ_j b_j β_j − Σ_i a_i log Σ_j b_j exp(β_j − c_ij / ε)``. Its gradient is b less the
    column marginal (Peyré and Cuturi, Computational Optimal Transport, chapter 5).

    The dual alone decides when to stop, so an iteration is an endless loop over it.
    """

    def __init__(
        self,
        kernel: Kernel,
        masses: Floats,
        tol: float,
        budget: int,
        progress: ProgressCallback,
        max_absorptions: float = np.inf,
    ) -> None:
        self.geometry, self.masses = kernel.geometry, masses
        # Leave room for the rounding of the entries, so that tol holds for the exact kernel.
        self.tol = max(tol - kernel.noise, tol / 2)
        self.budget, self.n_iter = budget, 0
        self._kernel, self._progress, self._absorptions_left = kernel, progress, max_absorptions
        self._absorbed: Floats | None = None
        self._origin: tuple[Floats, Floats] | None = None
        self._best: Iterate | None = None
        self._last: Iterate | None = None

    def __call__(self, potential: Floats, n_iter: int = 1) -> Iterate:
        """Evaluate a potential that took ``n_iter`` iterations to find."""
        iterate = self._evaluate(potential, MAX_DRIFT)
        if iterate.error <= self.tol:
            iterate = self.confirm(iterate)
        self.n_iter += n_iter
        self._progress()
        if self._best is None or iterate.error < self._best.error:
            self._best = iterate
        if iterate.error <= self.tol or self.n_iter >= self.budget or self._absorptions_left < 0:
            raise Finished
        return iterate

    def exact_step(self, iterate: Iterate) -> Floats:
        """Sinkhorn's step without the cap of ``MAX_DRIFT``.

        A column whose step has reached the cap gets next to no mass from the stored kernel, so its
        step is computed again from the costs.
        """
        step, starved = iterate.step.copy(), iterate.step >= MAX_DRIFT
        if starved.any():
            full = self.geometry
            back = full.between(ALL, np.flatnonzero(starved), full.weights[starved])
            wanted = -log_partition(back.transposed(self.masses), iterate.row_potential)
            step[starved] = wanted - iterate.potential[starved]
        return step

    def rebase(self) -> None:
        """Measure the objective from the next potential on, so rounding hides no small gain."""
        self._absorbed = self._origin = None

    def plan(self) -> Plan:
        """The best plan seen."""
        assert self._best is not None
        best = self.confirm(self._best)
        return Plan(
            best.average, best.row_potential, best.potential, best.marginal, best.error, self.n_iter
        )

    def confirm(self, iterate: Iterate) -> Iterate:
        """Evaluate the iterate again, on a rebuilt kernel if its own has left out too much."""
        if iterate is self._last and self._is_trusted(iterate):
            return iterate
        return self._evaluate(
            iterate.potential, _TRUSTED_DRIFT if self._kernel.cutoff else MAX_DRIFT
        )

    def _is_trusted(self, iterate: Iterate) -> bool:
        """Whether the entries that the kernel has left out are still within its noise."""
        plan, kernel = iterate.average, self._kernel
        if not kernel.cutoff or self._is_near_absorbed(iterate.potential, _TRUSTED_DRIFT):
            return True
        # If every entry had been left out just below the cutoff, the plan would miss a mass of
        # exposure * cutoff. The true loss is far smaller, since few entries are near the cutoff.
        exposure = plan.scaling.sum() * (self.masses @ (1 / plan.row_sums))
        return bool(exposure <= 1) and self._is_near_absorbed(iterate.potential, _ROW_DRIFT)

    def _is_near_absorbed(self, potential: Floats, max_drift: float) -> bool:
        return self._absorbed is not None and bool(np.ptp(potential - self._absorbed) <= max_drift)

    def _evaluate(self, potential: Floats, max_drift: float) -> Iterate:
        kernel, weights = self._kernel, self.geometry.weights
        if self._absorbed is None or not self._is_near_absorbed(potential, max_drift):
            self._absorbed = potential
            self._absorptions_left -= 1
            kernel.absorb(potential)
        drift = potential - self._absorbed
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
            average=StochasticMatrix(kernel, scaling, row_sums),
        )
        return self._last
