"""The states of a record, placed on a timeline."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import Floats, Indices, Mask
from . import Trajectory
from .series import Series
from .timeline import ABSENT, Timeline

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_PILOT_FRAMES = 40_000
"""The functions are learnt on this many frames of a long record, its *pilot*. That gives a cell
some hundred pairs."""
_PILOT_ENTRIES = 2 * 10**7
"""A wide record gets a shorter pilot, of this many numbers, which take 160 MB."""
_WINDOW = 512
"""The pilot is made of windows of up to this many consecutive frames, but of at least four lags."""
_LONGEST_GAP = 1000
"""A gap that exceeds the lag by more steps than this starts a new run, and so takes up no slots."""


class Placed(NamedTuple):
    """A trajectory, and the slots of its rows."""

    trajectory: Trajectory
    slots: range | Indices


class Pilot(NamedTuple):
    """The states of a short record, or of windows of a long one."""

    states: Series
    origins: Indices
    """For each slot of the pilot, its slot in the whole record."""


@dataclass(frozen=True)
class Frames:
    """Trajectories, or pairs of which each counts as a run of two frames.

    Every pair counts, whatever the operator's stride, which would miss rare crossings.
    """

    sides: list[Placed]
    """One for each trajectory, and then one for each table of images."""
    timeline: Timeline
    lag: int
    in_time: bool
    """Whether these are trajectories."""

    @classmethod
    def of_runs(cls, runs: list[Trajectory], weights: Floats, lag: int | None) -> Self:
        """From runs, with one weight for each stacked row. ``lag`` is None if it is still open."""
        sides, numbers, size, n_runs, row = [], [], 0, 0, 0
        for run in runs:
            slots, restarts = _slots_in_run(run, size, _LONGEST_GAP + (lag or 0))
            sides.append(Placed(run, slots))
            numbers.append(n_runs + restarts)
            size, n_runs = slots[-1] + 1 if len(run) else size, int(np.max(numbers[-1])) + 1
        grid = np.full(size, ABSENT, dtype=np.int32)
        on_grid = weights if size == len(weights) else np.zeros(size)
        for (run, slots), number in zip(sides, numbers, strict=True):
            grid[_index(slots)] = np.where(run.has_state, np.int32(number), np.int32(ABSENT))
            if on_grid is not weights:
                on_grid[_index(slots)] = weights[row : (row := row + len(run))]
        if not weights.all():
            grid[_is_unused(grid, on_grid, lag)] = ABSENT
        timeline = Timeline.of(grid, on_grid)
        # A record that lacks every other row has no pair at a lag of one.
        counts = ((each, len(timeline.starts(each))) for each in range(1, _LONGEST_GAP))
        plenty = (each for each, count in counts if count > len(timeline.sample) / 10)
        return cls(sides, timeline, lag or next(plenty, 1), True)

    @classmethod
    def of_pairs(cls, states: list[Trajectory], images: list[Trajectory], weights: Floats) -> Self:
        """With one weight for each pair."""
        firsts = (2 * np.cumsum([0, *map(len, states)])).tolist()
        sides = [
            Placed(table, range(first + offset, first + 2 * len(table), 2))
            for offset, tables in enumerate([states, images])
            for table, first in zip(tables, firsts, strict=False)
        ]
        is_whole = [x.has_state & y.has_state for x, y in zip(states, images, strict=True)]
        is_used = np.concatenate(is_whole) & (weights > 0)
        grid = np.where(is_used, np.arange(len(weights), dtype=np.int32), ABSENT).repeat(2)
        on_grid = np.c_[weights, np.zeros(len(weights))].ravel()
        return cls(sides, Timeline.of(grid, on_grid), 1, False)

    @property
    def offsets(self) -> tuple[int, ...]:
        """The delays of a state."""
        return self.sides[0].trajectory.offsets

    @property
    def fitting_lag(self) -> int:
        """The lag to learn functions at: one step, if the runs leave far more pairs that short."""
        n_short, n_long = (len(self.timeline.starts(lag)) for lag in (1, self.lag))
        return 1 if n_short > 2 * n_long else self.lag

    @property
    def is_reweighted(self) -> bool:
        """Whether the weights do more than leave rows out."""
        weights = self.timeline.weights
        return bool(weights.min(where=weights > 0, initial=1) < 1 - 1e-9)

    @cached_property
    def row_slots(self) -> slice | Indices:
        """The slot of each of the stacked rows."""
        if not self.in_time:
            return slice(0, len(self.timeline), 2)
        if all(isinstance(side.slots, range) for side in self.sides):
            return slice(0, len(self.timeline))
        return np.concatenate([np.asarray(side.slots, dtype=np.intp) for side in self.sides])

    def slots_of(self, rows: Indices) -> Indices:
        """The slots of some of the stacked rows."""
        slots = self.row_slots
        return rows * (slots.step or 1) if isinstance(slots, slice) else slots[rows]

    def locate(self, slots: Indices) -> Indices:
        """(trajectory, row in it) for slots that hold a row of X, along a new last axis."""
        if isinstance(self.row_slots, slice):
            rows = slots // (self.row_slots.step or 1)
        else:
            rows = np.searchsorted(self.row_slots, slots)
        firsts = np.cumsum([0, *(len(side.slots) for side in self.sides)])
        trajectories = np.searchsorted(firsts, rows, side="right") - 1
        return np.stack([trajectories, rows - firsts[trajectories]], axis=-1)

    def check_reach(self, n_steps: int, cause: str) -> None:
        """Require some trajectory to hold two states ``n_steps`` apart."""
        runs = self.timeline.runs
        if not np.any((runs[n_steps:] == runs[:-n_steps]) & (runs[n_steps:] != ABSENT)):
            longest = max(len(side.slots) for side in self.sides)
            raise ValueError(
                f"{cause} needs states {n_steps:,} rows apart, and there are none; the longest "
                f"trajectory has {longest:,} rows. Lower it, or give longer ones."
            )

    @cached_property
    def pilot(self) -> Pilot:
        """The part of the record that is loaded to learn the functions from."""
        first = self.sides[0].trajectory
        columns = first.table.columns
        width = len(first.offsets) * (first.table.n_features if columns is None else columns.sum())
        size = min(_PILOT_FRAMES, _PILOT_ENTRIES // width)
        timeline, origins = self.timeline.excerpt(size, max(min(_WINDOW, size // 40), 4 * self.lag))
        states = np.zeros((len(timeline), width))
        present = timeline.present
        wanted = origins[present]
        for trajectory, slots in self.sides:
            if len(slots):
                within = slice(*np.searchsorted(wanted, [slots[0], slots[-1] + 1]))
                rows, is_own = _rows_at(slots, wanted[within])
                if rows.size:
                    states[present[within][is_own]] = trajectory.load(rows)
        return Pilot(Series(timeline, width, states), origins)


def _slots_in_run(run: Trajectory, first: int, longest_gap: int) -> tuple[range | Indices, Indices]:
    """The slot of each row, and how often the run has started anew before it."""
    if run.steps is None:
        return range(first, first + len(run)), np.zeros(1, dtype=np.intp)
    gaps = np.diff(run.steps, prepend=run.steps[0])
    is_long = gaps > longest_gap
    return first + np.where(is_long, 1, gaps).cumsum(), is_long.cumsum()


def _is_unused(runs: Indices, weights: Floats, lag: int | None) -> Mask:
    """The frames that only pairs of weight zero touch, which may hold anything."""
    is_unused: Mask = weights == 0
    if lag is None or lag >= len(runs):
        return is_unused
    is_pair = (runs[:-lag] == runs[lag:]) & (runs[lag:] != ABSENT)
    counts = is_pair & ~is_unused[:-lag]
    # Mark every image as unused, and then clear both ends of each pair that has weight.
    is_unused[lag:] |= is_pair
    is_unused[lag:] &= ~counts
    is_unused[:-lag] &= ~counts
    return is_unused


def _index(slots: range | Indices) -> slice | Indices:
    return slice(slots.start, slots.stop, slots.step) if isinstance(slots, range) else slots


def _rows_at(slots: range | Indices, wanted: Indices) -> tuple[Indices, Mask]:
    """The rows that stand at some slots, and which of the slots have one."""
    if isinstance(slots, range):
        rows, rest = np.divmod(wanted - slots.start, slots.step)
        return rows[rest == 0], rest == 0
    return np.searchsorted(slots, wanted), np.ones(len(wanted), dtype=bool)
