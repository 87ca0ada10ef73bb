"""The order of the rows: newest first, restarts, and several runs in one file."""

from calendar import SUNDAY
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._record.indexes import restarts
from .._utils.typing import Array, Indices
from ._raw import RawTable

Rows = slice | Indices


def find_runs(table: RawTable, times: Array | None, run_column: int | None) -> list[Rows]:
    """The rows of each trajectory, with their times strictly ascending."""
    if run_column is None and (times is None or (times[1:] > times[:-1]).all()):
        return [slice(None)]
    groups = [np.arange(len(table.columns[0]))]
    if run_column is not None:
        codes = pd.factorize(table.columns[run_column], use_na_sentinel=False)[0]
        groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    if times is None:
        return list(groups)
    return [run for rows in groups for run in _in_order(table, times, rows)]


def _in_order(table: RawTable, times: Array, rows: Indices) -> list[Indices]:
    rows = _without_copies(table, times, _with_a_time(table, times, rows))
    if not len(rows):
        return []
    if 2 * np.sum(times[rows][1:] < times[rows][:-1]) > len(rows):
        table.notes.append("The times fall from row to row, so the order was reversed.")
        rows = rows[::-1]

    t = times[rows]
    starts = restarts(t)
    runs = [rows[a:b] for a, b in pairwise([0, *starts, len(rows)])]
    for start, run in zip(starts, runs[1:], strict=True):
        if len(run) < 2 or t[start + 1] > t[start - 1]:  # a single row out of place
            raise table.fault(rows[start], _disorder(t[start - 1], t[start]), "bad_time")
    return [_without_overlaps(table, times, run) for run in runs]


def _with_a_time(table: RawTable, times: Array, rows: Indices) -> Indices:
    timeless = rows[pd.isna(times[rows])]
    is_filled = np.any([pd.notna(column[timeless]) for column in table.columns], axis=0)
    if is_filled.any():
        finding = "the row has no valid time. Fill it in, or remove the row."
        raise table.fault(timeless[is_filled][0], finding, "bad_time")
    return np.setdiff1d(rows, timeless, assume_unique=True)


def _without_copies(table: RawTable, times: Array, rows: Indices) -> Indices:
    """Without the rows that repeat the one before in every cell."""
    copies = 1 + np.flatnonzero(times[rows][1:] == times[rows][:-1])
    for column in table.columns:
        this, before = column[rows[copies]], column[rows[copies - 1]]
        copies = copies[(this == before) | (pd.isna(this) & pd.isna(before))]
    if len(copies):
        table.notes.append(f"Rows that repeat the one before were skipped: {len(copies)}.")
    return np.delete(rows, copies)


def _without_overlaps(table: RawTable, times: Array, rows: Indices) -> Indices:
    """After a restart the later rows hold, since the run went on from them."""
    t = times[rows]
    setbacks = 1 + np.flatnonzero(t[1:] <= t[:-1])
    if not len(setbacks):
        return rows
    # Restarts are rare. Times that fall back at every other row are two series, interleaved.
    if not table.may_restart or len(setbacks) > len(rows) / 3:
        first = setbacks[0]
        raise table.fault(rows[first], _disorder(t[first - 1], t[first]), "bad_time")
    earliest_later = np.minimum.accumulate(t[::-1])[::-1]
    holds = np.append(t[:-1] < earliest_later[1:], True)
    table.notes.append(f"Rows that a restart wrote again were skipped: {np.sum(~holds)}.")
    return np.compress(holds, rows)


def _disorder(before: Any, after: Any) -> str:
    before, after = (
        pd.Timestamp(t) if isinstance(t, np.datetime64) else t for t in (before, after)
    )
    is_sunday = isinstance(after, pd.Timestamp) and after.day_of_week == SUNDAY
    if is_sunday and 0 < after.hour < 4 and (before - after).total_seconds() < 3600:
        return f"the hour of {after} comes twice, as summer time ends. Save times in UTC."
    if before == after:
        return (
            f"the time {after} comes twice. Give each series its own file, or number them in a "
            f"column 'run'."
        )
    return f"the time goes back from {before} to {after}. Sort or correct the rows."
