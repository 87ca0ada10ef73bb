"""Two-dimensional inputs, checked without being copied."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.causes import Message
from .._utils.threads import spans
from .._utils.typing import Array, Data, Floats, Indices, Mask
from . import lazy
from .conversion import as_matrix, n_dimensions
from .fields import Layout, is_field
from .variables import (
    VariableLayouts,
    Variables,
    arranged,
    gathered,
    has_variables,
    layout_of,
    row_index,
)

CHUNK_ENTRIES = 2**19
"""How many numbers are loaded at a time, which is 4 MiB. The size is a judgement."""


@dataclass(frozen=True)
class Table:
    """Rows of numbers in an array, a memory map or a Dask array."""

    values: Any
    name: str
    rows: range | Indices
    """Where the rows stand in what the user passed."""
    source: Data = None
    """What the user passed, for its labels. A slice of the table has none."""
    columns: Mask | None = None
    """The columns to load, if not all."""
    labels: dict[str, Any] | None = None
    """As Series, a frame's columns of dates or of words. They are not among ``values``."""
    times: Any = None
    """The pandas index of the times that columns tell. It outranks that of ``source``."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice | Indices) -> "Table":
        """Some rows, in the given order. A slice gives a view."""
        own = self.rows[rows] if isinstance(rows, slice) else np.asarray(self.rows)[rows]
        return self.with_values(self.values[rows], own)

    def with_values(self, values: Any, rows: range | Indices) -> "Table":
        """Other rows of the same columns, without any labels."""
        return Table(values, self.name, rows, columns=self.columns)

    @property
    def n_features(self) -> int:
        """The number of columns in the input, including any that are not loaded."""
        return int(self.values.shape[1])

    @property
    def is_lazy(self) -> bool:
        return lazy.is_dask(self.values)

    @property
    def index(self) -> Any:
        """The pandas index of the rows, if they have one."""
        return row_index(self.source, self.name) if self.times is None else self.times

    def load(self, rows: slice | Indices = slice(None), *, keep_nan: bool = False) -> Floats:
        """A float64 copy of some rows, which must be finite."""
        part = self._floats(rows)
        if (is_bad := np.isinf(part) if keep_nan else ~np.isfinite(part)).any():
            row, column = np.argwhere(is_bad)[0]
            is_nan = np.isnan(part[row, column])
            row = self.rows[np.arange(len(self))[rows][row]]
            column = column if self.columns is None else np.flatnonzero(self.columns)[column]
            raise ValueError(
                f"{self.name} holds {'NaN or a masked value' if is_nan else 'an infinity'}, first "
                f"in row {row} (column {column}). {'' if is_nan else 'Make it NaN. '}An operator "
                "with missing='skip' leaves out columns that are all NaN, and pairs that touch a "
                "row with NaN, also for its preprocessor."
            )
        return part

    def load_columns(self, positions: list[int], rows: slice | Indices = slice(None)) -> Floats:
        """Some of the input's columns, in ascending order, whatever values they hold."""
        return replace(self, columns=np.isin(np.arange(self.n_features), positions))._floats(rows)

    def scan_gaps(self, function: Callable[[Mask], Any]) -> list[Array]:
        """``function`` of where each chunk of rows holds NaN, on the workers if it is lazy."""
        if not self.is_lazy:
            chunks = spans(len(self), max(CHUNK_ENTRIES // self.n_features, 1))
            return [function(np.isnan(self._floats(rows))) for rows in chunks]
        scan = partial(_scan_block, function, self.with_values(None, self.rows))
        return lazy.map_on_workers(scan, lazy.row_windows(self.values, lazy.blocks(self.values)))

    def _floats(self, rows: slice | Indices) -> Floats:
        if self.is_lazy and not isinstance(rows, slice):  # Dask is slow to take unsorted rows.
            distinct, order = np.unique(rows, return_inverse=True)
            part = self.values[distinct].compute()[order]
        else:
            part = lazy.rows_of(self.values, rows)
        is_whole = self.columns is None or self.columns.all()
        part = lazy.in_memory(part if is_whole else part[:, self.columns])
        is_view = isinstance(rows, slice)
        part = part.astype(np.float64, order="C", subok=np.ma.isMA(part), copy=is_view)
        return np.asarray(np.ma.filled(part, np.nan))


def _scan_block(function: Callable[[Mask], Array], table: Table, block: Array) -> Array:
    return function(np.isnan(replace(table, values=block)._floats(slice(None))))


def read_tables(
    data: Data, name: str = "X", *, in_time: bool = False, signals: bool = False
) -> list[Table]:
    """One table, or one per item of a list, with the columns in the first one's order.

    ``in_time`` says that the rows are frames, which makes a list of 1-D arrays ambiguous.
    ``signals`` settles that: each 1-D array is then a trajectory of one feature.
    """
    data = with_variables_gathered(data, name)
    has_1d_arrays = is_list_of_signals(data)
    if not (is_list_of_tables(data) or (signals and has_1d_arrays)):
        if in_time and has_1d_arrays:
            raise ValueError(
                f"{name} is a list of 1-D arrays, which is ambiguous. For several trajectories "
                f"of one feature, set delays=, or pass [t.reshape(-1, 1) for t in {name}]. For "
                f"the frames of one trajectory, pass np.array({name})."
            )
        return [_read_table(data, name, signals)]
    items = aligned(data, _labelled(data), name)
    tables = [_read_table(item, f"{name}[{i}]", signals) for i, item in enumerate(items)]
    for table in tables:
        if table.n_features != tables[0].n_features:
            raise ValueError(
                f"{table.name} has {table.n_features} features, but {tables[0].name} has "
                f"{tables[0].n_features}. Give every trajectory the same columns."
            )
    return tables


def is_list_of_tables(data: Data) -> bool:
    """Whether ``data`` holds several trajectories, as opposed to the rows of one table."""
    if not is_list(data) or has_variables(data):
        return False
    return any(n_dimensions(item) >= 2 or has_variables(item) for item in data)


def is_list_of_signals(data: Data) -> bool:
    """Whether ``data`` holds 1-D arrays that are not the variables of one run."""
    if not is_list(data) or has_variables(data):
        return False
    return any(len(getattr(item, "shape", ())) == 1 for item in data)


def with_variables_gathered(data: Data, name: str) -> Data:
    """``data``, with each Dataset or list of named variables in it as one table."""
    if is_list_of_tables(data):
        return [gathered(item, f"{name}[{i}]") for i, item in enumerate(data)]
    return gathered(data, name)


def labelled_source(tables: list[Table]) -> Data:
    """The frame or field whose labels all the tables follow, or None."""
    return _labelled([table.source for table in tables])


def check_features(estimator: Any, tables: list[Table], *, reset: bool) -> None:
    """Record the number and names of the features, or compare them with the record."""
    source = labelled_source(tables)
    header = source if hasattr(source, "columns") else tables[0].values
    validate_data(estimator, header, reset=reset, skip_check_array=True)


def read_queries(
    estimator: Any, data: Data, layout: Layout | VariableLayouts | None = None
) -> list[Table]:
    """The tables that a fitted estimator is asked about, with any fields in the fit's layout."""
    check_is_fitted(estimator)
    tables = read_tables(with_layout(data, layout, "X"))
    check_features(estimator, tables, reset=False)
    return tables


def aligned(data: Data, like: Data, name: str) -> Data:
    """``data``, with the features of any frame or field in the order that they have in ``like``."""
    if (layout := layout_of(like, name)) is not None:
        return with_layout(data, layout, name)
    data = with_variables_gathered(data, name)
    if is_list_of_tables(data):
        return [aligned(item, like, f"{name}[{i}]") for i, item in enumerate(data)]
    names, wanted = (list(getattr(frame, "columns", ())) for frame in (data, like))
    if len(names) != len(wanted) or names == wanted:
        return data
    if set(names) == set(wanted) and len(set(names)) == len(names):
        return data[wanted]
    if any(own != other and own in wanted for own, other in zip(names, wanted, strict=True)):
        raise ValueError(
            f"The columns of {name}, {names}, match {wanted} only in part and in another "
            "order. Give both frames the same column names."
        )
    return data


def with_layout(data: Data, layout: Layout | VariableLayouts | None, name: str) -> Data:
    """``data``, with any fields in that layout."""
    if layout is None:
        return data
    data = with_variables_gathered(data, name)
    if is_list(data) and any(map(_has_coordinates, data)):
        return [arranged(item, layout, f"{name}[{i}]") for i, item in enumerate(data)]
    return arranged(data, layout, name)


def columns_with_values(tables: list[Table]) -> Mask | None:
    """The columns that are not all NaN, or None if that is every column."""
    is_empty = np.ones(tables[0].n_features, dtype=bool)
    # The first rows usually show that no column is empty, which saves scanning the rest.
    for part in (part for table in tables for part in (table[:100], table[100:]) if len(part)):
        is_empty &= np.all(part.scan_gaps(lambda gaps: gaps.all(axis=0)), axis=0)
        if not is_empty.any():
            return None
    if is_empty.all() and any(map(len, tables)):
        finding = "The record holds nothing but NaN."
        raise ValueError(Message("all_missing", finding, "Check how it was loaded or masked."))
    return ~is_empty


def stacked(tables: list[Table], *, keep_nan: bool = False) -> Floats:
    """All rows in one array."""
    parts = [table.load(keep_nan=keep_nan) for table in tables]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def is_list(data: Data) -> bool:
    """Whether ``data`` is a list, a tuple, or an array of objects such as ragged runs."""
    is_ragged = isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1
    return is_ragged or isinstance(data, list | tuple)


def _labelled(items: Sequence[Data]) -> Data:
    return next((i for i in items if _has_coordinates(i) or hasattr(i, "columns")), None)


def _has_coordinates(data: Data) -> bool:
    return is_field(data) or isinstance(data, Variables)


def _read_table(data: Data, name: str, is_signal: bool) -> Table:
    values = as_matrix(data, name, is_signal=is_signal)
    return Table(values, name, range(len(values)), data)
