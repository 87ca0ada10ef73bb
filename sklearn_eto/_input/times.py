"""The time index of a frame or field: which time step each row stands at."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Floats, Indices

_TIME_NAME = re.compile(
    r"(.*[ _])?(t|times?|time_?(step|stamp)|dates?|datetime|steps?|frames?|days?|months?|years?)"
    r"([ _(\[/].*)?",
    re.IGNORECASE,
)
_JITTER = 0.3
"""By how much of a step an interval may miss a whole number of steps."""


class IrregularTimes(ValueError):
    """The times of the rows lie on no regular grid. The message says how."""


def is_time_name(name: object) -> bool:
    """Whether a dimension or an index with this name counts time."""
    return isinstance(name, str) and _TIME_NAME.fullmatch(name.strip()) is not None


def time_steps(indexes: Sequence[Any]) -> list[Indices | None]:
    """For each pandas index, the number of each row's time step, on one grid for them all.

    None stands for rows that follow one another, or that have no times.
    """
    times = [_as_times(index) for index in indexes]
    intervals = [np.diff(each) for each in times if each is not None]
    if not sum(map(len, intervals)):
        return [None] * len(indexes)
    pooled = np.concatenate(intervals)
    # Gaps are multiples of the step, so it is the typical one among the short intervals.
    step = pooled[pooled < 1.6 * np.quantile(pooled, 0.05, method="lower")].mean()
    ratios = pooled / step
    misfits = np.abs(ratios - np.rint(ratios)) > _JITTER
    if ratios.min() < 0.5 or misfits.mean() > 0.02:
        raise IrregularTimes(
            f"is not evenly spaced: its intervals range from {ratios.min():.3g} to "
            f"{ratios.max():.3g} times the usual one. Resample it at a fixed interval"
        )
    steps = [None if each is None else np.rint(np.diff(each) / step) for each in times]
    return [
        None if each is None or np.all(each == 1) else np.r_[0, each.cumsum()].astype(np.int64)
        for each in steps
    ]


def _as_times(index: Any) -> Floats | None:
    """Increasing numbers, in a unit in which a regular calendar is evenly spaced."""
    if index is None or len(index) < 2 or index.nlevels > 1:
        return None
    if hasattr(index, "to_timestamp"):  # periods
        index = index.to_timestamp()
    times: Floats
    if index.dtype.kind == "M":
        times = _calendar_times(index)
    elif index.dtype.kind == "m":
        times = np.asarray(index.total_seconds())
    elif index.dtype.kind == "O" and hasattr(index[0], "timetuple"):  # cftime, datetime.date
        times = np.array([(date - index[0]).total_seconds() for date in index])
    elif index.dtype.kind in "iuf":
        times = index.to_numpy(dtype=float, na_value=np.nan)
        if not is_time_name(index.name):
            return times if _lies_on_a_grid(times) else None
    else:
        return None
    if (backward := np.flatnonzero(~(np.diff(times) > 0))).size:
        raise IrregularTimes(
            f"does not increase at row {backward[0] + 1}. Sort the rows by time, drop repeated "
            "times, and pass separate runs as a list"
        )
    return times


def _lies_on_a_grid(labels: Floats) -> bool:
    """Whether labels look like row numbers or times, of which ``dropna`` may have removed some."""
    intervals = np.diff(labels)
    if not (least := intervals.min()) > 0:
        return False
    is_single = intervals < 1.1 * least
    ratios = intervals / intervals[is_single].mean()
    return bool(is_single.mean() > 0.3 and np.all(np.abs(ratios - np.rint(ratios)) < 0.1))


def _calendar_times(index: Any) -> Floats:
    """Dates in months or in working days if they keep to those, else in seconds."""
    seconds: Floats = np.asarray((index - index[0]).total_seconds())
    if index.hasnans:
        return seconds
    if index.freq is not None and index.is_monotonic_increasing:
        return np.arange(len(index), dtype=float)
    local: Array = index.tz_localize(None).to_numpy()
    months, days = local.astype("M8[M]"), local.astype("M8[D]")
    if np.all(np.diff(months).astype(int) != 0) and np.ptp(np.asarray(index.day)) <= 5:
        return months.astype(float)
    is_daily = np.median(np.diff(days).astype(int)) == 1
    if is_daily and len(days) > 15 and np.is_busday(days).all():
        return np.asarray(np.busday_count(days[0], days), dtype=float)
    return seconds
