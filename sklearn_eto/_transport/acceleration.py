"""Iterations for where plain Sinkhorn crawls: Anderson mixing, with L-BFGS as a safeguard."""

from collections import deque
from typing import NoReturn

import numpy as np
from scipy.optimize import minimize

from .._kernels import MAX_DRIFT
from .._utils.typing import Floats
from .dual import Dual, Iterate

_MEMORY = 20
_PATIENCE = 50
"""Passes that Anderson mixing may take to halve the error."""


def accelerate(dual: Dual, iterate: Iterate) -> NoReturn:
    """Improve on ``iterate`` until the dual raises ``Finished``."""
    while True:
        iterate = dual(iterate.potential + dual.exact_step(iterate))
        iterate = _anderson(dual, iterate)
        iterate = _lbfgs(dual, iterate)


class _Mixer:
    """Anderson mixing (Walker and Ni, SIAM J. Numer. Anal. 49, 2011) of Sinkhorn's steps.

    With ΔS the recent changes of the step s and Δβ those of the potential, the mixed step is
    ``s − (ΔS + Δβ) γ``, where γ minimises the weighted norm of ``s − ΔS γ``.
    """

    def __init__(self, weights: Floats) -> None:
        self._weights = weights
        self._step_changes = np.zeros((_MEMORY, len(weights)))
        self._target_changes = np.zeros((_MEMORY, len(weights)))
        self._gram = np.zeros((_MEMORY, _MEMORY))
        self.n_seen = 0

    def remember(self, old: Iterate, new: Iterate) -> None:
        slot, change = self.n_seen % _MEMORY, new.step - old.step
        self._step_changes[slot] = change
        self._target_changes[slot] = change + (new.potential - old.potential)
        self._gram[slot] = self._gram[:, slot] = self._step_changes @ (self._weights * change)
        self.n_seen += 1

    def mix(self, step: Floats) -> Floats:
        size = min(self.n_seen, _MEMORY)
        norms = np.sqrt(self._gram.diagonal()[:size]) + 1e-100
        gram = self._gram[:size, :size] / np.outer(norms, norms) + 1e-10 * np.eye(size)
        overlaps = self._step_changes[:size] @ (self._weights * step) / norms
        mixed: Floats = step - np.linalg.solve(gram, overlaps) / norms @ self._target_changes[:size]
        return mixed / max(2 * float(np.ptp(mixed)) / MAX_DRIFT, 1)


def _anderson(dual: Dual, current: Iterate) -> Iterate:
    """Mix Sinkhorn steps for as long as the error keeps falling."""
    mixer, recent = _Mixer(dual.geometry.weights), deque([current.value], maxlen=5)
    goal, deadline = current.error / 2, dual.n_iter + _PATIENCE
    while dual.n_iter < deadline:
        new = dual(current.potential + mixer.mix(current.step))
        if mixer.n_seen and new.value < min(recent) - 1e-12:
            # The extrapolation lost ground, which a plain step never does.
            mixer.n_seen = 0
            new = dual(current.potential + current.step)
        mixer.remember(current, new)
        recent.append(new.value)
        current = new
        if current.error < goal:
            goal, deadline = current.error / 2, dual.n_iter + _PATIENCE
    return current


def _lbfgs(dual: Dual, start: Iterate) -> Iterate:
    """Run L-BFGS until its line search fails.

    That search crosses the long flat slopes of the dual that arise when mass has to jump a
    gap of many epsilon, as it does for an outlier.
    """
    # The Hessian's diagonal is close to the weights.
    scale = np.sqrt(np.maximum(dual.geometry.weights, dual.tol / len(start.potential)))

    def objective(shift: Floats) -> tuple[float, Floats]:
        iterate = dual(start.potential + shift / scale)
        return -iterate.value, (iterate.marginal - dual.geometry.weights) / scale

    dual.rebase()
    options = {"maxcor": _MEMORY, "ftol": 0, "gtol": 0, "maxls": 50}
    result = minimize(objective, np.zeros_like(scale), jac=True, method="L-BFGS-B", options=options)
    return dual(start.potential + result.x / scale)
