"""The chances of a hidden Markov chain's states at each step, by the forward-backward recursions.

See Rabiner, "A tutorial on hidden Markov models", Proc. IEEE 77 (1989) 257.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._record.timeline import ABSENT
from ..._utils.typing import Floats, Indices, Mask
from .filters import filtered

_FEW_BLIPS = 3
"""So many visits of a single frame do not yet show that a move is possible."""
_UNSEEN = 1e-12
"""The count for a move that was never seen. It is possible, so that any record has a path, but one
frame is not evidence enough."""


class HiddenChain(NamedTuple):
    """The law of the states."""

    matrix: Floats
    """The chances ``[from, to]`` over one step."""
    initial: Floats
    """The chances at the start of a run, which need not be those of equilibrium."""

    @classmethod
    def of_counts(cls, moves: Floats, starts: Floats) -> Self:
        """The likeliest chain for some counts of moves, and of the states that start a run."""
        # A trace of a move would grow from round to round, so it counts as none.
        moves, starts = np.where(moves > 0.01, moves, _UNSEEN), starts + 1 / len(starts)
        return cls(moves / moves.sum(axis=1, keepdims=True), starts / starts.sum())

    @classmethod
    def of_labels(cls, labels: Indices, n_states: int, is_start: Mask) -> Self:
        """The likeliest chain for a known path."""
        kinds = labels[:-1] * n_states + labels[1:]
        moves = 1.0 * np.bincount(kinds[~is_start[1:]], minlength=n_states**2)
        # One frame that noise has thrown into a trap must not pass for a way in and out of it.
        is_blip = (labels[:-2] == labels[2:]) & (labels[:-2] != labels[1:-1])
        is_blip &= ~is_start[1:-1] & ~is_start[2:]
        of_blips = np.bincount(np.r_[kinds[:-1][is_blip], kinds[1:][is_blip]], minlength=len(moves))
        moves[(moves <= of_blips) & (moves <= _FEW_BLIPS)] = 0
        starts = 1.0 * np.bincount(labels[is_start], minlength=n_states)
        return cls.of_counts(moves.reshape(n_states, n_states), starts)


class Steps(NamedTuple):
    """The time steps that a path takes: one for each frame, and those in the short gaps."""

    slots: Indices
    """The slots that hold a frame."""
    places: Indices
    """The step of each of those frames."""
    is_start: Mask
    """Whether each step starts a run, or follows a long gap."""

    @classmethod
    def of(cls, runs: Indices, longest_gap: int) -> Self:
        """From the run at each slot, of which some must hold a frame."""
        slots = np.flatnonzero(runs != ABSENT)
        if len(slots) == len(runs):
            return cls(slots, slots, np.r_[True, runs[1:] != runs[:-1]])
        gaps, own = np.diff(slots), runs[slots]
        is_bridged = (own[1:] == own[:-1]) & (gaps <= longest_gap)
        places = np.r_[0, np.where(is_bridged, gaps, 1).cumsum()]
        is_start = np.zeros(places[-1] + 1, dtype=bool)
        is_start[places] = np.r_[True, ~is_bridged]
        return cls(slots, places, is_start)

    @property
    def has_gaps(self) -> bool:
        """Whether any step is without a frame."""
        return len(self.places) < len(self.is_start)

    @property
    def is_first(self) -> Mask:
        """Whether each frame starts a run, or follows a long gap."""
        return self.is_start[self.places] if self.has_gaps else self.is_start

    def posterior(self, chain: HiddenChain, likelihoods: Floats) -> "Posterior":
        """From the likelihoods of the frames. A step without a frame favours no state."""
        if self.has_gaps:
            at_frames, likelihoods = likelihoods, np.ones((len(likelihoods), len(self.is_start)))
            likelihoods[:, self.places] = at_frames
        return Posterior(chain, likelihoods, self.is_start)

    def at_frames(self, values: Floats) -> Floats:
        """Those columns, of one for each step, that belong to a frame."""
        return values[:, self.places] if self.has_gaps else values


@dataclass(frozen=True)
class Posterior:
    """What a record says about its hidden states. The arrays have the shape (n_states, n_steps)."""

    chain: HiddenChain
    likelihoods: Floats
    is_start: Mask
    """Whether each step starts a run."""

    @property
    def forward(self) -> Floats:
        """The chances, given the run up to each step, up to a factor."""
        return np.asarray(self._both_ways[0])

    @cached_property
    def backward(self) -> Floats:
        """The likelihood of the run from each step on, up to a factor."""
        return np.ascontiguousarray(self._both_ways[1, :, ::-1])

    @cached_property
    def predicted(self) -> Floats:
        """The chances, given the run before each step, up to a factor."""
        predicted = np.empty(self.likelihoods.shape)
        np.matmul(self.chain.matrix.T, self.forward[:, :-1], out=predicted[:, 1:])
        predicted[:, self._starts] = self.chain.initial[:, None]
        return predicted

    @property
    def step_likelihoods(self) -> Floats:
        """The likelihood of each step, given the run before it."""
        totals = np.einsum("kt,kt->t", self.predicted, self.likelihoods)
        return np.asarray(totals / self.predicted.sum(axis=0))

    @cached_property
    def chances(self) -> Floats:
        """The chances, given the whole run."""
        chances: Floats = self.predicted * self.backward
        chances *= self._scales
        return chances

    def moves(self, weights: Floats | None = None, first: int = 0) -> Floats:
        """The expected moves ``[from, to]``, with a weight for each step from the ``first`` on."""
        last = len(self.is_start) - 1
        stop = last if weights is None else min(first + len(weights), last)
        now, then = slice(first, stop), slice(first + 1, stop + 1)
        factors = self._scales[then] * (1 if weights is None else weights[: stop - first])
        factors[self.is_start[then]] = 0
        moves: Floats = (self.forward[:, now] * factors) @ self.backward[:, then].T
        return moves * self.chain.matrix

    @property
    def start_counts(self) -> Floats:
        """The expected number of runs that start in each state."""
        return np.asarray(self.chances[:, self._starts].sum(axis=1))

    def likelier_chain(self) -> HiddenChain:
        """One step of expectation and maximisation."""
        return HiddenChain.of_counts(self.moves(), self.start_counts)

    @cached_property
    def _starts(self) -> Indices:
        return np.flatnonzero(self.is_start)

    @cached_property
    def _scales(self) -> Floats:
        return np.asarray(1 / np.einsum("kt,kt->t", self.predicted, self.backward))

    @cached_property
    def _both_ways(self) -> Floats:
        (matrix, initial), is_end = self.chain, np.r_[self.is_start[1:], True]
        return filtered(
            [self.likelihoods, self.likelihoods[:, ::-1]],
            [self.is_start, is_end[::-1]],
            np.array([matrix, matrix.T]),
            np.array([initial, np.ones(len(matrix))]),
        )
