"""The end of a text file: a footer, a row of totals, or a line that was cut short."""

import re

from .._record.cells import is_missing, is_value
from ._layout import Layout
from ._separators import is_comment, split

_SUMMARY = re.compile(r"\W*(total|sum|mean|average)\b", re.I)

_LONGEST_FOOTER = 30
"""The most lines in a footer. More text below the rows is refused as a flaw. A judgement."""


def without_end(block: str, first: int, layout: Layout) -> str:
    """The last block, which starts on line ``first``, up to its last whole row."""
    lines = block.rstrip("\n").rsplit("\n", _LONGEST_FOOTER)
    n_above = first + block.rstrip("\n").count("\n") - len(lines)
    is_last = True
    while len(lines) > 1 and lines[-1].count('"') % 2 == 0:
        line, number = lines[-1], n_above + len(lines)
        cells = split(line, layout.separator)
        if is_comment(line) or not line.strip(layout.separator + " \t\0&").strip():
            pass
        elif _SUMMARY.match(line) or _is_remark(cells, len(layout.names)):
            layout.notes.append(f"Line {number}, below the table, was skipped.")
        elif is_last and _is_cut(lines, layout, has_end=block[-1] == "\n"):
            layout.notes.append(f"Line {number} is cut short, and was skipped.")
            is_last = False
        else:
            break
        lines.pop()
    return "\n".join(lines) + "\n"


def _is_cut(lines: list[str], layout: Layout, *, has_end: bool) -> bool:
    """Whether the writing stopped within the last line. Several short rows are the table's way."""
    before, last = (len(split(line, layout.separator)) for line in lines[-2:])
    if last >= len(layout.names):
        return not has_end and _lacks_digits(lines)
    return not (layout.whole_rows and last == before)


def _is_remark(cells: list[str], width: int) -> bool:
    """Whether a line is words that do not fill a row, or that a spreadsheet has padded to one."""
    if not "".join(cells).lstrip()[:1].isalpha():
        return False
    is_padded = width > 1 and not "".join(cells[1:]).strip()
    return len(cells) < width or (is_padded and not (is_value(cells[0]) or is_missing(cells[0])))


def _lacks_digits(lines: list[str]) -> bool:
    """Whether the last number is shorter than a format with fixed decimals makes it."""
    *others, last = (re.search(r"([.,]\d*([eE][+-]?\d*)?)?\s*$", line) for line in lines[-21:])
    endings = [match[0].strip() for match in others if match]
    # Short endings such as .5 may be equally long by chance, unless a zero pads one of them.
    is_fixed = len(set(map(len, endings))) == 1 and len(endings) >= 3
    is_fixed = is_fixed and (len(endings[0]) > 3 or any(e.endswith("0") for e in endings))
    return is_fixed and last is not None and len(last[0].strip()) < len(endings[0])
