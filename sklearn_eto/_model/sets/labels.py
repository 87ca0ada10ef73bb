"""The set of each frame by a Pipeline's clusterer, and the most typical frames of each set."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._operators.access import OperatorAccess
from ..._record.frames import Frames
from ..._record.timeline import ABSENT
from ..._solver.geometry.costs import Cost
from ..._utils.tall_arrays import rough_order
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import systematic_sample
from ..functions.basis import Basis
from ..functions.evaluation import evaluate
from .path import Path
from .training import Training

_RANKING_ROUNDS = (16, 128), (512, None)
"""(frames compared with, candidates kept) in each round of the search for central frames. The first
round is cheap and picks candidates, and the second ranks them."""
_NEAR_SHARE = 0.2
"""The density at a frame is judged by its distance to this share of its set. A judgement: a well
that holds this much of a set can be found, and a smaller share is noisier."""
_N_JUDGES, _DENSE_SHARE = 100, 0.25
"""A frame lies where its set is dense if it would rank in this best share of so many members."""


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


def label_frames(access: OperatorAccess, frames: Frames) -> Indices:
    """The clusterer's set at each slot, or −1."""
    series = evaluate(frames, partial(_labels, access), 1)
    labels = np.where(frames.timeline.runs == ABSENT, -1, series[:][:, 0].astype(np.int32))
    if labels.max() >= access.clusterer.n_clusters:
        raise ValueError(
            f"The clusterer gives the label {labels.max()}, but its n_clusters is "
            f"{access.clusterer.n_clusters}, so that was changed after the fit. Fit it again."
        )
    return labels


def path_between(access: OperatorAccess, frames: Frames, labels: Indices) -> Path:
    """The path of the hidden Markov model that starts from the clusterer's label at each slot."""
    basis = Basis.of_operator(access, frames)
    training = Training(frames, basis, basis.along(frames))
    owners, states = np.unique(labels[training.slots], return_inverse=True)
    space, points, hidden = training.model(states, [])
    path = training.path(space, training.refined(hidden, space, points))
    return path.grouped(owners, access.clusterer.n_clusters)


def _labels(access: OperatorAccess, states: Floats, fold: int) -> Floats:
    return access.label(access.embed(access.to_points(states)))[:, None].astype(float)


def representatives(
    frames: Frames,
    labels: Indices,
    n_sets: int,
    to_points: Callable[[Floats], Floats],
    cost: Cost,
    size: int,
    *,
    dense: bool = False,
) -> Indices:
    """(trajectory, row) of the frames that are nearest on average to the others of their set.

    Those may lie between two wells, or inside a ring. With ``dense``, such a set gets the frames
    at its densest place instead.
    """
    states, origins = frames.pilot
    slots = states.timeline.starts(frames.lag)
    found, own_labels = np.full((n_sets, size, 2), -1), labels[origins[slots]]
    for label in np.unique(own_labels[own_labels >= 0]):
        members = slots[own_labels == label]
        cloud = _Cloud(to_points(states[members]), states.timeline.weights[members], cost)
        best = cloud.most_central(size, share=1)
        if dense and not cloud.is_dense_at(best[0]):
            best = cloud.most_central(size, _NEAR_SHARE)
        found[label, : len(best)] = frames.locate(origins[members[best]])
    return found


class _Cloud(NamedTuple):
    """The members of one set."""

    points: Floats
    weights: Floats
    cost: Cost

    def most_central(self, size: int, share: float) -> Indices:
        """The members that are nearest on average to their nearest ``share`` of the set."""
        best = np.arange(len(self.points))
        for n_others, n_kept in _RANKING_ROUNDS:
            distances = self._mean_distances(best, n_others, share)
            best = best[rough_order(distances)[: max(n_kept or 0, size)]]
        return best

    def is_dense_at(self, member: int) -> bool:
        """Whether the set is denser there than at most of its members."""
        judges = systematic_sample(self.weights, _N_JUDGES)[0]
        # The others outnumber the judges, so that a judge's distance to itself matters little.
        distances = self._mean_distances(np.r_[member, judges], 3 * _N_JUDGES, _NEAR_SHARE)
        return bool(distances[0] <= np.quantile(distances[1:], _DENSE_SHARE))

    def _mean_distances(self, members: Indices, n_others: int, share: float) -> Floats:
        """From each of ``members`` to its nearest ``share`` of a sample of the set."""
        others, weights = systematic_sample(self.weights, n_others)
        distances = np.sqrt(self.cost.to(self.points[others])(self.points[members]))
        if share == 1:
            return distances @ weights
        # Repeats stand for the weights, so that a plain sort finds the nearest.
        repeats = np.diff(np.rint(n_others * weights.cumsum()), prepend=0).astype(np.intp)
        nearest = np.sort(distances.repeat(repeats, axis=1))[:, : max(round(share * n_others), 1)]
        return np.asarray(nearest.mean(axis=1))
