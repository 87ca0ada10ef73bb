"""What the operators of a stationary system share: pairs in, and timescales out."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks.blur import blur
from .._checks.evidence import Evidence
from .._checks.resolution import isolated_weight, sampling_resolution
from .._checks.stationarity import stationarity
from .._features.preprocessor import fit_preprocessor, learns_from_pairs, preprocess
from .._record import Delays, Pairing, Pairs, Snapshots, Table, Trajectory, check_features
from .._solver.geometry.bandwidth import auto_epsilon
from .._solver.geometry.metrics import make_cost
from .._solver.spectrum import SORT_KEYS, Selection
from .._storage.format import all_or_nothing
from .._utils.checks import check_choice, check_positive, warn
from .._utils.typing import Data, Floats, Metric
from .._utils.weighted import quantile
from .base import SpectralEstimator


class StationaryOperator(SpectralEstimator):
    """An operator estimated from pairs whose states and images have one distribution."""

    def __init__(
        self,
        n_components: int,
        lag: int | None,
        stride: int,
        delays: Delays,
        missing: str,
        metric: Metric,
        boxsize: Data,
        preprocessor: Any,
        sort_by: str,
        real_only: bool,
    ) -> None:
        self.n_components = n_components
        self.lag = lag
        self.stride = stride
        self.delays = delays
        self.missing = missing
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
            The states or, with ``lag``, trajectories. In an xarray DataArray, the time
            dimension is the rows and the others are flattened.
        y : array-like of X's shape, default=None
            The images of the states. Not used with ``lag``.
        sample_weight : array-like of shape (n_samples,), or a list of them, default=None
            One weight per row. A pair takes that of its state's newest row.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            evidence = self._evidence(self._fit_geometry(X, y, sample_weight))
            for warning in (unsteady := stationarity(evidence)):
                warn(warning)  # Warn before fitting, since such data can take long to fit.
            fit_warnings = self._fit(evidence.snapshots)
            # A clock or a trend would also set off the check of the blur, whose advice to use
            # SlowFeatures would not help. So that check runs only on stationary data.
            for warning in fit_warnings + ([] if unsteady else self._blur(evidence)):
                warn(warning)
        return self

    def timescales(self, dt: float = 1.0) -> Floats:
        r"""The timescales of the blurred chain, which are not the system's.

        The system's are in ``SlowDynamics`` and :func:`~sklearn_eto.kinetics.slow_modes`, with
        intervals. The blur makes these shorter, often by far. Each is the time in which a mode
        of the chain decays by a factor e:

        .. math:: t_k = -\frac{\tau}{\log |\lambda_k|}.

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
        r"""The periods of the blurred chain, which are not the system's.

        The system's are in ``SlowDynamics`` and :func:`~sklearn_eto.kinetics.slow_modes`, with
        intervals. Each of these is the time in which a mode of the chain turns once:

        .. math:: p_k = \frac{2 \pi \tau}{|\arg \lambda_k|}.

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

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("sort_by", self.sort_by, tuple(SORT_KEYS))
        check_choice("real_only", self.real_only, (True, False))
        if self.boxsize is not None and learns_from_pairs(self.preprocessor):
            raise ValueError(
                "SlowFeatures is linear, so its output has no period. Give the angles as their "
                "cosines and sines, and leave boxsize out."
            )

    def _fit_geometry(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        """The part of a fit that comes before epsilon: the pairs, the preprocessor, the cost."""
        self._check_parameters()
        pairing = Pairing.of(self.lag, self.stride, self.delays, self.missing)
        tables = pairing.read_tables(X)
        self._pairing = pairing.fitted_to(tables)
        snapshots = self._pair_up(tables, y, sample_weight)
        return self._fit_cost(tables, snapshots)

    def _fit_cost(self, tables: list[Table], snapshots: Snapshots) -> Snapshots:
        check_features(self, tables, reset=True)
        self.preprocessor_ = fit_preprocessor(self.preprocessor, snapshots)
        snapshots = self._preprocessed(snapshots)
        self._cost = make_cost(self.metric, self._state_boxsize(snapshots), snapshots.sample)
        return snapshots

    def _evidence(self, snapshots: Snapshots) -> Evidence:
        names = getattr(self, "feature_names_in_", None)
        return Evidence(snapshots, self._cost, self.preprocessor_, names)

    def _blur(self, evidence: Evidence) -> list[Warning]:
        """Any sign that the fit has smoothed the dynamics away."""
        return []

    def _pair_up(self, tables: list[Table], y: Data, sample_weight: Data) -> Snapshots:
        return self._pairing.pair_up(tables, y, sample_weight)

    def _state_boxsize(self, snapshots: Snapshots) -> Data:
        """Periods of the input's features, spread over the delays and the columns in use."""
        columns, is_per_feature = snapshots.input_columns, np.ndim(self.boxsize) == 1
        keeps_columns = snapshots.sample.X.shape[1] == len(columns)
        if is_per_feature and keeps_columns and len(self.boxsize) == self.n_features_in_:
            return np.asarray(self.boxsize)[columns]
        return self.boxsize

    def _read_tables(self, X: Data) -> list[Table]:
        check_is_fitted(self)
        tables = self._pairing.read_tables(X)
        check_features(self, tables, reset=False)
        return tables

    def _read_pairs(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        """Preprocessed pairs for the fitted operator, formed as its own were."""
        tables = self._read_tables(X)
        return self._preprocessed(self._pairing.pair_up(tables, y, sample_weight))

    def _read_queries(self, X: Data) -> list[Trajectory]:
        return self._pairing.trajectories(self._read_tables(X))

    def _preprocessed(self, snapshots: Snapshots) -> Snapshots:
        return replace(snapshots, preprocess=partial(preprocess, self.preprocessor_))

    def _selection(self, extra: int = 0) -> Selection:
        return Selection(int(self.n_components) + extra, self.sort_by, bool(self.real_only))

    def _tau(self, dt: float) -> float:
        check_is_fitted(self)
        check_positive("dt", dt)
        return (self._pairing.lag or 1) * float(dt)


class KernelEstimator(StationaryOperator):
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
            epsilon = auto_epsilon(snapshots.sample, self._cost)
        (fit_warnings,) = self._fit_each(snapshots, [float(epsilon)])
        return fit_warnings

    def _blur(self, evidence: Evidence) -> list[Warning]:
        if self.epsilon != "auto":
            return []
        return blur(evidence, self.eigenvalues_[1:], self.epsilon_, self.real_only)

    def _sampling_resolution(
        self, sample: Pairs, neighbors: Floats, weights: Floats
    ) -> list[Warning]:
        cost, epsilon, in_time = self._cost, self.epsilon_, self._pairing.lag is not None
        found = sampling_resolution(sample, cost, epsilon, quantile(neighbors, weights), in_time)
        # The automatic epsilon is already large enough to reach the isolated states.
        if found or self.epsilon == "auto":
            return found
        return isolated_weight(sample, cost, epsilon, neighbors, weights)
