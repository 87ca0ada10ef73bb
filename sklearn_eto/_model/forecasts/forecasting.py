"""Forecasts and paths from the last row of a later record."""

from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from ..._features.angles import wrapped
from ..._record import Record, Schema, Trajectory
from ..._record.columns import in_all_columns
from ..._results.forecasts import Forecast
from ..._utils.typing import Floats, Indices, Mask
from ..raw.cleaning import Cleaning
from .excerpt import Excerpt
from .outlook import Model, Outlook
from .track_record import TrackRecord, reach

_LEAST_PAST, _PAST_ENTRIES = 64, 2**23
"""The fewest rows before the start that are read, and the most numbers in any further ones."""


class Ahead(NamedTuple):
    """The outlook from the end of a record."""

    outlook: Outlook
    rows_ahead: Indices
    """How many rows each lead lies after the last row."""
    offset: Floats
    """That of the run, in all columns."""

    def flat(self, rows: Floats, schema: Schema) -> Floats:
        """In all columns, with each angle within half a period of the last one seen."""
        coordinates = self.outlook.model.forecaster.coordinates
        if np.isfinite(coordinates.periods).any():
            last, mean = coordinates.rows(self.outlook.starts.states)[0], self.outlook.mean
            turned = last + wrapped(mean - last, coordinates.periods)
            rows = rows + (turned - mean)
        return in_all_columns(rows, schema) + self.offset


def forecast_from(model: Model, given: Record, cleaning: Cleaning, n_steps: int) -> Forecast:
    """The mean and its band."""
    ahead, schema = _ahead(model, given, cleaning, n_steps), given.schema
    values = ahead.flat(np.array([ahead.outlook.mean, *ahead.outlook.band()]), schema)[:, :, 0]
    times, rows_ahead = given.times_after(ahead.rows_ahead), ahead.rows_ahead
    mean, low, high = (schema.like_rows(own.copy(), schema.time_name, times) for own in values)
    return Forecast(mean, low, high, times, model.confidence, values, schema.names, rows_ahead)


def paths_from(
    model: Model,
    given: Record,
    cleaning: Cleaning,
    n_steps: int,
    n_paths: int,
    rng: np.random.RandomState,
) -> Any:
    """Of shape (n_paths, n_steps, *shape of a row)."""
    ahead = _ahead(model, given, cleaning, n_steps, for_paths=True)
    values = ahead.flat(ahead.outlook.paths(n_paths, rng), given.schema).swapaxes(0, 1)
    return _labelled(values, given.schema, given.times_after(ahead.rows_ahead))


def runs_of(record: Record, offsets: tuple[int, ...]) -> list[Trajectory]:
    """The trajectories, of which some must have rows."""
    if not any(record.lengths):
        raise ValueError(
            "X has no rows, so there is nothing to forecast from. Pass some of the record."
        )
    return record.trajectories(offsets)


def _ahead(
    model: Model, given: Record, cleaning: Cleaning, n_steps: int, for_paths: bool = False
) -> Ahead:
    """From the last row of the last run, or across a gap from an earlier one."""
    forecaster, (system, clocks, offsets) = model.forecaster, cleaning(given, fill_holes=False)
    runs = runs_of(system, forecaster.coordinates.offsets)
    number = max(number for number, run in enumerate(runs) if len(run))
    run, lag = runs[number], model.lag * given.rows_per_pair
    if forecaster.mixture is None:
        can_start = run.has_state
    else:
        can_start = ~np.concatenate(run.table.scan_gaps(lambda gaps: gaps.all(axis=1)))
    start, age = _start(run, can_start, lag)

    n_past = max(min(reach(model), _PAST_ENTRIES // run.table.n_features), run.history)
    rows: list[Indices] = [np.arange(0)] * len(runs)
    rows[number] = np.arange(max(start - max(n_past, _LEAST_PAST), 0), start + 1)
    excerpt = Excerpt.of(system, clocks, rows, cleaning.factors)
    steps = np.arange(1, n_steps + 1)
    last, leads = np.array([len(excerpt) - 1]), steps + age // lag
    track_record = TrackRecord.of(model, excerpt, last, leads, given.rows_per_pair)
    outlook = track_record.outlook(last, for_paths)
    return Ahead(outlook, lag * steps - age % lag, offsets[number])


def _start(run: Trajectory, can_start: Mask, lag: int) -> tuple[int, int]:
    """The row to start from, and how many steps it lies before the last row.

    From a multiple of the lag back, the forecast has the usual times. So such a row is
    preferred, unless it is more than a lag older than the latest one.
    """
    if not (rows := np.flatnonzero(can_start)).size:
        raise ValueError(
            f"The last run of X holds no state to start from: a state needs {run.history + 1} "
            "row(s) without missing values. Pass more of the record."
        )
    ages = len(run) - 1 - rows if run.steps is None else run.steps[-1] - run.steps[rows]
    in_step = np.flatnonzero((ages % lag == 0) & (ages < ages[-1] + lag))
    chosen = in_step[-1] if in_step.size else len(rows) - 1
    return int(rows[chosen]), int(ages[chosen])


def _labelled(paths: Floats, schema: Schema, times: Any) -> Any:
    """A field gains the dimension "path", and a pandas index that level. Polars has neither."""
    container, numbers = schema.labels.container, np.arange(len(paths))
    if container in ("array", "signal", "polars"):
        return np.ascontiguousarray(paths[..., 0] if container == "signal" else paths)
    each = [schema.like_rows(own, schema.time_name, times) for own in paths]
    if container in ("pandas", "series"):
        return import_module("pandas").concat(each, keys=numbers, names=["path"])

    def stacked(fields: Any) -> Any:
        return import_module("xarray").concat(fields, "path").assign_coords(path=numbers)

    return list(map(stacked, zip(*each, strict=True))) if container == "fields" else stacked(each)
