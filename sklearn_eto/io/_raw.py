"""What the reader is asked for, and what every format is first read into."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, SupportsInt

from .._record.cells import as_numbers, holds_words
from .._record.named_columns import BadRow
from .._utils.typing import Array, Floats, Indices
from ._faults import Fault


@dataclass(frozen=True)
class Request:
    """The arguments of ``read_trajectories``."""

    paths: list[str]
    columns: Sequence[str | int] | None
    time: str | int | bool
    header: int | bool
    missing: Sequence[str | float] | None
    bias: Sequence[str | int] | None
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    topology: str | None
    features: str | None
    max_gib: float
    select: str | None
    discrete: bool | str

    def check_size(self, n_bytes: float) -> None:
        """Refuse what is beyond the limit."""
        if n_bytes > self.max_gib * 2**30:
            raise Fault(
                f"it holds {n_bytes / 2**30:.3g} GiB or more, and at most {self.max_gib:g} GiB "
                "are read into memory.",
                cause="too_large",
            )


@dataclass
class RawTable:
    """The columns of a file before any is given a role."""

    names: list[str]
    """Empty where a column has none."""
    columns: list[Array]
    """Numbers, dates, or objects: a mix of numbers, NaN and cells that are still text."""
    lines: Indices | None = None
    """The line of a text file that each row stands on."""
    decimal: str | None = None
    """The decimal mark, where the file shows it."""
    is_timed_by_format: bool = False
    """Whether the first column is the time, whatever its name and its values."""
    may_restart: bool = False
    """Whether a simulation wrote it, which repeats the rows since its last checkpoint."""
    roles: dict[str, str] = field(default_factory=dict)
    """For each column that the format knows to be neither a feature nor the time, what it is."""
    marked: set[str] = field(default_factory=set)
    """The columns whose missing values the format has marked, so that nothing is to be guessed."""
    periodic: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    attrs: dict[str, Any] = field(default_factory=dict)
    """Entries of the result's ``attrs`` that only this format has."""

    def numbers(self, position: int, *, insist: bool = False) -> Floats | None:
        """A column as numbers, or None if it is text. Numbers with stray text are a fault."""
        if (column := self.columns[position]).dtype.kind in "biuf":
            return column.astype(float, copy=False)
        if not insist and holds_words(column):
            return None
        try:
            return as_numbers(column, self.names[position], self.decimal)
        except BadRow as flaw:
            raise self.fault(flaw.row, flaw.finding, flaw.cause) from None

    def numbers_or_none(self, position: int) -> Floats | None:
        """The numbers of a column that may never be used, so that a flaw in it is no fault yet."""
        try:
            return self.numbers(position)
        except Fault:
            return None

    def place(self, row: SupportsInt) -> str:
        """Where a row stands in the file, for a note."""
        return f"row {int(row)}" if self.lines is None else f"line {self.lines[int(row)]}"

    def fault(self, row: SupportsInt, finding: str, cause: str = "flawed_file") -> Fault:
        """A fault that points at one row."""
        if self.lines is None:
            return Fault(f"in row {int(row)}, {finding}", cause=cause)
        return Fault(finding, int(self.lines[int(row)]), cause)
