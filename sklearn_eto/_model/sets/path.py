"""The path of a hidden Markov model through a record of any length, and the moves along it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._record.frames import Frames
from ..._record.timeline import ABSENT, Timeline, shifted
from ..._storage.format import record
from ..._utils.jackknife import N_BLOCKS, stacked_sums
from ..._utils.tall_arrays import argmax_of_rows, rows_to_read
from ..._utils.threads import all_cores, parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import totals_by
from ..functions.basis import Basis
from ..functions.evaluation import evaluate
from .hidden import HiddenModel, Inference
from .markov_path import Steps
from .space import Space

_ENTRIES, _MARGIN = 2**18, 1024
"""A long record is followed in stretches of this many slots over the number of states. Each is read
with so many slots on either side, which is far more than the path remembers."""
_LONGEST_GAP = 32
"""A gap of more lags than this is not bridged. The moves in it would be the model's own guess."""


class Path(NamedTuple):
    """Where a record is, and how it moves."""

    labels: Indices
    """The likeliest state at each slot, or −1."""
    moves: Floats
    """The jackknife stack of the expected moves ``[from, to]`` over one step, in effective steps.
    They count brief visits that the labels miss in noise, but no kind of move that is never seen.
    """

    @classmethod
    def staying(cls, timeline: Timeline) -> "Path":
        """The path through a single state."""
        return cls(np.where(timeline.runs == ABSENT, -1, 0), np.ones((1, 1, 1)))

    def grouped(self, owners: Indices, n_sets: int) -> "Path":
        """With each state replaced by the set that owns it."""
        members, relabelled = np.eye(n_sets)[owners], np.r_[owners, -1]
        for part in spans(len(self.labels), _ENTRIES):  # in place, as the record may be long
            self.labels[part] = relabelled[self.labels[part]]
        return Path(self.labels, members.T @ self.moves @ members)


@record("set_model")
@dataclass(frozen=True)
class SetModel:
    """What places later rows in the sets."""

    space: Space
    hidden: HiddenModel
    owners: Indices
    """The set of each hidden state. A set has several if fewer were asked for than were found."""
    n_sets: int
    lag: int
    """The first lag of the fit, which decides the gaps that are bridged."""

    def __len__(self) -> int:
        return self.n_sets

    def memberships(self, basis: Basis, states: Floats) -> Floats:
        """The chance of each set, given each state alone."""
        chances = self.hidden.chances_alone(self.space.points(basis, states).T)
        return chances.T @ np.eye(self.n_sets)[self.owners]

    def path(self, basis: Basis, frames: Frames, learns_rates: bool = False) -> Path:
        """The path through the sets, by the rates of the fit or by the record's own."""
        width, hidden = self.space.width, self.hidden
        if len(hidden) == 1:
            return Path.staying(frames.timeline)
        points = evaluate(frames, lambda states, _: self.space.points(basis, states), width)
        if learns_rates:
            steps = steps_of(frames.pilot.states.timeline.runs, frames)
            own = np.ascontiguousarray(points[frames.pilot.origins[steps.slots]].T)
            hidden = hidden.open_minded().refined(own, steps, moves_cores=False)
        return follow(hidden, frames, points.__getitem__).grouped(self.owners, self.n_sets)


def steps_of(runs: Indices, frames: Frames) -> Steps:
    """The steps through some of the slots of a record, given the run at each."""
    return Steps.of(runs, _LONGEST_GAP * frames.lag)


def follow(hidden: HiddenModel, frames: Frames, points_at: Callable[[slice], Floats]) -> Path:
    """``points_at`` gives one row for each of some slots."""
    timeline, n_states = frames.timeline, len(hidden)
    labels = np.full(len(timeline), -1, dtype=np.intp)

    def of_stretch(own: slice) -> tuple[Floats, Floats, Floats]:
        """The expected moves in each block, the number that are seen, and the weights' moments."""
        read = slice(max(own.start - _MARGIN, 0), min(own.stop + _MARGIN, len(timeline)))
        steps = steps_of(timeline.runs[read], frames)
        found = Inference(hidden, rows_to_read(points_at(read), steps.slots).T.copy(), steps)
        slots, states = read.start + steps.slots, argmax_of_rows(found.chances)
        first, stop = np.searchsorted(slots, [own.start, own.stop])
        labels[slots[first:stop]] = states[first:stop]

        weights = rows_to_read(timeline.weights, slots) * np.r_[~steps.is_first[1:], False]
        weights[:first] = weights[stop:] = 0
        kinds = states[:-1] * n_states + states[1:]
        seen = totals_by(kinds, weights[:-1] > 0, n_states**2)
        cut, left, entered = found.cut_passages
        seen = seen.reshape(n_states, n_states) + (left * (weights[cut] > 0)) @ entered.T
        moves = found.moves(weights, np.searchsorted(slots, timeline.edges))
        return moves, seen, np.array([weights.sum(), weights @ weights])

    stretches = spans(len(timeline), max(_ENTRIES // n_states, 8 * _MARGIN))
    with all_cores():
        parts = parallel_map(of_stretch, [s for s in stretches if timeline.runs[s].max() != ABSENT])
    moves, seen, (total, squares) = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    # A long stay leaves the slightest chance of any move in each block. Left in, that would pass
    # for evidence of the move in the blocks that have none.
    moves *= (seen >= 1 / 2) & (moves > 1e-3 * moves.max(axis=0))
    return Path(labels, stacked_sums(moves * total / max(squares, 1e-300)))


def masses_of(
    timeline: Timeline, labels: Indices, n_sets: int, weights: Floats | None = None
) -> Floats:
    """The jackknife stack of the weight in each set; by default the timeline's own."""
    weights, masses = timeline.weights if weights is None else weights, np.zeros((N_BLOCKS, n_sets))
    for piece in timeline.pieces():
        masses += timeline.block_totals(piece, labels[piece] + 1, weights[piece], n_sets + 1)[:, 1:]
    return stacked_sums(masses)


def lagged_counts(timeline: Timeline, labels: Indices, n_sets: int, lags: list[int]) -> Floats:
    """The jackknife stack of the effective pairs by their labels, at each of some lags."""
    counts, moments = np.zeros((N_BLOCKS, len(lags), n_sets**2)), np.zeros(2)
    for piece in timeline.pieces():
        weights = timeline.weights[piece] * (labels[piece] >= 0)
        moments += weights.sum(), weights @ weights
    for index, lag in enumerate(lags):
        for piece in timeline.pieces(lag):
            kinds = np.maximum(labels[piece] * n_sets + labels[shifted(piece, lag)], 0)
            weights = timeline.pair_weights(piece, lag)
            counts[:, index] += timeline.block_totals(piece, kinds, weights, n_sets**2)
    return stacked_sums(counts.reshape(N_BLOCKS, -1, n_sets, n_sets) * moments[0] / moments[1])
