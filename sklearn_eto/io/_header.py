"""The names of a text table's columns, from the lines or the comments above its rows."""

import re
from contextlib import suppress
from itertools import pairwise

from .._record.cells import is_date, is_number, is_value
from .._record.names import time_rank
from ._faults import Fault, advice
from ._separators import SPACES, is_comment, records, split

_UNIT = re.compile(r"[(\[].*[)\]]|.*[/°%].*|-|[fpnumk]?[smgV]|K|Hz|h?Pa|deg ?[CF]?|rad|min|sec")
"""A cell that looks like a unit, by which a line of units is told from the line of names."""

_COMMENT_MARK = re.compile(r"^\s*[#%!/]+ *")

_MOST_HEADER_LINES = 4
"""The most lines in a header. Pose tracking of several animals writes four."""

_LIST_OF_NAMES = re.compile(r"^(columns?|fields|variables)( names)? *[:=] *", re.I)
_NUMBERED_NAME = re.compile(r"(?:col(?:umn|\.)? *#?(\d+) *[-:=.)]?|(\d+) *[:=]) *(\w.*)", re.I)


def names_above(
    preamble: list[str], separator: str, rows: list[list[str]], given: int | bool, notes: list[str]
) -> list[str]:
    """The names on the line that the user gave, or else on the likeliest one."""
    above = {}
    with suppress(Fault):  # a title may hold a lone quotation mark
        for index, line in records(preamble, first=0):
            if line.strip() and not is_comment(line):
                above[index] = [cell.strip() for cell in split(line, separator)]
    names: list[str] | None = None
    used: list[int] = []
    if given is True:
        header = _choose_header(above, rows, separator)
        # Set apart from the rows, it is a title if a comment below it has the names.
        if header is None or not "".join(preamble[header + 1 : header + 2] or "row").strip():
            names = _commented_names(preamble[header:], rows, separator)
        if not names and header is not None:
            fitted = {n: _fitted(above[n], rows, separator) for n in _header_lines(above)}
            levels = {n: cells for n, cells in fitted.items() if cells}
            names, used = _joined(levels, header, rows)
    elif given:
        used = [header := given - 1]
        names = _fitted(above.get(header, []), rows, separator) if header in above else None
        names = names or _split_anyhow(_COMMENT_MARK.sub("", preamble[header]), rows, separator)
        if not names:
            finding = f"it does not have a name for each of the {len(rows[0])} columns."
            raise Fault(finding, given, "header")
    if skipped := [n + 1 for n, cells in above.items() if n not in used and any(cells)]:
        where = f"Line {skipped[0]}" if len(skipped) == 1 else f"Text up to line {skipped[-1]}"
        finding = f"{where}, above the table, was skipped."
        notes.append(advice("header", finding) if given is True and not names else finding)
    return names or []


def _header_lines(above: dict[int, list[str]]) -> list[int]:
    return [index for index, cells in above.items() if any(cells)][-_MOST_HEADER_LINES:]


def _choose_header(
    above: dict[int, list[str]], rows: list[list[str]], separator: str
) -> int | None:
    """Of the lines just above the data, the one with names rather than groups or units."""
    filled = _header_lines(above)
    fitting = [index for index in filled if _fitted(above[index], rows, separator)]
    fitting = [
        index for index in fitting if separator != SPACES or not _is_title(above[index], rows)
    ]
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


def _joined(
    levels: dict[int, list[str]], best: int, rows: list[list[str]]
) -> tuple[list[str], list[int]]:
    """The names on the best line, and the lines used. Others join in where they tell columns apart.

    A name above a group of columns may stand only over the first, as that of merged cells does.
    """
    names, used = levels[best], [best]
    is_filled = [any(map(str.strip, column)) for column in zip(*rows, strict=True)]

    def n_distinct(names: list[str]) -> int:
        return len({name for name, counts in zip(names, is_filled, strict=True) if counts})

    def joined(lines: list[int]) -> list[str]:
        spread = (_carried_on(levels[line]) for line in lines)
        return [" ".join(filter(None, parts)) for parts in zip(*spread, strict=True)]

    for line in sorted(levels.keys() - {best}, reverse=True):
        is_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in levels[line]) >= len(names)
        wider = sorted([*used, line])
        if not is_units and n_distinct(joined(wider)) > n_distinct(joined(used)):
            names, used = joined(wider), wider
    if len(used) == 1:
        return names, used
    # Above an index, the first cells say what each line lists. The index has one name, or none.
    corner = [line for line, cells in levels.items() if time_rank(cells[0]) is not None]
    if corner:
        return [levels[corner[-1]][0], *names[1:]], [*used, corner[-1]]
    return ["", *names[1:]] if is_index([row[0] for row in rows]) else names, used


def _carried_on(cells: list[str]) -> list[str]:
    """With each empty cell like the one to its left."""
    carried = cells[:1]
    for cell in cells[1:]:
        carried.append(cell or carried[-1])
    return carried


def is_index(cells: list[str]) -> bool:
    """Whether the cells are rising whole numbers or dates, which label the rows."""
    if all(map(str.isdecimal, cells)):
        return all(int(a) < int(b) for a, b in pairwise(cells))
    return all(map(is_date, cells))


def _is_title(words: list[str], rows: list[list[str]]) -> bool:
    """Whether words that happen to be as many as the columns read as a sentence."""
    if not words or any(word.endswith(",") for word in words):
        return False
    if {"of", "the", "for", "from", "and", "with"} & set(words):
        return True
    if time_rank(words[0]) is not None or not re.fullmatch("[A-Z][a-z]{3,}", words[0]):
        return False
    # Names are capitalised alike, and the name above a column of years says that they are years.
    is_sentence = re.fullmatch(r"( [a-z]{4,})+\.?", " ".join(["", *words[1:]]))
    years = [row[0] for row in rows if re.fullmatch(r"(1[6-9]|20)\d\d", row[0])]
    if len(years) == len(rows) > 1 and years == sorted(years):
        return not any(map(str.isupper, words))
    return bool(is_sentence) and all(time_rank(word) is None for word in words)


def _fitted(names: list[str], rows: list[list[str]], separator: str) -> list[str] | None:
    """The names, one for each column, if they can be matched."""
    width = len(rows[0])
    if separator == SPACES and names and names[0].endswith(","):
        # A list in prose, which may run on into a remark and leave out the columns of text.
        listed = [name.strip(" .") for name in " ".join(names).partition(". ")[0].split(",")]
        if not any(is_value(cell) for row in rows for cell in row[len(listed) :]):
            names = listed + [""] * (width - len(listed))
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
    """The names in the comments, as ``numpy.savetxt`` and many codes write them."""
    comments = [_COMMENT_MARK.sub("", line) for line in preamble if is_comment(line)]
    comments = [line for line in comments if re.search(r"[^\W\d]", line) and "```" not in line]
    comments = [_LIST_OF_NAMES.sub("", line) for line in comments if not line.startswith("sep=")]
    if names := _one_on_each_line(comments, len(rows[0])):
        return names
    latest = comments[:-3:-1]
    if len(latest) == 2 and _n_units(latest[0]) > _n_units(latest[1]) + 1:
        latest.reverse()  # the units stand below the names
    for line in latest:
        if names := _names_in(line, rows, separator):
            return _with_other_comments(names, comments, rows, separator)
    # Further up, only a list that starts with the time is surely no remark.
    earlier = (_names_in(line, rows, separator) for line in comments[-3:-20:-1])
    return next((n for n in earlier if n and n[1:] and time_rank(n[0]) is not None), None)


def _names_in(comment: str, rows: list[list[str]], separator: str) -> list[str] | None:
    is_detail = re.match(r"[^:=]*[:=] +[^:]*$", comment)  # such as "Source: a buoy"
    is_title = not re.search(r"[,;|\t]|  ", comment.strip()) and _is_title(comment.split(), rows)
    return None if is_detail or is_title else _split_anyhow(comment, rows, separator)


def _with_other_comments(
    names: list[str], comments: list[str], rows: list[list[str]], separator: str
) -> list[str]:
    """The names in one comment, completed by the comments around it."""
    found = (_names_in(line, rows, separator) for line in comments[-_MOST_HEADER_LINES:])
    levels = dict(enumerate(filter(None, found)))
    best = max(line for line, cells in levels.items() if cells == names)
    last = comments[-1].strip()
    if not names[1:] or len(last.split()) > 1 or time_rank(last) is None:
        return _joined(levels, best, rows)[0]
    # The time is named on a line of its own, and each first word above says what its line lists.
    for line, (label, *cells) in levels.items():
        levels[line] = [last, *(f"{label} {cell}" if is_number(cell) else cell for cell in cells)]
    return _joined(levels, best, rows)[0]


def _one_on_each_line(comments: list[str], width: int) -> list[str] | None:
    """The names in comments such as "Column 2: depth", if every column has one."""
    matches = filter(None, map(_NUMBERED_NAME.match, comments))
    names = {int(match[1] or match[2]): match[3] for match in matches}
    is_whole = list(names) in (list(range(width)), list(range(1, width + 1)))
    return list(names.values()) if is_whole else None


def _split_anyhow(line: str, rows: list[list[str]], separator: str) -> list[str] | None:
    """The names on a line that need not be separated as the rows are."""
    for mark in (separator, ",", "\t", SPACES):
        names = [name.strip(" ,") for name in split(line, mark)]
        if len(names) >= len(rows[0]) and (fitted := _fitted(names, rows, mark)):
            return fitted
    names = re.split(r"\s{2,}", line.strip())
    return names if len(names) == len(rows[0]) else None


def _n_units(line: str) -> int:
    return sum(bool(_UNIT.fullmatch(word)) for word in re.findall(r"[^\s,;]+", line))
