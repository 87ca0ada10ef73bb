"""One coordinate along the frames of a record, and the dips of a profile along it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Indices, Mask

FEWEST_STEPS = 30
"""A correlation or a profile needs this many steps."""
_KEPT = 0.6
"""Successive means of a relaxation have this correlation at about its timescale."""


@dataclass(frozen=True)
class Trace:
    """The value, the run and the weight of some frames, in the order of time."""

    values: Floats
    runs: Indices
    weights: Floats
    sources: Indices
    """The run of the whole record. The pilot of a long one cuts that into many short runs."""
    step: int = 1
    """How many entries later the next value comes that shares no frame with this one."""

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def is_start(self) -> Mask:
        """Whether each frame is the first of its run."""
        return starts_of(self.runs)

    @cached_property
    def _totals(self) -> Floats:
        return np.concatenate([[0], self.values.cumsum()])

    def means(self, width: int, step: int = 2) -> Self:
        """The means over ``width`` frames of one run. ``step`` of them start within each width."""
        if width == 1:
            return self
        totals, stride = self._totals, width // step
        firsts = slice(0, max(len(self) - width + 1, 0), stride)
        means = (totals[width::stride] - totals[firsts]) / width
        is_whole = self.runs[firsts] == self.runs[width - 1 :: stride]
        kept = slice(None) if is_whole.all() else is_whole
        runs, weights, sources = self.runs[firsts], self.weights[firsts], self.sources[firsts]
        return type(self)(means[kept], runs[kept], weights[kept], sources[kept], step)

    @cached_property
    def persistence(self) -> Floats:
        """The correlation of successive means over 1, 2, 4 and so on frames."""
        found: list[float] = []
        for means, is_pair in doubling_means(self.values - self.values.mean(), self.runs):
            before, after = means[:-1] * is_pair, means[1:] * is_pair
            sizes = (before @ before) * (after @ after)
            found.append(float(before @ after / np.sqrt(sizes + 1e-300)))
        return np.array(found or [0.0])

    def widest_mean(self) -> int:
        """The widest running mean that keeps most of the slow part."""
        are_kept = self.persistence >= _KEPT * self.persistence.max()
        return int(2 ** np.flatnonzero(are_kept).max(initial=0))

    def centred_means(self, width: int) -> Floats:
        """For each frame, the mean of about ``width`` frames of its run around it."""
        if width == 1:
            return self.values
        places, firsts = np.arange(len(self)), np.flatnonzero(self.is_start)
        lengths = np.diff(firsts, append=len(self))
        low = np.maximum(places - width // 2, firsts.repeat(lengths))
        high = np.minimum(places + width // 2 + 1, (firsts + lengths).repeat(lengths))
        means: Floats = (self._totals[high] - self._totals[low]) / (high - low)
        return means

    def passages(self, low: float, high: float) -> Indices:
        """The number of entries between two levels, each time that a run gets past both."""
        places = np.flatnonzero((self.values <= low) | (self.values >= high))
        sides, sources = self.values[places] >= high, self.sources[places]
        lengths: Indices = (np.diff(places) - 1)[
            (sides[1:] != sides[:-1]) & (sources[1:] == sources[:-1])
        ]
        return lengths


def doubling_means(values: Floats, runs: Indices) -> Iterator[tuple[Floats, Mask]]:
    """Means over 1, 2, 4 and so on frames along the last axis, and which share the next's run."""
    while np.count_nonzero(is_pair := (runs[1:] == runs[:-1]) & (runs[1:] >= 0)) >= FEWEST_STEPS:
        yield values, is_pair
        values = (values[..., :-1:2] + values[..., 1::2]) / 2
        runs = np.where(is_pair[::2], runs[:-1:2], -1)


def n_changes(labels: Indices | Mask, runs: Indices) -> int:
    """How often the label changes within a run."""
    return int(np.count_nonzero((labels[1:] != labels[:-1]) & (runs[1:] == runs[:-1])))


def starts_of(runs: Indices) -> Mask:
    """Whether each frame is the first of its run."""
    is_start = np.ones(len(runs), dtype=bool)
    is_start[1:] = runs[1:] != runs[:-1]
    return is_start


class Dip(NamedTuple):
    """The places of a low point of a profile, and of the highest points on either side."""

    left: int
    bottom: int
    right: int


def dips(counts: Floats, least: float) -> Iterator[Dip]:
    """The deepest dip of some counts, and then those on either side of it.

    Depths are measured in the square root, where a Poisson count has an error of one half.
    """
    roots, parts = np.sqrt(counts + 3 / 8), [(0, len(counts))]
    for first, stop in parts:
        part = roots[first:stop]
        depths = rims_of(part) - part
        if depths.max() > least:
            bottom = first + int(depths.argmax())
            left, right = roots[first:bottom].argmax(), roots[bottom:stop].argmax()
            yield Dip(first + int(left), bottom, bottom + int(right))
            parts += [(first, bottom + 1), (bottom, stop)]


def histogram_dips(counts: Floats, depth: float) -> dict[int, bool]:
    """The bin of each clear dip, and whether it is ``depth`` times as low as its lower rim."""
    counts = np.convolve(counts, np.ones(3), "same")
    return {
        bottom: bool(depth * counts[bottom] < min(counts[left], counts[right]))
        for left, bottom, right in dips(counts, least=2)
    }


def rims_of(heights: Floats) -> Floats:
    """The level to which water would fill each place of a profile."""
    top, rising = heights.argmax(), np.maximum.accumulate
    return np.concatenate([rising(heights[:top]), rising(heights[top:][::-1])[::-1]])


def valley_depths(values: Floats) -> Floats:
    """For each column, the depth of the deepest dip in its histogram, as ``dips`` measures it."""
    n_bins = 32
    scores = (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)
    bins = (scores * n_bins / 8 + n_bins / 2).clip(0, n_bins - 1).astype(np.intp)
    roots = (np.sqrt(np.bincount(own) + 3 / 8) for own in bins.T)
    return np.array([np.max(rims_of(own) - own) for own in roots])
