"""The Gibbs kernel between two clouds, in each of the ways in which it can be held."""

from .choice import entry_dtype, make_kernel
from .dense import BlockwiseKernel, DenseKernel
from .geometry import Geometry
from .loops import FLOOR
from .protocol import MAX_DRIFT, Kernel
from .scales import diameter, spacing
from .sparse import SparseKernel, expected_entries

__all__ = [
    "FLOOR",
    "MAX_DRIFT",
    "BlockwiseKernel",
    "DenseKernel",
    "Geometry",
    "Kernel",
    "SparseKernel",
    "diameter",
    "entry_dtype",
    "expected_entries",
    "make_kernel",
    "spacing",
]
