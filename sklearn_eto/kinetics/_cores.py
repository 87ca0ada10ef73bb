"""Frames assigned to the core that they visited last, and the transitions between those.

Counting every change of a crisp label would count each flicker at a border as a crossing. See
Schütte, Noé, Lu, Sarich and Vanden-Eijnden, J. Chem. Phys. 134 (2011) 204105.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._operators.access import OperatorAccess
from .._utils.threads import all_cores
from .._utils.typing import Floats, Indices
from .._utils.weighted import normalized, quantile, totals_by
from ._basis import Basis
from ._jackknife import N_BLOCKS, stacked_sums
from ._record import Record, Stretch

_TOLERANCE = 0.01
"""In a core, the chance to stay is at most this much below the mean of the set."""
_TIE = 1e-4
"""Keeps the frames of one discrete state together, whatever the rounding."""
_LEAST_CORE = 0.25
"""A core holds at least this share of its set."""


def access_to_sets(pipeline: Any, name: str) -> OperatorAccess:
    """The operator of a Pipeline whose sets divide all the states among them."""
    access = OperatorAccess.of(pipeline)
    if not hasattr(access.clusterer, "predict"):
        raise TypeError(
            f"{name} needs a Pipeline that ends in a clusterer with n_clusters and predict. Fit "
            "make_pipeline(operator, MetastableClustering(n_clusters)), and pass that."
        )
    if getattr(access.clusterer, "method", None) == "seba":
        raise ValueError(
            f"{name} needs sets that cover every state, but method='seba' leaves a background "
            "between them. Cluster with method='kmeans' or 'pcca'."
        )
    return access


@dataclass(frozen=True)
class Cores:
    """The part of each set in which a frame has committed to it.

    A frame's *hold* on a set is its chance to be there a lag later, by regression on the basis.
    """

    access: OperatorAccess
    basis: Basis
    slopes: Floats
    intercepts: Floats
    """With the slopes, from the basis to the hold on each set."""
    least_holds: Floats
    """Where each core ends."""

    @classmethod
    def of(cls, record: Record) -> Self:
        """From a sample of the pairs."""
        access, basis, sample = record.access, Basis.of(record), record.snapshots.sample
        sets, weights = np.arange(access.clusterer.n_clusters), normalized(sample.weights)
        starts, ends = (access.label(access.embed(side)) for side in (sample.X, sample.Y))
        with all_cores():
            states, images = basis(sample.X), basis(sample.Y)
        roots = np.sqrt(weights)[:, None]
        arrivals = roots * (ends[:, None] == sets)
        slopes = np.linalg.lstsq(roots * (states - weights @ states), arrivals, rcond=1e-4)[0]
        intercepts = weights @ ((ends[:, None] == sets) - states @ slopes)
        least_holds = np.full(len(sets), -np.inf)
        for k in np.intersect1d(sets, starts):
            now, later = (
                intercepts[k] + side[starts == k] @ slopes[:, k] for side in (states, images)
            )
            least_holds[k] = _least_hold(now, later, normalized(weights[starts == k]))
        return cls(access, basis, slopes, intercepts, least_holds)

    def __call__(self, points: Floats) -> Floats:
        """Each point's set, whether it is in the core, and whether it holds that set best."""
        labels = self.access.label(self.access.embed(points))
        holds = self.intercepts + self.basis(points) @ self.slopes
        is_core = holds[np.arange(len(labels)), labels] > self.least_holds[labels]
        columns = np.c_[labels, is_core, holds.argmax(axis=1) == labels]
        return np.where(labels[:, None] < 0, np.nan, columns)


def _least_hold(now: Floats, later: Floats, weights: Floats) -> float:
    """The hold below which the frames of a set are clearly on their way out of it.

    The loosest frames are cut off as far as their images fall short of the usual hold. Scatter
    that says nothing about the next frame, as in a well apart from the others, cuts off none.
    A stray frame with under half the usual hold is never in the core.
    """
    inward, shortfalls = np.argsort(now), weights @ later - later
    totals = np.cumsum((weights * (shortfalls - _TOLERANCE))[inward])
    last = int(totals.argmax())
    error = np.sqrt(weights @ shortfalls**2 * np.sum(weights[inward[: last + 1]] ** 2))
    least = float(weights @ now) / 2
    if totals[last] > 2 * error:
        least = max(least, float(now[inward[last]]) + _TIE)
    return min(least, quantile(now, weights, 1 - _LEAST_CORE) - _TIE)


class SetCounts(NamedTuple):
    """Weighted counts, as jackknife stacks."""

    transitions: Floats
    """Of shape (stack, n_lags, n_sets, n_sets)."""
    frames: Floats
    """Of shape (stack, n_sets), by their crisp labels."""
    unit: float
    """The weight of a typical pair."""
    loose_crossings: float
    """Of pairs without a past, the weight of the crossings that start or end outside a core."""


def count_sets(record: Record, lags: list[int]) -> SetCounts:
    """Count in one pass. Pairs have no past, so they keep their crisp labels."""
    cores, n_sets = Cores.of(record), record.access.clusterer.n_clusters
    transitions = np.zeros((N_BLOCKS, len(lags), n_sets, n_sets))
    frames, moments, loose_crossings = np.zeros((N_BLOCKS, n_sets)), np.zeros(2), 0.0
    previous: tuple[Indices, Indices] = np.empty(0, dtype=int), np.empty(0, dtype=int)
    for stretch in record.stretches(cores, 3, ahead=max(lags)):
        crisp: Indices = stretch.values[:, 0].astype(np.intp)
        labels = crisp
        if record.in_time:
            labels = _last_core(stretch, *previous)
            previous = stretch.times, labels
        else:
            starts, ends = stretch.pairs(1)
            is_loose = stretch.values[starts, 1] * stretch.values[ends, 1] == 0
            loose_crossings += stretch.weights[starts] @ (is_loose & (crisp[starts] != crisp[ends]))
        frames += _tally(frames.shape, stretch.weights, stretch.blocks, crisp)
        for index, lag in enumerate(lags):
            starts, ends = stretch.pairs(lag)
            is_assigned = (labels[starts] >= 0) & (labels[ends] >= 0)
            starts, ends = starts[is_assigned], ends[is_assigned]
            cells = stretch.blocks[starts], labels[starts], labels[ends]
            shape = N_BLOCKS, n_sets, n_sets
            transitions[:, index] += _tally(shape, stretch.weights[starts], *cells)
        moments += stretch.weights.sum(), stretch.weights @ stretch.weights
    is_used = frames.any(axis=1)
    return SetCounts(
        stacked_sums(transitions[is_used]),
        stacked_sums(frames[is_used]),
        moments[1] / moments[0],
        loose_crossings,
    )


def _last_core(stretch: Stretch, earlier_times: Indices, earlier_labels: Indices) -> Indices:
    """After a start or a gap, the first frame's set stands in until a core is reached.

    If that frame is likelier to go on in another set, those frames get −1.
    """
    is_core, holds_best = stretch.values[:, 1:].T > 0
    labels = np.where(is_core | holds_best, stretch.values[:, 0].astype(np.intp), -1)
    is_anchor = is_core | np.r_[True, np.diff(stretch.times) > 1]
    if (overlap := np.flatnonzero(earlier_times == stretch.times[0])).size:
        labels[0] = earlier_labels[overlap[0]]
    last: Indices = np.maximum.accumulate(np.where(is_anchor, np.arange(len(labels)), 0))
    return labels[last]


def _tally(shape: tuple[int, ...], weights: Floats, *indices: Indices) -> Floats:
    cells = np.ravel_multi_index(indices, shape)
    return totals_by(np.asarray(cells), weights, int(np.prod(shape))).reshape(shape)


def transition_matrices(counts: Floats) -> Floats:
    """Row-normalised counts. A set that nothing starts from keeps to itself."""
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, np.eye(counts.shape[-1]))
    matrices: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return matrices
