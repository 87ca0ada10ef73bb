"""Dates, however an index spells them, and the calendar in which they are evenly spaced.

Dates are a pandas ``DatetimeIndex``, or an index of objects for the calendars of climate models
(cftime).
"""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.typing import Array, Floats
from .text_dates import century, holds_clock_times, holds_dates, read_dates

_SECOND = np.timedelta64(1, "s")

DAYS_IN_A_YEAR = 365.2425
_MODEL_YEARS = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}

USUAL_YEARS = 1600, 2300
"""The range in which a number is believed to be a year without a name that says so.

It runs from the first instrumental records to the end of the longest climate projections.
"""

_SPREAD_OF_MONTHLY_DAYS = 5
"""Dates count as monthly if their days of the month differ by at most this.

That allows for the last working day, which falls on the 26th to the 31st.
"""

_LEAST_WORKING_DAYS = 16
"""With fewer dates, about three working weeks, absent weekends may be plain gaps. A judgement."""

_LEAST_DAYS_OF_ANY_WEEK = 60
"""From this many dates on, any weekday that never occurs counts as a day off. A judgement."""


def as_dates(index: Any) -> Any:
    """The dates in a pandas index, or None if it holds anything else."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind == "M":
        return pd.DatetimeIndex(index)
    if index.dtype.kind in "iu" and not index.hasnans:
        return None if (packed := packed_dates(index)) is None else pd.DatetimeIndex(packed)
    if hasattr(index[0], "calendar"):
        return index
    if index.dtype.kind in "iufbm" or not holds_dates(cells := index.to_numpy()):
        return None
    try:
        return None if holds_clock_times(cells) else pd.DatetimeIndex(read_dates(cells, index.name))
    except ValueError:
        return None  # Labels that only look like dates are still labels.


def packed_dates(numbers: Any) -> Array | None:
    """Numbers such as 195001, 500131, 1950031 or 195001311230 as dates, if all are valid ones."""
    n_digits = len(f"{numbers[0]:.0f}")
    if not 3 <= n_digits <= 14:
        return None
    first = np.asarray(numbers[:40], dtype=float).clip(0, 1e14)  # These rule most numbers out.
    if np.any(first % 1) or (n_digits < 7 and max(first % 100) > 31):
        return None
    values = np.asarray(numbers, dtype=float).clip(0, 1e14)
    if n_digits == 7:
        return _years_and_days(values)
    if n_digits in (6, 8, 10, 12, 14) and (dates := _year_first(values, n_digits)) is not None:
        return dates
    # With years of two digits, only a whole year of months shows that these are no counter.
    if not (values.max() < 10**6 and len(np.unique(values // 100 % 100)) == 12):
        return None
    return _year_first(values + 10**4 * century(values // 10**4), 8)


def _years_and_days(values: Floats) -> Array | None:
    years, days = np.divmod(values, 1000)
    is_valid = (values % 1 == 0) & (days >= 1) & (days <= 366) & (years < USUAL_YEARS[1])
    if not (is_valid.all() and USUAL_YEARS[0] <= years.min() < years.max()):
        return None
    return np.asarray(
        (years.astype(int) - 1970).astype("M8[Y]") + (days - 1).astype("m8[D]"), "M8[s]"
    )


def _year_first(values: Floats, n_digits: int) -> Array | None:
    if not np.all((values % 1 == 0) & (values // 10 ** (n_digits - 1) > 0)):
        return None
    # Complete each number to YYYYMMDDhhmmss. A month starts on its first day.
    rest = values.astype(np.int64) * 10 ** (14 - n_digits) + 10**6 * (n_digits == 6)
    year, (month, day, hour, minute, second) = (
        rest // 10**10,
        (rest // 100**place % 100 for place in range(4, -1, -1)),
    )
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    is_valid = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    is_valid &= (year < 10**4) & (hour < 24) & (minute < 60) & (second < 60)
    # A counter can pass for dates by chance, but not through all the months of a year.
    is_likely = USUAL_YEARS[0] <= year[0] <= USUAL_YEARS[1] or len(np.unique(month)) == 12
    if not (is_valid.all() and is_likely):
        return None
    return np.asarray(days + (3600 * hour + 60 * minute + second) * _SECOND)


@record("calendar")
@dataclass(frozen=True)
class Calendar:
    """How the time between dates is counted, so that a regular record has equal intervals."""

    unit: str = "seconds"
    """One of "seconds", "days", "months", or a frequency of pandas such as "bh"."""
    week: str = "1111111"
    """Which days count, from Monday on, if the unit is days."""
    days_in_year: float = DAYS_IN_A_YEAR
    """Climate models have years of 360, 365 or 366 days."""

    @classmethod
    def of(cls, runs: list[Any]) -> "Calendar":
        """Months or days if all the dates keep to those, and otherwise seconds."""
        if any(dates.hasnans for dates in runs):
            return cls()
        year = _MODEL_YEARS.get(getattr(runs[0][0], "calendar", ""), DAYS_IN_A_YEAR)
        if all(np.all(np.abs(np.diff(_months(dates))) > 0) for dates in runs):
            return cls("months", days_in_year=year)
        if any(dates.dtype.kind == "O" for dates in runs):
            return cls(days_in_year=year)
        days = list(map(_days, runs))
        intervals = np.concatenate([np.diff(each).astype(int) for each in days])
        # Only distinct dates are evidence of the working week. NumPy's day 0 is a Thursday, so
        # adding 3 makes Monday 0.
        weekdays = (np.unique(np.concatenate(days)).astype(int) + 3) % 7
        if np.median(intervals) != 1 or not intervals.all() or len(weekdays) < _LEAST_WORKING_DAYS:
            return cls()
        week = np.isin(np.arange(7), weekdays)
        if len(weekdays) < _LEAST_DAYS_OF_ANY_WEEK:
            week = np.arange(7) < (7 if week[5:].any() else 5)
        return cls("days", "".join(map(str, week.astype(int))))

    @property
    def periods(self) -> dict[str, float]:
        """The day, the week and the year in this unit, as far as they have a fixed length in it."""
        if self.unit == "months":
            return {"year": 12.0}
        if self.unit not in ("seconds", "days"):
            return {}
        day = 86400.0 if self.unit == "seconds" else 1.0
        week = day * self.week.count("1")
        return {"day": day, "week": week, "year": week * self.days_in_year / 7}

    def start(self, dates: Any) -> float:
        """The time of the first date in this unit, from an origin that all dates share.

        It is NaN for a frequency of pandas, whose holidays are known only within one index.
        """
        if self.unit == "months":
            return float(_months(dates[:1])[0])
        if self.unit not in ("seconds", "days"):
            return np.nan
        if dates.dtype.kind == "O":
            epoch = dates[0].replace(year=1970, month=1, day=1, hour=0, minute=0, second=0)
            seconds = float((dates[0] - epoch.replace(microsecond=0)).total_seconds())
            return seconds if self.unit == "seconds" else seconds / 86400
        if self.unit == "days":
            return float(np.busday_count("1970-01-01", _days(dates[:1])[0], self.week))
        return float((dates[0].to_datetime64() - np.datetime64(0, "s")) / _SECOND)

    def count(self, dates: Any) -> Floats:
        """The time of each date in this unit, from any origin. NaN where it is no such date."""
        if self.unit == "seconds" or dates.hasnans:
            return seconds_since_first(dates)
        if self.unit == "months":
            return _months(dates)
        if dates.dtype.kind == "O":
            return seconds_since_first(dates) / 86400
        if self.unit == "days":
            days = _days(dates)
            counts = np.busday_count(days[0], days, self.week)
            return np.where(np.is_busday(days, self.week), counts, np.nan)
        if dates.freqstr == self.unit:
            return np.arange(len(dates), dtype=float)
        every = pd.date_range(dates.min(), dates.max(), freq=self.unit)
        positions = every.get_indexer(dates)
        return np.where(positions >= 0, positions, np.nan)

    def after(self, dates: Any, amounts: Floats) -> Any:
        """The dates that lie so many of these units after the last one."""
        last = dates[-1]
        counts = np.rint(amounts).astype(int).tolist()
        if dates.dtype.kind == "O":
            if self.unit == "months":
                return type(dates)([_months_later(last, count) for count in counts])
            seconds = amounts * (86400 if self.unit == "days" else 1)
            return type(dates)([last + datetime.timedelta(seconds=float(s)) for s in seconds])
        if self.unit == "seconds":
            return last + as_durations(amounts)
        if self.unit == "days":
            (day,) = _days(dates[-1:])
            skipped = np.busday_offset(day, counts, "backward", self.week) - day
            offsets = [pd.DateOffset(days=n) for n in skipped.astype(int).tolist()]
        elif self.unit != "months":
            is_own = dates.freqstr == self.unit  # Only the index itself knows its holidays.
            step = dates.freq if is_own else pd.tseries.frequencies.to_offset(self.unit)
            offsets = [count * step for count in counts]
        elif re.match(r"-?\d*B", dates.freqstr or ""):  # on working days, such as "BME" or "2BMS"
            per_step = np.diff(_months(pd.DatetimeIndex([last, last + dates.freq])))[0]
            offsets = [round(count / per_step) * dates.freq for count in counts]
        else:
            # pandas' own is_month_end fails where the frequency is a plain DateOffset.
            day = 31 if np.all(dates.day == dates.days_in_month) else last.day
            offsets = [pd.DateOffset(months=count, day=day) for count in counts]
        return pd.DatetimeIndex([last + offset for offset in offsets])


def as_durations(seconds: Floats) -> Any:
    """A ``TimedeltaIndex`` in the coarsest unit that is exact. Nanoseconds end at 292 years."""
    for unit, per_second in {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}.items():
        counts = np.rint(seconds * per_second)
        durations = counts.astype(np.int64).astype(f"m8[{unit}]")
        if np.allclose(counts, seconds * per_second, rtol=1e-9, atol=0):
            break
    return pd.TimedeltaIndex(durations)


def seconds_since_first(dates: Any) -> Floats:
    """For each date, also of a model's calendar."""
    if dates.dtype.kind == "O":
        return np.array([(date - dates[0]).total_seconds() for date in dates])
    # Whole seconds are subtracted apart, since a difference in nanoseconds ends at 292 years.
    instants = (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    whole = instants.astype("M8[s]")
    return np.asarray((whole - whole[0]) / _SECOND + (instants - whole) / _SECOND)


def _days(dates: Any) -> Array:
    return np.asarray(dates.tz_localize(None), dtype="M8[D]")


def _months(dates: Any) -> Floats:
    """The number of each date's month, or NaN unless they all keep to one day of the month."""
    if dates.dtype.kind == "O":
        parts = [(12 * (date.year - 1970) + date.month - 1, date.day) for date in dates]
        months, days = np.array(parts).T
    else:
        months, days = _days(dates).astype("M8[M]"), np.asarray(dates.day)
    is_monthly = np.ptp(days) <= _SPREAD_OF_MONTHLY_DAYS
    return months.astype(float) if is_monthly else np.full(len(dates), np.nan)


def _months_later(date: Any, count: int) -> Any:
    years, month = divmod(date.month - 1 + count, 12)
    first = date.replace(year=date.year + years, month=month + 1, day=1)
    return first.replace(day=min(date.day, getattr(first, "daysinmonth", 28)))
