"""One item of the input that holds several runs: along a dimension, or one after another."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from .._utils.causes import Message
from .._utils.typing import Array, Data, Indices
from .fields import Layout, is_field, time_dimension
from .indexes import label_changes, run_starts
from .label_columns import label_columns, without_labels
from .names import is_run_name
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
    data = with_layout(bare if items or len(runs) > 1 else bare[0], layout, "X")
    tables = read_tables(data, in_time=True, signals=True)
    for number, own in enumerate(labels):
        if own:
            by_name = {str(column.name): column for column in own.values()}
            tables[number] = replace(tables[number], labels=by_name)
    return tables, notes


def split_runs(whole: list[Table], run_column: int | None) -> tuple[list[Table], list[Message]]:
    """The tables, split where the time starts again or where the label of the run changes."""
    tables, notes = [], []
    for table in whole:
        starts = starts_of_runs(table, run_column).tolist()
        parts = (slice(*ends) for ends in pairwise([0, *starts, len(table)]))
        tables += [_part(table, rows) for rows in parts] if starts else [table]
    if len(tables) > len(whole):
        finding = (
            f"The record was split into {len(tables):,} runs, where the time starts again or the "
            "label of the run changes."
        )
        cure = "If the rows follow one another in time, drop the index and that label."
        notes.append(Message("restarts", finding, cure, n_runs=len(tables)))
    return tables, notes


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


def run_labels(table: Table, run_column: int | None) -> tuple[str, Array] | None:
    """The name and the cells of the column that labels the runs: one so named, or the given one."""
    for name, column in (table.labels or {}).items():
        if is_run_name(name):
            return name, np.asarray(column)
    for position, name in enumerate(getattr(table.source, "columns", ())):
        if isinstance(name, str) and labels_runs(name, cells := table.values[:, position]):
            return name, cells
    return None if run_column is None else (str(run_column), table.load_columns([run_column])[:, 0])


def starts_of_runs(table: Table, run_column: int | None) -> Indices:
    """The rows after the first at which the label of the run changes, or the time starts again."""
    if not len(table) or not (found := run_labels(table, run_column)):
        return run_starts(table.index)
    if (changes := label_changes(pd.factorize(found[1])[0])) is None:
        finding = f"Column {found[0]} seems to number the runs, but their rows are mixed."
        cure = "Sort the rows by run and then by time. If it is a feature, rename it."
        raise ValueError(Message("mixed_runs", finding, cure, name=found[0]))
    return np.union1d(run_starts(table.index), changes)


def _part(table: Table, rows: slice) -> Table:
    times = None if table.times is None else table.times[rows]
    return replace(table[rows], source=_rows_of(table.source, rows), times=times)


def _rows_of(source: Data, rows: slice) -> Data:
    if isinstance(source, Variables):
        return Variables({key: _rows_of(field, rows) for key, field in source.fields.items()})
    if is_field(source):
        return source.isel({time_dimension(source, "X"): rows})
    if hasattr(source, "iloc"):
        return source.iloc[rows]
    return source[rows] if hasattr(source, "columns") else None  # An array has no labels to keep.


def _listed(dims: list[Data]) -> str:
    return " and ".join(map(repr, dims))
