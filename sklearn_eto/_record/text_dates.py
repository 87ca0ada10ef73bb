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
    "january jan januar jänner janvier janv enero ene gennaio gen janeiro januari",
    "february feb februar février févr febrero febbraio fevereiro fev februari",
    "march mar märz mär mrz mars marzo março maart mrt",
    "april apr avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "june jun juni juin junio giugno giu junho",
    "july jul juli juillet juil julio luglio lug julho",
    "august aug août agosto ago augustus",
    "september sep sept septembre septiembre settembre set setembro",
    "october oct oktober okt octobre octubre ottobre ott outubro out",
    "november nov novembre noviembre novembro",
    "december dec dezember dez décembre déc diciembre dic dicembre dezembro",
)

MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
"""The number of each month by its names in the languages of western Europe, in lower case."""

ENGLISH_MONTHS = [names.split()[0][:3] for names in _MONTH_NAMES]
SEASONS = {"djfmamjjasondj"[n - 1 : n + 2]: n for n in range(1, 13)}
"""Three months by their initials, from DJF to NDJ, with the number of the middle one."""
WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "

_DATE_OR_CLOCK = re.compile(
    r"(\d{1,4}(?P<mark>[-/.])\d{1,2}((?P=mark)\d{1,4})?"
    r"|\d{8}t\d{4,6}z?"
    rf"|(\d{{1,4}}\.?[- ]?)?({'|'.join(MONTHS)})\.?[- ]*(\d{{1,2}},?[- ])?\d{{1,4}}"
    r"|\d+ days?|(\d+ days?,? )?\d{1,2}[:h]\d\d[\d:.,]*( ?[ap]m)?)"
    r"((t|,? +|_)\d{1,2}([:h]\d\d[\d:.,]*)?( ?[ap]m)? ?(z|utc|gmt|[a-z]{2,3}t|[+-][\d:]{2,5})?"
    r"( \d{4})?)?"
)
"""A date in digits or with a month's name, a duration or a time of day.

A time of day, a zone and a year may come after it.
"""

_RESPELLINGS: dict[str, Any] = {
    f"^{WEEKDAY}": "",
    r"^(.{8,}?) +(?:-|–|to) +\d.{7,}$": r"\1",  # an interval, which is dated by its start
    r"^(\d{1,2})[-/.](\d{4})$": r"\2-\1",
    r"^(\d{4})[- ]?m(\d\d?)$": r"\1-\2",
    r"^q([1-4])[- ](\d{4})$": r"\2q\1",
    r"^(\d{4})[-: ]?q([1-4])$": lambda cell: f"{cell[1]}-{3 * int(cell[2]) - 2:02}",
    r"^(\d{4})-?w(\d\d)$": lambda cell: str(monday_of_week(int(cell[1]), int(cell[2]))),
    r"^(\d{4})[- ]([^\W\d]{3,})$": r"\2 \1",
    r"^(\d{4})年(\d\d?)月(\d\d?)日": r"\1-\2-\3",
    r"^(\d{4})(\d\d)(\d\d) ?(\d\d:\d\d)": r"\1-\2-\3 \4",
    r"(\d)h(\d\d)": r"\1:\2",
    r"(:\d\d:\d\d):(\d{3})$": r"\1.\2",
}
"""Patterns of other spellings, and what makes a usual one of each. They apply in this order."""

_THREE_NUMBERS = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d\d)(?!\d),?"
"""A date such as 31.01.2024, 1/31/24 or 24.01.31. The second group is the separator."""

_UTC_OFFSET = r"(:\d\d(?:\.\d+)?) ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
"""The end of a time with its offset, such as ":30+02:00". The group is the part before it."""

_NAMED_MONTH_AND_YEAR = r"(?i)^([a-z]{3})\.?[- ](\d\d)$"  # as a spreadsheet shows months
_SHORT_YEAR = (
    r"^([0-3]?\d[- ][A-Za-z]{3}[- ])(\d\d)( .*|)$"  # 31-Jan-24, as a spreadsheet shows days
)

_WORD = re.compile(r"([^\W\d]{3,})\.?")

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
    if re.fullmatch(r"\d+\.\d+|\D*", cell):
        return False
    for pattern, usual in _RESPELLINGS.items():
        cell = re.sub(pattern, usual, cell)
    return bool(_DATE_OR_CLOCK.fullmatch(cell))


def is_calendar_word(cell: object) -> bool:
    """Whether a label is a weekday, a month or a season, which take turns within one series."""
    words = "|".join([*MONTHS, *SEASONS, "winter|spring|summer|autumn|fall|q[1-4]"])
    return bool(re.match(f"{WEEKDAY}|({words}) ", f"{cell} ".lower().lstrip()))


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
    cells = _in_usual_spelling(written)
    parsed = _dates(cells, dayfirst)
    # The end of a day is the start of the next.
    if parsed.isna().any() and (is_end := cells.str.contains("[ T]24:00", na=False)).any():
        parsed = _dates(cells.str.replace(r"([ T])24:00", r"\g<1>23:59", regex=True), dayfirst)
        parsed = parsed.mask(is_end, parsed + pd.Timedelta(minutes=1))
    _check_all_read(name, written, parsed)
    return np.asarray(parsed)


def monday_of_week(years: Any, weeks: Any) -> Any:
    """By ISO 8601, whose first week holds the 4th of January."""
    fourth = np.asarray(years - 1970).astype("M8[Y]").astype("M8[D]") + 3
    return np.busday_offset(fourth, weeks - 1, "backward", "Mon")


def without_zone(dates: Any) -> Array:
    """A Series or an index of dates in a time zone as plain ``datetime64``."""
    index = pd.DatetimeIndex(dates)
    return np.asarray(index.tz_localize(None) if _are_days(index) else index.tz_convert(None))


def clock_seconds(column: Array, name: object, *, over_midnight: bool) -> Floats:
    """A column of times of day in seconds, which may count on past midnight."""
    if column.dtype.kind == "m":
        return np.asarray(column / np.timedelta64(1, "s"))
    cells = _in_usual_spelling(_cells(column)).str.replace(r"(?<=\d),(?=\d)", ".", regex=True)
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


def _dates(cells: Any, dayfirst: bool | None) -> Any:
    first = cells.dropna().iloc[0]
    if re.match(_NAMED_MONTH_AND_YEAR, first):
        return _month_and_number(cells)
    if re.match(_THREE_NUMBERS, first):
        return _in_likeliest_order(cells, dayfirst)
    return _parse(cells) if (quickly := _with_named_months(cells)) is None else quickly


def _with_named_months(cells: Any) -> Any:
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
            return parsed.dt.tz_localize(None)
    return None


def _in_usual_spelling(cells: Any) -> Any:
    """Respelled as the first cell needs it, and with "Mar" for "März"."""
    for pattern, usual in _RESPELLINGS.items():
        if re.search(pattern, cells.dropna().iloc[0], re.IGNORECASE):
            cells = cells.str.replace(re.compile(pattern, re.IGNORECASE), usual, regex=True)
    if not _WORD.search(cells.dropna().iloc[0]):
        return cells

    def month(word: re.Match[str]) -> str:
        number = MONTHS.get(word[1].lower())
        return ENGLISH_MONTHS[number - 1].title() if number else word[0]

    return cells.str.replace(_WORD, month, regex=True)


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
    # Hardly anybody writes month.day.year with points, so only a day such as 13 shows that.
    has_late_day = second.astype("Float64").max() > 12
    if not dayfirst and (
        known[1] != "." or has_late_day or (dayfirst is False and len(known[3]) == 4)
    ):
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
