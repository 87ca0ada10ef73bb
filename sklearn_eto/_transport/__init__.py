"""Entropic transport between two weighted clouds. Nothing here knows of dynamics.

Potentials are in units of epsilon throughout.
"""

from .costs import Cost, Euclidean, SquaredMetric, block_rows, gaussian
from .kernels import BlockwiseKernel, DenseKernel, Geometry, Kernel
from .mixture import Mixture
from .plan import Averaging, Plan
from .sinkhorn import ARRAYS_HELD
from .solver import Solver
from .sparse import SparseKernel, expected_entries

__all__ = [
    "ARRAYS_HELD",
    "Averaging",
    "BlockwiseKernel",
    "Cost",
    "DenseKernel",
    "Euclidean",
    "Geometry",
    "Kernel",
    "Mixture",
    "Plan",
    "Solver",
    "SparseKernel",
    "SquaredMetric",
    "block_rows",
    "expected_entries",
    "gaussian",
]
