"""From an embedding to metastable sets."""

from contextlib import nullcontext
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.metaestimators import available_if

from ..._record import Table, check_features, read_queries, read_tables, read_weights, stacked
from ..._storage.format import StoredMixin, all_or_nothing, public
from ..._utils.causes import Message
from ..._utils.checks import check_choice, check_count, check_positive, reproducible_rng, warn
from ..._utils.threads import one_openmp_thread
from ..._utils.typing import Data, Floats, Indices, Mask, Seed
from ..._utils.weighted import OUTLIER_SHARE, merge_repeats, normalized, participation, totals_by
from .condensing import condensed, coreset
from .pcca import membership_map
from .seba import LEAST_SCORE, scaled_to_peak, sparse_vectors

# These three numbers are judgements.

_MANY_POINTS = 10_000
"""Above this many points, the ten starts of k-means run on a sample."""

_QUICK_ROUND = 10**5
"""k-means runs on one thread if a round takes fewer multiplications than this.

Such a round takes under a millisecond. Several threads would mostly wait for each other, and on a
busy machine for tens of times as long.
"""

_RESOLUTION = 1e-5
"""Embedded points count as one if they differ by less than this share of their spread."""


@public("sklearn_eto")
class MetastableClustering(StoredMixin, ClusterMixin, BaseEstimator):  # type: ignore[misc]
    r"""Group the rows of a spectral embedding into metastable or coherent sets.

    Parameters
    ----------
    n_clusters : int, default=2
        Number of sets. The first ``n_clusters − 1`` usable columns define them, or more
        for ``"seba"``.
    method : {"kmeans", "sign", "pcca", "seba"}, default="kmeans"
        ``"kmeans"`` makes do with fewer columns. ``"sign"`` takes the sign patterns of
        ``log2(n_clusters)`` columns. ``"pcca"`` is PCCA+, and adds :meth:`predict_proba`.
        Its objective here has a volume term, which favours a small simplex. That decides
        around a cycle, where crispness cannot, and moves other memberships slightly.
        ``"seba"`` is for coherent sets, and leaves a background between them. It rotates the
        constant and the leading columns into sparse vectors, and keeps those whose minimum is
        least negative beside their maximum. It takes as many columns as give clean sets, since
        more would cut them up. A row below half the maximum of each vector is background.
    min_share : float, default=0.005
        A column is usable if it varies and lives on at least this share of the weight.
        That keeps an isolated point or a rare excursion from taking a whole set; 0 lets it.
    random_state : int, RandomState or None, default=None
        Seeds k-means; None is a fixed seed.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The set of each row. Set 0 is the heaviest, set 1 the next, and so on. A row of NaN,
        which an operator gives where it has no state, is labelled −1, and so is the background.
    columns_ : ndarray of int
        The columns that were used.
    n_features_in_ : int
        Number of columns in the embedding.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if they had any.

    See Also
    --------
    EntropicTransferOperator : The step before, which makes the embedding.
    CoherentSetOperator : The step before, for a flow that changes in time.
    sklearn_eto.kinetics.set_kinetics : Populations of the sets, and passage times between them.

    Notes
    -----
    Let :math:`z_i` be row i in the columns that are used, and :math:`m_i` its weight. Inner
    products and norms are weighted by m. k-means finds the centres :math:`c_k` that minimise

    .. math:: \sum_i m_i \min_k \| z_i - c_k \|^2.

    PCCA+ [1]_ finds memberships :math:`\chi = (1, z) \, M`, non-negative and summing to 1 in each
    row, that maximise the crispness plus this package's volume term:

    .. math::

        \sum_k \frac{\langle \chi_k, \chi_k \rangle}{\langle \chi_k, 1 \rangle}
        + 0.2 \log |\det M|.

    The sparse eigenbasis approximation [2]_ takes an orthonormal basis :math:`V` of the constant
    and the columns. Over orthogonal :math:`R`, and :math:`S` with columns of norm 1, it minimises

    .. math:: \frac{1}{2} \| V R - S \|_2^2 + 0.99 \, \| S \|_1.

    References
    ----------
    .. [1] S. Röblitz and M. Weber, "Fuzzy spectral clustering by PCCA+: application to Markov
       state models and data classification", Adv. Data Anal. Classif. 7, 147–179 (2013).
    .. [2] G. Froyland, C. P. Rock and K. Sakellariou, "Sparse eigenbasis approximation: multiple
       feature extraction across spatiotemporal scales with application to coherent set
       identification", Commun. Nonlinear Sci. Numer. Simul. 77, 81–107 (2019).

    Examples
    --------
    >>> from sklearn_eto import MetastableClustering
    >>> MetastableClustering(2).fit_predict([[-2.0], [0.6], [0.7], [0.7]]).tolist()
    [1, 0, 0, 0]
    """

    def __init__(
        self,
        n_clusters: int = 2,
        *,
        method: str = "kmeans",
        min_share: float = OUTLIER_SHARE,
        random_state: Seed = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.method = method
        self.min_share = min_share
        self.random_state = random_state

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Find the sets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            An embedding, with the slowest modes first.
        y : ignored
            Present for pipelines.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            self._check_parameters()
            tables = read_tables(X)
            check_features(self, tables, reset=True)
            embedding = _read_embedding(tables)
            if not len(embedding):
                raise ValueError("X has 0 sample(s). Give at least one row to cluster.")
            weights = read_weights(sample_weight, [len(embedding)])
            is_used = (weights > 0) & ~np.isnan(embedding[:, 0])
            if not is_used.any():
                raise ValueError("Every row of positive weight is NaN. Give some to cluster.")
            used = slice(None) if is_used.all() else is_used
            points, masses = embedding[used], normalized(weights[used])

            self.columns_ = self._choose_columns(points, masses)
            self._method = self.method
            self._affine = self._fit_affine(*condensed(points[:, self.columns_], masses))
            if self.method == "seba":
                is_needed = self._affine[1:].any(axis=1)
                self.columns_, vectors = (
                    self.columns_[is_needed],
                    self._affine[np.r_[True, is_needed]],
                )
                self._affine = scaled_to_peak(vectors, points[:, self.columns_])
            labels = self._labels(embedding)
            sizes = totals_by(labels[used] + 1, masses, self.n_clusters + 1)[1:]
            order = np.argsort(-sizes.round(12), kind="stable")
            self._affine = self._affine[:, order]
            self.labels_: Indices = self._labels(embedding)
            if n_empty := np.sum(sizes == 0):
                finding = (
                    f"{n_empty} of the n_clusters={self.n_clusters} sets are empty: the embedding "
                    "holds fewer sets than that."
                )
                message = Message("empty_sets", finding, "Lower n_clusters.", n_empty=int(n_empty))
                warn(ConvergenceWarning(message))
        return self

    def fit_predict(self, X: Data, y: Data = None, sample_weight: Data = None) -> Indices:
        """Find the sets, and return ``labels_``.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in :meth:`fit`.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The set of each row.
        """
        return self.fit(X, y, sample_weight).labels_

    def predict(self, X: Data) -> Indices:
        """Assign rows of an embedding to the sets.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            An embedding by the same operator.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The set of each row.
        """
        return self._labels(_read_embedding(read_queries(self, X)))

    @available_if(lambda self: getattr(self, "_method", self.method) == "pcca")  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Data) -> Floats:
        """The PCCA+ memberships. Only for ``method="pcca"``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_components)
            An embedding by the same operator.

        Returns
        -------
        memberships : ndarray of shape (n_samples, n_clusters)
            Non-negative, and summing to 1 in each row. NaN for a row of NaN.
        """
        # An unseen point may lie outside the simplex.
        scores = np.maximum(self._scores(_read_embedding(read_queries(self, X))), 0)
        memberships: Floats = scores / scores.sum(axis=1, keepdims=True)
        return memberships

    def _check_parameters(self) -> None:
        check_count("n_clusters", self.n_clusters)
        check_choice("method", self.method, ("kmeans", "sign", "pcca", "seba"))
        check_positive("min_share", self.min_share, or_zero=True)
        if self.min_share > 1:
            raise ValueError(f"min_share is a share from 0 to 1; got {self.min_share!r}.")
        if self.method == "sign" and self.n_clusters & (self.n_clusters - 1):
            raise ValueError(
                f"method='sign' needs a power of two for n_clusters; got {self.n_clusters}. "
                "Use 'kmeans' or 'pcca' for other numbers."
            )

    def _choose_columns(self, points: Floats, masses: Floats) -> Indices:
        wanted = int(np.log2(self.n_clusters)) if self.method == "sign" else self.n_clusters - 1
        usable: list[int] = []
        n_constant = 0
        for index in range(points.shape[1]):
            if len(usable) == wanted and self.method != "seba":
                break
            column = points[:, index].copy()
            if np.ptp(column) <= 1e-12 * np.abs(column).max():
                n_constant += 1
            elif participation(column[:, None], masses)[0] >= self.min_share:
                usable.append(index)
        columns = np.array(usable, dtype=np.intp)
        if len(columns) < (min(wanted, 1) if self.method == "kmeans" else wanted):
            raise ValueError(
                f"n_clusters={self.n_clusters} with method={self.method!r} needs more than the "
                f"{len(columns)} usable columns of this embedding of {len(points)} sample(s). "
                f"Of its {points.shape[1]} columns, {n_constant} are constant, which leaves "
                "too few distinct points, and any others not used live on less than "
                f"min_share={self.min_share}. Lower n_clusters or min_share, or raise the "
                "operator's n_components or epsilon."
            )
        return columns

    def _fit_affine(self, points: Floats, masses: Floats) -> Floats:
        """The matrix M of the scores ``[1, points] @ M``, whose highest gives a row's set."""
        n_clusters, n_columns = int(self.n_clusters), points.shape[1]
        if not n_columns:
            return np.ones((1, 1))
        distinct, masses = merge_repeats(points, masses)
        points = points[distinct]
        spread = np.sqrt(masses @ (points - masses @ points) ** 2)
        # Round to a grid that starts at a point of the data. If all points nearly coincide,
        # they then fall into one cell, and not on both sides of an edge.
        n_distinct = len(
            merge_repeats(np.rint((points - points[0]) / spread / _RESOLUTION), masses)[0]
        )
        if n_distinct < n_clusters:
            raise ValueError(
                f"The embedding has only {n_distinct} distinct points, too few for "
                f"n_clusters={n_clusters}. Lower n_clusters."
            )
        if self.method == "sign":
            bits = np.arange(n_clusters) >> np.arange(n_columns)[:, None] & 1
            return np.vstack([np.zeros(n_clusters), (2 * bits - 1) / spread[:, None]])
        if self.method == "kmeans":
            centres = self._kmeans_centres(points, masses)
            middle = centres.mean(axis=0)
            slopes = centres - middle
            return np.vstack([-np.sum(slopes * (slopes / 2 + middle), axis=1), slopes.T])
        is_independent = _is_independent((points - points[0]) / spread)
        if is_independent.sum() < n_clusters - 1:
            raise ValueError(
                f"method={self.method!r} needs {n_clusters - 1} independent usable columns, but "
                f"the columns {self.columns_.tolist()} are collinear. Lower n_clusters, or use "
                "'kmeans'."
            )
        if self.method == "pcca":
            return membership_map(points, masses)
        affine = np.zeros((1 + n_columns, n_clusters))
        vectors = sparse_vectors(points[:, is_independent], masses, n_clusters, self.min_share)
        affine[np.flatnonzero(np.r_[True, is_independent])[: len(vectors)]] = vectors
        return affine

    def _kmeans_centres(self, points: Floats, masses: Floats) -> Floats:
        """The best of ten starts. Of many points, a sample picks it and all of them refine it."""
        kmeans = KMeans(
            self.n_clusters, n_init=10, random_state=reproducible_rng(self.random_state)
        )
        is_quick = points.size * self.n_clusters < _QUICK_ROUND
        with one_openmp_thread() if is_quick else nullcontext():
            if len(points) > max(_MANY_POINTS, 200 * self.n_clusters):
                few, their_masses = coreset(points, masses, len(points) // 4)
                start = kmeans.fit(few, sample_weight=their_masses).cluster_centers_
                kmeans.set_params(init=start, n_init=1)
            centres: Floats = kmeans.fit(points, sample_weight=masses).cluster_centers_
        return centres

    def _labels(self, embedding: Floats) -> Indices:
        scores = self._scores(embedding)
        best, is_outside = scores.argmax(axis=1), np.isnan(embedding[:, 0])
        if self._method == "seba":
            is_outside |= np.take_along_axis(scores, best[:, None], axis=1)[:, 0] < LEAST_SCORE
        return np.where(is_outside, -1, best)

    def _scores(self, embedding: Floats) -> Floats:
        # Multiplying the unused columns by zero is faster than copying the used ones.
        slopes = np.zeros((embedding.shape[1], self._affine.shape[1]))
        slopes[self.columns_] = self._affine[1:]
        scores: Floats = embedding @ slopes
        scores += self._affine[0]
        return scores


def _is_independent(columns: Floats) -> Mask:
    """Whether each column lies outside the span of those before it."""
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    ranks = [np.linalg.matrix_rank(triangle[:, : k + 1], 1e-8) for k in range(columns.shape[1])]
    return np.diff(ranks, prepend=0) > 0


def _read_embedding(tables: list[Table]) -> Floats:
    embedding = stacked(tables, keep_nan=True)
    if (is_nan := np.isnan(embedding)).any() and (is_nan != is_nan[:, :1]).any():
        row = np.argwhere(is_nan != is_nan[:, :1])[0, 0]
        raise ValueError(
            f"X holds NaN in a part of row {row}. A row with no state must be all NaN, as an "
            "operator gives it."
        )
    return embedding
