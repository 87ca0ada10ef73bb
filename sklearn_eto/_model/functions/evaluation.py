"""A function of the state, evaluated once at each frame of a record of any size."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import groupby, islice
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._record import Trajectory, lazy
from ..._record.frames import Frames
from ..._record.series import Series
from ..._record.timeline import ABSENT
from ..._record.trajectories import batches
from ..._utils.threads import all_cores, parallel_map, spans
from ..._utils.typing import Floats, Indices, ProgressCallback

Item = TypeVar("Item")
StateFunction: TypeAlias = Callable[[Floats, int], Floats]
"""Maps states, and the fold that they lie in, to one row of values for each."""

_AT_A_TIME = 8
"""The number of chunks that are handed out together, to keep the threads or the workers busy."""
_LEAST_WIDTH = 16
"""Narrow states are chunked as if they had this many columns, since their functions take more room
than they do."""


class _Part(NamedTuple):
    """Rows of one trajectory that hold a frame, all in one fold."""

    trajectory: Trajectory
    rows: Indices
    slots: Indices
    fold: int


def evaluate(
    frames: Frames, function: StateFunction, width: int, progress: ProgressCallback = lambda: None
) -> Series:
    """``function`` at every frame. ``progress`` is called after each chunk."""
    series = Series(frames.timeline, width)
    with all_cores():
        if frames.pilot.states.timeline is frames.timeline:
            rounds = _from_pilot(frames.pilot.states, function, series)
        elif any(side.trajectory.table.is_lazy for side in frames.sides):
            rounds = _on_workers(frames, function, series)
        else:
            rounds = _from_tables(frames, function, series)
        for _ in rounds:
            progress()
    return series


def _from_pilot(states: Series, function: StateFunction, series: Series) -> Iterator[None]:
    present = states.timeline.present
    parts = np.split(present, np.searchsorted(present, states.timeline.fold_edges[1:-1]))

    def fill(fold: int) -> None:
        series[parts[fold]] = function(states[parts[fold]], fold)

    yield from parallel_map(fill, [fold for fold, slots in enumerate(parts) if slots.size])


def _from_tables(frames: Frames, function: StateFunction, series: Series) -> Iterator[None]:
    def fill(chunks: list[_Part]) -> None:
        loaded = [chunk.trajectory.load(chunk.rows) for chunk in chunks]
        states = loaded[0] if len(loaded) == 1 else np.concatenate(loaded)
        series[np.concatenate([chunk.slots for chunk in chunks])] = function(states, chunks[0].fold)

    width = max(frames.pilot.states.width, _LEAST_WIDTH)
    chunks = _chunks(frames, lambda trajectory: spans(len(trajectory), _chunk_rows(trajectory)))
    tasks = (
        batch
        for _, in_fold in groupby(chunks, lambda chunk: chunk.fold)
        for batch in batches(in_fold, lambda chunk: len(chunk.rows) * width)
    )
    for group in _groups(tasks):
        yield from parallel_map(fill, group)


def _on_workers(frames: Frames, function: StateFunction, series: Series) -> Iterator[None]:
    history = max(frames.offsets)
    for group in _groups(_chunks(frames, lambda trajectory: lazy.blocks(trajectory.table.values))):
        tasks = []
        for _, members in groupby(group, lambda chunk: id(chunk.trajectory)):
            chunks = list(members)
            windows = [slice(max(int(c.rows[0]) - history, 0), int(c.rows[-1]) + 1) for c in chunks]
            loaded = chunks[0].trajectory.lazy_windows(windows)
            tasks += [
                (states, chunk.rows - window.start, chunk.fold)
                for states, chunk, window in zip(loaded, chunks, windows, strict=True)
            ]
        results = lazy.map_on_workers(partial(_in_window, function), tasks)
        for chunk, values in zip(group, results, strict=True):
            series[chunk.slots] = values
            yield


def _in_window(function: StateFunction, task: tuple[Trajectory, Indices, int]) -> Floats:
    window, rows, fold = task
    parts = spans(len(rows), _chunk_rows(window))
    return np.concatenate([function(window.load(rows[part]), fold) for part in parts])


def _chunks(frames: Frames, cut: Callable[[Trajectory], list[slice]]) -> Iterator[_Part]:
    """Each trajectory cut into spans of rows, and those again where a fold ends."""
    timeline = frames.timeline
    for trajectory, placement in frames.sides:
        for span in cut(trajectory):
            placed = placement[span]
            slots = (
                np.arange(placed.start, placed.stop, placed.step)
                if isinstance(placed, range)
                else placed
            )
            if not (rows := np.flatnonzero(timeline.runs[slots] != ABSENT)).size:
                continue
            slots = slots[rows]
            first, last = timeline.folds(slots[[0, -1]]).tolist()
            for fold in range(first, last + 1):
                part = slice(*np.searchsorted(slots, timeline.fold_edges[fold : fold + 2]))
                if part.stop > part.start:
                    yield _Part(trajectory, span.start + rows[part], slots[part], fold)


def _chunk_rows(trajectory: Trajectory) -> int:
    return max(trajectory.chunk_rows // max(_LEAST_WIDTH // trajectory.table.n_features, 1), 1)


def _groups(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while group := list(islice(remaining, _AT_A_TIME)):
        yield group
