"""Pieces of a record in memory, from which forecasts start and with which they are compared."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._record import Record
from ..._record.trajectories import rows_at
from ..._storage.format import record
from ..._utils.tall_arrays import extremes
from ..._utils.typing import Array, Floats, Indices
from ..raw.forcing import Clock, Moments
from ..raw.holes import Factors

APART = 2**36
"""Runs are put this many steps apart, so that nothing reaches from one into another."""


@record("excerpt")
@dataclass(frozen=True, eq=False)
class Excerpt:
    """The system's part of some rows, in the columns in use and with NaN in the holes.

    A *stretch* is a number of rows that follow one another step by step.
    """

    values: Array
    """A row is ``least + scales * values``. Whole numbers mark a hole by their highest value."""
    least: Floats
    scales: Floats
    firsts: Indices
    """The first row of each stretch."""
    first_steps: Indices
    times: Floats
    phases: Floats
    """For the first row of each stretch: its step, and its moment. A time may be NaN."""
    factors: Factors | None

    @classmethod
    def of(
        cls,
        system: Record,
        clocks: list[Clock] | None,
        rows: list[Indices],
        factors: Factors | None,
    ) -> Self:
        """Some rows of each trajectory. A filled hole would mislead a forecast, so pass none."""
        if clocks is None:  # The calendar has seasons even where there is no forcing.
            clocks = [
                Clock(
                    np.nan if own is None else float(np.fmin.reduce(own, initial=np.nan)),
                    placed,
                    np.zeros(0),
                )
                for own, placed in zip(system.clock(), system.steps, strict=True)
            ]
        values, steps, times, phases = [], [], [], []
        for number, (run, own) in enumerate(zip(system.trajectories(), rows, strict=True)):
            if not len(own):
                continue
            values.append(run.table.load(own, keep_nan=True))
            steps.append(number * APART + (own if run.steps is None else run.steps[own]))
            moments = clocks[number].at(own if run.order is None else run.order.sources[own])
            times.append(moments.times)
            phases.append(np.atleast_2d(moments.phases) + np.zeros((len(own), 1)))
        moments = Moments(np.concatenate(times), np.concatenate(phases))
        return cls._of_rows(np.concatenate(values), np.concatenate(steps), moments, factors)

    @classmethod
    def of_pairs(cls, states: Floats, images: Floats) -> Self:
        """Each pair is a run of two rows."""
        rows = np.stack([states, images], axis=1).reshape(-1, states.shape[1])
        steps = np.add.outer(APART * np.arange(len(states)), [0, 1]).ravel()
        untimed = Moments(np.full(len(rows), np.nan), np.zeros((len(rows), 0)))
        return cls._of_rows(rows, steps, untimed, None)

    @classmethod
    def _of_rows(
        cls, rows: Floats, steps: Indices, moments: Moments, factors: Factors | None
    ) -> Self:
        phases, width = np.asarray(moments.phases), rows.shape[1]
        is_new = (np.diff(steps) != 1) | np.diff(phases, axis=0).any(axis=1)
        firsts = np.flatnonzero(np.r_[True, is_new])
        stretches = firsts, steps[firsts], moments.times[firsts], phases[firsts]
        factors = factors and replace(factors, columns=np.arange(width))
        return cls(rows, np.zeros(width), np.ones(width), *stretches, factors)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def stretches(self) -> Indices:
        """The stretch of each row."""
        return np.repeat(np.arange(len(self.firsts)), np.diff(self.firsts, append=len(self)))

    @cached_property
    def steps(self) -> Indices:
        """The step of each row, ascending."""
        steps: Indices = np.arange(len(self)) + (self.first_steps - self.firsts)[self.stretches]
        return steps

    def shifted(self, rows: Indices, n_steps: Indices | int) -> Indices:
        """The row so many steps after each, or −1. The two broadcast against each other."""
        if len(self.firsts) > 1:
            return rows_at(self.steps, self.steps[rows] + n_steps)
        moved = rows + n_steps
        return np.where((moved >= 0) & (moved < len(self)), moved, -1)

    def load(self, rows: Indices) -> Floats:
        """The values of rows in any shape, with NaN for −1."""
        stored = self.values[rows]
        values: Floats = stored
        if stored.dtype.kind == "u":
            values = stored * self.scales + self.least
            values[stored == np.iinfo(stored.dtype).max] = np.nan
        values[rows < 0] = np.nan
        return values

    def filled(self, values: Floats) -> Floats:
        """Rows that were loaded, with their holes filled as in the fit. They may change."""
        if self.factors is not None:
            flat = values.reshape(-1, values.shape[-1])
            self.factors.fill(flat)
            return flat.reshape(values.shape)
        return values

    def moments(self, rows: Indices, n_steps: Indices | int = 0) -> Moments:
        """Those that lie so many steps after each row, by that row's clock."""
        stretches = self.stretches[rows]
        times = self.times[stretches] + (rows - self.firsts[stretches]) + n_steps
        return Moments(times, self.phases[stretches])

    def packed(self, finest: Floats) -> Self:
        """As whole numbers, of the fewest bytes that keep their steps about as fine as given."""
        least, most = map(np.nan_to_num, extremes(self.values))
        n_needed = np.sqrt(np.mean(((most - least) / (finest + 1e-300)).clip(0, 2**32) ** 2))
        dtype = np.uint8 if n_needed < 2**8 else np.uint16 if n_needed < 2**16 else np.uint32
        hole = np.iinfo(dtype).max
        scales = np.where(most > least, most - least, 1) / (hole - 1)
        values = np.fmin(np.rint((self.values - least) / scales), hole)
        return replace(self, values=values.astype(dtype), least=least, scales=scales)


def pieces_of(lengths: list[int], n_rows: int, length: int) -> list[Indices]:
    """For each run, its part of about ``n_rows`` in all, in evenly spread pieces of that length."""
    firsts = np.cumsum([0, *lengths])
    if firsts[-1] <= 1.25 * n_rows:
        rows = np.arange(firsts[-1])
    else:
        starts = np.linspace(0, firsts[-1] - length, max(n_rows // length, 1)).astype(np.intp)
        rows = np.add.outer(starts, np.arange(length)).ravel()
    parts = np.split(rows, np.searchsorted(rows, firsts[1:-1]))
    return [own - first for own, first in zip(parts, firsts, strict=False)]
