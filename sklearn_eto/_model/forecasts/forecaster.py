"""Forecasts of the input's rows, with a band from the errors on held-out rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from ..._features.angles import off_circles, source_columns, wrapped
from ..._features.linear import whitening
from ..._storage.format import record
from ..._utils.typing import Floats, Indices, Seed
from ..._utils.weighted import totals_by
from ..functions.basis import cells_along
from ..functions.charts import Cells
from ..functions.coordinates import Coordinates
from ..functions.linear import SOME_FRAMES, LinearStage
from .blend import Blend, Examples, fit_blend

# A value here that cites no measurement is a judgement. benchmarks/forecasts.py measures such
# values together.
_TESTED_ROWS, _FEWEST_TESTED, _TESTED_ENTRIES = 800, 100, 2**17
"""The most and the fewest rows on which the blend and the band are judged, and the most numbers in
them. 800 rows estimate a band's coverage to about one per cent. A wide field gets fewer."""
_NONLINEAR, _REFINEMENT = 0.5, 5
"""If the cells cut the squared error of a linear step to under this share, the blend is refitted
with this many times as many cells. On the Lorenz system that doubles the lead up to which they
help."""


class Prediction(NamedTuple):
    """Rows of the input, of shape (n_leads, n_states, n_features)."""

    blend: Floats
    linear: Floats


@record("forecaster")
@dataclass(frozen=True)
class Forecaster:
    """Forecasts the linear coordinates, and maps them back to the features.

    A wide record has fewer coordinates than features. What they leave over, the *rest*, decays
    in each feature on its own.
    """

    coordinates: Coordinates
    blend: Blend
    loadings: Floats
    """The map from the coordinates to the features, whose angles are on circles."""
    persistence: Floats
    """For each feature, the correlation of its rest over a lag."""
    margins: Floats
    """The half-width of the band for each fitted lead and column, and a last row for an infinite
    lead."""

    @classmethod
    def of(
        cls,
        linear: LinearStage,
        cells: Cells,
        lag: int,
        confidence: float,
        areas: Floats | None,
        seed: Seed,
    ) -> Self:
        """Fit it on a sample of the pilot, whose ``cells`` span all features."""
        coordinates = linear.coordinates
        n_tested = int(
            np.clip(_TESTED_ENTRIES // len(coordinates.centre), _FEWEST_TESTED, _TESTED_ROWS)
        )
        examples = Examples.of(linear.values, lag, SOME_FRAMES, n_tested)
        weights = examples.weights[0] / len(examples.X)
        features, images = (
            coordinates.features(linear.rows(slots)) - coordinates.centre
            for slots in (examples.slots, examples.later[0])
        )
        loadings = _regression(examples.X, features, weights)
        variances = np.maximum(weights @ features**2, 1e-300)
        scaled = loadings * coordinates.emphasis(areas) / np.sqrt(variances)
        persistence: Floats = np.zeros(len(variances))
        surplus: Floats = np.zeros(len(variances))
        if weights @ (features - examples.X @ loadings) ** 2 @ (1 / variances) > 1e-6:
            persistence, surplus = _rest_of_new_rows(examples.X, features, images, variances)

        fitted = fit_blend(examples, cells, scaled @ scaled.T)
        if fitted.blend.chart is not None and fitted.error_ratio < _NONLINEAR:
            assert cells.axes is not None
            examples = Examples.of(linear.values, lag, _REFINEMENT * SOME_FRAMES, n_tested)
            finer = cells_along(linear.values, cells.axes, seed, _REFINEMENT)
            fitted = fit_blend(examples, finer, scaled @ scaled.T)
        found = cls(coordinates, fitted.blend, loadings, persistence, np.empty(0))
        margins = found._margins(linear, examples, fitted.held_out, confidence)
        renewed = 1 - persistence ** (2 * np.r_[1 : len(margins), np.inf][:, None])
        extra = ndtri((1 + confidence) / 2) ** 2 * surplus * renewed
        return replace(found, margins=np.sqrt(margins**2 + extra[:, : margins.shape[1]]))

    def predict(self, states: Floats, leads: Indices) -> Prediction:
        """The rows that are expected ``leads`` lags after each state."""
        X, rest = self._split(states)
        paths = self.blend(X, leads), self.blend.linear(X, leads)
        return Prediction(*(self._rows(path, rest, leads) for path in paths))

    def band(self, leads: Indices) -> Floats:
        """The half-width of the band at each lead.

        After the last fitted lead, it widens as the forecast loses variance.
        """
        n_fitted, sources = len(self.blend.maps), source_columns(self.coordinates.periods)
        maps = self.blend.carried_on(self.blend.maps, np.r_[n_fitted, leads])
        last, *later = (totals_by(sources, np.sum((each @ self.loadings) ** 2, 0)) for each in maps)
        left = np.minimum(later / np.maximum(last, 1e-300), 1)
        widened = np.sqrt(left * self.margins[-2] ** 2 + (1 - left) * self.margins[-1] ** 2)
        fitted = self.margins[np.minimum(leads, n_fitted) - 1]
        margins: Floats = np.where(leads[:, None] > n_fitted, widened, fitted)
        return margins

    def _split(self, states: Floats) -> tuple[Floats, Floats]:
        """The coordinates of some states, and the rest of their features."""
        X, features = (
            self.coordinates(states),
            self.coordinates.features(self.coordinates.rows(states)[0]),
        )
        return X, features - self.coordinates.centre - X @ self.loadings

    def _rows(self, paths: Floats, rest: Floats, leads: Indices) -> Floats:
        features = paths @ self.loadings + rest * self.persistence ** leads[:, None, None]
        return off_circles(self.coordinates.centre + features, self.coordinates.periods)

    def _margins(
        self, linear: LinearStage, examples: Examples, paths: Floats, confidence: float
    ) -> Floats:
        """Quantiles of the errors of held-out ``paths``, and of the distance from the mean."""
        periods, tested, margins = self.coordinates.periods, examples.tested, []
        rest = self._split(linear.states[examples.slots[tested]])[1]
        for index, path in enumerate(paths):
            has_pair = examples.weights[index, tested] > 0
            has_pair |= ~has_pair.any()
            forecast = self._rows(path[has_pair], rest[has_pair], np.array([index + 1]))[0]
            errors = linear.rows(examples.later[index, tested[has_pair]]) - forecast
            margins.append(_quantile(wrapped(errors, periods), confidence))
        spread = linear.rows(examples.slots[tested]) - off_circles(self.coordinates.centre, periods)
        return np.array([*margins, _quantile(wrapped(spread, periods), confidence)])


def _regression(X: Floats, Y: Floats, weights: Floats) -> Floats:
    weighted = X.T * weights
    slopes: Floats = np.linalg.pinv(weighted @ X, hermitian=True) @ (weighted @ Y)
    return slopes


def _rest_of_new_rows(
    X: Floats, features: Floats, images: Floats, variances: Floats
) -> tuple[Floats, Floats]:
    """Each feature's persistence in the rest, and how much more variance new rows have there.

    The coordinates were fitted to these very rows, so the rest is measured on the last fifth,
    with a span that the others give.
    """
    cut, scales = 4 * len(X) // 5, np.sqrt(variances)
    loadings = _regression(X[:cut], features[:cut] / scales, np.ones(cut))
    span = loadings.T @ whitening(loadings @ loadings.T)
    seen, now, later = (
        rows - rows @ span @ span.T
        for rows in (
            features[: len(X) - cut] / scales,
            features[cut:] / scales,
            images[cut:] / scales,
        )
    )
    squares = np.mean(now**2, axis=0)
    by_feature = np.mean(now * later, axis=0) / (squares + 1e-9)
    # One feature's estimate is noisy, so it is averaged with the value pooled over all features.
    persistence = (by_feature + np.mean(now * later) / (squares.mean() + 1e-9)) / 2
    return persistence.clip(0, 1), (squares - np.mean(seen**2, axis=0)).clip(0) * variances


def _quantile(errors: Floats, confidence: float) -> Floats:
    """The conformal quantile of each column's absolute errors.

    A new error stays below it with the chance ``confidence``.
    """
    rank = min(int(confidence * (len(errors) + 1)), len(errors) - 1)
    return np.partition(np.abs(errors.T, order="C"), rank)[:, rank]
