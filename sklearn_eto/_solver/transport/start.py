"""Starting potentials, from problems in which close points are merged."""

from dataclasses import replace

import numpy as np

from ..._utils.typing import Floats, Indices
from ..._utils.weighted import lexicographic_ranks, representatives, totals_by
from ..geometry.bisection import MAX_AXES, cells_of_width, main_coordinates
from ..geometry.cells import membership
from ..geometry.costs import Euclidean
from ..geometry.distances import ALL, FEW_POINTS
from ..kernels import Geometry, entry_dtype, spacing
from .conditional import log_partition
from .sinkhorn import pot_sinkhorn

# These numbers are judgements. They affect only how good the start is, and so the speed.

_POT_CELLS = 128
"""The number of cells in the problem that POT solves for a start.

Errors on a finer scale are those that Sinkhorn's first passes remove quickly.
"""

_POT_TOL = 1e-3
"""The marginal error to which that problem is solved. The cells themselves cause a larger one."""

_BOX_WIDTH = 0.5
"""The width, in units of √ε, of the boxes whose points an early stage merges."""


def cold_start(geometry: Geometry, masses: Floats) -> Floats:
    """POT's column potential between a few cells, extended to all columns.

    Both clouds share the cells, which keep their masses. A random subsample would add an
    imbalance of its own, far larger than the one to be solved for.
    """
    cost = geometry.cost
    coordinates = main_coordinates(cost.canonical(geometry.rows), cost.canonical(geometry.columns))
    cells = np.split(cells_of_width(coordinates, 0, _POT_CELLS), [len(masses)])
    rows, columns = (np.unique(each, return_inverse=True)[1] for each in cells)
    masses, weights = totals_by(rows, masses), totals_by(columns, geometry.weights)
    few_rows = geometry.between(representatives(rows), ALL, geometry.weights)
    coarse = few_rows.between(ALL, representatives(columns), weights)
    # At an epsilon that the cells cannot resolve, their potentials would be noise.
    coarse = replace(coarse, epsilon=max(geometry.epsilon, spacing(coarse)))
    potential, _ = pot_sinkhorn(
        coarse, masses, np.zeros(len(coarse.weights)), _POT_TOL, max_iter=30
    )
    back = replace(few_rows, epsilon=coarse.epsilon).transposed(masses)
    # Use the precision of the full problem's kernel, so that numba compiles the loops only once.
    dtype = entry_dtype(len(geometry.rows) * len(geometry.columns), back, _POT_TOL)
    extended = -log_partition(back, -log_partition(coarse, potential), dtype)
    # The cells misjudge remote columns. One Sinkhorn step mends a potential that is too low,
    # but not one that is too high, so the start is capped.
    start: Floats = np.minimum(extended - np.median(extended), 10)
    return start


def coarsened(geometry: Geometry, masses: Floats) -> tuple[Geometry, Floats]:
    """The problem between the centroids of boxes too small for the kernel to resolve.

    A row then reaches a bounded number of columns, however large epsilon is. Where boxes
    save little, or mean nothing to the cost, this is the problem itself.
    """
    cost, width = geometry.cost, _BOX_WIDTH * geometry.epsilon**0.5
    n_rows, n_features = geometry.rows.shape
    if not isinstance(cost, Euclidean) or n_features > MAX_AXES or n_rows <= FEW_POINTS:
        return geometry, masses
    rows, row_masses = _centroids(cost.canonical(geometry.rows), masses, width)
    if len(rows) > 0.8 * n_rows:
        return geometry, masses
    columns, weights = _centroids(cost.canonical(geometry.columns), geometry.weights, width)
    return Geometry(rows, columns, weights, cost, geometry.epsilon), row_masses


def _centroids(points: Floats, weights: Floats, width: float) -> tuple[Floats, Floats]:
    boxes: Indices = lexicographic_ranks(np.floor(points / width))
    totals = totals_by(boxes, weights)
    return membership(boxes, weights / totals[boxes], len(totals)) @ points, totals
