"""Forecasts from all over a later record, compared with the rows that follow."""

import numpy as np

from ..._features.angles import off_circles, on_circles, wrapped
from ..._record import Record
from ..._record.columns import in_all_columns, mean_by_variable
from ..._results.forecast_skill import ForecastSkill
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import some_of
from ..raw.cleaning import Cleaning
from .analogs import ENTRIES
from .baseline import ORDER
from .excerpt import Excerpt, pieces_of
from .forecasting import runs_of
from .outlook import Model, Outlook
from .track_record import TrackRecord

_HELD_ENTRIES, _N_PIECES = 2**23, 8
"""A record of more numbers than this is judged on so many pieces of it."""
_MOST_STARTS, _FEWEST_STARTS, _START_ENTRIES = 20_000, 400, 2**18
"""The most and the fewest rows from which forecasts start, and the most numbers in them."""


def skill_on(
    model: Model, given: Record, cleaning: Cleaning, n_steps: int, areas: Floats
) -> ForecastSkill:
    """The errors are those of the rows as given, in the cells that hold a value."""
    schema, leads = given.schema, np.arange(1, n_steps + 1)
    periods, n_rows = model.forecaster.coordinates.periods, model.lag * given.rows_per_pair * leads
    excerpt = _excerpt(model, given, cleaning, int(n_rows[-1]))
    rows = _starts(model, excerpt)
    track_record = TrackRecord.of(model, excerpt, rows, leads, given.rows_per_pair)

    squares: dict[str, Floats] = {}
    sums, inside = np.zeros((6, n_steps, len(periods))), np.zeros(n_steps)
    for part in spans(len(rows), 1 + ENTRIES // (max(n_steps, 3 * ORDER) * len(periods))):
        outlook = track_record.outlook(rows[part])
        actual = _as_given(model, excerpt, excerpt.shifted(rows[part], n_rows[:, None]))
        is_known = ~np.isnan(actual)
        forecasts = _forecasts(outlook)
        for name, own in forecasts.items():
            errors = np.where(is_known, wrapped(own - actual, periods), 0)
            squares[name] = squares.get(name, 0) + np.einsum("lnf,lnf->lf", errors, errors)
        normal = forecasts["climatology"] + model.forced.trend(outlook.moments)
        x, y = (
            np.where(is_known, wrapped(own - normal, periods), 0) for own in (outlook.mean, actual)
        )
        sums += [own.sum(axis=1) for own in (is_known, x, y, x * x, y * y, x * y)]
        inside += _is_inside(outlook, actual).sum(axis=1) @ areas
    if not (is_reached := sums[0].any(axis=1)).all():
        raise ValueError(
            f"X holds no rows {n_rows[~is_reached][0]:,} apart. Lower n_steps, or pass longer runs."
        )

    own_variances = _variances(_as_given(model, excerpt, rows), periods)
    variances = mean_by_variable(own_variances, schema)
    weights = np.where(variances > 0, areas, 0)
    scales = weights / np.where(variances > 0, variances, 1)
    totals = np.maximum(sums[0] @ weights, 1e-300)
    errors_of = {name: np.sqrt(own @ scales / totals) for name, own in squares.items()}
    counts = np.where(sums[0] > 0, sums[0], np.nan)
    xx, yy, xy = sums[3:] - sums[[1, 2, 1]] * sums[[1, 2, 2]] / np.maximum(sums[0], 1)
    by_feature = (
        np.sqrt(squares["forecast"] / counts / np.where(own_variances > 0, own_variances, np.nan)),
        _correlations(xx, yy, xy) + 0 * counts,
    )
    times = model.lag * schema.dt * leads
    maps = [schema.like_rows(in_all_columns(own, schema), "lead", times) for own in by_feature]
    return ForecastSkill(
        leads=times,
        errors=errors_of["forecast"],
        persistence_errors=errors_of["persistence"],
        linear_errors=errors_of["linear"],
        coverage=inside / (sums[0] @ areas),
        climatology_errors=errors_of["climatology"],
        autoregression_errors=errors_of.get("autoregression"),
        correlations=_correlations(xx @ scales, yy @ scales, xy @ scales),
        feature_errors=maps[0],
        feature_correlations=maps[1],
    )


def _excerpt(model: Model, given: Record, cleaning: Cleaning, longest: int) -> Excerpt:
    system, clocks, _ = cleaning(given, fill_holes=False)
    lengths = list(map(len, runs_of(system, (0,))))
    size = max(_HELD_ENTRIES // len(model.forecaster.coordinates.periods), 4 * (longest + ORDER))
    rows = pieces_of(lengths, size, max(size // _N_PIECES, 4 * (longest + ORDER)))
    return Excerpt.of(system, clocks, rows, cleaning.factors)


def _starts(model: Model, excerpt: Excerpt) -> Indices:
    """Rows that hold a value, and as long a past as a state. Format 3 needs all of that state."""
    is_hole, offsets = np.isnan(excerpt.values), np.array(model.forecaster.coordinates.offsets)
    rows = np.flatnonzero(~is_hole.all(axis=1))
    is_there = np.append(~is_hole.any(axis=1), False)
    if model.forecaster.mixture is None:
        for offset in offsets:
            rows = rows[is_there[excerpt.shifted(rows, -offset)]]
    elif (has_past := excerpt.shifted(rows, -offsets.max()) >= 0).any():
        rows = rows[has_past]
    size = np.clip(_START_ENTRIES // is_hole.shape[1], _FEWEST_STARTS, _MOST_STARTS)
    return some_of(rows, int(size))


def _as_given(model: Model, excerpt: Excerpt, rows: Indices) -> Floats:
    distinct, places = np.unique(rows, return_inverse=True)
    values = model.forced.added_to(excerpt.load(distinct), excerpt.moments(distinct))
    return values[places.reshape(rows.shape)]


def _forecasts(outlook: Outlook) -> dict[str, Floats]:
    """Ours, and those of the baselines."""
    model, leads = outlook.model, outlook.leads
    forecaster, forced = model.forecaster, model.forced
    linear = forced.added_to(forecaster.linear(outlook.starts, leads), outlook.moments)
    if outlook.starts.drift is not None:
        linear = linear + outlook.starts.drift.after(model.lag * leads)
    forecasts = {
        "forecast": outlook.mean,
        "persistence": outlook.usual.persistence,
        "linear": linear,
        "climatology": outlook.usual.climatology,
    }
    if model.rival is not None:
        forecasts["autoregression"] = outlook.usual.autoregression
    return forecasts


def _is_inside(outlook: Outlook, actual: Floats) -> Mask:
    errors = wrapped(actual - outlook.mean, outlook.model.forecaster.coordinates.periods)
    low, high = outlook.band() - outlook.mean
    # A value on a wall has been rounded on its way through the forcing.
    slack = 1e-9 * (high - low)
    is_inside: Mask = (low - slack <= errors) & (errors <= high + slack)
    return is_inside


def _variances(rows: Floats, periods: Floats) -> Floats:
    """Those of the known values. For an angle, they are about the circular mean."""
    points = np.ma.masked_invalid(on_circles(rows, periods))
    mean = off_circles(points.mean(axis=0).filled(0), periods)
    squares = np.ma.masked_invalid(wrapped(rows - mean, periods) ** 2)
    return np.asarray(squares.mean(axis=0).filled(0))


def _correlations(xx: Floats, yy: Floats, xy: Floats) -> Floats:
    """0 where either side does not vary."""
    sizes = np.sqrt(xx.clip(0)) * np.sqrt(yy.clip(0))
    return np.clip(xy / np.where(sizes > 0, sizes, np.inf), -1, 1)
