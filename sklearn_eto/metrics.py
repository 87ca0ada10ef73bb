"""Scores for sets and embeddings, and scorers for ``scoring=``."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from ._features.vamp2 import vamp2
from ._operators.access import OperatorAccess
from ._record import Pairs, read_weights
from ._solver.geometry.cells import count_transitions
from ._utils.checks import check_count
from ._utils.typing import Data, Floats, Indices

__all__ = [
    "coarse_transition_matrix",
    "metastability_score",
    "metastability_scorer",
    "vamp2_scorer",
]

Scorer = TypeVar("Scorer", bound=Callable[..., float])


def coarse_transition_matrix(
    labels_x: ArrayLike,
    labels_y: ArrayLike,
    *,
    n_sets: int | None = None,
    sample_weight: Data = None,
) -> Floats:
    r"""The probabilities of going from each set to each other in one step.

    Parameters
    ----------
    labels_x, labels_y : array-like of shape (n_pairs,)
        The sets of the states and of their images, numbered from 0. Pairs that touch a row
        labelled −1 are left out.
    n_sets : int, default=None
        Number of sets. By default, one more than the largest label.
    sample_weight : array-like of shape (n_pairs,), default=None
        The weight of each pair.

    Returns
    -------
    matrix : ndarray of shape (n_sets, n_sets)
        Rows sum to 1, but that of a set with no state is 0.

    See Also
    --------
    sklearn_eto.kinetics.set_kinetics : Rates between a Pipeline's sets, with intervals.

    Notes
    -----
    If pair i has the weight :math:`m_i` and goes from set :math:`s_i` to set :math:`s'_i`, this
    is the maximum-likelihood estimate [1]_

    .. math:: P_{ab} = \frac{\sum_i m_i \, [s_i = a] \, [s'_i = b]}{\sum_i m_i \, [s_i = a]}.

    References
    ----------
    .. [1] J.-H. Prinz et al., "Markov models of molecular kinetics: generation and validation", J.
       Chem. Phys. 134, 174105 (2011).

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
    weights, is_labelled = read_weights(sample_weight, [len(starts)]), (starts >= 0) & (ends >= 0)
    if not weights[is_labelled].any():
        raise ValueError("Every pair touches a row labelled −1, so there is nothing to count.")
    n_sets = needed if n_sets is None else n_sets
    check_count("n_sets", n_sets, least=needed)
    labelled = starts[is_labelled], ends[is_labelled], weights[is_labelled]
    return _row_normalized(count_transitions(*labelled, (n_sets, n_sets)).toarray())


def metastability_score(
    labels_x: ArrayLike,
    labels_y: ArrayLike,
    *,
    n_sets: int | None = None,
    sample_weight: Data = None,
) -> float:
    r"""The chance to stay in a set for one step, averaged over the sets.

    Parameters
    ----------
    labels_x, labels_y, n_sets, sample_weight : array-like or int
        As in :func:`coarse_transition_matrix`.

    Returns
    -------
    score : float
        The mean of that matrix's diagonal, in which an empty set counts as 0.

    See Also
    --------
    metastability_scorer : This score for ``scoring=``.

    Notes
    -----
    For K sets with the coarse transition matrix :math:`P`, the score is

    .. math:: \frac{1}{K} \sum_{a=1}^K P_{aa}.

    A set with :math:`P_{aa}` near 1 is almost invariant in the sense of [1]_.

    References
    ----------
    .. [1] M. Dellnitz and O. Junge, "On the approximation of complicated dynamical behavior", SIAM
       J. Numer. Anal. 36, 491–515 (1999).

    Examples
    --------
    >>> from sklearn_eto.metrics import metastability_score
    >>> metastability_score([0, 0, 1], [0, 1, 1])
    0.75
    """
    matrix = coarse_transition_matrix(
        labels_x, labels_y, n_sets=n_sets, sample_weight=sample_weight
    )
    return float(matrix.diagonal().mean())


def _requests_weights(scorer: Scorer) -> Scorer:
    """Make a scorer ask for ``sample_weight``, which metadata routing gives only on request."""

    def get_metadata_routing() -> Any:
        request = MetadataRequest(owner=scorer.__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    vars(scorer)["get_metadata_routing"] = get_metadata_routing
    return scorer


@_requests_weights
def metastability_scorer(
    estimator: Any, X: Data, y: Data = None, sample_weight: Data = None
) -> float:
    r"""Score a pipeline's sets by :func:`metastability_score`. Pass it as ``scoring=``.

    Parameters
    ----------
    estimator : Pipeline
        A fitted pipeline that holds an operator and ends in a clusterer.
    X, y, sample_weight : array-like
        As in the operator's ``fit``; the pairs are formed in the same way.

    Returns
    -------
    score : float
        From 0 to 1. Pairs that touch a row with no state are left out, but a move into the
        background of a clustering counts as leaving a set.

    See Also
    --------
    vamp2_scorer : Scores the embedding, and needs no clusterer.

    Notes
    -----
    For K sets :math:`A_a`, it is their mean invariance [1]_ over the pairs :math:`(x, y)`:

    .. math:: \frac{1}{K} \sum_{a=1}^K \Pr(y \in A_a \mid x \in A_a).

    References
    ----------
    .. [1] M. Dellnitz and O. Junge, "On the approximation of complicated dynamical behavior", SIAM
       J. Numer. Anal. 36, 491–515 (1999).

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering
    >>> from sklearn_eto.datasets import make_lorenz
    >>> from sklearn_eto.metrics import metastability_scorer
    >>> sets = make_pipeline(EntropicTransferOperator(), MetastableClustering(2))
    >>> sets = sets.fit(*make_lorenz(400))
    >>> metastability_scorer(sets, *make_lorenz(400, random_state=0)) > 0.8
    True
    """
    access = OperatorAccess.of(estimator)
    if access.clusterer is None:
        raise TypeError(
            "metastability_scorer needs a Pipeline that ends in a clusterer with n_clusters. Use "
            "make_pipeline(operator, MetastableClustering()), or score with vamp2_scorer."
        )
    counts = access.read_pairs(X, y, sample_weight).sum(partial(_count_between_sets, access))
    return float(_row_normalized(counts).diagonal()[:-1].mean())


@_requests_weights
def vamp2_scorer(estimator: Any, X: Data, y: Data = None, sample_weight: Data = None) -> float:
    r"""Score an operator's embedding by VAMP-2. Pass it as ``scoring=``.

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

    See Also
    --------
    metastability_scorer : Scores the sets of a Pipeline.

    Notes
    -----
    Let :math:`C_{00}` and :math:`C_{11}` be the weighted covariances of the embedded states and of
    the embedded images, and :math:`C_{01}` their cross-covariance. The score [1]_ is

    .. math:: 1 + \left\| C_{00}^{-1/2} \, C_{01} \, C_{11}^{-1/2} \right\|_F^2.

    All three come from the pairs that are scored. Directions without variance are left out.

    References
    ----------
    .. [1] H. Wu and F. Noé, "Variational approach for learning Markov processes from time series
       data", J. Nonlinear Sci. 30, 23–66 (2020).

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> from sklearn_eto.metrics import vamp2_scorer
    >>> X, Y = make_torus_shift(200, shift=0.05)
    >>> eto = EntropicTransferOperator(2, boxsize=1).fit(X, Y)
    >>> round(vamp2_scorer(eto, X, Y), 3)  # a rotation is wholly predictable
    3.0
    """
    access = OperatorAccess.of(estimator)
    return vamp2(access.embed, access.read_pairs(X, y, sample_weight))


def _count_between_sets(access: OperatorAccess, pairs: Pairs) -> Floats:
    """Both members of a pair have a state, so −1 is the background, which is counted last."""
    size = access.clusterer.n_clusters + 1
    starts, ends = (access.label(access.embed(side)) % size for side in (pairs.X, pairs.Y))
    counts: Floats = count_transitions(starts, ends, pairs.weights, (size, size)).toarray()
    return counts


def _row_normalized(counts: Floats) -> Floats:
    totals = counts.sum(axis=1, keepdims=True)
    return counts / np.where(totals > 0, totals, 1)


def _labels(name: str, labels: ArrayLike) -> Indices:
    values = np.asarray(labels)
    is_numeric = values.ndim == 1 and values.size > 0 and values.dtype.kind in "biuf"
    if not (
        is_numeric and np.all(np.isfinite(values) & (values >= -1) & (values == np.rint(values)))
    ):
        raise ValueError(
            f"{name} must be a non-empty 1-D array of set numbers 0, 1, 2, ..., or −1 for no "
            "set. Number other labels with sklearn.preprocessing.LabelEncoder."
        )
    return values.astype(np.intp)
