"""The tables that PLUMED, Colvars and other programs write during a run."""

import math
import re
from pathlib import Path

from .._record.names import BIAS, OF_A_BIAS
from ._faults import Fault, quoted
from ._layout import Dialect
from ._raw import RawTable, Request
from ._source import head
from ._text import read_table

_PLUMED = Dialect(
    names_line=re.compile(r"#!\s*FIELDS\s(.*)", re.I),
    directive=re.compile(r"#!\s*SET\s+(min|max)_(\S+)\s+(\S+)", re.I),
    may_restart=True,
)
_MULTIPLE_OF_PI = re.compile(r"([+-]?)([\d.]*)\*?pi(?:/([\d.]+))?", re.I)
_COLVARS_LABELS = re.compile(r"# (step\s.*)")
_WITHOUT_BRACKETS = str.maketrans("(,)", "   ")


def read_plumed(path: Path, request: Request) -> list[RawTable]:
    """A COLVAR file: names from ``#! FIELDS``, and periods from ``#! SET min_…`` and ``max_…``."""
    table, settings = read_table(path, request, _PLUMED)
    bounds: dict[str, dict[str, float]] = {}
    for number, setting in settings.items():
        end, name, bound = setting.groups()
        bounds.setdefault(name, {})[end.lower()] = _bound(bound, number)
    table.periodic = {n: ends["max"] - ends["min"] for n, ends in bounds.items() if len(ends) == 2}
    table.roles = {name: BIAS for name in table.names if name.lower() == "bias"}
    return [table]


def read_colvars(path: Path, request: Request) -> list[RawTable]:
    """A ``colvars.traj`` file, where one label stands above a whole vector ``( x , y , z )``."""
    top = re.search(rf"{_COLVARS_LABELS.pattern}\n(.*)", head(path, request))
    assert top is not None  # by the signature
    labels, values = top[1].split(), re.findall(r"\([^)]*\)|\S+", top[2])
    if len(labels) != len(values):
        raise Fault(f"its first row has {len(values)} values, but {len(labels)} labels.")
    names = [
        f"{label}_{i}" if "," in value else label
        for label, value in zip(labels, values, strict=True)
        for i in range(value.count(",") + 1)
    ]
    dialect = Dialect(
        names=names,
        names_line=_COLVARS_LABELS,
        rewrite=lambda block: block.translate(_WITHOUT_BRACKETS),
        may_restart=True,
    )
    table, _ = read_table(path, request, dialect)
    # A bias writes its energy as E_name, the force that it applies as fa_name, its moving centre as
    # x0_name and its work as W_name.
    roles = {"E": BIAS, "fa": OF_A_BIAS, "x0": OF_A_BIAS, "W": OF_A_BIAS}
    table.roles = {n: roles[n.split("_")[0]] for n in names if re.match("(E|fa|x0|W)_", n)}
    return [table]


def read_log_table(path: Path, request: Request) -> list[RawTable]:
    """A plain table under its names in a comment, as from OpenMM or LAMMPS's ``fix ave/time``."""
    return [read_table(path, request, Dialect(may_restart=True, fills_every_cell=True))[0]]


def _bound(text: str, line: int) -> float:
    try:
        if match := _MULTIPLE_OF_PI.fullmatch(text):
            return float(match[1] + (match[2] or "1")) * math.pi / float(match[3] or 1)
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise Fault(f"the periodic bound {quoted(text)} is not a number.", line) from None
