"""Where the table starts in a text file, and what its columns are called."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from .._record.cells import decimal_mark, is_missing, is_number, is_value
from ._faults import Fault, advice, quoted
from ._header import is_index, names_above
from ._no_table import check_not_a_report
from ._raw import Request
from ._separators import (
    SPACES,
    commonest,
    find_separator,
    is_comment,
    may_be_one_column,
    split,
    without_comment,
)
from ._short_rows import RowPattern

_SAMPLE_CELLS, _SAMPLE_CHARACTERS, _SAMPLE_LINES = 2000, 20_000, 100
"""The size of the sample of rows from which the layout is guessed.

Each cell of it meets several regular expressions, so these bound the time. They are judgements.
"""

_MOST_COLUMNS = 100_000
"""The most columns in a text file. A global grid of one degree, with 64,800 cells, fits."""

_MOST_BESIDE_STATES = 8
"""A wider table holds measurements, so its words need not be kept as they are, which is slow."""

_FUSED_MARKER = re.compile(r"-99(?<=\d-99)(?=9*\.\d)")
"""The start of a marker such as -999.9 that follows a digit with no space between."""


def _markers_apart(block: str) -> str:
    """A marker like -999.9 fills its field, and so touches the number before it."""
    return _FUSED_MARKER.sub(" -99", block)


@dataclass(frozen=True)
class Dialect:
    """What a format declares about its table. The default declares nothing."""

    names: list[str] | None = None
    """The names of the columns, or an empty list if no line of the file holds them."""
    names_line: re.Pattern[str] | None = None
    """A comment whose first group lists the names, and which comes again after a restart."""
    directive: re.Pattern[str] | None = None
    """Lines that are no rows, but that the format's reader wants to see."""
    rewrite: Callable[[str], str] = _markers_apart
    """Turns a block of lines into plain cells. Each line must keep its number."""
    may_restart: bool = False
    separator: str | None = None
    fills_every_cell: bool = False
    """Whether a short row is a flaw. It always is in a format that declares its names."""

    @property
    def declares_names(self) -> bool:
        """Whether no header has to be sought."""
        return self.names is not None or self.names_line is not None

    def listed_names(self, line: str) -> list[str] | None:
        """The names on a line that lists them, or None for any other line."""
        match = self.names_line and self.names_line.match(line.lstrip())
        return match[1].split() if match else None


@dataclass
class Layout:
    """What the first lines of a text file tell about the rest."""

    separator: str
    preamble: list[str]
    """The lines above the first row, which come again where files were joined."""
    names: list[str]
    decimal: str | None
    notes: list[str] = field(default_factory=list)
    whole_rows: list[str] = field(default_factory=list)
    """Some rows after which a short one is completed. Without any, a short row is a flaw."""
    worded: list[int] = field(default_factory=list)
    """The columns whose cells may be names, and so are kept as they are written."""

    @cached_property
    def pattern(self) -> RowPattern:
        """What whole rows look like."""
        return RowPattern.of(self.whole_rows, self.separator)

    @property
    def start(self) -> int:
        """The index of the first row's line."""
        return len(self.preamble)


def find_layout(lines: list[str], request: Request, dialect: Dialect) -> Layout:
    """Guess the layout from a file's first lines.

    The later of those lines are data, whatever titles stand on top. So they give the separator and
    the width, and the header is then sought above the first line that looks like them.
    """
    content, later = _content(lines, request), later_lines(lines, request)
    is_given = not isinstance(request.header, bool)
    first = lines[request.header - 1] if is_given else next(iter(content.values()))
    separator = dialect.separator or find_separator(later, first, request.decimal)
    widths = [len(split(line, separator)) for line in later]
    width = commonest(widths)
    whole = [line for line, own in zip(later, widths, strict=True) if own == width]
    may_be_short = not (dialect.declares_names or dialect.fills_every_cell)
    if may_be_short:
        check_not_a_report(_second_half(lines, request)[: len(later)], separator)
        whole = _rows_as_wide_as_the_header(content, separator, width) or whole
    rows = [split(line, separator) for line in whole]
    width = len(rows[0])

    notes: list[str] = []
    if dialect.declares_names:
        start, names = _declared(lines, content, separator, width, dialect)
    else:
        start = _find_start(content, separator, rows, may_number=request.header is True)
        names = names_above(lines[:start], separator, rows, request.header, notes)
    is_open = separator == "," and request.decimal is None and not any(names)
    if is_open and may_be_one_column(later):
        finding = f"Lines such as {later[0].strip()} were read as two whole numbers."
        notes.append(advice("lone_comma", finding))
    decimal = request.decimal or _decimal(rows, separator, start)
    layout = Layout(separator, lines[:start], list(names) or [""] * width, decimal, notes)
    if width <= _MOST_BESIDE_STATES or len(request.columns or ()) == 1:
        columns = zip(*rows, strict=True)
        layout.worded = [k for k, cells in enumerate(columns) if _may_name(cells, request)]
    # Without names, short lines may as well be the ends of rows that were wrapped.
    if may_be_short and any(names):
        layout.whole_rows = whole
    return layout


def _may_name(cells: tuple[str, ...], request: Request) -> bool:
    """Whether a column holds words or, where states are asked for, codes such as 007."""
    if request.discrete is True and any(re.match(r"\s*0\d", cell) for cell in cells):
        return True
    return not all(is_value(cell) or is_missing(cell) for cell in set(cells))


def _content(lines: list[str], request: Request) -> dict[int, str]:
    """By their index, the lines below any given header that are neither empty nor comments."""
    n_given = 0 if request.header is True else int(request.header)
    below = enumerate(lines[n_given:], n_given)
    return {index: line for index, line in below if line.strip() and not is_comment(line)}


def _second_half(lines: list[str], request: Request) -> list[str]:
    """The second half of the lines that hold numbers."""
    content = _content(lines, request).values()
    numeric = [line for line in content if re.search(r"\d|true|false", line, re.I)]
    if not numeric:
        raise Fault(
            "it holds no rows of numbers." if any(map(str.strip, lines)) else "it is empty."
        )
    later = numeric[len(numeric) // 2 :]
    n_cells = max(len(later[0].split()), *(1 + later[0].rstrip(m).count(m) for m in ",;|"))
    if n_cells > _MOST_COLUMNS or (len(numeric) == 1 and n_cells > _SAMPLE_CELLS):
        raise Fault(
            f"it has {n_cells:,} values on one line. Write one line for each moment in time, and "
            f"save a table of over {_MOST_COLUMNS:,} columns as .npy."
        )
    return later


def later_lines(lines: list[str], request: Request) -> list[str]:
    """A sample of the second half of the lines that hold numbers."""
    later = _second_half(lines, request)
    n_lines = min(max(_SAMPLE_CHARACTERS // len(later[0]), 3), _SAMPLE_LINES)
    return later[:: max(len(later) // n_lines, 1)]


def _rows_as_wide_as_the_header(content: dict[int, str], separator: str, usual: int) -> list[str]:
    """Some whole rows of a table in which most rows are short. None of any other table."""
    header, whole = 0, list[str]()
    for line in content.values():
        cells = split(without_comment(line) if separator == SPACES else line, separator)
        if len(cells) < usual:
            continue
        if len(whole) == _SAMPLE_LINES or (0 < header <= usual and any(map(is_value, cells))):
            break
        if not any(map(is_value, cells)):
            header = header if whole else len(cells)
        elif not header:
            break
        elif len(cells) == header and cells[-1].strip():
            whole.append(line)
    # A single row that is too wide is likelier a flaw, where a title happens to have its width.
    return whole if len(whole) > 1 else []


def _declared(
    lines: list[str], content: dict[int, str], separator: str, width: int, dialect: Dialect
) -> tuple[int, list[str]]:
    """The index of the first row and the names, in a format that leaves neither to guess."""
    firsts = ((n, "".join(split(line, separator)[:1])) for n, line in content.items())
    start = next((n for n, cell in firsts if not _is_name(cell)), None)
    if start is None:
        raise Fault("it holds no table of numbers.")
    listed = filter(None, map(dialect.listed_names, reversed(lines[:start])))
    names = dialect.names or next(listed, [])
    if names and len(names) != width:
        raise Fault(f"it has {width} values, but its header names {len(names)}.", start + 1)
    return start, names


def _find_start(
    content: dict[int, str], separator: str, rows: list[list[str]], *, may_number: bool
) -> int:
    """The index of the first line of data. ``may_number`` allows for numbers as names."""

    def is_numbering(cells: list[str]) -> bool:
        return may_number and _is_numbering(cells, rows)

    width = len(rows[0])
    valued = [i for i in range(width) if 2 * sum(is_value(row[i]) for row in rows) > len(rows)]
    valued = valued or [i for i in range(width) if any(is_value(row[i]) for row in rows)]
    above: dict[int, list[str]] = {}
    for start, line in content.items():
        cells = split(line, separator)
        if len(cells) >= width and not any(map(str.strip, cells[width:])):
            present = [cells[i] for i in valued if not is_missing(cells[i])]
            if present and all(map(is_value, present)) and not is_numbering(cells):
                break
        above[start] = [cell.strip() for cell in cells]
    else:
        raise Fault("it holds no table of numbers.")

    # Flawed rows between the header and the first sound one are data, and must not be lost.
    flawed = []
    for index in reversed(above):
        cells = above[index]
        is_blank = all(map(is_missing, cells)) and not set(cells) <= {"", "-"}
        if not (is_blank or any(map(is_value, cells))) or is_numbering(cells):
            break
        flawed.append(index)
    rest = [cells for index, cells in above.items() if index not in flawed]
    if not (rest and len(rest[-1]) == width and all(rest[-1][1:])):
        # With no header above them, they are titles, or a header such as "time,400,410".
        flawed = [
            index
            for index in flawed
            if len(above[index]) == width and not _is_name(above[index][0])
        ]
    return min([start, *flawed])


def _is_name(cell: str) -> bool:
    return not (is_value(cell) or re.search(r"\d[.,]\d", cell) or (cell and is_missing(cell)))


def _is_numbering(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the cells are numbers that name the columns, such as 0, 1, 2 or 400, 410, 420."""
    names = " ".join(cells).split()
    if not names or not all(map(is_number, names)):
        return False
    is_from_zero = names == [str(i) for i in range(len(names))]
    if cells[0] == "":  # above an index
        return is_from_zero or (all(cells[1:]) and is_index([row[0] for row in rows]))
    is_even = all(map(str.isdecimal, names)) and len(names) > 2 and len(set(names)) > 1
    is_even = is_even and len({int(b) - int(a) for a, b in pairwise(names)}) == 1
    has_decimals = all(re.search("[.,]", cell) for row in rows for cell in row if cell)
    return (is_from_zero or is_even) and has_decimals


def _decimal(rows: list[list[str]], separator: str, start: int) -> str | None:
    cells = [cell for row in rows for cell in row][:_SAMPLE_CELLS]
    mark = decimal_mark(cells)
    # Semicolons separate the cells where the comma is taken.
    has_commas = any("," in cell and is_value(cell) for cell in cells)
    if mark is not None or separator != ";":
        return mark
    for column in () if has_commas else zip(*rows, strict=True):
        dotted = [cell for cell in column if "." in cell and is_number(cell)]
        if dotted and any(re.fullmatch(r"-?\d{3}", cell.strip()) for cell in column):
            raise Fault(
                f"numbers such as {quoted(dotted[0])} from here on may have a decimal point or a "
                "thousands point.",
                start + 1,
                "decimal_mark",
            )
    return "," if has_commas else None
