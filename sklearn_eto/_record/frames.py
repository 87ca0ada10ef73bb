"""The states of a record, placed on a timeline. This decides which rows pair."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import Floats, Indices, Mask
from .series import Series
from .timeline import ABSENT, Timeline
from .trajectories import Trajectory, stacked_order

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
_STRETCH, _LEAST_SHARE = 32, 0.05
"""The interval at which rows were saved is judged over so many of them, and counts if it holds for
this share of the time. Chance gaps have no common divisor over such a stretch."""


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
    runs: Indices
    """As ``timeline.runs``, but also with the frames that only pairs of weight zero touch."""

    @classmethod
    def of_runs(cls, runs: list[Trajectory], weights: Floats, lag: int | None) -> Self:
        """From runs, with one weight for each stacked row. ``lag`` is None if it is still open."""
        if (order := stacked_order(runs)) is not None:
            weights = weights[order.sources]
        # Uneven weights, as of a weighted ensemble, already say how much a shared row counts.
        if any(run.inheritance for run in runs) and np.ptp(weights[weights > 0]) > 0:
            runs = [replace(run, inheritance=None) for run in runs]
        sides, numbers, size, n_runs, row = [], [], 0, 0, 0
        for run in runs:
            slots, restarts = _slots_in_run(run, size, _LONGEST_GAP + (lag or 0))
            sides.append(Placed(run, slots))
            numbers.append(n_runs + restarts)
            size, n_runs = slots[-1] + 1 if len(run) else size, int(numbers[-1][-1]) + 1
        if order is not None and order.places.min() < 0:
            size += 1  # Rows without a time get a last slot, which holds no frame.
        grid = np.full(size, ABSENT, dtype=np.int32)
        on_grid = weights if size == len(weights) else np.zeros(size)
        for (run, slots), number in zip(sides, numbers, strict=True):
            if run.has_state.all():
                grid[_index(slots)] = number
            else:
                grid[_index(slots)] = np.where(run.has_state, np.int32(number), np.int32(ABSENT))
            if run.inheritance:
                grid[_index(slots[: _n_copies(run)])] = ABSENT
            if on_grid is not weights:
                on_grid[_index(slots)] = weights[row : (row := row + len(run))]
        used = grid if weights.all() else np.where(_is_unused(grid, on_grid, lag), ABSENT, grid)
        timeline = Timeline(used, on_grid, _common_interval(runs))
        return cls(sides, timeline, lag or _first_lag(timeline), True, grid)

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
        return cls(sides, Timeline(grid, on_grid), 1, False, grid)

    @property
    def offsets(self) -> tuple[int, ...]:
        """The delays of a state."""
        return self.sides[0].trajectory.offsets

    @property
    def fitting_lag(self) -> int:
        """The lag to learn functions at: one step, if the runs leave far more pairs that short."""
        n_short, n_long = (len(self.timeline.starts(lag)) for lag in (1, self.lag))
        return 1 if n_short > 2 * n_long else self.lag

    @cached_property
    def is_reweighted(self) -> bool:
        """Whether the weights do more than leave rows out."""
        weights = self.timeline.weights
        return bool(weights.min(where=weights > 0, initial=1) < 1 - 1e-9)

    @property
    def lengths(self) -> list[int]:
        """The number of the input's rows in each run, or in each table of states."""
        sides = self.sides if self.in_time else self.sides[: len(self.sides) // 2]
        return [side.trajectory.n_input_rows for side in sides]

    def is_paired(self, side: int, lag: int) -> Mask:
        """For each row of a trajectory, whether it has a state, and another ``lag`` steps later."""
        run, slots = self.sides[side]
        if isinstance(slots, range) and not run.inheritance:
            return run.has_state & np.pad(run.has_state[lag:], (0, min(lag, len(run))))
        own, slots = self.runs[_index(slots)], np.asarray(slots)
        later = self.runs[slots[slots + lag < len(self.runs)] + lag]
        is_paired = np.zeros(len(own), dtype=bool)
        is_paired[: len(later)] = (own[: len(later)] == later) & (later != ABSENT)
        return is_paired

    def weights_of(self, side: int) -> Floats:
        """The weight of the pair that starts at each row of a trajectory."""
        return self.timeline.weights[_index(self.sides[side].slots)]

    @cached_property
    def row_slots(self) -> slice | Indices:
        """For each of the input's stacked rows, the slot of the frame that stands for it."""
        if not self.in_time:
            return slice(0, len(self.timeline), 2)
        runs = [side.trajectory for side in self.sides]
        if not any(run.steps is not None or run.order or run.inheritance for run in runs):
            return slice(0, len(self.timeline))
        slots = np.concatenate([*map(self._slots_with_inherited, range(len(runs)))])
        order = stacked_order(runs)
        return slots if order is None else np.append(slots, len(self.timeline) - 1)[order.places]

    def slots_of(self, rows: Indices) -> Indices:
        """The slots of some of the stacked rows."""
        slots = self.row_slots
        return rows * (slots.step or 1) if isinstance(slots, slice) else slots[rows]

    def row_shares(self, weights: Floats) -> Floats:
        """The weight of each slot, split evenly among the stacked rows that it stands for."""
        slots = self.row_slots
        if isinstance(slots, slice):
            return np.ascontiguousarray(weights[slots])
        shares: Floats = weights[slots] / np.bincount(slots)[slots]
        return shares

    def locate(self, slots: Indices) -> Indices:
        """(trajectory, row of the input) for slots that hold a row of X, along a new last axis."""
        all_slots, sources, firsts = self._locator
        if isinstance(self.row_slots, slice):
            rows = slots // (self.row_slots.step or 1)
        else:
            rows = np.searchsorted(all_slots, slots)
        rows = rows if sources is None else sources[rows]
        trajectories = np.searchsorted(firsts, rows, side="right") - 1
        return np.stack([trajectories, rows - firsts[trajectories]], axis=-1)

    @cached_property
    def _locator(self) -> tuple[Indices, Indices | None, Indices]:
        """The slots of all rows, the input's row for each, and each run's first row.

        The first is empty, and the second None, where it would merely count.
        """
        runs, slots = [side.trajectory for side in self.sides], np.empty(0, dtype=np.intp)
        if not isinstance(self.row_slots, slice):
            slots = np.concatenate([side.slots for side in self.sides])
        order, firsts = stacked_order(runs), np.cumsum([0, *(run.n_input_rows for run in runs)])
        return slots, None if order is None else order.sources, firsts

    def _slots_with_inherited(self, side: int) -> Indices:
        """The slots of a trajectory's rows, with its ancestors' for those that it has copied."""
        run, own = self.sides[side]
        slots, n_copies = np.array(own, dtype=np.intp), _n_copies(run)
        while n_copies and run.inheritance:
            run, inherited = self.sides[run.inheritance.parent]
            n_older = min(n_copies, _n_copies(run))
            slots[n_older:n_copies], n_copies = inherited[n_older:n_copies], n_older
        return slots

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


def _n_copies(run: Trajectory) -> int:
    """The first rows that count in another run. The last shared one starts this run's own pairs."""
    return run.inheritance.n_rows - 1 if run.inheritance else 0


def _common_interval(runs: list[Trajectory]) -> int:
    """The fewest steps that are a multiple of each interval at which rows were saved for long."""
    times: Counter[int] = Counter()
    for run in runs:
        if run.steps is None or len(run) <= _STRETCH:
            times[1] += len(run)
            continue
        intervals = np.diff(run.steps)
        stretches = intervals[: len(intervals) // _STRETCH * _STRETCH].reshape(-1, _STRETCH)
        for interval in np.gcd.reduce(stretches, axis=1).tolist():
            times[interval] += _STRETCH * interval
    least = _LEAST_SHARE * times.total()
    common = math.lcm(*(interval for interval, time in times.items() if time >= least))
    return common if common < _LONGEST_GAP else 1


def _first_lag(timeline: Timeline) -> int:
    """The shortest lag with plenty of pairs. Rows of NaN, too, can leave none at a lag of one."""
    interval = timeline.interval
    for lag in chain(range(interval, _LONGEST_GAP, interval), range(1, _LONGEST_GAP)):
        if len(timeline.starts(lag)) > len(timeline.sample) / 10:
            return lag
    return 1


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
