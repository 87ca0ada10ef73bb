"""A file's runs, each with its rows in the order of time, by the rules for all records."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._record.named_columns import BadRow, NamedColumns
from .._record.order import Rows, split, told_apart
from .._utils.typing import Array, Indices, Mask
from ._raw import RawTable


def find_runs(
    table: RawTable, times: Any, labels: Array | None, others: NamedColumns
) -> Iterator[tuple[Rows, Any]]:
    """The rows of each run, and their times, which strictly ascend."""
    for rows in split(len(table.columns[0]), times, labels, may_resume=table.may_restart):
        own = None if times is None else times[rows]
        if own is None or (own.is_monotonic_increasing and own.is_unique):
            yield rows, own
        elif own.notna().any():
            yield _in_order(table, np.r_[rows], own, others)


def _in_order(
    table: RawTable, rows: Indices, times: Any, others: NamedColumns
) -> tuple[Indices, Any]:
    def skip(is_skipped: Mask, which: str) -> None:
        nonlocal rows, times
        if is_skipped.any():
            where = f"{np.sum(is_skipped)}, from {table.place(rows[is_skipped][0])}"
            table.notes.append(f"Rows {which} were skipped: {where}.")
            rows, times = rows[~is_skipped], times[~is_skipped]

    skip(times.isna(), "without a valid time")
    if table.may_restart:
        skip(_were_written_again(times), "that a restart wrote again")
    try:
        times, notes = told_apart(times, partial(_cells, others, rows))
    except BadRow as flaw:
        raise table.fault(rows[flaw.row], flaw.finding, flaw.cause) from None
    table.notes += notes
    skip(times.duplicated(), "that repeat an earlier one's time")
    if times.is_monotonic_decreasing and len(times) > 1:
        table.notes.append("The times fall from row to row, so the order was reversed.")
    elif not times.is_monotonic_increasing:
        where = table.place(rows[1 + np.argmax(times[1:] < times[:-1])])
        table.notes.append(f"The time goes back, first in {where}, so the rows were sorted by it.")
    order = times.argsort()
    return rows[order], times[order]


def _were_written_again(times: Any) -> Mask:
    """After a restart the later rows hold, since the run went on from them."""
    ranks = pd.factorize(times, sort=True)[0]
    # Restarts are rare. Times that fail to rise in many rows are coarse, or of several series.
    if times.is_unique or np.mean(ranks[1:] <= ranks[:-1]) > 1 / 3:
        return np.zeros(len(times), dtype=bool)
    earliest_later = np.minimum.accumulate(ranks[::-1])[::-1]
    return np.append(ranks[:-1] >= earliest_later[1:], False)


def _cells(columns: NamedColumns, rows: Indices, chosen: Indices) -> NamedColumns:
    return NamedColumns(columns.names, [cells[rows[chosen]] for cells in columns.cells])
