"""What every operator shares: its queries, the layout of its spectrum, and the embedding."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._checks.convergence import spectrum_convergence
from .._features.preprocessor import preprocess
from .._record import Trajectory, map_states, read_queries
from .._solver.geometry.costs import Cost
from .._solver.spectrum import Eigenpairs, real_columns, standardize
from .._storage.format import StoredMixin
from .._utils.checks import check_count
from .._utils.threads import all_cores
from .._utils.typing import Data, Floats, Indices
from .._utils.weighted import lexicographic_ranks, participation


def wants_frames(transformer: Any) -> bool:
    """Whether ``set_output`` or the global configuration asks ``transform`` for frames."""
    # scikit-learn has no public way to read what set_output has set.
    chosen = getattr(transformer, "_sklearn_output_config", {})
    return bool(chosen.get("transform", get_config()["transform_output"]) != "default")


class SpectralEstimator(
    StoredMixin,
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
    ABC,
):
    """Eigenfunctions on a weighted cloud of states, which ``transform`` extends to any point.

    Nothing here assumes stationarity. A subclass's ``fit`` sets the attributes below, and
    calls ``_set_spectrum``.
    """

    n_components: int
    _cost: Cost
    states_: Floats
    weights_: Floats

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
            A row that has no state is all NaN. A Dask array gives a lazy Dask array, unless
            ``set_output`` asks for a frame.
        """
        check_is_fitted(self)
        return self._transform(X, type(self)._embed)

    def _transform(self, X: Data, embed: Callable[[Any, Floats], Floats]) -> Any:
        # A copy, so that a lazy result still comes from this fit after the next one.
        embedding = self._map_rows(partial(embed, copy.copy(self)), X, self._n_features_out)
        return np.asarray(embedding) if wants_frames(self) else embedding

    @abstractmethod
    def _embed(self, points: Floats) -> Floats:
        """``transform`` for preprocessed points."""

    def _check_parameters(self) -> None:
        check_count("n_components", self.n_components)

    def _read_queries(self, X: Data) -> list[Trajectory]:
        """The states that the fitted estimator is asked about, one per row."""
        return [Trajectory(table) for table in read_queries(self, X)]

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
        task = partial(_on_all_cores, function, getattr(self, "preprocessor_", None))
        return map_states(task, self._read_queries(X), width)

    @property
    def _n_features_out(self) -> int:
        return len(self.eigenvalues_) - 1


def _on_all_cores(function: Callable[[Floats], Floats], preprocessor: Any, rows: Floats) -> Floats:
    points = preprocess(preprocessor, rows)
    with all_cores():
        return function(points)
