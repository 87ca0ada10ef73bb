"""Text that holds numbers but is no table, told by its content so that it is refused as such."""

import json
import re
from collections import Counter

from ._faults import Fault, quoted
from ._separators import split

_JSON_START = re.compile(r'\{\s*"|\[\s*([\[{"]|-?\d[\d.eE+-]*\s*,)')
_MARKUP_START = re.compile(r"<(\?xml|!doctype|html)|<(\w+)[^>]*>\s*<\w+[^>]*>[^<]*</", re.I)
_ASSIGNMENT = re.compile(r"([^\W\d][^\s=]*) *= *[-+.]?\d")


def check_not_a_document(head: str) -> None:
    """Refuse JSON, XML and HTML."""
    head = head.lstrip()
    if _is_json(head):
        raise Fault("it is a JSON document, and no table. Export the numbers as CSV.")
    if _MARKUP_START.match(head[:1000]):
        raise Fault("it is an XML or HTML document, and no table. Export the numbers as CSV.")


def _is_json(head: str) -> bool:
    """Whether all of it is, unlike a logger's settings above its table or a vector on each line."""
    if not _JSON_START.match(head):
        return False
    try:
        first, end = json.JSONDecoder().raw_decode(head)
    except (ValueError, RecursionError):  # the document runs on beyond the head
        return not head.startswith("[") or not re.match(r"[^\n]*\d[^\n]*\].*\n *\[", head)
    rest = head[end:].lstrip()
    return not rest or (isinstance(first, dict) and rest.startswith("{"))


def check_not_a_report(lines: list[str], separator: str) -> None:
    """Refuse a program's report, whose lines start with words and are of several kinds.

    Two of the successive ``lines`` are of one kind if they have as many cells, and assign values
    to the same names.
    """
    widths = [len(split(line, separator)) for line in lines]
    worded = [line for line in lines if re.match(r"\W*[^\W\d]", line)]
    names = [tuple(_ASSIGNMENT.findall(line)) for line in lines]
    kinds = Counter(zip(names, widths, strict=True))
    assigning = [line for line in worded if _ASSIGNMENT.match(line.lstrip())]
    is_listing = 2 * len(assigning) > len(lines) and len(set(filter(None, names))) > 1
    is_prose = 2 * len(worded) > len(lines) and 2 * max(Counter(widths).values()) < len(lines)
    if is_listing or is_prose:
        example = " ".join((assigning or worded)[0].split())
        raise Fault(
            f"it is a program's report, like AMBER's mdout, with lines of {len(kinds)} kinds such "
            f"as {quoted(example)}. Extract a table with the program's own tools, such as cpptraj."
        )
