"""Dask arrays. Dask is imported only once the user has passed one."""

import operator
import sys
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Data, Floats


def is_dask(data: Data) -> bool:
    """Whether ``data`` is a Dask array."""
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)


def in_memory(data: Data) -> Any:
    """``data``, computed if it is lazy."""
    return data.compute() if is_dask(data) else data


def row_blocks(array: Any, like: Any) -> list[tuple[slice, Any]]:
    """The rows and the delayed value of each block, with whole rows cut as in ``like``."""
    import dask.array

    heights = dask.array.asanyarray(like).chunks[0]
    array = dask.array.asanyarray(array).rechunk((heights, -1))
    ends = np.cumsum(heights).tolist()
    rows = [slice(end - height, end) for end, height in zip(ends, heights, strict=True)]
    blocks = zip(rows, array.to_delayed().ravel(), strict=True)
    return [(rows, block) for rows, block in blocks if rows.stop > rows.start]


def sum_on_workers(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]]) -> Any:
    """Add up ``function(*call)`` in a tree of pure tasks, which Dask can rerun after a loss."""
    from dask.delayed import delayed

    task = _shipped_once(function)
    level = [task(*call) for call in calls]
    while len(level) > 1:
        level = [delayed(reduce)(operator.add, level[group]) for group in spans(len(level), 8)]
    return level[0].compute()


def stack_lazily(
    function: Callable[..., Floats],
    calls: Sequence[tuple[Any, ...]],
    shapes: Sequence[tuple[int, int]],
) -> Any:
    """A Dask array whose blocks are ``function(*call)``."""
    import dask.array

    task = _shipped_once(function)
    blocks = zip(calls, shapes, strict=True)
    return dask.array.concatenate(
        [dask.array.from_delayed(task(*call), shape, dtype=float) for call, shape in blocks]
    )


def _shipped_once(function: Callable[..., Any]) -> Callable[..., Any]:
    """Delay calls to ``function``, which the graph holds once with the model inside it."""
    from dask.delayed import delayed

    shipped = delayed(_Opaque(function), traverse=False)
    return lambda *arguments: delayed(_Opaque.call)(shipped, *arguments)


class _Opaque:
    """Keeps Dask from taking a function for a task."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def call(self, *arguments: Any) -> Any:
        return self._function(*arguments)
