"""Which columns tell the time, and what it is in each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._record import keeps_restarting, packed_dates
from .._utils.typing import Array, Floats
from . import _dates as dates
from ._calendar import calendar_columns, calendar_dates, later, time_of_day
from ._cells import are_whole, numbers, numbers_or_none
from ._faults import advice, quoted
from ._names import INDEX, STEP, TIME, find, is_surely_time, time_rank, time_unit, words
from ._raw import RawTable, Request

# The counts and tolerances here are judgements.

_LEAST_ROWS_TO_COUNT = 12
"""The fewest rows from which a column is judged by its values. Fewer could mislead by chance."""

_ROUNDING, _DRIFT, _JITTER = 1e-3, 0.05, 0.2
"""The share by which a step may differ from the usual one.

The three suit a printed counter, a steady clock and a logger's clock. The less a column's name and
place say that it is the time, the stricter is the one that applies.
"""

_MOST, _NEARLY_ALL = 0.6, 0.9
"""The shares of the steps that must be even. The rest may be gaps."""

_PRINTED_DIGITS = 6
"""The digits that C's %g prints, with which several GROMACS tools write the time."""

_SERIAL_DATES = 18264, 54789
"""Excel's numbers for the first days of 1950 and 2050."""


@dataclass(frozen=True)
class Clock:
    """The time of each row, and the columns that it came from."""

    times: Array
    positions: list[int]
    unit: str = ""


def find_clock(table: RawTable, request: Request, candidates: list[int]) -> Clock | None:
    """The time by the user's choice, else by dates, else by the best name among ``candidates``."""
    if request.time is False:
        return None
    if table.is_timed_by_format:
        return _clock(table, [0], request)
    if request.time is not True:
        return _clock(table, find(request.time, table.names, "time")[:1], request)
    dated = [i for i in candidates if dates.holds_dates(table.columns[i])]
    if all(dates.holds_clock_times(table.columns[i]) for i in dated):
        if calendar := calendar_dates(table):
            return _with_time_of_day(table, *calendar)
        if dated:  # times of day, whose dates may be numbers
            dated += [i for i in candidates if _packed_dates(table, i) is not None]
    if dated:
        return _clock(table, dated, request)
    ranks = {i: time_rank(table.names[i]) or INDEX for i in candidates}
    for position in sorted(ranks, key=ranks.__getitem__):
        # An hour that starts over each day, or a shuffled index, cannot put the rows in order.
        values, is_index = numbers_or_none(table, position), ranks[position] == INDEX
        is_stacked = is_index and values is not None and keeps_restarting(values)
        if ranks[position] in (TIME, STEP) or _ascends(values) or is_stacked:
            return _clock(table, [position], request)
        if is_index and values is not None and pd.Index(values).is_unique:
            table.notes.append(
                f"Column {table.names[position]} is out of order, but the rows were taken as they "
                "stand. Sort them by time if they were shuffled."
            )
    return None


def time_like(table: RawTable, chosen: list[int] | None) -> list[int]:
    """The columns that are no features: dates, times, steps and counters.

    A column that the user chose is one only if its name or its dates say so.
    """
    found, counters, calendar = [], [], calendar_columns(table)
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        rank = time_rank(name)
        if name in table.roles:
            continue
        if (
            dates.holds_dates(column)
            or is_surely_time(name)
            or (rank == INDEX and _may_number_rows(table, position))
        ):
            found.append(position)
        elif position in (chosen or ()):
            continue
        elif position in calendar or (
            rank is not None and _runs_like_a_time(numbers_or_none(table, position), name)
        ):
            found.append(position)
        elif _counts(table, position):
            counters.append(position)
    # Where every column is a ramp, none of them is the time.
    return found if len(found + counters) == len(table.names) else sorted(found + counters)


def _clock(table: RawTable, positions: list[int], request: Request) -> Clock:
    """From the first column of numbers or of dates, or else of times of day."""
    clocks = [i for i in positions if dates.holds_clock_times(table.columns[i])]
    if not (days := [i for i in positions if i not in clocks]):
        return Clock(dates.clock_seconds(table, clocks[0], over_midnight=True), clocks[:1], "s")
    first, name = days[0], table.names[days[0]]
    if dates.holds_dates(column := table.columns[first]):
        return _with_time_of_day(table, dates.dates(table, first, request.dayfirst), [first])
    if (values := numbers(table, first)) is None:
        raise table.fault(
            0,
            f"{quoted(column[0])} in column {name} is no number, and no date like 2024-01-31.",
            "bad_time",
        )
    if np.isinf(values).any():
        raise table.fault(np.isinf(values).argmax(), "the time is infinite. Correct the cell.")
    if (packed := _packed_dates(table, first)) is not None:
        return _with_time_of_day(table, packed, [first])
    is_whole, unit = column.dtype.kind in "iu", time_unit(name)
    unit = unit or "rows" * (is_whole and time_rank(name) == INDEX)
    return Clock(column if is_whole else _unrounded(table, values), [first], unit)


def note_serial_dates(table: RawTable, clock: Clock | None) -> None:
    """Say so if the time, or else the first column, looks like days as Excel counts them."""
    if table.may_restart or table.is_timed_by_format or (clock and clock.unit):
        return
    position = clock.positions[0] if clock else 0
    name, values = table.names[position], numbers_or_none(table, position)
    if values is None or time_rank(name) == STEP or not _ascends(values):
        return
    if _SERIAL_DATES[0] <= values[0] and values[-1] < _SERIAL_DATES[1]:
        day = np.datetime64("1899-12-30") + int(values[0])
        finding = f"Column {name} looks like Excel's serial dates, which count days, from {day}."
        table.notes.append(finding if clock else advice("which_time", finding))


def _unrounded(table: RawTable, times: Array) -> Array:
    """Restore even times that have grown too large for the digits that they were printed with."""
    last = float(times[-1])
    if len(times) < 3 or not last > 0 or not ((steps := np.diff(times)) >= 0).all():
        return times
    resolution = 10.0 ** (np.floor(np.log10(last)) + 1 - _PRINTED_DIGITS)
    step = float(f"{steps[0]:.{_PRINTED_DIGITS}g}")
    # Rounding shows once the last digit is a good part of a step, and the steps differ by it.
    is_coarse = resolution > max(step, steps.mean()) / 4 and np.ptp(steps) > resolution / 2
    if not is_coarse or any(float(f"{t:.{_PRINTED_DIGITS}g}") != t for t in times[-100:]):
        return times
    even: Array = times[0] + step * np.arange(len(times))
    if step and np.abs(even - times).max() <= 0.501 * resolution:
        table.notes.append("The later times have too few digits, so the first step was continued.")
        return even.round(10)
    if steps.mean() < resolution:
        row = int(np.argmin(steps))
        finding = f"the time {times[row]:g} comes twice, since it has too few digits."
        raise table.fault(row + 1, finding, "bad_time")
    return times


def _packed_dates(table: RawTable, position: int) -> Array | None:
    """Numbers such as 20240131 as dates, if the name says so or there are too many for chance."""
    values, name = numbers_or_none(table, position), table.names[position]
    if values is None or time_rank(name) == STEP:
        return None
    is_telling = "date" in words(name) or len(values) > _LEAST_ROWS_TO_COUNT
    return packed_dates(values) if is_telling else None


def _with_time_of_day(table: RawTable, days: Array, positions: list[int]) -> Clock:
    """Whole days take their time of day from a column of such times, or from hours and minutes."""
    if (days != days.astype("M8[D]"))[~np.isnat(days)].any():
        return Clock(days, positions)
    for position, column in enumerate(table.columns):
        if dates.holds_clock_times(column):
            seconds = dates.clock_seconds(table, position, over_midnight=False)
            return Clock(later(days, seconds), [*positions, position])
    if found := time_of_day(table):
        times = later(days, found[0])
        # "HR" beside a date may be a heart rate. An hour puts the rows of one day in order.
        rises, falls = np.sum(times[1:] > times[:-1]), np.sum(times[1:] < times[:-1])
        is_ordering = (days[1:] == days[:-1]).any() and min(rises, falls) < 0.05 * len(days)
        if is_ordering or len(positions) > 1:
            return Clock(times, positions + found[1])
    return Clock(days, positions)


def _may_number_rows(table: RawTable, position: int) -> bool:
    """Whether a column called "index" labels the rows, unlike an index of prices or of climate."""
    values = numbers_or_none(table, position)
    if values is None or _ascends(values):
        return True
    is_first = position == 0 or table.names[position - 1] == "run"
    return are_whole(values) and (
        is_first or keeps_restarting(values) or pd.Index(values).is_unique
    )


def _steps(values: Floats | None) -> Floats:
    return np.empty(0) if values is None else np.diff(values[np.isfinite(values)])


def _ascends(values: Floats | None) -> bool:
    steps = _steps(values)
    return bool(steps.size and (steps > 0).all())


def _runs_like_a_time(values: Floats | None, name: str) -> bool:
    """Whether it runs one way, but for restarts."""
    steps = _steps(values)
    if not steps.size:
        return False
    # "T" may be a temperature that cools steadily, so it must rise like a clock.
    if name.partition(" ")[0] == "T" and not time_unit(name).endswith("s"):
        return bool(np.median(steps) > 0 and _are_even(steps, _DRIFT, _NEARLY_ALL))
    if (steps >= 0).all() or (steps <= 0).all():
        return bool(steps.any())
    # A day of the month stands still for hours and then starts over, but noise falls as often as
    # it rises.
    rises, n_falls = steps[steps > 0], np.count_nonzero(steps < 0)
    return bool(2 * n_falls < len(rises) and _are_even(rises, _JITTER, _MOST))


def _counts(table: RawTable, position: int) -> bool:
    """Whether a column rises in even steps. An unnamed first one may have jitter and gaps."""
    column = table.columns[position]
    if len(column) < _LEAST_ROWS_TO_COUNT or column.dtype.kind not in "iuf":
        return False
    if not (column[0] < column[1] < column[2]) or not _ascends(values := column.astype(float)):
        return False
    if position == 0:
        return _are_even(_steps(values), _JITTER if table.names[0] == "0" else _ROUNDING, _MOST)
    return _are_even(_steps(values), _ROUNDING, _NEARLY_ALL)


def _are_even(steps: Floats, tolerance: float, share: float) -> bool:
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) <= tolerance) >= share)
