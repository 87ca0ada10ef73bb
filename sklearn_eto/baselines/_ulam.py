"""Ulam's method: count the transitions between cells."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._operators.stationary import StationaryOperator
from .._record import Delays, Pairs, Snapshots
from .._solver.geometry.cells import count_transitions, place_centres
from .._solver.geometry.costs import Cost, Euclidean
from .._solver.spectrum import real_columns
from .._storage.format import public
from .._utils.checks import check_choice, check_count, reproducible_rng
from .._utils.memory import check_memory
from .._utils.threads import all_cores
from .._utils.typing import Floats, Indices, Metric, Seed
from .._utils.weighted import quantile
from ._markov import stationary_density, transfer_eigenpairs

_LLOYD_ROUNDS = 30
"""The most rounds of k-means. A judgement: any partition gives a valid chain, converged or not."""

_NUDGE = 1e-9
"""A shift, in box widths, that puts a point on a face in the upper box despite rounding."""


@public("sklearn_eto.baselines")
class UlamOperator(StationaryOperator):
    r"""A Markov state model: the row-normalised counts of transitions between cells.

    Parameters
    ----------
    n_components : int, default=5
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    n_cells : int, default=100
        The most cells in all.
    partition : {"kmeans", "grid"}, default="kmeans"
        Cells around k-means centres, or boxes: equally many along each feature that
        varies. A point in a box that holds no state joins the nearest box that does.
    lag, stride, delays, missing, metric, boxsize, preprocessor, sort_by, real_only
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    random_state : int, RandomState or None, default=None
        Seeds k-means; None is a fixed seed.

    Attributes
    ----------
    states_, weights_ : ndarray
        The centres of the cells, and the share of the states in each.
    stationary_density_ : ndarray of shape (n_states,)
        Relative to ``weights_``.
    eigenvalues_, eigenvectors_, participation_, converged_, preprocessor_
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    sklearn_eto.EntropicTransferOperator : Needs no cells.

    Notes
    -----
    With cells :math:`A_a`, and pairs :math:`(x_i, y_i)` of weight :math:`m_i`, Ulam's method
    [1]_ estimates

    .. math::

        P_{ab} = \frac{\sum_i m_i \, 1_{A_a}(x_i) \, 1_{A_b}(y_i)}{\sum_i m_i \, 1_{A_a}(x_i)}.

    That is the maximum-likelihood Markov state model without detailed balance [2]_.

    References
    ----------
    .. [1] S. M. Ulam, "A Collection of Mathematical Problems", Interscience (1960).
    .. [2] J.-H. Prinz et al., "Markov models of molecular kinetics: generation and validation", J.
       Chem. Phys. 134, 174105 (2011).

    Examples
    --------
    >>> from sklearn_eto.baselines import UlamOperator
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(200, shift=0.1)
    >>> model = UlamOperator(2, n_cells=20, boxsize=1).fit(X, Y)
    >>> model.periods().round(1).tolist()
    [10.0, 10.0]
    """

    def __init__(
        self,
        n_components: int = 5,
        *,
        n_cells: int = 100,
        partition: str = "kmeans",
        lag: int | None = None,
        stride: int = 1,
        delays: Delays = None,
        missing: str = "raise",
        metric: Metric = "euclidean",
        boxsize: ArrayLike | None = None,
        preprocessor: Any = None,
        sort_by: str = "real_part",
        real_only: bool = False,
        random_state: Seed = None,
    ) -> None:
        self.n_cells, self.partition, self.random_state = n_cells, partition, random_state
        super().__init__(
            n_components,
            lag,
            stride,
            delays,
            missing,
            metric,
            boxsize,
            preprocessor,
            sort_by,
            real_only,
        )

    def transition_matrix(self) -> Floats:
        """The Markov chain on the cells.

        Returns
        -------
        P : ndarray of shape (n_states, n_states)
            Rows sum to 1.
        """
        check_is_fitted(self)
        matrix: Floats = self._counts.toarray() / self._counts.sum(axis=1)[:, None]
        return matrix

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_count("n_cells", self.n_cells)
        check_choice("partition", self.partition, ("kmeans", "grid"))

    def _fit(self, snapshots: Snapshots) -> list[Warning]:
        sample, rng = snapshots.sample, reproducible_rng(self.random_state)
        size = min(self.n_cells, len(sample.X))
        check_memory(24.0 * size**2, f"A chain on {size:,} cells", "Lower n_cells.")
        self._widths: Floats | None = None
        with all_cores():
            if self.partition == "grid":
                self.states_, self._widths = _boxes(sample, self.n_cells, self._cost)
            else:
                self.states_ = place_centres(
                    sample.X, sample.weights, self.n_cells, self._cost, rng, _LLOYD_ROUNDS
                )
            self._counts = snapshots.sum(partial(_count, self.states_, self._widths, self._cost))
        self.weights_ = self._counts.sum(axis=1) / self._counts.sum()
        matrix = self.transition_matrix()
        self.stationary_density_ = stationary_density(matrix, self.weights_)
        eigenpairs = transfer_eigenpairs(matrix, self.weights_, self._selection())
        return self._set_spectrum(eigenpairs, first=self.stationary_density_)

    def _embed(self, points: Floats) -> Floats:
        columns = real_columns(self.eigenvalues_[1:], self.eigenvectors_[:, 1:])
        return columns[_cells(self.states_, self._widths, self._cost, points)]


def _count(centres: Floats, widths: Floats | None, cost: Cost, pairs: Pairs) -> Any:
    starts, ends = (_cells(centres, widths, cost, points) for points in (pairs.X, pairs.Y))
    return count_transitions(starts, ends, pairs.weights, (len(centres), len(centres)))


def _cells(centres: Floats, widths: Floats | None, cost: Cost, points: Floats) -> Indices:
    if widths is None or not isinstance(cost, Euclidean):
        return cost.nearest(points, centres)[0]
    # In units of the widths, a box is the set of points nearest to its centre.
    in_widths = Euclidean(cost.periods / widths)
    return in_widths.nearest(
        (points - centres[0]) / widths + _NUDGE, (centres - centres[0]) / widths
    )[0]


def _boxes(sample: Pairs, n_cells: int, cost: Cost) -> tuple[Floats, Floats]:
    """The centres of the occupied boxes, and the boxes' widths."""
    if not isinstance(cost, Euclidean):
        raise ValueError("partition='grid' needs the Euclidean metric. Use partition='kmeans'.")
    points, periodic = cost.canonical(sample.X), np.isfinite(cost.periods)
    low, high = np.transpose([_extent(column, sample.weights) for column in points.T])
    varies = high > low
    low, high = np.where(periodic, 0, low), np.where(periodic, cost.periods, high)
    per_axis = int(n_cells ** (1 / max(varies.sum(), 1)) + 1e-9)
    if per_axis < 2 <= n_cells:
        raise ValueError(
            f"A grid over {varies.sum()} features needs n_cells of at least 2**{varies.sum()}. "
            "Use partition='kmeans', or a preprocessor that leaves fewer features."
        )
    widths = np.where(varies, (high - low) / per_axis, 1)
    boxes = np.clip(np.floor((points - low) / widths + _NUDGE), 0, per_axis - 1)
    centres = np.unique(np.where(varies, low + (boxes + 0.5) * widths, points[0]), axis=0)
    return centres[np.unique(_cells(centres, widths, cost, sample.X))], widths


def _extent(values: Floats, weights: Floats) -> tuple[float, float]:
    """The range of the values, less wild outliers, which would leave one box for the rest."""
    low, high = quantile(values, weights, 0.02), quantile(values, weights, 0.98)
    if high > low:
        values = values[np.abs(values - (low + high) / 2) <= 10 * (high - low)]
    return values.min(), values.max()
