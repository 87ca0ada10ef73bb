"""Row-normalised Gaussian kernels, with and without the dynamics."""

from dataclasses import replace

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._record import Pairs, Snapshots, Table
from .._solver.spectrum import markov_eigenpairs
from .._storage.format import public
from .._utils.threads import all_cores
from .._utils.typing import Data, Floats
from .._utils.weighted import normalized
from ._kernel import GaussianKernelEstimator
from ._markov import stationary_density, transfer_eigenpairs


@public("sklearn_eto.baselines")
class NormalizedGaussianOperator(GaussianKernelEstimator):
    r"""The chain that spreads each image over the states by a normalised Gaussian.

    It is the entropic operator stopped after half a Sinkhorn step: Markov, but the
    weights are not stationary.

    Parameters
    ----------
    n_components, epsilon, lag, stride, delays, missing
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    metric, boxsize, preprocessor, sort_by, real_only
        As in :class:`~sklearn_eto.EntropicTransferOperator`.

    Attributes
    ----------
    stationary_density_ : ndarray of shape (n_states,)
        Relative to ``weights_``, so 1 everywhere if they were stationary. The first column
        of ``eigenvectors_`` is this density at unit norm.
    eigenvalues_, eigenvectors_, states_, weights_, participation_, effective_neighbors_
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    epsilon_, converged_, preprocessor_, n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    sklearn_eto.EntropicTransferOperator : Also keeps the weights of the states stationary.

    Notes
    -----
    With states :math:`x_i`, images :math:`y_i` and weights :math:`m_i`, the chain of [1]_ is

    .. math::

        P_{ij} = \frac{m_j \, e^{-d(y_i, x_j)^2 / \varepsilon}}
                      {\sum_l m_l \, e^{-d(y_i, x_l)^2 / \varepsilon}}.

    The eigenvectors are those of its adjoint in :math:`L^2(m)`, the transfer operator. [2]_
    compares it with the entropic one.

    References
    ----------
    .. [1] G. Froyland, D. Giannakis, B. R. Lintner, M. Pike and J. Slawinska, "Spectral analysis
       of climate dynamics with operator-theoretic approaches", Nat. Commun. 12, 6570 (2021).
    .. [2] O. Junge, D. Matthes and B. Schmitzer, "Entropic transfer operators", Nonlinearity 37,
       065004 (2024). arXiv:2204.04901.

    Examples
    --------
    >>> from sklearn_eto.baselines import NormalizedGaussianOperator
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(200, shift=0.1)
    >>> model = NormalizedGaussianOperator(2, boxsize=1).fit(X, Y)
    >>> model.periods().round(1).tolist()
    [10.0, 10.0]
    """

    def transition_matrix(self) -> Floats:
        """The Markov chain on ``states_``.

        Returns
        -------
        P : ndarray of shape (n_states, n_states)
            Rows sum to 1.
        """
        check_is_fitted(self)
        return self._normalized_kernel(self._arrivals.points)

    def _fit_pairs(self, pairs: Pairs) -> list[Warning]:
        matrix = self._normalized_kernel(pairs.Y)
        self.effective_neighbors_ = self._count_neighbors(matrix)
        self.stationary_density_ = stationary_density(matrix, self.weights_)
        eigenpairs = transfer_eigenpairs(matrix, self.weights_, self._selection())
        fit_warnings = self._set_spectrum(eigenpairs, first=self.stationary_density_)
        with all_cores():
            potential = -self._gaussians.log_partition(pairs.Y)
        self._arrivals = replace(self._gaussians, points=pairs.Y, potential=potential)
        self._log_ceiling = float(np.log(np.max(self.weights_ @ matrix / self.weights_)))
        self._coefficients = self._nystroem_coefficients()
        return fit_warnings

    def _embed(self, points: Floats) -> Floats:
        log_arrivals, means = self._arrivals.moments(points, self._coefficients)
        # The Gaussian of an image far from every state is divided by a tiny total, and would
        # overflow near that image. So the density is capped at its largest value on the states.
        return np.exp(np.minimum(log_arrivals, self._log_ceiling))[:, None] * means


@public("sklearn_eto.baselines")
class DiffusionMap(GaussianKernelEstimator):
    r"""Diffusion coordinates: the right eigenvectors of a Gaussian walk on the states.

    It ignores the images, so it sees the shape of the cloud and none of its dynamics.
    ``y`` may be left out, which lets it be another operator's ``preprocessor``.

    Parameters
    ----------
    n_components, epsilon, lag, stride, delays, missing
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    metric, boxsize, preprocessor, sort_by, real_only
        As in :class:`~sklearn_eto.EntropicTransferOperator`. With ``lag``, the states are
        those of the pairs, and the scorers know the pairs.

    Attributes
    ----------
    stationary_density_ : ndarray of shape (n_states,)
        Of the walk, relative to ``weights_``.
    eigenvalues_, eigenvectors_, states_, weights_, participation_, effective_neighbors_
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    epsilon_, converged_, preprocessor_, n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    NormalizedGaussianOperator : The same kernel, from the images to the states.

    Notes
    -----
    With states :math:`x_i` and weights :math:`m_i`, the walk is

    .. math::

        P_{ij} = \frac{m_j \, e^{-d(x_i, x_j)^2 / \varepsilon}}
                      {\sum_l m_l \, e^{-d(x_i, x_l)^2 / \varepsilon}}.

    This is the diffusion map of [1]_ with :math:`\alpha = 0`, so the density of the states is
    not divided out. The coordinates are not scaled by their eigenvalues.

    References
    ----------
    .. [1] R. R. Coifman and S. Lafon, "Diffusion maps", Appl. Comput. Harmon. Anal. 21, 5–30
       (2006).

    Examples
    --------
    >>> from sklearn_eto.baselines import DiffusionMap
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(200, shift=0.1)
    >>> model = DiffusionMap(2, boxsize=1).fit(X, Y)
    >>> model.periods().tolist()  # it does not see the rotation
    [inf, inf]
    """

    _n_matrices = 1

    def transition_matrix(self) -> Floats:
        """The walk on ``states_``.

        Returns
        -------
        P : ndarray of shape (n_states, n_states)
            Rows sum to 1.
        """
        check_is_fitted(self)
        return self._normalized_kernel(self.states_)

    def _pair_up(self, tables: list[Table], y: Data, sample_weight: Data) -> Snapshots:
        return self._pairing.pair_with_themselves(tables, sample_weight)

    def _fit_pairs(self, pairs: Pairs) -> list[Warning]:
        matrix = self._normalized_kernel(pairs.X)
        self.effective_neighbors_ = self._count_neighbors(matrix)
        # The walk is reversible, so its stationary law is each state's weight times the total of
        # its kernel row. The kernel is 1 on the diagonal, so that total is m_i / P[i, i].
        law = normalized(self.weights_**2 / matrix.diagonal())
        self.stationary_density_ = law / self.weights_
        eigenpairs = markov_eigenpairs(lambda values: matrix @ values, law, self._selection())
        fit_warnings = self._set_spectrum(eigenpairs, first=np.ones(len(matrix)))
        self._coefficients = self._nystroem_coefficients()
        return fit_warnings

    def _embed(self, points: Floats) -> Floats:
        return self._gaussians.expectation(points, self._coefficients)
