"""A function's values along a record, a stretch at a time, so that all lags share one pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from .._input import Snapshots, Trajectory, map_states, read_weights
from .._input.snapshots import Segment
from .._input.trajectories import rows_at
from .._operators.access import OperatorAccess
from .._utils.threads import all_cores, spans
from .._utils.typing import Data, Floats, Indices, Mask
from ._jackknife import block_edges

_ROWS, _LAZY_ROWS = 2**16, 2**19
"""Rows in a stretch. One of a Dask array should span several blocks, to busy the workers."""


class Stretch(NamedTuple):
    """Consecutive frames that have a state, on a clock that keeps trajectories far apart."""

    values: Floats
    times: Indices
    weights: Floats
    """0 in the margins, whose frames belong to the neighbouring stretches."""
    blocks: Indices

    def after(self, frames: Indices, n_steps: int) -> Indices:
        """The frame ``n_steps`` after each, or before for a negative number; −1 for none."""
        return rows_at(self.times, self.times[frames] + n_steps)

    def pairs(self, lag: int) -> tuple[Indices, Indices]:
        """The first and the second frame of each pair."""
        starts = np.flatnonzero(self.weights)
        ends = self.after(starts, lag)
        return starts[ends >= 0], ends[ends >= 0]

    def select(self, frames: Mask | Indices) -> "Stretch":
        """Some of the frames."""
        return Stretch(*(field[frames] for field in self))  # type: ignore[arg-type]


class _Window(NamedTuple):
    """Rows of one trajectory: its own, and those with the margins."""

    segment: Segment
    own: slice
    rows: slice
    start_time: int


@dataclass(frozen=True)
class Record:
    """The data of a kinetics function, read as the operator's ``fit`` reads it.

    But every pair counts: a stride only spares the fit, and would miss rare crossings.
    """

    access: OperatorAccess
    snapshots: Snapshots
    weights: Floats
    """One for each row of the stacked trajectories."""

    @classmethod
    def read(cls, access: OperatorAccess, X: Data, y: Data, sample_weight: Data) -> Self:
        """Check the input, and load none of it."""
        snapshots = access.read_pairs(X, y, sample_weight)
        lengths = [len(segment.X) for segment in snapshots.segments]
        weights = read_weights(sample_weight, lengths)

        def unthinned(segment: Segment) -> Segment:
            own = weights[segment.first_row :][: len(segment.X)]
            return Segment.between(segment.X, segment.Y, own, segment.lag, 1, segment.first_row)

        if access.pairing.stride > 1:
            snapshots = replace(snapshots, segments=list(map(unthinned, snapshots.segments)))
        return cls(access, snapshots, weights)

    @classmethod
    def read_in_time(cls, access: OperatorAccess, X: Data, sample_weight: Data, name: str) -> Self:
        """Likewise for the function ``name``, which needs trajectories."""
        if access.pairing.lag is None:
            raise ValueError(
                f"{name} compares several lags, so it needs trajectories, but the operator was "
                "fitted on pairs. Set lag= on the operator, and fit it on the trajectories."
            )
        return cls.read(access, X, None, sample_weight)

    @property
    def in_time(self) -> bool:
        """Whether these are trajectories. Otherwise each pair stands for one of two frames."""
        return self.snapshots.lag > 0

    @property
    def lag(self) -> int:
        """Steps from a state to its image."""
        return self.snapshots.lag or 1

    @property
    def history(self) -> int:
        """How many steps the delays of a state reach back."""
        return self.snapshots.segments[0].X.history

    @property
    def is_reweighted(self) -> bool:
        """Whether the weights do more than leave rows out."""
        return bool(self.weights.min(where=self.weights > 0, initial=1) < 1 - 1e-9)

    def locate(self, rows: Indices) -> Indices:
        """(trajectory, row in it) for rows of the stacked trajectories, along a new last axis."""
        firsts = np.array([segment.first_row for segment in self.snapshots.segments])
        trajectories = np.searchsorted(firsts, rows, side="right") - 1
        return np.stack([trajectories, rows - firsts[trajectories]], axis=-1)

    def check_reach(self, n_steps: int, cause: str) -> None:
        """Require some trajectory to hold two states ``n_steps`` apart."""
        runs = [segment.X for segment in self.snapshots.segments]
        if not any((run.has_state & run.holds_after(run.has_state, n_steps)).any() for run in runs):
            raise ValueError(
                f"{cause} needs states {n_steps:,} rows apart, and there are none; the longest "
                f"trajectory has {max(map(len, runs)):,} rows. Lower it, or give longer ones."
            )

    def stretches(
        self, function: Callable[[Floats], Floats], width: int, *, back: int = 0, ahead: int
    ) -> Iterator[Stretch]:
        """``function`` of the points in time order, with margins of so many steps."""
        task = partial(_at_states, function, self.access.to_points)
        size = _LAZY_ROWS if self.snapshots.is_lazy else _ROWS
        batch, n_rows = [], 0
        for window in self._windows(size, back, ahead):
            batch.append(window)
            if (n_rows := n_rows + window.rows.stop - window.rows.start) >= size:
                yield from self._evaluate(task, width, batch)
                batch, n_rows = [], 0
        if batch:
            yield from self._evaluate(task, width, batch)

    def _windows(self, size: int, back: int, ahead: int) -> Iterator[_Window]:
        time, back, ahead = 0, back * self.in_time + self.history, ahead * self.in_time
        for segment in self.snapshots.segments:
            n_rows = len(segment.X)
            for own in spans(n_rows, max(size, back + ahead)):
                rows = slice(max(own.start - back, 0), min(own.stop + ahead, n_rows))
                yield _Window(segment, own, rows, time)
            if n_rows:
                time += int(_steps(segment.X, slice(n_rows - 1, n_rows))[0]) + back + ahead + 2

    def _evaluate(
        self, task: Callable[[Floats], Floats], width: int, windows: list[_Window]
    ) -> Iterator[Stretch]:
        times, weights, rows = map(np.concatenate, zip(*map(self._layout, windows), strict=True))

        def values_of(sides: list[Trajectory]) -> Floats:
            parts = [
                side if window.rows == slice(0, len(side)) else side[window.rows]
                for side, window in zip(sides, windows, strict=True)
            ]
            if self._has_unused_rows:
                parts = [replace(part, skip_missing=True) for part in parts]
            return np.asarray(map_states(task, parts, width))

        values = values_of([window.segment.X for window in windows])
        blocks = np.searchsorted(self._block_rows, rows, side="right")
        stretch = Stretch(values, times, weights, blocks)
        if not self.in_time:
            images = values_of([window.segment.Y for window in windows])
            stretch = _interleaved(stretch, images)
        if (has_state := ~np.isnan(stretch.values[:, 0])).any():
            yield stretch if has_state.all() else stretch.select(has_state)

    def _layout(self, window: _Window) -> tuple[Indices, Floats, Indices]:
        segment, own, rows, start_time = window
        steps, local = _steps(segment.X, rows), np.arange(rows.start, rows.stop)
        stacked = segment.first_row + local
        weights = self.weights[stacked] * ((local >= own.start) & (local < own.stop))
        return start_time + steps, weights, stacked

    @cached_property
    def _has_unused_rows(self) -> bool:
        """Such rows may hold NaN, as in ``fit``. The others are checked here instead."""
        if self.access.pairing.skip_missing or self.weights.all():
            return False
        self.snapshots.sum(len)
        return True

    @cached_property
    def _block_rows(self) -> Indices:
        """The row of the stacked trajectories at which each block but the first starts."""
        counts = self.snapshots.counts
        firsts, rows = np.cumsum([0, *counts]), []
        for edge in block_edges(counts):
            index = np.searchsorted(firsts, edge, side="right") - 1
            segment, pick = self.snapshots.segments[index], edge - firsts[index]
            if counts[index] < len(segment.weights):
                pick = np.flatnonzero(segment.weights)[pick]
            rows.append(segment.first_row + segment.starts[pick])
        return np.array(rows, dtype=np.intp)


def _steps(trajectory: Trajectory, rows: slice) -> Indices:
    return np.arange(rows.start, rows.stop) if trajectory.steps is None else trajectory.steps[rows]


def _interleaved(states: Stretch, images: Floats) -> Stretch:
    """Each state followed by its image, and then by a gap."""
    both = states.select(np.repeat(np.arange(len(images)), 2))
    both.values[1::2], both.weights[1::2] = images, 0
    return both._replace(times=3 * both.times + np.arange(len(both.times)) % 2)


def _at_states(
    function: Callable[[Floats], Floats], to_points: Callable[[Floats], Floats], states: Floats
) -> Floats:
    points = to_points(states)
    with all_cores():
        return function(points)
