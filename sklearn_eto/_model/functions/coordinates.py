"""Linear coordinates of the state: its rows whitened, and what its delays add to the newest."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from ..._features.angles import on_circles, source_columns
from ..._features.linear import whitening
from ..._features.preprocessor import preprocess
from ..._record.series import Series
from ..._storage.format import record
from ..._utils.typing import Floats
from ..._utils.weighted import effective_count, normalized
from ..tuning import TUNING
from .directions import Directions
from .memory import summaries


@record("coordinates")
@dataclass(frozen=True)
class Coordinates:
    """A linear map from states to uncorrelated coordinates of unit variance.

    Windows of delays overlap, which makes even white noise look slow. So a window enters only
    through those summaries of it that predict rows which it does not hold.
    """

    preprocessor: Any
    periods: Floats
    """The period of each column of the preprocessor's output; inf if it is no angle."""
    offsets: tuple[int, ...]
    centre: Floats
    axes: Floats
    """The map from a row, preprocessed and with its angles on circles, to its coordinates."""
    remembered: Floats | None = None
    """The map from those coordinates to the few slowest, whose earlier values matter."""
    memory: Floats | None = None
    """The map from [the newest row's coordinates, those few at each delay] to the summaries."""

    @classmethod
    def of(
        cls,
        states: Series,
        lag: int,
        offsets: tuple[int, ...],
        periods: Floats,
        preprocessor: Any = None,
        areas: Floats | None = None,
    ) -> Self:
        """Fit them to a record's states. ``areas`` weights the features of a row."""
        plain = cls(preprocessor, periods, offsets, np.empty(0), np.empty((0, 0)))
        timeline = states.timeline
        starts = timeline.starts(lag)
        X, Y = (plain.features(plain.rows(states[each])[0]) for each in (starts, starts + lag))
        weights = normalized(timeline.weights[starts])
        most = min(
            int(effective_count(weights) / TUNING.frames_per_coordinate), TUNING.most_coordinates
        )
        centre, axes = _principal_coordinates(X, Y, weights, plain.emphasis(areas), max(most, 1))
        found = replace(plain, centre=centre, axes=axes)
        return found.with_memory(states, lag) if len(offsets) > 1 else found

    @property
    def width(self) -> int:
        """The number of coordinates."""
        return int(self.axes.shape[1] + (0 if self.memory is None else self.memory.shape[1]))

    def __call__(self, states: Floats) -> Floats:
        newest, window = self.rows(states)
        present = self.of_rows(newest)
        if self.memory is None:
            return present
        return np.hstack([present, np.hstack([present, self._past(window)]) @ self.memory])

    def rows(self, states: Floats) -> tuple[Floats, Floats]:
        """The newest row of each state, and all its rows along a middle axis."""
        window = states.reshape(len(states), len(self.offsets), -1)
        return window[:, self.offsets.index(0)], window

    def features(self, rows: Floats) -> Floats:
        """Rows after the preprocessor, with their angles on circles."""
        if self.preprocessor is not None:  # it expects a window, so it gets one that stands still
            rows = preprocess(self.preprocessor, np.tile(rows, len(self.offsets)))
        return on_circles(rows, self.periods)

    def emphasis(self, areas: Floats | None) -> Floats | float:
        """√area for each feature, so that its variance is weighted by area."""
        return 1.0 if areas is None else np.sqrt(areas[source_columns(self.periods)])

    def of_rows(self, rows: Floats) -> Floats:
        """The coordinates that need no delays."""
        return (self.features(rows) - self.centre) @ self.axes

    def along(self, states: Series) -> Series:
        """The coordinates at each slot."""
        series, present = Series(states.timeline, self.width), states.timeline.present
        series[present] = self(states[present])
        return series

    def with_memory(self, states: Series, lag: int) -> Self:
        """These coordinates, and the summaries of each state's window that are worth keeping."""
        present = self.along(states)
        if not present.width:
            return self
        leading = Directions.of(present, lag).swinging_first().leading(TUNING.n_remembered)
        found = replace(self, remembered=leading)
        slots = states.timeline.starts(lag)
        past = found._past(self.rows(states[slots])[1])
        memory = summaries(present, leading, slots, past, max(self.offsets))
        return replace(found, memory=memory) if memory.size else self

    def _past(self, window: Floats) -> Floats:
        assert self.remembered is not None
        rows = self.features(window.reshape(-1, window.shape[2])) - self.centre
        return (rows @ (self.axes @ self.remembered)).reshape(len(window), -1)


def _principal_coordinates(
    X: Floats, Y: Floats, weights: Floats, emphasis: Floats | float, most: int
) -> tuple[Floats, Floats]:
    """The mean of the states, and axes that whiten them whatever their units."""
    centre, roots = weights @ X, np.sqrt(weights)[:, None]
    X = X - centre
    peaks = np.maximum(X.max(axis=0), -X.min(axis=0))
    peaks = np.where(peaks > 1e-12 * np.abs(centre), peaks, np.inf)  # so that no square overflows
    X *= roots / peaks
    variances = np.einsum("ij,ij->j", X, X)
    scales = emphasis / np.sqrt(np.where(variances > 0, variances, np.inf))
    if X.shape[1] <= most:
        covariance = X.T @ X * np.outer(scales, scales)
        return centre, (scales / peaks)[:, None] * whitening(covariance)
    # Not all features fit. Those with little autocorrelation are shrunk, so that the principal
    # components keep the slow ones.
    Y = (Y - centre) * (roots / peaks)
    lasting = np.einsum("ij,ij->j", X, Y) / np.maximum(variances, 1e-300)
    scales *= np.sqrt(np.minimum(lasting**2, 1) + max(4 / len(X), 1e-3))
    X *= scales
    if X.shape[1] > 4 * TUNING.most_coordinates:
        leading = randomized_svd(X, most, n_iter=1, random_state=0)[2].T
        axes = leading @ whitening((reduced := X @ leading).T @ reduced)
    else:
        axes = whitening(X.T @ X)[:, :most]
    # The frames of a slow component are not independent, so it uses up more of the record.
    squares = np.minimum(np.sum((X @ axes) * (Y @ (scales[:, None] * axes)), axis=0) ** 2, 0.99)
    costs = np.minimum((1 + squares) / (1 - squares), TUNING.most_inflation).cumsum()
    count = np.searchsorted(
        costs, effective_count(weights) / TUNING.frames_per_coordinate, side="right"
    )
    return centre, (scales / peaks)[:, None] * axes[:, : max(count, TUNING.fewest_components)]
