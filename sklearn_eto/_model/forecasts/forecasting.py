"""Forecasts from a later record, and their skill on it."""

import numpy as np

from ..._features.angles import deviations, wrapped
from ..._record import Record, Trajectory
from ..._record.columns import in_all_columns, mean_by_variable
from ..._results.forecast_skill import ForecastSkill
from ..._results.forecasts import Forecast
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..functions.linear import some_of
from ..raw.cleaning import Cleaned
from ..raw.forcing import Forcing
from .forecaster import Forecaster

_ENTRIES = 2**22
"""The most forecast values that ``skill_on`` holds at a time, which bounds its memory."""


def forecast_from(
    forecaster: Forecaster,
    forcing: Forcing | None,
    cleaned: Cleaned,
    lag: int,
    n_steps: int,
    confidence: float,
) -> Forecast:
    """From the last row of the last run, or across a gap from an earlier state."""
    record, clocks = cleaned
    schema, periods = record.schema, forecaster.coordinates.periods
    lag *= record.rows_per_pair
    (state, age), steps = _start(_runs(forecaster, record)[-1], lag), np.arange(1, n_steps + 1)
    leads, last = steps + age // lag, forecaster.coordinates.rows(state)[0]
    mean = last + wrapped(forecaster.predict(state, leads).blend[:, 0] - last, periods)
    rows_ahead = lag * steps - age % lag
    margins, times = forecaster.band(leads), record.times_after(rows_ahead)
    values = in_all_columns(np.array([mean, mean - margins, mean + margins]), schema)
    if forcing is not None and clocks is not None:
        run = np.flatnonzero(record.lengths)[-1]
        values = forcing.added_to(values, clocks[run].after(record.tables[run], rows_ahead))
    mean, low, high = (schema.like_rows(own.copy(), schema.time_name, times) for own in values)
    return Forecast(mean, low, high, times, confidence, values, schema.names, rows_ahead)


def skill_on(
    forecaster: Forecaster, record: Record, lag: int, n_steps: int, areas: Floats
) -> ForecastSkill:
    """Forecast from states all over a record, and compare with the rows that follow."""
    runs, leads = _runs(forecaster, record), np.arange(1, n_steps + 1)
    times, lag = lag * record.schema.dt * leads, lag * record.rows_per_pair
    periods, margins = forecaster.coordinates.periods, forecaster.band(leads)
    squares, inside, counts = np.zeros((3, n_steps, len(periods))), *np.zeros((2, n_steps))
    seen, n_rows = [], sum(map(len, runs))
    for run in runs:
        starts = some_of(np.flatnonzero(run.has_state), 1 + 20_000 * len(run) // n_rows)
        for part in spans(len(starts), 1 + _ENTRIES // (n_steps * len(periods))):
            states = run.load(starts[part])
            seen.append(now := forecaster.coordinates.rows(states)[0])
            blend, linear = forecaster.predict(states, leads)
            for index, lead in enumerate(leads.tolist()):
                reached, later = _later_rows(run, starts[part], lag * lead)
                errors = wrapped(
                    np.array([blend[index, reached], now[reached], linear[index, reached]]) - later,
                    periods,
                )
                squares[:, index] += np.sum(errors**2, axis=1)
                inside[index] += np.sum((np.abs(errors[0]) <= margins[index]) @ areas) / areas.sum()
                counts[index] += len(later)
    if not counts.all():
        raise ValueError(
            f"X holds no rows {lag * leads[counts == 0][0]:,} apart. Lower n_steps, or pass "
            "longer runs."
        )
    variances = mean_by_variable(
        np.mean(deviations(np.vstack(seen), periods) ** 2, axis=0), record.schema
    )
    weights = np.where(variances > 0, areas, 0)
    errors = np.sqrt(
        squares / np.maximum(variances, 1e-300) @ weights / (counts * (weights.sum() or 1))
    )
    return ForecastSkill(times, errors[0], errors[1], errors[2], inside / counts)


def _runs(forecaster: Forecaster, record: Record) -> list[Trajectory]:
    """The trajectories of the record that have any rows."""
    if runs := [run for run in record.trajectories(forecaster.coordinates.offsets) if len(run)]:
        return runs
    raise ValueError(
        "X has no rows, so there is nothing to forecast from. Pass some of the record."
    )


def _start(run: Trajectory, lag: int) -> tuple[Floats, int]:
    """The state to start from, and how many steps it lies before the last row.

    From a multiple of the lag back, the forecast has the usual times. So such a state is
    preferred, unless it is more than a lag older than the latest one.
    """
    if not (rows := np.flatnonzero(run.has_state)).size:
        raise ValueError(
            f"The last run of X holds no state to start from: a state needs {run.history + 1} "
            "row(s) without missing values. Pass more of the record."
        )
    ages = len(run) - 1 - rows if run.steps is None else run.steps[-1] - run.steps[rows]
    in_step = np.flatnonzero((ages % lag == 0) & (ages < ages[-1] + lag))
    chosen = in_step[-1] if in_step.size else len(rows) - 1
    return run.load(rows[[chosen]]), int(ages[chosen])


def _later_rows(run: Trajectory, starts: Indices, n_steps: int) -> tuple[Indices, Floats]:
    """Which of the starts have a state so much later, and the newest rows of those."""
    ends = run.shifted(starts, n_steps)
    reached = np.flatnonzero((ends >= 0) & run.has_state[ends])
    return reached, run.table.load(ends[reached])
