"""The columns of a file or a frame before any is given a role."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._utils.causes import Message
from .._utils.typing import Array, Floats, Indices

_CURES = {
    "bad_time": "Or drop the times, to take the rows as they stand.",
    "decimal_mark": "Read the file with its decimal= and thousands=.",
    "day_or_month": "Convert the column with pandas.to_datetime and its format.",
}


@dataclass(frozen=True)
class NamedColumns:
    """Columns of equal length. One without a name is called by its position."""

    names: list[str]
    cells: list[Array]
    """Numbers, dates without a zone, durations, or objects such as text."""
    runs: Indices | None = None
    """A number for each row's run, if several are known."""

    def numbers(self, position: int) -> Floats | None:
        """The column as floats, or None if it holds anything but numbers."""
        cells = self.cells[position]
        return cells.astype(float, copy=False) if cells.dtype.kind in "biuf" else None

    def rises(self, values: Floats | None) -> Floats:
        """From each value to the next one of its run. Missing values are passed over."""
        if values is None:
            return np.empty(0)
        is_there = np.isfinite(values)
        if self.runs is None:
            return np.diff(values if is_there.all() else values[is_there])
        rows = np.flatnonzero(is_there)
        rows = rows[np.argsort(self.runs[rows], kind="stable")]
        return np.compress(np.diff(self.runs[rows]) == 0, np.diff(values[rows]))


class BadRow(ValueError):
    """What is wrong in one row. The reader of a file puts the line in the row's place."""

    def __init__(
        self,
        row: int | np.integer,
        finding: str,
        cause: str = "flawed_file",
        column: int | None = None,
    ) -> None:
        super().__init__(row, finding, cause, column)
        self.row, self.finding, self.cause, self.column = int(row), finding, cause, column


@contextmanager
def naming_rows(rows: range | Indices | None = None) -> Iterator[None]:
    """Turn a bad row into an error for whoever passed a frame, in which it is one of ``rows``."""
    try:
        yield
    except BadRow as fault:
        finding = f"In row {fault.row if rows is None else rows[fault.row]}, {fault.finding}"
        raise ValueError(Message(fault.cause, finding, _CURES.get(fault.cause, ""))) from None


def some_cells(column: Array) -> list[str]:
    """Some cells from all over a column, as text, without the missing ones."""
    present = column[pd.notna(column)]
    return list(map(str, present[:: max(len(present) // 200, 1)]))


def are_integers(values: Floats) -> bool:
    """Whether all that are not missing are integers that a float holds exactly."""
    return bool(np.all(np.isnan(values) | ((values == np.rint(values)) & (np.abs(values) < 2**53))))


def quoted(cell: object) -> str:
    """A cell, short and printable enough for a message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")
