"""Which rows make up each run of a table, and times that tell the rows of a run apart.

Files and the objects that are passed to ``fit`` both come through here. The times are a pandas
index of dates, durations or numbers, in the order of the rows.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._utils.causes import Message
from .._utils.typing import Indices
from .calendars import as_durations, seconds_since_first
from .continuity import check_one_series, check_sorting, spread
from .counters import ticks
from .named_columns import NamedColumns
from .summer_time import in_standard_time

Rows: TypeAlias = slice | Indices

_MOST_REPEATS = 0.1
"""The share of the rows that may repeat a time, or fall behind it, and still count as slips of one
series. A judgement."""

_N_COMPARED = 5000
"""The rows whose values show what a repeated time means."""


def split(n_rows: int, times: Any, labels: Any, *, may_resume: bool = False) -> list[Rows]:
    """The rows of each run, in the order of the input: by their label, and where time starts over.

    A simulation ``may_resume`` from a checkpoint, which sets its time back within one run.
    """
    if labels is None and (times is None or times.is_monotonic_increasing):
        return [slice(0, n_rows)]
    groups: list[Indices] = [np.arange(n_rows)]
    if labels is not None:
        codes = pd.factorize(labels, use_na_sentinel=False)[0]
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    if times is not None:
        groups = [run for rows in groups for run in _parted(rows, times[rows], may_resume)]
    return list(map(_as_slice_if_adjacent, groups))


def told_apart(times: Any, cells: Callable[[Indices], NamedColumns]) -> tuple[Any, list[Message]]:
    """One run's times, mended where summer time or a coarse clock makes them repeat.

    ``cells`` gives the other columns at some rows. If those show several series, they are refused.
    """
    if times.is_monotonic_increasing and times.is_unique:
        return times, []
    rows = np.flatnonzero(times.notna())
    if _is_newest_first(times[rows]):
        rows = rows[::-1]
    own, notes = times[rows], []
    if (standard := in_standard_time(own)) is not None:
        finding = "An hour comes twice as summer time ends, so all times were put in standard time."
        own, notes = standard, [Message("summer_time", finding)]
    if repeats_often(own) and own.nunique() > 1:
        head = own.argsort(kind="stable")[:_N_COMPARED]
        columns = cells(rows[head])
        if not _are_copies(own[head], columns):
            check_one_series(own, rows, own[head], columns)
            finding = (
                f"About {len(own) / own.nunique():.3g} rows share each time, so they were spread "
                "evenly up to the next one."
            )
            own, notes = _spread(own), [Message("coarse_times", finding)]
    elif not own.is_monotonic_increasing:
        check_sorting(own, rows, cells)
    if not notes:
        return times, []
    return pd.Index(pd.Series(own, rows).reindex(range(len(times))), name=times.name), notes


def repeats_often(times: Any) -> bool:
    """Whether more rows repeat a time than slips can explain."""
    timed = times.dropna()
    return bool(timed.nunique() < (1 - _MOST_REPEATS) * len(timed) - 1)


def _parted(rows: Indices, times: Any, may_resume: bool) -> list[Indices]:
    """A run starts where the time falls back to its first value, or goes over old ground for long.

    Rows that are merely out of order stay one run: shuffled ones, and pieces that fit together.
    """
    if times.is_monotonic_increasing:
        return [rows]
    timed = np.flatnonzero(times.notna())
    ranks, distinct = times[timed].factorize(sort=True)
    if _is_newest_first(ranks):
        ranks = -ranks
    falls = 1 + np.flatnonzero(ranks[1:] < ranks[:-1])
    lengths = np.diff(falls, prepend=0, append=len(ranks))
    is_shuffled = np.mean(lengths == 1) > _MOST_REPEATS
    if is_shuffled or not len(falls):
        return [rows]
    has_moved = ranks[1:] != ranks[:-1]
    if len(distinct) == 1 + has_moved.sum() and ticks(
        np.diff(_as_numbers(distinct)), may_jitter=True
    ):
        return [rows]
    # After one stray row, the time goes on from where it was.
    falls = falls[lengths[1:] > 1]
    falls = falls[ranks[falls + 1] <= ranks[falls - 1]]
    is_behind = has_moved & (ranks[1:] <= np.maximum.accumulate(ranks)[:-1])
    if may_resume or is_behind.mean() <= _MOST_REPEATS:
        falls = falls[ranks[falls] <= ranks[0]]
    return np.split(rows, timed[falls])


def _is_newest_first(times: Any) -> bool:
    return bool(np.sum(times[1:] < times[:-1]) > np.sum(times[1:] > times[:-1]))


def _are_copies(times: Any, columns: NamedColumns) -> bool:
    """Whether nearly every row that repeats the time before it also repeats all its cells."""
    repeats = 1 + np.flatnonzero(times[1:] == times[:-1])
    codes = (pd.factorize(cells)[0] for cells in columns.cells)
    differs = np.any([own[repeats] != own[repeats - 1] for own in codes], axis=0)
    return bool(len(repeats) and np.mean(differs) < 0.01)


def _spread(times: Any) -> Any:
    stamps = _as_numbers(times)
    shifts = spread(stamps) - stamps
    return times + (shifts if times.dtype.kind in "iuf" else as_durations(shifts.round(6)))


def _as_numbers(times: Any) -> Any:
    if times.dtype.kind in "iuf":
        return times.to_numpy(dtype=float)
    return seconds_since_first(pd.Timestamp(0) + times if times.dtype.kind == "m" else times)


def _as_slice_if_adjacent(rows: Indices) -> Rows:
    """A slice gives a view of the values."""
    is_adjacent = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_adjacent else rows
