"""From the files and the flags to the record that ``SlowDynamics`` is given."""

import shlex
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._features.angles import on_circles
from .._record import Record
from .._record.labels import ColumnLabels
from .._utils.typing import Floats
from ..io import read_trajectories
from ..io._arrays import column_names
from ..io._faults import Fault, listed
from ..io._fields import field_labels
from ..io._names import find, tidy
from . import demo
from .arguments import READER_FLAGS, Options

_FEWEST_ROWS, _FEWEST_ROWS_IN_A_SET = 20, 10
"""The fewest rows in a record, and for each set that is asked for.

Both are judgements. With fewer, a file was more likely misread or a flag mistyped.
"""


def read(options: Options) -> tuple[list[Any], Floats | None]:
    """A frame for each run, prepared as the flags say, and any bias at each row in units of kT.

    The frames have the ``attrs`` of ``read_trajectories``, with the flags' periods and time step.
    """
    if options.demo:
        runs = [demo.frames(options.columns)]
    else:
        runs = read_trajectories(options.files, **{k: getattr(options, k) for k in READER_FLAGS})
    bias = np.concatenate([run.pop("bias") for run in runs]) / options.kT if options.bias else None
    _check_length(runs, options)
    if _names_states(runs[0]) and (options.detrend or options.periodic):
        raise ValueError(f"{name_of(runs)}: names of states take no --detrend and no --periodic.")
    periods = runs[0].attrs["periodic"] | _periods(runs, options.periodic)
    for run in runs:
        run.iloc[: options.skip] = np.nan  # so that the other rows keep their numbers
        run.attrs["periodic"] = periods
        if options.dt:
            run.attrs["time_step"], run.attrs["time_unit"] = options.dt
    return list(map(_detrended, runs)) if options.detrend else runs, bias


def record_of(runs: list[Any], options: Options) -> Record:
    """The runs as a record. NetCDF fields are labelled by their grids, and so get area weights."""
    attrs = runs[0].attrs
    if _names_states(runs[0]):
        # The model turns the names into features, and needs only the times of this record.
        codes = [run.apply(lambda names: names.cat.codes) for run in runs]
        record = replace(Record.of(codes), source=runs)
    elif attrs["periodic"] and options.scale in ("standard", "slow"):
        record = Record.of(list(map(_on_circles, runs)))
    elif any(field["dims"] for field in attrs.get("fields", {}).values()):
        record = _on_grids(runs)
    else:
        record = Record.of(runs, boxsize=_boxsize(runs[0]))
    schema = replace(record.schema, dt=float(attrs["time_step"]), unit=attrs["time_unit"])
    return replace(record, schema=schema)


def name_of(runs: list[Any]) -> str:
    """The files, for a message or a title."""
    first, *others = dict.fromkeys(run.attrs["source"] for run in runs)
    return f"{first} and {len(others)} more" if others else str(first)


def _check_length(runs: list[Any], options: Options) -> None:
    if (n_rows := sum(max(len(run) - options.skip, 0) for run in runs)) < _FEWEST_ROWS:
        has = f"--skip {options.skip} leaves" if options.skip else "it has"
        raise ValueError(
            f"{name_of(runs)}: {has} only {n_rows} row(s), and the dynamics need at least "
            f"{_FEWEST_ROWS}. Each row must be one moment in time."
        )
    if options.sets != "auto" and options.sets > (most := n_rows // _FEWEST_ROWS_IN_A_SET):
        raise ValueError(
            f"{name_of(runs)}: {n_rows} rows are too few for --sets {options.sets}. "
            f"Ask for {most} at most."
        )


def _periods(runs: list[Any], flags: list[tuple[str, float | None]]) -> dict[str, float]:
    periods = {}
    for wanted, period in flags:
        for name in _matching(runs[0], wanted):
            span = max(run[name].max() - run[name].min() for run in runs)
            if period is None and span > 2.01 * np.pi:
                raise ValueError(
                    f"{name_of(runs)}: column {name} spans {span:.3g}, which is over 2 pi. "
                    f"Give its period, such as --periodic {shlex.quote(name + '=360')}."
                )
            periods[name] = period or 2 * np.pi
    return periods


def _matching(run: Any, wanted: str) -> list[str]:
    """Positions count all the file's columns, as those of ``--columns`` do."""
    names = run.attrs["columns"]
    try:
        found = [names[k] for k in find(wanted, names, "periodic") if names[k] in run]
    except Fault:
        found = []
    if not found:
        raise ValueError(
            f"{run.attrs['source']}: {wanted!r} is not among the columns that are used, which are "
            f"{listed(list(run))}."
        )
    return found


def _detrended(run: Any) -> Any:
    """Subtract each column's least-squares line in time, but keep its mean. Angles are skipped."""
    elapsed = run.index - run.index[0]
    is_dated = run.index.dtype.kind not in "iuf"
    times = np.asarray(pd.to_timedelta(elapsed).total_seconds() if is_dated else elapsed, float)
    values = run.to_numpy(copy=True)
    for name, column in zip(run, values.T, strict=True):
        if name not in run.attrs["periodic"] and (is_known := ~np.isnan(column)).sum() > 2:
            centred = times - times[is_known].mean()
            column -= centred * np.polyfit(centred[is_known], column[is_known], 1)[0]
    detrended = pd.DataFrame(values, run.index, run.columns)
    detrended.attrs = run.attrs
    return detrended


def _names_states(run: Any) -> bool:
    return isinstance(run.dtypes.iloc[0], pd.CategoricalDtype)


def _boxsize(run: Any) -> Floats:
    return np.array([run.attrs["periodic"].get(name, np.inf) for name in run])


def _on_circles(run: Any) -> Any:
    """With each angle as its cosine and sine, which a linear map can scale."""
    angles = run.attrs["periodic"]
    names = [f"cos({name})" if name in angles else name for name in run]
    names += [f"sin({name})" for name in run if name in angles]
    return pd.DataFrame(on_circles(run.to_numpy(), _boxsize(run)), run.index, names)


def _on_grids(runs: list[Any]) -> Record:
    """Every point of each variable that is used, with NaN at those that were left out."""
    fields, columns = [], []
    for name, field in runs[0].attrs["fields"].items():
        labels = field_labels(name, field)
        if runs[0].columns.isin(points := column_names(tidy(name), labels.size)).any():
            fields.append(labels)
            columns += points
    whole = [run.reindex(columns=columns) for run in runs]
    record = Record.of(whole, boxsize=_boxsize(whole[0]))
    schema = replace(record.schema, labels=ColumnLabels("dataset", None, tuple(fields)))
    return replace(record, schema=schema)
