"""Iterations for where plain Sinkhorn crawls: a coarse level, Anderson mixing and L-BFGS."""

from collections import deque
from collections.abc import Callable
from typing import NoReturn

import numpy as np
from scipy.optimize import minimize

from ..._utils.typing import Floats
from ..kernels import MAX_DRIFT, expected_entries
from .coarse import CoarseLevel, group_columns
from .dual import Dual, Iterate

# A pass is one evaluation of the dual, which reads the whole kernel. These numbers are judgements
# that steer only the speed, and benchmarks/speed.py measures them together.

_MEMORY = 20
"""The past steps that Anderson mixing and L-BFGS remember."""

_PATIENCE = 15
"""The passes within which Anderson mixing must halve the error, or hand over to L-BFGS."""

_WIDE_PATIENCE = 5
"""The passes that the first mixing may stall for, on a kernel that keeps all its entries.

Such a kernel is wide and has few slow modes, which mixing alone often finds after a short stall. A
coarse level costs about nine passes there, and often saves none.
"""

_NEWTON_PATIENCE = 15
"""The coarse levels within which Newton's steps must halve the error, or hand over to mixing."""

_COARSE_ALLOWANCE = 400
"""The budget for all coarse levels, in passes. Each pass that is made adds one to it.

Where most states are isolated in many dimensions, a level has dense factors and gains little.
"""

_PASS_OVERHEAD = 1e6
"""The fixed cost of a pass, as the number of kernel entries that could be read in that time."""

_LBFGS_STEPS = 30
"""Steps of L-BFGS before the other iterations get another turn."""

_SETTLED = 1.0
"""A potential counts as nearly final once Newton's next correction has a smaller range."""


def accelerate(dual: Dual, iterate: Iterate) -> NoReturn:
    """Improve on ``iterate`` until the dual raises ``Finished``."""
    # While the error falls fast, a coarse level would not pay for itself.
    patience = 2 if iterate.average.kernel.cutoff else _WIDE_PATIENCE
    iterate = _anderson(dual, _exact_sinkhorn(dual, iterate), _sinkhorn_step, patience, gain=4)
    spent = 0.0
    while True:
        if spent <= _COARSE_ALLOWANCE + dual.n_iter:
            iterate, spent = _two_level(dual, iterate, spent)
            iterate = _exact_sinkhorn(dual, iterate)
        iterate = _anderson(dual, iterate, _sinkhorn_step, _PATIENCE)
        iterate = _exact_sinkhorn(dual, _lbfgs(dual, iterate))


def _sinkhorn_step(iterate: Iterate) -> Floats:
    return iterate.step


def _exact_sinkhorn(dual: Dual, iterate: Iterate) -> Iterate:
    return dual(iterate.potential + dual.exact_step(iterate))


def _two_level(dual: Dual, iterate: Iterate, spent: float) -> tuple[Iterate, float]:
    """Add coarse Newton steps to Sinkhorn's, for as long as the error keeps falling.

    ``spent`` is the cost of the coarse levels so far, in passes, and is returned with theirs.
    """
    goal, n_failures, groups = iterate.error / 2, 0, group_columns(iterate, dual.masses)
    pass_work = expected_entries(dual.geometry, dual.tol) + _PASS_OVERHEAD
    while n_failures < _NEWTON_PATIENCE and spent <= _COARSE_ALLOWANCE + dual.n_iter:
        level = CoarseLevel(iterate, dual.masses, groups)
        spent += level.work / pass_work
        stepped, correction = (
            iterate.potential + dual.exact_step(iterate),
            level.correction(iterate),
        )
        # Shorten the correction until the objective rises, as it must for Sinkhorn's step alone.
        for length in (1, 0.25, 0.05, 0):
            if (new := dual(stepped + length * correction)).value >= iterate.value:
                break
        iterate = new
        if not level.is_damped:
            # A kernel that has left entries out may have to be rebuilt for the final potential. Do
            # that before refining, or the refinement would have to be repeated.
            if np.ptp(level.correction(iterate)) < _SETTLED:
                iterate = dual.confirm(iterate)
            iterate = _anderson(dual, iterate, level.move, patience=6)
        n_failures += 1
        if iterate.error < goal:
            goal, n_failures = iterate.error / 2, 0
        elif n_failures % 2 == 0:
            groups = group_columns(iterate, dual.masses)  # other columns may be isolated by now
    return iterate, spent


class _Mixer:
    """Anderson mixing (Walker and Ni, SIAM J. Numer. Anal. 49, 2011) of proposed moves.

    With ΔS the recent changes of Sinkhorn's step s, and ΔT those of the potential plus its move,
    the mixed move is ``move − ΔT γ``, where γ minimises the weighted norm of ``s − ΔS γ``.
    """

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._step_changes = np.zeros((_MEMORY, len(weights)))
        self._target_changes = np.zeros((_MEMORY, len(weights)))
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self.n_seen = 0

    def remember(self, step_change: Floats, target_change: Floats) -> None:
        slot, size = self.n_seen % _MEMORY, min(self.n_seen + 1, _MEMORY)
        self._step_changes[slot], self._target_changes[slot] = step_change, target_change
        overlaps = self._step_changes[:size] @ (self._weights * step_change)
        self._gram[slot, :size] = self._gram[:size, slot] = overlaps
        self.n_seen += 1

    def mix(self, step: Floats, move: Floats) -> Floats:
        """Correct the ``move`` that is proposed for an iterate with Sinkhorn's ``step``."""
        size = min(self.n_seen, _MEMORY)
        norms = np.sqrt(self._gram.diagonal()[:size]) + 1e-100
        gram = self._gram[:size, :size] / np.outer(norms, norms) + 1e-10 * np.eye(size)
        overlaps = self._step_changes[:size] @ (self._weights * step) / norms
        mixed: Floats = move - np.linalg.solve(gram, overlaps) / norms @ self._target_changes[:size]
        # Shorten a move that would take the potential far beyond what the kernel has absorbed.
        return mixed / max(2 * float(np.ptp(mixed)) / MAX_DRIFT, 1)


def _anderson(
    dual: Dual,
    current: Iterate,
    propose: Callable[[Iterate], Floats],
    patience: int,
    gain: float = 2,
) -> Iterate:
    """Mix the proposed moves for as long as the error falls by ``gain`` in ``patience`` passes."""
    mixer, recent = _Mixer(dual.geometry.weights), deque([current.value], maxlen=5)
    goal, deadline, move = current.error / gain, dual.n_iter + patience, propose(current)
    while dual.n_iter < deadline:
        new = dual(current.potential + mixer.mix(current.step, move))
        if new.value < min(recent) - 1e-12:
            # The mixed move lowered the objective. Sinkhorn's own step never does, so restart.
            mixer.n_seen = 0
            new = dual(current.potential + current.step)
        new_move = propose(new)
        mixer.remember(new.step - current.step, new.potential - current.potential + new_move - move)
        recent.append(new.value)
        current, move = new, new_move
        if current.error < goal:
            goal, deadline = current.error / gain, dual.n_iter + patience
    return current


def _lbfgs(dual: Dual, start: Iterate) -> Iterate:
    """Take some steps of L-BFGS.

    Its line search crosses the long flat slopes of the dual that arise when mass has to jump a
    gap of many epsilon, as it does for an outlier.
    """
    # The Hessian's diagonal is close to the weights, so their roots precondition the problem.
    scale = np.sqrt(np.maximum(dual.geometry.weights, dual.tol / len(start.potential)))

    def objective(shift: Floats) -> tuple[float, Floats]:
        iterate = dual(start.potential + shift / scale)
        return -iterate.value, (iterate.marginal - dual.geometry.weights) / scale

    dual.rebase()
    options = {"maxcor": _MEMORY, "ftol": 0, "gtol": 0, "maxls": 50, "maxiter": _LBFGS_STEPS}
    result = minimize(objective, np.zeros_like(scale), jac=True, method="L-BFGS-B", options=options)
    return dual(start.potential + result.x / scale)
