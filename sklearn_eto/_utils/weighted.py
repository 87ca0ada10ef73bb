"""Statistics of weighted point clouds that ignore order and treat repeats as weight."""

import numpy as np

from .threads import spans
from .typing import Array, Floats, Indices

OUTLIER_SHARE = 0.005
"""A mode that lives on less of the weight than this belongs to a few outliers, not to a set.

It lies between the rare conformation of alanine dipeptide (2.4 %) and its brief excursions (0.2 %).
"""
_CACHED_ENTRIES = 2**16
"""So many numbers stay in a core's cache."""


def lexicographic_ranks(points: Floats) -> Indices:
    """Number the distinct rows 0, 1, ... in lexicographic order."""
    order = np.argsort(points[:, 0])
    tied = np.flatnonzero(np.diff(points[order, 0]) == 0)
    # Sorting by every column is slow, so do it only where the first one ties.
    unsettled = np.union1d(tied, tied + 1)
    order[unsettled] = order[unsettled][np.lexsort(points[order[unsettled]].T[::-1])]
    is_new = np.ones(len(points), dtype=bool)
    is_new[tied + 1] = (points[order[tied]] != points[order[tied + 1]]).any(axis=1)
    ranks = np.empty(len(points), dtype=np.intp)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks


def totals_by(ids: Indices, weights: Floats, n_ids: int = 0) -> Floats:
    """The sum of the weights for each id."""
    return np.bincount(ids, weights, n_ids).astype(float, copy=False)


def column_means(columns: Floats) -> Floats:
    """A matrix product finds them far quicker than ``mean`` does."""
    means: Floats = np.full(len(columns), 1 / len(columns)) @ columns
    return means


def column_norms(columns: Floats, weights: Floats | None = None) -> Floats:
    """The root of each column's weighted sum of squares, even if the squares would overflow."""
    weights = np.ones(len(columns)) if weights is None else weights
    squares = np.zeros(columns.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in spans(len(columns), 1 + _CACHED_ENTRIES // columns.shape[1]):
            squares += weights[rows] @ columns[rows] ** 2
    norms, is_extreme = np.sqrt(squares), ~((squares > 1e-280) & (squares < 1e280))
    if is_extreme.any():
        norms[is_extreme] = np.hypot.reduce(columns[:, is_extreme].T * np.sqrt(weights), axis=1)
    return norms


def representatives(ids: Indices) -> Indices:
    """For each of the ids 0, 1, ..., one place where it stands."""
    places = np.empty(ids.max() + 1, dtype=np.intp)
    places[ids] = np.arange(len(ids))
    return places


def merge_repeats(points: Floats, weights: Floats) -> tuple[Indices, Floats]:
    """One index per distinct row, in lexicographic order, and that row's total weight."""
    ranks = lexicographic_ranks(points)
    return representatives(ranks), totals_by(ranks, weights)


def normalized(weights: Floats) -> Floats:
    """Weights of any scale, summing to 1."""
    scaled: Floats = weights / weights.max()
    return scaled / float(scaled.sum())


def effective_count(weights: Floats) -> float:
    """The number of equal weights that would be as concentrated as these."""
    return float(1 / np.sum(normalized(weights) ** 2))


def systematic_sample(weights: Floats, size: int) -> tuple[Indices, Floats]:
    """Pick at most ``size`` entries, evenly spaced in cumulated weight, and reweight them."""
    if len(weights) <= size:
        return np.arange(len(weights)), normalized(weights)
    # With equal weights, a rational offset could put a mark exactly between two entries, where
    # rounding would decide the pick.
    marks = (np.arange(size) + np.sqrt(0.2)) / size
    picks = np.searchsorted(np.cumsum(normalized(weights)), marks)
    indices, counts = np.unique(picks, return_counts=True)
    return indices, counts / size


def quantile(values: Floats, weights: Floats, share: float = 0.5) -> float:
    """The weighted quantile; midway between two values where ``share`` falls between them."""
    order = np.argsort(values)
    sides = np.searchsorted(np.cumsum(normalized(weights)[order]), [share - 1e-12, share + 1e-12])
    return float(values[order[sides]].mean())


def participation(columns: Array, weights: Floats) -> Floats:
    """The share of the weight that each column lives on; 0 for a column of zeros."""
    sizes = np.abs(columns).astype(float, copy=False)
    peaks = sizes.max(axis=0)
    sizes /= np.where(peaks > 0, peaks, 1)
    squares = weights @ np.square(sizes, out=sizes)
    fourth_powers = weights @ np.square(sizes, out=sizes)
    return np.asarray(squares**2 / np.where(peaks > 0, fourth_powers, 1))


def priority_sample(weights: Floats, size: int) -> tuple[Indices, Floats]:
    """A fixed random choice of ``size`` entries that keeps the heavy ones, and their new weights.

    Weighted sums over it are unbiased (Duffield, Lund and Thorup, J. ACM 54, 2007).
    """
    priorities = weights / (1 - np.random.default_rng(0).random(len(weights)))
    highest = np.argpartition(priorities, -size - 1)[-size - 1 :]
    picks = np.sort(highest[1:])
    return picks, np.maximum(weights[picks], priorities[highest[0]])
