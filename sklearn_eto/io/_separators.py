"""Lines of text as cells: which lines are comments, and what separates the cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .._record.cells import is_value
from ._faults import Fault

SPACES = " "
"""The separator of columns that any run of spaces and tabs splits."""

_HASH = r"#(?![A-Z/0]+[!?]|N/?A\b|NV\b)"  # but not a spreadsheet's #N/A or #DIV/0!
_COMMENT = re.compile(rf"\s*({_HASH}|[@%!]|//|```|sep=.$|\x1a)")


def is_comment(line: str) -> bool:
    """Whether the line is a comment."""
    return bool(_COMMENT.match(line))


def without_comment(line: str) -> str:
    """A line of columns split by spaces, up to any comment."""
    return re.split(rf"\s{_HASH}", line)[0] if "#" in line else line


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes."""
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def records(lines: Iterable[str], first: int) -> Iterator[tuple[int, str]]:
    """Lines, numbered from ``first``. One that ends inside a quoted cell is joined to the next."""
    numbered = enumerate(lines, first)
    for number, line in numbered:
        if '"' in line and not is_comment(line) and re.search(r'(^|[,;|\s])"[^"]*$', line):
            while line.count('"') % 2:
                if (following := next(numbered, None)) is None:
                    raise Fault("a quotation mark is never closed. Close or remove it.", number)
                line += " " + following[1]
        yield number, line


def commonest(widths: Iterable[int]) -> int:
    """The width of most rows. A tie goes to the widest, since rows get cut short."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width))


def find_separator(lines: list[str], header: str, decimal: str | None) -> str:
    """The separator of some rows. The header may show that their comma is a decimal mark."""
    for separator in "\t;|,":
        rows = [split(line, separator) for line in lines]
        width = commonest(map(len, rows))
        fitting = [row for row in rows if len(row) > 1 and _is_fully_split(row)]
        # Tabs that only align the columns come in varying numbers.
        is_aligning = separator == "\t" and len(set(map(len, rows))) > 1
        is_aligning = is_aligning and len({len(line.split()) for line in lines}) == 1
        if width > 1 and 2 * len(fitting) >= len(rows) and not is_aligning:
            is_one_column = separator == "," and may_be_one_column(lines) and decimal != "."
            is_one_column = is_one_column and (decimal == "," or _shows_one_column(lines, header))
            return ";" if is_one_column else separator
    return SPACES


def _is_fully_split(cells: list[str]) -> bool:
    """Whether there are values among the cells, and no cell is itself a row of values."""
    others = [re.findall(r"[^\s,;]+", cell) for cell in cells[:50] if not is_value(cell)]
    has_values = len(others) < len(cells[:50])
    return has_values and not any(parts and all(map(is_value, parts)) for parts in others)


def may_be_one_column(lines: list[str]) -> bool:
    """Whether lines such as 1,5 may be single numbers with a decimal comma."""
    return all(re.fullmatch(r"-?\d+(,\d+([eE][+-]?\d+)?)?", line.strip()) for line in lines)


def _shows_one_column(lines: list[str], header: str) -> bool:
    """Whether a line such as 1,05 or a header of one word says that they are."""
    if "," in header and not is_value(header) and ", " not in header:  # It names two columns.
        return False
    is_one_word = "," not in header and len(header.split()) == 1 and not is_value(header)
    return is_one_word or any(re.search(r",0\d|^-0,", line) for line in lines)
