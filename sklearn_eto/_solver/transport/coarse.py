"""Newton's method on groups of columns, for the smooth errors that Sinkhorn barely damps.

The semi-dual's Hessian is the Laplacian of the graph whose edge from column j to column k
weighs ``Σ_i a_i p(j | i) p(k | i)``. Sinkhorn's step inverts only its diagonal, so it moves mass
by about √ε per pass. Adding an exact solve on groups of columns gives a two-level method with
aggregation, as in algebraic multigrid.
"""

import numpy as np
from scipy import sparse

from ..._utils.typing import Floats, Indices
from ..._utils.weighted import lexicographic_ranks, totals_by
from ..geometry.bisection import cells_of_width, main_coordinates
from ..geometry.costs import Euclidean
from ..kernels import MAX_DRIFT, share_above
from .dual import Iterate
from .laplacian import Laplacian

# These numbers are judgements that steer only the speed, since the dual checks every step.
# benchmarks/speed.py measures the passes and the time that they lead to.

_GROUP_WIDTH = 1.5
"""The width of a group in units of √ε, which is about that of the kernel."""

_EDGES_PER_GROUP = {-20: 100, -55: 400}
"""The most edges that a group may have, for each cutoff of the log-kernel.

With n groups, a group has about n times as many edges as the share of the kernel's entries above
the cutoff, so each entry here bounds n. An edge spans two steps of the kernel, and so reaches much
farther than an entry does. In many dimensions it would link all groups to each other, and the solve
would be dense.
"""

_MAX_GROUPS = 6000
"""The most groups, however sparse the kernel is. It bounds a factorisation's time and memory."""

_LONELY = 0.3
"""A column that gets this share of its mass back within one step becomes a group of its own."""

_LEAK = 1e-9
"""The weight of an extra edge from each group to the potential 0, as a share of its mass.

A Laplacian is singular, since adding a constant to the potentials changes no flow. These edges,
called leaks, make it invertible.
"""

_LEAK_RANGE = 5.0
"""The change of a group's potential at which its leak is stiffened as much as an edge is at 1."""

_DAMPING_ROUNDS = 3
"""The most rounds of stiffening, as ``CoarseLevel`` describes it. Each takes a factorisation."""

_WORK_PER_EDGE = 1500
"""The cost of finding one edge, as the number of kernel entries that a pass reads in that time."""

_WORK_PER_FACTOR_ENTRY = 250
"""The cost of computing one entry of the Laplacian's factors, in the same unit."""


def group_columns(iterate: Iterate, masses: Floats) -> Indices:
    """Groups about as wide as the kernel, or wider where that would make too many."""
    plan = iterate.average
    geometry = plan.kernel.geometry
    affordable = (edges / share_above(geometry, reach) for reach, edges in _EDGES_PER_GROUP.items())
    budget = int(min(*affordable, _MAX_GROUPS))
    coordinates = main_coordinates(geometry.cost.canonical(geometry.columns))
    # With another metric, ε says nothing of the coordinates, so only the budget limits the groups.
    width = _GROUP_WIDTH * geometry.epsilon**0.5 if isinstance(geometry.cost, Euclidean) else 0
    groups = cells_of_width(coordinates, width, budget)
    # A column that mostly exchanges mass with itself needs another correction than its group, and
    # Sinkhorn's step barely moves it. So those with the largest such share become groups of their
    # own. At most ``budget`` groups are added in this way.
    loops = plan.kernel.squares(masses / plan.row_sums**2) * plan.scaling**2
    places = lexicographic_ranks(coordinates)
    returns = totals_by(places, loops / np.maximum(iterate.marginal, np.finfo(float).tiny))
    is_lonely = returns > max(_LONELY, np.sort(returns)[::-1][budget:].max(initial=0))
    groups = np.where(is_lonely[places], groups.max() + 1 + places, groups)
    return np.unique(groups, return_inverse=True)[1]


class CoarseLevel:
    """The Hessian at one iterate, summed over groups, and damped for that iterate's step.

    Newton's model takes the flow along an edge to be proportional to the difference d of the
    potentials at its ends. In truth it grows like ``sinh d``, so the step would overshoot across
    every weak edge. Such an edge is stiffened: its weight is multiplied by ``sinh d / d``.
    """

    def __init__(self, iterate: Iterate, masses: Floats, groups: Indices) -> None:
        plan = iterate.average
        self._groups, self._weights = groups, plan.kernel.geometry.weights
        self._masses = totals_by(groups, self._weights)
        gram = plan.kernel.grouped_gram(plan.scaling, np.sqrt(masses) / plan.row_sums, groups)
        edges, missing = sparse.triu(gram, 1), self._missing(iterate)
        self._laplacian = Laplacian(edges)
        stiffness: Floats = np.ones(edges.nnz)
        leakiness: Floats = np.ones(len(missing))
        self.work = _WORK_PER_EDGE * edges.nnz
        """What this level has cost, in entries of the kernel that a pass reads in that time."""
        self._factorize(edges.data, _LEAK * self._masses)
        self.is_damped = False
        """Whether edges were stiffened. If so, the level is valid for this iterate alone."""
        for _ in range(_DAMPING_ROUNDS):
            step = self._laplacian.solve(missing)
            rises = np.abs(step[edges.row] - step[edges.col])
            # Newton's linear model fails on an edge whose ends move apart by more than 1. The step
            # is accepted if little mass flows along such edges.
            misjudged = edges.data @ np.where(rises > 1, rises, 0)
            if misjudged < 0.01 * np.abs(missing).max() and np.ptp(step) < MAX_DRIFT:
                break
            stiffness = _secant(stiffness * rises)
            leakiness = _secant(leakiness * np.abs(step) / _LEAK_RANGE)
            self._factorize(edges.data * stiffness, _LEAK * self._masses * leakiness)
            self.is_damped = True

    def correction(self, iterate: Iterate) -> Floats:
        """What Newton's step adds to Sinkhorn's."""
        missing = self._missing(iterate)
        return (self._laplacian.solve(missing) - missing / self._masses)[self._groups]

    def move(self, iterate: Iterate) -> Floats:
        """Sinkhorn's step with that correction."""
        return iterate.step + self.correction(iterate)

    def _missing(self, iterate: Iterate) -> Floats:
        """The mass that each group has yet to receive."""
        return totals_by(self._groups, self._weights - iterate.marginal)

    def _factorize(self, weights: Floats, leaks: Floats) -> None:
        self.work += _WORK_PER_FACTOR_ENTRY * self._laplacian.factorize(weights, leaks)


def _secant(flows: Floats) -> Floats:
    """The factor ``sinh d / d`` that stiffens an edge, where ``sinh d`` is the edge's flow."""
    flows = np.maximum(flows, 1e-8)
    return flows / np.arcsinh(flows)
