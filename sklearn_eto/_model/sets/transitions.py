"""Transitions between sets: counted where the sets lie apart, else taken from the slow modes.

At a crowded border the labels flicker, and a count takes each flicker for a crossing. The modes
are free of that, and of noise and short runs. Between K sets there are K − 1 of them, and they
are constant deep inside each set, at the *corners* V. If the matrix M carries the constant and
the modes forward by one lag, then ``V M V⁻¹`` is the chain between the sets.
"""

from dataclasses import dataclass, replace
from itertools import groupby, takewhile
from typing import Self

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._record.timeline import Timeline, shifted
from ..._results.markov import largest_group, root, transition_matrices
from ..._utils.jackknife import CLEAR, N_BLOCKS, stacked_sums, standard_error
from ..._utils.threads import all_cores, parallel_map
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import totals_by
from ..functions.directions import Directions
from ..modes.covariances import LaggedSums, Lookbacks, lagged_sums
from ..modes.decay import Decay, pair_strides
from ..modes.eigenproblem import Mode
from ..modes.system import System

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_CORE = 0.7
"""A crossing is *loose* if either end has a membership below this in its own set, and so lies near
a border."""
_FEW_LOOSE = 0.1
"""Plain counts are kept if under this share of the crossings is loose. Clean levels give up to
0.06, and labels that flicker 0.2 or more."""
_LEAST_OWNED = 0.3
"""A mode belongs to the sets if this share of its variance lies between them."""
_MOST_CROSSINGS = 2000
"""About this many crossings of a long record are examined. That gives the loose share to within one
per cent."""
_FEW_GAPS = 0.85
"""Gaps are ignored if this share of the slots hold a frame, or this share of the frames start a
pair. They then cost under a tenth of the precision."""
_DISAGREEMENT = 1.25
"""Two timescales that differ by less than this factor are not worth a note."""


@dataclass(frozen=True)
class SetTransitions:
    """Jackknife stacks of the pairs between sets, and of the frames in each."""

    counts: Floats
    """Effective pairs over one lag, two lags and so on, of shape (stack, n_steps, n_sets,
    n_sets)."""
    frames: Floats
    """The weight of the frames in each set, of shape (stack, n_sets)."""
    lag: int
    n_crossings: float
    """The number of pairs whose labels differ."""
    notes: tuple[str, ...] = ()
    hides_states: bool = False
    """Whether the sets lie apart, and yet their counts disagree with their slowest mode."""
    is_from_modes: bool = False
    """Whether the chances come from the modes, since the labels flicker."""

    @classmethod
    def between(
        cls,
        system: System,
        labels: Indices,
        n_sets: int,
        lags: list[int],
        factors: Floats | None = None,
    ) -> Self:
        """From the label of each slot. ``factors`` reweight the frames, but not the pairs."""
        counts, frames, crossings = _count(system, labels, n_sets, lags, factors)
        counts *= ~_stray_links(system.frames.timeline, labels, counts[0, 0], crossings, lags[0])
        counted = cls(counts, frames, lags[0], float(counts[0, 0].sum() - counts[0, 0].trace()))
        if not crossings.size:
            return replace(counted, n_crossings=0.0)
        if (group := largest_group(counts[0, 0])).sum() < 2:
            return counted
        if (corners := _Corners.of(system, labels, group)) is None:
            return replace(counted, notes=(_WITHOUT_MODES,))
        ratio = _how_much_faster(counts[:, 0][:, group][:, :, group], lags[0], corners.slowest)
        crossings = crossings[group[labels[crossings]] & group[labels[crossings + lags[0]]]]
        crossings = crossings[:: 1 + len(crossings) // _MOST_CROSSINGS]
        if _loose_share(system.decay, labels, n_sets, crossings, lags[0]) < _FEW_LOOSE:
            notes = (_DISAGREE.format(ratio),) * bool(ratio)
            return replace(counted, notes=notes, hides_states=bool(ratio))
        corrected = corners.transitions(system, counts, lags)
        if not largest_group(corrected[0, 0])[group].all():
            return replace(counted, notes=(_WITHOUT_MODES,))
        notes = (_FLICKER.format(ratio),) * (ratio > 1) + (_PAIRS,) * (not system.frames.in_time)
        return replace(counted, counts=corrected, notes=notes, is_from_modes=True)

    def for_rates(self, system: System, labels: Indices) -> Self:
        """The transitions over one lag, as the root of a longer lag's where that is more precise.

        Short pairs miss the crossings that happen inside a gap, and longer pairs bridge the gap.
        And where labels flicker, two lags hold twice the decay of one, but no more noise.
        """
        n_sets, lag = self.frames.shape[1], self.lag
        if (longer := _measuring_lag(system, lag, n_sets, self.is_from_modes)) == lag:
            return self
        n_steps = longer // lag
        if longer == n_steps * lag and n_steps <= self.counts.shape[1] and self.is_from_modes:
            counts, notes = self.counts[:, [n_steps - 1]], self.notes
        else:
            found = self.between(system, labels, n_sets, [longer])
            counts, notes = found.counts, self.notes if self.is_from_modes else found.notes
        counts = root(counts, longer / lag)
        # Each of those pairs spans several short ones, but no frame starts more than one.
        scale = min(longer / lag, system.frames.timeline.n_frames / (counts[0].sum() or 1))
        return replace(self, counts=scale * counts, notes=notes)


_WITHOUT_MODES = (
    "The slow modes do not separate all these sets, so the rates are plain counts, and each "
    "flicker at a border is a crossing. Passage times are likely too short. Try fewer sets."
)
_DISAGREE = (
    "The rates and the timescales disagree: the sets relax {:.2g} times as fast as their slowest "
    "mode. The passage times are the observed ones, but a set hides states of unlike lifetimes."
)
_FLICKER = (
    "These rates come from the slow modes, and so are corrected for labels that flicker at the "
    "borders. Counting the labels would disagree with the timescales: its rates are {:.2g} times "
    "as fast."
)
_PAIRS = (
    "Pairs have no past to tell flickers from crossings. With noisy measurements the passage "
    "times are too short, so pass trajectories where you have them."
)


def _measuring_lag(system: System, lag: int, n_sets: int, has_flicker: bool) -> int:
    """Among many gaps, the longest lag that is still short beside the sets' timescales."""
    timeline, modes = system.frames.timeline, system.modes[: n_sets - 1]
    # A mode that is not seen to decay counts as twice its lower bound.
    times = (min(m.timescale()[0], 2 * m.timescale()[1], m.period()[0] / 2) for m in modes)
    longest = system.decay.lag * min(times, default=0) / 2

    def are_plenty(lag: int) -> bool:
        return len(timeline.starts(lag)) >= _FEW_GAPS * len(timeline.sample)

    if timeline.n_frames < _FEW_GAPS * len(timeline) and not are_plenty(lag):
        return max(takewhile(lambda longer: longer < longest, timeline.ladder(lag)), default=lag)
    return 2 * lag if has_flicker and 2 * lag < longest and are_plenty(2 * lag) else lag


def _count(
    system: System, labels: Indices, n_sets: int, lags: list[int], factors: Floats | None
) -> tuple[Floats, Floats, Indices]:
    """The stacks of pairs and of frames by their labels, and the slots of the crossings."""
    timeline = system.frames.timeline

    def of_piece(piece: slice) -> tuple[Floats, Floats, Floats, Indices]:
        in_piece, counts = labels[piece], np.zeros((len(lags), n_sets**2))
        weights = timeline.weights[piece] * (in_piece >= 0)
        masses = weights if factors is None else weights * factors[piece]
        crossings = np.empty(0, dtype=np.intp)
        for index, lag in enumerate(lags):
            slots = slice(piece.start, max(min(piece.stop, len(timeline) - lag), piece.start))
            start, end = labels[slots], labels[shifted(slots, lag)]
            pairs = timeline.pair_weights(slots, lag) * ((start | end) >= 0)
            counts[index] = totals_by(np.maximum(start * n_sets + end, 0), pairs, n_sets**2)
            if not index:
                crossings = piece.start + np.flatnonzero((start != end) & (pairs > 0))
        moments = np.array([weights.sum(), weights @ weights])
        return counts, totals_by(np.maximum(in_piece, 0), masses, n_sets), moments, crossings

    blocks, pieces = zip(*timeline.pieces(), strict=True)
    with all_cores():
        counts, frames, moments, crossings = zip(*parallel_map(of_piece, pieces), strict=True)
    to_blocks = 1.0 * np.equal.outer(np.arange(N_BLOCKS), blocks)
    total, squares = np.sum(moments, axis=0)
    pairs = np.tensordot(to_blocks, counts, 1).reshape(N_BLOCKS, len(lags), n_sets, n_sets)
    pairs *= total / squares  # in effective pairs, whatever the scale of the weights
    return stacked_sums(pairs), stacked_sums(to_blocks @ frames), np.concatenate(crossings)


def _stray_links(
    timeline: Timeline, labels: Indices, counts: Floats, crossings: Indices, lag: int
) -> Mask:
    """The links between two lasting sets that rest on stray frames, and that alone connect them.

    One frame that noise has thrown into a trap would pass for a way out of it. In a real crossing,
    the frames before and after stay in their sets.
    """
    is_firm = np.ones(len(crossings), dtype=bool)
    for slots, step in (crossings, -1), (crossings + lag, 1):
        is_alike = labels.take(slots + step, mode="clip") == labels[slots]
        is_firm &= is_alike | ~timeline.reaches(slots, step)
    is_brief = 2 * counts.diagonal() < counts.sum(axis=1)
    links = (counts > 0) & (is_brief | is_brief[:, None])
    links[labels[crossings[is_firm]], labels[crossings[is_firm] + lag]] = True
    groups = connected_components(links, connection="strong")[1]
    are_stray: Mask = ~links & (groups != groups[:, None])
    return are_stray


def _loose_share(decay: Decay, labels: Indices, n_sets: int, crossings: Indices, lag: int) -> float:
    """The share of the crossings that start or end near a border.

    The memberships are the regression of the labels on the slow directions.
    """

    def inputs(slots: Indices) -> Floats:
        functions = decay.series[slots][:, : len(decay.directions.mean)] - decay.directions.mean
        return np.column_stack([np.ones(len(slots)), functions @ decay.directions.axes])

    sample, is_set = decay.series.timeline.starts(decay.lag), np.eye(n_sets)
    known = inputs(sample)
    slopes = np.linalg.lstsq(known.T @ known, known.T @ is_set[labels[sample]], rcond=None)[0]
    ends = crossings, crossings + lag
    memberships = [np.sum(inputs(slots) @ slopes * is_set[labels[slots]], axis=1) for slots in ends]
    return float(np.mean(np.minimum(*memberships) < _CORE))


@dataclass(frozen=True)
class _Corners:
    """The modes that belong to some sets, and their values deep inside each."""

    sets: Indices
    modes: Directions
    slowest: Mode
    corners: Floats
    """One row for each set: a 1, and then the values of the modes."""

    @classmethod
    def of(cls, system: System, labels: Indices, is_member: Mask) -> Self | None:
        """None unless K sets have K − 1 modes that tell them apart."""
        decay, sets = system.decay, np.flatnonzero(is_member)
        owners = [mode for mode in system.modes for _ in range(1 + mode.turns)]
        if not 0 < len(sets) - 1 <= len(owners):
            return None
        timeline, axes = decay.series.timeline, decay.directions.axes @ system.columns(system.modes)
        slots = timeline.starts(decay.lag)
        values = (decay.series[slots][:, : len(axes)] - decay.directions.mean) @ axes
        members = (labels[slots] == sets[:, None]) * timeline.weights[slots]
        if not (sizes := members.sum(axis=1)).all():
            return None
        centred = values - members.sum(axis=0) @ values / sizes.sum()
        between = (1 / sizes) @ (members @ centred) ** 2 / (members.sum(axis=0) @ centred**2)
        chosen = np.sort(np.argsort(-between)[: len(sets) - 1])

        # A frame whose neighbours in time have its set is deep inside, whatever its own noise.
        inside, n_neighbours = np.ones(members.shape, dtype=bool), np.zeros(len(slots))
        for step in (-2, -1, 1, 2):
            is_there = timeline.reaches(slots, step)
            inside &= (labels.take(slots + step, mode="clip") == sets[:, None]) | ~is_there
            n_neighbours += is_there
        inside &= (n_neighbours > 1) | (labels[slots] == sets[:, None])
        deep = np.where(
            inside.any(axis=1, keepdims=True), inside * timeline.weights[slots], members
        )
        corners = np.c_[np.ones(len(sets)), deep @ values[:, chosen] / deep.sum(axis=1)[:, None]]
        if between[chosen].min() < _LEAST_OWNED or np.linalg.cond(corners) > 1e3:
            return None
        owned = [owners[column] for column in chosen]
        lives = (
            decay.lag * np.log(2) * np.array([min(m.timescale()[1], m.period()[0]) for m in owned])
        )
        ones, one_part = np.ones(len(owned)), np.zeros_like(chosen)
        modes = Directions(
            system.mean, axes[:, chosen], ones, lives, lives, ones, one_part, ones < 0
        )
        return cls(sets, modes, owned[0], corners)

    def transitions(self, system: System, counted: Floats, lags: list[int]) -> Floats:
        """Counts with the row totals of those ``counted``, but the chances that the modes give."""
        series, counts = system.decay.series, counted.copy()
        by_lag: dict[int, LaggedSums] = {}
        # In short runs the longer pairs have less of a past, so they need a pass of their own.
        lookbacks = {lag: Lookbacks.of(self.modes, series.timeline, lag) for lag in lags}
        strides = pair_strides(series.timeline, lags, lags[0])
        for _, members in groupby(lags, lambda lag: lookbacks[lag].most.tolist()):
            alike = {lag: strides[lag] for lag in members}
            by_lag |= lagged_sums(series, self.modes, lookbacks[min(alike)], alike)
        for index, sums in enumerate(by_lag[lag] for lag in lags):
            (start, end), (before, after) = sums.covariances, sums.means
            forward = np.zeros((len(start), *self.corners.shape))
            forward[:, 1:, 1:] = np.linalg.pinv(start) @ end
            forward[:, 0] = np.c_[
                np.ones(len(start)), after - (before[:, None] @ forward[:, 1:, 1:])[:, 0]
            ]
            chances = self.corners @ forward @ np.linalg.inv(self.corners)
            among_sets = np.ix_(np.arange(len(start)), self.sets, self.sets)
            seen = counted[:, index][among_sets]
            # Where no label ever moves from one set to another, the modes' chance is only noise.
            chances = np.maximum(chances, 0) * (seen[0] > 0)
            counts[:, index][among_sets] = transition_matrices(chances) * seen.sum(
                axis=2, keepdims=True
            )
        return counts


def _how_much_faster(counts: Floats, lag: int, mode: Mode) -> float:
    """The slowest rate of the counted chain over that of a mode; 0 unless they clearly differ."""
    matrices = transition_matrices(counts)
    moduli = np.sort(np.abs(np.linalg.eigvals(matrices)))[:, -2], np.abs(mode.values)
    counted, of_mode = np.log(
        -np.log(np.clip(moduli, 1e-300, 1 - 1e-15)) / [[lag], [mode.sums.lag]]
    )
    least = max(np.log(_DISAGREEMENT), CLEAR * standard_error(counted - of_mode))
    differs = mode.is_seen_to_decay and abs(counted[0] - of_mode[0]) > least
    return float(np.exp(counted[0] - of_mode[0])) if differs else 0.0


_N_TESTED_LAGS = 5
"""The Chapman-Kolmogorov test covers this many lags, as ``chapman_kolmogorov`` does by default."""


def transitions_between(
    system: System, labels: Indices, n_sets: int, factors: Floats | None
) -> SetTransitions:
    """The transitions at the chosen lag.

    But if the sets lie apart, and their counts at the shortest lag disagree with the slowest mode,
    that lag is used. The brief visits are then real, and a longer lag would miss them.
    """
    timeline = system.frames.timeline
    for lag in sorted({system.frames.lag, system.decay.lag}):
        multiples = range(lag, lag * _N_TESTED_LAGS + 1, lag)
        lags = list(takewhile(lambda own: timeline.starts(own).size, multiples)) or [lag]
        if (found := SetTransitions.between(system, labels, n_sets, lags, factors)).hides_states:
            break
    return found
