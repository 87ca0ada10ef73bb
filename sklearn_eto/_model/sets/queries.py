"""The methods of ``SlowDynamics`` that place rows in its sets."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._record import Record, map_states
from ..._record.columns import along_rows
from ..._record.frames import Frames
from ..._results.set_tree import SetTree
from ..._utils.threads import all_cores, parallel_map, spans
from ..._utils.typing import Array, Data, Floats, Indices
from ..functions.basis import Basis
from ..queries import Queries
from .partition import Partition
from .path import SetModel

NEEDS_A_REFIT = "This model was stored by an earlier release, and has no {}. Fit it again."


class SetQueries(Queries):
    """A part of ``SlowDynamics``."""

    n_sets_: int
    _partition: SetModel | Partition
    labels_: Indices
    _splits: tuple[Indices, Floats, Floats] | None

    @property
    def set_tree_(self) -> SetTree:
        """The tree is put together on demand, so that a pickle holds the labels only once."""
        check_is_fitted(self)
        if self._splits is None:
            raise AttributeError(NEEDS_A_REFIT.format("set_tree_"))
        sides, timescales, barriers = self._splits
        return SetTree(sides.copy(), timescales.copy(), barriers.copy(), self.labels_.copy())

    def predict_proba(self, X: Data) -> Any:
        """The chance of each set, given each row alone.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        memberships : ndarray of shape (n_samples, n_sets)
            Not negative, and summing to 1 in each row. NaN for a row with no state.
        """
        record = self._read(X)
        runs = record.trajectories(self._basis.coordinates.offsets)
        chances = partial(_memberships, self._partition, self._basis)
        return record.in_input_order(map_states(chances, runs, self.n_sets_))

    def predict(self, X: Data) -> Any:
        """The set of each row, judged alone. :meth:`decode` also heeds the rows around it.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        labels : array, Series or DataArray of shape (n_samples,)
            −1 for a row with no state. A pandas frame or a field keeps its index or time.
        """
        record = self._read(X)
        runs = record.trajectories(self._basis.coordinates.offsets)
        labels = map_states(partial(_likeliest, self._partition, self._basis), runs, 1)
        labels = np.nan_to_num(np.asarray(labels)[:, 0], nan=-1).astype(np.intp)
        # A model of format 3 answers as it did.
        return labels if isinstance(self._partition, Partition) else labelled(labels, record)

    def decode(self, X: Data) -> Any:
        """The likeliest set of each row, given the rows around it. For the fit's X, ``labels_``.

        Noise that throws a row into another set is no visit there, and neither is an excursion
        that turns back on the barrier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Runs like those of the fit, with the same time between their rows.

        Returns
        -------
        labels : array, Series or DataArray of shape (n_samples,)
            −1 for a row with no state. A pandas frame or a field keeps its index or time.
        """
        record = self._read(X, in_time=True)
        if not isinstance(self._partition, SetModel):
            raise ValueError(NEEDS_A_REFIT.format("hidden Markov path"))
        runs = record.trajectories(self._basis.coordinates.offsets)
        labels: Indices = np.full(sum(record.lengths), -1, dtype=np.intp)
        if any(run.has_state.any() for run in runs):
            frames = Frames.of_runs(runs, np.ones(len(labels)), self._partition.lag)
            labels = self._partition.path(self._basis, frames).labels[frames.row_slots]
        return labelled(labels, record)


def _memberships(sets: SetModel | Partition, basis: Basis, states: Floats) -> Floats:
    parts = spans(len(states), 4096)
    with all_cores():
        return np.concatenate(
            parallel_map(lambda rows: sets.memberships(basis, states[rows]), parts)
        )


def _likeliest(sets: SetModel | Partition, basis: Basis, states: Floats) -> Floats:
    labels: Floats = _memberships(sets, basis, states).argmax(axis=1)[:, None].astype(float)
    return labels


def labelled(values: Array, record: Record, name: str = "set") -> Any:
    """One value for each row, with the index or the time of a pandas frame or a field."""
    column = along_rows(values[:, None], record, [name])
    if hasattr(column, "iloc"):
        return column[name]
    return column.isel(mode=0, drop=True).rename(name) if hasattr(column, "isel") else column[:, 0]
