"""Excel's workbooks, whose cells come from openpyxl, or from xlrd for those before 2007."""

import io
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._record.cells import is_missing, is_value
from .._utils.extras import require
from .._utils.typing import Array
from ._ending import without_end
from ._faults import Fault, advice, listed, quoted
from ._layout import Dialect, find_layout
from ._raw import RawTable, Request
from ._separators import is_comment
from ._states import lists_names
from ._text import MOST_HEAD_LINES, note_skipped_lines, read_stream

_JUDGED_ROWS = 100
"""The last rows of a sheet, among which a footer is sought."""


def read_excel(path: Path, request: Request, *, is_old: bool = False) -> list[RawTable]:
    """The chosen sheet, or the fullest. A message's line number is that of the sheet's row."""
    sheets = _sheets(path, request, is_old)
    filled = [name for name, rows in sheets.items() if any(rows)]
    if not filled:
        raise Fault("it is empty, or holds only formulas that were never calculated.")
    name = max(filled, key=lambda name: _n_values(sheets[name]))
    table = _table_in(_without_margins(sheets[name], request), request)
    if others := [quoted(other) for other in filled if other != name]:
        finding = (
            f"Sheet {quoted(name)} has the most numbers, and was read without {listed(others)}."
        )
        table.notes.append(advice("other_sheets", finding))
    return [table]


def _sheets(path: Path, request: Request, is_old: bool) -> dict[str, list[list[Any]]]:
    """The rows of the chosen sheet, or of all. A row without any value has no cells."""
    library = require("xlrd" if is_old else "openpyxl", "excel")
    try:
        with path.open("rb") as file:
            book = (_old_book if is_old else _book)(library, file)
            sheets = {
                title: _rows(values)
                for title, values in book.items()
                if title.casefold() == (request.sheet or title).casefold()
            }
    except Exception as error:  # they let the errors of zipfile and of the XML parser through
        raise Fault("it is damaged, locked or cut short. Save the workbook again.") from error
    if not sheets:
        finding = f"it has no sheet {quoted(request.sheet)}, only {listed(list(book))}."
        raise Fault(finding, cause="other_sheets")
    return sheets


def _book(openpyxl: Any, file: Any) -> dict[str, Iterable[Any]]:
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a wrong size, at which openpyxl would stop
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in sheets}


def _old_book(xlrd: Any, file: Any) -> dict[str, Iterable[Any]]:
    book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())
    frames = pd.read_excel(book, None, header=None, dtype=object, na_filter=False, engine="xlrd")
    return {title: frame.to_numpy() for title, frame in frames.items()}


def _rows(values: Iterable[Any]) -> list[list[Any]]:
    rows = (list(map(_cell, row)) for row in values)
    return [row if any(cell != "" for cell in row) else [] for row in rows]


def _cell(value: Any) -> Any:
    return " ".join((value or "").split()) if value is None or isinstance(value, str) else value


def _n_values(rows: list[list[Any]]) -> int:
    return sum(not isinstance(cell, str) for row in rows for cell in row)


def _without_margins(rows: list[list[Any]], request: Request) -> list[list[Any]]:
    """Rows of one width, without the columns that are empty."""
    used = sorted({position for row in rows for position, cell in enumerate(row) if cell != ""})
    request.check_size(8 * len(used) * sum(map(bool, rows)))
    return [[row[i] if i < len(row) else "" for i in used] if row else [] for row in rows]


def _table_in(rows: list[list[Any]], request: Request) -> RawTable:
    """The cells between any titles and totals, which are found by the rules for text."""
    head, is_pasted = list(map(_as_line, rows[:MOST_HEAD_LINES])), _is_pasted_text(rows)
    if is_pasted or lists_names(head, request):
        text = "".join(f"{row[0] if row and is_pasted else _as_line(row)}\n" for row in rows)
        return read_stream(io.StringIO(text), len(text), request, Dialect())[0]
    dialect = Dialect(separator="\t", fills_every_cell=True)
    layout = find_layout(head, request, dialect)
    last = max(number for number, row in enumerate(rows) if row)
    tail = max(last - _JUDGED_ROWS, layout.start)
    ending = "".join(f"{_as_line(row)}\n" for row in rows[tail : last + 1])
    end = tail + without_end(ending, tail + 1, layout).count("\n")
    headers = rows[: layout.start]
    body = {
        number: row
        for number, row in enumerate(rows[layout.start : end], layout.start + 1)
        if row and row not in headers and not is_comment(str(row[0]))
    }
    columns = [
        _as_text(cells) if position in layout.worded else _typed(cells, layout.decimal)
        for position, cells in enumerate(zip(*body.values(), strict=True))
    ]
    table = RawTable(
        layout.names, columns, np.array(list(body)), layout.decimal, notes=layout.notes
    )
    table.may_restart = any(row in headers for row in rows[layout.start : end] if row)
    note_skipped_lines(table)
    return table


def _is_pasted_text(rows: list[list[Any]]) -> bool:
    """Whether each row is one cell with a whole line, as when Excel misses a CSV's separator."""
    filled = [row for row in rows[:MOST_HEAD_LINES] if row]
    cells = [row[0] for row in filled if len(row) == 1 and isinstance(row[0], str)]
    return 2 * sum(not (is_value(cell) or is_missing(cell)) for cell in cells) > len(filled)


def _as_line(row: list[Any]) -> str:
    cells = map(str, row)
    return "\t".join('"' + c.replace('"', '""') + '"' if '"' in c else c for c in cells)


def _typed(cells: tuple[Any, ...], decimal: str | None) -> Array:
    """A column as numbers or as dates if all its cells are, and else as text."""
    column = pd.Series([None if isinstance(c, str) and is_missing(c) else c for c in cells])
    if column.dtype.kind == "O" and decimal != ",":
        with suppress(ValueError, TypeError):  # numbers that are stored as text
            column = pd.to_numeric(column)
    return np.asarray(column) if column.dtype.kind in "biufM" else _as_text(cells)


def _as_text(cells: tuple[Any, ...]) -> Array:
    return np.array([str(cell) or np.nan for cell in cells], object)
