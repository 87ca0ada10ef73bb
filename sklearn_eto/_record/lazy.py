"""Dask arrays. Dask is imported only once the user has passed one."""

import operator
import sys
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Data, Floats, Indices


def is_dask(data: Data) -> bool:
    """Whether ``data`` is a Dask array."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)


def rows_of(values: Any, rows: slice | Indices) -> Any:
    """``values[rows]``. For short rows ``take`` is far quicker, but it copies a strided table."""
    is_plain = isinstance(values, np.ndarray) and values.flags.c_contiguous
    return values.take(rows, axis=0) if is_plain and not isinstance(rows, slice) else values[rows]


def in_memory(data: Data) -> Any:
    """``data``, computed if it is lazy."""
    return data.compute() if is_dask(data) else data


def blocks(array: Any) -> list[slice]:
    """The rows of each block of a Dask array that has any, or all rows of another array."""
    ends = np.cumsum([0, *array.chunks[0]] if is_dask(array) else [0, len(array)]).tolist()
    return [slice(start, stop) for start, stop in pairwise(ends) if stop > start]


def row_windows(array: Any, windows: Sequence[slice]) -> list[Any]:
    """A delayed array for each window of whole rows. Windows may overlap and span blocks."""
    import dask.array
    from dask.delayed import delayed

    array = dask.array.asanyarray(array).rechunk({1: -1})
    values, ends = array.to_delayed().ravel(), np.cumsum([0, *array.chunks[0]])

    def gather(rows: slice) -> Any:
        first, last = np.searchsorted(ends, [rows.start, rows.stop - 1], side="right") - 1
        # Cutting each block where it lies sends only the overlap to another worker.
        pieces = [
            values[k][int(max(rows.start - ends[k], 0)) : int(rows.stop - ends[k])]
            for k in range(first, last + 1)
        ]
        return pieces[0] if len(pieces) == 1 else delayed(_join)(*pieces)

    return [gather(rows) for rows in windows]


def _join(*pieces: Any) -> Any:
    return (np.ma.concatenate if any(map(np.ma.isMA, pieces)) else np.concatenate)(pieces)


def call_later(function: Callable[..., Any], *arguments: Any) -> Any:
    """The delayed value of a call."""
    return _shipped_once(function)(*arguments)


def map_on_workers(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """``function`` of each delayed item."""
    from dask.base import compute

    return list(compute(*map(_shipped_once(function), items)))


def sum_on_workers(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Any:
    """Add up ``function(*call)`` in a tree of pure tasks, which Dask can rerun after a loss."""
    from dask.delayed import delayed

    task = _shipped_once(function)
    level = [task(*call) for call in calls]
    while len(level) > 1:  # Eight at a time, so that no worker has to hold every summand.
        level = [delayed(reduce)(operator.add, level[group]) for group in spans(len(level), 8)]
    return level[0].compute()


def stack_lazily(
    function: Callable[..., Floats],
    calls: Sequence[tuple[Any, ...]],
    heights: Sequence[int],
    width: int,
) -> Any:
    """A Dask array whose blocks are ``function(*call)``."""
    import dask.array

    task = _shipped_once(function)
    parts = [
        dask.array.from_delayed(task(*call), (height, width), dtype=float)
        for call, height in zip(calls, heights, strict=True)
    ]
    return dask.array.concatenate(parts) if parts else dask.array.empty((0, width))


def _shipped_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Delay calls to ``function``, which the graph holds once with the model inside it."""
    from dask.delayed import delayed

    shipped = delayed(_Opaque(function), traverse=False)
    return lambda *arguments: delayed(_Opaque.call)(shipped, *arguments)


class _Opaque:
    """Hides a function from Dask, which would otherwise take it for a task to run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def call(self, *arguments: Any) -> Any:
        return self._function(*arguments)
