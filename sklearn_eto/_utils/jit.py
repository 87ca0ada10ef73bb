"""The one way in which this package compiles a function.

Loading numba takes longer than a small fit. So a module with compiled functions is imported only
inside the functions that need it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(*, reorder: bool = False) -> Callable[[Function], Function]:
    """Compile on first use, cache on disk, and release the GIL.

    ``reorder`` lets the compiler regroup arithmetic, without which no sum is vectorised.
    """
    fastmath = {"reassoc", "contract", "nsz"} if reorder else False
    compile_ = numba.njit(cache=True, nogil=True, fastmath=fastmath, error_model="numpy")

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, compile_(function))
        except RuntimeError as error:
            error.add_note("Set NUMBA_CACHE_DIR to a folder that you can write to.")
            raise

    return decorate
