"""LAMMPS: the thermodynamic output in a log, and the vectors of ``fix ave/time``."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from .._record.cells import number as number_in
from .._record.names import TIMING
from ._faults import Fault, listed
from ._raw import RawTable, Request
from ._source import numbered_lines

_TIMINGS = ("CPU", "T/CPU", "S/CPU", "%CPU", "CPULeft", "TimeoutLeft", "Elapsed", "Elaplong")
"""The columns that time the program, and say nothing of the system."""

_MEMORY_REPORT = ("Per MPI rank memory", "Memory usage per processor")
"""The starts of the line that LAMMPS prints just before the header of each run."""

_DEFAULT_TIMESTEPS = {"lj": 0.005, "real": 1.0, "metal": 0.001, "electron": 0.001, "micro": 2.0}
_DEFAULT_TIMESTEPS |= {"nano": 0.00045, "si": 1e-8, "cgs": 1e-8}
_TIME_UNITS = {"real": "fs", "metal": "ps", "electron": "fs", "micro": "µs", "nano": "ns"}
_TIME_UNITS |= {"si": "s", "cgs": "s", "lj": "τ"}

_SETTING = re.compile(
    r"\s*(units|Unit style|timestep|Time step|read_restart)[\s:]+([^\s$#]+)(?!\S)"
)
"""A command as the log echoes it, or a setting as a run prints it to the screen."""

_MULTI_LINE_STEP = re.compile(r"-+ Step +(\d+) -+")
_MULTI_LINE_VALUES = re.compile(r"(\S+ += +\S+\s+)+")

_YAML_SYNTAX = re.compile(r"^keywords:|^ *- \[|[',]|\[(?=')|\]$")
"""What has to go from a line in the yaml style to leave plain names or numbers."""


@dataclass
class StepRows:
    """Rows with the same columns, such as those of one ``run`` command."""

    names: list[str]
    timestep: float | None = None
    """The time that a step takes, in ``unit``, where the log tells it."""
    unit: str = ""
    lines: list[int] = field(default_factory=list)
    values: "array[float]" = field(default_factory=lambda: array("d"))

    def add(self, line: int, row: list[float]) -> None:
        """Append a row."""
        self.lines.append(line)
        self.values.extend(row)

    def remove_last(self) -> None:
        """Take the last row back."""
        del self.lines[-1], self.values[-len(self.names) :]

    def step(self, row: int) -> float:
        """The time step of a row, or NaN where the user chose not to print it."""
        if "Step" not in self.names:
            return np.nan
        return self.values[row * len(self.names) + self.names.index("Step")]

    def kind(self) -> tuple[list[str], str]:
        """The columns and the interval, which runs must share to be read together."""
        # A run's first row stands at any step, and the later ones at multiples of the interval.
        row = 1 if len(self.lines) > 3 else 0
        return self.names, str(self.step(row + 1) - self.step(row))

    def table(self) -> RawTable:
        """The rows as a raw table."""
        columns = np.array(self.values).reshape(len(self.lines), -1).T
        roles = {name: TIMING for name in self.names if name in _TIMINGS}
        return RawTable(list(self.names), list(columns), np.array(self.lines), roles=roles)


def read_log(path: Path, request: Request) -> list[RawTable]:
    """The longest run of a log, and those like it. One that continues the last is joined to it."""
    notes: list[str] = []
    runs = [run for run in _runs(numbered_lines(path, request), notes) if len(run.lines) > 1]
    if not runs:
        raise Fault("it is a LAMMPS log, but no run in it has two rows of thermodynamic output.")
    kind = max(runs, key=lambda run: len(run.lines)).kind()
    if others := [str(run.lines[0]) for run in runs if run.kind() != kind]:
        notes.append(
            "Runs with other columns or another interval than the longest were skipped, "
            f"from line {listed(others)}."
        )
    joined: list[StepRows] = []
    for run in (run for run in runs if run.kind() == kind):
        last = joined[-1] if joined else None
        if last and run.step(0) == last.step(-1) and run.timestep == last.timestep:
            last.remove_last()
            last.lines += run.lines
            last.values += run.values
        else:
            joined.append(run)
    tables = [run.table() for run in joined]
    tables[0].notes = notes
    if len({run.timestep for run in joined}) > 1 and "Time" not in kind[0]:
        for run, table in zip(joined, tables, strict=True):
            _add_time(run, table)
        notes.append("The timestep changes, so each run's time is its steps times its timestep.")
    return tables


def _add_time(run: StepRows, table: RawTable) -> None:
    """Steps of different lengths are no common measure of time."""
    if run.timestep is None or "Step" not in run.names:
        raise Fault(
            "the timestep changes, and the log does not tell this run's times. Split the file "
            "there, or add `time` to thermo_style.",
            run.lines[0],
        )
    table.columns.insert(0, table.columns[run.names.index("Step")] * run.timestep)
    table.names.insert(0, f"Time ({run.unit})")
    table.is_timed_by_format = True


def read_vectors(path: Path, request: Request) -> list[RawTable]:
    """``fix ave/time`` in vector mode, or ``fix ave/chunk``: each step's block becomes one row."""
    numbered = numbered_lines(path, request)
    header = next((line for _, line in numbered if re.match("# (Row|Chunk) ", line)), "")
    titles = header.split()[2:]
    content = ((n, line) for n, line in numbered if line.strip() and not line.startswith("#"))
    rows, notes = None, []
    for number, line in content:
        # A block starts with its step and its number of rows, and each row with its own number.
        step, n_rows, *_ = [*(_numbers(line) or []), 0, 0]
        block = [row for _, row in islice(content, int(n_rows) if 0 < n_rows < 2**31 else 0)]
        if not line.endswith("\n") or len(block) < n_rows or (block and block[-1][-1] != "\n"):
            notes.append(f"The block from line {number} is cut short, and was skipped.")
            break
        names = (f"{title}_{row + 1}" for row in range(len(block)) for title in titles)
        rows = rows or StepRows(["TimeStep", *names])
        row = [step, *(value for each in block for value in (_numbers(each) or [])[1:])]
        if not block or len(row) != len(rows.names):
            raise Fault("the vector here is flawed, or not as long as the first one.", number)
        rows.add(number, row)
    if rows is None:
        raise Fault("it holds no whole vector below a line like '# Row c_1'.")
    table = rows.table()
    table.may_restart, table.notes = True, notes
    return [table]


def _runs(lines: Iterable[tuple[int, str]], notes: list[str]) -> list[StepRows]:
    """The output of each ``run`` command, without the warnings between its rows."""
    runs: list[StepRows] = []
    run, may_start = None, False
    units, timestep = "lj", _DEFAULT_TIMESTEPS.get("lj")
    for number, line in _on_one_line(lines):
        row = _numbers(line)
        if row is None and (setting := _SETTING.match(line)):
            if setting[1].lower().startswith("unit"):
                units, timestep = setting[2], _DEFAULT_TIMESTEPS.get(setting[2])
            elif setting[1] == "read_restart":  # the file brings a timestep of its own
                timestep = None
            else:
                timestep = number_in(setting[2], ".")
        elif line.startswith(_MEMORY_REPORT):
            run, may_start = None, True
        elif line.startswith("Loop time of"):
            run = None
        elif line.startswith("Minimization stats") and runs:
            notes.append(f"The minimization that ends on line {number} was skipped.")
            runs.pop()
        elif run is None:
            words = line.split()
            is_message = re.search(r"[:=]", line) or len(words) < 2
            if row is None and not is_message and (may_start or words[0] == "Step"):
                runs.append(run := StepRows(words, timestep, _TIME_UNITS.get(units, "")))
                may_start = False
        elif row and not line.endswith("\n"):
            notes.append(f"Line {number} is cut short, and was skipped.")
        elif row and len(row) == len(run.names):
            run.add(number, row)
            # The statistics of fix shake may be as wide as a row, but their first number is small.
            if len(run.lines) > 1 and run.step(-1) <= run.step(-2):
                run.remove_last()
    return runs


def _on_one_line(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The log as it would be with one line for each step, if its style is multi or yaml."""
    start, values, needs_header = 0, dict[str, str](), True
    for number, line in lines:
        step = _MULTI_LINE_STEP.match(line)
        if values and not step and _MULTI_LINE_VALUES.fullmatch(line):
            values.update(re.findall(r"(\S+) += +(\S+)", line))
            continue
        if values:  # any other line ends the step
            if needs_header:
                yield start, " ".join(values)
            yield start, " ".join(values.values()) + "\n"
        needs_header = line.startswith("Loop time of") or (needs_header and not values)
        start, values = number, {"Step": step[1]} if step else {}
        if line.startswith(("keywords:", "  - [")):
            yield number, _YAML_SYNTAX.sub(" ", line)
        elif not step:
            yield number, line


def _numbers(line: str) -> list[float] | None:
    try:
        return list(map(float, line.split()))
    except ValueError:
        return None
