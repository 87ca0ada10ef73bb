"""One item of the input that holds several runs: along a dimension, or one after another."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._utils.causes import Message
from .._utils.typing import Array, Data, Indices, Mask
from .fields import Layout, is_field, time_dimension
from .indexes import read_times, run_level, time_level
from .label_columns import cells_of, label_columns, with_numbers_read, without_labels
from .named_columns import NamedColumns, naming_rows
from .names import is_run_name
from .order import Rows, split, told_apart
from .roles import labels_runs
from .tables import (
    Table,
    is_list_of_signals,
    is_list_of_tables,
    read_tables,
    with_layout,
    with_variables_gathered,
)
from .variables import VariableLayouts, Variables, fields_of, run_sizes

_N_COMPARED = 32
"""The columns whose values show what a repeated time means."""


class Runs(NamedTuple):
    """The runs in some tables, and notes on how they were found."""

    tables: list[Table]
    sources: Indices | None
    """For each of the runs' stacked rows, its row in the input, if the runs are interleaved."""
    notes: list[Message]


def items_of(X: Data) -> list[Data] | None:
    """The items of a list of runs, or None if X is a single item."""
    return list(X) if is_list_of_tables(X) or is_list_of_signals(X) else None


def as_rows(X: Data, n_features: int) -> Data:
    """A list of 1-D arrays as one table, where it cannot hold signals, as ``[X[0]]`` does."""
    if n_features == 1 or not is_list_of_signals(X):
        return X
    if any(is_field(row) or np.shape(row) != (n_features,) for row in X):
        return X
    if all(hasattr(row, "iloc") for row in X):
        return pd.DataFrame(list(X))
    return np.ma.stack(X) if any(map(np.ma.isMA, X)) else np.stack(X)


def read_items(
    X: Data,
    layout: Layout | VariableLayouts | None = None,
) -> tuple[list[Table], list[Message]]:
    """A table for each item and each run along a dimension, and a note on any such dimension."""
    data = with_variables_gathered(X, "X")
    items = items_of(data)
    runs = [run for item in items or [data] for run in along_dimensions(item)]
    notes = []
    if len(runs) > len(items or [data]):
        dims = list({dim: 0 for item in items or [data] for dim in run_sizes(item, "X")})
        finding = f"The record was split into {len(runs):,} runs along {_listed(dims)}."
        cure = "If those are parts of one state, rename the dimension."
        notes.append(Message("run_dimension", finding, cure, dimensions=dims, n_runs=len(runs)))
    labels = list(map(label_columns, runs))
    bare = [without_labels(run, list(own)) for run, own in zip(runs, labels, strict=True)]
    bare = list(map(with_numbers_read, bare))
    data = with_layout(bare if items or len(runs) > 1 else bare[0], layout, "X")
    tables = read_tables(data, in_time=True, signals=True)
    for number, own in enumerate(labels):
        if own:
            by_name = {str(column.name): column for column in own.values()}
            tables[number] = replace(tables[number], labels=by_name)
    return tables, notes


def split_runs(whole: list[Table], run_column: int | None, features: Mask | None) -> Runs:
    """The tables, split by the label of the run and where the time starts again."""
    tables, notes = [], []
    splits = [rows_of_runs(table, run_column) for table in whole]
    for table, runs in zip(whole, splits, strict=True):
        for rows in runs:
            run = _part(table, rows) if len(runs) > 1 else table
            if (times := _times(run)) is not None:
                with naming_rows(run.rows):
                    times, own = told_apart(times, partial(_cells, run, features))
                run = replace(run, times=times) if own else run
                notes += own
            tables.append(run)
    notes = list({note.cause: note for note in notes}.values())
    if len(tables) > len(whole):
        finding = (
            f"The record was split into {len(tables):,} runs, where the time starts again or the "
            "label of the run changes."
        )
        cure = "If the rows follow one another in time, drop the index and that label."
        notes.append(Message("restarts", finding, cure, n_runs=len(tables)))
    if all(isinstance(rows, slice) for runs in splits for rows in runs):
        return Runs(tables, None, notes)
    firsts = np.cumsum([0, *map(len, whole)])
    sources = [firsts[k] + np.r_[rows] for k, runs in enumerate(splits) for rows in runs]
    return Runs(tables, np.concatenate(sources), notes)


def along_dimensions(item: Data) -> list[Data]:
    """The runs in one item. A variable that lacks the dimension, such as a forcing, is in each."""
    if not (sizes := run_sizes(item, "X")):
        return [item]
    if not all(sizes.values()):
        raise ValueError(f"X has no runs along {_listed(list(sizes))}. Select at least one.")
    runs = []
    for position in np.ndindex(*sizes.values()):
        choice = dict(zip(sizes, position, strict=True))
        fields = [f.isel(choice, drop=True, missing_dims="ignore") for f in fields_of(item)]
        runs.append(fields[0] if is_field(item) else Variables({f.name: f for f in fields}))
    return runs


def run_labels(table: Table, run_column: int | None) -> Array | None:
    """The label of each row's run: from a column so named, the given one, or the index."""
    for name, column in (table.labels or {}).items():
        if is_run_name(name):
            return np.asarray(column)
    for position, name in enumerate(getattr(table.source, "columns", ())):
        if isinstance(name, str) and labels_runs(name, cells := table.values[:, position]):
            return np.asarray(cells)
    return run_level(table.index) if run_column is None else table.load_columns([run_column])[:, 0]


def rows_of_runs(table: Table, run_column: int | None) -> list[Rows]:
    """The rows of each run in a table."""
    labels = run_labels(table, run_column) if len(table) else None
    return split(len(table), _times(table), labels)


def _times(table: Table) -> Any:
    """The times as an index, or None if there are none or they simply ascend."""
    index = time_level(table.index)
    if index is None or (index.is_monotonic_increasing and index.is_unique):
        return None
    if (times := read_times(index)) is None:
        return None
    return times.values if times.kind == "dates" else index


def _cells(table: Table, features: Mask | None, rows: Indices) -> NamedColumns:
    """The labels and the leading features at some rows."""
    labels = {name: cells_of(own.iloc[rows]) for name, own in (table.labels or {}).items()}
    positions = np.arange(table.n_features) if features is None else np.flatnonzero(features)
    positions = positions[:_N_COMPARED]
    names = getattr(table.source, "columns", range(table.n_features))
    return NamedColumns(
        [*labels, *(str(names[k]) for k in positions)],
        [*labels.values(), *table.load_columns(positions.tolist(), rows).T],
    )


def _part(table: Table, rows: Rows) -> Table:
    times = None if table.times is None else table.times[rows]
    labels = table.labels and {name: own.iloc[rows] for name, own in table.labels.items()}
    return replace(table[rows], source=_rows_of(table.source, rows), labels=labels, times=times)


def _rows_of(source: Data, rows: Rows) -> Data:
    if isinstance(source, Variables):
        return Variables({key: _rows_of(field, rows) for key, field in source.fields.items()})
    if is_field(source):
        return source.isel({time_dimension(source, "X"): rows})
    if hasattr(source, "iloc"):
        return source.iloc[rows]
    return source[rows] if hasattr(source, "columns") else None  # An array has no labels to keep.


def _listed(dims: list[Data]) -> str:
    return " and ".join(map(repr, dims))
