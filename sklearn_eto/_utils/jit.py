"""The one way in which this package compiles a function."""

from collections.abc import Callable
from functools import wraps
from pickle import UnpicklingError
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_ERRORS = (OSError, EOFError, UnpicklingError)
"""From a cache on a full disk, or one with an empty or damaged file."""


def compiled(*, reorder: bool = False) -> Callable[[Function], Function]:
    """Compile on first use, cache on disk where that works, and release the GIL.

    ``reorder`` lets the compiler regroup arithmetic, without which no sum is vectorised.
    """
    fastmath = {"reassoc", "contract", "nsz"} if reorder else False
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}

    def decorate(function: Function) -> Function:
        uncached = numba.njit(**options)(function)
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # no writable cache folder
            dispatcher = uncached

        @wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal dispatcher
            try:
                return dispatcher(*arguments)
            except _CACHE_ERRORS:  # raised while compiling, so nothing has run yet
                dispatcher = uncached
                return dispatcher(*arguments)

        # Lets one compiled function call another.
        overload(call, jit_options=options, strict=False)(lambda *_: function)
        return cast(Function, call)

    return decorate
