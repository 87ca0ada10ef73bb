"""What the command works on: the runs in the files, with their time step and their angles."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from .._utils.typing import Floats, Indices
from ..datasets import make_lorenz
from ..io import read_trajectories
from .arguments import Options

_READER_OPTIONS = ("columns", "time", "dayfirst", "decimal", "encoding", "max_gib")
_FEWEST_ROWS, _FEWEST_ROWS_IN_A_SET, _MOST_POINTS = 20, 10, 20_000
_MERIT_OF_NOVELTY = 0.2
"""Beside the share of a column's variance that lies between the sets."""
_DEMO_ROWS, _DEMO_STEP = 4000, 0.1


@dataclass(frozen=True)
class Record:
    """Runs with the same columns, as ``read_trajectories`` gives them."""

    runs: list[Any]
    dt: float
    unit: str
    periods: dict[str, float]

    @property
    def columns(self) -> list[str]:
        """The features' names."""
        return list(self.runs[0].columns)

    @property
    def sources(self) -> list[str]:
        """The files, each once."""
        return list(dict.fromkeys(run.attrs["source"] for run in self.runs))

    @property
    def name(self) -> str:
        """For a message or a title."""
        first, *others = self.sources
        return f"{first} and {len(others)} more" if others else first

    def times(self) -> Any:
        """Those of all rows: the file's own if it has any, else counted from each run's start."""
        first, *others = (
            run.index if run.attrs["time_columns"] else (run.index * self.dt).round(10)
            for run in self.runs
        )
        return first.append(others)

    def values(self, column: str) -> Floats:
        """One feature in all rows."""
        return np.concatenate([run[column] for run in self.runs])

    @property
    def has_gaps(self) -> bool:
        """Whether any value or any time step is missing."""
        return any(run.attrs["n_absent"] or np.isnan(run.to_numpy()).any() for run in self.runs)

    def most_telling(self, labels: Indices, count: int) -> list[str]:
        """Columns that differ most between the sets and repeat each other least, in file order."""
        table = np.concatenate([run.to_numpy() for run in self.runs])
        rows = labelled_sample(labels)
        values, labels = StandardScaler().fit_transform(table[rows]), labels[rows]
        between = sum(
            np.mean(labels == k) * values[labels == k].mean(axis=0) ** 2 for k in np.unique(labels)
        )
        merits, chosen = _MERIT_OF_NOVELTY + np.round(between, 6), []
        for _ in range(min(count, len(merits))):
            chosen.append(best := int(merits.argmax()))
            merits *= np.maximum(1 - (values[:, best] @ values / len(values)) ** 2, 1e-9)
            merits[best] = -1
        return [self.runs[0].columns[position] for position in sorted(chosen)]


def labelled_sample(labels: Indices) -> Indices:
    """Rows that have a set, from all over the record and few enough to draw."""
    rows = np.flatnonzero(labels >= 0)
    return rows[:: 1 + len(rows) // _MOST_POINTS]


def load(options: Options) -> Record:
    """Read the files, and prepare their columns as the flags say."""
    if options.demo:
        runs = [_lorenz(options.columns)]
    else:
        runs = read_trajectories(options.files, **{k: getattr(options, k) for k in _READER_OPTIONS})
    attrs = runs[0].attrs
    dt, unit = options.dt or (attrs["time_step"], attrs["time_unit"])
    periods = attrs["periodic"] | _periods(runs, options.periodic)

    if (n_rows := sum(max(len(run) - options.skip, 0) for run in runs)) < _FEWEST_ROWS:
        has = f"--skip {options.skip} leaves" if options.skip else "it has"
        raise ValueError(
            f"{attrs['source']}: {has} only {n_rows} row(s), and the dynamics need at least "
            f"{_FEWEST_ROWS}. Each row must be one moment in time."
        )
    if (options.sets or 0) > (most := n_rows // _FEWEST_ROWS_IN_A_SET):
        raise ValueError(
            f"{attrs['source']}: {n_rows} rows are too few for --sets {options.sets}. "
            f"Ask for {most} at most."
        )
    for run in runs:
        run.iloc[: options.skip] = np.nan  # so that the other rows keep their numbers
    if options.detrend:
        runs = [_detrended(run, periods) for run in runs]
    return Record(runs, dt, unit, periods)


def _lorenz(columns: list[str] | None) -> Any:
    points = make_lorenz(18_001)[0][:_DEMO_ROWS]  # at this number, the points are a step apart
    times = pd.Index(np.arange(_DEMO_ROWS) * _DEMO_STEP, name="time").round(10)
    table = pd.DataFrame(points, times, ["u", "v", "w"])
    table.attrs = {"source": "the Lorenz system", "time_columns": ["time"], "time_unit": ""}
    table.attrs |= {"time_step": _DEMO_STEP, "left_out": {}, "periodic": {}, "notes": []}
    table.attrs |= {"n_absent": 0}
    return table[[name for wanted in columns or "*" for name in _matching(table, wanted)]]


def _matching(run: Any, wanted: str) -> list[str]:
    names = [name for name in run if fnmatchcase(name.casefold(), wanted.casefold())]
    if wanted not in run and not names:
        raise ValueError(
            f"{run.attrs['source']}: {wanted!r} is not among the columns that are used, such as "
            f"{', '.join(run.columns[:12])}."
        )
    return [wanted] if wanted in run else names


def _periods(runs: list[Any], flags: list[tuple[str, float | None]]) -> dict[str, float]:
    periods = {}
    for wanted, period in flags:
        for name in _matching(runs[0], wanted):
            span = max(run[name].max() - run[name].min() for run in runs)
            if period is None and span > 2.01 * np.pi:
                raise ValueError(
                    f"{runs[0].attrs['source']}: column {name} spans {span:.3g}, which is over "
                    f"2 pi. Give its period, such as --periodic {name}=360."
                )
            periods[name] = period or 2 * np.pi
    return periods


def _detrended(run: Any, periods: dict[str, float]) -> Any:
    """Less each column's least-squares line in time, which keeps its mean. Angles stay."""
    elapsed = run.index - run.index[0]
    times = np.asarray(elapsed.total_seconds() if run.index.dtype.kind == "M" else elapsed, float)
    run = run.copy()
    for name in run.columns.difference(list(periods)):
        values = run[name].to_numpy()
        if (is_known := ~np.isnan(values)).sum() > 2:
            centred = times - times[is_known].mean()
            run[name] = values - centred * np.polyfit(centred[is_known], values[is_known], 1)[0]
    return run
