"""Dates, however an index spells them, and the unit in which they are evenly spaced."""

import datetime
import re
import sys
from typing import Any

import numpy as np

from .._utils.typing import Floats

_ISO_DATE = re.compile(r"\d{4}[-/]\d\d([-/]\d\d([ T].+)?)?")
_PACKED_FORMATS = {6: "%Y%m", 8: "%Y%m%d"}
"""By their number of digits, as in 195001 and 19500131."""
_LEAST_WORKING_DAYS = 16
_LEAST_DAYS_OF_ANY_WEEK = 60
"""From this many dates on, a weekday that never occurs is a day off and not chance."""


def as_dates(index: Any) -> Any:
    """A pandas index as a ``DatetimeIndex``, or None if it does not hold Gregorian dates."""
    pandas, first = sys.modules["pandas"], index[0]
    try:
        if isinstance(index, pandas.PeriodIndex):
            return index.to_timestamp()
        if index.dtype.kind == "M":
            return pandas.DatetimeIndex(index)
        if isinstance(first, datetime.date):
            return pandas.to_datetime(index, utc=getattr(first, "tzinfo", None) is not None)
        if isinstance(first, str) and _ISO_DATE.fullmatch(first):
            return pandas.to_datetime(index, format="ISO8601", utc=True)
        packed = index.dtype.kind in "iu" and _PACKED_FORMATS.get(len(str(first)))
        if packed and 0 < np.min(index % 100) <= np.max(index % 100) <= 31:
            return pandas.to_datetime(index.astype(str), format=packed)
    except (TypeError, ValueError):
        pass  # only the first label looked like a date
    return None


def calendar_times(indexes: list[Any]) -> list[Floats]:
    """Dates in months or in working days if they all keep to those, else in seconds."""
    frequency = indexes[0].freq
    if frequency is not None and all(
        index.freq == frequency and index.is_monotonic_increasing for index in indexes
    ):
        return [np.arange(len(index), dtype=float) for index in indexes]
    seconds = [np.asarray((index - index[0]).total_seconds()) for index in indexes]
    if any(index.hasnans for index in indexes):
        return seconds
    days = [index.tz_localize(None).to_numpy().astype("M8[D]") for index in indexes]
    months = [each.astype("M8[M]").astype(float) for each in days]
    keep_their_day = all(np.ptp(np.asarray(index.day)) <= 5 for index in indexes)
    if keep_their_day and all(np.diff(each).all() for each in months):
        return months
    intervals = np.concatenate([np.diff(each).astype(int) for each in days])
    weekdays = np.concatenate([index.day_of_week for index in indexes])
    if np.median(intervals) != 1 or not intervals.all() or len(weekdays) < _LEAST_WORKING_DAYS:
        return seconds
    week = np.isin(np.arange(7), weekdays)
    if len(weekdays) < _LEAST_DAYS_OF_ANY_WEEK:
        week = np.arange(7) < (7 if week[5:].any() else 5)
    return [np.busday_count(each[0], each, week.tolist()).astype(float) for each in days]
