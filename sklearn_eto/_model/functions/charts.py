"""Functions on cells, built for each frame from the *other* stretches of the record.

A frame's neighbours in time are its neighbours in space. So an eigenvector can memorise the very
path that it was computed from, and then seems to decay slowly along it. The cure is called
cross-fitting. Each frame gets its values by one step of the chain, from pairs in other folds:

    φ(x) = Σ_i w_i k(x, x_i) h(y_i) / Σ_i w_i k(x, x_i)

Here h are the eigenvectors, (x_i, y_i) the pairs, and w_i is next to nothing in the fold of x.
The pairs are snapped to cells, so this needs only the sums of each fold in each cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._record.timeline import N_FOLDS, Timeline
from ..._solver.geometry.cells import membership, place_centres
from ..._solver.geometry.costs import Cost
from ..._storage.format import record
from ..._utils.checks import reproducible_rng
from ..._utils.threads import one_core, spans
from ..._utils.typing import Floats, Indices, Seed
from ..._utils.weighted import normalized
from ..tuning import TUNING

_KERNEL_ENTRIES = 3 * 2**14
"""The entries of a kernel that are formed at a time, so that they stay in a core's cache."""


@dataclass(frozen=True)
class Cells:
    """The frames of a pilot, each snapped to the nearest of some centres."""

    timeline: Timeline
    axes: Floats | None
    """The map from the linear coordinates to the space of the centres. None if the centres are an
    operator's points."""
    centres: Floats
    cost: Cost
    members: Indices
    """The cell of each slot."""
    displacement: float
    """The mean cost from a point to its centre."""
    excesses: Floats
    """The typical cost from a point to its k-th nearest centre, less that to the nearest."""
    rounding: float = 0.0
    """The mean cost by which a gauge's rounding has displaced a point before that."""

    @classmethod
    def of(
        cls,
        points: Floats,
        timeline: Timeline,
        axes: Floats | None,
        cost: Cost,
        seed: Seed = None,
        refinement: int = 1,
    ) -> Self:
        """From one point for each frame. ``refinement`` multiplies the number of cells."""
        n_cells = int(
            np.clip(len(points) // TUNING.frames_per_cell, TUNING.least_cells, TUNING.most_cells)
        )
        n_cells *= refinement
        rng, members = reproducible_rng(seed), np.zeros(len(timeline), dtype=np.intp)
        some = points[rng.permutation(len(points))[: TUNING.points_per_cell * n_cells]]
        with one_core():
            centres = place_centres(some, np.ones(len(some)), n_cells, cost, rng, n_rounds=1)
            members[timeline.present], costs = cost.nearest(points, centres)
        # A few outliers must not widen the kernel.
        displacement = np.minimum(costs, 10 * np.sort(costs)[9 * len(costs) // 10]).mean()
        nearby = np.sort(cost.to(centres)(some[: TUNING.most_cells]), axis=1)[
            :, : TUNING.smooth_kernel[1]
        ]
        excesses = np.median(nearby - nearby[:, :1], axis=0)
        return cls(timeline, axes, centres, cost, members, float(displacement), excesses)

    def __len__(self) -> int:
        return len(self.centres)

    def reach(self, is_smooth: bool) -> float:
        """How far a kernel reaches, as a cost in excess of that to the nearest centre."""
        n_displacements, n_centres = TUNING.smooth_kernel if is_smooth else TUNING.sharp_kernel
        n_centres = min(
            n_centres, max(len(self) // TUNING.least_kernels, TUNING.sharp_kernel[1] // 2)
        )
        return min(n_displacements * self.displacement, float(self.excesses[:n_centres][-1]))

    def pairs(self, lag: int) -> tuple[Indices, Floats]:
        """The slots at which pairs start, and their weights."""
        weights = self.timeline.pair_weights(slice(0, max(len(self.timeline) - lag, 0)), lag)
        starts = np.flatnonzero(weights)
        return starts, weights[starts]


@record("chart")
@dataclass(frozen=True)
class Chart:
    """A kernel smoother on cells: the mean of some values over the frames near a point."""

    axes: Floats | None
    """As in ``Cells``."""
    centres: Floats
    cost: Cost
    reach: float
    table: Floats
    """For each cell, the weight of its frames, and then the weighted sums of their values."""
    fold_tables: Floats | None
    """For each fold, that table with the fold all but left out. A stored model has none."""

    @classmethod
    def of_eigenvectors(cls, cells: Cells, eigenvectors: Floats, lag: int) -> Self:
        """φ, from the values of h on the cells."""
        starts, weights = cells.pairs(lag)
        images = eigenvectors.take(cells.members[starts + lag], axis=0)
        chart = cls.of(cells, starts, images, weights, is_smooth=True)
        assert chart.fold_tables is not None
        if cells.displacement == 0 and len(starts) >= TUNING.frames_per_cell * len(cells):
            chart.fold_tables[:] = chart.table  # a few discrete states leave nothing to memorise
        # Centre each fold's functions. A mean that changed from fold to fold would look like a very
        # slow mode.
        shares = normalized(chart.table[:, 0])
        kernel = chart._kernel(chart._lifted(cells.centres)).T
        for table in (chart.table, *chart.fold_tables):
            sums = kernel @ table
            table[:, 1:] -= np.outer(table[:, 0], shares @ (sums[:, 1:] / sums[:, :1]))
        return chart

    @classmethod
    def of(
        cls, cells: Cells, slots: Indices, values: Floats, weights: Floats, is_smooth: bool = False
    ) -> Self:
        """From a row of values for each of some slots."""
        places = cells.timeline.folds(slots) * len(cells) + cells.members[slots]
        sums = membership(places, weights / weights.mean(), N_FOLDS * len(cells))
        sums = np.c_[sums @ np.ones(len(slots)), sums @ values].reshape(N_FOLDS, len(cells), -1)
        table = sums.sum(axis=0)
        table[:, 0] += 1e-9  # so that a cell without any of these slots gives 0
        tables = table - (1 - TUNING.own_fold_weight) * sums
        return cls(cells.axes, cells.centres, cells.cost, cells.reach(is_smooth), table, tables)

    @property
    def width(self) -> int:
        """The number of functions."""
        return int(self.table.shape[1]) - 1

    def __call__(self, points: Floats, fold: int | None = None) -> list[Floats]:
        """The functions without the ``fold``, if one is given, and then those from all folds."""
        tables = [self.table]
        if fold is not None and self.fold_tables is not None:
            tables.insert(0, self.fold_tables[fold])
        return self.smoothed(points, tables)

    def smoothed(self, points: Floats, tables: list[Floats]) -> list[Floats]:
        """The functions that each of some tables gives."""
        joined, lifted = np.hstack(tables).T.copy(), self._lifted(points)
        sums = np.empty((len(joined), len(points)), joined.dtype)
        for rows in spans(len(points), 16 * max(_KERNEL_ENTRIES // len(self.centres) // 16, 1)):
            np.matmul(joined, self._kernel(lifted[:, rows]), out=sums[:, rows])
        return [
            (own[1:] * (1 / own[0])).T
            for own in sums.reshape(len(tables), len(sums) // len(tables), -1)
        ]

    def project(self, coordinates: Floats) -> Floats:
        """The points of some linear coordinates, for a chart that has axes."""
        assert self.axes is not None
        return coordinates @ self.axes

    def for_new_data(self) -> Self:
        """A copy without the tables of the folds, which belong to the training record."""
        return replace(self, fold_tables=None)

    @cached_property
    def _lifted_centres(self) -> Floats:
        return np.column_stack([-2 * self.centres, np.sum(self.centres**2, axis=1)])

    def _lifted(self, points: Floats) -> Floats:
        """A column for each point. With axes, a last row of ones makes its costs one product."""
        if self.axes is None:
            return points.T
        lifted = np.ones((points.shape[1] + 1, len(points)), self.centres.dtype)
        farthest = np.finfo(lifted.dtype).max ** 0.25
        lifted[:-1] = points.T.clip(-farthest, farthest)
        return lifted

    def _kernel(self, lifted: Floats) -> Floats:
        """``(reach − excess)²`` of the cost in excess of the nearest centre's, down to 0.

        Any kernel gives valid functions. This one needs no exponential, which would take most
        of the time. It has a row for each centre.
        """
        if self.axes is None:
            costs = np.minimum(self.cost.to(self.centres)(lifted.T).T, 1e150)
        else:  # a point's own norm drops out of the excess
            costs = self._lifted_centres @ lifted
        limits = costs.min(axis=0)
        # The nearest centre must keep some weight, however far the point is and whatever the reach.
        rounding, least = (1e-9, 1e-100) if costs.dtype == float else (1e-6, 0.0)
        limits += rounding * np.abs(limits) + (self.reach + least)
        np.minimum(costs, limits, out=costs)
        costs -= limits
        kernel: Floats = np.square(costs, out=costs)
        return kernel
