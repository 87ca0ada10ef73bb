"""What the fits at some epsilons can tell the fit at the next."""

from collections import deque

import numpy as np

from ..._solver.spectrum import Eigenpairs, real_columns
from ..._utils.typing import Floats

_NEAR, _FAR = 2.0, 4.0
"""Earlier potentials are extrapolated if epsilon falls by at most the factor ``_NEAR``.

Up to ``_FAR`` the latest one is reused, and beyond that none is. Both are judgements.
"""


class WarmStarts:
    """The latest potentials, and the span of the latest eigenvectors."""

    def __init__(self) -> None:
        self._history: deque[tuple[float, Floats]] = deque(maxlen=5)
        self.span: Floats | None = None

    @classmethod
    def flat(cls, epsilon: float, n_images: int) -> "WarmStarts":
        """A constant potential, which is near enough where states and images lie alike."""
        starts = cls()
        starts._history.append((epsilon, np.zeros(n_images)))
        return starts

    def remember(self, epsilon: float, potential: Floats, eigenpairs: Eigenpairs) -> None:
        """Record a converged fit."""
        if self._history and not 1.01 < self._history[-1][0] / epsilon <= _NEAR:
            self._history.clear()
        self._history.append((epsilon, epsilon * (potential - np.median(potential))))
        if eigenpairs.values.any():
            columns = real_columns(eigenpairs.values, eigenpairs.vectors)
            self.span = columns / np.maximum(np.sqrt(np.mean(columns**2, axis=0)), 1e-300)

    def potential(self, epsilon: float) -> Floats | None:
        """A guess of the potential. In units of cost it is smooth in log epsilon."""
        if not self._history or (ratio := self._history[-1][0] / epsilon) > _FAR:
            return None
        epsilons, potentials = map(np.array, zip(*self._history, strict=True))
        steps = np.log(epsilons / epsilon)
        if ratio > _NEAR or len(steps) == 1 or steps[-1] > 2 * (steps[-2] - steps[-1]):
            guess: Floats = potentials[-1]
        else:
            guess = np.polynomial.polynomial.polyfit(steps, potentials, len(steps) - 1)[0]
        return guess / epsilon
