"""Dates that are spread over several columns, as in climate tables."""

from itertools import product

import numpy as np
import pandas as pd

from .._record.calendars import USUAL_YEARS
from .._utils.typing import Array, Floats
from ._cells import MONTHS, SEASONS, are_whole, numbers, numbers_or_none, plain
from ._dates import century
from ._faults import advice
from ._names import words
from ._raw import RawTable

# The names of each part of a date, in English, German, French and Spanish. "mm1" is the second "mm"
# of a header, which has been renamed "mm.1" to make it distinct.
_SPELLINGS = {
    "year": "year yr yyyy yy jahr année annee an año",
    "month": "month mon mo mm monat mois mes seas season",
    "day": "day dy dd tag jour día dia",
    "day of year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute min mn mm1 minuto",
    "second": "second sec ss sekunde seconde segundo",
}
_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}

_WEEKS_IN_A_YEAR = 53
"""An unnamed column that never exceeds this may count weeks, so it is no day of the year."""

_SECONDS = {"hour": 3600, "minute": 60, "second": 1}

_UNNAMED_ORDERS = (
    ("year", "month", "day", "hour", "minute"),
    ("year", "day of year", "hour", "minute"),
    ("day", "month", "year", "hour", "minute"),
    ("month", "day", "year", "hour", "minute"),
    ("month", "year"),
)
"""The orders in which adjacent columns are tried as a date, whatever their names."""

_LEAST_UNNAMED_ROWS = 12
"""The fewest rows for such a guess, since fewer could ascend by chance. A judgement."""

_MOST_COLUMNS_BEFORE_A_DATE = 3
"""The columns that may precede such a date: say a station, a counter and a decimal date."""


def calendar_dates(table: RawTable) -> tuple[Array, list[int]] | None:
    """Dates from a year and a month, a day or a day of the year, and the columns that gave them."""
    for parts in ("year", "month", "day"), ("year", "day of year"):
        if len(found := _leading_parts(table, *parts)) > 1:
            return _dates(dict(zip(parts, found.values(), strict=False))), list(found)
    return _unnamed_dates(table)


def time_of_day(table: RawTable) -> tuple[Floats, list[int]] | None:
    """Seconds since midnight from an hour and any finer parts, and the columns that gave them."""
    if not (found := _leading_parts(table, *_SECONDS)):
        return None
    return np.dot(list(_SECONDS.values())[: len(found)], list(found.values())), list(found)


def calendar_columns(table: RawTable) -> list[int]:
    """The columns that hold a part of the date or of its time of day."""
    if not (calendar := calendar_dates(table)):
        return []
    return calendar[1] + list(_leading_parts(table, *_SECONDS))


def repeats_dates(values: Floats, dates: Array) -> bool:
    """Whether a column is a part of the dates, such as their hour, or their year as a decimal."""
    rows = slice(None, None, max(len(values) // 200, 1))
    values, index = values[rows], pd.DatetimeIndex(dates[rows])
    if len(values) < _LEAST_UNNAMED_ROWS or not np.ptp(values) > 0:
        return False
    parts = index.year, index.month, index.day, index.day_of_year, index.hour, index.minute
    # A month's decimal date is often its middle, while its date is its first day.
    is_decimal = np.all(np.abs(values - np.asarray(index.year + index.day_of_year / 366)) < 1 / 12)
    return bool(is_decimal) or any(np.array_equal(values, part) for part in parts)


def later(dates: Array, seconds: Floats) -> Array:
    """Each date, so many seconds on."""
    return np.asarray(dates + pd.to_timedelta(seconds, unit="s").to_numpy())


def with_months_down(table: RawTable) -> RawTable:
    """A table with a row for each year and a column for each month, as one monthly series."""
    if len(table.names) < 13 or not _are_years(years := numbers_or_none(table, 0)):
        return table
    assert years is not None
    is_named = [(MONTHS | SEASONS).get(plain(name)) for name in table.names[1:13]] == [
        *range(1, 13)
    ]
    is_unnamed = len(table.names) == 13 and all(map(str.isdecimal, table.names[1:]))
    if not (is_named or (is_unnamed and (np.diff(years) == 1).all())):
        return table
    values = np.ravel([numbers(table, month, insist=True) for month in range(1, 13)], order="F")
    return RawTable(
        ["year", "month", "value"],
        [np.repeat(years, 12), np.tile(np.arange(1, 13), len(years)), values],
        None if table.lines is None else np.repeat(table.lines, 12),
        notes=[
            *table.notes,
            advice(
                "months_across",
                "The twelve columns after the year were read as the months of one series.",
            ),
        ],
    )


def _leading_parts(table: RawTable, *parts: str) -> dict[int, Floats]:
    """The columns for ``parts`` by position, up to the first that is not there."""
    names, found = ["".join(words(name)) for name in table.names], {}
    for part in parts:
        spellings = set(_SPELLINGS[part].split()) - ({"min"} if "max" in names else set())
        named = ((i, _whole_numbers(table, i)) for i, name in enumerate(names) if name in spellings)
        position, values = next((each for each in named if each[1] is not None), (0, None))
        if values is None:
            break
        if names[position] == "yy" and np.all(values < 100):
            values = values + century(values)
        low, high = _RANGES[part]
        is_beyond = (values < low) | (values > high)
        if is_beyond.mean() > 0.1:  # no stray cells, but a measurement such as a pulse called HR
            break
        found[position] = np.where(is_beyond, np.nan, values)
    return found


def _whole_numbers(table: RawTable, position: int) -> Floats | None:
    """With the names of months and seasons as their numbers."""
    if (values := numbers_or_none(table, position)) is not None:
        return values if are_whole(values) else None
    cells = pd.Series(table.columns[position]).astype(str)
    months = cells.str.strip(" .").str.lower().map(MONTHS | SEASONS).to_numpy(float)
    return None if np.isnan(months).all() else months


def _unnamed_dates(table: RawTable) -> tuple[Array, list[int]] | None:
    """Whatever their names, neighbouring columns are a date if it always ascends."""
    if len(table.columns[0]) < _LEAST_UNNAMED_ROWS or table.is_timed_by_format:
        return None
    n_leading = _MOST_COLUMNS_BEFORE_A_DATE + len(_UNNAMED_ORDERS[0])
    positions = range(min(n_leading, len(table.names) - 1))  # the last is left as a feature
    columns = [numbers_or_none(table, position) for position in positions]
    found = []
    for first, order in product(range(_MOST_COLUMNS_BEFORE_A_DATE + 1), _UNNAMED_ORDERS):
        year = first + order.index("year")
        # Years that ascend by themselves need no calendar, and the next column is a measurement.
        years = columns[year] if year < len(columns) else None
        if years is None or not _are_years(years) or np.all(np.diff(years) > 0):
            continue
        if reading := _ascending(order, columns[first:]):
            found.append((reading[0], list(range(first, first + reading[1]))))
    # The first of each month also reads as the first twelve days of January, with long gaps.
    return min(found, key=lambda each: (np.diff(each[0]).max(), -len(each[1])), default=None)


def _ascending(order: tuple[str, ...], columns: list[Floats | None]) -> tuple[Array, int] | None:
    """The dates from the fewest columns that make them ascend, and the number of those columns."""
    parts: dict[str, Floats] = {}
    for part, values in zip(order, columns, strict=False):
        if values is None or not _fits(part, values):
            break
        parts[part] = values
        if "year" in parts and np.all((dates := _dates(parts))[1:] > dates[:-1]):
            return dates, len(parts)
    return None


def _fits(part: str, values: Floats) -> bool:
    low, high = _RANGES[part]
    if part == "day of year" and values.max() <= _WEEKS_IN_A_YEAR:
        return False
    return (part == "hour" or are_whole(values)) and low <= values.min() <= values.max() <= high


def _are_years(values: Floats | None) -> bool:
    first, last = USUAL_YEARS
    if values is None or not first < values[0] < last:  # most columns fail without a full pass
        return False
    return bool(are_whole(values) and first < values.min() <= values.max() < last)


def _dates(parts: dict[str, Floats]) -> Array:
    """NaT where there is no such date."""
    fields = pd.DataFrame({"month": 1, "day": 1} | parts)
    n_days = fields.pop("day of year") - 1 if "day of year" in parts else 0
    return np.asarray(pd.to_datetime(fields, errors="coerce") + pd.to_timedelta(n_days, unit="D"))
