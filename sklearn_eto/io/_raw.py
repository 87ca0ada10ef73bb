"""What every format is first read into, and how a fault in a file is reported."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import SupportsInt

from .._utils.typing import Array, Indices


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_trajectory``."""

    columns: Sequence[str | int] | None
    time: str | int | bool
    dayfirst: bool | None
    decimal: str | None
    encoding: str | None
    max_gib: float


class Fault(ValueError):
    """What is wrong with a file, and on which line. ``blaming`` adds the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a fault into a ``ValueError`` of one line that starts with the file's name."""
    try:
        yield
    except Fault as fault:
        where = name if fault.line is None else f"{name}, line {fault.line}"
        raise ValueError(f"{where}: {fault}") from fault.__cause__


def quoted(cell: object) -> str:
    """A piece of a file, short and printable enough for a message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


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
    periodic: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def fault(self, row: SupportsInt, cause: str) -> Fault:
        """A fault that points at one row."""
        if self.lines is None:
            return Fault(f"in row {int(row)}, {cause}")
        return Fault(cause, int(self.lines[int(row)]))
