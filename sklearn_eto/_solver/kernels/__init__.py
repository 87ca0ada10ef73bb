"""The Gibbs kernel between two clouds, in each of the ways in which it can be held."""

from .blocks import Blocks
from .choice import entry_dtype, expected_entries, make_kernel, negligible_entry
from .dense import DenseKernel
from .geometry import FLOOR, Geometry
from .protocol import MAX_DRIFT, Kernel, Precision
from .repeats import without_repeats
from .scales import diameter, share_above, spacing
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
