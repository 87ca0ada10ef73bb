"""Lagged covariances of the slow directions along a record, summed block by block."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from ..._record.series import Series
from ..._record.timeline import ABSENT, Timeline, shifted
from ..._utils.jackknife import N_BLOCKS, stacked_sums
from ..._utils.threads import all_cores, parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..functions.directions import Directions
from ..tuning import TUNING

_PIECE_ENTRIES = 2**18
"""The numbers to work on at a time, so that they stay in a core's cache."""


@dataclass(frozen=True)
class LaggedSums:
    """Sums over pairs (x, y), each with test functions ψ of x or of frames before it."""

    products: Floats
    """For each block, ``Σ w [1, ψ]ᵀ [1, φ(x), φ(y)]``."""
    n_lags: float
    """The record's length in lags: the effective number of pairs that do not overlap."""
    lag: int

    @property
    def n_blocks(self) -> int:
        """The number of blocks that hold any pair."""
        return int(np.count_nonzero(self.products[:, 0, 0]))

    @property
    def has_past(self) -> bool:
        """Whether any pair has frames before it, from which its test functions are made."""
        return bool(self.covariances[0][0].any())

    @cached_property
    def _means(self) -> Floats:
        sums = stacked_sums(self.products)
        means: Floats = sums / np.maximum(sums[:, :1, :1], 1e-300)
        return means

    @property
    def means(self) -> tuple[Floats, Floats]:
        """The means of φ(x) and of φ(y), as jackknife stacks."""
        start, end = np.split(self._means[:, 0, 1:], 2, axis=1)
        return start, end

    @cached_property
    def covariances(self) -> Floats:
        """``Cov(ψ, φ(x))`` and ``Cov(ψ, φ(y))``, as two jackknife stacks.

        Every side is centred on its own mean, which keeps the eigenvalues right away from
        equilibrium.
        """
        means = self._means
        return np.array(np.split(means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:], 2, axis=2))


class Lookbacks(NamedTuple):
    """The bounds on how many steps before x each direction's test function lies.

    At 0 it is the direction at x itself. The further back, the more of the faster noise cancels,
    and the less is left of the signal.
    """

    least: Indices
    most: Indices
    skips: Indices
    """Further steps back. A window of delays holds the noise of all its rows, so a direction that
    outlasts the window is tested by frames from before it."""
    lengths: Indices
    """The fewest frames in a test function's mean. Among much noise it takes many to be smooth."""

    @classmethod
    def of(cls, directions: Directions, timeline: Timeline, lag: int, memory: int = 0) -> Self:
        """As far back as the directions last, and as the runs reach."""
        starts, reach = timeline.starts(lag), 0
        limit = min(directions.autocorrelation_half_lives.max(initial=0), TUNING.longest_lookback)
        while reach < limit and timeline.reaches(starts, -max(4 * reach, 1)).mean() > 0.4:
            reach = max(2 * reach, 1)
        lives, signals = directions.autocorrelation_half_lives, directions.correlations
        least, most = np.rint(TUNING.lookback * lives).astype(np.intp).clip(1), _power_of_two(lives)
        can_skip = timeline.reaches(starts, -memory - reach).mean() > 0.4 if memory else False
        skips = memory * can_skip * (directions.half_lives > 2 * memory)
        # The best length goes with the memory of a Kalman filter. The signal's own decay makes up
        # less than 1 of the product under the root.
        noise = np.maximum(lives * (1 - signals) / np.maximum(signals, 0.01) - 1, 0)
        lengths = _power_of_two(np.minimum(TUNING.smooth_test * np.sqrt(noise), lives))
        return cls(
            np.minimum(least, reach), np.minimum(most, reach), skips, lengths.clip(1, reach or 1)
        )

    def at(self, lag: int) -> Indices:
        """The lookbacks at a lag: about a quarter of it, within the bounds.

        They grow with the lag, so that a timescale levels off once the faster modes have died.
        """
        return np.clip(_power_of_two(np.array(lag / 4)), self.least, self.most)

    def windows(self, lag: int) -> list[tuple[int, int]]:
        """For each test function, how far back its newest frame lies, and its number of frames."""
        lookbacks = self.at(lag)
        # The lengths are powers of two, whose sums are quick to make.
        lengths = 2 ** np.ceil(np.log2(np.maximum(lookbacks, self.lengths))).astype(np.intp)
        newest = lookbacks + self.skips
        return list(zip(newest.tolist(), lengths.tolist(), strict=True))


def _power_of_two(values: Floats) -> Indices:
    powers: Indices = 2 ** np.log2(np.maximum(values, 1)).round().astype(np.intp)
    return powers


def lagged_sums(
    series: Series, directions: Directions, lookbacks: Lookbacks, strides: dict[int, int]
) -> dict[int, LaggedSums]:
    """All lags' sums in one pass. ``strides`` maps each lag to the step between its pairs."""
    timeline, (width, size) = series.timeline, directions.axes.shape
    shape, windows = (len(strides), 1 + size, 1 + 2 * width), list(map(lookbacks.windows, strides))
    back, lengths = int(np.sum(windows, axis=2).max()), np.max(windows, axis=0)[:, 1]

    def of_piece(piece: slice) -> tuple[Indices, Floats, Floats]:
        """The blocks that it touches, their sums, and the sums of the squared weights."""
        past = _Past(series, directions, slice(piece.start - back, piece.stop), lengths)
        edges = timeline.edges.clip(piece.start, piece.stop)
        blocks, ones = np.flatnonzero(np.diff(edges)), np.ones(piece.stop - piece.start)
        products, squares = np.zeros((len(blocks), *shape)), np.zeros(len(strides))
        for index, (lag, stride) in enumerate(strides.items()):
            first = -(-piece.start // stride) * stride
            slots = slice(first, min(piece.stop, len(timeline) - lag), stride)
            if slots.stop <= first:
                continue
            weights = timeline.pair_weights(slots, lag)
            tests = past.test_functions(slots, windows[index], weights)
            states, images = series[slots][:, :width], series[shifted(slots, lag)][:, :width]
            cuts = (-((first - edges) // stride)).tolist()
            for block, sums in zip(blocks.tolist(), products[:, index], strict=True):
                own = slice(cuts[block], cuts[block + 1])
                part = tests[:, own]
                np.matmul(part, ones[: part.shape[1]], out=sums[:, 0])
                np.matmul(part, states[own], out=sums[:, 1 : 1 + width])
                np.matmul(part, images[own], out=sums[:, 1 + width :])
            squares[index] = weights @ weights
        return blocks, products, squares

    totals, squares = np.zeros((N_BLOCKS, *shape)), np.zeros(len(strides))
    pieces = spans(len(timeline), max(_PIECE_ENTRIES // width, 4 * back))
    with all_cores():
        for group in spans(len(pieces), 2 * N_BLOCKS):
            for blocks, products, own_squares in parallel_map(of_piece, pieces[group]):
                totals[blocks] += products
                squares += own_squares
    ones, *sides = np.split(totals, [1, 1 + width], axis=-1)
    sides = [(side - ones * directions.mean) @ directions.axes for side in sides]
    totals = np.concatenate([ones, *sides], axis=-1)
    counts = totals[:, :, 0, 0].sum(axis=0) ** 2 / np.maximum(squares, 1e-300)
    return {
        lag: LaggedSums(totals[:, index], min(counts[index] * stride, timeline.n_spans(lag)), lag)
        for index, (lag, stride) in enumerate(strides.items())
    }


class _Past:
    """The directions over some slots, summed over windows whose lengths are powers of two.

    Any function of the past is a valid test function, so a missing frame simply counts as 0.
    """

    def __init__(
        self, series: Series, directions: Directions, slots: slice, lengths: Indices
    ) -> None:
        inside = slice(max(slots.start, 0), slots.stop)
        filled = slice(inside.start - slots.start, None)
        self._first, self._runs = slots.start, np.full(slots.stop - slots.start, ABSENT)
        self._runs[filled] = series.timeline.runs[inside]
        self._is_unbroken = series.timeline.is_unbroken
        values = np.empty((len(directions), len(self._runs)))
        np.matmul(directions.axes.T, series[inside][:, : len(directions.mean)].T, values[:, filled])
        values[:, filled] -= (directions.mean @ directions.axes)[:, None]
        values[:, np.flatnonzero(self._runs == ABSENT)] = 0
        # Each length is made from the one before it, for as many directions as need it. A sum
        # stands at the place of its oldest frame.
        self._sums, length = {1: values}, 1
        while (longer := np.flatnonzero(lengths > length)).size:
            values = values[: longer[-1] + 1]
            self._sums[2 * length] = values = values[:, length:] + values[:, :-length]
            length *= 2

    def test_functions(
        self, slots: slice, windows: list[tuple[int, int]], weights: Floats
    ) -> Floats:
        """A row of the weights, and then each direction's weighted mean over its window."""
        slots, tests = shifted(slots, -self._first), np.empty((1 + len(windows), len(weights)))
        tests[0], first = weights, 0
        for (back, length), members in groupby(windows):
            rows = slice(first, first := first + len(list(members)))
            newest, factors = shifted(slots, -back), weights * (1 / length)
            if not self._is_unbroken:
                runs = self._runs[newest]
                factors *= (runs == self._runs[slots]) | (runs == ABSENT)
            sums = self._sums[length][rows, shifted(newest, 1 - length)]
            np.multiply(sums, factors, out=tests[1:][rows])
        return tests
