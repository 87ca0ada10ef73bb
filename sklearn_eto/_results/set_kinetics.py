"""Populations of metastable sets, and passage times between them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.checks import check_choice
from .._utils.typing import Floats, Indices
from .markov import transition_matrices
from .report import Report, TextTable, data_frame, number, percent, with_ends, with_interval

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.


@record("set_kinetics")
@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class SetKinetics(Report):
    """The result of :func:`set_kinetics`. It prints as tables.

    Attributes
    ----------
    populations : ndarray of shape (n_sets,)
        The sets' shares at equilibrium, from the transitions. They are right for short runs
        that were started anywhere. They are those of the largest group of sets that the record
        connects both ways: NaN for a set outside it, and for all if there is no such group.
    occupancies : ndarray of shape (n_sets,)
        The weighted share of the frames in each set, reweighted by any ``bias``.
    transition_matrix : ndarray of shape (n_sets, n_sets)
        The chances ``[from, to]`` over one lag.
    passage_times : ndarray of shape (n_sets, n_sets)
        Mean first passage times ``[from, to]`` in the unit of ``dt``; ``inf`` where the record
        shows no sure way. They count whole lags, so a long lag misses brief visits.
    population_intervals, occupancy_intervals, transition_intervals, passage_time_intervals
        The shapes of those, with a last axis for the lower and the upper end.
    representatives : ndarray of shape (n_sets, n_representatives, 2)
        (trajectory, row) of the most central frames in the operator's metric, best first.
        −1 where a set has too few. Where a set's centre is sparse, as between two wells,
        ``SlowDynamics`` gives frames from its densest place.
    markov_model : deeptime.markov.msm.MarkovStateModel
        The same chain. Its ``timescales`` and ``mfpt`` are in rows, but ``reactive_flux`` counts
        in lags: multiply that one's ``mfpt`` by ``lag_time``, and divide its ``rate`` and fluxes.
    notes : tuple of str
        Reasons for care; empty where all is well.
    lag_time : float
        The time from a state to its image.
    confidence : float
        The level of the intervals.
    biased : bool
        Whether a ``bias`` was given. Only the occupancies are then those of the unbiased system.

    See Also
    --------
    set_kinetics : Computes it.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering, kinetics
    >>> X = np.cumsum(np.random.default_rng(0).random((1000, 1)) < 0.1, axis=0) % 2
    >>> sets = make_pipeline(EntropicTransferOperator(1, lag=1), MetastableClustering(2)).fit(X)
    >>> kinetics.set_kinetics(sets, X).transition_matrix.round(1).tolist()
    [[0.9, 0.1], [0.1, 0.9]]
    """

    populations: Floats
    population_intervals: Floats
    occupancies: Floats
    occupancy_intervals: Floats
    transition_matrix: Floats
    transition_intervals: Floats
    passage_times: Floats
    passage_time_intervals: Floats
    representatives: Indices
    notes: tuple[str, ...]
    lag_time: float
    confidence: float
    _counts: Floats
    _lag: int
    biased: bool = False

    @cached_property
    def markov_model(self) -> Any:
        """The same chain as deeptime's model. It is not made reversible: a system may be driven."""
        from deeptime.markov import TransitionCountModel
        from deeptime.markov.msm import MarkovStateModel

        counts = TransitionCountModel(self._counts.copy(), "sliding", lagtime=self._lag)
        return MarkovStateModel(transition_matrices(self._counts), count_model=counts)

    def to_frame(self, table: str = "sets") -> Any:
        """One of the two tables as a DataFrame. It needs pandas.

        Parameters
        ----------
        table : {"sets", "transitions"}, default="sets"
            One row per set with ``population`` and ``occupancy``, or one per pair of different
            sets with ``passage_time`` and ``probability``.

        Returns
        -------
        frame : pandas.DataFrame
            With the ends of the intervals in columns such as ``population_low``.
        """
        check_choice("table", table, ("sets", "transitions"))
        sets = range(len(self.populations))
        if table == "sets":
            columns = with_ends("population", self.populations, self.population_intervals)
            columns |= with_ends("occupancy", self.occupancies, self.occupancy_intervals)
            return data_frame(columns, set=sets)
        columns = with_ends("passage_time", self.passage_times, self.passage_time_intervals)
        columns |= with_ends("probability", self.transition_matrix, self.transition_intervals)
        is_move = ~np.eye(len(sets), dtype=bool).ravel()
        return data_frame(columns, **{"from": sets, "to": sets})[is_move]

    def _tables(self) -> list[TextTable]:
        sets = [["set", "population", "occupancy", "typical frame (trajectory, row)"]]
        for k, (trajectory, row) in enumerate(self.representatives[:, 0]):
            sets.append(
                [
                    str(k),
                    with_interval(self.populations[k], self.population_intervals[k]),
                    with_interval(self.occupancies[k], self.occupancy_intervals[k]),
                    f"{trajectory}, {row}" if row >= 0 else "-",
                ]
            )
        moves = [["from", "to", "mean first passage time", "chance in one lag"]]
        for move in permutations(range(len(self.populations)), 2):
            time = with_interval(self.passage_times[move], self.passage_time_intervals[move])
            chance = with_interval(self.transition_matrix[move], self.transition_intervals[move])
            moves.append([*map(str, move), time, chance])
        return [
            TextTable(f"Sets, with {percent(self.confidence)} intervals", sets, []),
            TextTable(f"Transitions at a lag of {number(self.lag_time)}", moves, list(self.notes)),
        ]
