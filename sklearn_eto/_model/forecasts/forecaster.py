"""The expected rows of the system: a blend from the state, mixed with an autoregression."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._features.angles import off_circles, source_columns
from ..._storage.format import record
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import totals_by
from ..functions.coordinates import Coordinates
from .autoregression import Autoregression, applied, weights_ahead
from .blend import Blend
from .drift import Drift, Line
from .excerpt import Excerpt
from .forced import Forced
from .library import Library
from .precedent import WINDOWS, Precedent


class Starts(NamedTuple):
    """What is known at some rows. Any drift has been taken out of it."""

    states: Floats
    is_whole: Mask
    """Whether a state lacked no value. The others hold the autoregression's guesses."""
    windows: Floats
    doubts: Floats
    """The variance that the holes in a window add to the next row."""
    drift: Line | None
    shift: Floats
    """That of the level, which has been taken out too."""


@record("mixture")
@dataclass(frozen=True)
class Mixture:
    """An autoregression, and its share in the forecast at the leads 1, 2, 4 and so on."""

    autoregression: Autoregression
    lag: int
    shares: Floats


@record("forecaster")
@dataclass(frozen=True)
class Forecaster:
    """Forecasts the linear coordinates, and maps them back to the features.

    A wide record has fewer coordinates than features. What they leave over, the *rest*, decays
    in each feature on its own. Leads count lags, and features are deviations from their mean, with
    the angles on circles.
    """

    coordinates: Coordinates
    blend: Blend
    loadings: Floats
    """The map from the coordinates to the features."""
    persistence: Floats
    """For each feature, the correlation of its rest over a lag."""
    margins: Floats | None = None
    """Only a model of format 3 has these, and it has none of the fields below. They are the
    half-width of the band for each fitted lead and column, and a last row for an infinite lead."""
    mixture: Mixture | None = None
    drift: Drift | None = None
    library: Library | None = None

    @property
    def reach(self) -> int:
        """How many steps a forecast reads back."""
        length = self.mixture.autoregression.length if self.mixture else 0
        return max(
            *self.coordinates.offsets, length, WINDOWS[0], self.drift.reach if self.drift else 0
        )

    @property
    def mean(self) -> Floats:
        """The row of the system that is expected in the long run."""
        return off_circles(self.coordinates.centre, self.coordinates.periods)

    def starts(
        self, excerpt: Excerpt, rows: Indices, forced: Forced, precedent: Precedent | None = None
    ) -> Starts:
        """Read the states at some rows, and the windows that end there."""
        line = self.drift.before(excerpt, rows, forced) if self.drift else None
        shift: Floats = np.zeros((1, 1))
        if precedent is not None:
            shift = precedent.shift(excerpt, rows, self.mean, line)

        def earlier(ages: Indices) -> Floats:
            values = excerpt.load(excerpt.shifted(rows[:, None], -ages)) - shift[:, None]
            if line is None:
                return values
            spread = forced.spread(excerpt.moments(rows[:, None], -ages))
            return values - line.after(-ages).swapaxes(0, 1) / spread

        offsets = np.array(self.coordinates.offsets)
        members = earlier(offsets)
        is_hole, members = np.isnan(members), excerpt.filled(members)
        is_whole = np.count_nonzero(np.isnan(members), axis=(1, 2)) == 0
        windows: Floats = np.zeros((len(rows), 0))
        doubts = windows
        if self.mixture is not None:
            own = self.mixture.autoregression
            windows = self.features(earlier(np.arange(own.length))).swapaxes(1, 2)
            windows, doubts = own.completed(windows)
            if is_hole.any():
                # A hole is taken from its row or from its column, whichever says more about it.
                is_bridged = np.isnan(members)
                if excerpt.factors is not None:
                    is_closer = doubts + own.noise < excerpt.factors.own_shares * own.variances
                    is_bridged |= is_hole & is_closer[:, None, : members.shape[2]]
                guesses = windows[..., np.minimum(offsets, own.length - 1)] * (offsets < own.length)
                members = np.where(is_bridged, self.rows(guesses.swapaxes(1, 2)), members)
        return Starts(members.reshape(len(rows), -1), is_whole, windows, doubts, line, shift)

    def expected(self, starts: Starts, leads: Indices) -> Floats:
        """The system's rows, of shape (n_leads, n_starts, n_columns)."""
        features = self.blended(starts, leads)
        if self.mixture is not None:
            features += self._shares(starts, leads) * (self.regressed(starts, leads) - features)
        return self.rows(features) + starts.shift

    def blended(self, starts: Starts, leads: Indices) -> Floats:
        """The features as the blend expects them."""
        X, rest = self.split(starts.states)
        return self._with_rest(self.blend(X, leads), rest, leads)

    def regressed(self, starts: Starts, leads: Indices) -> Floats:
        """The features as the autoregression expects them."""
        return applied(self._weights(leads, 0), starts.windows)

    def linear(self, starts: Starts, leads: Indices) -> Floats:
        """The rows that the plain linear step expects."""
        X, rest = self.split(starts.states)
        return self.rows(self._with_rest(self.blend.linear(X, leads), rest, leads)) + starts.shift

    def doubt(self, starts: Starts, leads: Indices) -> Floats:
        """The variance that holes and a short past add to the error of each column."""
        # Their effect on the next row is passed on as a shock to that row would be.
        echoes = self._weights(leads, 1)[:, None, :, 0] * self._shares(starts, leads)
        return (echoes**2 * starts.doubts)[..., : len(self.coordinates.periods)]

    def features(self, rows: Floats) -> Floats:
        """Those of some rows."""
        return self.coordinates.features(rows) - self.coordinates.centre

    def rows(self, features: Floats) -> Floats:
        """The inverse of ``features``."""
        return off_circles(self.coordinates.centre + features, self.coordinates.periods)

    def split(self, states: Floats) -> tuple[Floats, Floats]:
        """The coordinates of some states, and the rest of their features."""
        X = self.coordinates(states)
        return X, self.features(self.coordinates.rows(states)[0]) - X @ self.loadings

    def stored_margins(self, leads: Indices) -> Floats:
        """The half-width of the band of format 3.

        After the last fitted lead, it widens as the forecast loses variance.
        """
        assert self.margins is not None
        n_fitted, sources = len(self.blend.maps), source_columns(self.coordinates.periods)
        maps = self.blend.carried_on(self.blend.maps, np.r_[n_fitted, leads])
        last, *later = (totals_by(sources, np.sum((each @ self.loadings) ** 2, 0)) for each in maps)
        left = np.minimum(later / np.maximum(last, 1e-300), 1)
        widened = np.sqrt(left * self.margins[-2] ** 2 + (1 - left) * self.margins[-1] ** 2)
        fitted = self.margins[np.minimum(leads, n_fitted) - 1]
        margins: Floats = np.where(leads[:, None] > n_fitted, widened, fitted)
        return margins

    def _with_rest(self, paths: Floats, rest: Floats, leads: Indices) -> Floats:
        features: Floats = paths @ self.loadings
        if self.persistence.any():
            features += rest * self.persistence ** leads[:, None, None]
        return features

    def _weights(self, leads: Indices, n_sooner: int) -> Floats:
        assert self.mixture is not None
        coefficients = self.mixture.autoregression.coefficients
        return weights_ahead(coefficients, self.mixture.lag * leads - n_sooner)

    def _shares(self, starts: Starts, leads: Indices) -> Floats:
        """The blend has no say where a state is not whole."""
        assert self.mixture is not None
        fitted = self.mixture.shares
        shares = np.interp(np.log2(leads), np.arange(len(fitted)), fitted)[:, None, None]
        return shares if starts.is_whole.all() else np.where(starts.is_whole[:, None], shares, 1)
