"""One item of the input that holds several runs: along a dimension, or one after another."""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._utils.causes import Message
from .._utils.typing import Data, Floats
from .date_columns import without_dates
from .fields import Layout, is_field, time_dimension
from .indexes import label_changes, run_starts
from .names import is_run_name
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
        return sys.modules["pandas"].DataFrame(list(X))
    return np.ma.stack(X) if any(map(np.ma.isMA, X)) else np.stack(X)


def read_runs(
    X: Data, layout: Layout | VariableLayouts | None = None, *, in_time: bool = True
) -> tuple[list[Table], list[Message]]:
    """A table for each run, and notes on where X was split and on any columns of dates."""
    data = with_variables_gathered(X, "X")
    items = items_of(data)
    undated = [without_dates(item, in_time) for item in items or [data]]
    runs = [run for item, _ in undated for run in along_dimensions(item)]
    notes = list(dict.fromkeys(note for _, own in undated for note in own))
    if len(runs) > len(items or [data]):
        dims = list({dim: 0 for item in items or [data] for dim in run_sizes(item, "X")})
        finding = f"The record was split into {len(runs):,} runs along {_listed(dims)}."
        cure = "If those are parts of one state, rename the dimension."
        notes.append(Message("run_dimension", finding, cure, dimensions=dims, n_runs=len(runs)))
    data = runs if items or len(runs) > 1 else runs[0]
    whole = read_tables(with_layout(data, layout, "X"), in_time=True, signals=True)
    tables = [run for table in whole for run in _one_after_another(table)] if in_time else whole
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


def run_labels(table: Table) -> tuple[int, Floats] | None:
    """The position and the values of a frame's column that numbers the runs, if it has one."""
    for position, name in enumerate(getattr(table.source, "columns", ())):
        if isinstance(name, str) and is_run_name(name):
            labels = np.asarray(table.values[:, position], dtype=float)
            if np.all(labels % 1 == 0):
                return position, labels
    return None


def _one_after_another(table: Table) -> list[Table]:
    """Split a table where its time starts again, or where its label of the run changes."""
    starts = run_starts(table.index)
    if len(table) and (found := run_labels(table)):
        if (changes := label_changes(found[1])) is None:
            name = table.source.columns[found[0]]
            finding = f"Column {name} seems to number the runs, but their rows are mixed."
            cure = "Sort the rows by run and then by time. If it is a feature, rename it."
            raise ValueError(Message("mixed_runs", finding, cure, name=name))
        starts = np.union1d(starts, changes)
    if not len(starts):
        return [table]
    parts = (slice(*ends) for ends in pairwise([0, *starts.tolist(), len(table)]))
    return [replace(table[rows], source=_rows_of(table.source, rows)) for rows in parts]


def _rows_of(source: Data, rows: slice) -> Data:
    if isinstance(source, Variables):
        return Variables({key: _rows_of(field, rows) for key, field in source.fields.items()})
    if is_field(source):
        return source.isel({time_dimension(source, "X"): rows})
    return source.iloc[rows] if hasattr(source, "iloc") else source[rows]


def _listed(dims: list[Data]) -> str:
    return " and ".join(map(repr, dims))
