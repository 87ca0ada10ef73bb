"""Forecasts of the rows as they are given: the system's part, with the forcing carried on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._features.angles import wrapped
from ..._utils.typing import Floats, Indices
from ..raw.forcing import Moments
from .bands import Bands
from .baseline import ORDER, Rival, Usual
from .excerpt import Excerpt
from .forced import Forced
from .forecaster import Forecaster, Starts
from .precedent import Precedent

_NEAR_A_WALL = 0.01
"""As a share of the band's width."""
_RIVALS_REACH = 4 * ORDER
"""The rows ahead from which the rival fades out. It knows too short a past to see further."""


@dataclass(frozen=True)
class Model:
    """All of a fitted ``SlowDynamics`` that looks ahead. Format 3 has none of the last three."""

    forecaster: Forecaster
    forced: Forced
    lag: int
    confidence: float
    bands: Bands | None = None
    rival: Rival | None = None
    precedent: Precedent | None = None


class Revision(NamedTuple):
    """What a track record changes, for each lead, start and column."""

    shares: Floats
    """Those of the usual forecasts, along a last axis."""
    growth: Floats
    """The factor on the errors."""


@dataclass(frozen=True)
class Outlook:
    """From some rows of an excerpt. Results have the shape (n_leads, n_rows, n_columns)."""

    model: Model
    excerpt: Excerpt
    rows: Indices
    leads: Indices
    revision: Revision | None = None

    @cached_property
    def starts(self) -> Starts:
        """What is known at the rows."""
        model = self.model
        return model.forecaster.starts(self.excerpt, self.rows, model.forced, model.precedent)

    @cached_property
    def moments(self) -> Moments:
        """Those that are forecast."""
        return self.excerpt.moments(self.rows, self._n_rows[:, None])

    @cached_property
    def mean(self) -> Floats:
        """The expected rows."""
        if self.revision is None:
            return self._own
        rows: Floats = self._own + np.sum(self.revision.shares * self.gaps, axis=-1)
        return rows.clip(*self._walls)

    @cached_property
    def usual(self) -> Usual:
        """The usual forecasts from the same rows."""
        model = self.model
        mean = model.forecaster.mean
        return Usual(self.excerpt, self.rows, self._n_rows, model.forced, mean, model.rival)

    @cached_property
    def gaps(self) -> Floats:
        """By how much each usual forecast lies above the model's own, along a last axis."""
        assert self.model.rival is not None
        usual, periods = self.usual, self.model.forecaster.coordinates.periods
        gaps = np.array([wrapped(own - self._own, periods) for own in usual.candidates(periods)])
        # An autoregression may run away at a lead that nothing has tested.
        most = self.model.rival.ranges + np.abs(usual.persistence - usual.climatology)
        clipped: Floats = np.nan_to_num(gaps).clip(-most, most)
        return np.moveaxis(clipped, 0, -1)

    @cached_property
    def margins(self) -> Floats:
        """From the mean to the two ends of the band, before any revision. A wall makes one inf."""
        assert self.model.bands is not None
        low, high = self.model.bands(self._points, self._doubts, self.leads) * self._spread
        margins = np.maximum([-low, high], 0)
        # A wall may hold a good part of all values, as zero does of rain. An end that comes so
        # near it is meant to lie on it.
        near, (floor, ceiling) = _NEAR_A_WALL * (high - low), self._walls
        room = np.min([[own - floor, ceiling - own] for own in (self._own, self.mean)], axis=0)
        return np.where(margins + near > room, np.inf, margins)

    def band(self) -> Floats:
        """Its two ends, along a new first axis. It always holds the mean."""
        if self.model.bands is None:
            below = above = self.model.forecaster.stored_margins(self.leads)[:, None]
        else:
            below, above = self.margins * self._growth
        ends: Floats = np.array([self.mean - below, self.mean + above])
        return ends.clip(*self._walls)

    def paths(self, n_paths: int, rng: np.random.RandomState) -> Floats:
        """From a single row, with the paths where the rows would stand."""
        assert self.model.bands is not None
        each_lead = self.model.bands.analogs.paths(
            self._points[0], self._system, self.leads, n_paths, rng
        )
        shocks = rng.normal(size=(n_paths, self.mean.shape[-1]))
        errors = [
            own.values + shocks * np.sqrt(np.maximum(doubt - own.doubt, 0))
            for own, doubt in zip(each_lead, self._doubts, strict=True)
        ]
        paths: Floats = self.mean + np.array(errors) * self._spread * self._growth
        return paths.clip(*self._walls)

    @property
    def _n_rows(self) -> Indices:
        return self.model.lag * self.leads

    @cached_property
    def _own(self) -> Floats:
        """The forecast before any revision."""
        model, drift = self.model, self.starts.drift
        rows = model.forced.added_to(self._system, self.moments)
        if drift is not None and model.rival is not None:
            rows = rows + drift.after(self._n_rows)
            # The rival needs no trend, and so takes over as far as that is in doubt. One that
            # strays far beyond the doubt has run away.
            gap, doubt = self.usual.between_cycles - rows, drift.doubt(self._n_rows) + 1e-300
            fading = 1 + (self._n_rows[:, None, None] / _RIVALS_REACH) ** 2
            rows += gap / fading * (doubt / (doubt + gap**2))
        return rows.clip(*self._walls)

    @cached_property
    def _system(self) -> Floats:
        return self.model.forecaster.expected(self.starts, self.leads)

    @cached_property
    def _spread(self) -> Floats:
        return self.model.forced.spread(self.moments)

    @property
    def _growth(self) -> Floats | float:
        return 1 if self.revision is None else self.revision.growth

    @property
    def _points(self) -> Floats:
        """Where the starts lie among the analogs."""
        assert self.model.bands is not None
        analogs = self.model.bands.analogs
        return analogs.likeness.points(analogs.keys(self.excerpt, self.rows, self.starts.states))

    @property
    def _doubts(self) -> Floats:
        starts = self.starts
        doubts = self.model.forecaster.doubt(starts, self.leads)
        if starts.drift is None:
            return doubts
        return doubts + starts.drift.doubt(self._n_rows) / self._spread**2

    @cached_property
    def _walls(self) -> tuple[Floats | float, Floats | float]:
        """A wall is none if the start has passed it, or if the trend has by then."""
        library, forced = self.model.forecaster.library, self.model.forced
        if library is None:
            return -np.inf, np.inf
        now = forced.added_to(self.excerpt.load(self.rows), self.excerpt.moments(self.rows))
        level = self.model.forecaster.mean + forced.trend(self.moments)
        if self.starts.drift is not None:
            level = level + self.starts.drift.after(self._n_rows)
        # Taking the forcing out and adding it again may round a value that lies on a wall.
        (low, high), slack = library.walls, 1e-9 * np.abs(level)
        return (
            np.where(np.fmin(now, level) < low - slack, -np.inf, low),
            np.where(np.fmax(now, level) > high + slack, np.inf, high),
        )
