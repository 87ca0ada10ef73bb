"""What PLUMED and GROMACS say about their columns, in the comments above them."""

import math
import re

import pandas as pd

from ._names import distinct
from ._raw import Fault, RawTable, quoted

FIELDS = "#! FIELDS"
_BOUND = re.compile(r"#!\s*SET\s+(min|max)_(\S+)\s+(\S+)", re.I)
_MULTIPLE_OF_PI = re.compile(r"([+-]?)([\d.]*)\*?pi(?:/([\d.]+))?", re.I)
_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"', re.I)
_AXIS = re.compile(r'@\s*([xy])axis\s+label\s+"(.*)"', re.I)
_XMGRACE_STYLE = re.compile(r"\\[sSN]|\\f\{\w*\}")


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
    names = [axes.get("x", ""), *(legends.get(series, "") for series in range(width - 1))]
    return [_XMGRACE_STYLE.sub("", re.sub(r"\\mu|\\xm\\f\{\}", "µ", name)) for name in names]


def residues_across(table: RawTable) -> RawTable:
    """``gmx rama`` writes a line for each residue in each frame. Make that one row of angles."""
    if table.names != ["Phi", "Psi", ""] or table.lines is None:
        return table
    codes, residues = pd.factorize(table.columns[2])
    # Chains can share the names of their residues, so a frame is the shortest stretch that repeats.
    starts = (n for n in range(1, len(codes)) if codes[n] == codes[0])
    width = next((n for n in starts if (codes[n:] == codes[:-n]).all()), None)
    if width is None:
        raise Fault("its residues do not repeat from frame to frame. Write it again.")
    end = len(codes) // width * width
    if end < len(codes):
        table.notes.append("The last frame is cut short, and was skipped.")
    angles = [(i, k) for i in range(width) for k in (0, 1)]
    names = distinct([f"{table.names[k]} {residues[codes[i]]}" for i, k in angles])
    columns = [table.columns[k][i:end:width] for i, k in angles]
    periods = dict.fromkeys(names, 360.0)
    return RawTable(names, columns, table.lines[:end:width], periodic=periods, notes=table.notes)


def _bound(text: str, line: int) -> float:
    try:
        if match := _MULTIPLE_OF_PI.fullmatch(text):
            return float(match[1] + (match[2] or "1")) * math.pi / float(match[3] or 1)
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise Fault(f"the periodic bound {quoted(text)} is not a number.", line) from None
