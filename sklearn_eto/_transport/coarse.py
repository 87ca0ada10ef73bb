"""Newton's method on groups of columns, for the smooth errors that Sinkhorn barely damps.

The semi-dual's Hessian is the Laplacian of the graph whose edge from column j to column k
weighs ``Σ_i a_i p(j | i) p(k | i)``. Sinkhorn's step inverts only its diagonal, so it moves mass
by about √ε per pass. Adding an exact solve on groups of columns gives a two-level method with
aggregation, as in algebraic multigrid.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._geometry.bisection import cells_of_width, main_coordinates
from .._geometry.costs import Euclidean
from .._kernels import MAX_DRIFT, share_above
from .._utils.typing import Floats, Indices
from .._utils.weighted import lexicographic_ranks, totals_by
from .dual import Iterate

_GROUP_WIDTH = 1.5
"""In units of √ε."""
_LINKS_PER_GROUP = {-20: 100, -55: 400}
"""By the exponent that a link reaches to. Two steps of the kernel reach twice as far in the square,
which in many dimensions links all groups, and would make their factors dense."""
_MAX_GROUPS = 6000
_LONELY = 0.3
"""A column that gets this share of its mass back within one step has a group to itself."""
_LEAK = 1e-9
"""Ties each group to its potential, by this share of its mass, so that no solve is singular."""
_LEAK_RANGE = 5.0
"""The change of potential from which a leak grows exponentially, as a link does from 1."""
_DAMPING_ROUNDS = 3
_WORK_PER_LINK, _WORK_PER_FACTOR_ENTRY = 1500, 250


def group_columns(iterate: Iterate, masses: Floats) -> Indices:
    """Groups about as wide as the kernel, or wider where that would make too many."""
    plan = iterate.average
    geometry = plan.kernel.geometry
    affordable = (links / share_above(geometry, reach) for reach, links in _LINKS_PER_GROUP.items())
    budget = int(min(*affordable, _MAX_GROUPS))
    coordinates = main_coordinates(geometry.cost.canonical(geometry.columns))
    # Another metric does not measure in the units of the coordinates.
    width = _GROUP_WIDTH * geometry.epsilon**0.5 if isinstance(geometry.cost, Euclidean) else 0
    groups = cells_of_width(coordinates, width, budget)
    loops = plan.kernel.squares(masses / plan.row_sums**2) * plan.scaling**2
    places = lexicographic_ranks(coordinates)
    returns = totals_by(places, loops / np.maximum(iterate.marginal, np.finfo(float).tiny))
    is_lonely = returns > max(_LONELY, np.sort(returns)[::-1][budget:].max(initial=0))
    groups = np.where(is_lonely[places], groups.max() + 1 + places, groups)
    return np.unique(groups, return_inverse=True)[1]


class CoarseLevel:
    """The Hessian at one iterate, summed over groups, and damped for that iterate's step.

    Newton's model lets the flow along a link grow with the difference d of the potentials.
    In truth it grows like ``sinh d``, so the step would overshoot across every weak link. Such
    links are stiffened to their secants, ``sinh d / d``.
    """

    def __init__(self, iterate: Iterate, masses: Floats, groups: Indices) -> None:
        plan = iterate.average
        self._groups, self._weights = groups, plan.kernel.geometry.weights
        self._masses = totals_by(groups, self._weights)
        gram = plan.kernel.grouped_gram(plan.scaling, np.sqrt(masses) / plan.row_sums, groups)
        links = sparse.triu(gram, 1)
        self._ends, missing = (links.row, links.col), self._missing(iterate)
        stiffness: Floats = np.ones(links.nnz)
        leakiness: Floats = np.ones(len(missing))
        self.work = _WORK_PER_LINK * links.nnz
        """What this level has cost, in entries of the kernel that a pass reads in that time."""
        self._factorize(links.data, _LEAK * self._masses)
        self.is_damped = False
        """Whether the step is too long for Newton's model, which then won't serve the next."""
        for _ in range(_DAMPING_ROUNDS):
            step = self._solve(missing)
            rises = np.abs(step[links.row] - step[links.col])
            misjudged = links.data @ np.where(rises > 1, rises, 0)
            if misjudged < 0.01 * np.abs(missing).max() and np.ptp(step) < MAX_DRIFT:
                break
            stiffness = _secant(stiffness * rises)
            leakiness = _secant(leakiness * np.abs(step) / _LEAK_RANGE)
            self._factorize(links.data * stiffness, _LEAK * self._masses * leakiness)
            self.is_damped = True

    def correction(self, iterate: Iterate) -> Floats:
        """What Newton's step adds to Sinkhorn's."""
        missing = self._missing(iterate)
        return (self._solve(missing) - missing / self._masses)[self._groups]

    def move(self, iterate: Iterate) -> Floats:
        """Sinkhorn's step with that correction."""
        return iterate.step + self.correction(iterate)

    def _missing(self, iterate: Iterate) -> Floats:
        return totals_by(self._groups, self._weights - iterate.marginal)

    def _factorize(self, links: Floats, leaks: Floats) -> None:
        (left, right), size = self._ends, len(leaks)
        degrees = totals_by(left, links, size) + totals_by(right, links, size)
        self._scale = scale = 1 / np.sqrt(degrees * (1 + 1e-12) + leaks)
        upper = sparse.csc_array((-links * scale[left] * scale[right], self._ends), (size, size))
        self._factors = splu(
            upper + upper.T + sparse.eye_array(size, format="csc"),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        self.work += _WORK_PER_FACTOR_ENTRY * self._factors.nnz

    def _solve(self, sources: Floats) -> Floats:
        solution: Floats = self._scale * self._factors.solve(self._scale * sources)
        return solution


def _secant(flows: Floats) -> Floats:
    """``sinh d / d`` at the d that carries these flows."""
    flows = np.maximum(flows, 1e-8)
    return flows / np.arcsinh(flows)
