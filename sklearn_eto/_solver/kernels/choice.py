"""The kernel and the precision for an algorithm."""

import math
from functools import partial

import numpy as np

from ..._utils.memory import fits
from .dense import DenseKernel
from .geometry import Geometry
from .protocol import Kernel, Precision
from .repeats import without_repeats
from .scales import share_above

_MOSTLY_FULL = 0.45
"""If a larger share of its entries matters, a kernel keeps them all. A judgement."""

_SMALL_KERNEL = 2**22
"""A kernel with up to this many entries stays in float64, where it takes only 32 MiB."""


def make_kernel(algorithm: str, tol: float, geometry: Geometry) -> Kernel:
    """A kernel that has yet to absorb a potential.

    A dense one that would not fit in memory is computed block by block instead.
    """
    return without_repeats(partial(_kernel_for, algorithm, tol), geometry)


def _kernel_for(algorithm: str, tol: float, geometry: Geometry) -> Kernel:
    if geometry.is_small and algorithm not in ("sparse", "blockwise"):
        return DenseKernel(geometry)
    from .tiled import BlockwiseKernel, TiledKernel

    n_entries = len(geometry.rows) * len(geometry.columns)
    dtype, cutoff = entry_dtype(n_entries, geometry, tol), negligible_entry(tol)
    if algorithm == "sparse":
        return TiledKernel(geometry, cutoff, dtype)
    # A kernel that leaves entries out has to be built again as the potential moves, which is
    # worth it only if it leaves out many.
    if share_above(geometry, math.log(cutoff / len(geometry.columns))) > _MOSTLY_FULL:
        cutoff = 0
    if algorithm != "blockwise" and fits(n_entries * np.dtype(dtype).itemsize):
        return TiledKernel(geometry, cutoff, dtype)
    return BlockwiseKernel(geometry, cutoff)


def negligible_entry(tol: float) -> float:
    """The least entry that a kernel has to keep."""
    return min(tol, 1e-6)


def expected_entries(geometry: Geometry, tol: float) -> float:
    """An estimate of how many entries the tiled kernel would hold."""
    n_rows, n_columns = len(geometry.rows), len(geometry.columns)
    reached = n_columns * share_above(geometry, math.log(negligible_entry(tol) / n_columns))
    # A tile holds every column that any of its rows reaches. In more dimensions the rows have fewer
    # columns in common, so the tile holds more that each single row does not need.
    overhead = min(1.2 ** min(geometry.rows.shape[1], 12), 8)
    return float(n_rows * min(max(overhead * reached, 48), n_columns))


def entry_dtype(n_entries: int, geometry: Geometry, tol: float) -> Precision:
    """Single precision for a large kernel, where its rounding stays below ``tol``."""
    # An entry can be as large as the reciprocal of its column's weight.
    suffices = tol >= 1e-6 and geometry.weights.min() > 1e-20
    return np.float32 if suffices and n_entries > _SMALL_KERNEL else np.float64
