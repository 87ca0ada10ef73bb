"""Starting potentials, from problems in which close points are merged."""

from dataclasses import replace

import numpy as np

from .._geometry.bisection import cells_of_width, main_coordinates
from .._kernels import Geometry, spacing
from .._utils.typing import Floats, Indices
from .._utils.weighted import totals_by
from .conditional import ConditionalPlan
from .sinkhorn import pot_sinkhorn

_POT_CELLS = 128


def cold_start(geometry: Geometry, masses: Floats) -> Floats:
    """POT's column potential between a few cells, extended to all columns.

    Both clouds share the cells, which keep their masses. A random subsample would add an
    imbalance of its own, far larger than the one to be solved for.
    """
    points = geometry.cost.canonical(np.vstack([geometry.rows, geometry.columns]))
    cells = cells_of_width(main_coordinates(points), 0, _POT_CELLS)
    coarse, masses = merged(geometry, masses, *np.split(cells, [len(masses)]))
    # At an epsilon that the cells cannot resolve, their potentials would be noise.
    coarse = replace(coarse, epsilon=max(geometry.epsilon, spacing(coarse)))
    potential, _ = pot_sinkhorn(coarse, masses, np.zeros(len(coarse.weights)), 1e-3, max_iter=30)
    extended = extend(coarse, masses, potential, geometry.columns)[1]
    # The cells misjudge remote columns. One Sinkhorn step mends a potential that is too low,
    # but not one that is too high.
    start: Floats = np.minimum(extended - np.median(extended), 10)
    return start


def merged(
    geometry: Geometry, masses: Floats, row_cells: Indices, column_cells: Indices
) -> tuple[Geometry, Floats]:
    """The problem in which the first point of each cell holds the cell's whole mass."""
    _, rows, row_cells = np.unique(row_cells, return_index=True, return_inverse=True)
    _, columns, column_cells = np.unique(column_cells, return_index=True, return_inverse=True)
    coarse = replace(
        geometry,
        rows=geometry.rows[rows],
        columns=geometry.columns[columns],
        weights=totals_by(column_cells, geometry.weights),
    )
    return coarse, totals_by(row_cells, masses)


def extend(
    geometry: Geometry, masses: Floats, potential: Floats, columns: Floats
) -> tuple[ConditionalPlan, Floats]:
    """The plan given a row, and the column potential that it implies at any ``columns``."""
    cost, epsilon = geometry.cost, geometry.epsilon
    targets = ConditionalPlan(geometry.columns, geometry.weights, potential, cost, epsilon)
    row_potential = -targets.log_partition(geometry.rows)
    sources = ConditionalPlan(geometry.rows, masses, row_potential, cost, epsilon)
    return targets, -sources.log_partition(columns)
