"""Cells of text as numbers: decimal marks, grouped digits, and spellings of a missing value."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from statistics import mode

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from .named_columns import BadRow, quoted, some_cells
from .text_dates import spells_date

_SPELLINGS = (
    "na n/a n.a. n.a nan -nan +nan -nan(ind) nat null none nil missing nd n.d. <na> - -- --- – "
    "— ? . 1.#qnan -1.#qnan 1.#ind -1.#ind #n/a #na #div/0! #value! #num! #ref! #name? #null! "
    "#nv #wert! #zahl! #bezug! #valeur! #nombre! #nom?"
)

MISSING = frozenset({"", *_SPELLINGS.split()})
"""The spellings of a missing value, in lower case.

``is_missing`` also accepts the asterisks that Fortran prints for an overflow.
"""

_NUMBER_WORDS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_NUMBER_WORDS |= {
    f"{word}inity": value for word, value in _NUMBER_WORDS.items() if word.endswith("inf")
}
_NUMBER_WORDS |= {"true": 1.0, "wahr": 1.0, "vrai": 1.0, "false": 0.0, "falsch": 0.0, "faux": 0.0}

_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{other} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([ed][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
"""For each decimal mark, the pattern of a number. It may have grouped digits or Fortran's "d"."""

_UNIT_IN_CELL = re.compile(r"(?<=\d)(\s*[%‰°€$£]\w?|\s+[^\W\d][^\s\d]*)\s*$")
"""A unit behind a number, as in "12.5%" or "20.1 °C"."""

_ADORNED_NUMBER = re.compile(r"\W*\d+\.\d+(?![.\d_])")
"""A number with marks around it, such as 1.5±0.2, [1.5 or <0.1, but not a version or address."""

_LEAST_SHARE_OF_NUMBERS = 0.2
"""A column with a smaller share of numbers is text, such as labels. A judgement."""

_FLAGS = "*#"
"""Station tables put these behind a value that was estimated, or measured in another way."""


def plain(cell: str) -> str:
    """In lower case, with ordinary digits, spaces and minus signs, and without padding."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.strip().lower()


def is_missing(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return plain(cell).strip("*") in MISSING or cell.strip() == "MM"  # NOAA's; "mm" is a unit


def is_date(cell: str) -> bool:
    """Whether the cell looks like a date or a time of day."""
    return not is_number(cell) and spells_date(cell)


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return any(number(cell, mark) is not None for mark in ".,")


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a date."""
    return is_number(cell) or is_date(cell)


def number(cell: str, mark: str) -> float | None:
    """The value of a cell whose decimal mark is ``mark``, or None if it is no number."""
    cell = plain(cell).rstrip(_FLAGS).replace("$", "").lstrip("€£")
    if not _NUMBERS[mark].fullmatch(cell):
        return _NUMBER_WORDS.get(cell)
    return float(re.sub(rf"[^\d{mark}ed+-]", "", cell).replace(",", ".").replace("d", "e"))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that more cells demand, if any. "1,5" demands a comma, but "1,500" does not."""
    votes = sum((number(c, ",") is None) - (number(c, ".") is None) for c in cells)
    return None if votes == 0 else "." if votes > 0 else ","


def are_words(cells: list[str], is_number: Callable[[str], bool]) -> bool:
    """Whether cells are labels, of which a few may be numbers, and not numbers with stray text."""
    cells = [cell for cell in cells if not is_missing(cell)]
    numbers = list(filter(is_number, cells))
    are_names = 2 * len(set(numbers)) < len(set(cells)) <= len(cells) / 2
    return are_names or len(numbers) < _LEAST_SHARE_OF_NUMBERS * len(cells)


def holds_words(column: Array) -> bool:
    """Whether a column of text is no measurement, not even one that cannot be read."""
    unit = _unit_in(column)
    cells = [cell.removesuffix(unit) for cell in some_cells(column) if not is_missing(cell)]
    n_adorned = sum(bool(_ADORNED_NUMBER.match(cell)) for cell in cells)
    return not (2 * n_adorned > len(cells) and len(set(cells)) > 2) and are_words(cells, is_number)


def as_numbers(column: Array, name: object, mark: str | None = None) -> Floats:
    """A column of text as numbers, by a decimal ``mark`` if that is known."""
    if unit := _unit_in(column):
        column = np.array([c.removesuffix(unit) if isinstance(c, str) else c for c in column], "O")
    codes, distinct = pd.factorize(column.astype(object))
    texts = [cell for cell in distinct if isinstance(cell, str)]
    mark = mark or decimal_mark(texts)
    values = np.full(len(distinct) + 1, np.nan)  # the last is for the code -1, a missing cell
    for code, cell in enumerate(distinct):
        if isinstance(cell, int | float):
            values[code] = cell
        elif (value := number(str(cell), mark or ".")) is not None and (mark or "," not in cell):
            values[code] = value
        elif not is_missing(str(cell)):
            objection, cause = _objection(str(cell), mark)
            finding = f"{quoted(cell)} in column {name} {objection}"
            raise BadRow(np.argmax(codes == code), finding, cause)
    return np.asarray(values[codes])


def _unit_in(column: Array) -> str:
    """A spreadsheet saves "12.5%" or "20.1 °C" as it shows them. This is the usual ending."""
    matches = (_UNIT_IN_CELL.search(cell) for cell in some_cells(column) if not is_missing(cell))
    return mode([match[0] if match else "" for match in matches] or [""])


def _objection(cell: str, mark: str | None) -> tuple[str, str]:
    """What is wrong with a cell, and the name of that cause."""
    if not is_number(cell):
        return "is not a number. Correct or empty the cell.", "bad_cell"
    if mark is None:
        return "may have a decimal comma or a thousands comma.", "decimal_mark"
    return f"lacks the decimal mark {mark!r} of the other cells. Correct the cell.", "bad_cell"
