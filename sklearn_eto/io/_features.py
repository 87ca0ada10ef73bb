"""From a raw table to its runs, and from the runs of all files to tables of the same features."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._record import is_run_name
from .._utils.typing import Floats, Indices
from ._calendar import repeats_dates, with_months_down
from ._cells import are_whole, numbers
from ._faults import Fault, advice, blaming, listed
from ._missing import blank_words, without_markers
from ._names import distinct, find, tidy, words
from ._raw import RawTable, Request
from ._runs import check_not_interleaved, find_runs
from ._simulations import BIAS, roles_by_name
from ._step import absent_rows, time_step
from ._time import Clock, find_clock, note_serial_dates, time_like

_IDENTIFIERS = ("id", "atom", "particle", "residue", "station", "site", "sensor", "channel")
"""Numbers in a column of such a name are labels."""

_STEP_TOLERANCE = 0.2
"""The share by which the time steps of two files may differ.

Uneven times give only a mean step, which varies from file to file. The value is a judgement.
"""


@dataclass
class Run:
    """One trajectory, with every column of numbers that might be a feature."""

    index: Any
    columns: dict[str, Floats]
    bias: Floats | None
    attrs: dict[str, Any]


def runs_of(table: RawTable, source: str, request: Request) -> list[Run]:
    """Give each column its role, and put the rows in order."""
    table.names = distinct(_with_index_named(table))
    blank_words(table, request.missing or ())
    if request.columns is None and request.time is True:
        table = with_months_down(table)
    names = table.names
    chosen = None if request.columns is None else _positions(request.columns, names, "columns")
    summed = _positions(request.bias or (), names, "bias")
    table.roles |= roles_by_name(names) | {names[position]: BIAS for position in summed}

    timelike = time_like(table, chosen)
    clock = find_clock(table, request, timelike)
    note_serial_dates(table, clock)
    reasons = dict.fromkeys(timelike, "time or counter")
    run_column = next(
        (i for i in range(len(names)) if i not in reasons and _labels_runs(table, i)), None
    )
    if run_column is not None:
        reasons[run_column] = "names the runs"
    columns, left_out = _candidates(table, request, clock, chosen, reasons)
    if request.time is True and run_column is None and (clock is None or clock.unit == "rows"):
        for position, name in enumerate(names):
            if left_out.get(name) == "text" or "".join(words(name)[-1:]) in _IDENTIFIERS:
                check_not_interleaved(table, position)
    bias = np.sum([_values(table, i, request, insist=True) for i in summed], 0) if summed else None
    if summed and BIAS in columns:
        raise Fault("a feature is called 'bias', as the sum of the biases is.", cause="bad_cell")

    attrs = table.attrs | {
        "source": source,
        "columns": names,
        "time_columns": [names[position] for position in clock.positions] if clock else [],
        "time_unit": clock.unit if clock else "rows",
        "left_out": left_out,
        "bias_columns": [name for name in names if table.roles.get(name) == BIAS],
        "periodic": table.periodic,
        "notes": table.notes,
    }
    return [
        Run(
            pd.Index(clock.times[rows], name="time") if clock else None,
            {name: values[rows] for name, values in columns.items()},
            None if bias is None else bias[rows],
            attrs | ({"frames": _spans(table, rows)} if "topology" in attrs else {}),
        )
        for rows in find_runs(table, clock.times if clock else None, run_column)
    ]


def tables_of(runs: list[Run], *, chosen: bool) -> list[Any]:
    """Tables with the columns that are of use in all runs, in the first one's order."""
    first = runs[0]
    for run in runs[1:]:
        with blaming(run.attrs["source"]):
            _match_columns(run, first)
    reasons = {name: _uselessness([run.columns[name] for run in runs]) for name in first.columns}
    # A row counts only if it is whole, so one sparse column would cost most of the record.
    if chosen or all(reasons.values()):
        reasons = {name: "" if why == "mostly empty" else why for name, why in reasons.items()}
    useless = {name: why for name, why in reasons.items() if why}
    if len(useless) == len(reasons):
        found = [f"{name} ({why})" for name, why in (first.attrs["left_out"] | useless).items()]
        found += [f"{name} (the time)" for name in first.attrs["time_columns"]]
        with blaming(first.attrs["source"]):
            raise Fault(f"it has no column of numbers that vary, only {listed(found)}.")
    names = [name for name in reasons if name not in useless]
    tables = [_table(run, names, useless) for run in runs]
    _check_same_step(tables)
    absences = absent_rows(tables)
    step, unit = time_step(tables)
    for table, n_absent in zip(tables, absences, strict=True):
        table.attrs |= {"time_step": step, "time_unit": unit, "n_absent": n_absent}
    return tables


def _positions(wanted: Sequence[str | int], names: list[str], argument: str) -> list[int]:
    return list(dict.fromkeys(i for each in wanted for i in find(each, names, argument)))


def _candidates(
    table: RawTable,
    request: Request,
    clock: Clock | None,
    chosen: list[int] | None,
    reasons: dict[int, str],
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The columns of numbers that may be features, and why each of the others is none."""
    columns, left_out = {}, {}
    is_chosen = dict.fromkeys(chosen or (), True)
    has_dates = clock is not None and clock.times.dtype.kind == "M" and not table.is_timed_by_format
    for position in is_chosen | dict.fromkeys(range(len(table.names))):
        name = table.names[position]
        if clock and position in clock.positions:
            continue
        if position in reasons:
            left_out[name] = reasons[position]
        elif position not in is_chosen and (name in table.roles or chosen is not None):
            left_out[name] = table.roles.get(name, "not chosen")
        elif (values := _values(table, position, request, insist=chosen is not None)) is None:
            left_out[name] = "text"
        elif clock and has_dates and chosen is None and repeats_dates(values, clock.times):
            left_out[name] = "time or counter"
        else:
            columns[name] = values
    return columns, left_out


def _values(table: RawTable, position: int, request: Request, *, insist: bool) -> Any:
    """A column's finite numbers with NaN for the missing ones, or None if it is text."""
    if (values := numbers(table, position, insist=insist)) is None:
        return None
    values = without_markers(table, position, values, request.missing)
    if (is_infinite := np.isinf(values)).any():
        finding = f"column {table.names[position]} is infinite. Correct or empty the cell."
        raise table.fault(is_infinite.argmax(), finding, "bad_cell")
    return values


def _spans(table: RawTable, rows: slice | Indices) -> list[tuple[int, int]]:
    """The file's rows that a run keeps, as ranges, since pandas copies attrs at every step."""
    kept = np.arange(len(table.columns[0]))[rows]
    bounds = [0, *(1 + np.flatnonzero(np.diff(kept) != 1)), len(kept)]
    return [(int(kept[start]), int(kept[end - 1]) + 1) for start, end in pairwise(bounds)]


def _with_index_named(table: RawTable) -> list[str]:
    """An index of pandas or R has no name. Of two levels, the outer one tells the runs."""
    is_named = [bool(tidy(name)) for name in table.names[:3]]
    if table.lines is None or table.may_restart:
        return table.names
    if is_named[:2] == [False, True]:
        return ["index", *table.names[1:]]
    has_two_levels = is_named == [False, False, True] and table.columns[1].dtype.kind != "f"
    return ["run", "index", *table.names[2:]] if has_two_levels else table.names


def _labels_runs(table: RawTable, position: int) -> bool:
    """Whether the column says which run a row belongs to, and is no measurement of that name."""
    column = table.columns[position]
    return is_run_name(table.names[position]) and (column.dtype.kind != "f" or are_whole(column))


def _match_columns(run: Run, first: Run) -> None:
    """Give ``run`` the spelling and the order of the first run's columns."""
    own = {name.casefold(): values for name, values in run.columns.items()}
    if own.keys() != {name.casefold() for name in first.columns}:
        raise Fault(
            f"it has the columns {listed(list(run.columns))}, but {first.attrs['source']} has "
            f"{listed(list(first.columns))}.",
            cause="other_columns",
        )
    run.columns = {name: own[name.casefold()] for name in first.columns}


def _check_same_step(tables: list[Any]) -> None:
    """A lag in rows must mean the same time in every file."""
    by_file: dict[str, list[Any]] = {}
    for table in tables:
        by_file.setdefault(table.attrs["source"], []).append(table)
    if len(by_file) == 1:
        return
    (first, (step, unit)), *others = ((name, time_step(own)) for name, own in by_file.items())
    for name, (own_step, own_unit) in others:
        if abs(own_step - step) > _STEP_TOLERANCE * step or (
            unit and own_unit and unit != own_unit
        ):
            this, that = f"{own_step:g} {own_unit}".strip(), f"{step:g} {unit}".strip()
            finding = f"its time step is {this}, but that of {first} is {that}. Thin them to one."
            raise ValueError(advice("bad_time", finding).about(name))


def _uselessness(parts: list[Floats]) -> str:
    """Why a column is no feature, or an empty string."""
    present = [len(part) - np.count_nonzero(np.isnan(part)) for part in parts]
    if not all(present):
        return "empty"
    if len(parts[0]) > 1 and all(np.fmin.reduce(part) == np.fmax.reduce(part) for part in parts):
        return "constant"
    return "mostly empty" if 2 * sum(present) < sum(map(len, parts)) else ""


def _table(run: Run, names: list[str], useless: dict[str, str]) -> Any:
    values = np.empty((len(names), len(run.columns[names[0]])))
    for row, name in zip(values, names, strict=True):
        row[:] = run.columns.pop(name)  # frees it, so that the table is never held twice
    table = pd.DataFrame(values.T, index=run.index, columns=names, copy=False)
    if run.bias is not None:
        table[BIAS] = run.bias
    periodic = {name.casefold(): period for name, period in run.attrs["periodic"].items()}
    table.attrs = run.attrs | {
        "left_out": run.attrs["left_out"] | useless,
        "periodic": {n: periodic[n.casefold()] for n in names if n.casefold() in periodic},
    }
    return table
