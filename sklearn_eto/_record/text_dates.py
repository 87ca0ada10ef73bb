"""Dates and times of day, however they are spelled."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from .._utils.typing import Array, Floats
from .named_columns import BadRow, quoted, some_cells

_MONTH_NAMES = (
    "january jan januar jänner janvier janv, february feb februar février févr, "
    "march mar märz mär mrz mars, april apr avril avr, may mai, june jun juni juin, "
    "july jul juli juillet juil, august aug août, september sep sept septembre, "
    "october oct oktober okt octobre, november nov novembre, december dec dezember dez décembre déc"
)

MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
"""The number of each month by its names in English, German and French, in lower case."""

ENGLISH_MONTHS = [names.split()[0][:3] for names in _MONTH_NAMES.split(",")]
SEASONS = {"djfmamjjasondj"[n - 1 : n + 2]: n for n in range(1, 13)}
"""Three months by their initials, from DJF to NDJ, with the number of the middle one."""
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "

_DATE_OR_CLOCK = re.compile(
    rf"({WEEKDAY})?"
    r"(\d{1,4}(?P<mark>[-/.])\d{1,2}((?P=mark)\d{1,4})?|\d\d?[-/]\d{4}|\d{4}-?q[1-4]"
    r"|\d{8}t\d{4,6}z?"
    rf"|(\d{{1,4}}\.?[- ]?)?({'|'.join(MONTHS)})\.?[- ]*(\d{{1,2}},?[- ])?\d{{1,4}}"
    r"|\d+ days?|(\d+ days?,? )?\d{1,2}[:h]\d\d[\d:.,]*( ?[ap]m)?)"
    r"((t|,? +|_)\d{1,2}([:h]\d\d[\d:.,]*)?( ?[ap]m)? ?(z|utc|gmt|[a-z]{2,3}t|[+-][\d:]{2,5})?"
    r"( \d{4})?)?"
)
"""A date in digits or with a month's name, a quarter, a duration or a time of day.

A weekday may come before it, and a time of day, a zone and a year after it.
"""

_THREE_NUMBERS = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)(?!\d),?"
"""A date such as 31.01.2024, 1/31/24 or 24.01.31. The second group is the separator."""

_UTC_OFFSET = r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
"""The end of a time with its offset, such as ":30+02:00". The group is the part before it."""

_MONTH_AND_YEAR = r"^(\d{1,2})[-/.](\d{4})$"
_NAMED_MONTH_AND_YEAR = r"(?i)^([a-z]{3})\.?[- ](\d\d)$"  # as a spreadsheet shows months
_SHORT_YEAR = (
    r"^([0-3]?\d[- ][A-Za-z]{3}[- ])(\d\d)( .*|)$"  # 31-Jan-24, as a spreadsheet shows days
)

_ZONE_NAME = r"(?i)(:\d\d(?: ?[ap]m)?) ?[a-z]{2,3}t\b"
"""The end of a time with a zone such as CET. The group is the part before the zone."""

_CLOCK = re.compile(r"\d+ days?|\d{1,2}[:h]")
"""The start of a duration or a time of day, such as "2 days", "12:" or "12h"."""

_MOST_UNEVEN = 0.5
"""With a larger share of uneven intervals, evenness cannot tell the order of a date's parts."""

_DAY, _NO_TIME = 86400, pd.Timedelta(0)


def spells_date(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day, and not like a decimal number."""
    cell = unicodedata.normalize("NFKC", cell).strip().lower()
    return bool(_DATE_OR_CLOCK.fullmatch(cell)) and not re.fullmatch(r"\d+\.\d+", cell)


def holds_dates(column: Array) -> bool:
    """Whether most of a column is dates or times of day."""
    if column.dtype.kind in "biufMm":
        return column.dtype.kind in "Mm"
    cells = some_cells(column)
    return 2 * sum(map(spells_date, cells)) > len(cells)


def holds_clock_times(column: Array) -> bool:
    """Whether a column has only times of day, or durations."""
    if column.dtype.kind in "biufMm":
        return column.dtype.kind == "m"
    return bool(_CLOCK.match("".join(some_cells(column)[:1]).strip())) and holds_dates(column)


def read_dates(column: Array, name: object, dayfirst: bool | None = None) -> Array:
    """A column as ``datetime64``, without a zone. The dates of a model's calendar stay objects."""
    if column.dtype.kind == "M" or hasattr(column[0], "calendar"):
        return column
    written = _cells(column)
    if (quickly := _with_named_months(written)) is not None:
        return quickly
    cells = _in_english(written)
    first = cells.dropna().iloc[0]
    if re.match(_MONTH_AND_YEAR, first):
        parsed = _parse(cells.str.replace(_MONTH_AND_YEAR, r"\2-\1", regex=True))
    elif re.match(_NAMED_MONTH_AND_YEAR, first):
        parsed = _month_and_number(cells)
    elif re.match(_THREE_NUMBERS, first):
        parsed = _in_likeliest_order(cells, dayfirst)
    else:
        parsed = _parse(cells)
    _check_all_read(name, written, parsed)
    return np.asarray(parsed)


def without_zone(dates: Any) -> Array:
    """A Series or an index of dates in a time zone as plain ``datetime64``."""
    index = pd.DatetimeIndex(dates)
    return np.asarray(index.tz_localize(None) if _are_days(index) else index.tz_convert(None))


def clock_seconds(column: Array, name: object, *, over_midnight: bool) -> Floats:
    """A column of times of day in seconds, which may count on past midnight."""
    if column.dtype.kind == "m":
        return np.asarray(column / np.timedelta64(1, "s"))
    cells = _in_english(_cells(column)).str.replace(r"(?<=\d),(?=\d)", ".", regex=True)
    if cells.str.contains("[ap]m", case=False).any():
        parsed = _parse("2000-01-01 " + cells) - pd.Timestamp("2000-01-01")
    else:
        with_seconds = cells.str.replace(r"^(\d+:\d\d)$", r"\1:00", regex=True)
        with_hours = with_seconds.str.replace(r"^(\d+:\d\d\.\d+)$", r"0:\1", regex=True)
        parsed = pd.to_timedelta(with_hours, errors="coerce")
    _check_all_read(name, cells, parsed)
    seconds = np.array(parsed.dt.total_seconds(), dtype=float)
    if over_midnight:
        seconds[1:] += _DAY * np.cumsum(np.diff(seconds) < -_DAY / 2)
    return seconds


def century(years: Floats) -> Array:
    """The century to add to each year of two digits.

    Years from 69 on are in the 1900s, as in POSIX. If the record runs through 68 and 69, its first
    year takes the place of 69.
    """
    turn = years[0] if 68 in years and 69 in years else 69
    return np.where(years < turn, 2000, 1900)


def _cells(column: Array) -> Any:
    return pd.Series(column).astype("string").str.strip()


def _are_days(local: Any) -> bool:
    """Whether local times are all at one time of day, and so stand for their days.

    In UTC some of those could fall on the day before. Other times need UTC, since the local clock
    repeats an hour in autumn.
    """
    index = pd.DatetimeIndex(local).tz_localize(None)
    return bool((index - index.normalize()).nunique() == 1)


def _with_named_months(cells: Any) -> Array | None:
    """Dates like 31-Jan-2024 by the format of the first, or None unless all of them have it.

    That is ten times faster than letting pandas find the format of each cell.
    """
    if re.match(_SHORT_YEAR, cells.dropna().iloc[0]):
        parts = cells.str.extract(_SHORT_YEAR)
        cells = (parts[0] + _in_full(parts[1]) + parts[2]).fillna(cells)
    first = cells.dropna().iloc[0]
    # pandas guesses badly where the time is followed by AM, PM or the name of a zone.
    if not re.search("[A-Za-z]{3}", first) or re.search(r":\d\d ?[A-Za-z]", first):
        return None
    spelling = guess_datetime_format(first) or ""
    if not all(re.search(part, spelling) for part in ("%Y", "%[bB]", "%d")):
        return None
    for month in "%b", "%B":  # "May" does not show whether the names are in full
        attempt = re.sub("%[bB]", month, spelling)
        parsed = pd.to_datetime(cells, format=attempt, utc=True, errors="coerce")
        if parsed.isna().equals(cells.isna()):
            return np.asarray(parsed.dt.tz_localize(None))
    return None


def _in_english(cells: Any) -> Any:
    """With 12:30 for 12h30, "mar" for "März" and a quarter's first month, and no weekday."""
    if not re.search(r"[^\W\dTZ]", cells.dropna().iloc[0]):
        return cells

    def month(word: re.Match[str]) -> str:
        number = MONTHS.get(word[1].lower())
        return ENGLISH_MONTHS[number - 1] if number else word[0]

    cells = cells.str.replace(f"(?i)^{WEEKDAY}", "", regex=True)
    cells = cells.str.replace(r"(\d)h(\d\d)", r"\1:\2", regex=True)
    cells = cells.str.replace(r"(?i)-?q([1-4])$", lambda q: f"-{3 * int(q[1]) - 2:02}", regex=True)
    return cells.str.replace(re.compile(r"([^\W\d]{3,})\.?"), month, regex=True)


def _month_and_number(cells: Any) -> Any:
    """In "Jan-24" the number is the year, if it stays while the month moves on."""
    months, years = (part for _, part in cells.str.extract(_NAMED_MONTH_AND_YEAR).items())
    if years.ne(years.shift()).sum() > months.ne(months.shift()).sum():
        raise BadRow(0, f"the date {quoted(cells.iloc[0])} has no year in full. Add it.")
    return _parse("1 " + months + " " + _in_full(years))


def _in_full(years: Any) -> Any:
    is_short = (years.str.len() == 2).fillna(False)
    centuries = pd.Series(century(years.astype("Float64").to_numpy(float, na_value=np.nan)) // 100)
    return years.mask(is_short, centuries.astype("string") + years)


def _parse(cells: Any) -> Any:
    """Dates without a zone. Those with an offset become UTC, unless they stand for days."""
    if re.search(_UTC_OFFSET, "".join(cells.dropna().iloc[:1])):
        local = _in_utc(cells.str.replace(_UTC_OFFSET, r"\1", regex=True)).dt.tz_localize(None)
        if _are_days(local):
            return local
    return _in_utc(cells).dt.tz_localize(None)


def _in_utc(cells: Any) -> Any:
    """ISO 8601 at once, and other spellings, such as 31 Jan 2024, one by one."""
    parsed = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    if parsed.isna().equals(cells.isna()):
        return parsed
    # Where the year leads, pandas must not go on to read 2024-13-01 as the 13th of January.
    swapped = cells.str.match(r"\d{4}[-/.](1[3-9]|[2-9]\d)", na=False)
    # A name such as CST fits several time zones, so the times are taken as they stand.
    cells = cells.mask(swapped).str.replace(_ZONE_NAME, r"\1", regex=True)
    return pd.to_datetime(cells, format="mixed", utc=True, errors="coerce")


def _in_likeliest_order(cells: Any, dayfirst: bool | None) -> Any:
    """Dates of three numbers, in the order of day, month and year that gives even, rising times."""
    parts = cells.str.extract(_THREE_NUMBERS + "(.*)")
    first, second, third, clock = parts[0], parts[2], parts[3], parts[4]
    known = parts.dropna().iloc[0]
    orders = []
    if dayfirst is not False:
        orders.append((third, second, first))
    # Nobody writes month.day.year with points.
    if not dayfirst and (known[1] != "." or (dayfirst is False and len(known[3]) == 4)):
        orders.append((third, first, second))
    n_with_year_last = len(orders)
    if not dayfirst and len(known[0]) == len(known[3]) == 2:
        orders.append((first, second, third))

    # The days are few, so only the times of day are parsed in every row, and only once.
    times = _parse("2000-01-01" + clock) - pd.Timestamp("2000-01-01")
    is_new = (first + " " + second + " " + third).pipe(lambda days: days.ne(days.shift()))
    starts = np.flatnonzero(is_new.fillna(True))
    readings = []
    for year, month, day in (
        [part.iloc[starts].reset_index(drop=True) for part in o] for o in orders
    ):
        days = pd.to_datetime(
            _in_full(year) + "-" + month + "-" + day, format="%Y-%m-%d", errors="coerce"
        )
        readings.append(times + days.to_numpy().repeat(np.diff(starts, append=len(cells))))

    flaws = list(map(_flaws, readings))
    best = flaws.index(min(flaws))
    for number, rival in enumerate(readings):
        is_as_good = flaws[number] == flaws[best] or (
            flaws[number][0] == flaws[best][0] and flaws[best][1] > _MOST_UNEVEN
        )
        # Within a single day, the order changes no interval, and a year seldom stands first.
        is_idle = number >= n_with_year_last and len(starts) == 1
        if (
            is_as_good
            and not is_idle
            and (differs := (rival - readings[best]).abs() > _NO_TIME).any()
        ):
            row = np.argmax(differs)
            choices = "day or the month" if number < n_with_year_last else "year"
            finding = f"{quoted(cells[row])} may have the {choices} first, and no other date tells."
            raise BadRow(row, finding, "day_or_month")
    return readings[best]


def _flaws(dates: Any) -> tuple[int, float]:
    """How many dates are unread or go against the others, and the share of uneven intervals."""
    intervals = np.diff(dates.dropna().to_numpy()) / np.timedelta64(1, "s")
    n_against = min(np.count_nonzero(intervals > 0), np.count_nonzero(intervals < 0))
    lengths = np.abs(intervals[intervals != 0])
    # Months differ in length by a tenth.
    uneven = np.mean(np.abs(lengths / np.median(lengths) - 1) > 0.15) if lengths.size else 0
    return int(dates.isna().sum() + n_against), float(uneven)


def _check_all_read(name: object, cells: Any, parsed: Any) -> None:
    if (unread := np.flatnonzero(parsed.isna() & cells.notna())).size:
        raise BadRow(
            unread[0],
            f"{quoted(cells[unread[0]])} in column {name} is not a date or time like the others. "
            "Correct the cell.",
        )
