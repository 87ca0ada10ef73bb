"""The dips of a profile of counts along a coordinate, such as its histogram."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats

N_BINS = 64
"""A histogram has this many bins, which resolve a dozen levels."""
_MOST_POINTS = 2048
"""A longer profile is searched at so many points, and each dip is then placed among all. A state
that is no outlier spans ten of them."""


class Dip(NamedTuple):
    """The places of a low point of a profile, and of the highest points on either side."""

    left: int
    bottom: int
    right: int


def dips(counts: Floats, least: float) -> Iterator[Dip]:
    """The deepest dip of some counts, and then those on either side of it.

    Depths are measured in the square root, where a Poisson count has an error of one half.
    """
    stride, parts = 1 + len(counts) // _MOST_POINTS, [(0, len(counts))]
    for first, stop in parts:
        depths = _depths(counts[first:stop:stride])
        if depths[deepest := int(depths.argmax())] > least:
            near = first + (deepest - 1) * stride + 1
            bottom = near + int(counts[near : near + 2 * stride - 1].argmin())
            left, right = counts[first:bottom].argmax(), counts[bottom:stop].argmax()
            yield Dip(first + int(left), bottom, bottom + int(right))
            parts += [(first, bottom + 1), (bottom, stop)]


def rims_of(heights: Floats) -> Floats:
    """The level to which water would fill each place of a profile."""
    top, rising = heights.argmax(), np.maximum.accumulate
    return np.concatenate([rising(heights[:top]), rising(heights[top:][::-1])[::-1]])


def _depths(counts: Floats) -> Floats:
    roots: Floats = np.sqrt(counts + 3 / 8)
    return rims_of(roots) - roots


class Histogram(NamedTuple):
    """Without the few values beyond its edges, which would pile up in the outer bins."""

    edges: Floats
    counts: Floats

    @classmethod
    def of(cls, ordered: Floats) -> Self:
        """From values in ascending order."""
        n_stray = len(ordered) // 1000
        low, high = ordered[n_stray], ordered[-1 - n_stray]
        edges = low + (high - low) / N_BINS * np.arange(N_BINS + 1)
        below = np.searchsorted(ordered, edges)
        below[-1] = len(ordered) - n_stray
        return cls(edges, 1.0 * (below[1:] - below[:-1]))

    def valleys(self, depth: float) -> dict[float, bool]:
        """The level of each clear dip, and whether it is ``depth`` times as low as its rims."""
        counts, middles = np.convolve(self.counts, np.ones(3), "same"), self.edges[:-1] / 2
        middles += self.edges[1:] / 2
        return {
            float(middles[bottom]): bool(depth * counts[bottom] < min(counts[left], counts[right]))
            for left, bottom, right in sorted(dips(counts, least=2), key=lambda dip: dip.bottom)
        }

    def places(self, values: Floats) -> Floats:
        """In bins from the lowest edge. A stray value lies just within the outer bin."""
        places = (values - self.edges[0]) * (N_BINS / max(self.edges[-1] - self.edges[0], 1e-9))
        return np.asarray(places.clip(0, N_BINS - 1e-6))


def valley_depths(values: Floats) -> Floats:
    """For each row, the depth of the deepest dip in its histogram, as ``dips`` measures it."""
    n_bins, values = 32, values - values.mean(axis=1, keepdims=True)
    spreads = np.sqrt(np.einsum("ij,ij->i", values, values) / values.shape[1]) + 1e-300
    bins = (
        (values / spreads[:, None] * (n_bins / 8) + n_bins / 2).clip(0, n_bins - 1).astype(np.intp)
    )
    return np.array([_depths(1.0 * np.bincount(own)).max() for own in bins])
