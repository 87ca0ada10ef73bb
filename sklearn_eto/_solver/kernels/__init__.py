"""The Gibbs kernel between two clouds, in each of the ways in which it can be held."""

import importlib
from typing import TYPE_CHECKING, Any

from .choice import entry_dtype, expected_entries, make_kernel, negligible_entry
from .dense import DenseKernel
from .geometry import FLOOR, Geometry
from .protocol import MAX_DRIFT, Kernel, Precision
from .repeats import without_repeats
from .scales import diameter, share_above, spacing

if TYPE_CHECKING:
    from .blocks import Blocks
    from .tiled import BlockwiseKernel, TiledKernel

__all__ = [
    "FLOOR",
    "MAX_DRIFT",
    "Blocks",
    "BlockwiseKernel",
    "DenseKernel",
    "Geometry",
    "Kernel",
    "Precision",
    "TiledKernel",
    "diameter",
    "entry_dtype",
    "expected_entries",
    "make_kernel",
    "negligible_entry",
    "share_above",
    "spacing",
    "without_repeats",
]

_COMPILED = {"Blocks": ".blocks", "BlockwiseKernel": ".tiled", "TiledKernel": ".tiled"}
"""These load the compiler on first use, so write ``kernels.Blocks`` where it is needed."""


def __getattr__(name: str) -> Any:
    if name in _COMPILED:
        return getattr(importlib.import_module(_COMPILED[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
