"""Populations of metastable sets, and passage times between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._storage.format import public, record
from .._utils.checks import check_choice
from .._utils.jackknife import interval
from .._utils.typing import Floats, Indices
from .markov import (
    UNRESOLVED,
    largest_group,
    populations,
    positive_intervals,
    rate_matrices,
    transition_matrices,
)
from .pathways import Ends, Reaction
from .report import Report, TextTable, data_frame, duration, percent, with_ends, with_interval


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
        shows no sure way. They count whole lags: single rows, unless a lag was given.
    rate_matrix : ndarray of shape (n_sets, n_sets)
        The rates ``[from, to]`` in continuous time, per unit of ``dt``. Each row sums to 0. A move
        that the path never makes has the rate 0.
    lifetimes : ndarray of shape (n_sets,)
        The mean stay in each set in continuous time, so free of the sampling step. ``inf`` for a
        set that is never left.
    free_energies : ndarray of shape (n_sets,)
        In kT above the lowest set, from the populations. With a ``bias``, from the occupancies.
    population_intervals, occupancy_intervals, transition_intervals, passage_time_intervals
        The shapes of those, with a last axis for the lower and the upper end.
    rate_intervals, lifetime_intervals, free_energy_intervals
        Likewise. They are NaN for a result that was stored in format 3.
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
    _moves: Floats | None = None
    """The jackknife stack of the moves over one row. Format 3 has none."""
    _masses: Floats | None = None
    """That of the weight in each set."""

    @property
    def rate_matrix(self) -> Floats:
        """The rates in continuous time."""
        rates: Floats = self._rates[0].copy()
        return rates

    @property
    def rate_intervals(self) -> Floats:
        """The ends of each rate's interval."""
        ends = self._if_measured(positive_intervals(np.abs(self._rates), self.confidence))
        if self._moves is not None:
            # A set that is always left at once may be left at any rate beyond what that takes.
            moves = self._moves[0]
            is_instant = (moves.diagonal() == 0)[:, None] & (self._rates[0] != 0)
            unseen = -np.log((1 - self.confidence) / 2)
            least = np.log1p(moves.sum(axis=1, keepdims=True) / unseen) / -np.log(UNRESOLVED)
            ends[is_instant, 0] = (least * np.abs(self._rates[0]))[is_instant]
            ends[is_instant, 1] = np.inf
        is_stay = np.eye(len(ends), dtype=bool)
        ends[is_stay] = -ends[is_stay, ::-1]
        return ends

    @property
    def lifetimes(self) -> Floats:
        """The mean stay in each set."""
        return _inverse(-self.rate_matrix.diagonal())

    @property
    def lifetime_intervals(self) -> Floats:
        """The ends of each lifetime's interval."""
        ends = _inverse(-self.rate_intervals.diagonal().T)
        if self._moves is not None:
            # A stay that never ends still allows this many exits on average.
            unseen = -np.log((1 - self.confidence) / 2)
            waits = self._moves[0].sum(axis=1) * self.lag_time / self._lag
            ends[:, 0] = np.where(np.isinf(self.lifetimes), waits / unseen, ends[:, 0])
        return ends

    @property
    def free_energies(self) -> Floats:
        """In kT above the lowest set."""
        energies: Floats = self._energies[0].copy()
        return energies

    @property
    def free_energy_intervals(self) -> Floats:
        """The ends of each free energy's interval."""
        return self._if_measured(interval(self._energies, self.confidence))

    @cached_property
    def markov_model(self) -> Any:
        """The same chain as deeptime's model. It is not made reversible: a system may be driven."""
        from deeptime.markov import TransitionCountModel
        from deeptime.markov.msm import MarkovStateModel

        counts = TransitionCountModel(self._counts.copy(), "sliding", lagtime=self._lag)
        return MarkovStateModel(transition_matrices(self._counts), count_model=counts)

    def pathways(self, source: int | Sequence[int], target: int | Sequence[int]) -> Any:
        """The ways from some sets to others, by deeptime's reactive flux of ``rate_matrix``.

        Parameters
        ----------
        source, target : int or list of int
            The sets in which the transition starts, and those in which it ends.

        Returns
        -------
        frame : pandas.DataFrame
            One row per pathway, largest first. ``path`` is a tuple of sets, without loops.
            ``share`` is its share of the transitions, and ``rate`` that share of their rate, per
            unit of ``dt``. The rates add up to one over the mean passage time in continuous time.
        """
        ends = Ends.of(source, target, len(self.populations))
        return Reaction(self.rate_matrix, ends).pathways()

    def to_frame(self, table: str = "sets") -> Any:
        """One of the two tables as a DataFrame.

        Parameters
        ----------
        table : {"sets", "transitions"}, default="sets"
            One row per set with ``population``, ``occupancy``, ``lifetime`` and ``free_energy``,
            or one per pair of different sets with ``passage_time``, ``probability`` and ``rate``.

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
            columns |= with_ends("lifetime", self.lifetimes, self.lifetime_intervals)
            columns |= with_ends("free_energy", self.free_energies, self.free_energy_intervals)
            return data_frame(columns, set=sets)
        columns = with_ends("passage_time", self.passage_times, self.passage_time_intervals)
        columns |= with_ends("probability", self.transition_matrix, self.transition_intervals)
        columns |= with_ends("rate", self.rate_matrix, self.rate_intervals)
        is_move = ~np.eye(len(sets), dtype=bool).ravel()
        return data_frame(columns, **{"from": sets, "to": sets})[is_move]

    @cached_property
    def _rates(self) -> Floats:
        if self._moves is None:
            return rate_matrices(self._counts[None]) / self.lag_time
        return rate_matrices(self._moves) * self._lag / self.lag_time

    @cached_property
    def _energies(self) -> Floats:
        if self._moves is None or self._masses is None:
            shares = (self.occupancies if self.biased else self.populations)[None]
        elif self.biased:
            shares = self._masses
        else:
            shares = populations(self._moves, largest_group(self._moves[0]))
        lowest = np.nan_to_num(shares[0]).argmax()
        with np.errstate(divide="ignore", invalid="ignore"):
            energies: Floats = np.log(shares[:, [lowest]] / shares)
        return energies

    def _if_measured(self, ends: Floats) -> Floats:
        return ends if self._moves is not None else np.full(ends.shape, np.nan)

    def _tables(self, unit: str = "") -> list[TextTable]:
        def column(values: Floats, intervals: Floats) -> list[str]:
            return list(map(with_interval, values, intervals))

        numbers = list(map(str, range(len(self.populations))))
        frames = [f"{run}, {row}" if row >= 0 else "-" for run, row in self.representatives[:, 0]]
        sets = {
            "set": numbers,
            "population": column(self.populations, self.population_intervals),
            "occupancy": column(self.occupancies, self.occupancy_intervals),
            "typical frame (trajectory, row)": frames,
        }
        stays = {
            "set": numbers,
            "lifetime": column(self.lifetimes, self.lifetime_intervals),
            "free energy in kT": column(self.free_energies, self.free_energy_intervals),
        }
        pairs = np.nonzero(~np.eye(len(numbers), dtype=bool))
        moves = {
            "from": list(map(str, pairs[0])),
            "to": list(map(str, pairs[1])),
            "mean first passage time": column(
                self.passage_times[pairs], self.passage_time_intervals[pairs]
            ),
            "chance in one lag": column(
                self.transition_matrix[pairs], self.transition_intervals[pairs]
            ),
            "rate": column(self.rate_matrix[pairs], self.rate_intervals[pairs]),
        }
        return [
            _table(f"Sets, with {percent(self.confidence)} intervals", sets, []),
            _table("Stays in the sets", stays, []),
            _table(
                f"Transitions at a lag of {duration(self.lag_time, unit)}", moves, list(self.notes)
            ),
        ]


def _inverse(rates: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / np.abs(rates)


def _table(title: str, columns: dict[str, list[str]], remarks: list[str]) -> TextTable:
    return TextTable(
        title, [list(columns), *map(list, zip(*columns.values(), strict=True))], remarks
    )
