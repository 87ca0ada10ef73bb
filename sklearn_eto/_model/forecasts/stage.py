"""From the system's part of a record to its forecaster."""

from dataclasses import replace

import numpy as np

from ..._record.trajectories import stacked_order
from ..._utils.typing import Floats, Indices, Seed
from ..functions.charts import Cells
from ..functions.linear import LinearStage, some_of
from ..observations import Observations
from ..raw.stage import Parted
from ..tuning import TUNING
from .autoregression import Autoregression
from .drift import Drift
from .excerpt import Excerpt, pieces_of
from .forced import Forced
from .forecaster import Forecaster, Mixture
from .from_states import forecaster_of_states
from .library import Library, walls_of
from .mixing import weigh

_N_PROBES = 3
"""The slow linear coordinates by which analogs are told apart, beside the modes."""
_SHORTEST_PIECE = 256
"""A piece of a long record spans this many lags, if the library can hold two such."""
_FINEST = 0.25
"""The library is rounded to steps of this share of an error, which adds 0.5 % to its variance."""


def fit_forecasts(
    parted: Parted, linear: LinearStage, cells: Cells, lag: int, seed: Seed
) -> Forecaster:
    """Forecast from the state and from each feature's past, mix the two, and keep some rows.

    Those rows later give the bands and the paths. The ``cells`` span all features.
    """
    observed = parted.system
    forced = Forced(parted.cleaning.forcing, observed.record.schema)
    forecaster, optimism = forecaster_of_states(linear, cells, lag, observed.areas, seed)

    excerpt = _excerpt(parted, linear, lag)
    features, coordinates = forecaster.features(excerpt.values), linear.coordinates
    own = _autoregression(features, excerpt.firsts)
    mixture = Mixture(own, lag, weigh(forecaster, own, excerpt, features, lag))

    as_given = forced.added_to(excerpt.values, excerpt.moments(np.arange(len(excerpt))))
    # An autoregression magnifies the rounding.
    errors = np.sqrt(own.noise / (1 + np.sum(own.coefficients**2, axis=1)))
    width = len(coordinates.periods)
    library = Library(
        excerpt.packed(_FINEST * errors[:width]),
        np.sqrt(optimism),
        coordinates.axes @ linear.directions.leading(_N_PROBES)[: coordinates.axes.shape[1]],
        walls_of(as_given, coordinates.periods),
        TUNING.library_pieces,
        TUNING.fewest_analogs,
        TUNING.likeness,
    )
    drift = Drift.of(forced, forecaster.mean, own.variances[:width], own.memory[:width])
    return replace(forecaster, mixture=mixture, drift=drift, library=library)


def _excerpt(parted: Parted, linear: LinearStage, lag: int) -> Excerpt:
    """The whole record, or pieces from all over a long one. Its holes are still open."""
    observed = parted.system
    size = TUNING.library_entries // len(observed.periods)
    size = int(np.clip(size, TUNING.fewest_library_rows, TUNING.most_library_rows))
    if observed.images is not None:
        slots = some_of(linear.states.timeline.starts(1), size // 2)
        return Excerpt.of_pairs(linear.rows(slots), linear.rows(slots + 1))
    system, clocks = observed.record, parted.forcing.clocks if parted.forcing else None
    if any(note.cause == "holes_filled" for note in parted.notes):
        system = parted.cleaning.on_clocks(
            replace(system, tables=parted.given.tables), clocks, fill_holes=False
        ).record
    length = min(max(size // TUNING.library_pieces, _SHORTEST_PIECE * lag), size // 2)
    rows = _with_weight(observed, size, length, lag)
    return Excerpt.of(system, clocks, rows, parted.cleaning.factors)


def _with_weight(observed: Observations, size: int, length: int, lag: int) -> list[Indices]:
    """Pieces of those rows of each run which a pair of some weight touches."""
    runs, weights = observed.record.trajectories(), observed.weights
    lengths = list(map(len, runs))
    if weights.all():
        return pieces_of(lengths, size, length)
    if (order := stacked_order(runs)) is not None:
        weights = weights[order.sources]
    used = []
    for run, own in zip(runs, np.split(weights, np.cumsum(lengths[:-1])), strict=True):
        starts = np.flatnonzero(own)
        ends = run.shifted(starts, lag)
        used.append(np.union1d(starts, ends[ends >= 0]))
    pieces = pieces_of(list(map(len, used)), size, length)
    return [rows[own] for rows, own in zip(used, pieces, strict=True)]


def _autoregression(features: Floats, firsts: Indices) -> Autoregression:
    """One fitted to the latest rows of some stretches."""
    most, budget = TUNING.autoregression_rows, TUNING.autoregression_entries // features.shape[1]
    n_rows = min(int(np.clip(budget // TUNING.highest_order, most // 4, most)), len(features))
    highest = int(np.clip(min(budget // n_rows, n_rows // 4), 1, TUNING.highest_order))
    breaks = firsts - (len(features) - n_rows)
    series = np.insert(features[-n_rows:], breaks[breaks > 0], np.nan, axis=0)
    return Autoregression.of(series, highest)
