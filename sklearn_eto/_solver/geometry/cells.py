"""Cells around centres: placing them, and counting the transitions between them."""

from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import merge_repeats, totals_by
from .costs import Cost, Euclidean, block_rows
from .distances import FEW_POINTS, LARGEST, CostsFrom

_POINTS_PER_TASK = 4096
"""The points whose costs to the new seeds are computed in one thread's task. A judgement."""

_FEW_COSTS = 2**22
"""So few costs take milliseconds, and are computed in parts too small to need a compiled loop."""


def place_centres(
    points: Floats,
    weights: Floats,
    n_centres: int,
    cost: Cost,
    rng: np.random.RandomState,
    n_rounds: int,
) -> Floats:
    """At most ``n_centres`` k-means centres, each nearest to at least one point.

    scikit-learn's ``KMeans`` knows neither periods nor other metrics, and its seeding alone
    takes longer for thousands of centres than a whole fit here.
    """
    distinct, weights = merge_repeats(cost.canonical(points), weights)
    points = points[distinct]
    if len(points) <= n_centres:
        centres = points
    else:
        centres = points[_seeds(points, weights, n_centres, cost, rng)]
    cells = cost.nearest(points, centres)[0]
    # Other metrics have no mean, so their centres stay on the seeds.
    if isinstance(cost, Euclidean) and len(points) > n_centres:
        for _ in range(n_rounds):
            totals = totals_by(cells, weights, len(centres))
            members = membership(cells, weights / totals[cells], len(centres))
            centres = centres + members @ cost.offsets(centres[cells], points)
            cells, previous = cost.nearest(points, centres)[0], cells
            if np.array_equal(cells, previous):
                break
    return centres[np.unique(cells)]


def _seeds(
    points: Floats, weights: Floats, n_seeds: int, cost: Cost, rng: np.random.RandomState
) -> Indices:
    """k-means++ in growing batches. Drawing by squared distance finds rare, remote states."""
    seeds, gaps, odds = np.empty(0, dtype=np.intp), np.full(len(points), np.inf), weights
    size = FEW_POINTS if len(points) * n_seeds <= _FEW_COSTS else _POINTS_PER_TASK
    parts = [cost.to(points[part]) for part in spans(len(points), size)]
    while len(seeds) < n_seeds and (candidates := np.flatnonzero(odds)).size:
        batch = min(max(len(seeds) // 5, 1), n_seeds - len(seeds))
        # Divide an exponential variable by each point's odds. The points with the smallest results
        # are a draw without replacement, in proportion to those odds.
        draws = np.log(rng.exponential(size=len(points))[candidates]) - np.log(odds[candidates])
        first = np.argpartition(draws, min(batch, len(draws)) - 1)[:batch]
        new = candidates[first[np.argsort(draws[first])]]
        least = parallel_map(partial(_least_costs, points[new]), parts)
        gaps = np.minimum(gaps, np.minimum(np.concatenate(least), LARGEST))
        gaps[new] = 0
        seeds, odds = np.r_[seeds, new], weights * gaps
    return seeds


def _least_costs(seeds: Floats, costs_from: CostsFrom) -> Floats:
    """For each of some points, the cost to the nearest seed."""
    blocks = spans(len(seeds), 4 * block_rows(_POINTS_PER_TASK))
    least: Floats = reduce(np.minimum, (costs_from(seeds[own]).min(axis=0) for own in blocks))
    return least


def membership(cells: Indices, weights: Floats, n_cells: int) -> Any:
    """The sparse matrix that adds up weighted rows by cell."""
    return sparse.csc_array((weights, cells, np.arange(len(cells) + 1)), (n_cells, len(cells)))


def count_transitions(
    starts: Indices, ends: Indices, weights: Floats, shape: tuple[int, int]
) -> Any:
    """The sparse matrix of the weight that goes from each cell to each other."""
    return sparse.csr_array((weights, (starts, ends)), shape)
