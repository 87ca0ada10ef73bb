"""Dates that are spread over several columns, as in climate tables."""

from itertools import product

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from .calendars import USUAL_YEARS
from .counters import goes_one_way, runs_like_a_time
from .named_columns import NamedColumns, are_integers
from .names import words
from .text_dates import MONTHS, SEASONS, century, monday_of_week

Parts = dict[str, int]
"""The position of the column that holds each part of the time, such as the "year"."""

# The names of each part of a date, in English, German, French and Spanish. "mm1" is the second "mm"
# of a header, which has been renamed "mm.1" to make it distinct.
_SPELLINGS = {
    "year": "year yr yyyy yy jahr année annee an año",
    "month": "month mon mo mm monat mois mes seas season period",
    "quarter": "quarter qtr quartal trimestre",
    "week": "week wk kw woche semaine semana epiweek",
    "day": "day dy dd tag jour día dia",
    "day of year": "doy dayofyear yday jday julianday",
    "hour": "hour hr hh stunde heure hora hhmm time",
    "minute": "minute min mn mm1 minuto",
    "second": "second sec ss sekunde seconde segundo",
}
_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366)}
_RANGES |= {"quarter": (1, 4), "week": (1, 53)}
_RANGES |= {"hour": (0, 24), "minute": (0, 59), "second": (0, 60)}

_MONTHS_BY_NAME = MONTHS | SEASONS | {f"m{n:02}": n for n in range(1, 13)}
_MONTHS_BY_NAME |= {f"q{n:0{width}}": 3 * n - 2 for n in range(1, 5) for width in (1, 2)}
"""A season has its middle month, and a quarter its first."""

_SECONDS = {"hour": 3600, "minute": 60, "second": 1}

_UNNAMED_ORDERS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "day of year", "hour", "minute", "second"),
    ("year", "day of year", "month", "day", "hour", "minute"),
    ("day", "month", "year", "hour", "minute"),
    ("month", "day", "year", "hour", "minute"),
    ("month", "year"),
)
"""The orders in which adjacent columns are tried as a date, whatever their names."""

_LEAST_UNNAMED_ROWS = 12
"""The fewest rows for such a guess, since fewer could ascend by chance. A judgement."""

_MOST_COLUMNS_BEFORE_A_DATE = 3
"""The columns that may precede such a date: say a station, a counter and a decimal date."""


def find_calendar(columns: NamedColumns) -> Parts:
    """The columns of a year and of its months, days, quarters or weeks. Empty if there are none."""
    readings = [
        _named_parts(columns, "year", *parts)
        for parts in (["day of year"], ["week"], ["month", "day"], ["quarter"])
    ]
    # The finest reading is taken.
    if len(found := max(readings, key=lambda parts: ("day" in parts, len(parts)))) > 1:
        return found
    return _unnamed_parts(columns)


def find_time_of_day(columns: NamedColumns) -> Parts:
    """The columns of an hour and of any finer parts."""
    return _named_parts(columns, *_SECONDS)


def calendar_dates(columns: NamedColumns, parts: Parts, days: Array | None = None) -> Array:
    """The dates that the parts spell, or those ``days`` at their time of day. NaT for no date."""
    values = {
        part: _within_range(columns, position, part)
        for part, position in parts.items()
        if part in _RANGES
    }
    if days is None:
        fields = {"month": 1, "day": 1} | {k: v for k, v in values.items() if k not in _SECONDS}
        if "quarter" in fields:
            fields["month"] = 3 * fields.pop("quarter") - 2
        n_days, weeks = fields.pop("day of year", 1) - 1, fields.pop("week", None)
        start = pd.to_datetime(pd.DataFrame(fields), errors="coerce")
        days = np.asarray(start if "month" in parts else start + pd.to_timedelta(n_days, unit="D"))
        if weeks is not None:
            years, is_valid = np.nan_to_num(fields["year"]).astype(int), ~np.isnan(weeks)
            mondays = monday_of_week(years, np.nan_to_num(weeks).astype(int))
            days = np.where(
                is_valid & ~np.isnat(days), mondays.astype("M8[s]"), np.datetime64("NaT", "s")
            )
    if clock := [seconds * values[part] for part, seconds in _SECONDS.items() if part in values]:
        return later(days, np.sum(clock, axis=0).round(3))
    return days


def repeating_dates(columns: NamedColumns, positions: list[int], dates: Array) -> list[int]:
    """Which columns are a part of the dates, such as their hour, or their year as a decimal."""
    rows = np.flatnonzero(~np.isnat(dates))
    rows = rows[:: max(len(rows) // 200, 1)]
    if len(rows) < _LEAST_UNNAMED_ROWS:
        return []
    index = pd.DatetimeIndex(dates[rows])
    hours = index.hour + index.minute / 60 + index.second / 3600
    days = index.day_of_year + hours / 24
    whole = [index.year, index.month, index.day, index.day_of_year, index.hour, index.minute]
    whole += [index.second, index.day_of_week, index.day_of_week + 1, index.isocalendar().week]
    # A month's decimal date is often its middle, while its date is its first day.
    parts = np.array([*whole, index.year + days / 366, days, days - 1, hours], dtype=float)
    tolerances = np.array([0] * len(whole) + [1 / 12, 0.01, 0.01, 0.01])
    found = []
    for position in positions:
        values = columns.numbers(position)
        if values is None or not np.ptp(values[rows]) > 0:
            continue
        if np.any(np.abs(parts - values[rows]).max(axis=1) <= tolerances):
            found.append(position)
    return found


def later(dates: Array, seconds: Floats) -> Array:
    """Each date, so many seconds on."""
    return np.asarray(dates + pd.to_timedelta(seconds, unit="s").to_numpy())


def are_years(values: Floats | None) -> bool:
    """Whether numbers are believed to be years without a name that says so."""
    first, last = USUAL_YEARS
    if values is None or not first < values[0] < last:  # most columns fail without a full pass
        return False
    return bool(are_integers(values) and first < values.min() <= values.max() < last)


def _named_parts(columns: NamedColumns, *parts: str) -> Parts:
    """The columns for ``parts``, up to the first that is not there."""
    names, found = ["".join(words(name)) for name in columns.names], {}
    for part in parts:
        spellings = set(_SPELLINGS[part].split()) - ({"min"} if "max" in names else set())
        for position in (k for k, name in enumerate(names) if name in spellings):
            values, valid = _numbers(columns, position), _within_range(columns, position, part)
            # With many strays it is a measurement, such as a pulse called HR.
            is_in_range = np.sum(~np.isnan(valid)) > 0.9 * np.sum(~np.isnan(values))
            # Fractions of hours, and columns of these vague names, must also run like a time.
            is_plain = are_integers(valid) and names[position] not in ("time", "period")
            if is_in_range and (is_plain or runs_like_a_time(columns.rises(valid), part)):
                found[part] = position
                break
        else:
            break
    return found


def _numbers(columns: NamedColumns, position: int) -> Floats:
    """With the names of months and seasons as their numbers, and NaN for other text."""
    if (values := columns.numbers(position)) is None:
        cells = pd.Series(columns.cells[position]).astype(str)
        return np.asarray(cells.str.strip(" .").str.lower().map(_MONTHS_BY_NAME), dtype=float)
    if words(columns.names[position]) == ["yy"] and np.all(values < 100):
        return np.asarray(values + century(values))
    return values


def _within_range(columns: NamedColumns, position: int, part: str) -> Floats:
    values, (low, high) = _numbers(columns, position), _RANGES[part]
    if part == "hour":  # It may be spelled with its minutes, as 1330.
        hours, minutes = np.divmod(np.nan_to_num(values).clip(0, 9999), 100)
        if hours.any() and minutes.max() < 60:
            values = np.where(values >= 0, hours + minutes / 60, np.nan)
    return np.where((values < low) | (values > high), np.nan, values)


def _unnamed_parts(columns: NamedColumns) -> Parts:
    """Whatever their names, neighbouring columns are a date if it always ascends."""
    if len(columns.cells[0]) < _LEAST_UNNAMED_ROWS:
        return {}
    found, n_columns = [], len(columns.names) - 1  # The last is left as a feature.
    for first, order in product(range(_MOST_COLUMNS_BEFORE_A_DATE + 1), _UNNAMED_ORDERS):
        year = first + order.index("year")
        # Years that ascend by themselves need no calendar, and the next column is a measurement.
        years = columns.numbers(year) if year < n_columns else None
        if not are_years(years) or np.all(columns.rises(years) > 0):
            continue
        if reading := _ascending(columns, dict(zip(order, range(first, n_columns), strict=False))):
            found.append(reading)
    # The first of each month also reads as the first twelve days of January, with long gaps.
    return min(found, key=lambda each: (each[0], -len(each[1])))[1] if found else {}


def _ascending(columns: NamedColumns, order: Parts) -> tuple[float, Parts] | None:
    """The longest interval, and the fewest of these parts that make the dates ascend."""
    parts = {}
    for part, position in order.items():
        if not _fits(part, columns.numbers(position)):
            return None
        parts[part] = position
        if "year" not in parts or np.isnat(dates := calendar_dates(columns, parts)).any():
            continue
        rises = columns.rises((dates - dates[0]) / np.timedelta64(1, "s"))
        if goes_one_way(rises) and rises[0] > 0:
            if list(parts) == ["year", "month"] and columns.numbers(position).max() == 4:  # type: ignore[union-attr]
                parts["quarter"] = parts.pop("month")
            return (rises.max(), parts) if _shows_day_of_year(columns, parts, dates) else None
    return None


def _shows_day_of_year(columns: NamedColumns, parts: Parts, dates: Array) -> bool:
    """Whether any column that is taken as the day of the year cannot be a month or a week."""
    if "day of year" not in parts:
        return True
    days = columns.cells[parts["day of year"]]
    if "month" in parts:
        return np.array_equal(days, pd.DatetimeIndex(dates).day_of_year)
    return bool(days.max() > _RANGES["week"][1])


def _fits(part: str, values: Floats | None) -> bool:
    low, high = _RANGES[part]
    if values is None:
        return False
    return (part == "hour" or are_integers(values)) and low <= values.min() <= values.max() <= high
