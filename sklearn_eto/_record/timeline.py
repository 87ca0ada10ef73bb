"""The frames of a record on one regular grid, and values that are kept for each of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._utils.jackknife import N_BLOCKS
from .._utils.threads import spans
from .._utils.typing import Floats, Indices, Mask
from .._utils.weighted import totals_by

N_FOLDS = 10
"""Contiguous folds for the cross-fitting, each of two blocks of the jackknife."""
ABSENT = -1
"""The number of the run at a slot without a frame."""

_SAMPLE_SIZE = 2**14
"""The number of frames that stand in for a long record. If independent, they give a correlation to
within 0.01."""
_PIECE = 2**16
"""The number of slots to work on at a time, so that their values stay in a core's cache."""


@dataclass(frozen=True)
class Timeline:
    """One *slot* for each time step, with the runs end to end.

    The frame that comes some steps after another is then simply that many slots on.
    """

    runs: Indices
    """The run that each slot's frame belongs to, or ``ABSENT``."""
    weights: Floats
    """The weight of the pair that starts at each slot."""
    interval: int = 1
    """Lags and delays that are multiples of this suit every run, however seldom it was saved."""
    given_edges: Indices | None = None
    """For an excerpt, the ``edges`` that keep the blocks of the whole."""
    _starts: dict[int, Indices] = field(default_factory=dict, repr=False)

    @cached_property
    def edges(self) -> Indices:
        """Where each block of the jackknife starts, and where the last one ends.

        The blocks are contiguous, and start about equally many pairs.
        """
        if self.given_edges is not None:
            return self.given_edges
        if not (size := len(self)):
            return np.zeros(N_BLOCKS + 1, dtype=np.intp)
        marks = np.arange(0, size, width := 1 + size // 2**16)
        is_start = np.zeros((len(marks), width), dtype=bool)
        np.not_equal(self.runs, ABSENT, out=is_start.ravel()[:size], where=self.weights > 0)
        counts = is_start.sum(axis=1).cumsum()
        shares = counts[-1] * np.arange(1, N_BLOCKS) / N_BLOCKS
        inner = marks[np.minimum(np.searchsorted(counts, shares, side="right"), len(marks) - 1)]
        return np.concatenate([[0], inner, [size]])

    def __len__(self) -> int:
        return len(self.runs)

    @cached_property
    def n_frames(self) -> int:
        """How many slots hold a frame."""
        return int(np.count_nonzero(self.runs != ABSENT))

    @cached_property
    def is_unbroken(self) -> bool:
        """Whether it is one run with a frame in every slot."""
        return 0 < self.n_frames == len(self) and bool(self.runs[0] == self.runs[-1])

    @cached_property
    def present(self) -> Indices:
        """The slots that hold a frame."""
        return np.flatnonzero(self.runs != ABSENT)

    @cached_property
    def sample(self) -> Indices:
        """The slots of all frames or, of a long record, of a fixed random choice in order."""
        step = max(round(self.n_frames / _SAMPLE_SIZE), 1)
        slots = np.arange(0, len(self) - step + 1, step)
        # A regular choice could fall in step with a cycle, or with the length of the runs.
        slots += np.random.default_rng(0).integers(step, size=len(slots))
        chosen: Indices = slots[self.runs[slots] != ABSENT]
        return chosen

    @property
    def fold_edges(self) -> Indices:
        """Where each fold of the cross-fitting starts, and where the last one ends."""
        return self.edges[:: N_BLOCKS // N_FOLDS]

    def folds(self, slots: Indices) -> Indices:
        """The fold of each slot."""
        return np.searchsorted(self.fold_edges[1:-1], slots, side="right")

    def reaches(self, slots: Indices, n_steps: int | Indices) -> Mask:
        """Whether each slot's run has a frame ``n_steps`` later, or earlier if that is negative."""
        others = slots + n_steps
        reaches: Mask = (others >= 0) & (others < len(self))
        if not self.is_unbroken:
            reaches &= self.runs.take(others, mode="clip") == self.runs.take(slots)
        return reaches

    def starts(self, lag: int) -> Indices:
        """The slots of the sample at which a pair of positive weight starts."""
        if lag not in self._starts:
            sample = self.sample
            self._starts[lag] = sample[self.reaches(sample, lag) & (self.weights[sample] > 0)]
        return self._starts[lag]

    def n_spans(self, lag: int) -> float:
        """About how many pairs fit without overlap. A gap counts only where a pair bridges it."""
        if self.n_frames == len(self):
            return self.n_frames / lag
        return max(self.n_frames / lag, int(np.count_nonzero(np.diff(self.starts(lag) // lag))))

    def pair_weights(self, slots: slice, lag: int) -> Floats:
        """The weight of the pair that starts at each slot; 0 where there is none."""
        if self.is_unbroken:
            return np.ascontiguousarray(self.weights[slots])
        runs = self.runs[slots]
        weights: Floats = self.weights[slots] * (
            (runs == self.runs[shifted(slots, lag)]) & (runs != ABSENT)
        )
        return weights

    def pieces(self, lag: int = 0) -> list[slice]:
        """In short stretches, all slots but the last ``lag``."""
        return spans(len(self) - lag, _PIECE)

    def block_totals(self, piece: slice, labels: Indices, weights: Floats, n_labels: int) -> Floats:
        """For each block, the weight of each label within a piece.

        Labels seldom change, so it is quicker to sum each stay first.
        """
        edges, is_first = self.edges - piece.start, np.ones(len(labels), dtype=bool)
        np.not_equal(labels[1:], labels[:-1], out=is_first[1:])
        is_first[edges[(edges > 0) & (edges < len(labels))]] = True
        firsts = np.flatnonzero(is_first)
        kinds = np.searchsorted(edges[1:-1], firsts, side="right") * n_labels + labels[firsts]
        totals = totals_by(kinds, np.add.reduceat(weights, firsts), N_BLOCKS * n_labels)
        return totals.reshape(N_BLOCKS, n_labels)

    def ladder(self, lag: int) -> Iterator[int]:
        """``lag`` and its doubles, as far as the record holds plenty of pairs that long.

        Where regular gaps leave a double without pairs, as between winters, the next lag that
        has some stands in.
        """
        least, has_gaps = max(len(self.starts(lag)) // 4, 1), self.n_frames < len(self)
        while lag:
            yield lag
            longer = range(2 * lag, 8 * lag + 1 if has_gaps else 2 * lag + 1, 1 + lag // 4)
            is_short = (other for other in longer if 10 * other <= self.n_frames)
            lag = next((other for other in is_short if len(self.starts(other)) >= least), 0)

    def excerpt(self, n_slots: int, length: int) -> tuple["Timeline", Indices]:
        """Evenly spread windows, each a run of its own, and their slots in this timeline."""
        n_windows = max(n_slots // length, N_BLOCKS)
        if 3 * n_windows * length >= 2 * self.n_frames:
            return self, np.arange(len(self))
        firsts = self.sample[np.arange(n_windows) * len(self.sample) // n_windows]
        ends = np.minimum(firsts + length, np.r_[firsts[1:], len(self)])
        slots = np.concatenate([*map(np.arange, firsts, ends)])
        runs = self.runs[slots]
        runs = np.where(runs == ABSENT, ABSENT, runs + np.r_[0, np.diff(slots) > 1].cumsum())
        edges = np.searchsorted(slots, self.edges)
        return Timeline(runs, self.weights[slots], self.interval, edges), slots


def shifted(slots: slice, n_steps: int) -> slice:
    """The slots so many steps later."""
    return slice(slots.start + n_steps, slots.stop + n_steps, slots.step)
