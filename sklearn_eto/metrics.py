"""Scores for sets and embeddings, and scorers for ``scoring=``."""

from dataclasses import astuple
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._geometry.cells import count_transitions
from ._input import paired_outputs, read_weights
from ._operators.access import clusterer_of, embed, up_to_operator
from ._utils.checks import check_count
from ._utils.typing import Data, Floats, Indices
from ._utils.weighted import normalized

__all__ = [
    "coarse_transition_matrix",
    "metastability_score",
    "metastability_scorer",
    "vamp2_scorer",
]


def coarse_transition_matrix(
    labels_x: ArrayLike,
    labels_y: ArrayLike,
    *,
    n_sets: int | None = None,
    sample_weight: Data = None,
) -> Floats:
    """The probabilities of going from each set to each other in one step.

    Parameters
    ----------
    labels_x, labels_y : array-like of shape (n_pairs,)
        The sets of the states and of their images, numbered from 0.
    n_sets : int, default=None
        Number of sets. By default, one more than the largest label.
    sample_weight : array-like of shape (n_pairs,), default=None
        The weight of each pair.

    Returns
    -------
    matrix : ndarray of shape (n_sets, n_sets)
        Rows sum to 1, but that of a set with no state is 0.

    Examples
    --------
    >>> from sklearn_eto.metrics import coarse_transition_matrix
    >>> coarse_transition_matrix([0, 0, 1], [0, 1, 1]).tolist()
    [[0.5, 0.5], [0.0, 1.0]]
    """
    starts, ends = _labels("labels_x", labels_x), _labels("labels_y", labels_y)
    if len(starts) != len(ends):
        raise ValueError(
            f"labels_x and labels_y differ in length: {len(starts)} and {len(ends)}. "
            "Give one of each per pair."
        )
    needed = int(max(starts.max(), ends.max())) + 1
    n_sets = needed if n_sets is None else n_sets
    check_count("n_sets", n_sets, least=needed)
    weights = read_weights(sample_weight, [len(starts)])
    counts: Floats = count_transitions(starts, ends, weights, (n_sets, n_sets)).toarray()
    totals = counts.sum(axis=1, keepdims=True)
    return counts / np.where(totals > 0, totals, 1)


def metastability_score(
    labels_x: ArrayLike,
    labels_y: ArrayLike,
    *,
    n_sets: int | None = None,
    sample_weight: Data = None,
) -> float:
    """The chance to stay in a set for one step, averaged over the sets.

    Parameters
    ----------
    labels_x, labels_y, n_sets, sample_weight : array-like or int
        As in :func:`coarse_transition_matrix`.

    Returns
    -------
    score : float
        The mean of that matrix's diagonal, in which an empty set counts as 0.
    """
    matrix = coarse_transition_matrix(
        labels_x, labels_y, n_sets=n_sets, sample_weight=sample_weight
    )
    return float(matrix.diagonal().mean())


def metastability_scorer(
    estimator: Any, X: Data, y: Data = None, sample_weight: Data = None
) -> float:
    """Score a pipeline's sets by :func:`metastability_score`. Pass it as ``scoring=``.

    Parameters
    ----------
    estimator : Pipeline
        A fitted pipeline that holds an operator and ends in a clusterer.
    X, y, sample_weight : array-like
        As in the operator's ``fit``; the pairs are formed in the same way.

    Returns
    -------
    score : float
        From 0 to 1.
    """
    if (clusterer := clusterer_of(estimator)) is None:
        raise TypeError(
            "metastability_scorer needs a Pipeline that ends in a clusterer with n_clusters. Use "
            "make_pipeline(operator, MetastableClustering()), or score with vamp2_scorer."
        )
    operator = up_to_operator(estimator)[-1]
    labels = paired_outputs(estimator.predict, X, y, sample_weight, *astuple(operator._pairing))
    return metastability_score(
        labels.X[:, 0], labels.Y[:, 0], n_sets=clusterer.n_clusters, sample_weight=labels.weights
    )


def vamp2_scorer(estimator: Any, X: Data, y: Data = None, sample_weight: Data = None) -> float:
    """Score an operator's embedding by VAMP-2. Pass it as ``scoring=``.

    It tends to rise with epsilon, so choose epsilon with the operator's own ``score``.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A fitted operator, or a pipeline that holds one.
    X, y, sample_weight : array-like
        As in the operator's ``fit``; the pairs are formed in the same way.

    Returns
    -------
    score : float
        The sum of the squared canonical correlations between the embeddings of the states
        and of their images, plus 1 for the constant.
    """
    operator, transform = up_to_operator(estimator)[-1], partial(embed, estimator)
    pairs = paired_outputs(transform, X, y, sample_weight, *astuple(operator._pairing))
    before, after = (_orthonormal(side, normalized(pairs.weights)) for side in (pairs.X, pairs.Y))
    return float(1 + np.sum((before.T @ after) ** 2))


def _labels(name: str, labels: ArrayLike) -> Indices:
    values = np.asarray(labels)
    is_numeric = values.ndim == 1 and values.size > 0 and values.dtype.kind in "biuf"
    if not (
        is_numeric and np.all(np.isfinite(values) & (values >= 0) & (values == np.rint(values)))
    ):
        raise ValueError(
            f"{name} must be a non-empty 1-D array of set numbers 0, 1, 2, ... Drop unassigned "
            "pairs, and number other labels with sklearn.preprocessing.LabelEncoder."
        )
    return values.astype(np.intp)


def _orthonormal(columns: Floats, weights: Floats) -> Floats:
    """A basis of the centred columns' span, scaled by the roots of the weights."""
    roots = np.sqrt(weights)[:, None]
    norms = np.linalg.norm(roots * columns, axis=0)
    centred = roots * (columns - weights @ columns) / np.where(norms > 0, norms, 1)
    basis, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return basis[:, sizes > 1e-7]
