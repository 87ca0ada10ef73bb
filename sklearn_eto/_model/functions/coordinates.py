"""Linear coordinates of the state: its rows whitened, and what its delays add to the newest."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import qr

from ..._features.angles import on_circles, source_columns
from ..._features.linear import whitening
from ..._features.preprocessor import preprocess
from ..._record.series import Series
from ..._solver.geometry.costs import block_rows
from ..._storage.format import record
from ..._utils.tall_arrays import by_column, combinations
from ..._utils.threads import parallel_map, parallel_product, spans
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import column_norms, effective_count, normalized, totals_by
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
        starts, is_used = timeline.starts(lag), np.zeros(len(timeline), dtype=bool)
        is_used[starts] = is_used[starts + lag] = True
        slots, places = np.flatnonzero(is_used), is_used.cumsum() - 1
        rows = np.require(plain.features(plain.rows(states.copy_of(slots))[0]), float, "W")
        pairs = _PairedRows(
            places[starts], places[starts + lag], normalized(timeline.weights[starts])
        )
        centre, axes = _principal_coordinates(rows, pairs, plain.emphasis(areas))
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
        return combinations(by_column(self.features(rows)) - self.centre, self.axes)

    def along(self, states: Series) -> Series:
        """The coordinates at each slot."""
        series, present = Series(states.timeline, self.width), states.timeline.present
        parts = [
            present[own] for own in spans(len(present), max(4 * block_rows(states.width), 256))
        ]
        values = parallel_map(lambda slots: self(states[slots]), parts)
        for slots, own in zip(parts, values, strict=True):
            series[slots] = own
        return series

    def with_memory(self, states: Series, lag: int) -> Self:
        """These coordinates, and the summaries of each state's window that are worth keeping."""
        present = self.along(states)
        if not present.width:
            return self
        leading = Directions.of(present, lag).swinging_first(present).leading(TUNING.n_remembered)
        found = replace(self, remembered=leading)
        slots = states.timeline.starts(lag)
        past = found._past(self.rows(states[slots])[1])
        memory = summaries(present, leading, slots, past, max(self.offsets))
        return replace(found, memory=memory) if memory.size else self

    def _past(self, window: Floats) -> Floats:
        assert self.remembered is not None
        rows = self.features(window.reshape(-1, window.shape[2])) - self.centre
        return (rows @ (self.axes @ self.remembered)).reshape(len(window), -1)


class _PairedRows(NamedTuple):
    """The numbers of the rows at which some pairs start and end."""

    starts: Indices
    ends: Indices
    weights: Floats

    def mean_products(self, rows: Floats) -> Floats:
        """For each column, the mean of x y."""
        products = np.zeros(rows.shape[1])
        for part in spans(len(self.starts), block_rows(rows.shape[1] or 1)):
            products += self.weights[part] @ (rows[self.starts[part]] * rows[self.ends[part]])
        return products


def _principal_coordinates(
    rows: Floats, pairs: _PairedRows, emphasis: Floats | float
) -> tuple[Floats, Floats]:
    """The mean of the states, and axes that whiten them whatever their units.

    The ``rows`` are overwritten, since those of a field are large.
    """
    room = effective_count(pairs.weights) / TUNING.frames_per_coordinate
    most = int(np.clip(room, 1, TUNING.most_coordinates))
    weights = totals_by(pairs.starts, pairs.weights, len(rows))
    rows -= (centre := weights @ rows)
    spreads = column_norms(rows, weights)
    spreads[spreads <= np.maximum(1e-12 * np.abs(centre), 1e-300)] = np.inf  # mere rounding
    rows /= spreads
    scales = emphasis * np.ones(len(spreads))
    if is_reduced := rows.shape[1] > most:
        # Not all features fit. Those with little autocorrelation are shrunk, so that the principal
        # components keep the slow ones.
        lasting = pairs.mean_products(rows)
        scales *= np.sqrt(np.minimum(lasting**2, 1) + max(4 / len(pairs.starts), 1e-3))
    roots = np.sqrt(weights)[:, None]
    if rows.shape[1] <= 4 * TUNING.most_coordinates:
        rows *= scales
        axes = np.diag(scales / spreads)
    else:
        weighted = rows.astype(np.float32)
        weighted *= roots.astype(np.float32)
        weighted *= scales.astype(np.float32)
        leading = scales[:, None] * _leading_span(weighted, most)
        rows, axes = parallel_product(rows, leading), leading / spreads[:, None]
    white = whitening((weighted := rows * roots).T @ weighted)[:, :most]
    if is_reduced:
        # The frames of a slow component are not independent, so it uses up more of the record.
        squares = np.minimum(pairs.mean_products(rows @ white) ** 2, 0.99)
        costs = np.minimum((1 + squares) / (1 - squares), TUNING.most_inflation).cumsum()
        white = white[:, : max(np.searchsorted(costs, room, "right"), TUNING.fewest_components)]
    return centre, axes @ white


def _leading_span(rows: Floats, count: int) -> Floats:
    """Orthonormal columns, a few more than ``count``, that about span the first principal axes.

    This is the first half of a randomised SVD (Halko, Martinsson and Tropp, SIAM Review 53, 2011).
    The whitening that follows does the work of the second.
    """
    mixtures = np.random.default_rng(0).standard_normal((len(rows), count + 10), np.float32)
    scores = qr(parallel_product(rows, parallel_product(rows.T, mixtures)), mode="economic")[0]
    return np.asarray(qr(parallel_product(rows.T, scores), mode="economic")[0])
