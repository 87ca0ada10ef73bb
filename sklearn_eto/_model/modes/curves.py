"""A mode's eigenvalue over the lags. For an eigenfunction it lies on one line, log λ(τ) = s τ.

The line is drawn through the mode's own lag, or among much noise through all lags. What the other
lags miss it by, beyond chance, is the *misfit*. A small one widens the interval, and a gross one
rejects the mode.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._utils.jackknife import CLEAR, standard_error
from ..._utils.typing import Complexes, Floats
from ..tuning import TUNING
from .decay import Decay
from .eigenproblem import Measured, Mode


@dataclass(frozen=True)
class Curve:
    """A mode from its own lag on, for as long as half of it is left."""

    mode: Mode
    slopes: dict[int, Complexes]
    """At each of those lags, the jackknife stack of log λ / τ."""
    after: Mode | None
    """The mode at the next lag, if that was measured."""
    n_steps: float
    """The time that the pairs span at the last of the lags."""

    @classmethod
    def of(cls, mode: Mode, decay: Decay) -> Self:
        """Follow it up the lags."""
        lag = mode.sums.lag
        slopes, n_steps = {lag: _slopes(mode, 1j * np.angle(mode.value) / lag)}, mode.n_lags * lag
        for moved in filter(
            None, (decay.at_lag(mode, own) for own in sorted(decay.sums) if own > lag)
        ):
            # What is left is judged by the lags so far, since picking by its own value would bias
            # it.
            curve = cls(mode, dict(slopes), moved, n_steps)
            rates = curve.line.real
            lowest = rates[0] + (standard_error(rates) if curve.is_rough else 0)
            if lowest * moved.sums.lag < -np.log(2) or not moved.survives(mode):
                return curve
            slopes[moved.sums.lag] = _slopes(moved, slopes[max(slopes)][0])
            n_steps = moved.n_lags * moved.sums.lag
        return cls(mode, slopes, None, n_steps)

    @cached_property
    def line(self) -> Complexes:
        """The slope at the mode's own lag, unless a longer one is far more precise.

        Noise then outweighs the decay. It is new at each lag, so their weighted mean is taken.
        """
        slopes = np.array(list(self.slopes.values()))
        if len(slopes) > 1:
            errors = standard_error(slopes.T)
            if 0 < errors.min() < TUNING.sharper_lag * errors[0]:
                return np.asarray(np.average(slopes, axis=0, weights=(errors.min() / errors) ** 2))
        return self.slopes[self.mode.sums.lag]

    @property
    def is_rough(self) -> bool:
        """Whether the decay is still within three errors of none."""
        return bool(self.line[0].real > -CLEAR * standard_error(self.line.real))

    def fitted(self) -> Mode | None:
        """The mode with the line's eigenvalue and its misfit; None if it is no eigenfunction."""
        mode, lag, longest, line = self.mode, self.mode.sums.lag, max(self.slopes), self.line
        changes = lag * (self.slopes[longest] - line)
        misfit = complex(_excess(changes.real), _excess(changes.imag))
        if changes[0].real < 0 and misfit.real > -lag * line[0].real:
            # It only starts slowly, as smooth motion does. The longest lag says how long it lasts.
            line = self.slopes[longest]
        # A decay that is lost in the noise on that line may still be clear at the longest lag.
        mode, at_longest = (self._on(own, misfit) for own in (line, self.slopes[longest]))
        for each in mode, at_longest:
            if each.is_seen_to_decay:
                return each
        if mode.timescale()[1] < TUNING.lasting_lags:
            return None  # So rough a value would fit a fast decay just as well.
        if self.after is None:
            return mode
        # A mode that shows no decay must still be there at the next lag.
        expected = abs(mode.value) ** (self.after.sums.lag / lag)
        is_gone = abs(self.after.value) + 2 * self.after.first_order_error < expected / 2
        return None if is_gone or len(self.slopes) == 1 else mode

    def _on(self, line: Complexes, misfit: complex) -> Mode:
        """The mode with the eigenvalue that a line gives it."""
        mode, lag = replace(self.mode, misfit=misfit), self.mode.sums.lag
        if line is self.slopes[lag]:
            return mode
        values = np.exp(lag * line)
        values = values if mode.turns else values.real + 0j
        return replace(mode, measured=Measured(max(self.slopes), values, self.n_steps / lag))


def _slopes(mode: Mode, expected: complex) -> Complexes:
    """The logarithm's branch is the one nearest to the ``expected`` slope."""
    lag, turn = mode.sums.lag, 1j * expected.imag
    values = mode.values * np.exp(-turn * lag)
    return np.asarray(np.log(np.where(values == 0, 1e-300, values)) / lag + turn)


def _excess(changes: Floats) -> float:
    """The size of a change, less what chance would give."""
    excess = float(changes[0] ** 2 - standard_error(changes) ** 2)
    return excess**0.5 if excess > 0 else 0.0
