"""The time index of a frame or field: which time step each row stands at."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.typing import Floats, Indices
from .calendars import as_dates, calendar_times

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


def has_row_numbers(index: Any) -> bool:
    """Whether an index holds plain integers, which need not count time."""
    return index.dtype.kind in "iu" and not is_time_name(index.name)


def time_steps(indexes: Sequence[Any]) -> list[Indices | None]:
    """For each pandas index, the number of each row's time step. Those of a kind share a grid.

    None stands for rows that follow one another, or that have no times.
    """
    kinds: dict[str, dict[int, Any]] = defaultdict(dict)
    for position, index in enumerate(indexes):
        if index is not None and len(index) > 1:
            kind, times = _read_times(index)
            kinds[kind][position] = times
    steps: dict[int, Indices | None] = {}
    for kind, members in kinds.items():
        if kind != "labels":
            times = list(members.values())
            grids = _on_one_grid(calendar_times(times) if kind == "dates" else times)
            steps.update(zip(members, grids, strict=True))
    return [steps.get(position) for position in range(len(indexes))]


def _read_times(index: Any) -> tuple[str, Any]:
    """The kind of an index, and its values: a ``DatetimeIndex`` for dates, else numbers."""
    if index.nlevels > 1:
        *outer, inner = map(is_time_name, index.names)
        if any(outer) or not inner:  # not (run, time), but perhaps (year, month)
            return "labels", None
        index = index.get_level_values(-1)
    if (dates := as_dates(index)) is not None:
        return "dates", dates
    if index.dtype.kind == "m":
        return "seconds", index.to_numpy("m8[ns]") / np.timedelta64(1, "s")
    if index.dtype.kind == "O" and all(hasattr(date, "timetuple") for date in index):  # cftime
        return "seconds", np.array([(date - index[0]).total_seconds() for date in index])
    if index.dtype.kind not in "iuf":
        return "labels", None
    numbers = index.to_numpy(dtype=float, na_value=np.nan)
    if is_time_name(index.name):
        return "times", numbers
    if not (_lies_on_a_grid(numbers) or _keeps_restarting(numbers)):
        return "labels", None
    return "rows" if has_row_numbers(index) else "times", numbers


def _on_one_grid(times: list[Floats]) -> list[Indices | None]:
    intervals = [np.diff(each) for each in times]
    for each in intervals:
        if (backward := np.flatnonzero(~(each > 0))).size:
            raise IrregularTimes(
                f"does not increase at row {backward[0] + 1}. Sort the rows by time, drop repeated "
                "times, and pass separate runs as a list"
            )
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
    return [
        None if np.all(each == 1) else np.r_[0, each.cumsum()].astype(np.int64)
        for each in (np.rint(each / step) for each in intervals)
    ]


def _lies_on_a_grid(labels: Floats) -> bool:
    """Whether labels look like row numbers or times, of which ``dropna`` may have removed some."""
    intervals = np.diff(labels)
    if not (least := intervals.min()) > 0:
        return False
    is_single = intervals < 1.2 * least  # months, as years to two decimals, are 0.08 or 0.09
    ratios = intervals / intervals[is_single].mean()
    return bool(is_single.mean() > 0.3 and np.all(np.abs(ratios - np.rint(ratios)) < 0.15))


def _keeps_restarting(labels: Floats) -> bool:
    """Whether labels look like the row numbers of several runs after ``pandas.concat``."""
    is_next, is_start = np.diff(labels) == 1, labels[1:] == 0
    return bool(np.all(is_next | is_start) and 1 < is_start.sum() < is_next.sum())
