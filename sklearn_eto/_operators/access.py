"""The one internal interface through which functions work on an operator.

Scorers, kinetics, displays and the path over epsilon use it, and touch no private attribute.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._checks.evidence import Evidence
from .._features.preprocessor import preprocess
from .._record import Pairing, Snapshots, Table, Trajectory, check_features, is_list_of_tables
from .._solver.geometry.costs import Cost
from .._solver.spectrum import real_columns
from .._utils.threads import all_cores
from .._utils.typing import Data, Floats, Indices
from .base import SpectralEstimator
from .chain.chain import Chain
from .chain.circular import CircularEncoding
from .chain.fitting import ChainFitter, Transitions
from .chain.warm_starts import WarmStarts
from .stationary import StationaryOperator


@dataclass(frozen=True)
class OperatorAccess:
    """An operator, with the steps around it if it stands in a Pipeline.

    *States* are rows of the operator's input, with their delays. *Points* are states after
    its preprocessor: what its cost compares.
    """

    operator: Any
    earlier_steps: tuple[Any, ...] = ()
    later_steps: tuple[Any, ...] = ()

    @classmethod
    def of(cls, estimator: Any) -> "OperatorAccess":
        """Find the last operator in a fitted estimator, Pipeline or search."""
        steps = _steps(estimator)
        places = [i for i, step in enumerate(steps) if isinstance(step, SpectralEstimator)]
        if not places:
            raise TypeError(
                f"Found no operator in this {type(estimator).__name__}. Pass an "
                "EntropicTransferOperator or a baseline, or a Pipeline that holds one."
            )
        check_is_fitted(operator := steps[place := places[-1]])
        return cls(operator, tuple(steps[:place]), tuple(steps[place + 1 :]))

    @property
    def clusterer(self) -> Any:
        """The last step if it has ``n_clusters``, else None."""
        is_there = self.later_steps and hasattr(self.later_steps[-1], "n_clusters")
        return self.later_steps[-1] if is_there else None

    @property
    def pairing(self) -> Pairing:
        """The lag, stride and delays of the fit."""
        return self._stationary._pairing

    @property
    def cost(self) -> Cost:
        """The squared distance between points."""
        cost: Cost = self.operator._cost
        return cost

    @property
    def chain(self) -> Chain | None:
        """The entropic chain; None for a baseline."""
        return getattr(self._stationary, "_chain", None)

    def read_pairs(self, X: Data, y: Data = None, sample_weight: Data = None) -> Snapshots:
        """Pairs of points, formed as in ``fit``. Earlier steps map the images too."""
        if y is not None and self.pairing.lag is None:
            y = self._through_earlier_steps(y)
        return self._stationary._read_pairs(self._through_earlier_steps(X), y, sample_weight)

    def read_trajectories(self, X: Data) -> list[Trajectory]:
        """The states of each table in X."""
        trajectories: list[Trajectory] = self.operator._read_queries(self._through_earlier_steps(X))
        return trajectories

    def to_points(self, states: Floats) -> Floats:
        """Apply the operator's preprocessor."""
        return preprocess(getattr(self.operator, "preprocessor_", None), states)

    def transform(self, X: Data) -> Data:
        """The operator's ``transform``, after any earlier steps."""
        return self.operator.transform(self._through_earlier_steps(X))

    def embed(self, points: Floats) -> Floats:
        """The operator's eigenfunctions, as the real columns of ``transform``."""
        with all_cores():
            embedding: Floats = self.operator._embed(points)
        return embedding

    def eigenvectors_near(self, points: Floats) -> Floats:
        """The eigenvectors at each point's nearest state, as real columns of whole pairs."""
        nearest = self.cost.nearest(points, self.operator.states_)[0]
        values, vectors = self.operator.eigenvalues_[1:], self.operator.eigenvectors_[nearest, 1:]
        if values[-1].imag > 0:  # half a conjugate pair would pass for a real mode
            values = np.r_[values, values[-1].conj()]
            vectors = np.c_[vectors, vectors[:, -1].conj()]
        return real_columns(values, vectors)

    def label(self, embedding: Floats) -> Indices:
        """The clusterer's sets for rows of the embedding."""
        for step in self.later_steps[:-1]:
            embedding = step.transform(_as_fitted(embedding, step))
        return np.asarray(self.clusterer.predict(_as_fitted(embedding, self.clusterer)))

    def fit_geometry(self, X: Data, y: Data, sample_weight: Data) -> Snapshots:
        """Begin a fit: read the pairs, and fit the preprocessor and the cost."""
        return self._stationary._fit_geometry(X, y, sample_weight)

    def fit_record(
        self, pairing: Pairing, tables: list[Table], snapshots: Snapshots
    ) -> list[Warning]:
        """A whole fit on pairs that have been read already, and its warnings."""
        operator = self._stationary
        operator._check_parameters()
        operator._pairing = pairing
        return operator._fit(operator._fit_cost(tables, snapshots))

    def fit_landmarks(
        self, pairing: Pairing, tables: list[Table], transitions: Transitions, fitter: ChainFitter
    ) -> None:
        """Fit the entropic operator on landmarks that its fitted ``preprocessor`` has made."""
        operator = self.operator
        check_features(operator, tables, reset=True)
        operator._pairing, operator._cost = pairing, fitter.cost
        operator.preprocessor_, operator._encoding = operator.preprocessor, CircularEncoding.plain()
        operator._order = operator.sort_by, operator.real_only
        operator.approximation_error_ = float("nan")
        with all_cores():
            operator._fit_chain(
                fitter, transitions, WarmStarts.flat(fitter.epsilon, len(transitions.images))
            )

    def evidence(self, snapshots: Snapshots) -> Evidence:
        """Those pairs, as the checks take them."""
        return self._stationary._evidence(snapshots)

    def fit_each(self, snapshots: Snapshots, epsilons: list[float]) -> Iterator[list[Warning]]:
        """Finish that fit at each epsilon in turn, and give its warnings."""
        fits: Iterator[list[Warning]] = self.operator._fit_each(snapshots, epsilons)
        return fits

    @property
    def _stationary(self) -> StationaryOperator:
        if not isinstance(self.operator, StationaryOperator):
            raise TypeError(
                f"{type(self.operator).__name__} is for flows that change in time, and this needs "
                "the operator of a stationary system. Use EntropicTransferOperator or a baseline."
            )
        return self.operator

    def _through_earlier_steps(self, X: Data) -> Data:
        for step in self.earlier_steps:
            # scikit-learn's transformers take no list of trajectories.
            X = list(map(step.transform, X)) if is_list_of_tables(X) else step.transform(X)
        return X


def _steps(estimator: Any) -> list[Any]:
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Pipeline):
        return [] if estimator in (None, "passthrough") else [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]


def _as_fitted(values: Data, step: Any) -> Data:
    """``values`` as a frame if ``set_output`` made the step expect one."""
    names = getattr(step, "feature_names_in_", None)
    if names is None or hasattr(values, "columns"):
        return values
    library = sys.modules.get("polars") or import_module("pandas")
    return library.DataFrame(dict(zip(names, values.T, strict=True)))
