"""The chances of a hidden Markov chain's states at each step, by the forward-backward recursions.

See Rabiner, "A tutorial on hidden Markov models", Proc. IEEE 77 (1989) 257. The recursions are
sequential, which is slow in NumPy. But a filter soon forgets where it started. So the record is cut
into stretches, which are all filtered at once from a guess. Each is then filtered again from the
end of the one before it, only until that makes no more difference.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._record.timeline import ABSENT
from ..._utils.typing import Array, Floats, Indices, Mask

_FORGOTTEN = 1e-5
"""Two filters whose chances differ by less than this share have merged."""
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
        gaps, own = np.diff(slots), runs[slots]
        is_bridged = (own[1:] == own[:-1]) & (gaps <= longest_gap)
        places = np.r_[0, np.where(is_bridged, gaps, 1).cumsum()]
        is_start = np.zeros(places[-1] + 1, dtype=bool)
        is_start[places] = np.r_[True, ~is_bridged]
        return cls(slots, places, is_start)

    def posterior(self, chain: HiddenChain, likelihoods: Floats) -> "Posterior":
        """From the likelihoods of the frames. A step without a frame favours no state."""
        if len(self.places) < len(self.is_start):
            at_frames, likelihoods = likelihoods, np.ones((len(likelihoods), len(self.is_start)))
            likelihoods[:, self.places] = at_frames
        return Posterior(chain, likelihoods, self.is_start)

    def at_frames(self, values: Floats) -> Floats:
        """Those columns, of one for each step, that belong to a frame."""
        return values if len(self.places) == len(self.is_start) else values[:, self.places]


@dataclass(frozen=True)
class Posterior:
    """What a record says about its hidden states. The arrays have the shape (n_states, n_steps)."""

    chain: HiddenChain
    likelihoods: Floats
    is_start: Mask
    """Whether each step starts a run."""

    @cached_property
    def forward(self) -> Floats:
        """The chances, given the run up to each step."""
        return _filtered(self.likelihoods, self.is_start, *self.chain)

    @cached_property
    def backward(self) -> Floats:
        """The likelihood of the run from each step on, up to a factor."""
        is_end, matrix = np.roll(self.is_start, -1), self.chain.matrix
        reverse = _filtered(self.likelihoods[:, ::-1], is_end[::-1], matrix.T, np.ones(len(matrix)))
        return reverse[:, ::-1]

    @cached_property
    def predicted(self) -> Floats:
        """The chances, given the run before each step."""
        predicted = np.empty_like(self.forward)
        predicted[:, 1:] = self.chain.matrix.T @ self.forward[:, :-1]
        predicted[:, self.is_start] = self.chain.initial[:, None]
        return predicted

    @cached_property
    def chances(self) -> Floats:
        """The chances, given the whole run."""
        chances: Floats = self.predicted * self.backward / self._totals
        return chances

    def moves(self, weights: Floats, first: int = 0) -> Floats:
        """The expected moves ``[from, to]``, with a weight for each step from the ``first`` on."""
        stop = min(first + len(weights), len(self.is_start) - 1)
        now, then = slice(first, stop), slice(first + 1, stop + 1)
        factors = weights[: stop - first] * ~self.is_start[then] / self._totals[then]
        moves: Floats = (self.forward[:, now] * factors) @ self.backward[:, then].T
        return moves * self.chain.matrix

    def likelier_chain(self) -> HiddenChain:
        """One step of expectation and maximisation."""
        starts = self.chances[:, self.is_start].sum(axis=1)
        return HiddenChain.of_counts(self.moves(np.ones(len(self.is_start))), starts)

    @cached_property
    def _totals(self) -> Floats:
        totals: Floats = np.einsum("kt,kt->t", self.predicted, self.backward)
        return totals


def _filtered(likelihoods: Floats, is_start: Mask, matrix: Floats, initial: Floats) -> Floats:
    """``a[t] ∝ (a[t − 1] @ matrix) · likelihoods[t]``, which starts anew from ``initial``."""
    n_states, n_steps = likelihoods.shape
    length = max(int(np.sqrt(n_steps) / 4), 8)
    n_stretches = -(-n_steps // length)

    def side_by_side(values: Array) -> Array:
        padded = np.ones((len(values), n_stretches * length), values.dtype)
        padded[:, :n_steps] = values
        return padded.reshape(-1, n_stretches, length).transpose(2, 0, 1).copy()

    evidence, restarts = side_by_side(likelihoods), side_by_side(is_start[None])
    found, chain = np.zeros_like(evidence), (matrix.T.copy(), initial[:, None])
    _sweep(found, np.ones((n_states, n_stretches)), evidence, restarts, *chain)
    changed = np.flatnonzero(
        _sweep(found, np.roll(found[-1], 1, axis=1), evidence, restarts, *chain)
    )
    # Only a stretch without evidence hands a change on to the next.
    while (again := changed[changed < n_stretches - 1] + 1).size:
        own, before = found[..., again], found[-1][:, again - 1]
        changed = again[_sweep(own, before, evidence[..., again], restarts[..., again], *chain)]
        found[..., again] = own
    return found.transpose(1, 2, 0).reshape(n_states, -1)[:, :n_steps]


def _sweep(
    found: Floats,
    chances: Floats,
    evidence: Floats,
    restarts: Mask,
    backwards: Floats,
    initial: Floats,
) -> Mask:
    """Filter stretches into ``found``, from the chances before them. Tell whose end changed."""
    has_restart, last = list(restarts.any(axis=(1, 2)).flat), len(found) - 1
    ones = np.ones(len(chances))
    for step in range(len(found)):
        chances = backwards @ chances
        if has_restart[step]:
            np.copyto(chances, initial, where=restarts[step])
        chances *= evidence[step]
        chances *= 1 / (ones @ chances)
        if step in (3, 7, 15, last):
            # A ratio, since even a tiny chance matters once the evidence turns in its favour.
            has_changed: Mask = (np.abs(chances - found[step]) > _FORGOTTEN * chances).any(axis=0)
            if not has_changed.any():
                break
        found[step] = chances
    return has_changed
