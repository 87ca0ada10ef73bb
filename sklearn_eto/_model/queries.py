"""How a fitted ``SlowDynamics`` reads later rows, and maps them through its functions."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._record import Delays, Record, Schema, map_states
from .._utils.threads import all_cores, parallel_map, spans
from .._utils.typing import Data, Floats
from .arguments import check_signal, read_input, row_weights
from .discrete import StateNames
from .functions.basis import Basis
from .observations import Observations
from .raw.cleaning import Cleaned, Cleaning


class Queries:
    """The base of the methods of a fitted model, which stand beside the stages that they query."""

    _schema: Schema
    _basis: Basis
    _cleaning: Cleaning
    _state_names: StateNames | None
    _areas: Floats | None
    delays_: Delays
    lag_: int
    n_features_in_: int

    def _read(self, X: Data, in_time: bool = False) -> Record:
        """The system's part of later rows."""
        return self._cleaned(X, in_time).record

    def _cleaned(self, X: Data, in_time: bool = False) -> Cleaned:
        """The same, with what was taken out."""
        given = self._as_given(X, in_time)
        return self._cleaning(given)

    def _observed(self, X: Data, y: Data, sample_weight: Data) -> Observations:
        """The system's part of trajectories, or of states and their images."""
        check_is_fitted(self)
        given, images = read_input(self._as_features(X), self._as_features(y), like=self)
        if images is not None:
            images = self._cleaning(replace(given, tables=images)).record.tables
        weights = row_weights(given, sample_weight)
        return Observations(self._cleaning(given).record, images, weights, None, by_area=False)

    def _as_given(self, X: Data, in_time: bool = False) -> Record:
        check_is_fitted(self)
        X = self._as_features(X)
        check_signal(X, self.n_features_in_)
        in_time = in_time or self.delays_ is not None or self._cleaning.forcing is not None
        return self._schema.read(X, in_time=in_time, estimator=self)

    def _as_features(self, X: Data) -> Data:
        """Later rows of a discrete trajectory get the features of their states."""
        return X if self._state_names is None or X is None else self._state_names(X)

    def _map(self, record: Record, function: Callable[[Floats], Floats], width: int) -> Any:
        """A function of the basis functions, at each row."""
        runs = record.trajectories(self._basis.coordinates.offsets)
        return map_states(partial(of_states, self._basis, function), runs, width)


def of_states(basis: Basis, function: Callable[[Floats], Floats], states: Floats) -> Floats:
    """A function of the basis functions, at some states."""
    parts = spans(len(states), 4096)
    with all_cores():
        return np.concatenate(parallel_map(lambda rows: function(basis(states[rows])), parts))
