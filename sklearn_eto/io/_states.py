"""A discrete trajectory: a file that names a state in each row, and measures nothing."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from .._record.cells import are_words, is_missing, is_value
from .._utils.typing import Array
from ._faults import Fault, advice, listed, quoted
from ._raw import RawTable, Request
from ._separators import is_comment, records

_SEPARATOR = re.compile(r"[,;\t|]")


def lists_names(head: list[str], request: Request) -> bool:
    """Whether lines recur, and hold no column of numbers or dates to find the layout by."""
    lines = [line.strip() for line in head[len(head) // 2 :] if line.strip()][:200]
    if request.discrete is False or not lines:
        return False
    if request.discrete is True and not any(re.search(r"[,;|\s]", line) for line in lines):
        return True
    rows = [_SEPARATOR.split(line) for line in lines]
    columns = [[row[k].strip(' "') for row in rows] for k in range(min(map(len, rows)))]
    columns += [[line.split()[end] for line in lines] for end in (0, -1)]
    return all(are_words(cells, is_value) for cells in columns if any(cells)) and (
        request.discrete is True or recur(np.array(head, object))
    )


def read_names(text: str, request: Request) -> RawTable:
    """Every cell as text. A first line that never comes again is the header, or a title."""
    lines = {number: line.strip() for number, line in records(text.split("\n"), first=1)}
    counts = Counter(lines.values())
    # A name may start like a comment, but a comment does not come again and again.
    lines = {n: s for n, s in lines.items() if s and not (counts[s] < 3 and is_comment(s))}
    if not lines:
        raise Fault("it holds no rows.")
    last = next(reversed(lines.values()))
    mark = _SEPARATOR.search(re.sub('"[^"]*"', "", last))
    separator = mark[0] if mark and all(mark[0] in s for s in list(lines.values())[-9:]) else "\x1f"
    header = _header(lines, counts) if request.header is True else request.header
    body = {number: line for number, line in lines.items() if number > header}
    cells = {line: _cells(line, separator) for line in counts}
    width = len(cells[last])
    if misfit := next((n for n, line in body.items() if len(cells[line]) != width), None):
        raise Fault(f"it does not have {width} cell(s), as the last row has.", misfit)
    codes, distinct = pd.factorize(np.array(list(body.values()), object))
    columns = np.array([cells[line] for line in distinct], object).reshape(-1, width)[codes].T
    names = cells[lines[header]] if header in lines else []
    names = [name if isinstance(name, str) else "" for name in names] + [""] * width
    return RawTable(names[:width], list(columns), np.array(list(body)))


def _header(lines: dict[int, str], counts: Counter[str]) -> int:
    """The number of its line, or 0. Titles are set apart from it by an empty line."""
    lone = list(takewhile(lambda n: counts[lines[n]] == 1 and not is_value(lines[n]), lines))
    return next((n for n in reversed(lone) if n - 1 not in lines), 0)


def recur(cells: Array) -> bool:
    """Whether there are several names, and they come again, unlike remarks."""
    return bool(1 < pd.Series(cells).nunique() <= len(cells) / 2)


def as_states(parts: list[Array], notes: list[str]) -> list[Any]:
    """The cells of each run as a ``Categorical``, all with the same names."""
    codes, names = pd.factorize(np.concatenate(parts))
    spelled = [f"{name:.15g}" if isinstance(name, float) else str(name).strip() for name in names]
    categories, order = np.unique(spelled, return_inverse=True)
    if doubtful := [quoted(name) for name in categories if is_missing(name)]:
        notes.append(advice("guessed_marker", f"{listed(doubtful)} was read as a state's name."))
    runs = np.split(np.append(order, -1)[codes], np.cumsum(list(map(len, parts)))[:-1])
    return [pd.Categorical.from_codes(run, categories) for run in runs]


def _cells(line: str, separator: str) -> Sequence[Any]:
    cells = next(csv.reader(io.StringIO(line), delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() or np.nan for cell in cells]
