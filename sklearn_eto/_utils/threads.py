"""Threads for work that releases the GIL, within the limits set for BLAS and OpenMP.

numba's own thread pools are not used: depending on what is installed they abort after
a fork or under concurrent calls, and joblib and Dask do both.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from .typing import Floats

Item = TypeVar("Item")
Result = TypeVar("Result")

_LARGE_PRODUCT = 10**7
"""A product of so many multiplications is worth sharing among the threads."""

_claim = threading.Lock()
"""Held while a thread reads and lowers the limit on BLAS, so that only one takes the cores."""
_team = threading.local()
"""For each thread: whether it is inside ``all_cores``, and any helper threads that it owns."""


@cache
def _native_pools() -> Any:
    return ThreadpoolController()


def _allowed_threads() -> int:
    """The lower of the limits on BLAS and on OpenMP.

    A user's limit applies to every library of a kind, while one library may also lower its own
    count, as deeptime's k-means does. So the largest count of each kind is taken as its limit.
    """
    limits: dict[str, int] = {}
    for pool in _native_pools().info():
        limits[pool["user_api"]] = max(limits.get(pool["user_api"], 1), pool["num_threads"])
    return min(limits.values(), default=1)


@contextmanager
def all_cores() -> Iterator[None]:
    """Hand the cores that BLAS may use over to ``parallel_map``.

    Idle BLAS threads spin, so BLAS is held to one thread meanwhile. A concurrent call sees
    that limit and stays on its own thread, and a nested one keeps the team that it finds.
    """
    with ExitStack() as stack:
        if not getattr(_team, "is_joined", False):
            _join_team()
            stack.callback(vars(_team).clear)
            with _claim:
                size = _allowed_threads()
                if size > 1:
                    stack.enter_context(_native_pools().limit(limits=1, user_api="blas"))
                    helpers = ThreadPoolExecutor(size - 1, initializer=_join_team)
                    _team.helpers, _team.size = stack.enter_context(helpers), size
        yield


@contextmanager
def one_core() -> Iterator[None]:
    """For work in short NumPy calls, between which threads would only queue for the GIL."""
    with all_cores():
        size, _team.size = getattr(_team, "size", 1), 1
        try:
            yield
        finally:
            _team.size = size


@contextmanager
def one_openmp_thread() -> Iterator[None]:
    """Keep scikit-learn's loops on the calling thread. Other threads keep their own limits."""
    with _native_pools().select(user_api="openmp").limit(limits=1):
        yield


def _join_team() -> None:
    _team.is_joined = True


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Map in order: on several threads inside ``all_cores``, else on this one."""
    size = getattr(_team, "size", 1)
    if min(size, len(items)) <= 1:
        return [function(item) for item in items]

    results: dict[int, Result] = {}
    queue = iter(range(len(items)))

    def work() -> None:
        try:
            for index in queue:
                results[index] = function(items[index])
        finally:
            # After an error or an interrupt, leave the other threads nothing to do.
            for _ in queue:
                pass

    helpers = []
    # Once the main thread has ended, Python starts no more helpers, and this one does it all.
    with suppress(RuntimeError):
        for _ in range(size - 1):
            helpers.append(_team.helpers.submit(work))
    _team.size = 1  # The helpers are busy, so a nested map must not wait for them.
    try:
        work()
    finally:
        _team.size = size
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(items))]


def parallel_product(left: Floats, right: Floats) -> Floats:
    """``left @ right``, for use inside ``all_cores``, where BLAS itself has only one thread."""
    if left.size * right.shape[1] < _LARGE_PRODUCT:
        return left @ right
    if len(left) < right.shape[1]:
        return parallel_product(right.T, left.T).T
    product = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    parts = quarters(len(left))
    parallel_map(lambda part: np.matmul(left[part], right, out=product[part]), parts)
    return product


def quarters(size: int) -> list[slice]:
    """Parts for the threads. They do not depend on how many those are, so neither does a result."""
    return spans(size, -(-size // 4))


def spans(stop: int, size: int, start: int = 0) -> list[slice]:
    """Cut ``range(start, stop)`` into slices of at most ``size``."""
    return [slice(first, min(first + size, stop)) for first in range(start, stop, size)]
