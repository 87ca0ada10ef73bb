"""How the reader says what is wrong with a file, or what it assumed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .._record.named_columns import quoted as quoted
from .._utils.causes import Message

CURES = {
    "bad_cell": "Pass columns= to do without the column.",
    "bad_time": "Pass time=False to take the rows as they stand.",
    "day_or_month": "Pass dayfirst=True or dayfirst=False.",
    "decimal_mark": "Pass decimal=',' or decimal='.'.",
    "encoding": "Pass encoding= with the right one, such as cp1251.",
    "guessed_marker": "Pass missing= to name the markers yourself.",
    "header": "Pass header= with the number of the line that holds the names.",
    "lone_comma": "Pass decimal=',' if they are one.",
    "months_across": "Pass columns= to keep them apart.",
    "other_columns": "Pass columns= with those that they share.",
    "other_features": "Pass features= to choose others.",
    "other_sheets": "Pass sheet= to read another.",
    "too_large": "Pass max_gib= to raise the limit, or thin the file out.",
    "topology": "Pass topology= with a file that names the same atoms, such as a PDB file.",
    "unknown_column": "Pass {argument}= with names from these, or with positions from 0.",
    "which_states": "Pass columns= with that one.",
    "which_time": "Pass time= with its name.",
}
"""The cure for each cause that an argument settles. The command words its own, in flags."""


def advice(cause: str, finding: str, **values: Any) -> Message:
    """A finding with the cure for its cause, if an argument can settle it."""
    return Message(cause, finding, CURES.get(cause, "").format(**values), **values)


class Fault(ValueError):
    """What is wrong with a file, and on which line. ``blaming`` adds the file's name."""

    def __init__(
        self, finding: str, line: int | None = None, cause: str = "flawed_file", **values: Any
    ) -> None:
        super().__init__(advice(cause, finding, line=line, **values))
        self.line = line


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a fault into a ``ValueError`` of one line that starts with the file's name."""
    try:
        yield
    except Fault as fault:
        where = name if fault.line is None else f"{name}, line {fault.line}"
        raise ValueError(fault.args[0].about(where)) from fault.__cause__


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")
