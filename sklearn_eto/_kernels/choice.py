"""The kernel and the precision for an algorithm."""

from typing import Any

import numpy as np

from .._utils.memory import fits
from .dense import BlockwiseKernel, DenseKernel
from .geometry import Geometry
from .protocol import Kernel
from .sparse import SparseKernel

_SMALL_KERNEL = 2**22
"""Entries up to which float32 saves too little to be worth its rounding."""


def make_kernel(algorithm: str, tol: float, geometry: Geometry) -> Kernel:
    """A kernel that has yet to absorb a potential. Dense turns blockwise if it cannot fit."""
    n_entries = len(geometry.rows) * len(geometry.columns)
    dtype = entry_dtype(n_entries, geometry, tol)
    if algorithm == "sparse":
        return SparseKernel(geometry, dtype, tol=tol)
    if algorithm != "blockwise" and fits(n_entries * np.dtype(dtype).itemsize):
        return DenseKernel(geometry, dtype)
    return BlockwiseKernel(geometry, dtype)


def entry_dtype(n_entries: int, geometry: Geometry, tol: float) -> type[np.floating[Any]]:
    """Single precision for a large kernel, where its rounding stays below ``tol``."""
    # An entry can be as large as the reciprocal of its column's weight.
    suffices = tol >= 1e-6 and geometry.weights.min() > 1e-20
    return np.float32 if suffices and n_entries > _SMALL_KERNEL else np.float64
