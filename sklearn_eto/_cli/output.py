"""The files that the command writes."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._record import Record
from .._utils.causes import printable
from .._utils.typing import Indices
from ..io._molecules import write_frames
from .folder import Writers

ALWAYS_WRITTEN = (
    "labels.csv",
    "modes.csv",
    "sets.csv",
    "transitions.csv",
    "tree.csv",
    "series.csv",
    "summary.png",
)
"""The results of every run, whose names can be checked before the fit."""


def writers(runs: list[Any], record: Record, model: Any) -> Writers:
    """All results of the ``model``, which was fitted on the ``record`` of those ``runs``."""
    rows = _rows(runs)
    results: Writers = {
        "labels.csv": partial(rows.assign(label=model.labels_).to_csv, index=False),
        "series.csv": partial(rows.join(_series(record, model)).to_csv, index=False),
        "modes.csv": _modes(model).to_csv,
        "sets.csv": _sets(model).to_csv,
        "transitions.csv": _transitions(model).to_csv,
        "tree.csv": _tree(model).to_csv,
        "summary.png": partial(_draw, model),
    }
    if record.schema.labels.fields:
        results["patterns.nc"] = _maps(model).to_netcdf
    else:
        results["patterns.csv"] = _patterns(model).to_csv
    if "topology" in runs[0].attrs and model.sets_ is not None:
        for name, remark, places in _structures(record, model):
            if frames := [(runs[run], row) for run, row in places if row >= 0]:
                results[name] = partial(write_frames, frames, remark=remark)
    return results


def _structures(record: Record, model: Any) -> Iterator[tuple[str, str, Indices]]:
    """A file's name and remark, and its (trajectory, row), for each set and each barrier."""
    for label, typical in enumerate(model.sets_.representatives):
        yield f"set{label}.pdb", f"Typical frames of set {label}", typical
    is_move = model.sets_.rate_matrix > 0
    for one, other in np.argwhere(np.triu(is_move | is_move.T)).tolist():
        remark = f"Frames of the transition state between sets {one} and {other}"
        yield f"transition{one}-{other}.pdb", remark, model.transition_state(record, one, other)


def _draw(model: Any, path: Path) -> None:
    # A name in a script that the font lacks is drawn as boxes, which needs no warning.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model.plot(figure=Figure()).savefig(path, dpi=120)


def _series(record: Record, model: Any) -> Any:
    names = model.get_feature_names_out()
    series = pd.DataFrame(np.asarray(model.transform(record)), columns=names)
    # Significant digits, since the weights of a biased run span many orders of magnitude.
    weights = [f"{weight:.6g}" for weight in model.equilibrium_weights_.tolist()]
    return series.round(5).assign(weight=weights)


def _rows(runs: list[Any]) -> Any:
    """Where each row came from. Its time is the file's own, or counts from its run's start."""
    files = np.array([_as_text(run.attrs["source"]) for run in runs], dtype=object)
    table = pd.DataFrame({"file": np.repeat(files, list(map(len, runs)))})
    first, *others = (
        run.index if run.attrs["time_columns"] else (run.index * run.attrs["time_step"]).round(10)
        for run in runs
    )
    return table.assign(row=table.groupby("file").cumcount(), time=first.append(others))


def _modes(model: Any) -> Any:
    modes = model.modes_
    table = modes.to_frame().drop(columns="eigenvalue")  # a spreadsheet has no complex numbers
    table.insert(table.columns.get_loc("note"), "unit", _as_text(model.time_unit_))
    return table.assign(
        eigenvalue_real=modes.eigenvalues.real,
        eigenvalue_imag=modes.eigenvalues.imag,
        lag=model.lag_,
        lag_time=modes.lag_time,
        explained_variance_ratio=model.explained_variance_ratio_,
        steady=modes.steady,
    )


def _sets(model: Any) -> Any:
    if model.sets_ is None:
        only = {"population": 1.0, "occupancy": 1.0, "lifetime": np.inf, "free_energy": 0.0}
        columns = {column: value for name, value in only.items() for column in _with_ends(name)}
        table = pd.DataFrame(columns, pd.Index([0], name="set"))
    else:
        table = model.sets_.to_frame()
    return table.assign(unit=_as_text(model.time_unit_))


def _tree(model: Any) -> Any:
    table = model.set_tree_.to_frame()
    sides = {side: [" ".join(map(str, own)) for own in table[side]] for side in ("left", "right")}
    return table.assign(**sides, unit=_as_text(model.time_unit_))


def _transitions(model: Any) -> Any:
    if model.sets_ is None:
        columns = [
            "from",
            "to",
            *_with_ends("passage_time", "probability", "rate"),
            "unit",
            "lag_time",
        ]
        return pd.DataFrame(columns=columns).set_index(["from", "to"])
    table = model.sets_.to_frame("transitions")
    return table.assign(unit=_as_text(model.time_unit_), lag_time=model.sets_.lag_time)


def _patterns(model: Any) -> Any:
    """A line for each feature, under the same names as the modes' series."""
    patterns, columns = model.patterns_, {}
    for name in model.get_feature_names_out():
        mode, _, part = name.removeprefix("mode").partition("_")
        columns[name] = getattr(patterns.loc[int(mode)].to_numpy(), part or "real")
    return pd.DataFrame(columns, pd.Index(list(map(_as_text, patterns)), name="feature"))


def _maps(model: Any) -> Any:
    """Each field's patterns in two parts, since NetCDF has no complex numbers."""
    patterns, modes, unit = model.patterns_, model.modes_, {"time_unit": model.time_unit_}
    parts = {}
    for name, field in patterns.items():
        parts[f"{name}_real"] = field.copy(data=field.data.real)
        # A complex NaN has the imaginary part 0, which would put a value on the land.
        parts[f"{name}_imag"] = field.copy(data=np.where(field.isnull(), np.nan, field.data.imag))
    maps = patterns.drop_vars(list(patterns)).assign(parts)
    return maps.assign_coords(
        mode_timescale=("mode", modes.timescales, unit), mode_period=("mode", modes.periods, unit)
    )


def _with_ends(*names: str) -> list[str]:
    return [name + end for name in names for end in ("", "_low", "_high")]


def _as_text(cell: str) -> str:
    """With a leading apostrophe where a spreadsheet would take it for a formula."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
