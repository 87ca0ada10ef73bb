"""What the labels of the rows tell: their times, and their runs."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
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

    That is a plain index itself, or one level of an index like (run, time). It is None for one like
    (year, month), where no single level does.
    """
    if index is None or index.nlevels == 1:
        return index
    return None if (level := _time_position(index)) is None else index.get_level_values(level)


def run_level(index: Any) -> Array | None:
    """The label of each row's run, from the levels that stand before the time or are named so."""
    if index is None or index.nlevels == 1:
        return None
    time = _time_position(index) or 0
    levels = [k for k, name in enumerate(index.names) if k < time or is_run_name(name)]
    others = [k for k in range(index.nlevels) if k not in levels]
    return index.droplevel(others).factorize()[0] if levels else None


def _time_position(index: Any) -> int | None:
    named = [k for k, name in enumerate(index.names) if is_time_name(name)]
    dated = [k for k, level in enumerate(index.levels) if level.dtype.kind in "mM"]
    found = {*named, *dated[-1:]}
    return found.pop() if len(found) == 1 else None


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
