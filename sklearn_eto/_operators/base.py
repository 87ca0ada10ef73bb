"""What every operator shares: its input, the layout of its spectrum, and the embedding."""

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._diagnostics.convergence import spectrum_convergence
from .._diagnostics.resolution import sampling_resolution
from .._diagnostics.stationarity import stationarity
from .._geometry.bandwidth import auto_epsilon
from .._geometry.metrics import make_cost
from .._geometry.preprocessor import fit_preprocessor, preprocess
from .._input import Pairs, Snapshots, check_features, map_rows, read_queries, read_snapshots
from .._spectrum import SORT_KEYS, Eigenpairs, Selection, real_columns, standardize
from .._utils.checks import check_choice, check_count, check_positive
from .._utils.storage import StoredMixin, all_or_nothing
from .._utils.threads import all_cores
from .._utils.typing import Data, Floats, Indices, Metric
from .._utils.weighted import lexicographic_ranks, participation


class SpectralEstimator(
    StoredMixin,
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
    ABC,
):
    """An operator estimated from pairs. Subclasses supply its eigenpairs and their extension."""

    states_: Floats
    weights_: Floats

    def __init__(
        self,
        n_components: int,
        lag: int | None,
        stride: int,
        metric: Metric,
        boxsize: Data,
        preprocessor: Any,
        sort_by: str,
        real_only: bool,
    ) -> None:
        self.n_components = n_components
        self.lag = lag
        self.stride = stride
        self.metric = metric
        self.boxsize = boxsize
        self.preprocessor = preprocessor
        self.sort_by = sort_by
        self.real_only = real_only

    def fit(self, X: Data, y: Data = None, sample_weight: Data = None) -> Self:
        """Estimate the operator and its leading eigenpairs.

        A fit that fails or is interrupted leaves the estimator as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            The states or, with ``lag``, trajectories.
        y : array-like of X's shape, default=None
            The images of the states. Not used with ``lag``.
        sample_weight : array-like of shape (n_samples,), or a list of them, default=None
            One weight per row. A pair takes that of its first row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            snapshots = self._prepare(X, y, sample_weight)
            fit_warnings = stationarity(snapshots.sample, self._cost)
            for warning in fit_warnings + self._fit(snapshots):
                warnings.warn(warning, stacklevel=2)
        return self

    def transform(self, X: Data) -> Any:
        """Evaluate the eigenfunctions, at any points.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Every row is embedded, whatever ``stride`` is. A list is stacked.

        Returns
        -------
        embedding : ndarray of shape (n_samples, n_components)
            Column k belongs to ``eigenvalues_[k + 1]``. A conjugate pair fills its two
            columns with √2 times the real and the imaginary part of its first member.
            A Dask array gives a lazy Dask array.
        """
        check_is_fitted(self)
        # A copy, so that a lazy result still comes from this fit after the next one.
        return self._map_rows(copy.copy(self)._embed, X, self._n_features_out)

    def timescales(self, dt: float = 1.0) -> Floats:
        """The time in which each mode decays by a factor e: ``−τ / log|λ|``.

        Parameters
        ----------
        dt : float, default=1.0
            With ``lag``, the time between rows, so that τ = ``lag * dt``. Without, τ
            itself: the time from a state to its image.

        Returns
        -------
        timescales : ndarray of shape (n_components,)
            For ``eigenvalues_[1:]``. ``inf`` for a mode that does not decay, 0 for λ = 0.
        """
        tau, moduli = self._tau(dt), np.abs(self.eigenvalues_[1:])
        with np.errstate(divide="ignore"):
            return np.where(moduli < 1 - 1e-15, -tau / np.log(moduli), np.inf)

    def periods(self, dt: float = 1.0) -> Floats:
        """The time in which each mode turns once: ``2πτ / |arg λ|``.

        Parameters
        ----------
        dt : float, default=1.0
            As in :meth:`timescales`.

        Returns
        -------
        periods : ndarray of shape (n_components,)
            For ``eigenvalues_[1:]``. ``inf`` for a mode that does not turn.
        """
        tau, angles = self._tau(dt), np.abs(np.angle(self.eigenvalues_[1:]))
        with np.errstate(divide="ignore"):
            periods: Floats = 2 * np.pi * tau / angles
        return periods

    @abstractmethod
    def _fit(self, snapshots: Snapshots) -> list[Warning]:
        """Set the fitted attributes, and return any reasons to distrust them."""

    @abstractmethod
    def _embed(self, points: Floats) -> Floats:
        """``transform`` for preprocessed points."""

    def _check_parameters(self) -> None:
        check_count("n_components", self.n_components)
        check_choice("sort_by", self.sort_by, tuple(SORT_KEYS))
        check_choice("real_only", self.real_only, (True, False))

    def _read(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        return read_snapshots(X, y, sample_weight, self.lag, self.stride)

    def _prepare(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        """The part of a fit that comes before epsilon."""
        self._check_parameters()
        snapshots = self._read(X, y, sample_weight)
        check_features(self, X, reset=True)
        self.preprocessor_ = fit_preprocessor(self.preprocessor, snapshots)
        snapshots = self._preprocessed(snapshots)
        self._cost = make_cost(self.metric, self.boxsize, snapshots.sample)
        self._lag = self.lag
        return snapshots

    def _preprocessed(self, snapshots: Snapshots) -> Snapshots:
        return replace(snapshots, preprocess=partial(preprocess, self.preprocessor_))

    def _selection(self, extra: int = 0) -> Selection:
        return Selection(int(self.n_components) + extra, self.sort_by, bool(self.real_only))

    def _state_ids(self) -> Indices:
        """Numbers that are equal for coinciding states, and independent of their order."""
        return lexicographic_ranks(self._cost.canonical(self.states_))

    def _set_spectrum(self, eigenpairs: Eigenpairs, first: Floats | None) -> list[Warning]:
        """Store eigenpairs on ``states_``, after the eigenvalue 1 with the vector ``first``."""
        values, weights = eigenpairs.values, self.weights_
        vectors = standardize(values, eigenpairs.vectors, weights, self._state_ids())
        if first is not None:
            values, vectors = np.r_[1, values], np.c_[first / np.sqrt(weights @ first**2), vectors]
        self.eigenvalues_, self.eigenvectors_ = values, vectors
        self.participation_ = participation(vectors, weights)
        self.converged_ = eigenpairs.converged
        return spectrum_convergence(eigenpairs.converged)

    def _nystroem_coefficients(self) -> Floats:
        """``h / λ`` as real columns. The operator maps them to h, at the states or anywhere."""
        values = self.eigenvalues_[1:]
        return real_columns(values, self.eigenvectors_[:, 1:] / np.where(values == 0, 1, values))

    def _map_rows(self, function: Callable[[Floats], Floats], X: Data, width: int) -> Any:
        tables = read_queries(self, X, in_time=self._lag is not None)
        return map_rows(partial(_on_all_cores, function, self.preprocessor_), tables, width)

    def _tau(self, dt: float) -> float:
        check_is_fitted(self)
        check_positive("dt", dt)
        return (self._lag or 1) * float(dt)

    @property
    def _n_features_out(self) -> int:
        return len(self.eigenvalues_) - 1


class KernelEstimator(SpectralEstimator):
    """An operator with a bandwidth, which ``epsilon_path`` can vary."""

    epsilon: float | str
    epsilon_: float

    @abstractmethod
    def _fit_each(self, snapshots: Snapshots, epsilons: list[float]) -> Iterator[list[Warning]]:
        """``_fit`` at each epsilon in turn."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_positive("epsilon", self.epsilon, or_auto=True)

    def _fit(self, snapshots: Snapshots) -> list[Warning]:
        epsilon = self.epsilon
        if epsilon == "auto":
            epsilon = auto_epsilon(snapshots.sample.X, snapshots.sample.weights, self._cost)
        (fit_warnings,) = self._fit_each(snapshots, [float(epsilon)])
        return fit_warnings

    def _sampling_resolution(self, sample: Pairs, neighbors: float) -> list[Warning]:
        in_time = self._lag is not None
        return sampling_resolution(sample, self._cost, self.epsilon_, neighbors, in_time)


def _on_all_cores(function: Callable[[Floats], Floats], preprocessor: Any, rows: Floats) -> Floats:
    points = preprocess(preprocessor, rows)
    with all_cores():
        return function(points)
