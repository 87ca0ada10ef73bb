"""Where the table starts in a text file, and what its columns are called."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

from . import _simulations as simulations
from ._cells import decimal_mark, is_date, is_missing, is_number, is_value
from ._names import time_rank
from ._raw import Fault, quoted
from ._separators import SPACES, commonest, find_separator, is_comment, may_be_one_column, split

_SAMPLE_CELLS = 2000
_UNIT = re.compile(r"[(\[].*[)\]]|.*[/°%].*|-|[fpnumk]?[smgV]|K|Hz|h?Pa|deg ?[CF]?|rad|min|sec")


@dataclass
class Layout:
    """What the first lines of a text file tell about the rest."""

    separator: str
    start: int
    """The number of lines above the first row."""
    names: list[str]
    headers: set[str]
    """The lines above the table, which come again where files were joined."""
    decimal: str | None
    is_simulation: bool
    periodic: dict[str, float]
    notes: list[str] = field(default_factory=list)


def find_layout(lines: list[str], decimal: str | None) -> Layout:
    """Work up from the last of a file's first lines, which are data whatever stands on top."""
    content = {n: line for n, line in enumerate(lines) if line.strip() and not is_comment(line)}
    numeric = [line for line in content.values() if re.search(r"\d|true|false", line, re.I)]
    if not numeric:
        raise Fault(
            "it holds no rows of numbers." if any(map(str.strip, lines)) else "it is empty."
        )
    later = numeric[len(numeric) // 2 :]
    n_lines = max(_SAMPLE_CELLS * 10 // len(later[0]), 3)
    later = later[:: max(len(later) // min(n_lines, 100), 1)]

    separator = find_separator(later, next(iter(content.values())), decimal)
    rows = [split(line, separator) for line in later]
    width = commonest(map(len, rows))
    rows = [row for row in rows if len(row) == width]
    start, above = _find_start(content, separator, rows)

    preamble = lines[:start]
    fields = next(filter(None, map(simulations.plumed_fields, reversed(preamble))), None)
    if fields and len(fields) != width:
        raise Fault(f"it has {width} values, but #! FIELDS names {len(fields)}.", start + 1)
    names = fields or simulations.xvg_names(preamble, width)
    is_simulation = names is not None
    header = None if names else _choose_header(above, rows, separator)
    if header is not None and not lines[header + 1].strip():
        # Set apart from the rows, it is a title if a comment below it has the names.
        names = _commented_names(preamble[header:], rows, separator)
        header = None if names else header
    if header is not None:
        names = _fitted(above[header], rows, separator)
    layout = Layout(
        separator,
        start,
        names or _commented_names(preamble, rows, separator) or [""] * width,
        {line.strip() for line in preamble},
        decimal or _decimal(rows, separator, start),
        is_simulation,
        simulations.plumed_periods(preamble),
    )
    if skipped := [n + 1 for n, cells in above.items() if n != header and any(cells)]:
        where = f"Line {skipped[0]}" if len(skipped) == 1 else f"Text up to line {skipped[-1]}"
        layout.notes.append(f"{where}, above the table, was skipped.")
    is_open = separator == "," and decimal is None and not any(layout.names)
    if is_open and may_be_one_column(later):
        layout.notes.append(
            f"Lines such as {later[0].strip()} were read as two whole numbers. "
            "Pass decimal=',' if they are one."
        )
    return layout


def _find_start(
    content: dict[int, str], separator: str, rows: list[list[str]]
) -> tuple[int, dict[int, list[str]]]:
    """The index of the first line of data, and the cells of the lines above it."""
    width = len(rows[0])
    valued = [i for i in range(width) if 2 * sum(is_value(row[i]) for row in rows) > len(rows)]
    valued = valued or [i for i in range(width) if any(is_value(row[i]) for row in rows)]
    above: dict[int, list[str]] = {}
    for start, line in content.items():
        cells = split(line, separator)
        if len(cells) >= width and not any(map(str.strip, cells[width:])):
            present = [cells[i] for i in valued if not is_missing(cells[i])]
            if present and all(map(is_value, present)) and not _is_numbering(cells, rows):
                break
        above[start] = [cell.strip() for cell in cells]
    else:
        raise Fault("it holds no table of numbers.")

    # Flawed rows between the header and the first sound one are data, and must not be lost.
    flawed = []
    for index in reversed(above):
        cells = above[index]
        is_blank = all(map(is_missing, cells)) and not set(cells) <= {"", "-"}
        if not (is_blank or any(map(is_value, cells))) or _is_numbering(cells, rows):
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
    start = min([start, *flawed])
    return start, {index: cells for index, cells in above.items() if index < start}


def _is_name(cell: str) -> bool:
    return not (is_value(cell) or re.search(r"\d[.,]\d", cell) or (cell and is_missing(cell)))


def _is_numbering(cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the cells are numbers that name the columns, such as 0, 1, 2 or 400, 410, 420."""
    names = " ".join(cells).split()
    if not names or not all(map(is_number, names)):
        return False
    is_from_zero = names == [str(i) for i in range(len(names))]
    if cells[0] == "":  # above an index
        return is_from_zero or (all(cells[1:]) and _is_index([row[0] for row in rows]))
    is_even = all(map(str.isdecimal, names)) and len(names) > 2 and len(set(names)) > 1
    is_even = is_even and len({int(b) - int(a) for a, b in pairwise(names)}) == 1
    has_decimals = all(re.search("[.,]", cell) for row in rows for cell in row if cell)
    return (is_from_zero or is_even) and has_decimals


def _is_index(cells: list[str]) -> bool:
    if all(map(str.isdecimal, cells)):
        return all(int(a) < int(b) for a, b in pairwise(cells))
    return all(map(is_date, cells))


def _choose_header(
    above: dict[int, list[str]], rows: list[list[str]], separator: str
) -> int | None:
    """Of the lines just above the data, the one with names rather than groups or units."""
    filled = [index for index, cells in above.items() if any(cells)][-4:]
    fitting = [index for index in filled if _fitted(above[index], rows, separator)]
    n_names = sum(map(bool, above[filled[-1]])) if filled else 0
    if n_names > 1 and not fitting and separator != SPACES:
        raise Fault(
            f"the header has {n_names} names, but the rows have {len(rows[0])} cells. "
            "Give each column a name, and separate decimal commas by semicolons.",
            filled[-1] + 1,
        )

    def merit(index: int) -> tuple[int, int]:
        names = {name for name in above[index] if name and not _UNIT.fullmatch(name)}
        return len(names) + any(time_rank(name) is not None for name in names), index

    header = max(fitting, key=merit, default=None)
    # A spreadsheet pads a title with empty cells.
    if header is not None and any(rows[0][1:]) and not any(above[header][1:]):
        return None if time_rank(above[header][0]) is None else header
    return header


def _fitted(names: list[str], rows: list[list[str]], separator: str) -> list[str] | None:
    """The names, one for each column, if they can be matched."""
    width = len(rows[0])
    if separator == SPACES and len(names) > width:
        names = re.split(r"\t(?![(\[])", re.sub(r"\t(?=[(\[])", " ", "\t".join(names)))
    if len(names) >= width:
        return None if any(names[width:]) else names[:width]
    if not any(row[-1].strip() for row in rows):
        return names + [""] if len(names) == width - 1 else None
    # R writes no name above its row names.
    has_row_names = separator in (SPACES, "\t") and len(names) == width - 1
    return ["", *names] if has_row_names and not any("." in row[0] for row in rows) else None


def _commented_names(
    preamble: list[str], rows: list[list[str]], separator: str
) -> list[str] | None:
    """The names in one of the last comments, as ``numpy.savetxt`` and many codes write them."""
    comments = [re.sub(r"^\s*[#%!/]+ *", "", line) for line in preamble if is_comment(line)]
    comments = [line for line in comments if re.search(r"[^\W\d]", line) and "```" not in line]
    comments = [line for line in comments if not line.startswith(("sep=", "SET "))]
    latest = comments[:-3:-1]
    if len(latest) == 2 and _n_units(latest[0]) > _n_units(latest[1]) + 1:
        latest.reverse()  # the units stand below the names
    for line in latest:
        if re.match(r"[^:=]*[:=] +[^:]*$", line):
            continue  # "Source: a buoy"
        for mark in (separator, ",", "\t", SPACES):
            names = [name.strip(" ,") for name in split(line, mark)]
            if len(names) >= len(rows[0]) and (fitted := _fitted(names, rows, mark)):
                return fitted
        if len(names := re.split(r"\s{2,}", line.strip())) == len(rows[0]):
            return names
    return None


def _n_units(line: str) -> int:
    return sum(bool(_UNIT.fullmatch(word)) for word in re.findall(r"[^\s,;]+", line))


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
                "thousands point. Pass decimal=',' or decimal='.'.",
                start + 1,
            )
    return "," if has_commas else None
