"""Extended dynamic mode decomposition with Gaussians on the states."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from sklearn.utils.validation import check_is_fitted

from .._record import Delays, Pairs
from .._solver.geometry.costs import gaussian
from .._solver.spectrum import Eigenpairs, Operator, leading_eigenpairs, real_columns
from .._storage.format import public
from .._utils.checks import check_positive
from .._utils.typing import Floats, Metric
from .._utils.weighted import merge_repeats
from ._kernel import GaussianKernelEstimator


@public("sklearn_eto.baselines")
class KernelEDMD(GaussianKernelEstimator):
    r"""Kernel EDMD: the Koopman matrix of a ridge regression on Gaussians at the states.

    It is not Markov. Entries can be negative, and eigenvalues can leave the unit disc.

    Parameters
    ----------
    n_components, epsilon
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    alpha : float, default=0.1
        The ridge: the paper's σ, and deeptime's ``epsilon``. Weights enter the regression
        scaled to a mean of 1 over the distinct pairs.
    lag, stride, delays, missing, metric, boxsize, preprocessor, sort_by, real_only
        As in :class:`~sklearn_eto.EntropicTransferOperator`.

    Attributes
    ----------
    eigenvalues_ : complex ndarray of shape (n_components + 1,)
        The first is as computed, and is not 1.
    eigenvectors_ : complex ndarray of shape (n_states, n_components + 1)
        The Koopman eigenfunctions on the states, which ``transform`` extends.
    effective_neighbors_ : float
        Of :math:`G_{XX}`, with its rows normalised.
    states_, weights_, participation_, epsilon_, converged_, preprocessor_
        As in :class:`~sklearn_eto.EntropicTransferOperator`.
    n_features_in_, feature_names_in_
        Likewise.

    See Also
    --------
    sklearn_eto.EntropicTransferOperator : Gives a Markov chain from the same input.

    Notes
    -----
    This is extended dynamic mode decomposition [1]_ with the kernel
    :math:`k(x, x') = e^{-d(x, x')^2 / \varepsilon}` [2]_. For equal weights, with
    :math:`(G_{XX})_{ij} = k(x_i, x_j)` and :math:`(G_{YX})_{ij} = k(y_i, x_j)`,

    .. math:: K = G_{YX} \, (G_{XX} + \alpha I)^{-1}.

    An eigenfunction is :math:`\sum_j c_j \, k(x, x_j)`, where
    :math:`G_{YX} \, c = \lambda \, (G_{XX} + \alpha I) \, c`.

    References
    ----------
    .. [1] M. O. Williams, I. G. Kevrekidis and C. W. Rowley, "A data-driven approximation of the
       Koopman operator: extending dynamic mode decomposition", J. Nonlinear Sci. 25, 1307–1346
       (2015).
    .. [2] M. O. Williams, C. W. Rowley and I. G. Kevrekidis, "A kernel-based method for
       data-driven Koopman spectral analysis", J. Comput. Dyn. 2, 247–265 (2015).

    Examples
    --------
    >>> from sklearn_eto.baselines import KernelEDMD
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(200, shift=0.01)
    >>> model = KernelEDMD(2, boxsize=1).fit(X, Y)
    >>> model.periods().round(1).tolist()
    [100.0, 100.0]
    """

    def __init__(
        self,
        n_components: int = 5,
        *,
        epsilon: float | str = "auto",
        alpha: float = 0.1,
        lag: int | None = None,
        stride: int = 1,
        delays: Delays = None,
        missing: str = "raise",
        metric: Metric = "euclidean",
        boxsize: ArrayLike | None = None,
        preprocessor: Any = None,
        sort_by: str = "real_part",
        real_only: bool = False,
    ) -> None:
        super().__init__(
            n_components,
            epsilon=epsilon,
            lag=lag,
            stride=stride,
            delays=delays,
            missing=missing,
            metric=metric,
            boxsize=boxsize,
            preprocessor=preprocessor,
            sort_by=sort_by,
            real_only=real_only,
        )
        self.alpha = alpha

    def transition_matrix(self) -> Floats:
        """The matrix that estimates a function on the images from its values on the states.

        Returns
        -------
        K : ndarray of shape (n_states, n_states)
            It stands where the others have a Markov matrix, but is not one.
        """
        check_is_fitted(self)
        self._check_memory(len(self.states_))
        transposed = self._regression(self._gram(self.states_))(self._gram(self._images).T)
        return transposed.T

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("alpha", self.alpha)

    def _fit_pairs(self, pairs: Pairs) -> list[Warning]:
        self.effective_neighbors_ = self._count_neighbors(self._normalized_kernel(pairs.X))
        both = np.c_[self._cost.canonical(pairs.X), self._cost.canonical(pairs.Y)]
        n_distinct = len(merge_repeats(both, self.weights_)[0])
        self._images, self._ridge = pairs.Y, self.alpha / (n_distinct * self.weights_)
        found = self._coefficient_eigenpairs()
        values = self._gram(pairs.X) @ np.ascontiguousarray(found.vectors).view(float)
        fit_warnings = self._set_spectrum(replace(found, vectors=values.view(complex)), first=None)
        # _set_spectrum has rescaled the eigenfunctions. Apply the same map to their coefficients,
        # so that transform agrees with eigenvectors_.
        mixing = np.linalg.lstsq(values.view(complex), self.eigenvectors_, rcond=1e-13)[0]
        self._coefficients = real_columns(found.values, found.vectors @ mixing)[:, 1:]
        return fit_warnings

    def _coefficient_eigenpairs(self) -> Eigenpairs:
        """Eigenpairs whose vectors are the eigenfunctions' coefficients in the Gaussians."""
        solve, ahead = self._regression(self._gram(self.states_)), self._gram(self._images)
        return leading_eigenpairs(lambda c: solve(ahead @ c), len(ahead), self._selection(extra=1))

    def _embed(self, points: Floats) -> Floats:
        log_totals, means = self._gaussians.moments(
            points, self._coefficients / self.weights_[:, None]
        )
        return np.exp(log_totals)[:, None] * means

    def _gram(self, rows: Floats) -> Floats:
        costs = self._cost.to(self.states_)(rows)
        return gaussian(costs, self.epsilon_, out=costs)

    def _regression(self, gram: Floats) -> Operator:
        """Solve with ``gram`` plus the ridge, by LU since a periodic kernel can be indefinite."""
        gram[np.diag_indices_from(gram)] += self._ridge
        factors = linalg.lu_factor(gram.T, overwrite_a=True, check_finite=False)
        return partial(linalg.lu_solve, factors, check_finite=False)
