"""The usual forecasts of a table of series, with which ``forecast_skill`` compares its own."""

from typing import NamedTuple, Self

import numpy as np

from ..._features.angles import on_circles, source_columns
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..functions.linear import some_of
from .autoregression import applied, completed, weights_ahead
from .excerpt import Excerpt
from .forced import Forced

ORDER = 30
"""That of the autoregression, unless the runs of the fit were too short for it."""
_N_WINDOWS, _ENTRIES = 20_000, 2**21
"""The most windows that it is fitted to, and the most numbers in those at a time."""


def recent_rows(excerpt: Excerpt, rows: Indices, forced: Forced, length: int) -> Floats:
    """Windows of the rows as given, newest first. A hole repeats the value before it."""
    members = excerpt.shifted(rows[:, None], -np.arange(length))
    distinct, places = np.unique(members, return_inverse=True)
    values = forced.added_to(excerpt.load(distinct), excerpt.moments(distinct))
    windows: Floats = values[places.reshape(members.shape)]
    for age in range(length - 2, -1, -1):
        np.copyto(windows[:, age], windows[:, age + 1], where=np.isnan(windows[:, age]))
    return windows


class LeastSquares(NamedTuple):
    """An autoregression with a constant for each feature as it is given, forcing and all."""

    means: Floats
    """Those of the windows, at each age."""
    precisions: Floats
    """Their inverse covariance, by which a window that is too short is extended."""
    coefficients: Floats
    constants: Floats

    @classmethod
    def of(cls, excerpt: Excerpt, forced: Forced, periods: Floats) -> Self:
        """From the rows that a model has kept."""
        every = np.arange(len(excerpt))
        depths = np.arange(1, max(min(ORDER, len(excerpt) // 4), 1) + 1)
        is_deep = np.mean(excerpt.shifted(some_of(every)[:, None], -depths) >= 0, axis=0) >= 0.25
        order = int(depths[is_deep].max(initial=1))
        rows = some_of(every, _N_WINDOWS)

        n_features = len(source_columns(periods))
        grams = np.zeros((n_features, order + 2, order + 2))
        centre = on_circles(excerpt.least, periods)
        for part in spans(len(rows), 1 + _ENTRIES // (n_features * (order + 1))):
            windows = on_circles(recent_rows(excerpt, rows[part], forced, order + 1), periods)
            is_target = ~np.isnan(on_circles(excerpt.load(rows[part]), periods))
            is_used = is_target & ~np.isnan(windows).any(axis=1)
            design = np.ones((n_features, len(windows), order + 2))
            design[..., :-1] = (windows - centre).transpose(2, 0, 1)
            design[~is_used.T] = 0
            grams += design.swapaxes(1, 2) @ design
        grams /= np.maximum(grams[:, -1:, -1:], 1)
        means = grams[:, -1, :-1]
        covariances = grams[:, :-1, :-1] - means[:, :, None] * means[:, None]
        ridges = 1e-10 * grams[:, 0, 0] + (covariances[:, 0, 0] <= 0)
        precisions = np.linalg.inv(covariances[:, 1:, 1:] + ridges[:, None, None] * np.eye(order))
        coefficients = np.einsum("fij,fj->fi", precisions, covariances[:, 1:, 0])
        means = means + centre[:, None]
        constants = means[:, 0] - np.sum(coefficients * means[:, 1:], axis=1)
        return cls(means[:, 1:], precisions, coefficients, constants)

    def __call__(self, windows: Floats, n_rows: Indices) -> Floats:
        """The features so many rows after some windows of them, as ``recent_rows`` orders those."""
        windows = windows[:, : self.means.shape[1]].swapaxes(1, 2) - self.means
        windows = completed(windows, self.precisions, self.coefficients)[0] + self.means
        # The constant enters at each step, and is passed on as a shock would be.
        echoes = weights_ahead(self.coefficients, np.arange(n_rows[-1]))[..., 0].cumsum(axis=0)
        constants = (echoes[n_rows - 1] * self.constants)[:, None]
        later: Floats = applied(weights_ahead(self.coefficients, n_rows), windows) + constants
        return later
