"""The functions whose decay is measured: slow linear coordinates, and a chain's eigenvectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from ..._features.preprocessor import preprocess
from ..._operators.access import OperatorAccess
from ..._record.frames import Frames
from ..._record.series import Series
from ..._solver.geometry.cells import membership
from ..._solver.geometry.costs import Euclidean
from ..._storage.format import record
from ..._utils.typing import Floats, Indices, ProgressCallback, Seed
from ..tuning import TUNING
from .charts import Cells, Chart
from .coordinates import Coordinates
from .directions import Directions
from .evaluation import evaluate
from .shortcuts import GriddedChart, quicker


@record("basis")
@dataclass(frozen=True)
class Basis:
    """The slow linear functions, and then those of each chart.

    Among many features a kernel blurs the few slow ones, and a regression does not.
    """

    coordinates: Coordinates
    linear: Floats
    """The map from the coordinates to the linear functions."""
    charts: list[Chart]

    @classmethod
    def of_operator(cls, access: OperatorAccess, frames: Frames) -> Self:
        """From the eigenvectors of any fitted operator, in its own geometry."""
        states, cost = frames.pilot.states, access.cost
        timeline, preprocessor = states.timeline, access.operator.preprocessor_
        periods = np.full(access.operator.states_.shape[1], np.inf)
        periods = cost.periods if isinstance(cost, Euclidean) else periods
        if preprocessor is None:
            periods = periods[: len(periods) // len(frames.offsets)]
        coordinates = Coordinates.of(states, frames.lag, frames.offsets, periods, preprocessor)
        along = coordinates.along(states)
        linear = slow_linear(Directions.of(along, frames.lag))
        if len(frames.offsets) > 1:  # the operator's points hold the whole window
            cells = cells_along(along, np.eye(along.width))
        else:
            cells = Cells.of(access.to_points(states[timeline.present]), timeline, None, cost)
            if not isinstance(cost, Euclidean):  # such a metric may be meant to ignore features
                linear = linear[:, :0]

        slots = np.random.default_rng(0).permutation(timeline.present)
        slots = slots[np.argsort(cells.members[slots], kind="stable")]
        owners = cells.members[slots]
        is_picked = (
            np.arange(len(slots)) - np.searchsorted(owners, owners) < TUNING.frames_to_average
        )
        slots, owners = slots[is_picked], owners[is_picked]
        means = membership(owners, 1 / np.bincount(owners)[owners], len(cells))
        eigenvectors = means @ access.eigenvectors_near(access.to_points(states[slots]))
        return cls(
            coordinates, linear, [Chart.of_eigenvectors(cells, eigenvectors, frames.fitting_lag)]
        )

    @property
    def width(self) -> int:
        """The number of functions."""
        return int(self.linear.shape[1]) + sum(chart.width for chart in self.charts)

    @property
    def all_fold_columns(self) -> Indices:
        """The columns of ``along`` that hold the functions as all folds together give them."""
        n_linear, n_twice = self.linear.shape[1], self._n_cross_fitted
        columns: Indices = np.r_[:n_linear, n_linear + n_twice : self.width + n_twice]
        return columns

    def on_series(self, slopes: Floats) -> Floats:
        """Slopes of the functions, as slopes of the columns of ``along``."""
        padded = np.zeros((self.width + self._n_cross_fitted, slopes.shape[1]))
        padded[self.all_fold_columns] = slopes
        return padded

    @property
    def _n_cross_fitted(self) -> int:
        return sum(chart.width for chart in self.charts if chart.fold_tables is not None)

    def __call__(self, states: Floats, fold: int | None = None) -> Floats:
        """The functions at some states.

        With a ``fold``, the columns are the linear functions, the charts' functions without that
        fold, and then the charts' functions from all folds. A basis for new data has no folds.
        """
        return self._values(self.charts, states, fold)

    def along(self, frames: Frames, progress: ProgressCallback = lambda: None) -> Series:
        """Evaluate the functions at each frame."""
        charts: Sequence[Chart | GriddedChart] = self.charts
        if frames.pilot.states.timeline is not frames.timeline:
            charts = [quicker(chart, frames.timeline.n_frames) for chart in self.charts]
        width = self.width + self._n_cross_fitted
        return evaluate(frames, partial(self._values, charts), width, progress)

    def _values(
        self, charts: Sequence[Chart | GriddedChart], states: Floats, fold: int | None
    ) -> Floats:
        coordinates, by_chart = self.coordinates(states), []
        for chart in charts:
            if chart.axes is None:
                by_chart.append(chart(preprocess(self.coordinates.preprocessor, states), fold))
            else:
                by_chart.append(chart((chart.axes.T @ coordinates.T).T, fold))
        by_version = [part for version in zip(*by_chart, strict=True) for part in version]
        return np.vstack([self.linear.T @ coordinates.T, *(part.T for part in by_version)]).T

    def for_new_data(self) -> Self:
        """A copy without the tables of the folds, which belong to the training record."""
        return replace(self, charts=[chart.for_new_data() for chart in self.charts])


def slow_linear(directions: Directions, shares: Floats | float = 0.0) -> Floats:
    """The linear functions that are worth a place in the basis; the widest if none is slow.

    One that holds a large share of the variance is worth it however fast it is. A cycle's share is
    split between two directions.
    """
    if not len(directions):
        return directions.leading(2)
    lives = directions.half_lives
    n_slow = np.count_nonzero(lives * TUNING.linear_range >= lives.max())
    is_slow = np.arange(len(lives)) < np.clip(n_slow, TUNING.least_linear, TUNING.most_linear)
    return directions.axes[:, is_slow | (shares * (1 + directions.turning) >= TUNING.large_share)]


def cells_along(coordinates: Series, axes: Floats, seed: Seed = None, refinement: int = 1) -> Cells:
    """Cells in the Euclidean space of some linear combinations of the coordinates."""
    timeline = coordinates.timeline
    axes = axes if axes.size else np.zeros((coordinates.width, 1))  # the record is constant
    cost = Euclidean(np.full(axes.shape[1], np.inf))
    values = coordinates[timeline.present]
    # Rounding decides the sign of an eigenvector, and must not decide where the centres go.
    axes = axes * np.where(values[0] @ axes < 0, -1, 1)
    return Cells.of(values @ axes, timeline, axes, cost, seed, refinement)
