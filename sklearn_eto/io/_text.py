"""A text file, block by block."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from ._ending import without_end
from ._layout import find_layout
from ._raw import Fault, Options, RawTable
from ._rows import Rows
from ._simulations import residues_across
from ._source import Text, check_size

_BLOCK_SIZE, _LEAST_LINES = 2**20, 500
_HEAD_LINES = 5000
_N_THREADS = 2


def read_text(text: Text, n_bytes: int, options: Options) -> list[RawTable]:
    """CSV and its kin, COLVAR or xvg, of about ``n_bytes``."""
    block = text.read(_BLOCK_SIZE)
    head = block.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    layout = find_layout(head, options.decimal)
    size = max(_BLOCK_SIZE, _LEAST_LINES * len(head[layout.start]))

    n_lines = 1.1 * n_bytes * block.count("\n") / len(block)
    rows = Rows(layout, int(min(n_lines, options.max_gib * 2**30 / 8 / len(layout.names))))
    last = _add_all_but_last(rows, block.split("\n", layout.start)[-1], text, size, options)
    last = without_end(last, rows.next_line, layout)
    rows.add(last, rows.parse(last))
    if not rows.count:
        raise Fault("it holds no whole row of numbers.")
    if text.has_stray_bytes and not "".join(layout.names).isascii():
        layout.notes.append(
            "It is not UTF-8, so its names were read as Western European. "
            "Pass encoding= if they look wrong."
        )
    lines = np.concatenate(rows.lines)
    if len(layout.names) == 1 and (n_skipped := lines[-1] - lines[0] + 1 - len(lines)):
        layout.notes.append(
            f"Lines without a value were skipped: {n_skipped}. Write NaN where one is missing."
        )
    table = RawTable(layout.names, rows.columns(), lines, layout.decimal)
    table.may_restart = layout.is_simulation or rows.header_repeats
    table.periodic, table.notes = layout.periodic, layout.notes
    return [residues_across(table) if layout.is_simulation else table]


def _add_all_but_last(rows: Rows, block: str, text: Text, size: int, options: Options) -> str:
    """Add ``block`` and those after it. pandas parses without the GIL, a few blocks ahead."""
    ahead: deque[tuple[str, Future[Any]]] = deque()
    with ThreadPoolExecutor(_N_THREADS) as pool:
        while (following := text.read(size)) or ahead:
            if len(following) < size // 2:  # the end is judged beside the lines before it
                block += following
            else:
                ahead.append((block, pool.submit(rows.parse, block)))
                block = following
            if len(ahead) > (_N_THREADS if following else 0):
                earliest, parsed = ahead.popleft()
                rows.add(earliest, parsed.result())
                check_size(8 * rows.count * rows.width, options)
    return block
