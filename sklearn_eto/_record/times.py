"""The time grid of a record: the step between its rows, and the step at which each row stands.

A lag is a number of steps. Where the index shows that rows are absent, counting rows would pair
states that lie further apart than the lag, so the rows get the numbers of their steps instead.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._storage.format import record
from .._utils.causes import Message
from .._utils.typing import Floats, Indices
from .calendars import Calendar, as_durations
from .indexes import Times, read_times, time_level

# These three tolerances are judgements.

_JITTER = 0.3
"""How far an interval may be from a whole number of steps, in steps. Loggers' clocks do that."""

_MOST_MISFITS = 0.02
"""The share of the intervals that may be further off than ``_JITTER``.

It is also the share by which the step of later input may differ from the fit's.
"""

_SHORT_INTERVALS = 0.05
"""The quantile of the intervals that gives a first guess of the step.

The shortest interval could be a glitch, and the median could span a gap.
"""

_SINGLE_PRECISION = float(np.finfo(np.float32).eps)
_SECONDS_IN = {
    "days": 86400,
    "hours": 3600,
    "minutes": 60,
    "s": 1,
    "ms": 1e-3,
    "µs": 1e-6,
    "ns": 1e-9,
}
_SECONDS_IN_A_YEAR = 365.25 * 86400

_SPELLINGS_OF_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
    "weeks?": 7 * 86400.0,
}
_SPELLINGS_OF_MONTHS = {"months?": 1.0, "a|yrs?|years?": 12.0}

_FREQUENCY_UNITS = {
    "B": "working days",
    "C": "working days",
    "bh": "working hours",
    "cbh": "working hours",
    "SMS": "half months",
    "SME": "half months",
}
"""The name of the unit for each of pandas' frequencies whose steps differ in length."""


class IrregularTimes(ValueError):
    """The times of the rows lie on no regular grid, so the rows have to be taken as they stand."""


@record("time_grid")
@dataclass(frozen=True)
class TimeGrid:
    """Evenly spaced times. A fit keeps its grid, so that a step means the same in later input."""

    kind: str
    """One of "dates", "durations", "numbers", or "rows" for plain integers."""
    step: float
    """In the calendar's unit for dates, and in seconds for durations."""
    calendar: Calendar | None = None
    is_even: bool = True
    """If False, ``step`` is only the mean interval, and rows are not placed by their times."""

    @classmethod
    def of(cls, indexes: Sequence[Any]) -> "TimeGrid | None":
        """The grid of the runs' pandas indexes, or None if they hold no ascending times."""
        groups = _by_kind(indexes)
        # The first kind of real times is taken, and row numbers only if there is none.
        kind = min(groups, key=lambda kind: kind == "rows", default=None)
        try:
            return None if kind is None else cls._fitted(list(groups[kind].values()))
        except IrregularTimes:
            return None

    @classmethod
    def between(cls, starts: Sequence[Any], ends: Sequence[Any]) -> "TimeGrid | None":
        """The grid whose step leads from each row of some indexes to the same row of others.

        None if they hold no times, or if those are not all equally far apart.
        """
        sides = [[time_level(index) for index in side] for side in (starts, ends)]
        if any(index is None for side in sides for index in side):
            return None
        before, after = (side[0].append(side[1:]) for side in sides)
        if before.dtype != after.dtype or before.equals(after):
            return None
        if before.dtype.kind == "O" and read_times(before) is None:  # Labels may have no order.
            return None
        if (grid := cls.of([(both := before.append(after).unique().sort_values())])) is None:
            return None
        times = read_times(both, grid.kind)
        assert times is not None
        places = np.r_[0, grid._intervals([times])[0].cumsum()]
        shifts = places[both.get_indexer(after)] - places[both.get_indexer(before)]
        shift = float(np.median(shifts))
        if not (shift > 0 and np.all(np.abs(shifts - shift) < _JITTER * min(shift, 1))):
            return None
        return replace(grid, step=_tidy(shift * grid.step))

    @classmethod
    def _fitted(cls, runs: list[Times]) -> "TimeGrid":
        is_dated = runs[0].kind == "dates"
        grid = cls(runs[0].kind, 1, Calendar.of([run.values for run in runs]) if is_dated else None)
        intervals = grid._intervals(runs)
        for each in intervals:
            if (backward := np.flatnonzero(~(each > 0))).size:
                raise _irregular(
                    f"does not increase at row {backward[0] + 1}",
                    "Sort the rows by time, drop repeated times, and pass separate runs as a list.",
                    row=int(backward[0]) + 1,
                )
        pooled = np.concatenate(intervals)
        # An interval is a single step if it is close to the first guess, since a gap is at least
        # twice as long. The mean of the single steps is a better guess.
        short = np.quantile(pooled, _SHORT_INTERVALS, method="lower")
        ratios = pooled / pooled[pooled < (1 + 2 * _JITTER) * short].mean()
        is_even = _are_whole(ratios)
        n_steps = np.rint(ratios).sum() if is_even else len(pooled)
        # An index that declares a frequency has no gaps. Its long intervals are nights or holidays,
        # so time is counted in that frequency.
        frequency = _shared_frequency(runs) if is_dated else None
        if frequency and not (is_even and n_steps == len(pooled)):
            return cls("dates", 1, Calendar(frequency))
        return replace(grid, step=_tidy(pooled.sum() / n_steps), is_even=is_even)

    @property
    def interval(self) -> tuple[float, str]:
        """The step in the unit that one would speak of, and that unit. Numbers have none."""
        if self.kind in ("numbers", "rows"):
            return self.step, ""
        calendar = self.calendar or Calendar()
        if calendar.unit == "seconds":
            return _in_plain_unit(self.step)
        if calendar.unit == "months":
            return (self.step, "months") if self.step % 12 else (self.step / 12, "years")
        if calendar.unit == "days":
            return self.step, "working days" if "0" in calendar.week else "days"
        name = calendar.unit.lstrip("0123456789")
        return float(calendar.unit.removesuffix(name) or 1), _FREQUENCY_UNITS.get(name, name)

    def start(self, index: Any) -> float:
        """The time of an index's first row, in the unit of the step. NaN if it has none such."""
        # The first rows show the kind of the times, at a cost that does not grow with the record.
        times = None if index is None else read_times(index[:1000], self.kind)
        if times is None or times.kind != self.kind:
            return np.nan
        return self.calendar.start(times.values) if self.calendar else float(times.values[0])

    def after(self, index: Any, n_steps: Indices) -> Any:
        """The times so many steps after an index's last, or None if it has none of this kind."""
        if (times := read_times(index, self.kind)) is None or times.kind != self.kind:
            return None
        pandas, index, amounts = sys.modules["pandas"], time_level(index), n_steps * self.step
        if self.calendar is not None:
            later = self.calendar.after(times.values, amounts)
            later = later.to_period(index.freq) if isinstance(index, pandas.PeriodIndex) else later
        elif self.kind == "durations":
            later = index[-1] + as_durations(amounts)
        elif index.dtype.kind in "iu" and self.step % 1 == 0:
            later = pandas.Index(int(index[-1]) + n_steps * int(self.step))
        else:
            last = float(str(index[-1]))  # This is 0.1 for the 0.10000000149 of single precision.
            later = pandas.Index([float(f"{time:.15g}") for time in last + amounts])
        return later.rename(index.name)

    def _intervals(self, runs: list[Times]) -> list[Floats]:
        """From each row to the next, in steps."""
        calendar = self.calendar
        times = (calendar.count(run.values) if calendar else run.values for run in runs)
        return [np.diff(each) / self.step for each in times]

    def _holds(self, runs: list[Times]) -> bool:
        """Whether the times of other runs lie on this grid."""
        ratios = np.concatenate(self._intervals(runs))
        # A slightly different step would pass for jitter in each single interval. It shows in their
        # sum, since it adds up along a run and jitter does not.
        drift = abs(ratios.sum() - np.rint(ratios).sum())
        return (
            _are_whole(ratios) and drift < _JITTER * len(runs) ** 0.5 + _MOST_MISFITS * ratios.sum()
        )


def calendar_periods(grid: TimeGrid | None, dt: float, unit: str) -> dict[str, float]:
    """The day, the week and the year in steps, where they span at least two."""
    calendar, step = None, 1.0
    if grid is not None and grid.kind in ("dates", "durations"):
        calendar, step = grid.calendar or Calendar(), grid.step
    else:
        for base, lengths in ("seconds", _SPELLINGS_OF_SECONDS), ("months", _SPELLINGS_OF_MONTHS):
            for spellings, length in lengths.items():
                if re.fullmatch(spellings, unit, re.IGNORECASE):
                    calendar, step = Calendar(base), dt * length
    periods = calendar.periods if calendar else {}
    return {name: period / step for name, period in periods.items() if period >= 2 * step}


def time_steps(indexes: Sequence[Any], fitted: TimeGrid | None = None) -> list[Indices | None]:
    """For each pandas index, the number of each row's time step, from 0.

    None stands for rows that follow one another, or that have no times. Indexes of the
    ``fitted`` grid's kind are placed on it. Those of any other kind share a grid of their own.
    """
    steps: dict[int, Indices] = {}
    for kind, members in _by_kind(indexes, fitted.kind if fitted else "").items():
        if kind == "rows" and all(np.all(np.diff(run.values) == 1) for run in members.values()):
            continue  # This is a frame's default index, which says nothing of the time.
        runs = list(members.values())
        grid = _grid_for(runs, fitted if fitted and fitted.kind == kind else None)
        for position, counts in zip(members, map(np.rint, grid._intervals(runs)), strict=True):
            if np.any(counts != 1):
                steps[position] = np.r_[0, counts.cumsum()].astype(np.int64)
    return [steps.get(position) for position in range(len(indexes))]


def _by_kind(indexes: Sequence[Any], expected: str = "") -> dict[str, dict[int, Times]]:
    """The times of each index that has two or more, by their kind and the index's position."""
    groups: dict[str, dict[int, Times]] = defaultdict(dict)
    for position, index in enumerate(indexes):
        if index is not None and len(index) > 1 and (times := read_times(index, expected)):
            groups[times.kind][position] = times
    return groups


def _grid_for(runs: list[Times], fitted: TimeGrid | None) -> TimeGrid:
    """The fitted grid if there is one to keep to, and otherwise the runs' own."""
    if fitted and fitted.is_even and fitted._holds(runs):
        return fitted
    if not (own := TimeGrid._fitted(runs)).is_even:
        ratios = np.concatenate(own._intervals(runs))
        ratios /= np.median(ratios)
        raise _irregular(
            f"is not evenly spaced: its intervals range from {ratios.min():.3g} to "
            f"{ratios.max():.3g} times the usual one",
            "Resample it at a fixed interval.",
        )
    if fitted and fitted.is_even:
        step, wanted = ("{:g} {}".format(*grid.interval).strip() for grid in (own, fitted))
        raise ValueError(
            Message(
                "other_time_step",
                f"The rows have a time step of {step}, which does not keep to the fit's {wanted}.",
                "Thin or resample them to the fit's step, or fit again on rows like these. To "
                "take each row as one step, drop the index.",
                step=own.interval,
                fitted=fitted.interval,
            )
        )
    return own


def _irregular(flaw: str, cure: str, **values: int) -> IrregularTimes:
    """The error for an index with this flaw. Its message becomes a warning or a note."""
    finding = f"Rows are taken as evenly spaced in time, but their index {flaw}."
    return IrregularTimes(Message("irregular_times", finding, cure, **values))


def _are_whole(ratios: Floats) -> bool:
    """Whether intervals, given in steps, are one or more whole steps but for jitter."""
    misfits = np.abs(ratios - np.rint(ratios)) > _JITTER
    return bool(ratios.min() > 0.5 and misfits.mean() <= _MOST_MISFITS)


def _shared_frequency(runs: list[Times]) -> str | None:
    """The frequency that pandas has recorded for the runs' dates, if they all have the same."""
    first, *others = (getattr(run.values, "freqstr", None) for run in runs)
    return first if all(other == first for other in others) else None


def _tidy(step: float) -> float:
    """Round a step such as 0.0199999996 to 0.02, where single precision explains the difference."""
    short = float(f"{step:.4g}")
    # The error must also be below one unit, or a large whole step would lose its last digits.
    return short if abs(short - step) < min(2 * _SINGLE_PRECISION * step, 0.5) else float(step)


def _in_plain_unit(seconds: float) -> tuple[float, str]:
    """A duration in the largest unit of which it holds at least one, and that unit."""
    years = seconds / _SECONDS_IN_A_YEAR
    # Years of 365 days are 0.07 % shorter than the mean one.
    if abs(years - round(years)) < 1e-3 * years:
        return float(round(years)), "years"
    # A logger's mean step of 59.9 s is still spoken of as a minute.
    unit = next((unit for unit, length in _SECONDS_IN.items() if seconds > 0.99 * length), "ns")
    return _tidy(seconds / _SECONDS_IN[unit]), unit
