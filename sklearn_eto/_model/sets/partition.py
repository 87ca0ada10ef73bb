"""Metastable sets in the values of the slow modes, and how many of them there are.

K sets give K − 1 slow modes that do not turn, and these are nearly constant inside each set. So
the sets are real if, in every direction of those modes, most variance lies between the sets.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice
from typing import NamedTuple, Self

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import softmax

from ..._features.linear import whitening
from ..._record.timeline import ABSENT
from ..._storage.format import record
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import OUTLIER_SHARE, normalized, systematic_sample, totals_by
from ..modes.system import System

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_LEAST_BETWEEN = 0.75
"""Sets are separated if over this share of the variance lies between them, in every direction.
Cutting a Gaussian mode in two gives 2 / π = 0.64."""
_SHARPLY_BETWEEN = 0.93
"""The share that is required beyond a gap in the timescales. It lies between those of alanine
dipeptide's two main basins (0.98) and of the halves of its β basin (0.88)."""
_MOST_MIDWAY_DENSITY = 1.5
"""Two clusters are one set with a tail if the frames midway are over this many times as dense as in
the sparser cluster. An exponential tail gives about 3."""
_GAP = 3.0
"""A larger ratio of successive timescales is a gap. Those of a single well are 2, 3/2, 4/3 and so
on."""
_CLUSTERED_FRAMES = 3000
"""The size of the sample that is clustered. A set that is no outlier has fifteen frames in it."""
_LEVELS_RESIDUAL = 0.55
"""A signal has K levels if K clusters leave less than this over K² of its variance unexplained. A
sine leaves 0.7 / K²."""
_STAYING = 0.7
"""A sine with a period of up to six steps changes its sign at a third of them, or more."""


@record("partition")
@dataclass(frozen=True)
class Partition:
    """Affine scores of the basis functions. A frame belongs to the set that scores highest."""

    slopes: Floats
    intercepts: Floats
    is_simplex: bool
    """Whether the scores are barycentric coordinates. Otherwise they are log-likelihoods."""

    def __call__(self, functions: Floats) -> Floats:
        """The memberships, which are not negative and sum to 1."""
        scores = functions @ self.slopes + self.intercepts
        scores = np.maximum(scores, 0) if self.is_simplex else softmax(scores, axis=1)
        memberships: Floats = scores / scores.sum(axis=1, keepdims=True)
        return memberships

    def __len__(self) -> int:
        return len(self.intercepts)

    def reordered(self, order: Indices) -> Self:
        """With the sets in another order."""
        return replace(self, slopes=self.slopes[:, order], intercepts=self.intercepts[order])


class _Clusters(NamedTuple):
    centres: Floats
    labels: Indices
    between: float
    """The share of the variance that lies between them, in the direction where it is least."""


def find_sets(system: System, n_sets: int | None) -> tuple[Partition, list[Message]]:
    """Find ``n_sets`` sets, or for None as many as the modes separate, with notes on them."""
    decay, width = system.decay, system.basis.width
    # A harmonic says nothing that its parent does not, and would cut a cycle into uneven phases.
    modes = [
        mode for mode, parents in zip(system.modes, system.parents, strict=True) if not parents
    ]
    relaxing = [mode for mode in modes if not mode.is_cycle]
    others = [mode for mode in modes if mode.is_cycle]
    axes = decay.directions.axes @ system.columns(relaxing + others)
    axes = axes if axes.size else np.eye(width)[:, : system.basis.linear.shape[1]]
    timeline = decay.series.timeline
    slots = timeline.sample[timeline.weights[timeline.sample] > 0]
    picks, shares = systematic_sample(normalized(timeline.weights[slots]), _CLUSTERED_FRAMES)
    slots = slots[picks].repeat(
        np.rint(shares / shares.min()).clip(1, _CLUSTERED_FRAMES).astype(int)
    )
    values = decay.series[slots][:, system.basis.all_fold_columns] @ axes
    mean = values.mean(axis=0)
    lives = np.reshape([m.timescale()[:2] for m in relaxing for _ in range(1 + m.turns)], (-1, 2))
    lives[:, 0] = np.where(np.isinf(lives[:, 0]), lives[:, 1], lives[:, 0])
    # Only modes with a timescale of over one row, and of over half a lag, can make a set.
    lives = lives[np.logical_and.accumulate(lives[:, 0] > max(1 / 2, 1 / decay.lag))]

    found: _Clusters | None
    if n_sets is None:
        found = _separated(values - mean, lives)
        notes = [_about_the_number(len(found.centres), len(lives), bool(others))]
    else:
        found = next(
            (split for split in _splits(values - mean) if len(split.centres) == n_sets), None
        )
        if found is None:
            raise ValueError(
                Message(
                    "too_many_sets",
                    f"The record holds too few distinct states for {n_sets} sets.",
                    "Lower n_sets.",
                )
            )
        is_real = n_sets == 1 or (n_sets <= len(lives) + 1 and found.between > _LEAST_BETWEEN)
        notes = [] if is_real else [_slices(n_sets)]
    size = found.centres.shape[1]
    slopes, intercepts, is_simplex = _scores(found, (values - mean)[:, :size])
    return Partition(axes[:, :size] @ slopes, intercepts - mean[:size] @ slopes, is_simplex), notes


def label_slots(system: System, partition: Partition) -> tuple[Partition, Indices]:
    """The partition with its heaviest set first, and the set at each slot or −1."""
    timeline, series = system.frames.timeline, system.decay.series
    labels, sizes = np.zeros(len(timeline), dtype=np.intp), np.zeros(len(partition))
    slopes = np.zeros((series.width, len(partition)))
    slopes[system.basis.all_fold_columns] = partition.slopes
    for _, piece in timeline.pieces():
        if len(partition) > 1:
            labels[piece] = (series[piece] @ slopes + partition.intercepts).argmax(axis=1)
        is_there = timeline.runs[piece] != ABSENT
        sizes += totals_by(labels[piece], timeline.weights[piece] * is_there, len(partition))
        labels[piece][~is_there] = -1
    order = np.argsort(-sizes, kind="stable")
    return partition.reordered(order), np.r_[np.argsort(order), -1][labels]


def has_levels(signal: Floats, later: Floats) -> bool:
    """Whether a signal keeps to a few levels, and one step ``later`` is mostly still there.

    A cycle whose period is a few whole steps has few values too, but it never stays.
    """
    for split in islice(_splits((signal - signal.mean())[:, None]), 1, 4):
        next_labels = np.abs(later - signal.mean() - split.centres).argmin(axis=0)
        is_sharp = 1 - split.between < _LEVELS_RESIDUAL / len(split.centres) ** 2
        if is_sharp and np.mean(next_labels == split.labels) > _STAYING:
            return True
    return False


def _separated(values: Floats, lives: Floats) -> _Clusters:
    """The most sets that their modes separate. ``lives`` holds timescales and their lower ends.

    Modes beyond a gap in the timescales are no longer slow beside the first. They count only if
    they split some of the sets sharply. If they double the number of sets, they are taken for an
    independent, faster process, and the sets before the gap are returned.
    """
    splits, least = _splits(values), _LEAST_BETWEEN
    best, before_gap = next(splits), None
    for index, (life, clusters) in enumerate(zip(lives[:, 0], splits, strict=False)):
        # The slower timescale counts as its geometric mean with its lower bound, so that noise
        # opens no gap.
        if len(best.centres) > 1 and np.sqrt(lives[index - 1].prod()) > _GAP * life:
            least, before_gap = _SHARPLY_BETWEEN, best
        # The two columns of a mode that turns have one timescale, and count only together.
        cuts_a_pair = life in lives[index + 1 : index + 2, 0]
        if clusters.between > least and not cuts_a_pair and _stand_alone(clusters, values):
            best = clusters
        if before_gap and len(best.centres) >= 2 * len(before_gap.centres):
            return before_gap
    return best


def _stand_alone(clusters: _Clusters, values: Floats) -> bool:
    """Whether no set is tiny, and none is a mere tail of another.

    The tail of a skewed mode can hold much of its variance, but frames thin out all the way to it.
    """
    centres, labels = clusters.centres, clusters.labels
    for one, other in combinations(range(len(centres)), 2):
        line = centres[other] - centres[one]
        points = values[(labels == one) | (labels == other), : len(line)] - centres[one]
        start, middle, end = np.histogram(points @ line / (line @ line), 3, (-0.25, 1.25))[0]
        if middle > _MOST_MIDWAY_DENSITY * min(start, end):
            return False
    return bool(np.bincount(labels).min() >= OUTLIER_SHARE * len(labels))


def _splits(values: Floats) -> Iterator[_Clusters]:
    """One cluster, two, three and so on, K of them in the first K − 1 centred columns.

    k-means starts from the last clusters with the widest one cut in two, which needs no restarts.
    """
    labels, n_sets = np.zeros(len(values), dtype=np.intp), 1
    yield _Clusters(np.zeros((1, 0)), labels, 1.0)
    while values.size:
        points = np.ascontiguousarray(values[:, :n_sets])
        members = [points[labels == k] for k in range(n_sets)]
        centres = np.array([group.mean(axis=0) for group in members])
        scatters = [
            (group - mean).T @ (group - mean) for group, mean in zip(members, centres, strict=True)
        ]
        spreads, axes = np.linalg.eigh(scatters)
        if spreads[widest := spreads[:, -1].argmax(), -1] < 1e-12 * len(points):
            return
        step = axes[widest, :, -1] * np.sqrt(spreads[widest, -1] / len(members[widest])) / 100
        start = np.vstack([centres, centres[widest] + step])
        start[widest] -= step
        with warnings.catch_warnings(action="ignore"):  # an empty cluster ends the search below
            centres, labels = kmeans2(points, start, minit="matrix", check_finite=False)
        if not (sizes := np.bincount(labels, minlength=(n_sets := n_sets + 1))).all():
            return
        seen = centres @ whitening(points.T @ points)
        yield _Clusters(centres, labels, float(np.linalg.eigvalsh(seen.T * sizes @ seen)[0]))


def _scores(clusters: _Clusters, points: Floats) -> tuple[Floats, Floats, bool]:
    """Barycentric coordinates as in PCCA+ if the centres span a simplex, else Gaussian scores."""
    centres = clusters.centres
    corners = np.c_[np.ones(len(centres)), centres]
    if len(corners) == corners.shape[1] and np.linalg.cond(corners) < 100:
        inverse = np.linalg.inv(corners)
        return inverse[1:], inverse[0], True
    variance = np.mean((points - centres[clusters.labels]) ** 2) + 1e-12
    return centres.T / variance, -np.sum(centres**2, axis=1) / (2 * variance), False


def _about_the_number(n_sets: int, n_relaxing: int, has_cycles: bool) -> Message:
    if n_sets > 1:
        finding = f"Chose {n_sets} sets, as many as the slow modes separate."
    elif has_cycles:
        finding = "Chose one set: the slow modes turn or relax, and separate no sets."
    elif n_relaxing:
        finding = "Chose one set: the slow modes relax through a continuum, and separate no sets."
    else:
        finding = "Chose one set: there is no slow mode, since nothing outlasts the lag."
    return Message("sets_chosen", finding, n_sets=n_sets)


def _slices(n_sets: int) -> Message:
    return Message(
        "sets_not_separated",
        f"The slow modes do not separate {n_sets} sets, so these are not all metastable: some are "
        "slices of a continuum or phases of a cycle.",
        "Leave n_sets out to get those that are.",
        n_sets=n_sets,
    )
