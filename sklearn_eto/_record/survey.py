"""The roles of the columns of arrays, frames and fields, found by the rules for a file's."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.typing import Array, Mask
from .calendar_columns import Parts
from .counters import counts
from .indexes import read_times, time_level
from .label_columns import cells_of, is_temporal
from .named_columns import NamedColumns, naming_rows
from .names import bookkeeping, is_run_name, is_surely_time, is_time_name, time_rank
from .roles import check_single_series, find_roles, labels_runs, numbers_runs, repeating_time
from .runs import rows_of_runs, run_labels
from .tables import Table
from .time_columns import is_noise, read_time, time_unit

_N_TABLES, _N_ROWS = 16, 20_000
"""The most tables and rows that are looked at. Both are judgements that keep this cheap."""
_N_LEADING, _N_GLANCED = 32, 64
"""The columns that are always looked at, and the rows in which any other must seem to count."""


@record("bookmarks")
@dataclass(frozen=True)
class Bookmarks:
    """The columns from which the time and the runs are read, in a fit and in later input."""

    time: dict[str, str] = field(default_factory=dict)
    """The name of a frame's column for each part of the time."""
    run: int | None = None
    """The position of a column that numbers the runs, though its name does not say so."""

    def with_times(self, table: Table) -> Table:
        """The table, with the time that its columns tell unless its index has one."""
        if not (len(table) and hasattr(table.source, "columns")) or _has_times(table):
            return table
        own = {str(name): name for name in table.source.columns} if self.time else {}
        names, labels = list(self.time.values()), table.labels or {}
        if not names or not set(names) <= {*own, *labels}:
            dated = [name for name, column in labels.items() if is_temporal(column)]
            names = sorted(dated, key=lambda name: not is_time_name(name))[:1]
        if not names:
            return table
        if len(names) == 1 and names[0] in labels and is_temporal(labels[names[0]]):
            return replace(table, times=pd.Index(labels[names[0]], name=names[0]))
        cells = [cells_of(labels[n] if n in labels else table.source[own[n]]) for n in names]
        parts = {part: position for position, part in enumerate(self.time)}
        with naming_rows():
            return replace(table, times=_index(NamedColumns(names, cells), parts))


class Survey(NamedTuple):
    """The bookmarks, and the positions of the columns of numbers that are no features."""

    bookmarks: Bookmarks
    counters: list[int]
    books: list[int]
    """Those in which a program keeps the books of a bias, or of its own speed."""


def survey(tables: list[Table], names: list[str], candidates: Mask) -> Survey:
    """Look at the first rows of some tables. Only the ``candidates`` can be left out."""
    tables = [table for table in tables if len(table)]
    first = tables[0]
    if not first.labels and (len(names) == 1 or not candidates.any()):
        return Survey(Bookmarks(), [], [])
    run = 0 if candidates[0] and _is_numbered(first, names[0]) else None
    positions = _suspects(first, names, candidates)
    columns = _head(tables, positions, names, run, _N_ROWS)
    # A shuffled time looks like noise in the first rows, and shows only in all of them.
    named = (columns.numbers(k) for k, name in enumerate(columns.names) if is_surely_time(name))
    if not first.is_lazy and any(is_noise(columns.rises(values)) for values in named):
        columns = _head(tables, positions, names, run, sum(map(len, tables)))
    # The columns of labels stand first, so these are the places of the columns of numbers.
    places = dict(enumerate(positions, len(columns.names) - len(positions)))
    free = [k for k, position in places.items() if candidates[position]]
    roles_by_name = bookkeeping(columns.names)
    books = [k for k in free if columns.names[k] in roles_by_name]
    labels = [
        k for k in free if places[k] == run or labels_runs(columns.names[k], columns.cells[k])
    ]
    free = [k for k in free if k not in books + labels]
    with naming_rows():
        roles = find_roles(columns, time=not _has_times(first), settled=set(places) - set(free))
        if any(places.get(k) == run for k in roles.time.values()):
            run = None
        if run_labels(first, run) is None:
            worded = range(len(columns.names) - len(positions))
            check_single_series(columns, sorted({*worded, *free} - set(roles.counters)))
    counters = {*roles.counters, *labels}
    if (index := time_level(first.index)) is not None and (times := read_times(index[:_N_ROWS])):
        own = np.asarray(
            times.values.tz_localize(None) if times.values.dtype.kind == "M" else times.values
        )
        counters.update(
            repeating_time(_head([first], positions, names, run, _N_ROWS), free, own, index.name)
        )
    # An array's results stay in rows, whatever its columns count.
    time = roles.time if hasattr(first.source, "columns") else {}
    return Survey(
        Bookmarks({part: columns.names[k] for part, k in time.items()}, run),
        [position for k, position in places.items() if k in counters and candidates[position]],
        [places[k] for k in books],
    )


def _has_times(table: Table) -> bool:
    """Whether the index does more than number the rows."""
    if (index := table.index) is None or index.nlevels > 1:
        return index is not None
    return (times := read_times(index[:1000])) is not None and times.kind != "rows"


def _index(columns: NamedColumns, parts: Parts) -> Any:
    """The times, under a name that tells their unit, and whether they are ages."""
    times, unit = read_time(columns, parts), time_unit(columns, parts)
    if unit == "rows":
        return pd.Index(times.astype(np.int64))
    if len(parts) == 1 and "clock" not in parts and is_time_name(columns.names[0]):
        return pd.Index(times, name=columns.names[0])
    return pd.Index(times, name=f"time ({unit})" if unit else "time")


def _is_numbered(table: Table, name: str) -> bool:
    """Whether the first column numbers the runs. Its ends rule that out for most records."""
    start, end = table.load_columns([0], np.array([0, len(table) - 1]))[:, 0]
    is_likely = start in (0, 1) and end > start and end % 1 == 0
    return is_likely and numbers_runs(name, table.load_columns([0])[:, 0])


def _suspects(table: Table, names: list[str], candidates: Mask) -> list[int]:
    """The leading columns, and those of the others that seem to count, by name or by value."""
    leading = list(range(min(_N_LEADING, len(names))))
    if not (others := _N_LEADING + np.flatnonzero(candidates[_N_LEADING:])).size:
        return leading
    rises = np.diff(table.load_columns(others.tolist(), slice(_N_GLANCED)), axis=0)
    is_steady = np.all(rises > 0, axis=0) | np.all(rises < 0, axis=0)
    found = {int(others[k]) for k in np.flatnonzero(is_steady) if counts(rises[:, k])}
    named = [k for k in others.tolist() if not names[k].isdecimal()]
    books = bookkeeping([names[k] for k in named])
    found.update(
        k for k in named if names[k] in books or time_rank(names[k]) or is_run_name(names[k])
    )
    return leading + sorted(found)


def _head(
    tables: list[Table], positions: list[int], names: list[str], run: int | None, n_rows: int
) -> NamedColumns:
    """The first rows of some tables, one below the other: their labels, and then those columns."""
    labels = list(tables[0].labels or ())
    alike = [table for table in tables if set(labels) <= set(table.labels or ())]
    alike = alike[:: 1 + (len(alike) - 1) // _N_TABLES]
    rows, n_runs, runs = slice(n_rows // len(alike)), 0, []
    parts: list[list[Array]] = []
    for table in alike:
        numbers = np.asfortranarray(table.load_columns(positions, rows))
        parts.append(
            [*(cells_of((table.labels or {})[name].iloc[rows]) for name in labels), *numbers.T]
        )
        own = np.empty(len(table), dtype=np.int32)
        for members in rows_of_runs(table, run):
            own[members] = n_runs = n_runs + 1
        runs.append(own[rows])
    cells = [np.concatenate(each) for each in zip(*parts, strict=True)]
    names = labels + [names[k] for k in positions]
    return NamedColumns(names, cells, np.concatenate(runs) if n_runs > 1 else None)
