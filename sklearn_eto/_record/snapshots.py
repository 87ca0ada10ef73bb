"""Pairs of a state and its image, as a view of the frames that loads them in chunks."""

import operator
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Floats, Indices, Mask, ProgressCallback
from .._utils.weighted import effective_count, priority_sample
from . import lazy
from .frames import Frames
from .trajectories import Trajectory, batches

Summand = TypeVar("Summand")

SAMPLE_SIZE = 25_000
"""Epsilon, landmarks and warnings come from at most this many pairs, which bounds their cost.

The size is a judgement. docs/limits.md says what a sample can miss.
"""


class Pairs(NamedTuple):
    """Preprocessed states and images with positive weights, in the order of their rows."""

    X: Floats
    Y: Floats
    weights: Floats
    raw_X: Floats
    """The states before the preprocessor, with their delays."""
    raw_Y: Floats
    rows: Indices
    """The row of each state, counted through the stacked trajectories."""


def _unchanged(points: Floats) -> Floats:
    return points


@dataclass(frozen=True)
class Segment:
    """The pairs from one trajectory, or from one table of states and one of images."""

    X: Trajectory
    Y: Trajectory
    starts: range
    """The rows of X at which pairs may start."""
    weights: Floats
    """One for each of ``starts``; 0 where there is no pair."""
    lag: int
    """Steps from a state in X to its image in Y."""
    first_row: int
    """Where X's first row stands among the stacked trajectories."""
    is_paired: Callable[[int], Mask] | None = None
    """For a lag, which rows of X have an image. None where the images were given."""

    def at_lag(self, lag: int) -> "Segment":
        """These states with their images ``lag`` steps later, where they have one."""
        is_paired = self.possible_pairs(lag)[_as_slice(self.starts)]
        weights = self.weights if is_paired.all() else self.weights * is_paired
        return replace(self, weights=weights, lag=lag)

    def possible_pairs(self, lag: int) -> Mask:
        """Which rows of X have an image, before the stride and the weights thin them."""
        return self.is_paired(lag) if self.is_paired else self.X.has_state & self.Y.has_state

    def load(self, picks: Indices) -> Pairs:
        """The pairs at some positions in ``starts``, not preprocessed."""
        rows = self.starts.start + self.starts.step * picks
        X, Y = self.X.load(rows), self.Y.load(self.Y.shifted(rows, self.lag))
        return Pairs(X, Y, self.weights[picks], X, Y, self.first_row + rows)


@dataclass(frozen=True)
class Snapshots:
    """All pairs of positive weight."""

    segments: list[Segment]
    """One for each trajectory."""
    preprocess: Callable[[Floats], Floats] = _unchanged

    @classmethod
    def of(cls, frames: Frames, stride: int = 1) -> "Snapshots":
        """The pairs of the frames, at every ``stride``-th step."""
        runs = [side.trajectory for side in frames.sides]
        weights = list(map(frames.weights_of, range(len(runs))))
        if not frames.in_time:
            half = len(runs) // 2
            return cls.of_images(runs[:half], runs[half:], np.concatenate(weights[:half]), stride)
        segments, first_row = [], 0
        for side, run in enumerate(runs):
            starts, own = _thinned(run, weights[side], frames.lag, stride)
            segment = Segment(run, run, starts, own, 0, first_row, partial(frames.is_paired, side))
            segments.append(segment.at_lag(frames.lag))
            first_row += len(run)
        return cls(segments)

    @classmethod
    def of_images(
        cls, states: list[Trajectory], images: list[Trajectory], weights: Floats, stride: int
    ) -> "Snapshots":
        """Each row with the same row of its images. Those need no timeline, nor its memory."""
        segments, first_row = [], 0
        for X, Y in zip(states, images, strict=True):
            starts, own = _thinned(X, weights[first_row : first_row + len(X)], 0, stride)
            segments.append(Segment(X, Y, starts, own, 0, first_row).at_lag(0))
            first_row += len(X)
        return cls(segments)

    @cached_property
    def counts(self) -> list[int]:
        """The number of pairs in each segment."""
        return [int(np.count_nonzero(segment.weights)) for segment in self.segments]

    def __len__(self) -> int:
        return sum(self.counts)

    @property
    def is_lazy(self) -> bool:
        return any(each.X.table.is_lazy or each.Y.table.is_lazy for each in self.segments)

    @property
    def lag(self) -> int:
        """Steps from a state to its image; 0 where the images were given."""
        return self.segments[0].lag

    @property
    def input_columns(self) -> Indices:
        """For each column of a state before the preprocessor, the input's column that it is."""
        first = self.segments[0].X
        kept = first.table.columns
        columns = np.arange(first.table.n_features) if kept is None else np.flatnonzero(kept)
        return np.tile(columns, len(first.offsets))

    def beyond_window(self) -> "Snapshots":
        """The states with images so late that their delays share no row. There may be none.

        Overlapping windows are predictable by construction, even those of white noise.
        """
        history = self.segments[0].X.history
        if not (history and self.lag):
            return self
        return replace(self, segments=[each.at_lag(self.lag + history) for each in self.segments])

    @cached_property
    def sample(self) -> Pairs:
        """All pairs, or a fixed random choice of ``SAMPLE_SIZE``."""
        return self._load(SAMPLE_SIZE)

    def load(self, at_most: int | None = None) -> Pairs:
        """All pairs in their order, or a fixed random choice of ``at_most``."""
        size = min(len(self), at_most or len(self))
        return self.sample if size == min(len(self), SAMPLE_SIZE) else self._load(size)

    def sum(
        self, function: Callable[[Pairs], Summand], progress: ProgressCallback = lambda: None
    ) -> Summand:
        """Add up ``function`` over chunks that hold every pair once."""
        total: Summand
        if self.is_lazy:
            calls = [call for segment in self.segments for call in _lazy_calls(segment)]
            total = lazy.sum_on_workers(partial(_sum_block, function, self.preprocess), calls)
            return total

        def chunks() -> Iterator[Pairs]:
            for segment in self.segments:
                for chunk in spans(len(segment.starts), segment.X.chunk_rows):
                    if (picks := chunk.start + np.flatnonzero(segment.weights[chunk])).size:
                        yield segment.load(picks)

        def summands() -> Iterator[Summand]:
            for batch in batches(chunks(), lambda pairs: pairs.X.size):
                yield function(self._joined(batch))
                progress()

        return reduce(operator.add, summands())

    def _choose(self, size: int) -> tuple[Indices, Floats | None]:
        """Which pairs to load, and the weights for them if not their own."""
        if size >= len(self):
            return np.arange(len(self)), None
        filled = (each.weights for each in self.segments if each.weights.size)
        extremes = [(weights.min(), weights.max()) for weights in filled]
        if np.ptp(extremes) > 0:
            weights = np.concatenate([each.weights[each.weights > 0] for each in self.segments])
            # A uniform choice would miss the few pairs that hold much of the weight.
            if effective_count(weights) < len(weights) / 2:
                return priority_sample(weights, size)
        return np.sort(np.random.default_rng(0).choice(len(self), size, replace=False)), None

    def _load(self, size: int) -> Pairs:
        picks, weights = self._choose(size)
        parts, start = [], 0
        for segment, count in zip(self.segments, self.counts, strict=True):
            own = picks[slice(*np.searchsorted(picks, [start, start + count]))] - start
            if count < len(segment.weights):
                own = np.flatnonzero(segment.weights)[own]
            if own.size:
                parts.append(segment.load(own))
            start += count
        pairs = self._joined(parts)
        return pairs if weights is None else pairs._replace(weights=weights / weights.max())

    def _joined(self, parts: Sequence[Pairs]) -> Pairs:
        """Raw pairs in one piece, preprocessed."""
        fields = zip(*((part.X, part.Y, part.weights, part.rows) for part in parts), strict=True)
        X, Y, weights, rows = (np.concatenate(each) if each[1:] else each[0] for each in fields)
        return Pairs(self.preprocess(X), self.preprocess(Y), weights, X, Y, rows)


def _thinned(run: Trajectory, weights: Floats, lag: int, stride: int) -> tuple[range, Floats]:
    """The rows at which pairs may start, and their weights, for every ``stride``-th step."""
    if run.steps is not None:
        return range(len(run)), weights * ((run.steps - run.history) % stride == 0)
    starts = range(run.history, max(len(run) - lag, 0), stride)
    return starts, weights[_as_slice(starts)]


def _as_slice(rows: range) -> slice:
    return slice(rows.start, rows.stop, rows.step)


def _lazy_calls(segment: Segment) -> Iterator[tuple[Any, ...]]:
    """Arguments for ``_sum_block``: the pairs that start in each block, and the rows they need."""
    X, Y, starts = segment.X, segment.Y, segment.starts
    windows, layouts = [], []
    for block in lazy.blocks((X if X.table.is_lazy else Y).table.values):
        picks = slice(bisect_left(starts, block.start), bisect_left(starts, block.stop))
        if (weights := segment.weights[picks]).any():
            first = max(block.start - X.history, 0)
            windows.append(slice(first, min(block.stop + segment.lag, len(X))))
            own = range(starts[picks].start - first, starts[picks].stop - first, starts.step)
            # Equal weights are sent to the worker as one number, which keeps the graph small.
            weights = weights[:1] if weights.min() == weights.max() else weights
            layouts.append((own, weights, segment.lag, segment.first_row + first))
    states = X.lazy_windows(windows)
    images = states if Y is X else Y.lazy_windows(windows)
    return ((x, y, *layout) for x, y, layout in zip(states, images, layouts, strict=True))


def _sum_block(
    function: Callable[[Pairs], Summand],
    preprocess: Callable[[Floats], Floats],
    X: Trajectory,
    Y: Trajectory,
    starts: range,
    weights: Floats,
    lag: int,
    first_row: int,
) -> Summand:
    segment = Segment(X, Y, starts, np.broadcast_to(weights, len(starts)), lag, first_row)
    return Snapshots([segment], preprocess).sum(function)
