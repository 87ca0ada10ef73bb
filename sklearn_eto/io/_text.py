"""A table of text, block by block."""

import re
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from ._ending import without_end
from ._faults import Fault, advice
from ._layout import Dialect, find_layout
from ._raw import RawTable, Request
from ._rows import RowCollector
from ._source import BLOCK_SIZE, CODE_PAGES, open_text, read_block
from ._states import lists_names, read_names
from ._vectors import vector_layout

_LEAST_LINES, _LARGEST_BLOCK = 500, 2**26
"""A block grows to hold ``_LEAST_LINES``, up to ``_LARGEST_BLOCK`` characters.

pandas has a fixed cost for each column of each block, so a wide table needs larger blocks. The
sizes are judgements, and benchmarks/reading.py measures the speed that they give.
"""

_LEAST_HEAD_LINES, MOST_HEAD_LINES = 10, 5000
"""The fewest and the most lines on which the layout is judged.

Grace puts several hundred lines above its data.
"""

_N_THREADS = 2
"""The threads that parse blocks ahead. Each holds a block in memory. A judgement."""


def read_text(path: Path, request: Request) -> list[RawTable]:
    """CSV and its kin, whose layout has to be guessed."""
    return [read_table(path, request, Dialect())[0]]


def read_table(
    path: Path, request: Request, dialect: Dialect
) -> tuple[RawTable, dict[int, re.Match[str]]]:
    """The table in a text file, and the dialect's directives by line number."""
    with open_text(path, request) as file:
        table, directives = read_stream(file, path.stat().st_size, request, dialect)
    names = "".join(table.names)
    is_guessed = request.encoding is None and file.encoding in CODE_PAGES
    if "\ufffd" in names or (is_guessed and not names.isascii()):
        finding = f"It is not UTF-8. Its names were read as {file.encoding}, and may be wrong."
        table.notes.append(advice("encoding", finding))
    return table, directives


def read_stream(
    file: TextIO, length: int, request: Request, dialect: Dialect
) -> tuple[RawTable, dict[int, re.Match[str]]]:
    """The table in about ``length`` characters, and the dialect's directives by line number."""
    block = read_block(file, BLOCK_SIZE)
    while block.count("\n") < _LEAST_HEAD_LINES and (following := read_block(file, BLOCK_SIZE)):
        block += following
    head = dialect.rewrite(block).split("\n", MOST_HEAD_LINES)[:MOST_HEAD_LINES]
    if dialect == Dialect() and lists_names(head, request):
        table = read_names(block + file.read(), request)
        note_skipped_lines(table)
        return table, {}
    with_vectors = None if dialect.declares_names else vector_layout(head, request)
    layout, dialect = with_vectors or (find_layout(head, request, dialect), dialect)
    size = min(max(BLOCK_SIZE, _LEAST_LINES * len(head[layout.start])), _LARGEST_BLOCK)

    n_lines = 1.1 * length * block.count("\n") / len(block)
    most_lines = request.max_gib * 2**30 / 8 / len(layout.names)
    rows = RowCollector(layout, dialect, int(min(n_lines, most_lines)))
    block = dialect.rewrite(block.split("\n", layout.start)[-1])
    last = _add_all_but_last(
        rows, block, lambda size: dialect.rewrite(read_block(file, size)), size, request
    )
    last = without_end(last, rows.next_line, layout)
    rows.add(last, rows.parse(last))
    if not rows.count:
        raise Fault("it holds no whole row of numbers.")

    lines = np.concatenate(rows.lines)
    table = RawTable(layout.names, rows.columns(), lines, layout.decimal, notes=layout.notes)
    table.may_restart = dialect.may_restart or rows.header_repeats
    if short := rows.short_lines:
        table.notes.append(
            f"Rows that lack cells have missing values there: {len(short)}, from line {short[0]}."
        )
    note_skipped_lines(table)
    return table, rows.directives


def note_skipped_lines(table: RawTable) -> None:
    """In a table of one column, an empty line may have been meant as a missing value."""
    assert table.lines is not None
    if len(table.names) == 1 and (n_skipped := np.ptp(table.lines) + 1 - len(table.lines)):
        table.notes.append(
            f"Lines without a value were skipped: {n_skipped}. Write NaN where one is missing."
        )


def _add_all_but_last(
    rows: RowCollector, block: str, read: Callable[[int], str], size: int, request: Request
) -> str:
    """Add ``block`` and those after it. pandas parses without the GIL, a few blocks ahead."""
    ahead: deque[tuple[str, Future[Any]]] = deque()
    with ThreadPoolExecutor(_N_THREADS) as pool:
        while (following := read(size)) or ahead:
            if len(following) < size // 2:  # a footer is only told beside the rows above it
                block += following
            else:
                ahead.append((block, pool.submit(rows.parse, block)))
                block = following
            if len(ahead) > (_N_THREADS if following else 0):
                earliest, parsed = ahead.popleft()
                rows.add(earliest, parsed.result())
                request.check_size(8 * rows.count * rows.width)
    return block
