"""The methods of ``SlowDynamics`` that evaluate its modes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from ..._operators.base import wants_frames
from ..._record.columns import along_rows
from ..._results.slow_modes import SlowModes
from ..._utils.typing import Complexes, Data, Floats
from ..arguments import (
    read_input,
    row_weights,
)
from ..queries import Queries, of_states
from ..score import vamp2_score


class ModeQueries(Queries):
    """A part of ``SlowDynamics``."""

    modes_: SlowModes
    _readout: tuple[Floats, Floats]
    """The slopes and the offsets that give the columns of ``transform`` from the functions."""
    _turns: list[bool]
    _mean: Floats
    _patterns: Complexes

    def transform(self, X: Data) -> Any:
        """The value of each mode at each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        series : array, frame or field of shape (n_samples, n_columns)
            One column for a decay and two for a cycle, in the order of ``modes_``, with mean 0
            and variance 1 on the training data. NaN for a row with no state. A pandas frame or
            a field keeps its index or time, and a Dask array stays lazy.
        """
        record, names = self._read(X), list(self.get_feature_names_out())
        series = self._map(record, partial(_affine, *self._readout), len(names))
        if not wants_frames(self) or hasattr(X, "iloc"):
            return along_rows(series, record, names)
        return np.asarray(series)

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """The VAMP-2 score of the modes at ``lag_``. Compare it on held-out rows, at one lag.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As in :meth:`fit`.

        Returns
        -------
        score : float
            The sum of the squared canonical correlations between the modes' values at the
            states and at their images, plus 1 for the constant. Higher is better.
        """
        check_is_fitted(self)
        modes = partial(of_states, self._basis, partial(_affine, *self._readout))
        record, images = read_input(X, y, like=self)
        offsets, lag = self._basis.coordinates.offsets, self.lag_
        return vamp2_score(modes, record, images, row_weights(record, sample_weight), lag, offsets)

    def reconstruct(self, X: Data, modes: int | Sequence[int] | None = None) -> Any:
        """The mean, plus the part of X that some modes explain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit.
        modes : int or sequence of int, default=None
            Their numbers in ``modes_``. By default, all.

        Returns
        -------
        rows : shaped and labelled as X
            NaN for a row with no state, and in a column that was left out.
        """
        record, n_modes = self._read(X), len(self.modes_)
        chosen = np.arange(n_modes) if modes is None else np.atleast_1d(modes)
        if chosen.size and (
            chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_modes)).all()
        ):
            raise ValueError(
                f"modes must be numbers of the {n_modes} mode(s) in modes_, from 0; got {modes!r}."
            )
        parts = [
            [pattern.real, -pattern.imag][: 1 + turns]
            for pattern, turns in zip(
                self._patterns * np.isin(range(n_modes), chosen)[:, None], self._turns, strict=True
            )
        ]
        slopes = np.reshape([row for part in parts for row in part], (-1, self.n_features_in_))
        weights, offsets = self._readout
        rows = partial(_affine, weights @ slopes, offsets @ slopes + self._mean)
        return record.like_input(self._map(record, rows, self.n_features_in_))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Any:
        """The names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only compared with the features of the fit.

        Returns
        -------
        names : ndarray of str
            Such as ``mode0``, or ``mode0_real`` and ``mode0_imag`` for a cycle.
        """
        check_is_fitted(self)
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        parts = (("_real", "_imag") if turns else ("",) for turns in self._turns)
        return np.array(
            [f"mode{k}{part}" for k, own in enumerate(parts) for part in own], dtype=object
        )

    @property
    def patterns_(self) -> Any:
        """The patterns are labelled on demand, so that a pickle needs neither pandas nor xarray."""
        patterns = self._patterns.copy()
        return self._schema.like_rows(patterns, "mode", np.arange(len(patterns)))


def _affine(slopes: Floats, offsets: Floats, functions: Floats) -> Floats:
    return functions @ slopes + offsets
