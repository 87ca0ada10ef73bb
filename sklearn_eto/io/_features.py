"""From a raw table to its runs, and from the runs of all files to tables of the same features."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import Floats
from ._calendar import with_months_down
from ._cells import are_whole, numbers
from ._names import distinct, find, names_runs, tidy
from ._raw import Fault, Options, RawTable, blaming, listed
from ._runs import find_runs
from ._step import absent_rows, time_step
from ._time import find_clock, time_like

_FILL_VALUE = re.compile(r"-99(\.0)?|-?9{2,}\.9+|-?9{3,}\.0|-?[\d.]+e\+[23]\d")
_SHORT_FILL_VALUE = re.compile(r"99\.0|-9\.9+")
_LEAST_ROWS_FOR_SHORT_FILL = 50


@dataclass
class Run:
    """One trajectory, with every column of numbers that might be a feature."""

    index: Any
    columns: dict[str, Floats]
    attrs: dict[str, Any]


def runs_of(table: RawTable, source: str, options: Options) -> list[Run]:
    """Give each column its role, and put the rows in order."""
    table.names = distinct(_with_index_named(table))
    if options.columns is None and options.time is True:
        table = with_months_down(table)
    names, chosen = table.names, None
    if options.columns is not None:
        chosen = [i for wanted in options.columns for i in find(wanted, names, "columns")]
    timelike = time_like(table, chosen)
    clock = find_clock(table, options, timelike)
    in_clock = clock.positions if clock else []
    run_column = next(
        (i for i in range(len(names)) if _labels_runs(table, i) and i not in timelike), None
    )

    columns, left_out = {}, {}
    for position in dict.fromkeys([*(chosen or ()), *range(len(names))]):
        name = names[position]
        if position in in_clock:
            continue
        if position in timelike:
            left_out[name] = "time or counter"
        elif position == run_column:
            left_out[name] = "names the runs"
        elif chosen is not None and position not in chosen:
            left_out[name] = "not chosen"
        elif (values := numbers(table, position, insist=chosen is not None)) is None:
            left_out[name] = "text"
        else:
            columns[name] = _without_fill_values(table, position, values)

    attrs = {
        "source": source,
        "time_columns": [names[position] for position in in_clock],
        "time_unit": clock.unit if clock else "rows",
        "left_out": left_out,
        "periodic": table.periodic,
        "notes": table.notes,
    }
    return [
        Run(
            pd.Index(clock.times[rows], name="time") if clock else None,
            {name: values[rows] for name, values in columns.items()},
            attrs,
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
    step, unit = time_step(tables, sum(absences))
    for table, n_absent in zip(tables, absences, strict=True):
        table.attrs |= {"time_step": step, "time_unit": unit, "n_absent": n_absent}
    return tables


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
    return names_runs(table.names[position]) and (column.dtype.kind != "f" or are_whole(column))


def _without_fill_values(table: RawTable, position: int, values: Floats) -> Floats:
    """With NaN for a marker such as -999 or 1e20 that lies far from the other values."""
    name = table.names[position]
    for extreme in float(np.fmin.reduce(values)), float(np.fmax.reduce(values)):
        if np.isinf(extreme):
            raise table.fault(
                int(np.argmax(np.isinf(values))),
                f"column {name} is infinite. Correct or empty the cell. "
                "Pass columns= to do without the column.",
            )
        spelling = str(float(f"{extreme:.7g}"))
        is_short = _SHORT_FILL_VALUE.fullmatch(spelling)
        if not (
            len(values) >= _LEAST_ROWS_FOR_SHORT_FILL
            if is_short
            else _FILL_VALUE.fullmatch(spelling)
        ):
            continue
        others = values[np.isfinite(values) & (values != extreme)]
        # The likelier a marker is as an ordinary number, the further off it must lie.
        leeway = 0.5 if is_short else 4 if abs(extreme) < 1e19 else 1e-6
        if others.size and 0 < np.ptp(others) < leeway * np.abs(others - extreme).min():
            table.notes.append(f"In column {name}, {extreme:g} was read as a missing value.")
            values = np.where(values == extreme, np.nan, values)
    return values


def _match_columns(run: Run, first: Run) -> None:
    """Give ``run`` the spelling and the order of the first run's columns."""
    own = {name.casefold(): values for name, values in run.columns.items()}
    if own.keys() != {name.casefold() for name in first.columns}:
        raise Fault(
            f"it has the columns {listed(list(run.columns))}, but {first.attrs['source']} has "
            f"{listed(list(first.columns))}. Pass columns= with those that they share."
        )
    run.columns = {name: own[name.casefold()] for name in first.columns}


def _check_same_step(tables: list[Any]) -> None:
    """A lag in rows must mean the same time in every file."""
    by_file: dict[str, list[Any]] = {}
    for table in tables:
        by_file.setdefault(table.attrs["source"], []).append(table)
    if len(by_file) == 1:
        return
    (first, (step, unit)), *others = (
        (name, time_step(own, sum(absent_rows(own)))) for name, own in by_file.items()
    )
    for name, (own_step, own_unit) in others:
        if abs(own_step - step) > 0.2 * step or (unit and own_unit and unit != own_unit):
            this, that = f"{own_step:g} {own_unit}".strip(), f"{step:g} {unit}".strip()
            raise ValueError(
                f"{name}: its time step is {this}, but that of {first} is {that}. Thin the files "
                "to one step. Pass time=False to take the rows as they stand."
            )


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
    periodic = {name.casefold(): period for name, period in run.attrs["periodic"].items()}
    table.attrs = run.attrs | {
        "left_out": run.attrs["left_out"] | useless,
        "periodic": {n: periodic[n.casefold()] for n in names if n.casefold() in periodic},
    }
    return table
