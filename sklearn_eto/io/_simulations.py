"""What PLUMED and GROMACS say about their columns, in the comments above them."""

import math
import re

from ._raw import Fault, quoted

FIELDS = "#! FIELDS"
_BOUND = re.compile(r"#!\s*SET\s+(min|max)_(\S+)\s+(\S+)", re.I)
_MULTIPLE_OF_PI = re.compile(r"([+-]?)([\d.]*)\*?pi(?:/([\d.]+))?", re.I)
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"', re.I)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.I)


def plumed_fields(line: str) -> list[str] | None:
    """The names on a ``#! FIELDS`` line, or None for any other line."""
    match = re.match(r"\s*#!\s*FIELDS\s(.*)", line, re.I)
    return match[1].split() if match else None


def plumed_periods(preamble: list[str]) -> dict[str, float]:
    """The length of each range that ``#! SET min_…`` and ``#! SET max_…`` give."""
    bounds: dict[str, dict[str, float]] = {}
    for number, line in enumerate(preamble, start=1):
        if match := _BOUND.match(line.strip()):
            bounds.setdefault(match[2], {})[match[1].lower()] = _bound(match[3], number)
    return {name: ends["max"] - ends["min"] for name, ends in bounds.items() if len(ends) == 2}


def xvg_names(preamble: list[str], width: int) -> list[str] | None:
    """The label of the x axis and then the legends, or None if there is no ``@`` line."""
    commands = [line.strip() for line in preamble if line.lstrip().startswith("@")]
    if not commands:
        return None
    axes = {match[1].lower(): match[2] for match in map(_AXIS.match, commands) if match}
    legends = {int(m[1] or m[2]): m[3] for m in map(_LEGEND.match, commands) if m}
    legends = legends or {0: axes.get("y", "") if width <= 3 else ""}
    return [axes.get("x", ""), *(legends.get(series, "") for series in range(width - 1))]


def _bound(text: str, line: int) -> float:
    try:
        if match := _MULTIPLE_OF_PI.fullmatch(text):
            return float(match[1] + (match[2] or "1")) * math.pi / float(match[3] or 1)
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise Fault(f"the periodic bound {quoted(text)} is not a number.", line) from None
