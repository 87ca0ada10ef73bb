"""Pairs of a state and its image, held as views until they are needed."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._utils.typing import Floats, Indices, ProgressCallback
from .._utils.weighted import effective_count, priority_sample
from . import lazy
from .tables import Table

Summand = TypeVar("Summand")

SAMPLE_SIZE = 25_000
"""The pairs from which epsilon, landmarks and warnings are derived."""


class Pairs(NamedTuple):
    """Preprocessed states and images, positive weights, and the images as they were given."""

    X: Floats
    Y: Floats
    weights: Floats
    raw_Y: Floats


def _unchanged(points: Floats) -> Floats:
    return points


@dataclass(frozen=True)
class Segment:
    """The pairs from one trajectory or one pair of tables."""

    X: Table
    Y: Table
    weights: Floats

    def load(self, rows: Indices, preprocess: Callable[[Floats], Floats]) -> Pairs:
        X, Y = self.X.load(rows), self.Y.load(rows)
        return Pairs(preprocess(X), preprocess(Y), self.weights[rows], Y)


@dataclass(frozen=True)
class Snapshots:
    """All pairs of positive weight."""

    segments: list[Segment]
    preprocess: Callable[[Floats], Floats] = _unchanged

    @cached_property
    def _counts(self) -> list[int]:
        return [int(np.count_nonzero(segment.weights)) for segment in self.segments]

    def __len__(self) -> int:
        return sum(self._counts)

    @property
    def is_lazy(self) -> bool:
        return any(segment.X.is_lazy or segment.Y.is_lazy for segment in self.segments)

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

        def summands() -> Iterator[Summand]:
            for segment in self.segments:
                for chunk in segment.X.chunks():
                    if (rows := chunk.start + np.flatnonzero(segment.weights[chunk])).size:
                        yield function(segment.load(rows, self.preprocess))
                        progress()

        return reduce(operator.add, summands())

    def _choose(self, size: int) -> tuple[Indices, Floats | None]:
        """Which pairs to load, and the weights for them if not their own."""
        if size >= len(self):
            return np.arange(len(self)), None
        extremes = [(each.weights.min(), each.weights.max()) for each in self.segments]
        if np.ptp(extremes) > 0:
            weights = np.concatenate([each.weights[each.weights > 0] for each in self.segments])
            # A uniform choice would miss the few pairs that hold much of the weight.
            if effective_count(weights) < len(weights) / 2:
                return priority_sample(weights, size)
        return np.sort(np.random.default_rng(0).choice(len(self), size, replace=False)), None

    def _load(self, size: int) -> Pairs:
        picks, new_weights = self._choose(size)
        parts, start = [], 0
        for segment, count in zip(self.segments, self._counts, strict=True):
            rows = picks[slice(*np.searchsorted(picks, [start, start + count]))] - start
            if count < len(segment.weights):
                rows = np.flatnonzero(segment.weights)[rows]
            if rows.size:
                parts.append(segment.load(rows, _unchanged))
            start += count
        X, Y, weights = (np.concatenate([part[field] for part in parts]) for field in range(3))
        weights = weights if new_weights is None else new_weights / new_weights.max()
        return Pairs(self.preprocess(X), self.preprocess(Y), weights, Y)


def _lazy_calls(segment: Segment) -> Iterator[tuple[Any, ...]]:
    """Arguments for ``_sum_block``. Y is cut like X, so a pair never straddles two blocks."""
    X, Y = segment.X, segment.Y
    like = X.values if X.is_lazy else Y.values
    blocks = zip(lazy.row_blocks(X.values, like), lazy.row_blocks(Y.values, like), strict=True)
    for (rows, x_block), (_, y_block) in blocks:
        weights = segment.weights[rows]
        if weights.any():
            # Equal weights travel as one number.
            weights = weights[:1] if weights.min() == weights.max() else weights
            yield (x_block, X.name, X.rows[rows]), (y_block, Y.name, Y.rows[rows]), weights


def _sum_block(
    function: Callable[[Pairs], Summand],
    preprocess: Callable[[Floats], Floats],
    x_parts: tuple[Any, str, range],
    y_parts: tuple[Any, str, range],
    weights: Floats,
) -> Summand:
    X, Y = Table(*x_parts), Table(*y_parts)
    return Snapshots([Segment(X, Y, np.broadcast_to(weights, len(X)))], preprocess).sum(function)
