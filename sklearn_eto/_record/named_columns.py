"""The columns of a file or a frame before any is given a role."""

from dataclasses import dataclass, field

import numpy as np

from .._utils.typing import Array, Floats, Indices


@dataclass(frozen=True)
class NamedColumns:
    """Columns of equal length. One without a name is called by its position."""

    names: list[str]
    cells: list[Array]
    """Numbers, dates without a zone, durations, or objects such as text."""
    seams: Indices = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    """The rows at which another run is known to start."""

    def numbers(self, position: int) -> Floats | None:
        """The column as floats, or None if it holds anything but numbers."""
        cells = self.cells[position]
        return cells.astype(float, copy=False) if cells.dtype.kind in "biuf" else None

    def rises(self, values: Floats | None) -> Floats:
        """From each value to the next one of its run. Missing values are passed over."""
        if values is None:
            return np.empty(0)
        rows = np.flatnonzero(np.isfinite(values))
        runs = np.searchsorted(self.seams, rows, side="right")
        return np.compress(runs[1:] == runs[:-1], np.diff(values[rows]))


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


def are_integers(values: Floats) -> bool:
    """Whether all that are not missing are integers that a float holds exactly."""
    return bool(np.all(np.isnan(values) | ((values == np.rint(values)) & (np.abs(values) < 2**53))))


def quoted(cell: object) -> str:
    """A cell, short and printable enough for a message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")
