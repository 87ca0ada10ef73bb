"""Which columns tell the time, and what it is in each row."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from .calendar_columns import Parts, calendar_dates, find_calendar, find_time_of_day, later
from .calendars import packed_dates
from .counters import counts, goes_one_way, runs_like_a_time
from .indexes import keeps_restarting
from .named_columns import BadRow, NamedColumns, are_integers, quoted
from .names import (
    AGE,
    CALENDAR,
    INDEX,
    STEP,
    TIME,
    is_surely_time,
    is_time_name,
    time_rank,
    unit_in_name,
    words,
)
from .text_dates import clock_seconds, holds_clock_times, holds_dates, is_calendar_word, read_dates

_LEAST_PACKED_DATES = 13
"""The fewest numbers like 20240131 that are dates without a name that says so. A judgement."""


def time_like(columns: NamedColumns, positions: list[int], chosen: Collection[int]) -> list[int]:
    """Those of some columns that hold dates, times, steps or counters.

    A column that the user has ``chosen`` as a feature is one only if its name or its dates say so.
    """
    found, counters = [], []
    if calendar := list(find_calendar(columns).values()):
        calendar += find_time_of_day(columns).values()
    for position in positions:
        name = columns.names[position]
        rank, rises = time_rank(name), columns.rises(columns.numbers(position))
        if (
            holds_dates(columns.cells[position])
            or (is_surely_time(name) and not is_noise(rises))
            or (rank in (TIME, AGE, STEP) and _is_shuffled_count(columns, position))
            or (rank == INDEX and _may_number_rows(columns, position))
        ):
            found.append(position)
        elif position in chosen:
            continue
        elif (
            position in calendar
            or _are_rising_dates(columns, position)
            or ((rank or is_time_name(name)) and runs_like_a_time(rises, name))
        ):
            found.append(position)
        elif counts(rises, may_jitter=(position, name) == (0, "0")):
            counters.append(position)
    # Where every column is a ramp, none of them is the time.
    return found if len(found + counters) == len(columns.names) else sorted(found + counters)


def find_time(columns: NamedColumns, candidates: list[int], dayfirst: bool | None) -> Parts:
    """By dates, else by the best name among the ``candidates``. Empty if none tells the time."""
    dated = [k for k in candidates if holds_dates(columns.cells[k])]
    clocks = [k for k in dated if holds_clock_times(columns.cells[k])]
    if days := [k for k in dated if k not in clocks]:
        return time_in(
            columns, min(days, key=lambda k: time_rank(columns.names[k]) != TIME), dayfirst
        )
    if calendar := find_calendar(columns):
        return _with_time_of_day(columns, calendar, dayfirst)
    if clocks:  # Their dates may be numbers.
        return time_in(
            columns, ([k for k in candidates if _is_packed(columns, k)] + clocks)[0], dayfirst
        )
    ranked = sorted(candidates, key=lambda k: time_rank(columns.names[k]) or INDEX)
    position = next((k for k in ranked if _orders_the_rows(columns, k)), None)
    return {} if position is None else time_in(columns, position, dayfirst)


def time_in(columns: NamedColumns, position: int, dayfirst: bool | None) -> Parts:
    """The parts of the time that one column holds, with any others that give its time of day."""
    cells = columns.cells[position]
    if holds_clock_times(cells):
        return {"clock": position}
    if holds_dates(cells):
        return _with_time_of_day(columns, {"date": position}, dayfirst)
    if _is_packed(columns, position):
        return _with_time_of_day(columns, {"packed date": position}, dayfirst)
    return {"number": position}


def read_time(columns: NamedColumns, parts: Parts, dayfirst: bool | None = None) -> Array:
    """The time of each row: dates, or numbers. Times of day without dates are in seconds."""
    part, position = next(iter(parts.items()))
    cells, name = columns.cells[position], columns.names[position]
    if part == "clock":
        return clock_seconds(cells, name, over_midnight=True)
    if part == "number":
        if cells.dtype.kind not in "iuf":
            finding = (
                f"{quoted(cells[0])} in column {name} is no number, and no date like 2024-01-31."
            )
            raise BadRow(0, finding, "bad_time", position)
        if np.isinf(cells).any():
            raise BadRow(np.isinf(cells).argmax(), "the time is infinite. Correct the cell.")
        return cells
    days = None
    if part == "date":
        days = read_dates(cells, name, dayfirst)
    elif part == "packed date" and (days := packed_dates(cells)) is None:
        raise BadRow(0, f"column {name} does not hold dates like 20240131 throughout.", "bad_time")
    dates = calendar_dates(columns, parts, days)
    if (clock := parts.get("clock")) is None:
        return dates
    return later(
        dates, clock_seconds(columns.cells[clock], columns.names[clock], over_midnight=False)
    )


def time_unit(columns: NamedColumns, parts: Parts) -> str:
    """The unit of times that are numbers, as far as their column tells it."""
    if "number" not in parts:
        return "s" if list(parts) == ["clock"] else ""
    name, cells = columns.names[parts["number"]], columns.cells[parts["number"]]
    if time_rank(name) == INDEX and np.all(cells % 1 == 0):
        return "rows"
    return unit_in_name(name)


def _is_packed(columns: NamedColumns, position: int) -> bool:
    """Whether numbers such as 20240131 are dates: if the name says so, or too many for chance."""
    values, name = columns.numbers(position), columns.names[position]
    if values is None or time_rank(name) in (AGE, STEP):
        return False
    is_telling = "date" in words(name) or len(values) >= _LEAST_PACKED_DATES
    return is_telling and packed_dates(values) is not None


def _are_rising_dates(columns: NamedColumns, position: int) -> bool:
    values = columns.numbers(position)
    dates = packed_dates(values) if position < 4 and _is_packed(columns, position) else None
    return dates is not None and bool(np.all(dates[1:] > dates[:-1]))


def _with_time_of_day(columns: NamedColumns, parts: Parts, dayfirst: bool | None) -> Parts:
    """Whole days take their time of day from a column of such times, or from hours and minutes."""
    clocks = [k for k, cells in enumerate(columns.cells) if holds_clock_times(cells)]
    extra = {"clock": clocks[0]} if clocks else find_time_of_day(columns)
    if (
        not extra
        or "hour" in parts
        or (days := read_time(columns, parts, dayfirst)).dtype.kind != "M"
    ):
        return parts
    if (days != days.astype("M8[D]"))[~np.isnat(days)].any():
        return parts
    if clocks or "year" in parts:
        return parts | extra
    # "HR" beside a date may be a heart rate. An hour puts the rows of one day in order.
    times = calendar_dates(columns, extra, days)
    rises, falls = np.sum(times[1:] > times[:-1]), np.sum(times[1:] < times[:-1])
    is_ordering = (days[1:] == days[:-1]).any() and min(rises, falls) < 0.05 * len(days)
    return parts | extra if is_ordering else parts


def _orders_the_rows(columns: NamedColumns, position: int) -> bool:
    """An hour that starts over each day does not, nor does a shuffled index."""
    rank, values = time_rank(columns.names[position]) or INDEX, columns.numbers(position)
    if rank in (TIME, AGE, STEP) or values is None:
        return rank in (TIME, AGE, STEP)
    rises = columns.rises(values)
    if rank == CALENDAR:
        return goes_one_way(rises) or _counts_a_panel(columns, values)
    is_rising = goes_one_way(rises) and rises[0] > 0
    return is_rising or keeps_restarting(values) or _are_rising_dates(columns, position)


def _counts_a_panel(columns: NamedColumns, values: Floats) -> bool:
    """Whether years or days are those of several subjects, whom a column of text tells apart."""
    for cells in columns.cells:
        if cells.dtype.kind == "O" and not is_calendar_word(cells[0]):
            subjects = replace(columns, runs=pd.factorize(cells)[0])
            if len(rises := subjects.rises(values)) > len(values) / 2 and goes_one_way(rises):
                return True
    return False


def is_noise(rises: Floats) -> bool:
    """Whether a column called "time" is a measurement, such as that of a lap."""
    return bool(min(np.sum(rises > 0), np.sum(rises < 0)) > np.count_nonzero(rises) / 4)


def _is_shuffled_count(columns: NamedColumns, position: int) -> bool:
    """Whether the values of each run, once sorted, nearly all differ, in even steps."""
    if (values := columns.numbers(position)) is None:
        return False
    order = np.argsort(values)
    in_order = replace(columns, runs=None if columns.runs is None else columns.runs[order])
    rises = in_order.rises(values[order])
    return bool(np.sum(rises > 0) > 0.9 * len(rises)) and counts(rises[rises > 0])


def _may_number_rows(columns: NamedColumns, position: int) -> bool:
    """Whether a column called "index" labels the rows, unlike an index of prices or of climate."""
    values = columns.numbers(position)
    if values is None or np.all(columns.rises(values) > 0):
        return True
    is_first = position == 0 or columns.names[position - 1] == "run"
    return are_integers(values) and (
        is_first or keeps_restarting(values) or pd.Index(values).is_unique
    )
