"""The hidden Markov model: a Gaussian *core* for each state, in the space that tells them apart.

A frame that lies in no core is *in passage*. It says little about its state, so the path stays
where it was until it has arrived somewhere else. A recrossing on a barrier is then no passage, and
an outlier no visit. That is milestoning (Schütte et al., J. Chem. Phys. 134, 2011, 204105).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeAlias

import numpy as np
from scipy.special import softmax

from ..._storage.format import record
from ..._utils.typing import Floats, Indices, Mask
from ..tuning import TUNING
from .gaussians import Gaussians, members_of
from .markov_path import HiddenChain, Posterior, Steps

_CoreFit: TypeAlias = Callable[[Floats, Floats], Gaussians]

_MOST_ROUNDS, _SETTLED = 12, 0.02
"""Expectation and maximisation stop after so many rounds, or once no state's number of exits
changes by this share."""
_FIRST_PASSING, _LEAST_PASSING = 0.02, 1e-6
"""The share of the frames in passage at the start, and in a record that has none."""
_MOST_EVIDENCE = 30
"""The largest log-likelihood ratio that one frame can have."""
_SILENCE = 0.8
"""The share of its evidence that a frame in passage loses. The rest is too little to make a move,
but places one that happens anyway where the frames change sides."""
_SHARPNESS = 4
"""The power of the odds for a core that decides whether a frame is in passage. With the plain odds,
a brief visit to the middle of another core could pass for an outlier."""


@record("hidden_model")
@dataclass(frozen=True)
class HiddenModel:
    """The law of the points in each state, and that of the states."""

    cores: Gaussians
    whole: Gaussians
    """That of all points, which the frames in passage are taken to follow."""
    passing: float
    """The share of those frames."""
    matrix: Floats
    initial: Floats
    shares: Floats
    """The share of the frames in each state."""

    @classmethod
    def of_labels(cls, points: Floats, labels: Indices, steps: Steps) -> Self:
        """The model whose states are these labels."""
        members = members_of(labels)
        chain = HiddenChain.of_labels(labels, len(members), steps.is_first)
        cores, whole = Gaussians.of(points, members), Gaussians.of(points, members.sum(0)[None])
        return cls(cores, whole, _FIRST_PASSING, *chain, members.mean(axis=1))

    def __len__(self) -> int:
        return len(self.shares)

    def refined(self, points: Floats, steps: Steps, moves_cores: bool) -> Self:
        """The likeliest model near this one, by Baum and Welch's iteration.

        Cores that move first share one shape. Else one of them could widen to hold a whole burst of
        flickers between two levels.
        """
        if not moves_cores:
            return self._iterated(points, steps, None)
        alike = self._iterated(points, steps, partial(Gaussians.of, are_alike=True), n_rounds=4)
        return alike._iterated(points, steps, Gaussians.of)

    def open_minded(self) -> Self:
        """With a fair chance for every move, as a start for a record whose rates may differ."""
        matrix = 0.99 * self.matrix + 0.01 / len(self)
        return replace(self, matrix=matrix, initial=np.full(len(self), 1 / len(self)))

    def n_exits(self, n_frames: int) -> Floats:
        """How often each state is left within so many frames."""
        n_exits: Floats = n_frames * self.shares * (1 - self.matrix.diagonal())
        return n_exits

    def among(self, states: Mask) -> Self:
        """Without the other states."""
        matrix = self.matrix[states][:, states]
        matrix /= matrix.sum(axis=1, keepdims=True)
        initial, shares = (own[states] / own[states].sum() for own in (self.initial, self.shares))
        return replace(
            self, cores=self.cores[states], matrix=matrix, initial=initial, shares=shares
        )

    def chances_alone(self, points: Floats) -> Floats:
        """The chance of each state, given a single point."""
        logs = self.cores.log_densities(points) + np.log(self.shares + 1e-300)[:, None]
        chances: Floats = softmax(logs, axis=0)
        return chances

    def _iterated(
        self, points: Floats, steps: Steps, fit_cores: _CoreFit | None, n_rounds: int = _MOST_ROUNDS
    ) -> Self:
        model, n_frames = self, points.shape[1]
        for _ in range(n_rounds):
            model, before = model._likelier(Inference(model, points, steps), fit_cores), model
            changes = np.log((1 + model.n_exits(n_frames)) / (1 + before.n_exits(n_frames)))
            if np.abs(changes).max() < _SETTLED and model.passing < 1.1 * before.passing:
                break
        return model

    def _likelier(self, found: "Inference", fit_cores: _CoreFit | None) -> Self:
        posterior, n_frames = found.posterior, found.points.shape[1]
        moves = found.moves(np.ones(n_frames), np.array([0, n_frames]))[0]
        chain = HiddenChain.of_counts(moves, posterior.start_counts)
        passing = np.clip(1 - found.core_chances.mean(), _LEAST_PASSING, TUNING.most_passing)
        model = replace(self, matrix=chain.matrix, initial=chain.initial, passing=float(passing))
        if fit_cores is None:
            return model
        cores = fit_cores(found.points, found.chances * found.core_chances)
        return replace(model, cores=cores, shares=found.chances.mean(axis=1))


class Inference:
    """What a model infers about some frames."""

    def __init__(self, model: HiddenModel, points: Floats, steps: Steps) -> None:
        self.model, self.points, self.steps = model, points, steps
        logs = model.cores.log_densities(points)
        highest = logs.max(axis=0)
        logs -= highest
        densities = np.exp(logs.clip(min=-_MOST_EVIDENCE, out=logs), out=logs)
        # The law of a passage is Student's, with eight degrees of freedom. Its tails are heavy, so
        # that no core claims a far outlier.
        peak = model.whole.log_peaks[0]
        fall = peak - model.whole.log_densities(points)[0]
        in_passage = np.log(model.passing) + peak - (len(points) + 8) / 2 * np.log1p(fall / 4)
        self._mixed = (1 - model.passing) * model.shares @ densities
        self._log_odds = (highest - in_passage).clip(-50, 50)
        self._passing = 1 / (1 + np.exp(_SHARPNESS * self._log_odds))
        densities *= 1 - _SILENCE * self._passing
        densities += _SILENCE * self._passing
        self.posterior: Posterior = steps.posterior(
            HiddenChain(model.matrix, model.initial), densities
        )
        self.chances = steps.at_frames(self.posterior.chances)

    @cached_property
    def core_chances(self) -> Floats:
        """The chance that a core gave each point, if time is ignored."""
        odds = self._mixed * np.exp(self._log_odds)
        chances: Floats = odds / (1 + odds)
        return chances

    def moves(self, weights: Floats, edges: Indices) -> Floats:
        """The expected moves ``[from, to]`` that start between successive edges among the frames.

        A frame's weight holds for each step up to the next frame.
        """
        steps, n_states = self.steps, len(self.model)
        of_steps, places = weights, edges
        if steps.has_gaps:
            of_steps = weights.repeat(np.diff(steps.places, append=len(steps.is_start)))
            places = np.r_[steps.places, len(of_steps)][edges]
        moves = np.zeros((len(edges) - 1, n_states, n_states))
        frames, left, entered = self.cut_passages
        cut = np.searchsorted(frames, edges)
        for part in np.flatnonzero(np.diff(edges)):
            own = slice(cut[part], cut[part + 1])
            moves[part] = self.posterior.moves(
                of_steps[places[part] : places[part + 1]], places[part]
            )
            parts = (left[:, own] * weights[frames[own]]) @ entered[:, own].T
            moves[part] += parts - np.diag(parts.sum(axis=1))
        return np.maximum(moves, 0)

    @cached_property
    def cut_passages(self) -> tuple[Indices, Floats, Floats]:
        """The passages that the ends of the runs cut: a frame, and what is left and entered.

        Short runs hold few whole passages. But the committor is a martingale, so the square of its
        change is on average the number of passages, over any stretch. A rough committor will do,
        since the true one makes that square least.
        """
        firsts = np.flatnonzero(self.steps.is_first)
        lasts = np.r_[firsts[1:], len(self._passing)] - 1
        throughout = np.multiply.reduceat(self._passing, firsts)
        is_cut = (np.maximum(self._passing[firsts], self._passing[lasts]) > 0.01) & (lasts > firsts)
        firsts, lasts, throughout = firsts[is_cut], lasts[is_cut], throughout[is_cut]
        if len(self.model) == 1 or not firsts.size:
            return firsts[:0], self.chances[:, :0], self.chances[:, :0]
        start, end = (
            self.model.cores.rough_committors(self.points[:, at]) for at in (firsts, lasts)
        )
        changes = np.hstack(
            [self.chances[:, firsts] - start, end - self.chances[:, lasts], end - start]
        )
        chances = np.r_[
            self._passing[firsts] - throughout, self._passing[lasts] - throughout, throughout
        ]
        frames = np.r_[firsts, lasts - 1, firsts]
        order = np.argsort(frames, kind="stable")
        left, entered = np.maximum(-changes, 0) * chances, np.maximum(changes, 0)
        return frames[order], left[:, order], entered[:, order]
