"""Which columns tell the time, and what it is in each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from . import _dates as dates
from ._calendar import calendar_columns, calendar_dates, later, time_of_day
from ._cells import numbers, numbers_or_none
from ._names import INDEX, STEP, TIME, find, is_surely_time, time_rank, time_unit, words
from ._raw import Options, RawTable, quoted

_LEAST_ROWS_TO_COUNT = 12


@dataclass(frozen=True)
class Clock:
    """The time of each row, and the columns that it came from."""

    times: Array
    positions: list[int]
    unit: str = ""


def find_clock(table: RawTable, options: Options, candidates: list[int]) -> Clock | None:
    """The time by the user's choice, else by dates, else by the best name among ``candidates``."""
    if options.time is False:
        return None
    if table.is_timed_by_format:
        return _clock(table, [0], options)
    if options.time is not True:
        return _clock(table, find(options.time, table.names, "time")[:1], options)
    dated = [i for i in candidates if dates.holds_dates(table.columns[i])]
    if all(dates.holds_clock_times(table.columns[i]) for i in dated):
        if calendar := calendar_dates(table):
            return _with_time_of_day(table, *calendar)
        if dated:  # times of day, whose dates may be numbers
            dated += [i for i in candidates if _packed_dates(table, i) is not None]
    if dated:
        return _clock(table, dated, options)
    ranks = {i: time_rank(table.names[i]) or INDEX for i in candidates}
    for position in sorted(ranks, key=ranks.__getitem__):
        # An hour that comes round, or a shuffled index, orders nothing.
        values, is_index = numbers_or_none(table, position), ranks[position] == INDEX
        if ranks[position] in (TIME, STEP) or _ascends(values) or (is_index and _restarts(values)):
            return _clock(table, [position], options)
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
        if dates.holds_dates(column) or is_surely_time(name) or rank == INDEX:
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


def _clock(table: RawTable, positions: list[int], options: Options) -> Clock:
    """From the first column of numbers or of dates, or else of times of day."""
    clocks = [i for i in positions if dates.holds_clock_times(table.columns[i])]
    if not (days := [i for i in positions if i not in clocks]):
        return Clock(dates.clock_seconds(table, clocks[0], over_midnight=True), clocks[:1], "s")
    first, name = days[0], table.names[days[0]]
    if dates.holds_dates(column := table.columns[first]):
        return _with_time_of_day(table, dates.dates(table, first, options.dayfirst), [first])
    if (values := numbers(table, first)) is None:
        raise table.fault(
            0,
            f"{quoted(column[0])} in column {name} is no number, and no date like 2024-01-31. "
            "Pass time=False to take the rows as they stand.",
        )
    if np.isinf(values).any():
        raise table.fault(np.isinf(values).argmax(), "the time is infinite. Correct the cell.")
    if (packed := _packed_dates(table, first)) is not None:
        return _with_time_of_day(table, packed, [first])
    is_whole, unit = column.dtype.kind in "iu", time_unit(name)
    unit = unit or "rows" * (is_whole and time_rank(name) == INDEX)
    return Clock(column if is_whole else values, [first], unit)


def _packed_dates(table: RawTable, position: int) -> Array | None:
    """Numbers such as 20240131 as dates, if the name says so or there are too many for chance."""
    values, name = numbers_or_none(table, position), table.names[position]
    if values is None or time_rank(name) == STEP:
        return None
    is_telling = "date" in words(name) or len(values) > _LEAST_ROWS_TO_COUNT
    return dates.packed_dates(values) if is_telling else None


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
        # "HR" beside a date may be a heart rate, which puts no rows in order.
        rises, falls = np.sum(times[1:] > times[:-1]), np.sum(times[1:] < times[:-1])
        is_ordering = (days[1:] == days[:-1]).any() and min(rises, falls) < 0.05 * len(days)
        if is_ordering or len(positions) > 1:
            return Clock(times, positions + found[1])
    return Clock(days, positions)


def _steps(values: Floats | None) -> Floats:
    return np.empty(0) if values is None else np.diff(values[np.isfinite(values)])


def _ascends(values: Floats | None) -> bool:
    steps = _steps(values)
    return bool(steps.size and (steps > 0).all())


def _restarts(values: Floats | None) -> bool:
    """Whether it counts the rows from 0 again and again, as the index of joined frames does."""
    if values is None or values[0] != 0:
        return False
    return bool(np.all((np.diff(values) == 1) | (values[1:] == 0)) and np.mean(values == 0) < 0.4)


def _runs_like_a_time(values: Floats | None, name: str) -> bool:
    """Whether it runs one way, but for restarts."""
    steps = _steps(values)
    if not steps.size:
        return False
    if name.partition(" ")[0] == "T" and not time_unit(name).endswith("s"):  # or a temperature
        return bool(np.median(steps) > 0 and _are_even(steps, 0.05, share=0.9))
    if (steps >= 0).all() or (steps <= 0).all():
        return bool(steps.any())
    back = steps[steps <= 0]
    return bool(len(back) < len(steps) / 3 and _are_even(steps[steps > 0], 0.2, share=0.6))


def _counts(table: RawTable, position: int) -> bool:
    """Whether a column rises in even steps. An unnamed first one may have jitter and gaps."""
    column = table.columns[position]
    if len(column) < _LEAST_ROWS_TO_COUNT or column.dtype.kind not in "iuf":
        return False
    if not (column[0] < column[1] < column[2]) or not _ascends(values := column.astype(float)):
        return False
    if position == 0:
        return _are_even(_steps(values), 0.2 if table.names[0] == "0" else 1e-3, share=0.6)
    return _are_even(_steps(values), 1e-3, share=0.9)


def _are_even(steps: Floats, tolerance: float, share: float) -> bool:
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) <= tolerance) >= share)
