"""The spectrum as a function of epsilon."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from tqdm import tqdm

from .._checks.stationarity import stationarity
from .._solver.geometry.bandwidth import epsilon_grid
from .._storage.format import StoredResult, public
from .._utils.causes import Message
from .._utils.checks import warn
from .._utils.typing import Complexes, Data, Floats, Indices, Mask
from ..exceptions import ResolutionWarning
from .access import OperatorAccess
from .stationary import KernelEstimator


@public("sklearn_eto")
@dataclass(frozen=True, eq=False)
class EpsilonPath(StoredResult):
    """The result of :func:`epsilon_path`. Row i of each array belongs to ``epsilons[i]``.

    Attributes
    ----------
    epsilons : ndarray of shape (n_epsilons,)
        In the order given.
    eigenvalues : complex ndarray of shape (n_epsilons, n_components + 1)
        Each fit's ``eigenvalues_``.
    participation : ndarray of shape (n_epsilons, n_components + 1)
        Each fit's ``participation_``.
    effective_neighbors : ndarray of shape (n_epsilons,)
        Each fit's ``effective_neighbors_``.
    converged : bool ndarray of shape (n_epsilons,)
        Each fit's ``converged_``.
    under_resolved : bool ndarray of shape (n_epsilons,)
        Where a separate fit would give a ``ResolutionWarning``.
    track_order : int ndarray of shape (n_epsilons, n_components + 1)
        The permutation of each row that gives :attr:`tracks`.
    track_overlap : ndarray of shape (n_epsilons, n_components + 1)
        From 0 to 1: how much each track's eigenvector resembles the one at the next larger
        epsilon. It is low where a track changes hands.

    See Also
    --------
    epsilon_path : Computes it.
    sklearn_eto.plot.EpsilonPathDisplay : Draws it.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator, epsilon_path
    >>> from sklearn_eto.datasets import make_torus_shift
    >>> X, Y = make_torus_shift(30, shift=1 / 3)
    >>> path = epsilon_path(EntropicTransferOperator(1, boxsize=1), X, Y, epsilons=[3e-4, 1e-2])
    >>> path.epsilons[~path.under_resolved].tolist()
    [0.01]
    """

    epsilons: Floats
    eigenvalues: Complexes
    participation: Floats
    effective_neighbors: Floats
    converged: Mask
    under_resolved: Mask
    track_order: Indices
    track_overlap: Floats

    @property
    def tracks(self) -> Complexes:
        """The eigenvalues, with each column following one eigenvector through crossings.

        A mode that drops out of the leading ones hands its column to the one that enters.
        """
        return np.take_along_axis(self.eigenvalues, self.track_order, axis=1)


def epsilon_path(
    estimator: Any,
    X: Data,
    y: Data = None,
    *,
    epsilons: ArrayLike | None = None,
    sample_weight: Data = None,
    verbose: bool = False,
) -> EpsilonPath:
    r"""Fit at many values of epsilon, to look for plateaus in the spectrum.

    The fits run from the largest epsilon down, and each starts from those before it. One
    that does not converge is flagged in ``converged``, and the rest are kept.

    Parameters
    ----------
    estimator : estimator
        An operator of this package that has an ``epsilon``. It is not changed.
    X, y : array-like
        As in its ``fit``.
    epsilons : array-like of shape (n_epsilons,), default=None
        By default 20 values, evenly spaced in logarithm, from the spacing of the states
        to the size of the whole cloud.
    sample_weight : array-like, default=None
        As in its ``fit``.
    verbose : bool, default=False
        Show a progress bar. The estimator's own ``verbose`` does so too.

    Returns
    -------
    path : EpsilonPath
        The spectrum and its diagnostics at each epsilon.

    See Also
    --------
    sklearn_eto.plot.EpsilonPathDisplay : Draws the result.
    EntropicTransferOperator.score : A held-out likelihood, to choose epsilon by cross-validation.

    Notes
    -----
    The blur damps a mode of wavelength :math:`L` at each step. For a shift on the torus [1]_,

    .. math:: \lambda(\varepsilon) \approx \lambda(0) \, e^{-\pi^2 \varepsilon / L^2}.

    So an eigenvalue is level until :math:`\sqrt\varepsilon` nears the size of its structure.
    ``tracks`` pairs the eigenvectors :math:`h` and :math:`h'` of successive fits so as to
    maximise the sum of their overlaps :math:`|\sum_i m_i \, \overline{h_i} \, h'_i|`.

    References
    ----------
    .. [1] O. Junge, D. Matthes and B. Schmitzer, "Entropic transfer operators", Nonlinearity 37,
       065004 (2024). arXiv:2204.04901.

    Examples
    --------
    >>> from sklearn_eto import EntropicTransferOperator, epsilon_path
    >>> from sklearn_eto.datasets import make_three_state_chain
    >>> X, Y, weights = make_three_state_chain()
    >>> eto = EntropicTransferOperator(2)
    >>> path = epsilon_path(eto, X, Y, epsilons=[0.01, 1], sample_weight=weights)
    >>> path.tracks.real.round(2).tolist()
    [[1.0, 0.85, 0.93], [1.0, 0.85, 0.43]]
    """
    if not isinstance(estimator, KernelEstimator):
        raise TypeError(
            "epsilon_path needs one of this package's operators that has an epsilon; got "
            f"{type(estimator).__name__}. For a Pipeline, pass its operator with the earlier "
            "steps as preprocessor=."
        )
    model = clone(estimator)
    if getattr(model, "verbose", False):
        model.verbose, verbose = False, True
    access = OperatorAccess(model)
    snapshots = access.fit_geometry(X, y, sample_weight)
    sample = snapshots.sample
    for warning in stationarity(access.evidence(snapshots)):
        warn(warning)
    grid = (
        epsilon_grid(sample.X, sample.weights, access.cost)
        if epsilons is None
        else _checked(epsilons)
    )

    # With epsilon left at "auto", the fits would skip their check for isolated states.
    model.epsilon = float(grid[0])
    descending = np.argsort(-grid, kind="stable")
    fits, follow, rows = access.fit_each(snapshots, grid[descending].tolist()), _Tracker(), []
    for fit_warnings in tqdm(fits, "epsilon", len(grid), unit=" fits", disable=not verbose):
        is_coarse = any(isinstance(each, ResolutionWarning) for each in fit_warnings)
        spectrum = model.eigenvalues_, model.participation_
        rows.append(
            (*spectrum, model.effective_neighbors_, model.converged_, is_coarse, *follow(model))
        )
    as_given = np.argsort(descending)
    path = EpsilonPath(grid, *(np.array(column)[as_given] for column in zip(*rows, strict=True)))
    if not path.converged.all():
        failed = grid[~path.converged].tolist()
        listed = ", ".join(f"{epsilon:.3g}" for epsilon in failed)
        finding = f"No convergence at epsilon={listed}; see `converged`."
        message = Message("path_convergence", finding, "Raise max_iter or tol.", epsilons=failed)
        warn(ConvergenceWarning(message))
    return path


def _checked(epsilons: ArrayLike) -> Floats:
    grid = np.array(epsilons, dtype=float)
    if grid.ndim != 1 or not grid.size or not np.all(np.isfinite(grid) & (grid > 0)):
        raise ValueError(f"epsilons must be a list of finite positive numbers; got {epsilons!r}.")
    return grid


class _Tracker:
    """Matches each fit's modes to the previous fit's, by the overlap of their vectors."""

    def __init__(self) -> None:
        self._previous: tuple[Floats, Complexes, Complexes] | None = None

    def __call__(self, model: KernelEstimator) -> tuple[Indices, Floats]:
        values, vectors = model.eigenvalues_, model.eigenvectors_
        order, overlaps = np.arange(len(values)), np.ones((len(values), len(values)))
        if self._previous is not None:
            states, old_values, old_vectors = self._previous
            if np.array_equal(states, model.states_):
                overlaps = np.abs(old_vectors.conj().T @ (model.weights_[:, None] * vectors))
            # The distance between eigenvalues breaks ties. It decides alone where a switch to
            # landmarks has changed the states, so that the vectors cannot be compared.
            likeness = overlaps - 1e-3 * np.abs(old_values[:, None] - values)
            order[1:] = 1 + linear_sum_assignment(likeness[1:, 1:], maximize=True)[1]
        self._previous = model.states_, values[order], vectors[:, order]
        return order, overlaps[:, order].diagonal()
