"""More sets than the record has: slices of a continuum, or phases of a cycle."""

import numpy as np

from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices
from ..functions.linear import some_of

_N_ROUNDS = 30
"""The most rounds of Lloyd's iteration for each further slice."""


def sliced(labels: Indices, values: Floats, n_sets: int) -> Indices:
    """Cut the sets into ``n_sets`` clusters of some values, by k-means within each set.

    Each round starts from the last clusters with the widest one cut in two, which needs no
    restarts.
    """
    some = np.union1d(some_of(np.arange(len(labels))), np.unique(labels, return_index=True)[1])
    points, sets = values[some], labels[some]
    clusters, owners = sets, np.arange(sets.max() + 1)
    while len(owners) < n_sets:
        centres = _centres(points, clusters, len(owners))
        offsets = points - centres[clusters]
        scatters = np.bincount(clusters, np.einsum("ij,ij->i", offsets, offsets))
        if scatters[widest := scatters.argmax()] < 1e-12 * len(points):
            raise _too_many(n_sets)
        own = offsets[clusters == widest]
        is_beyond = offsets @ np.linalg.eigh(own.T @ own)[1][:, -1] > 0
        clusters = np.where((clusters == widest) & is_beyond, len(owners), clusters)
        owners = np.append(owners, owners[widest])
        for _ in range(_N_ROUNDS):
            moved = _nearest(points, sets, _centres(points, clusters, len(owners)), owners)
            if np.array_equal(moved, clusters) or len(np.unique(moved)) < len(owners):
                break
            clusters = moved
    found = _nearest(values, labels, _centres(points, clusters, len(owners)), owners)
    found[some] = clusters
    return found


def _centres(points: Floats, clusters: Indices, n_clusters: int) -> Floats:
    sums = np.transpose([np.bincount(clusters, column, n_clusters) for column in points.T])
    centres: Floats = sums / np.bincount(clusters, minlength=n_clusters)[:, None]
    return centres


def _nearest(points: Floats, sets: Indices, centres: Floats, owners: Indices) -> Indices:
    """For each point, the nearest of the centres that its set owns."""
    costs = np.sum(centres**2, axis=1) - 2 * points @ centres.T
    nearest: Indices = np.where(sets[:, None] == owners, costs, np.inf).argmin(axis=1)
    return nearest


def _too_many(n_sets: int) -> ValueError:
    finding = f"The record holds too few distinct states for {n_sets} sets."
    return ValueError(Message("too_many_sets", finding, "Lower n_sets."))
