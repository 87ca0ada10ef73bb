"""The part of a record that is a function of the time alone, as a fitted model stores it."""

from collections.abc import Sized
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._storage.format import record
from ..._utils.typing import Complexes, Floats, Indices
from .summer_time import SummerTime

_RECENT = 0.5
"""Beyond the ends of the fit, the trend keeps the slope of this last part of [−1, 1], which is a
quarter of the record. A polynomial itself would soon run away."""


class Clock(NamedTuple):
    """Where the rows of one run lie on the time of the forcing, which counts steps."""

    start: float
    steps: Indices | None
    """Those from the earliest row to each, unless they simply count the rows."""
    phases: Floats
    """What each fundamental's phase is ahead of that time, for all rows or for each."""

    def times(self, rows: Indices) -> Floats:
        """The times of some rows."""
        return self.start + (rows if self.steps is None else self.steps[rows])

    def duration(self, rows: Sized) -> int:
        """The steps from the earliest of the run's rows to the latest."""
        return len(rows) - 1 if self.steps is None else int(self.steps.max())

    def at(self, rows: Indices) -> "Moments":
        """Those of some rows."""
        return Moments(
            self.times(rows), self.phases if self.phases.ndim == 1 else self.phases[rows]
        )

    def after(self, rows: Sized, n_steps: Indices) -> "Moments":
        """Those that lie so many steps after the latest of the run's rows."""
        return Moments(self.start + self.duration(rows) + n_steps, np.atleast_2d(self.phases)[-1])


class Moments(NamedTuple):
    """What the forcing depends on."""

    times: Floats
    phases: Floats | float = 0.0


@record("lines")
@dataclass(frozen=True)
class Lines:
    """Lines in the spectrum. Each is a multiple of one of some fundamental frequencies."""

    fundamentals: Floats
    """In cycles for each step."""
    parents: Indices
    orders: Indices
    """For each line, the number of its fundamental, and the multiple. Each has a line of order
    1."""
    summer_time: SummerTime | None = None
    """Given if the cycles follow it."""

    def __len__(self) -> int:
        return len(self.orders)

    @property
    def frequencies(self) -> Floats:
        """That of each line."""
        return self.fundamentals[self.parents] * self.orders

    def waves(self, moments: Moments) -> Complexes:
        """``exp(iθ)`` of each line's phase θ, with a row for each moment."""
        times = moments.times
        if self.summer_time is not None:
            times = times + self.summer_time(times)
        turns = np.outer(times, self.fundamentals) + moments.phases / (2 * np.pi)
        return turned(turns[:, self.parents] * self.orders)


@record("forcing")
@dataclass(frozen=True)
class Forcing:
    """A row is ``trend + Re(waves @ amplitudes) + mean + spread × (the system − mean)``.

    Each array has a last axis for the columns of the input.
    """

    mean: Floats
    span: tuple[float, float]
    """The first and the last time of the fit."""
    coefficients: Floats
    """Those of the Legendre polynomials over that span, from degree 1 on."""
    lines: Lines
    centres: Complexes
    """The mean of each line's wave over the fit, which is far from 0 in a record of one season."""
    amplitudes: Complexes
    swells: Complexes | None
    """The amplitudes of the logarithm of the spread, if that follows the cycles."""
    calm: Floats
    """The mean of that logarithm, at which the spread has a mean square of 1."""
    noise: Floats
    """The standard deviation of what is left; inf for a column that is constant or unused."""

    def __call__(self, moments: Moments) -> Floats:
        """The trend plus the steady cycles."""
        return self.trend(moments.times) + self.cycles(moments)

    def trend(self, times: Floats) -> Floats:
        """With a mean of about 0 over the fit."""
        return polynomials(times, self.span, len(self.coefficients)) @ self.coefficients

    def cycles(self, moments: Moments) -> Floats:
        """The sum of the steady cycles."""
        return real_part(self.lines.waves(moments) - self.centres, self.amplitudes)

    def spread(self, moments: Moments) -> Floats:
        """How large the anomalies are then, relative to their usual size."""
        if self.swells is None:
            return np.ones((len(moments.times), 1))
        return np.exp(self.calm + real_part(self.lines.waves(moments), self.swells))

    def only(self, lines: Indices) -> Self:
        """With only some of the steady cycles, and without the trend."""
        is_kept = np.isin(np.arange(len(self.lines)), lines)
        return replace(
            self, coefficients=self.coefficients[:0], amplitudes=self.amplitudes * is_kept[:, None]
        )

    def taken_from(self, rows: Floats, moments: Moments) -> Floats:
        """The system's part of some rows."""
        anomalies = rows - self(moments)
        if self.swells is None:
            return anomalies
        return self.mean + (anomalies - self.mean) / self.spread(moments)

    def added_to(self, system: Floats, moments: Moments) -> Floats:
        """The inverse of ``taken_from``. The moments belong to the last axis but one."""
        return self(moments) + self.swollen(system, moments)

    def swollen(self, system: Floats, moments: Moments) -> Floats:
        """The anomalies, in the size that they have then."""
        return self.mean + (system - self.mean) * self.spread(moments)


def polynomials(times: Floats, span: tuple[float, float], degree: int) -> Floats:
    """Legendre's from 1 to ``degree`` over the span, and straight lines beyond it."""
    places = 2 * (times - span[0]) / max(span[1] - span[0], 1) - 1
    values = legvander(places.clip(-1, 1), degree)
    for end in (-1, 1):
        if np.any(end * places > 1):
            beyond = np.maximum(end * places - 1, 0)
            last, earlier = legvander(end * np.array([1, 1 - _RECENT]), degree)
            values = values + np.outer(beyond, (last - earlier) / _RECENT)
    return values[:, 1:]


def real_part(waves: Complexes, amplitudes: Complexes) -> Floats:
    """``Re(waves @ amplitudes)``, without the work for the imaginary part."""
    return waves.real @ amplitudes.real - waves.imag @ amplitudes.imag


def turned(turns: Floats) -> Complexes:
    """``exp(2πi turns)`` to seven digits, which is ten times as fast as to sixteen."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    waves = np.empty(angles.shape, complex)
    waves.real, waves.imag = np.cos(angles), np.sin(angles)
    return waves
