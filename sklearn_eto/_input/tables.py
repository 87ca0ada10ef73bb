"""Two-dimensional inputs, checked without being copied."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import check_is_fitted, validate_data

from .._utils.threads import spans
from .._utils.typing import Data, Floats, Indices
from . import lazy

_CHUNK_ENTRIES = 2**19


@dataclass(frozen=True)
class Table:
    """Rows of numbers in an array, a memory map or a Dask array."""

    values: Any
    name: str
    rows: range
    """Where the rows stand in what the user passed."""

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: slice) -> "Table":
        return Table(self.values[rows], self.name, self.rows[rows])

    @property
    def n_features(self) -> int:
        return int(self.values.shape[1])

    @property
    def is_lazy(self) -> bool:
        return lazy.is_dask(self.values)

    def chunks(self) -> list[slice]:
        """Runs of rows that are small enough to load."""
        return spans(len(self), max(_CHUNK_ENTRIES // self.n_features, 1))

    def load(self, rows: slice | Indices = slice(None)) -> Floats:
        """A finite float64 copy of some rows."""
        part = lazy.in_memory(self.values[rows])
        part = np.ma.filled(part.astype(np.float64, order="C", subok=np.ma.isMA(part)), np.nan)
        if not np.isfinite(part).all():
            row, column = np.argwhere(~np.isfinite(part))[0]
            raise ValueError(
                f"{self.name} holds NaN, infinity or a masked value, first in row "
                f"{self.rows[np.arange(len(self))[rows][row]]} (column {column}). Remove such "
                "pairs, or cut the trajectory there and pass its pieces as a list."
            )
        return np.asarray(part)


def is_list_of_tables(data: Data) -> bool:
    """Whether ``data`` holds several trajectories, as opposed to the rows of one table."""
    is_ragged = isinstance(data, np.ndarray) and data.dtype == object and data.ndim == 1
    return (is_ragged or isinstance(data, list | tuple)) and any(_ndim(item) >= 2 for item in data)


def read_tables(data: Data, name: str = "X", *, in_time: bool = False) -> list[Table]:
    """One table, or one per item of a list, with the columns in the first one's order.

    ``in_time`` says that the rows are frames, which makes a list of 1-D arrays ambiguous.
    """
    if not is_list_of_tables(data):
        if in_time and isinstance(data, list | tuple) and any(map(_is_1d_array, data)):
            raise ValueError(
                f"{name} is a list of 1-D arrays, which is ambiguous. For several trajectories "
                f"of one feature, pass [t.reshape(-1, 1) for t in {name}]. For the frames of "
                f"one trajectory, pass np.array({name})."
            )
        return [_read_table(data, name)]
    tables = [_read_table(item, f"{name}[{i}]") for i, item in enumerate(aligned(data, data, name))]
    for table in tables:
        if table.n_features != tables[0].n_features:
            raise ValueError(
                f"{table.name} has {table.n_features} features, but {tables[0].name} has "
                f"{tables[0].n_features}. Give every trajectory the same columns."
            )
    return tables


def check_features(estimator: Any, data: Data, *, reset: bool) -> None:
    """Record the number and names of the features, or compare them with the record."""
    first = _first_table(data)
    if not hasattr(first, "shape"):
        first = _read_table(first, "X").values
    validate_data(estimator, first, reset=reset, skip_check_array=True)


def read_queries(estimator: Any, data: Data, *, in_time: bool = False) -> list[Table]:
    """The tables that a fitted estimator is asked about."""
    check_is_fitted(estimator)
    tables = read_tables(data, in_time=in_time)
    check_features(estimator, data, reset=False)
    return tables


def _first_table(data: Data) -> Data:
    """The item of a list that sets the feature names, or ``data`` itself."""
    if not is_list_of_tables(data):
        return data
    return next((item for item in data if hasattr(item, "columns")), data[0])


def aligned(data: Data, like: Data, name: str) -> Data:
    """``data``, with any frame's columns in the order that they have in ``like``."""
    like = _first_table(like)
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


def stacked(tables: list[Table]) -> Floats:
    """All rows in one array."""
    return np.concatenate([table.load() for table in tables])


def map_rows(function: Callable[[Floats], Floats], tables: list[Table], width: int) -> Any:
    """Stack ``function`` of the rows, chunk by chunk, and lazily if a table is lazy."""
    if any(table.is_lazy for table in tables):
        calls = [
            (block, table.name, table.rows[rows])
            for table in tables
            for rows, block in lazy.row_blocks(table.values, like=table.values)
        ]
        shapes = [(len(rows), width) for _, _, rows in calls]
        return lazy.stack_lazily(partial(_map_block, function, width), calls, shapes)
    out, start = np.empty((sum(map(len, tables)), width)), 0
    for table in tables:
        for rows in table.chunks():
            out[start + rows.start : start + rows.stop] = function(table.load(rows))
        start += len(table)
    return out


def _map_block(function: Callable[[Floats], Floats], width: int, *table: Any) -> Any:
    return map_rows(function, [Table(*table)], width)


def _ndim(item: Data) -> int:
    if isinstance(item, list | tuple):
        return 1 + (_ndim(item[0]) if item else 0)
    return len(getattr(item, "shape", ()))


def _is_1d_array(item: Data) -> bool:
    return len(getattr(item, "shape", ())) == 1


def _read_table(data: Data, name: str) -> Table:
    values = _as_numbers(data, name)
    if values.ndim < 2:
        raise ValueError(
            f"{name} must be 2-D, (samples, features), but has shape {values.shape}. Reshape "
            f"your data: {name}.reshape(-1, 1) for a trajectory of one feature, or "
            f"{name}.reshape(1, -1) for a single sample."
        )
    if values.ndim > 2:
        raise ValueError(
            f"{name} must be 2-D, but has shape {values.shape}. If that is (frames, atoms, 3), "
            f"pass {name}.reshape(len({name}), -1). If it is (runs, frames, features), pass "
            f"list({name})."
        )
    if np.isnan(values.shape).any():
        raise ValueError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes().")
    if values.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={values.shape}) while a minimum of 1 is required."
        )
    return Table(values, name, range(len(values)))


def _as_numbers(data: Data, name: str) -> Any:
    if (isinstance(data, np.ndarray) or lazy.is_dask(data)) and data.dtype.kind in "biuf":
        return np.asarray(data) if isinstance(data, np.matrix) else data
    if isinstance(data, list | tuple) and data and all(_ndim(row) == 1 for row in data):
        if len({len(row) for row in data}) > 1:
            raise ValueError(
                f"The rows of {name} differ in length. If they are trajectories of one "
                f"feature, pass [np.reshape(t, (-1, 1)) for t in {name}]."
            )
        if any(map(np.ma.isMA, data)):
            return np.ma.stack(data)
    if isinstance(data, np.ndarray) and data.dtype.kind in "mM":
        return np.where(np.isnat(data), np.nan, data.astype(np.int64))
    try:
        return check_array(
            data,
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_2d=False,
            allow_nd=True,
            ensure_min_samples=0,
            ensure_min_features=0,
            input_name=name,
        )
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} cannot be read as real numbers. Pass a dense array or a frame, or a list of "
            f"them, after converting or dropping any text and date columns. ({error})"
        ) from error
