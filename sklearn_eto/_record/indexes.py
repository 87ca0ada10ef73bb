"""What the labels of the rows tell: whether they are times, and where a new run starts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats, Indices
from .calendars import as_dates
from .names import AGE, STEP, is_run_name, is_time_name, time_rank

_ROUNDING = 0.15
"""How far rounding may move an interval, in steps.

Months written as years with two decimals are 0.08 or 0.09 apart. Measured against the shorter of
the two, they differ by 0.125.
"""

_LEAST_SINGLE_STEPS = 0.3
"""The share of the intervals that must be one step for numbers to count as times.

Sorted labels of another kind have few such intervals. The value is a judgement.
"""


class Times(NamedTuple):
    """The times of one run's rows."""

    kind: str
    """One of "dates", "durations", "numbers", or "rows" for plain integers."""
    values: Any
    """An index for dates, and otherwise floats. Durations are in seconds, and ages negative."""


def has_row_numbers(index: Any) -> bool:
    """Whether an index holds plain integers, which need not count time."""
    return index.dtype.kind in "iu" and not is_time_name(index.name)


def time_level(index: Any) -> Any:
    """The level of an index that holds the times.

    That is a plain index itself, or the last level of one like (run, time). It is None for one like
    (year, month), where no single level does.
    """
    if index is None or index.nlevels == 1:
        return index
    *outer, inner = map(is_time_name, index.names)
    times = index.get_level_values(-1)
    return times if (inner or times.dtype.kind in "mM") and not any(outer) else None


def read_times(index: Any) -> Times | None:
    """The times in a pandas index, or None if it holds mere labels.

    Numbers without the name of a time must ascend, and integers must do so as row numbers do.
    """
    if (index := time_level(index)) is None or not len(index):
        return None
    rank = time_rank(index.name)
    is_count = index.dtype.kind in "iu" and rank in (AGE, STEP)  # and no date like 20240131
    if not is_count and (dates := as_dates(index)) is not None:
        return Times("dates", dates)
    if index.dtype.kind == "m":
        return Times("durations", pd.TimedeltaIndex(index).to_numpy() / np.timedelta64(1, "s"))
    if index.dtype.kind not in "iuf":
        return None
    numbers = index.to_numpy(dtype=float, na_value=np.nan)
    kind = "rows" if has_row_numbers(index) else "numbers"
    if is_time_name(index.name):
        return Times(kind, -numbers if rank == AGE else numbers)
    intervals = np.diff(numbers)
    if np.all(intervals > 0) and (kind == "numbers" or not len(intervals)):
        return Times(kind, numbers)
    return Times(kind, numbers) if are_whole_steps(intervals) or keeps_restarting(numbers) else None


def are_whole_steps(intervals: Floats) -> bool:
    """Whether intervals are those of a counter, from which ``dropna`` may have removed rows."""
    if not (least := intervals.min()) > 0:
        return False
    is_single = intervals < (1 + _ROUNDING) * least
    ratios = intervals / intervals[is_single].mean()
    is_whole = np.abs(ratios - np.rint(ratios)) < _ROUNDING
    return bool(is_single.mean() > _LEAST_SINGLE_STEPS and is_whole.all())


def keeps_restarting(labels: Floats) -> bool:
    """Whether labels count from 0 again and again, as ``pandas.concat`` leaves row numbers."""
    intervals, is_start = np.diff(labels), labels[1:] == 0
    if labels[0] != 0 or not 0 < 2 * is_start.sum() < len(intervals):
        return False
    return bool(np.all(intervals[is_start] < 0) and np.all(intervals[~is_start] == 1))


def restarts(times: Array) -> Indices:
    """The rows at which a new run starts, since the time falls back to the first one or before."""
    return 1 + np.flatnonzero((times[1:] < times[:-1]) & (times[1:] <= times[0]))


def label_changes(labels: Array) -> Indices | None:
    """The rows at which the label of the run changes, or None if a run's rows are not together."""
    changes = 1 + np.flatnonzero(labels[1:] != labels[:-1])
    return changes if len(changes) + 1 == len(np.unique(labels)) else None


def run_starts(index: Any) -> Indices:
    """The rows after the first at which an index starts a new run.

    That is where the outer level of (run, time) changes, or where the time restarts. There are
    none unless each run then goes forward in time, so shuffled rows are not taken for runs.
    """
    none = np.empty(0, dtype=np.intp)
    if index is None or len(index) < 2:
        return none
    if index.nlevels > 1 and (is_run_name(index.names[0]) or time_level(index) is not None):
        changes = label_changes(index.droplevel(-1).factorize()[0])
        return none if changes is None else changes
    is_ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    if is_ordered or (times := read_times(index)) is None:
        return none
    values = np.asarray(time_level(index) if times.kind == "numbers" else times.values)
    starts = restarts(values)
    is_forward = np.delete(values[1:] > values[:-1], starts - 1)
    return starts if is_forward.all() and np.diff(np.r_[0, starts, len(index)]).min() > 1 else none
