"""Which columns tell the time, and what it is in each row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from . import _dates as dates
from ._cells import numbers
from ._names import INDEX, STEP, TIME, find, is_surely_time, time_rank, time_unit, words
from ._raw import Options, RawTable

_CALENDAR = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn"),
    "second": ("second", "sec", "ss"),
}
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
    if dated := [i for i in candidates if dates.holds_dates(table.columns[i])]:
        return _clock(table, dated, options)
    if calendar := _calendar(table):
        return calendar
    ranks = {i: time_rank(table.names[i]) or INDEX for i in candidates}
    for position in sorted(ranks, key=ranks.__getitem__):
        # An hour that comes round, or a shuffled index, orders nothing.
        if ranks[position] in (TIME, STEP) or _ascends(_numbers_or_none(table, position)):
            return _clock(table, [position], options)
    return None


def time_like(table: RawTable, chosen: list[int] | None) -> list[int]:
    """The columns that are no features: dates, times, steps and counters.

    A column that the user chose is one only if its name or its dates say so.
    """
    found, counters = [], []
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        rank = time_rank(name)
        if dates.holds_dates(column) or is_surely_time(name) or rank == INDEX:
            found.append(position)
        elif position in (chosen or ()):
            continue
        elif rank is not None and _mostly_moves_on(_numbers_or_none(table, position)):
            found.append(position)
        elif _counts(table, position):
            counters.append(position)
    # Where every column is a ramp, none of them is the time.
    return found if len(found + counters) == len(table.names) else sorted(found + counters)


def _clock(table: RawTable, positions: list[int], options: Options) -> Clock:
    """From the first column, or from a column of dates and one of times of day."""
    first, name = positions[0], table.names[positions[0]]
    if not dates.holds_dates(table.columns[first]):
        values = numbers(table, first, insist=True)
        assert values is not None
        if np.isinf(values).any():
            raise table.fault(np.isinf(values).argmax(), "the time is infinite. Correct the cell.")
        if "date" in words(name) and (packed := dates.packed_dates(values)) is not None:
            return Clock(packed, [first])
        is_whole = table.columns[first].dtype.kind in "iu"
        return Clock(table.columns[first] if is_whole else values, [first], time_unit(name))
    clocks = [i for i in positions if dates.holds_clock_times(table.columns[i])]
    days = [i for i in positions if i not in clocks]
    if not days:
        return Clock(dates.clock_seconds(table, first, over_midnight=True), [first], "s")
    times = dates.dates(table, days[0], options.dayfirst)
    if not clocks or (times != times.astype("M8[D]")).any():
        return Clock(times, days[:1])
    seconds = dates.clock_seconds(table, clocks[0], over_midnight=False)
    return Clock(times + pd.to_timedelta(seconds, unit="s").to_numpy(), [days[0], clocks[0]])


def _calendar(table: RawTable) -> Clock | None:
    """Dates from columns for the year, the month, and whichever finer parts follow."""
    names, parts = [name.casefold() for name in table.names], {}
    for part, spellings in _CALENDAR.items():
        position = next((i for i, name in enumerate(names) if name in spellings), None)
        values = None if position is None else numbers(table, position)
        if position is None or values is None or (values % 1 > 0).any():
            break
        parts[part] = position, values
    if len(parts) < 2:
        return None
    columns = {"day": 1} | {part: values for part, (_, values) in parts.items()}
    times = pd.to_datetime(pd.DataFrame(columns), errors="coerce")
    return Clock(times.to_numpy(), [position for position, _ in parts.values()])


def _numbers_or_none(table: RawTable, position: int) -> Floats | None:
    """The numbers of a column that may never be used, so that a flaw in it is no fault yet."""
    try:
        return numbers(table, position)
    except ValueError:
        return None


def _steps(values: Floats | None) -> Floats:
    return np.empty(0) if values is None else np.diff(values[np.isfinite(values)])


def _ascends(values: Floats | None) -> bool:
    steps = _steps(values)
    return bool(steps.size and (steps > 0).all())


def _mostly_moves_on(values: Floats | None) -> bool:
    """Whether it runs one way, but for restarts. "T" does not where it is a temperature."""
    steps = _steps(values)
    if not steps.size:
        return False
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
