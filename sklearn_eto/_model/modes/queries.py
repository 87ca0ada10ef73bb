"""The methods of ``SlowDynamics`` that evaluate its modes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin
from sklearn.utils.validation import check_is_fitted

from ..._operators.base import wants_frames
from ..._record.columns import along_rows, in_all_columns, in_used_columns
from ..._results.slow_modes import SlowModes
from ..._utils.typing import Complexes, Data, Floats
from ..queries import Queries, of_states
from ..raw.chunks import stack
from ..raw.reports import SteadyModes
from ..score import vamp2_score


class ModeQueries(Queries):
    """A part of ``SlowDynamics``."""

    modes_: SlowModes
    _readout: tuple[Floats, Floats]
    """The slopes and the offsets that give the columns of ``transform`` from the functions."""
    _turns: list[bool]
    _steady: SteadyModes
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
        cleaned, names = self._cleaned(X), list(self.get_feature_names_out())
        record, n_steady = cleaned.record, 2 * len(self._steady.lines)
        # The steady cycles get columns of zeros first, which are NaN where a row has no state.
        slopes, offsets = (
            np.pad(own, [(0, 0)] * (own.ndim - 1) + [(n_steady, 0)]) for own in self._readout
        )
        series = self._map(record, partial(_affine, slopes, offsets), len(names))
        if (forcing := self._cleaning.forcing) is not None:
            series = cleaned.timed(partial(self._steady.with_series, forcing), series, len(names))
        if not wants_frames(self) or hasattr(X, "iloc"):
            return along_rows(series, record, names)
        return np.asarray(record.in_input_order(series))

    def score(self, X: Data, y: Data = None, sample_weight: Data = None) -> float:
        """The VAMP-2 score of the modes that decay. Compare it on held-out rows, at one ``lag_``.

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
        observed = self._observed(X, y, sample_weight)
        modes = partial(of_states, self._basis, partial(_affine, *self._readout))
        return vamp2_score(modes, observed, self.lag_, self._basis.coordinates.offsets)

    def reconstruct(self, X: Data, modes: int | Sequence[int] | None = None) -> Any:
        """The mean, plus the part of X that some modes explain.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit.
        modes : int or sequence of int, default=None
            Their numbers in ``modes_``. By default all, and any trend and offsets.

        Returns
        -------
        rows : shaped and labelled as X
            NaN for a row with no state, and in a column that was left out.
        """
        cleaned, n_modes = self._cleaned(X), len(self.modes_)
        chosen = np.arange(n_modes) if modes is None else np.atleast_1d(modes)
        if chosen.size and (
            chosen.dtype.kind not in "iu" or not np.isin(chosen, range(n_modes)).all()
        ):
            raise ValueError(
                f"modes must be numbers of the {n_modes} mode(s) in modes_, from 0; got {modes!r}."
            )
        is_chosen, n_steady = np.isin(range(n_modes), chosen), len(self._steady.lines)
        patterns = (self._patterns * is_chosen[:, None])[n_steady:]
        parts = [
            [pattern.real, -pattern.imag][: 1 + turns]
            for pattern, turns in zip(patterns, self._turns[n_steady:], strict=True)
        ]
        slopes = np.reshape([row for part in parts for row in part], (-1, self.n_features_in_))
        weights, offsets = self._readout
        system = partial(_affine, weights @ slopes, offsets @ slopes + self._mean)
        rows = self._map(cleaned.record, system, self.n_features_in_)
        if modes is None:
            rows = cleaned.with_offsets(rows)
        if (forcing := self._cleaning.forcing) is not None:
            if modes is not None:
                forcing = forcing.only(self._steady.lines[is_chosen[:n_steady]])
            rows = cleaned.timed(forcing.added_to, rows, self.n_features_in_)
        return cleaned.record.like_input(rows)

    def anomalies(self, X: Data) -> Any:
        """X less the trend, the steady cycles and any run's offset. Each feature keeps its mean.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. Their time gives the forcing's phase. Without one it is
            measured on them, which takes a whole period, or a twentieth of the fit for a trend.

        Returns
        -------
        anomalies : shaped and labelled as X
            NaN for a glitch and in a hole. A column that was left out stays as it is.
        """
        record = self._as_given(X)
        return record.like_input(stack(self._cleaning.anomalies(record)))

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

    @property
    def trend_(self) -> Any:
        """Like the patterns, it is labelled on demand."""
        forcing = self._cleaning.forcing
        if forcing is None or not len(forcing.coefficients):
            return None
        first, last = forcing.trend(np.array(forcing.span))
        change = in_all_columns(in_used_columns(last - first, self._schema), self._schema)
        return _only_row(self._schema.like_rows(change[None], "mode", [0]))


def _only_row(rows: Any) -> Any:
    """A frame's as a Series, and a field's without the dimension. polars has no labelled row."""
    if isinstance(rows, list):
        return list(map(_only_row, rows))
    if hasattr(rows, "isel"):
        return rows.isel(mode=0, drop=True)
    return rows.iloc[0] if hasattr(rows, "iloc") else rows[0]


def _affine(slopes: Floats, offsets: Floats, functions: Floats) -> Floats:
    return functions @ slopes + offsets
