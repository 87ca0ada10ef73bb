"""The time grid of a record: the step between its rows, and the step at which each row stands.

A lag is a number of steps. Where rows are absent, uneven or out of order, counting them would pair
states that do not lie a lag apart, so the rows get the numbers of their steps instead.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.causes import Message
from .._utils.typing import Floats, Indices
from .calendars import Calendar, as_durations
from .indexes import Times, read_times, time_level
from .names import AGE, SECONDS_IN, time_rank
from .spacing import JITTER, MOST_MISFITS, are_whole, even_step, fullest_step

NO_STEP = -1
"""The step of a row that has no time."""

_SINGLE_PRECISION = float(np.finfo(np.float32).eps)
_PLAIN_UNITS = "days", "hours", "minutes", "s", "ms", "µs", "ns"
_SECONDS_IN_A_YEAR = 365.25 * 86400

_MONTHS_IN = {"month": 1, "months": 1, "yr": 12, "yrs": 12, "year": 12, "years": 12}

_FREQUENCY_UNITS = {
    "B": "working days",
    "C": "working days",
    "bh": "working hours",
    "cbh": "working hours",
    "SMS": "half months",
    "SME": "half months",
}
"""The name of the unit for each of pandas' frequencies whose steps differ in length."""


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
    """Whether the rows' intervals are whole steps."""
    rounds_times: bool = False
    """Whether uneven rows go to the nearest step. If not, ``step`` is only their mean interval."""

    @property
    def tells_the_hour(self) -> bool:
        """Whether it counts dates by their instants, which depend on a time zone."""
        return self.calendar is not None and self.calendar.unit == "seconds"

    @classmethod
    def of(cls, indexes: Sequence[Any]) -> "TimeGrid | None":
        """The grid of the runs' pandas indexes, or None if they hold no times to go by."""
        groups = _by_kind(indexes)
        # The first kind of real times is taken, and row numbers only if there is none.
        kind = min(groups, key=lambda kind: kind == "rows", default=None)
        if kind is None:
            return None
        return cls._fitted([_in_order(run)[0] for run in groups[kind].values()])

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
        times = read_times(both)
        assert times is not None
        places = np.r_[0, grid._intervals([times])[0].cumsum()]
        shifts = places[both.get_indexer(after)] - places[both.get_indexer(before)]
        shift = float(np.median(shifts))
        if not (shift > 0 and np.all(np.abs(shifts - shift) < JITTER * min(shift, 1))):
            return None
        return cls(grid.kind, _tidy(shift * grid.step), grid.calendar)

    @classmethod
    def _fitted(cls, runs: list[Times]) -> "TimeGrid":
        is_dated = runs[0].kind == "dates"
        grid = cls(runs[0].kind, 1, Calendar.of([run.values for run in runs]) if is_dated else None)
        intervals = grid._intervals(runs)
        step = even_step(intervals)
        # An index that declares a frequency has no gaps. Its long intervals are nights or holidays,
        # so time is counted in that frequency.
        frequency = _shared_frequency(runs) if is_dated else None
        if frequency and (step is None or max(map(np.max, intervals)) > 1.5 * step):
            return cls("dates", 1, Calendar(frequency))
        if step is None:
            return replace(grid, step=fullest_step(intervals), is_even=False, rounds_times=True)
        return replace(grid, step=_tidy(step))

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
        times = None if index is None else read_times(index[:1000])
        if times is None or times.kind != self.kind:
            return np.nan
        return self.calendar.start(times.values) if self.calendar else float(times.values[0])

    def after(self, index: Any, n_steps: Indices) -> Any:
        """The times so many steps after an index's last, or None if it has none of this kind."""
        if (times := read_times(index)) is None or times.kind != self.kind:
            return None
        index = time_level(index)
        n_steps = -n_steps if self.kind == "numbers" and time_rank(index.name) == AGE else n_steps
        amounts = n_steps * self.step
        if self.calendar is not None:
            later = self.calendar.after(times.values, amounts)
            later = later.to_period(index.freq) if isinstance(index, pd.PeriodIndex) else later
        elif self.kind == "durations":
            later = index[-1] + as_durations(amounts)
        elif index.dtype.kind in "iu" and self.step % 1 == 0:
            later = pd.Index(int(index[-1]) + n_steps * int(self.step))
        else:
            last = float(str(index[-1]))  # This is 0.1 for the 0.10000000149 of single precision.
            later = pd.Index([float(f"{time:.15g}") for time in last + amounts])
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
        return are_whole(ratios) and drift < JITTER * len(runs) ** 0.5 + MOST_MISFITS * ratios.sum()

    def _steps(self, run: Times) -> Indices:
        """The step of each of some ascending times, from 0."""
        (ratios,) = self._intervals([run])
        # Rounding each interval keeps a slow drift of the clock from opening gaps.
        steps = np.rint(ratios).cumsum() if self.is_even else np.rint(ratios.cumsum())
        return np.append(0, steps).astype(np.int64)


def calendar_periods(grid: TimeGrid | None, dt: float, unit: str) -> dict[str, float]:
    """The day, the week and the year in steps, where they span at least two."""
    calendar, step = None, 1.0
    if grid is not None and grid.kind in ("dates", "durations"):
        calendar, step = grid.calendar or Calendar(), grid.step
    elif seconds := SECONDS_IN.get(unit.lower()):
        calendar, step = Calendar("seconds"), dt * seconds
    elif months := _MONTHS_IN.get(unit.lower()):
        calendar, step = Calendar("months"), dt * months
    periods = calendar.periods if calendar else {}
    return {name: period / step for name, period in periods.items() if period >= 2 * step}


def time_steps(indexes: Sequence[Any], fitted: TimeGrid | None = None) -> list[Indices | None]:
    """For each pandas index, the number of each row's time step, from 0 at the earliest row.

    The steps need not ascend, rows may share one, and a row without a time has ``NO_STEP``. None
    stands for rows that follow one another, or that have no times. Indexes of the ``fitted``
    grid's kind are placed on it. Those of any other kind share a grid of their own.
    """
    steps: dict[int, Indices] = {}
    for kind, members in _by_kind(indexes).items():
        if kind == "rows" and all(np.all(np.diff(run.values) == 1) for run in members.values()):
            continue  # This is a frame's default index, which says nothing of the time.
        runs, ranks = zip(*map(_in_order, members.values()), strict=True)
        if (
            grid := _grid_for(list(runs), fitted if fitted and fitted.kind == kind else None)
        ) is None:
            continue
        for position, run, rank in zip(members, runs, ranks, strict=True):
            own = grid._steps(run)
            own = own if rank is None else np.append(own, NO_STEP)[rank]
            if own[0] != 0 or np.any(np.diff(own) != 1):
                steps[position] = own
    return [steps.get(position) for position in range(len(indexes))]


def about_steps(
    steps: Sequence[Indices | None], grid: TimeGrid | None, *, is_age: bool = False
) -> list[Message]:
    """Notes on the rows that ``time_steps`` has not taken as they stand."""
    n_absent = n_surplus = n_timeless = 0
    is_reordered = False
    for own in (own for own in steps if own is not None):
        timed = own[own != NO_STEP]
        is_reordered |= bool(np.any(timed[1:] < timed[:-1]))
        n_filled = 1 + int(np.count_nonzero(np.diff(np.sort(timed, kind="stable"))))
        n_absent += int(timed.max()) + 1 - n_filled
        n_surplus += len(timed) - n_filled
        n_timeless += len(own) - len(timed)
    notes = []
    if is_reordered:
        finding = "The rows did not stand in the order of time, and were sorted."
        if is_age:
            finding = "The time is an age, so the rows were read from the oldest to the youngest."
        notes.append(Message("reordered_rows", finding))
    if grid is not None and grid.rounds_times and (n_absent or n_surplus):
        finding = (
            f"The times are uneven, so each row went to the nearest step of {_worded(grid)}. "
            f"{n_surplus:,} row(s) share a step with another, which stands for them."
        )
        notes.append(Message("uneven_times", finding, n_rows=n_surplus))
    elif n_surplus:
        finding = f"{n_surplus:,} row(s) share a time step with another, which stands for them."
        notes.append(Message("shared_steps", finding, n_rows=n_surplus))
    if n_timeless:
        finding = f"{n_timeless:,} row(s) have no time, and were skipped."
        notes.append(Message("timeless_rows", finding, n_rows=n_timeless))
    if n_absent:
        finding = f"{n_absent:,} time step(s) have no row, so rows are paired by their times."
        notes.append(Message("absent_rows", finding, n_absent=n_absent))
    return notes


def _by_kind(indexes: Sequence[Any]) -> dict[str, dict[int, Times]]:
    """The times of each index that has two different ones, by their kind and its position."""
    groups: dict[str, dict[int, Times]] = defaultdict(dict)
    for position, index in enumerate(indexes):
        times = read_times(index)
        if times and _varies(times.values):
            groups[times.kind][position] = times
    return groups


def _varies(times: Any) -> bool:
    return len(times) > 1 and bool(times[0] < times[1] or pd.Index(times).nunique() > 1)


def _in_order(run: Times) -> tuple[Times, Indices | None]:
    """The distinct times, ascending. Unless the rows are so, each one's rank there, or −1."""
    if np.all(run.values[1:] > run.values[:-1]):
        return run, None
    index = pd.Index(run.values)
    distinct = index.dropna().unique().sort_values()
    ranks = distinct.get_indexer(index)
    return Times(run.kind, distinct if run.kind == "dates" else distinct.to_numpy()), ranks


def _grid_for(runs: list[Times], fitted: TimeGrid | None) -> TimeGrid | None:
    """The fitted grid if there is one to keep to, and otherwise the runs' own."""
    if fitted is None:
        return TimeGrid._fitted(runs)
    if not (fitted.is_even or fitted.rounds_times):
        return None
    if fitted.is_even and fitted._holds(runs):
        return fitted
    own = TimeGrid._fitted(runs)
    is_countable = not np.isnan(np.concatenate(fitted._intervals(runs))).any()
    if is_countable and not (fitted.is_even and own.is_even):
        return replace(fitted, is_even=False, rounds_times=True)
    raise ValueError(
        Message(
            "other_time_step",
            f"The rows have a time step of {_worded(own)}, which does not keep to the fit's "
            f"{_worded(fitted)}.",
            "Thin or resample them to the fit's step, or fit again on rows like these. To take "
            "each row as one step, drop the index.",
            step=own.interval,
            fitted=fitted.interval,
        )
    )


def _worded(grid: TimeGrid) -> str:
    return "{:g} {}".format(*grid.interval).strip()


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
    unit = next((unit for unit in _PLAIN_UNITS if seconds > 0.99 * SECONDS_IN[unit]), "ns")
    return _tidy(seconds / SECONDS_IN[unit]), unit
