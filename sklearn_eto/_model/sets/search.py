"""The frames are parted at a bottleneck or between levels, and then each part in its turn."""

from typing import NamedTuple

import numpy as np

from ..._utils.tall_arrays import argmax_of_rows
from ..._utils.typing import Indices
from ..tuning import TUNING
from .bottlenecks import Cut, Profiles
from .candidates import (
    Candidate,
    Radius,
    Sample,
    curved_candidates,
    linear_candidates,
    radial_candidates,
)
from .dips import Histogram
from .levels import as_levels, valleys
from .markov_path import HiddenChain, Posterior
from .traces import Trace, n_changes

_FEWEST_FRAMES = 40
"""Fewer frames show no bottleneck."""
_BEYOND_DOUBT = 10
"""After a bottleneck of so many standard errors, no clearer one is sought."""
_N_TRIED_AS_LEVELS = 2
"""The test for levels takes time, so only the most promising coordinates get it."""


class Parts(NamedTuple):
    """The part of each frame, and the radii along which some of them were cut."""

    labels: Indices
    radii: list[Radius]


class _Split(NamedTuple):
    parts: list[Indices]
    radius: Radius | None
    slowness: float
    """The number of frames outside the largest part, for each change of the part."""


def find_parts(sample: Sample, most: int) -> Parts:
    """Make the slowest split that is left, until there is none or there are ``most`` parts."""
    labels, radii, n_parts = np.zeros(len(sample.course), dtype=np.intp), [], 1
    new: list[Indices] = [np.arange(len(labels))]
    waiting: list[_Split] = []
    while n_parts < most:
        waiting += filter(None, (_split(sample, members) for members in new))
        if not waiting:
            break
        waiting.sort(key=lambda split: split.slowness)
        new, radius, _ = waiting.pop()
        for part in new[1:][: most - n_parts]:
            labels[part], n_parts = n_parts, n_parts + 1
        if radius is not None:
            radii.append(radius)
    return Parts(labels, radii)


def _split(sample: Sample, members: Indices) -> _Split | None:
    if len(members) < _FEWEST_FRAMES:
        return None
    if (found := _best_cut(sample.among(members), len(sample.course))) is None:
        return None
    (trace, radius), cut = found
    sides = _sides(trace, cut)
    parts = [members[sides == side] for side in np.flatnonzero(np.bincount(sides))]
    slowness = (len(members) - max(map(len, parts))) / (1 + n_changes(sides, trace.course.sources))
    return _Split(parts, radius, slowness) if len(parts) > 1 else None


def _best_cut(sample: Sample, n_all_frames: int) -> tuple[Candidate, Cut] | None:
    """The simplest kind of coordinate that has a cut gives it."""
    for propose in linear_candidates, radial_candidates, curved_candidates:
        tried, found = [], []
        for each in propose(sample):
            if each.trace.persistence.max() > TUNING.least_persistence:
                tried.append((each, profiles := Profiles(each.trace, n_all_frames)))
                if cut := profiles.bottleneck():
                    found.append((each, cut))
                    if cut.evidence > _BEYOND_DOUBT:
                        break
        if found:
            return max(found, key=lambda pair: pair[1].evidence)
        # The chains' functions have plateaus on any continuum, which would pass for levels.
        if propose is not curved_candidates and (levels := _best_levels(tried)):
            return levels
    return None


def _best_levels(tried: list[tuple[Candidate, Profiles]]) -> tuple[Candidate, Cut] | None:
    proposals = []
    for candidate, profiles in tried:
        is_linear = candidate.radius is None
        if is_linear and (cuts := valleys(candidate.trace)):
            # A valley in the histogram is tried before any faint dip.
            proposals.append((candidate, Cut(cuts, width=1, evidence=np.inf)))
        if dip := profiles.faint_dip():
            proposals.append((candidate, dip))
    proposals.sort(key=lambda pair: -pair[1].evidence)
    for candidate, (cuts, width, _) in proposals[:_N_TRIED_AS_LEVELS]:
        # The test takes the noise for white and Gaussian. Means make lasting noise white, and a
        # radius Gaussian.
        widths = {width, min(4 * width, candidate.trace.widest_mean())}
        for own_width in sorted(widths | {1} if candidate.radius is None else widths):
            if cut := as_levels(candidate.trace, cuts, own_width):
                return candidate, cut._replace(width=max(width, own_width))
    return None


def _sides(trace: Trace, cut: Cut) -> Indices:
    """The side of each frame, by a hidden Markov chain with a histogram for each side.

    A running mean blurs each jump, and would leave frames of one side in the other.
    """
    n_sides = len(cut.thresholds) + 1
    labels = np.searchsorted(cut.thresholds, trace.centred_means(cut.width))
    # The thresholds are edges too, so that no bin lies on two sides.
    bins = Histogram.of(trace.ranked.levels).places(trace.values).astype(np.intp)
    bins += np.searchsorted(cut.thresholds, trace.values)
    chances, is_start = labels == np.arange(n_sides)[:, None], trace.course.is_start
    chain = HiddenChain.of_labels(labels, n_sides, is_start)
    for _ in range(2):
        counts = np.array([np.bincount(bins, own) for own in chances]) + 1e-3
        table = counts / counts.sum(axis=1, keepdims=True)
        posterior = Posterior(chain, table.take(bins, axis=1), is_start)
        chances, chain = posterior.chances, posterior.likelier_chain()
    return argmax_of_rows(chances)
