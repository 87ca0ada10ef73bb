"""The methods of ``SlowDynamics`` that say how far rows are on the way from one set to another."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, check_scalar

from ..._record import Record
from ..._results.pathways import Ends, set_committors
from ..._results.set_kinetics import SetKinetics
from ..._utils.typing import Data, Floats, Indices, Mask
from .arrivals import Arrivals
from .path import SetModel
from .queries import NEEDS_A_REFIT, SetQueries, labelled

_BARRIER = 0.2
"""A row is on the barrier if its committor is this near to 1/2."""


class CommittorQueries(SetQueries):
    """A part of ``SlowDynamics``."""

    sets_: SetKinetics | None
    _arrivals: Arrivals | None

    def committor(self, X: Data, source: int | Sequence[int], target: int | Sequence[int]) -> Any:
        """For each row alone, the chance to reach the target before the source.

        A set is reached in its core, the 70 % of its frames that are least likely to leave soon.
        After a fit with a ``bias``, this is the committor of the biased dynamics.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.
        source, target : int or list of int
            The sets in which the committor is 0, and those in which it is 1.

        Returns
        -------
        committor : array, Series or DataArray of shape (n_samples,)
            NaN for a row with no state, and in a set from which the record leads to neither. A
            pandas frame or a field keeps its index or time.
        """
        ends, record = self._ends(source, target), self._read(X)
        if (chances := self._first_reached(record, ends, np.array(ends))) is None:
            assert self.sets_ is not None
            of_sets = set_committors(self.sets_.rate_matrix, ends)
            memberships = record.in_run_order(self.predict_proba(X))
            chances = memberships @ np.nan_to_num(np.c_[1 - of_sets, of_sets])
        arrives = np.asarray(chances).sum(axis=1)
        values = np.clip(
            np.asarray(chances)[:, 1] / np.where(arrives > 1 / 2, arrives, np.nan), 0, 1
        )
        return labelled(values, record, "committor")

    def transition_state(
        self, X: Data, source: int | Sequence[int], target: int | Sequence[int], n_frames: int = 5
    ) -> Indices:
        """Frames on the barrier, from which the source and the target are equally likely next.

        A frame within a third set is none, even if its committor is 1/2.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Runs like those of the fit.
        source, target : int or list of int
            The sets on either side.
        n_frames : int, default=5
            The most frames to return. Each is from another visit to the barrier.

        Returns
        -------
        frames : ndarray of shape (n_found, 2)
            (trajectory, row), as in ``sets_.representatives``, best first. There are none if
            the record jumps from set to set within one row.
        """
        ends, record = self._ends(source, target), self._read(X)
        check_scalar(n_frames, "n_frames", Integral, min_val=1)
        groups = np.array([*ends, ~(ends.source | ends.target)])
        chances = self._first_reached(record, ends, groups)
        rows = np.empty(0, dtype=np.intp) if chances is None else _barrier_rows(chances)[:n_frames]
        firsts = np.cumsum([0, *record.lengths])
        runs = np.searchsorted(firsts, rows, side="right") - 1
        return np.column_stack([runs, rows - firsts[runs]])

    def _ends(self, source: Any, target: Any) -> Ends:
        check_is_fitted(self)
        if not isinstance(self._partition, SetModel):
            raise ValueError(NEEDS_A_REFIT.format("committor"))
        return Ends.of(source, target, self.n_sets_)

    def _first_reached(self, record: Record, ends: Ends, groups: Mask) -> Floats | None:
        """For each row, the chance that each of some groups of sets is the first to be reached.

        Return None if all that a row tells is which set it is likely in.
        """
        if (arrivals := self._arrivals) is None or not arrivals.tells_apart(*ends):
            return None
        at_rows = partial(arrivals.at, arrivals.chances(groups))
        return np.asarray(self._map(record, at_rows, len(groups)))


def _barrier_rows(chances: Floats) -> Indices:
    """The best row of each visit, best first, from the chances of source, target and rest."""
    misses = np.abs(chances[:, :2] - 1 / 2).max(axis=1)
    rows = np.flatnonzero(misses < _BARRIER)
    # A visit lasts until the record is next nearly sure of where it goes.
    visits = np.cumsum(~(chances.max(axis=1) < 0.95))[rows]
    order = np.argsort(misses[rows], kind="stable")
    return rows[order[np.sort(np.unique(visits[order], return_index=True)[1])]]
