"""Dates that are spread over several columns, as in climate tables."""

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from ._cells import MONTHS, are_whole, numbers, numbers_or_none, plain
from ._dates import century
from ._names import words
from ._raw import RawTable

# In English, German, French and Spanish. The second "mm" of a header is called "mm.1" by now.
_SPELLINGS = {
    "year": "year yr yyyy yy jahr année annee an año",
    "month": "month mon mo mm monat mois mes",
    "day": "day dy dd tag jour día dia",
    "day of year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute min mn mm1 minuto",
    "second": "second sec ss sekunde seconde segundo",
}
_RANGES = {"year": (1, 9999), "hour": (0, 24), "minute": (0, 59), "second": (0, 60)}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_UNNAMED_YEARS = 1600, 2300
_LEAST_UNNAMED_ROWS = 12


def calendar_dates(table: RawTable) -> tuple[Array, list[int]] | None:
    """Dates from a year and a month, a day or a day of the year, and the columns that gave them."""
    if len(found := _leading_parts(table, "year", "month", "day")) > 1:
        return _dates(*found.values()), list(found)
    if len(found := _leading_parts(table, "year", "day of year")) > 1:
        years, days = found.values()
        return later(_dates(years), 24 * _SECONDS["hour"] * (days - 1)), list(found)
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


def later(dates: Array, seconds: Floats) -> Array:
    """Each date, so many seconds on."""
    return np.asarray(dates + pd.to_timedelta(seconds, unit="s").to_numpy())


def with_months_down(table: RawTable) -> RawTable:
    """A table with a row for each year and a column for each month, as one monthly series."""
    if len(table.names) < 13 or not _are_years(years := numbers_or_none(table, 0)):
        return table
    assert years is not None
    is_named = [MONTHS.get(plain(name)) for name in table.names[1:13]] == [*range(1, 13)]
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
            "The twelve columns after the year were read as the months of one series. "
            "Pass columns= to keep them apart.",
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
        low, high = _RANGES.get(part, (1, 366))
        is_beyond = (values < low) | (values > high)
        if is_beyond.mean() > 0.1:  # such as a pulse called HR
            break
        found[position] = np.where(is_beyond, np.nan, values)
    return found


def _whole_numbers(table: RawTable, position: int) -> Floats | None:
    """With the names of months as their numbers."""
    if (values := numbers_or_none(table, position)) is not None:
        return values if are_whole(values) else None
    cells = pd.Series(table.columns[position]).astype(str)
    months = cells.str.strip(" .").str.lower().map(MONTHS).to_numpy(float)
    return None if np.isnan(months).all() else months


def _unnamed_dates(table: RawTable) -> tuple[Array, list[int]] | None:
    """Without a header, the first columns are a date if they make one that always ascends."""
    parts: list[Floats] = []
    for position, name in enumerate(table.names[: min(4, len(table.names) - 1)]):
        values = numbers_or_none(table, position) if name.isdecimal() else None
        if values is None or len(values) < _LEAST_UNNAMED_ROWS or not (parts or _are_years(values)):
            return None
        parts.append(values)
        if not are_whole(values) or np.isnat(dates := _dates(*parts)).any():
            return None
        if (dates[1:] > dates[:-1]).all():
            return (dates, list(range(len(parts)))) if len(parts) > 1 else None
    return None


def _are_years(values: Floats | None) -> bool:
    first, last = _UNNAMED_YEARS
    return values is not None and are_whole(values) and first < values.min() <= values.max() < last


def _dates(*parts: Floats) -> Array:
    """From the year on. NaT where there is no such date."""
    given = dict(zip(("year", "month", "day", "hour"), parts, strict=False))
    return np.asarray(pd.to_datetime(pd.DataFrame({"month": 1, "day": 1} | given), errors="coerce"))
