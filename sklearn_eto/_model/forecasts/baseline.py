"""The usual forecasts of a series: persistence, the climatology and an autoregression.

``forecast_skill`` compares with them, and a forecast leans on them where they have done better.
Only queries need the autoregression, so it is fitted then, to the rows that the model has kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._features.angles import off_circles, on_circles, source_columns, wrapped
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..functions.coordinates import Coordinates
from ..functions.linear import some_of
from .autoregression import applied, completed, weights_ahead
from .excerpt import Excerpt
from .forced import Forced

ORDER = 30
"""That of the autoregression, unless the runs of the fit were too short for it."""
BETWEEN_CYCLES = 0
"""The place of that forecast among ``Usual.candidates``."""
_N_LEVELLED = 12
"""The latest rows whose mean is the level that a record keeps to."""
_N_WINDOWS, _ENTRIES = 20_000, 2**21
"""The most windows that it is fitted to, and the most numbers in those at a time."""


def recent_rows(
    excerpt: Excerpt, rows: Indices, forced: Forced, length: int, with_cycles: bool = True
) -> Floats:
    """Windows of the rows as given, newest first.

    A hole between two values is interpolated, and one at the end repeats the last value.
    """
    members = excerpt.shifted(rows[:, None], -np.arange(length))
    distinct, places = np.unique(members, return_inverse=True)
    values = forced.added_to(excerpt.load(distinct), excerpt.moments(distinct))
    if not with_cycles:
        values = values - forced.cycles(excerpt.moments(distinct))
    windows: Floats = values[places.reshape(members.shape)]
    if (is_hole := np.isnan(windows)).any():
        ages = np.arange(length)[:, None]
        older = np.minimum.accumulate(np.where(is_hole, length - 1, ages)[:, ::-1], axis=1)[:, ::-1]
        newer = np.maximum.accumulate(np.where(is_hole, -1, ages), axis=1)
        newer = np.where(newer < 0, older, newer)
        before, after = (np.take_along_axis(windows, own, axis=1) for own in (older, newer))
        windows = before + (after - before) * (older - ages) / np.maximum(older - newer, 1)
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
    def of(cls, excerpt: Excerpt, forced: Forced, periods: Floats, centre: Floats) -> Self:
        """From the rows that a model has kept, whose features have about this ``centre``."""
        every = np.arange(len(excerpt))
        depths = np.arange(1, max(min(ORDER, len(excerpt) // 4), 1) + 1)
        is_deep = np.mean(excerpt.shifted(some_of(every)[:, None], -depths) >= 0, axis=0) >= 0.25
        order = int(depths[is_deep].max(initial=1))
        rows = some_of(every, _N_WINDOWS)

        n_features = len(source_columns(periods))
        grams = np.zeros((n_features, order + 2, order + 2))
        for part in spans(len(rows), 1 + _ENTRIES // (n_features * (order + 1))):
            windows = on_circles(recent_rows(excerpt, rows[part], forced, order + 1), periods)
            # A newest value that was interpolated would give the target away.
            latest = excerpt.load(excerpt.shifted(rows[part, None], -np.arange(2)))
            is_used = ~np.isnan(on_circles(latest, periods)).any(axis=1)
            is_used &= ~np.isnan(windows).any(axis=1)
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
        # The constant enters at each step, so its echoes add up, as those of one shock do under
        # the same autoregression with a further root at 1.
        summing = np.diff(self.coefficients, axis=1, prepend=-1, append=0)
        constants = weights_ahead(summing, n_rows - 1)[:, None, :, 0] * self.constants
        later: Floats = applied(weights_ahead(self.coefficients, n_rows), windows) + constants
        return later


@dataclass(frozen=True)
class Rival:
    """The autoregression of a fitted model. Results have the shape (n_leads, n_rows, n_columns)."""

    coordinates: Coordinates
    library: Excerpt
    forced: Forced

    def __call__(self, windows: Floats, n_rows: Indices) -> Floats:
        """From windows as ``recent_rows`` gives them."""
        periods = self.coordinates.periods
        return off_circles(self._fitted(on_circles(windows, periods), n_rows), periods)

    @cached_property
    def ranges(self) -> Floats:
        """Those of the columns in the fit."""
        every = np.arange(len(self.library))
        rows = self.forced.added_to(self.library.load(every), self.library.moments(every))
        ranges: Floats = np.fmax.reduce(rows) - np.fmin.reduce(rows)
        return np.nan_to_num(ranges)

    @cached_property
    def _fitted(self) -> LeastSquares:
        coordinates = self.coordinates
        return LeastSquares.of(self.library, self.forced, coordinates.periods, coordinates.centre)


@dataclass(frozen=True)
class Usual:
    """From some rows of an excerpt. Each broadcasts to the shape (n_leads, n_rows, n_columns)."""

    excerpt: Excerpt
    rows: Indices
    n_rows: Indices
    forced: Forced
    mean: Floats
    rival: Rival | None

    @cached_property
    def persistence(self) -> Floats:
        """The last value."""
        return np.where(np.isnan(self._windows[:, 0]), self.mean, self._windows[:, 0])

    @cached_property
    def climatology(self) -> Floats:
        """The fit's mean plus its steady cycles."""
        return self.mean + self._cycles

    @cached_property
    def autoregression(self) -> Floats:
        """That of the rows as given."""
        assert self.rival is not None
        return self.rival(self._windows, self.n_rows)

    @cached_property
    def between_cycles(self) -> Floats:
        """The autoregression with the steady cycles carried on exactly, and the rest left to it.

        It has learnt to carry cycles on, so it also follows one whose height is changing.
        """
        assert self.rival is not None
        return self.rival(self._without_cycles, self.n_rows) + self._cycles

    def candidates(self, periods: Floats) -> list[Floats]:
        """Those that may get a share in a forecast. Two keep the latest level, with the cycles."""
        last = self._without_cycles[:, :1]
        level = last + wrapped(self._without_cycles[:, :_N_LEVELLED] - last, periods)
        kept = [own + self._cycles for own in (last[:, 0], level.mean(axis=1))]
        return [self.between_cycles, self.autoregression, *kept, self.climatology]

    @cached_property
    def _cycles(self) -> Floats:
        return self.forced.cycles(self.excerpt.moments(self.rows, self.n_rows[:, None]))

    @cached_property
    def _windows(self) -> Floats:
        return recent_rows(self.excerpt, self.rows, self.forced, ORDER)

    @cached_property
    def _without_cycles(self) -> Floats:
        if self.forced.forcing is None:
            return self._windows
        return recent_rows(self.excerpt, self.rows, self.forced, ORDER, with_cycles=False)
