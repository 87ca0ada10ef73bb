"""Cells that hold a vector, such as (1.5 2.5), [1.5, 2.5] or ((1 2) (3 4)), as several columns."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ._arrays import column_names
from ._faults import Fault
from ._layout import Dialect, Layout, find_layout, later_lines
from ._raw import Request
from ._separators import find_separator, is_comment, split

_JOINT = "\x01"
"""Holds the elements of a vector together until the table's separator is known."""

_ELEMENT = rf"(?:[-+.\d][-+.\deE{_JOINT}naif]*|nan[-+.\deE{_JOINT}naif]*|inf)"
_ELEMENTS = rf" *{_ELEMENT}(?:(?: +{_ELEMENT})+|(?: *, *{_ELEMENT})+) *"
_INNERMOST = re.compile(rf"(?<![\w)\]])(?:\({_ELEMENTS}\)|\[{_ELEMENTS}\])")
_QUOTED = re.compile(rf'"([^\s",;|{_JOINT}]+{_JOINT}[^\s",;|]+)"')


def vector_layout(lines: list[str], request: Request) -> tuple[Layout, Dialect] | None:
    """How to read a table whose rows all hold vectors of the same lengths. None for any other."""
    rows = later_lines(lines, request)
    if _JOINT not in _joined(rows[0]):
        return None
    separator = find_separator(list(map(_first_elements, rows)), "", ".")
    shapes = [[1 + cell.count(_JOINT) for cell in split(_joined(row), separator)] for row in rows]
    lengths = shapes[0]
    if any(shape != lengths for shape in shapes[:-1]):  # the last line may be cut short
        return None
    dialect = Dialect(
        separator=separator, rewrite=partial(_spread, separator=separator), fills_every_cell=True
    )
    # The header names either each element or each vector.
    by_element = [
        re.sub(r"[()]", " ", line) if is_comment(line) else dialect.rewrite(line) for line in lines
    ]
    with suppress(Fault):
        if all((layout := find_layout(by_element, request, dialect)).names):
            return layout, dialect
    by_vector = [line if is_comment(line) else _first_elements(line) for line in lines]
    layout = find_layout(by_vector, request, dialect)
    if len(layout.names) != len(lengths):
        return None
    names = [
        name for pair in zip(layout.names, lengths, strict=True) for name in column_names(*pair)
    ]
    return replace(layout, names=names), dialect


def _joined(text: str) -> str:
    """With each vector as one word, from the inside out."""
    count = 1
    while count:
        text, count = _INNERMOST.subn(
            lambda vector: _JOINT.join(vector[0][1:-1].replace(",", " ").split()), text
        )
    return _QUOTED.sub(r"\1", text) if '"' in text else text


def _spread(text: str, separator: str) -> str:
    return _joined(text).replace(_JOINT, separator)


def _first_elements(line: str) -> str:
    return re.sub(rf"{_JOINT}[^\s,;|]*", "", _joined(line))
