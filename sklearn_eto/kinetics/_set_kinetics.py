"""Populations of metastable sets, and passage times between them."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from scipy.sparse.csgraph import shortest_path

from .._geometry.costs import block_rows
from .._utils.checks import check_count, check_positive
from .._utils.storage import public
from .._utils.threads import spans
from .._utils.typing import Data, Floats, Indices, Mask
from .._utils.weighted import systematic_sample
from ._cores import access_to_sets, count_sets, transition_matrices
from ._jackknife import check_confidence, critical_value, interval, standard_error
from ._record import Record
from ._report import REWEIGHTED, Report, Table, number, percent, with_interval

_FEW_CROSSINGS = 10
_REFERENCE_FRAMES = 1000
"""A frame's centrality is its mean distance to this many frames of its set."""


@public("sklearn_eto.kinetics")
@dataclass(frozen=True, eq=False, repr=False)
class SetKinetics(Report):
    """The result of :func:`set_kinetics`. It prints as tables.

    Attributes
    ----------
    populations : ndarray of shape (n_sets,)
        The sets' shares at equilibrium, from the transitions. They are right for short runs
        that were started anywhere. NaN unless the record connects the sets both ways.
    occupancies : ndarray of shape (n_sets,)
        The weighted share of the frames in each set. Read these for a reweighted biased run.
    transition_matrix : ndarray of shape (n_sets, n_sets)
        The chances ``[from, to]`` over one lag.
    passage_times : ndarray of shape (n_sets, n_sets)
        Mean first passage times ``[from, to]`` in the unit of ``dt``; ``inf`` where the record
        shows no sure way.
    population_intervals, occupancy_intervals, transition_intervals, passage_time_intervals
        The shapes of those, with a last axis for the lower and the upper end.
    representatives : ndarray of shape (n_sets, n_representatives, 2)
        (trajectory, row) of the most central frames in the operator's metric, best first.
        −1 where a set has too few.
    markov_model : deeptime.markov.msm.MarkovStateModel
        The same chain, for ``reactive_flux`` and the like. Its times are in rows.
    notes : tuple of str
        Reasons for care; empty where all is well.
    lag_time : float
        The time from a state to its image.
    confidence : float
        The level of the intervals.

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
    markov_model: Any
    notes: tuple[str, ...]
    lag_time: float
    confidence: float

    def _tables(self) -> list[Table]:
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
            Table(f"Sets, with {percent(self.confidence)} intervals", sets, []),
            Table(f"Transitions at a lag of {number(self.lag_time)}", moves, list(self.notes)),
        ]


def set_kinetics(
    pipeline: Any,
    X: Data,
    y: Data = None,
    n_representatives: int = 5,
    *,
    dt: float = 1.0,
    confidence: float = 0.95,
    sample_weight: Data = None,
) -> SetKinetics:
    """Estimate the populations of a Pipeline's sets, and the passage times between them.

    On trajectories a frame counts for the set whose core it visited last, so passage times run
    from core to core. Pairs have only their crisp labels: each flicker at a border counts as a
    crossing, and their passage times come out shorter. Rows with no state are left out.

    Parameters
    ----------
    pipeline : Pipeline
        A fitted pipeline that holds an operator and ends in a clusterer, but not in SEBA.
    X, y : array-like
        As in the operator's ``fit``: the training data or new data.
    n_representatives : int, default=5
        Typical frames to find for each set, among the states of at most 25,000 pairs.
    dt, confidence
        As in :func:`slow_modes`.
    sample_weight : array-like, default=None
        As in ``fit``. The weights of a biased run correct ``occupancies``, but not the rates,
        nor the ``populations`` that follow from those.

    Returns
    -------
    kinetics : SetKinetics
        With intervals from a jackknife over 20 contiguous blocks.

    See Also
    --------
    chapman_kolmogorov : Whether this model predicts longer times.
    slow_modes : Timescales, which need no sets.

    Examples
    --------
    Two wells, each left once in 20 rows on average:

    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_eto import EntropicTransferOperator, MetastableClustering
    >>> from sklearn_eto.kinetics import set_kinetics
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(np.cumsum(rng.random(1000) < 1 / 20) % 2, 0.1)[:, None]
    >>> sets = make_pipeline(EntropicTransferOperator(lag=1, epsilon=0.05), MetastableClustering(2))
    >>> low, high = set_kinetics(sets.fit(X), X).passage_time_intervals[0, 1]
    >>> bool(low < 20 < high)
    True
    """
    check_count("n_representatives", n_representatives)
    check_positive("dt", dt)
    check_confidence(confidence)
    access = access_to_sets(pipeline, "set_kinetics")
    record = Record.read(access, X, y, sample_weight)
    lag_time = record.lag * float(dt)
    transitions, frames, unit, loose_crossings = count_sets(record, [record.lag])

    counts = transitions[:, 0]
    matrices = transition_matrices(counts)
    populations = np.array(list(map(_populations, counts)))
    occupancies = frames / np.maximum(frames.sum(axis=1, keepdims=True), 1e-300)
    passage_times = lag_time * np.array(list(map(_passage_times, matrices)))
    # Pairs that overlap in time see the same crossing.
    events = counts[0] / unit / record.lag
    n_starts, n_events = events.sum(axis=1, keepdims=True), events.sum()
    notes = (
        _notes(events, populations[0], loose_crossings / unit) + [REWEIGHTED] * record.is_reweighted
    )
    return SetKinetics(
        populations=populations[0],
        population_intervals=_share_intervals(populations, n_events, confidence),
        occupancies=occupancies[0],
        occupancy_intervals=_share_intervals(occupancies, n_events, confidence),
        transition_matrix=matrices[0],
        transition_intervals=_share_intervals(matrices, n_starts, confidence),
        passage_times=passage_times[0],
        passage_time_intervals=_time_intervals(passage_times, confidence),
        representatives=_representatives(record, n_representatives),
        markov_model=_markov_model(counts[0] / unit, record.lag),
        notes=tuple(notes),
        lag_time=lag_time,
        confidence=float(confidence),
    )


def _markov_model(counts: Floats, lag: int) -> Any:
    """Detailed balance is not imposed, since the system may be driven."""
    from deeptime.markov import TransitionCountModel
    from deeptime.markov.msm import MarkovStateModel

    count_model = TransitionCountModel(counts, counting_mode="sliding", lagtime=lag)
    return MarkovStateModel(transition_matrices(counts), count_model=count_model)


def _leads_to(matrix: Floats) -> Mask:
    reachable: Mask = np.isfinite(shortest_path(matrix > 0))
    return reachable


def _populations(counts: Floats) -> Floats:
    from deeptime.markov.tools.analysis import stationary_distribution

    is_visited = counts.any(axis=0) | counts.any(axis=1)
    visited, populations = counts[np.ix_(is_visited, is_visited)], np.zeros(len(counts))
    if not (is_visited.any() and _leads_to(visited).all()):
        return np.full(len(counts), np.nan)
    populations[is_visited] = stationary_distribution(transition_matrices(visited))
    return populations


def _passage_times(matrix: Floats) -> Floats:
    """In lags. One is finite if the chain cannot get stuck on its way."""
    from deeptime.markov.tools.analysis import mfpt

    times = np.full(matrix.shape, np.inf)
    for target, absorbing in enumerate(np.eye(len(matrix))):
        stopped = np.where(absorbing[:, None], absorbing, matrix)
        leads_to = _leads_to(stopped)
        is_sure = leads_to[:, ~leads_to[:, target]].sum(axis=1) == 0
        times[is_sure, target] = mfpt(stopped[np.ix_(is_sure, is_sure)], is_sure[:target].sum())
        times[target, target] = 0
    return times


def _share_intervals(shares: Floats, n_trials: Floats, confidence: float) -> Floats:
    """Wilson's interval, for as many independent trials as the jackknife's variance implies.

    A share of 0 or 1 has no such variance, and keeps ``n_trials``.
    """
    share, variance = shares[0], standard_error(shares) ** 2
    spread = np.maximum(share * (1 - share), 0)
    is_measured = (spread > 0) & (variance > 0)
    n = np.where(is_measured, spread / np.where(is_measured, variance, 1), n_trials)
    pull = critical_value(confidence, shares) ** 2 / np.maximum(n, 1e-100)
    centre, margin = share + pull / 2, np.sqrt(pull * spread + pull**2 / 4)
    ends = np.minimum((centre - margin) / (1 + pull), share), (centre + margin) / (1 + pull)
    return np.stack([np.maximum(ends[0], 0), np.clip(ends[1], share, 1)], axis=-1)


def _time_intervals(times: Floats, confidence: float) -> Floats:
    """Symmetric in the logarithm. From 0 to inf if a passage rests on one block."""
    is_move = ~np.eye(times.shape[1], dtype=bool)
    ends: Floats = np.exp(interval(np.log(np.where(is_move, times, 1)), confidence))
    ends[~is_move] = 0
    return ends


def _representatives(record: Record, size: int) -> Indices:
    """The frames nearest on average to the others of their set."""
    sample = record.snapshots.sample
    labels = record.access.label(record.access.embed(sample.X))
    frames = np.full((record.access.clusterer.n_clusters, size, 2), -1)
    for k in np.unique(labels[labels >= 0]):
        members = np.flatnonzero(labels == k)
        picks, weights = systematic_sample(sample.weights[members], _REFERENCE_FRAMES)
        costs_from = record.access.cost.to(sample.X[members[picks]])
        distances = [
            np.sqrt(costs_from(sample.X[members[rows]])) @ weights
            for rows in spans(len(members), block_rows(len(picks)))
        ]
        best = members[np.argsort(np.concatenate(distances), kind="stable")[:size]]
        frames[k, : len(best)] = record.locate(sample.rows[best])
    return frames


def _notes(events: Floats, populations: Floats, n_loose: float) -> list[str]:
    crossings, notes = events - np.diag(events.diagonal()), []
    is_visited = events.any(axis=0) | events.any(axis=1)
    is_rare = np.minimum(crossings.sum(axis=0), crossings.sum(axis=1)) < _FEW_CROSSINGS
    if not is_visited.all():
        notes.append(f"The record never visits set(s) {np.flatnonzero(~is_visited).tolist()}.")
    if np.isnan(populations).any():
        notes.append(
            "The record does not connect all sets in both directions, so their populations at "
            "equilibrium are unknown. Use a longer record or fewer sets."
        )
    elif len(events) > 1 and (rare := np.flatnonzero(is_rare & is_visited).tolist()):
        notes.append(
            f"Barely sampled: the record enters or leaves set(s) {rare} under {_FEW_CROSSINGS} "
            "times, so the rates and their intervals are rough."
        )
    if n_loose > crossings.sum() / 2:
        notes.append(
            "Most crossings start or end near a border, and pairs cannot tell them from flickers. "
            "Passage times are likely too short. Trajectories, with lag=, count from core to core."
        )
    return notes
