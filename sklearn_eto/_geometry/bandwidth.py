"""Values of epsilon that follow from the data: the automatic one, and a grid."""

from collections.abc import Callable
from copy import copy
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .._input import Pairs
from .._utils.threads import all_cores, parallel_map, spans
from .._utils.typing import Floats, Mask
from .._utils.weighted import (
    lexicographic_ranks,
    merge_repeats,
    normalized,
    quantile,
    systematic_sample,
    totals_by,
)
from .costs import Cost, block_rows, gaussian

SPARSEST_SHARE = 0.1
"""The share of the weight that may be short of neighbours, as the tails of any law are."""
SMALLEST_REGION = 0.015
"""The share of the weight from which a region without neighbours matters."""
ISOLATED = 1.5
"""A state with fewer effective neighbours than this is isolated."""

_N_PROBES = 128
_N_SEARCHED, _LEAST_STRANDED = 512, 8
_FEW_NEIGHBORS = 5.0
_MARGIN = 4 / 3
"""In many dimensions, the last isolated states join the others only a little later."""
_FEW_VISITS = 4.0
_NO_BLUR = 12.0
"""States at a cost of this many epsilons exchange exp(−12) = 6e-6 of their weight."""


class Neighborhoods:
    """How many neighbours a Gaussian kernel spreads a state over.

    Coinciding states count as one. Given ``visit``, the weight of one observation, they count
    as often as they were observed.
    """

    def __init__(
        self, states: Floats, weights: Floats, cost: Cost, visit: float | None = None
    ) -> None:
        states = cost.canonical(states)
        distinct, weights = merge_repeats(states, weights)
        states, self._weights = states[distinct], normalized(weights)
        self._count_visits(visit / weights.sum() if visit else 1.0)
        self._cost, self._costs_from = cost, cost.to(states)
        mean = self._weights @ states
        offsets = _by_blocks(lambda block: np.sum((block - mean) ** 2, axis=1), states)
        self._middle = states[offsets.argmin()]
        outward = np.argsort(self._costs_from(self._middle[None])[0], kind="stable")
        # Probes spread by distance from the middle depend on neither order nor orientation.
        picks, self.probe_weights = systematic_sample(self._weights[outward], _N_PROBES)
        self._costs = self._costs_from(states[outward[picks]])

    def counts(self, epsilon: float) -> Floats:
        """The effective neighbours of some probes, which stand for ``probe_weights``."""
        return self._counts(self._costs, epsilon)

    def count(self, epsilon: float, share: float = 0.5) -> float:
        """The number of effective neighbours that ``share`` of the weight falls short of."""
        return quantile(self.counts(epsilon), self.probe_weights, share)

    def epsilon_for(self, count: float, share: float = 0.5) -> float:
        """The epsilon that gives ``count`` effective neighbours, or comes nearest."""
        is_positive = (self._costs > 0) & (self._costs < np.inf)
        if not is_positive.any():
            return 1.0  # a single state, for which epsilon makes no difference
        low = np.log(self._costs.min(where=is_positive, initial=np.inf) / 40)
        high = np.log(self._costs.max(where=is_positive, initial=0)) + 3

        @cache
        def excess(log_epsilon: float) -> float:
            return float(np.log(self.count(np.exp(log_epsilon), share) / count))

        if excess(low) >= 0 or excess(high) <= 0:
            return float(np.median(self._costs[is_positive]))
        return float(np.exp(brentq(excess, low, high, xtol=1e-10)))

    def beside_heavy_states(self) -> "Neighborhoods":
        """These neighbourhoods, as the search for isolated states must count them.

        A state that is seen again and again, such as a native contact map, brings ``n_states``
        down to a handful. That is no reason to ask fewer neighbours of the many others.
        """
        if self._few == _FEW_NEIGHBORS or self.n_states > len(self._weights) / 2:
            return self
        recounted = copy(self)
        recounted._count_visits(float(np.median(self._weights)))
        return recounted

    def enough_for_sparsest(self, epsilon: float) -> float | None:
        """A larger epsilon, if this one leaves a tenth of the weight far short of neighbours.

        Mere tails fall a little short. In few dimensions a diffuse state asks for a multiple of
        epsilon; in many it asks for less, but has next to no neighbours.
        """
        has, doubled = (self.count(each, SPARSEST_SHARE) for each in (epsilon, 2 * epsilon))
        if doubled >= self._few and has >= 0.4 * self._few:
            return None
        return _MARGIN * max(self.epsilon_for(self._few, SPARSEST_SHARE), epsilon)

    def enough_for_stranded(self, sample: Pairs, epsilon: float) -> float | None:
        """A larger epsilon, if this one leaves a small region that the record stays in isolated.

        A heavy tail is such a region too, and not worth a great deal more blur. So a large rise
        needs a region that is still isolated at a multiple of epsilon.
        """
        enough = self._joining_stranded(sample, 1.5 * epsilon)
        if enough and enough > 8 * epsilon:
            return self._joining_stranded(sample, 4 * epsilon)
        return enough

    def spacing(self) -> float:
        """The cost from a state to the next one, where the states lie closest."""
        # Copies of one state may differ by rounding.
        apart = self._costs > 1e-24 * self._costs.max()
        nearest = self._costs.min(axis=1, where=apart, initial=np.inf)
        return quantile(nearest, self.probe_weights, SPARSEST_SHARE)

    @property
    def _few(self) -> float:
        return float(min(_FEW_NEIGHBORS, self.n_states**0.5 / 4))

    def _count_visits(self, visit: float) -> None:
        self._squares = self._weights * np.minimum(self._weights, visit)
        self.n_states = float(1 / self._squares.sum())

    def _joining_stranded(self, sample: Pairs, least: float) -> float | None:
        """The epsilon for the states that are isolated at ``least``, if their images are too.

        An outlier is isolated as well, but the record leaves it at once.
        """
        if self._few <= ISOLATED or self.count(least, SMALLEST_REGION / 2) >= ISOLATED:
            return None
        distinct, weights = merge_repeats(np.c_[sample.X, sample.Y], sample.weights)
        radii = self._cost.to(sample.X[distinct])(self._middle[None])[0]
        outward = np.argsort(radii, kind="stable")
        picks, weights = systematic_sample(weights[outward], _N_SEARCHED)
        X, Y = (side[distinct[outward[picks]]] for side in (sample.X, sample.Y))
        is_isolated = self._are_isolated(X, least)
        is_stranded = is_isolated.copy()
        is_stranded[is_isolated] = self._are_isolated(Y[is_isolated], least)
        least_share = max(SMALLEST_REGION, float(weights @ is_isolated) / 2)
        if is_stranded.sum() < _LEAST_STRANDED or weights @ is_stranded < least_share:
            return None
        region = copy(self)
        picks, region.probe_weights = systematic_sample(weights[is_stranded], _N_PROBES)
        region._costs = self._costs_from(X[is_stranded][picks])
        return _MARGIN * max(region.epsilon_for(self._few), least)

    def _counts(self, costs: Floats, epsilon: float) -> Floats:
        def of_block(block: Floats) -> Floats:
            bumps = gaussian(block, epsilon)
            totals = bumps @ self._weights
            counts: Floats = totals**2 / (np.square(bumps, out=bumps) @ self._squares)
            return counts

        return _by_blocks(of_block, costs)

    def _are_isolated(self, points: Floats, epsilon: float) -> Mask:
        is_isolated = np.empty(len(points), dtype=bool)
        for rows in spans(len(points), _N_PROBES):
            costs = self._costs_from(points[rows])
            costs -= costs.min(axis=1, keepdims=True)  # an image may be far from every state
            is_isolated[rows] = self._counts(costs, epsilon) < ISOLATED
        return is_isolated


def _by_blocks(function: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """One number per row, from blocks that stay in the cache."""
    blocks = spans(len(rows), block_rows(rows.shape[1]))
    return np.concatenate(parallel_map(lambda block: function(rows[block]), blocks))


@all_cores()
def auto_epsilon(sample: Pairs, cost: Cost) -> float:
    """The epsilon at which the typical one of N states has √N neighbours, and few have none."""
    visit = visit_weight(sample, cost)
    neighborhoods = Neighborhoods(sample.X, sample.weights, cost, visit)
    typical = neighborhoods.n_states**0.5
    sharp = neighborhoods.spacing() / _NO_BLUR if visit else np.inf
    if sharp < np.inf and neighborhoods.count(sharp) >= typical:
        epsilon = sharp  # a state's own repeats are neighbours enough
    else:
        epsilon = neighborhoods.epsilon_for(typical)
    neighborhoods = neighborhoods.beside_heavy_states()
    epsilon = neighborhoods.enough_for_sparsest(epsilon) or epsilon
    return neighborhoods.enough_for_stranded(sample, epsilon) or epsilon


def visit_weight(sample: Pairs, cost: Cost) -> float | None:
    """The weight of one observation if the record keeps returning to the same states, else None.

    A weight and a repeated pair mean the same, so repeats prove nothing. What marks discrete
    dynamics is a state with several images, which are states themselves.
    """
    X, weights = cost.canonical(sample.X), normalized(sample.weights)
    # Some columns are quicker to sort than all, and show most records to have few repeats.
    groups = lexicographic_ranks(X[:, :: X.shape[1] // 32 + 1])
    if weights @ (np.bincount(groups)[groups] > 1) <= 0.5:
        return None
    starts, ends = np.split(lexicographic_ranks(np.r_[X, cost.canonical(sample.Y)]), 2)
    transitions, totals = merge_repeats(np.c_[starts, ends].astype(float), sample.weights)
    visit = float(np.quantile(totals, 0.1, method="lower"))
    visits = totals_by(starts, sample.weights, ends.max() + 1) / visit
    is_frequent = visits[starts] >= max(_FEW_VISITS, np.sqrt(visits.sum()) / 4)
    branches = np.bincount(starts[transitions])[starts] > 1
    return visit if weights @ (is_frequent & branches & (visits[ends] > 0)) > 0.5 else None


def epsilon_grid(states: Floats, weights: Floats, cost: Cost) -> Floats:
    """Values from where a state barely reaches a neighbour to where it reaches nearly all."""
    neighborhoods = Neighborhoods(states, weights, cost)
    spare = neighborhoods.n_states - 1
    low, high = (neighborhoods.epsilon_for(1 + n) for n in (min(0.2, 1e-3 * spare), 0.9 * spare))
    return np.geomspace(low, max(high, 10 * low), 20)
