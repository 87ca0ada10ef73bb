"""Passes over the rows of a table of any size, on Dask's workers if it is lazy."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from tempfile import TemporaryFile
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..._record import Table, lazy
from ..._record.tables import CHUNK_ENTRIES
from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices

Result = TypeVar("Result")

MARGIN = 2
"""A chunk comes with this many rows on either side, from which a spike can be told."""
_MOST_IN_MEMORY = 2**24
"""A changed table of more numbers than this is kept in a temporary file."""


class Chunk(NamedTuple):
    """Some consecutive rows of a table, with all its columns."""

    rows: slice
    window: Floats
    """Those rows, and up to ``MARGIN`` more on either side. They must not be written to."""

    @property
    def inner(self) -> slice:
        """Where the chunk's own rows stand in the window."""
        first = min(self.rows.start, MARGIN)
        return slice(first, first + self.rows.stop - self.rows.start)


def scan(table: Table, function: Callable[[Chunk], Result]) -> list[Result]:
    """``function`` of each chunk, in order."""
    if table.is_lazy:
        tasks = _lazy_chunks(table)[1]
        return lazy.map_on_workers(partial(_of_window, function), tasks)
    return parallel_map(lambda rows: function(_chunk(table, rows)), _spans(table))


def changed(table: Table, function: Callable[[Chunk], Floats], width: int | None = None) -> Table:
    """The table with each chunk's rows replaced. A lazy one stays lazy."""
    width = table.n_features if width is None else width
    if table.is_lazy:
        blocks, tasks = _lazy_chunks(table)
        heights = [rows.stop - rows.start for rows in blocks]
        task, calls = partial(_of_window, function), [(each,) for each in tasks]
        return replace(table, values=lazy.stack_lazily(task, calls, heights, width))
    values = np.empty(shape := (len(table), width))
    if values.size > _MOST_IN_MEMORY:
        with TemporaryFile() as file:  # The map outlives the file's name and handle.
            values = np.memmap(file, float, "w+", shape=shape)
    for rows in _spans(table):
        values[rows] = function(_chunk(table, rows))
    return replace(table, values=values)


def rows_of(table: Table, rows: Indices) -> Floats:
    """Some rows in ascending order, with all columns, whatever they hold."""
    is_whole = len(rows) == len(table)
    return as_floats(table.values if is_whole else lazy.rows_of(table.values, rows))


def as_floats(values: Any) -> Floats:
    """In memory, with NaN where they are masked. It is no copy if nothing had to change."""
    values = lazy.in_memory(values)
    if np.ma.isMA(values):
        values = np.ma.filled(values.astype(float), np.nan)
    return np.asarray(values, dtype=float)


def _spans(table: Table) -> list[slice]:
    return spans(len(table), max(CHUNK_ENTRIES // max(table.n_features, 1), 4 * MARGIN))


def _widened(rows: slice, n_rows: int) -> slice:
    return slice(max(rows.start - MARGIN, 0), min(rows.stop + MARGIN, n_rows))


def _chunk(table: Table, rows: slice) -> Chunk:
    return Chunk(rows, as_floats(table.values[_widened(rows, len(table))]))


def _lazy_chunks(table: Table) -> tuple[list[slice], list[Any]]:
    blocks = lazy.blocks(table.values)
    windows = lazy.row_windows(table.values, [_widened(rows, len(table)) for rows in blocks])
    return blocks, [(rows.start, rows.stop, own) for rows, own in zip(blocks, windows, strict=True)]


def _of_window(function: Callable[[Chunk], Result], task: tuple[int, int, Any]) -> Result:
    start, stop, window = task
    return function(Chunk(slice(start, stop), as_floats(window)))


def stack(tables: list[Table]) -> Any:
    """The values of all tables in one array, which is lazy if any of them is."""
    parts = [table.values for table in tables]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
