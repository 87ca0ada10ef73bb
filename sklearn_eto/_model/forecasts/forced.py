"""The forcing as a forecast needs it: in the columns in use, and harmless where there is none."""

from typing import NamedTuple

import numpy as np

from ..._record import Schema
from ..._utils.typing import Floats
from ..raw.forcing import Forcing, Moments


class Forced(NamedTuple):
    """The moments may have any shape, which the results extend by an axis for the columns."""

    forcing: Forcing | None
    schema: Schema

    def trend(self, moments: Moments) -> Floats:
        """With a mean of about 0 over the fit."""
        if self.forcing is None:
            return np.zeros((*moments.times.shape, 1))
        return self._shaped(self.forcing.trend(moments.times.ravel()), moments)

    def cycles(self, moments: Moments) -> Floats:
        """The sum of the steady cycles."""
        if self.forcing is None:
            return np.zeros((*moments.times.shape, 1))
        return self._shaped(self.forcing.cycles(_flat(moments)), moments)

    def spread(self, moments: Moments) -> Floats:
        """How large the anomalies are then, relative to their usual size."""
        if self.forcing is None or self.forcing.swells is None:
            return np.ones((*moments.times.shape, 1))
        return self._shaped(self.forcing.spread(_flat(moments)), moments)

    def turns(self, moments: Moments, length: float) -> Floats:
        """The phase, in radians, of each fundamental cycle and of the calendar's other periods.

        Those count if a record of this ``length`` holds two of them.
        """
        own = np.zeros(0) if self.forcing is None else self.forcing.lines.fundamentals
        others = [
            1 / period
            for period in self.schema.calendar_periods.values()
            if 2 * period <= length and not np.isclose(own * period, 1, rtol=0.02).any()
        ]
        times = 2 * np.pi * moments.times[..., None]
        return np.concatenate([times * own + moments.phases, times * others], axis=-1)

    def added_to(self, system: Floats, moments: Moments) -> Floats:
        """The rows that have this part of the system."""
        if self.forcing is None:
            return system
        mean = self.in_use(self.forcing.mean)
        anomalies = (system - mean) * self.spread(moments)
        return mean + self.trend(moments) + self.cycles(moments) + anomalies

    def in_use(self, values: Floats) -> Floats:
        """The columns in use, out of all."""
        return values if self.schema.columns is None else values[..., self.schema.columns]

    def _shaped(self, values: Floats, moments: Moments) -> Floats:
        values = self.in_use(values)
        return values.reshape(*moments.times.shape, values.shape[-1])


def _flat(moments: Moments) -> Moments:
    n_cycles = np.shape(moments.phases)[-1]
    phases = np.broadcast_to(moments.phases, (*moments.times.shape, n_cycles))
    return Moments(moments.times.ravel(), phases.reshape(moments.times.size, n_cycles))
