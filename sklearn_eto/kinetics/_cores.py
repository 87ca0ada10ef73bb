"""Frames assigned to the core that they visited last, and the transitions between those.

Counting every change of a crisp label would count each flicker at a border as a crossing. See
Schütte, Noé, Lu, Sarich and Vanden-Eijnden, J. Chem. Phys. 134 (2011) 204105.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._operators.access import OperatorAccess
from .._utils.typing import Floats, Indices, Mask
from .._utils.weighted import normalized, quantile, totals_by
from ._jackknife import N_BLOCKS, stacked_sums
from ._record import Record, Stretch

_REACH = 0.15
"""A core ends this far along the way from its set's centre to that of another."""
_LEAST_CORE = 0.25
"""It holds at least this share of its set, whatever the shape of that."""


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
    """The inner part of each set, in the columns of the embedding that define the sets."""

    access: OperatorAccess
    centres: Floats
    """NaN for a set that the record does not visit."""
    reaches: Floats

    @classmethod
    def of(cls, access: OperatorAccess, embedding: Floats, weights: Floats) -> Self:
        """From a sample of the frames."""
        labels, n_sets = access.label(embedding), access.clusterer.n_clusters
        coordinates = embedding[:, access.clustered_columns]
        members = {int(k): labels == k for k in np.unique(labels[labels >= 0])}
        cores = cls(access, np.full((n_sets, coordinates.shape[1]), np.nan), np.zeros(n_sets))
        for k, own in members.items():
            cores.centres[k] = normalized(weights[own]) @ coordinates[own]
        for k, own in members.items():
            progress = cores._progress(coordinates[own], k)
            cores.reaches[k] = max(_REACH, quantile(progress, weights[own], _LEAST_CORE))
        return cores

    def classify(self, embedding: Floats) -> tuple[Indices, Mask]:
        """The set of each row, and whether the row lies in its core."""
        labels, is_core = self.access.label(embedding), np.zeros(len(embedding), dtype=bool)
        coordinates = embedding[:, self.access.clustered_columns]
        for k, reach in enumerate(self.reaches):
            is_core[labels == k] = self._progress(coordinates[labels == k], k) <= reach
        return labels, is_core

    def __call__(self, points: Floats) -> Floats:
        """``classify`` for points, as two columns; NaN for a point in no set."""
        labels, is_core = self.classify(self.access.embed(points))
        return np.where(labels[:, None] < 0, np.nan, np.c_[labels, is_core])

    def _progress(self, coordinates: Floats, k: int) -> Floats:
        """How far rows of set k are on the way to another centre, from 0 at their own to 1."""
        ways = self.centres - self.centres[k]
        ways = ways[np.sum(ways**2, axis=1) > 0]
        along = (coordinates - self.centres[k]) @ ways.T / np.sum(ways**2, axis=1)
        furthest: Floats = along.max(axis=1, initial=0)
        return furthest


class SetCounts(NamedTuple):
    """Weighted counts, as jackknife stacks."""

    transitions: Floats
    """Of shape (stack, n_lags, n_sets, n_sets)."""
    frames: Floats
    """Of shape (stack, n_sets), by their crisp labels."""
    unit: float
    """The weight of a typical pair."""


def count_sets(record: Record, cores: Cores, lags: list[int]) -> SetCounts:
    """Count in one pass. Pairs have no past, so they keep their crisp labels."""
    n_sets = len(cores.centres)
    transitions = np.zeros((N_BLOCKS, len(lags), n_sets, n_sets))
    frames, moments = np.zeros((N_BLOCKS, n_sets)), np.zeros(2)
    previous: tuple[Indices, Indices] = np.empty(0, dtype=int), np.empty(0, dtype=int)
    for stretch in record.stretches(cores, 2, ahead=max(lags)):
        crisp: Indices = stretch.values[:, 0].astype(np.intp)
        labels = crisp
        if record.in_time:
            labels = _last_core(stretch, *previous)
            previous = stretch.times, labels
        frames += _tally(frames.shape, stretch.weights, stretch.blocks, crisp)
        for index, lag in enumerate(lags):
            starts, ends = stretch.pairs(lag)
            cells = stretch.blocks[starts], labels[starts], labels[ends]
            shape = N_BLOCKS, n_sets, n_sets
            transitions[:, index] += _tally(shape, stretch.weights[starts], *cells)
        moments += stretch.weights.sum(), stretch.weights @ stretch.weights
    is_used = frames.any(axis=1)
    return SetCounts(
        stacked_sums(transitions[is_used]), stacked_sums(frames[is_used]), moments[1] / moments[0]
    )


def _last_core(stretch: Stretch, earlier_times: Indices, earlier_labels: Indices) -> Indices:
    """After a start or a gap, the first frame's own set stands in until a core is reached."""
    labels, is_anchor = stretch.values[:, 0].astype(np.intp), stretch.values[:, 1] > 0
    is_anchor |= np.r_[True, np.diff(stretch.times) > 1]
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
