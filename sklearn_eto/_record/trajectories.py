"""A table read as states in time: with delays, missing rows and gaps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Array, Floats, Indices, Mask
from . import lazy
from .indexes import read_times
from .tables import CHUNK_ENTRIES, Table
from .times import NO_STEP

Part = TypeVar("Part")


class Order(NamedTuple):
    """How a trajectory's rows, one for each time step, were taken from those of the input."""

    sources: Indices
    """For each row of the trajectory, its row in the input."""
    places: Indices
    """For each row of the input, the row of the trajectory that stands for it, or −1."""


class Inheritance(NamedTuple):
    """The first rows of a run, which are also the first rows of another."""

    parent: int
    n_rows: int


@dataclass(frozen=True)
class Trajectory:
    """The state at each row of a table: the rows ``offsets`` steps back, side by side.

    This is the delay embedding of Takens (1981). States are made when they are loaded.
    """

    table: Table
    offsets: tuple[int, ...] = (0,)
    skip_missing: bool = False
    """Whether a row with NaN counts as absent. Otherwise it is an error to load one."""
    steps: Indices | None = None
    """The time step of each row, ascending, if some steps have no row."""
    order: Order | None = None
    """None if the rows are those of the input, as they stand."""
    inheritance: Inheritance | None = None

    @classmethod
    def placed(
        cls, table: Table, offsets: tuple[int, ...], skip_missing: bool, steps: Indices | None
    ) -> Self:
        """The rows in the order of their steps. Of those that share one, the first is taken.

        The last step takes its newest row, since a forecast goes on from there.
        """
        if steps is None or (steps[0] != NO_STEP and np.all(steps[1:] > steps[:-1])):
            return cls(table, offsets, skip_missing, steps)
        distinct, sources, places = np.unique(steps, return_index=True, return_inverse=True)
        if distinct[0] == NO_STEP:
            distinct, sources, places = distinct[1:], sources[1:], places - 1
        last = np.flatnonzero(steps == distinct[-1])
        if len(last) > 1 and (times := read_times(table.index)):
            sources[-1] = last[times.values[last].argmax()]
        gapped = None if distinct[-1] + 1 == len(distinct) else distinct
        return cls(table[sources], offsets, skip_missing, gapped, Order(sources, places))

    def __len__(self) -> int:
        return len(self.table)

    @property
    def n_input_rows(self) -> int:
        return len(self) if self.order is None else len(self.order.places)

    @property
    def history(self) -> int:
        """How many steps a state reaches back."""
        return max(self.offsets)

    @property
    def chunk_rows(self) -> int:
        """How many states to load at a time."""
        return max(CHUNK_ENTRIES // (self.table.n_features * len(self.offsets)), 1)

    @cached_property
    def has_state(self) -> Mask:
        """For each row, whether it and the rows that its state takes in are all there."""
        if self.history >= (len(self) if self.steps is None else self.steps[-1] + 1):
            return np.zeros(len(self), dtype=bool)
        is_there = np.ones(len(self), dtype=bool)
        if self.skip_missing:
            is_there = ~np.concatenate(self.table.scan_gaps(_rows_with_gaps))
        has_state = is_there
        for offset in filter(None, self.offsets):
            has_state = has_state & self._held_before(is_there, offset)
        return has_state

    def shifted(self, rows: Indices, n_steps: int) -> Indices:
        """The row ``n_steps`` after each, or before for a negative number; −1 if there is none."""
        if self.steps is None:
            moved = rows + n_steps
            return np.where((moved >= 0) & (moved < len(self)), moved, -1)
        return rows_at(self.steps, self.steps[rows] + n_steps)

    def load(self, rows: Indices) -> Floats:
        """The states at rows that have one."""
        if not self.history:
            return self.table.load(rows)
        members = np.column_stack([self.shifted(rows, -offset) for offset in self.offsets])
        values = self.table.load(members.ravel())
        return values.reshape(len(rows), len(self.offsets) * values.shape[1])

    def lazy_windows(self, windows: Sequence[slice]) -> list[Any]:
        """``self[window]`` for each, as a delayed value that a Dask worker gets in memory."""
        values = lazy.row_windows(self.table.values, windows)
        shells = (
            Trajectory(
                self.table.with_values(None, self.table.rows[rows]),
                self.offsets,
                self.skip_missing,
                None if self.steps is None else self.steps[rows],
            )
            for rows in windows
        )
        return [
            lazy.call_later(shell._filled, part) for shell, part in zip(shells, values, strict=True)
        ]

    def _held_before(self, condition: Mask, n_steps: int) -> Mask:
        """For each row, whether there is one ``n_steps`` earlier at which ``condition`` holds."""
        if self.steps is not None:
            return np.append(condition, False)[self.shifted(np.arange(len(self)), -n_steps)]
        return np.concatenate([np.zeros(n_steps, dtype=bool), condition[:-n_steps]])

    def _filled(self, values: Array) -> "Trajectory":
        """Put back the values, which reach a worker apart from the rest of the trajectory."""
        return replace(self, table=replace(self.table, values=values))


def rows_at(steps: Indices, wanted: Indices) -> Indices:
    """Where each wanted step stands among the ascending ``steps``; −1 if it is not there."""
    rows = np.minimum(np.searchsorted(steps, wanted), len(steps) - 1)
    return np.where(steps[rows] == wanted, rows, -1)


def stacked_order(runs: list[Trajectory]) -> Order | None:
    """The order of the stacked rows of some runs, or None if all stand as in the input."""
    if all(run.order is None for run in runs):
        return None
    sources, places, n_own, n_input = [], [], 0, 0
    for run in runs:
        order = run.order or Order(np.arange(len(run)), np.arange(len(run)))
        sources.append(n_input + order.sources)
        places.append(np.where(order.places < 0, -1, n_own + order.places))
        n_own, n_input = n_own + len(run), n_input + run.n_input_rows
    return Order(np.concatenate(sources), np.concatenate(places))


def map_states(
    function: Callable[[Floats], Floats], trajectories: list[Trajectory], width: int
) -> Any:
    """Stack ``function`` of the state at each row of the input, with NaN for a row that has none.

    It goes chunk by chunk, and gives a lazy Dask array if a trajectory is lazy.
    """
    is_lazy = any(each.table.is_lazy for each in trajectories)
    values = (_map_lazily if is_lazy else _map_in_chunks)(function, trajectories, width)
    if (order := stacked_order(trajectories)) is None:
        return values
    return np.concatenate([values, np.full((1, width), np.nan)])[order.places]


def _map_in_chunks(
    function: Callable[[Floats], Floats], trajectories: list[Trajectory], width: int
) -> Any:
    out = np.full((sum(map(len, trajectories)), width), np.nan)

    def chunks() -> Iterator[tuple[Indices, Floats]]:
        first_row = 0
        for each in trajectories:
            for chunk in spans(len(each), each.chunk_rows):
                if (rows := chunk.start + np.flatnonzero(each.has_state[chunk])).size:
                    yield first_row + rows, each.load(rows)
            first_row += len(each)

    for batch in batches(chunks(), lambda chunk: chunk[1].size):
        rows, states = map(np.concatenate, zip(*batch, strict=True))
        out[rows] = function(states)
    return out


def batches(parts: Iterable[Part], n_entries: Callable[[Part], int]) -> Iterator[list[Part]]:
    """Group small parts into chunks, so that many short runs cost no more than one long one."""
    batch, size = [], 0
    for part in parts:
        batch.append(part)
        if (size := size + n_entries(part)) > CHUNK_ENTRIES // 2:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _map_lazily(
    function: Callable[[Floats], Floats], trajectories: list[Trajectory], width: int
) -> Any:
    calls: list[tuple[Any, int]] = []
    for each in trajectories:
        blocks = lazy.blocks(each.table.values)
        windows = [slice(max(rows.start - each.history, 0), rows.stop) for rows in blocks]
        heights = (rows.stop - rows.start for rows in blocks)
        calls += zip(each.lazy_windows(windows), heights, strict=True)
    task = partial(_map_last_rows, function, width)
    return lazy.stack_lazily(task, calls, [height for _, height in calls], width)


def _map_last_rows(
    function: Callable[[Floats], Floats], width: int, window: Trajectory, n_rows: int
) -> Any:
    return map_states(function, [window], width)[-n_rows:]


def _rows_with_gaps(gaps: Mask) -> Mask:
    """Most tables have none, and a look at the whole is far quicker than one at each row."""
    return np.asarray(gaps.any(axis=1)) if gaps.any() else np.zeros(len(gaps), dtype=bool)
