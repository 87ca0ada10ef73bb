"""From a raw table to its runs, and from the runs of all files to tables of the same features."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._record.cells import is_missing
from .._record.named_columns import BadRow, NamedColumns
from .._record.names import AGE, BIAS, OF_A_BIAS, bookkeeping, time_rank
from .._record.roles import Roles, check_single_series, find_roles, labels_runs, numbers_runs
from .._record.text_dates import holds_dates
from .._record.time_columns import time_unit
from .._utils.typing import Array, Floats, Indices
from ._calendar import with_months_down, with_time_down
from ._faults import Fault, advice, blaming, listed
from ._missing import blank_words, without_markers
from ._names import distinct, find, tidy
from ._raw import RawTable, Request
from ._runs import find_runs
from ._states import as_states, recur
from ._time import absent_rows, note_doubts, time_step, unrounded
from ._uncertainties import uncertainties


@dataclass
class Run:
    """One trajectory, with every column of numbers that might be a feature."""

    index: Any
    columns: dict[str, Floats]
    texts: dict[str, Array]
    """The columns that might name states, as they are written."""
    bias: Floats | None
    attrs: dict[str, Any]


def runs_of(table: RawTable, source: str, request: Request) -> list[Run]:
    """Give each column its role, and put the rows in order."""
    table.names = distinct(_with_index_named(table))
    blank_words(table, request.missing or ())
    if request.time is True:
        table = with_time_down(table)
    if request.columns is None and request.time is True:
        table = with_months_down(table)
    names = table.names
    chosen = None if request.columns is None else _positions(request.columns, names, "columns")
    table.roles |= bookkeeping(names)
    summed = _biases(table, request)
    table.roles |= {names[position]: BIAS for position in summed}

    written = dict(zip(names, table.columns, strict=True))
    named = NamedColumns(names, [_typed(table, position) for position in range(len(names))])
    try:
        roles, run_column = _roles(table, named, request, chosen)
    except BadRow as flaw:
        if flaw.column is not None:  # If it holds numbers but for one cell, that cell is named.
            table.numbers(flaw.column)
        raise table.fault(flaw.row, flaw.finding, flaw.cause) from None
    note_doubts(table, named, roles.time, roles.counters)
    times, time_columns = roles.times, [names[position] for position in roles.time.values()]
    if times is not None and "number" in roles.time and times.dtype.kind == "f":
        times = unrounded(table, times)
    reasons = dict.fromkeys(roles.counters, "time or counter")
    if run_column is not None:
        reasons[run_column] = "names the runs"
    columns, left_out = _candidates(table, request, time_columns, chosen, reasons)
    texts = {name: written[name] for name, why in left_out.items() if why == "text"}
    if request.discrete is True:
        texts |= {
            name: written[name] if written[name].dtype.kind == "O" else columns[name]
            for name in columns
        }
        columns = {}
    bias = np.sum([_values(table, i, request, insist=True) for i in summed], 0) if summed else None
    if summed and BIAS in columns:
        raise Fault("a feature is called 'bias', as the sum of the biases is.", cause="bad_cell")

    attrs = table.attrs | {
        "source": source,
        "columns": names,
        "time_columns": time_columns,
        "time_unit": time_unit(named, roles.time) if roles.time else "rows",
        "left_out": left_out,
        "bias_columns": [name for name in names if table.roles.get(name) == BIAS],
        "periodic": table.periodic,
        "notes": table.notes,
    }
    # The name tells ``fit`` that an age runs backwards.
    index_name = "age" if "number" in roles.time and time_rank(time_columns[0]) == AGE else "time"
    index = None if times is None else pd.Index(times, name=index_name)
    labels = None if run_column is None else named.cells[run_column]
    others = [k for k, name in enumerate(names) if k not in reasons and name not in table.roles]
    compared = NamedColumns([names[k] for k in others], [named.cells[k] for k in others])
    return [
        Run(
            own,
            {name: values[rows] for name, values in columns.items()},
            {name: cells[rows] for name, cells in texts.items()},
            None if bias is None else bias[rows],
            attrs | ({"frames": _spans(table, rows)} if "topology" in attrs else {}),
        )
        for rows, own in find_runs(table, index, labels, compared)
    ]


def tables_of(runs: list[Run], request: Request) -> list[Any]:
    """Tables with the columns that are of use in all runs, in the first one's order."""
    first = runs[0]
    for run in runs[1:]:
        with blaming(run.attrs["source"]):
            _match_columns(run, first)
    reasons = {name: _uselessness([run.columns[name] for run in runs]) for name in first.columns}
    useless = {name: why for name, why in reasons.items() if why}
    if request.columns is None:
        useless = uncertainties([run.columns for run in runs]) | useless
    if names := [name for name in reasons if name not in useless]:
        tables = [_table(run, names, useless) for run in runs]
    else:
        with blaming(first.attrs["source"]):
            tables = _tables_of_states(runs, useless, request)
    _check_same_unit(tables)
    absences = absent_rows(tables)
    step, unit = time_step(tables)
    for table, n_absent in zip(tables, absences, strict=True):
        table.attrs |= {"time_step": step, "time_unit": unit, "n_absent": n_absent}
    return tables


def _tables_of_states(runs: list[Run], useless: dict[str, str], request: Request) -> list[Any]:
    """Without any column of numbers, the one column of names is a discrete trajectory."""
    attrs = runs[0].attrs
    shared = [name for name in runs[0].texts if all(name in run.texts for run in runs)]
    varying = [name for name in shared if any(len(set(run.texts[name])) > 1 for run in runs)]
    names = [name for name in varying if recur(np.concatenate([run.texts[name] for run in runs]))]
    if len(names) > 1 and request.discrete is not False:
        finding = f"its columns {listed(names)} may each name the states, and only one can."
        raise Fault(finding, cause="which_states")
    if not names or request.discrete is False:
        found = [f"{name} ({why})" for name, why in (attrs["left_out"] | useless).items()]
        found += [f"{name} (the time)" for name in attrs["time_columns"]]
        if request.discrete is True:
            raise Fault("it has no column in which the names of several states come again.")
        raise Fault(f"it has no column of numbers that vary, only {listed(found)}.")
    (name,), tables = names, []
    states = as_states([run.texts[name] for run in runs], attrs["notes"])
    for run, own in zip(runs, states, strict=True):
        table = pd.DataFrame({name: own}, run.index)
        if run.bias is not None:
            table[BIAS] = run.bias
        left_out = run.attrs["left_out"] | useless | dict.fromkeys(run.texts, "text")
        del left_out[name]
        table.attrs = run.attrs | {"left_out": left_out, "periodic": {}}
        tables.append(table)
    return tables


def _positions(wanted: Sequence[str | int], names: list[str], argument: str) -> list[int]:
    return list(dict.fromkeys(i for each in wanted for i in find(each, names, argument)))


def _biases(table: RawTable, request: Request) -> list[int]:
    """The columns to sum. Of a bias and its shifted twin, a pattern takes only the twin."""
    found = _positions(request.bias or (), table.names, "bias")
    names = [table.names[position] for position in found]
    return [
        position
        for position, name in zip(found, names, strict=True)
        if table.roles.get(name) != OF_A_BIAS or name.removesuffix("bias") + "rbias" not in names
    ]


def _typed(table: RawTable, position: int) -> Array:
    """A column of text as numbers if it holds some, and otherwise with NaN for a missing cell."""
    if (column := table.columns[position]).dtype.kind in "biufmM":
        return column
    cells = pd.Series(column, dtype=object)
    is_short = cells.astype(str).str.len() < 10
    blanked = np.asarray(
        cells.mask(cells.isin([c for c in cells[is_short].unique() if is_missing(str(c))]))
    )
    if holds_dates(blanked) or (values := table.numbers_or_none(position)) is None:
        return blanked
    table.columns[position] = values
    return values


def _roles(
    table: RawTable, columns: NamedColumns, request: Request, chosen: list[int] | None
) -> tuple[Roles, int | None]:
    """The roles by the rules for all records, and the column that labels the runs."""
    names, cells, everything = columns.names, columns.cells, range(len(columns.names))
    time = request.time if isinstance(request.time, bool) else find(request.time, names, "time")[0]
    time = 0 if table.is_timed_by_format and time is not False else time
    run_column = next((k for k in everything if labels_runs(names[k], cells[k])), None)
    is_open = run_column is None and time is True and 0 not in (chosen or ()) and len(names) > 1
    if is_open and (first := columns.numbers(0)) is not None and numbers_runs(names[0], first):
        run_column = 0
    if run_column is not None:
        columns = replace(columns, runs=pd.factorize(cells[run_column])[0])
    settled = {k for k in everything if names[k] in table.roles}
    roles = find_roles(
        columns, time=time, settled=settled, chosen=set(chosen or ()), dayfirst=request.dayfirst
    )
    if run_column in roles.time.values():
        run_column = None
    if request.time is True and run_column is None and request.discrete is not True:
        labels = [k for k in everything if chosen is None or cells[k].dtype.kind != "O"]
        check_single_series(columns, sorted(set(labels) - {*roles.counters, *settled}))
    return roles, run_column


def _candidates(
    table: RawTable,
    request: Request,
    time_columns: list[str],
    chosen: list[int] | None,
    reasons: dict[int, str],
) -> tuple[dict[str, Floats], dict[str, str]]:
    """The columns of numbers that may be features, and why each of the others is none."""
    columns, left_out = {}, {}
    is_chosen = dict.fromkeys(chosen or (), True)
    for position in is_chosen | dict.fromkeys(range(len(table.names))):
        name = table.names[position]
        if name in time_columns:
            continue
        if position in reasons:
            left_out[name] = reasons[position]
        elif position not in is_chosen and (name in table.roles or chosen is not None):
            left_out[name] = table.roles.get(name, "not chosen")
        elif (values := _values(table, position, request, insist=len(is_chosen) > 1)) is None:
            left_out[name] = "text"
        else:
            columns[name] = values
    return columns, left_out


def _values(table: RawTable, position: int, request: Request, *, insist: bool) -> Any:
    """A column's finite numbers with NaN for the missing ones, or None if it is text."""
    read = (
        table.numbers_or_none if request.discrete is True else partial(table.numbers, insist=insist)
    )
    if (values := read(position)) is None:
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


def _check_same_unit(tables: list[Any]) -> None:
    """The files may have been saved at different intervals, but their times must be comparable."""
    first = tables[0]
    for table in tables[1:]:
        this, that = _kind_of_time(table), _kind_of_time(first)
        # Numbers without a unit may be in that of the others.
        if this != that and ((this and that) or "dates" in (this, that)):
            finding = (
                f"its time is in {this or 'numbers'}, but that of {first.attrs['source']} is in "
                f"{that or 'numbers'}. Convert them to one unit."
            )
            raise ValueError(advice("bad_time", finding).about(table.attrs["source"]))


def _kind_of_time(table: Any) -> str:
    return str(table.attrs["time_unit"]) if table.index.dtype.kind in "iuf" else "dates"


def _uselessness(parts: list[Floats]) -> str:
    """Why a column is no feature, or an empty string. One with holes is the fit's to judge."""
    if all(np.isnan(part).all() for part in parts):
        return "empty"
    varies = any(np.fmin.reduce(part) < np.fmax.reduce(part) for part in parts)
    return "" if varies or len(parts[0]) == 1 else "constant"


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
