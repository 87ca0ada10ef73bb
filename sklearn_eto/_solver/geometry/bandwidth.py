"""Values of epsilon that follow from the data: the automatic one, and a grid.

Every rule counts *effective neighbours*. A state whose Gaussian kernel puts the shares p_j on
the states has ``1 / Σ p_j²`` of them. The automatic epsilon gives the typical one of N states
√N, and is raised where that would leave a part of the record with almost none.
"""

from collections.abc import Callable
from copy import copy
from functools import cache

import numpy as np
from scipy.optimize import brentq

from ..._record import Pairs
from ..._utils.threads import all_cores, parallel_map, spans
from ..._utils.typing import Floats, Mask
from ..._utils.weighted import (
    OUTLIER_SHARE,
    lexicographic_ranks,
    merge_repeats,
    normalized,
    participation,
    quantile,
    systematic_sample,
    totals_by,
)
from .costs import Cost, block_rows, gaussian

# The numbers in this module are judgements, unless they name a measurement. tests/geometry holds
# records on which each rule has to work.

SPARSEST_SHARE = 0.1
"""The share of the weight that may have too few neighbours, since every distribution has tails."""

SMALLEST_REGION = 0.015
"""The least share of the weight that an isolated region must hold for epsilon to be raised.

It is below the 2.4 % of alanine dipeptide's rare conformation, and above ``OUTLIER_SHARE``.
"""

ISOLATED = 1.5
"""A state with fewer effective neighbours than this is isolated. The count includes itself."""

_N_PROBES = 128
"""The number of states, called probes, whose neighbours are counted.

Counting for every state would take a time quadratic in the size of the sample.
"""

_N_SEARCHED = 512
"""The number of pairs that are searched for an isolated region."""

_LEAST_STRANDED = 8
"""How many of the searched pairs must lie in that region: ``SMALLEST_REGION`` of 512."""

_FEW_NEIGHBORS = 5.0
"""A state with fewer effective neighbours has too few. A raised epsilon gives it this many."""

_MARGIN = 4 / 3
"""A raised epsilon is solved for the typical sparse state, and then multiplied by this.

The margin lets it reach the states that are somewhat sparser too.
"""

_LARGEST_RISE = 8
"""The largest factor by which epsilon is raised for what may only be a distribution's tail."""

_REACH_OF_EXCURSIONS = 0.25
"""The share of the states that an excursion's kernel must reach for it to lose its own mode.

On smooth records of 13 to 32 features, such modes were still there at a reach of 0.08.
"""
_FEW_VISITS = 4.0
"""A discrete state recurs if it was visited at least this often."""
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
        # The probes are picked by their distance from the middle, so that shuffling or rotating
        # the states does not change them.
        picks, self.probe_weights = systematic_sample(self._weights[outward], _N_PROBES)
        self._costs = self._costs_from(states[outward[picks]])

    def counts(self, epsilon: float) -> Floats:
        """The effective neighbours of each probe. Their weights are ``probe_weights``."""
        return self._counts(self._costs, epsilon)

    def count(self, epsilon: float, share: float = 0.5) -> float:
        """The number of effective neighbours that ``share`` of the weight falls short of."""
        return quantile(self.counts(epsilon), self.probe_weights, share)

    def epsilon_for(self, count: float, share: float = 0.5) -> float:
        """The epsilon that gives ``count`` effective neighbours, or comes nearest."""
        is_positive = (self._costs > 0) & (self._costs < np.inf)
        if not is_positive.any():
            return 1.0  # a single state, for which epsilon makes no difference
        # At the low end every state sees only itself, and at the high end it sees all alike.
        low = np.log(self._costs.min(where=is_positive, initial=np.inf) / 40)
        high = np.log(self._costs.max(where=is_positive, initial=0)) + 3

        @cache
        def excess(log_epsilon: float) -> float:
            return float(np.log(self.count(np.exp(log_epsilon), share) / count))

        if excess(low) >= 0 or excess(high) <= 0:
            return float(np.median(self._costs[is_positive]))
        return float(np.exp(brentq(excess, low, high, xtol=1e-10)))

    def around(self, points: Floats, weights: Floats) -> "Neighborhoods":
        """A copy that counts the neighbours of these points among the same states."""
        moved = copy(self)
        picks, moved.probe_weights = systematic_sample(weights, _N_PROBES)
        moved._costs = self._costs_beyond_nearest(points[picks])
        return moved

    def beside_heavy_states(self) -> "Neighborhoods":
        """A copy in which a state that repeats often counts once for each visit.

        Otherwise one heavy state, such as a protein's native contact map, would bring ``n_states``
        down to a handful. The rules ask for a number of neighbours that grows with ``n_states``, so
        they would then ask for next to none, even for the other states.
        """
        if self._few == _FEW_NEIGHBORS or self.n_states > len(self._weights) / 2:
            return self
        recounted = copy(self)
        recounted._count_visits(float(np.median(self._weights)))
        return recounted

    def enough_for_sparsest(self, epsilon: float) -> float | None:
        """A larger epsilon if a tenth of the weight has far too few neighbours, else None.

        That tenth may be a diffuse state, which needs more blur, or ordinary tails, which do not.
        Either of two signs marks a diffuse state. In few dimensions, it still has too few
        neighbours at twice the epsilon. In many dimensions doubling would be enough, but at epsilon
        itself it has next to none.
        """
        has, doubled = (self.count(each, SPARSEST_SHARE) for each in (epsilon, 2 * epsilon))
        if doubled >= self._few and has >= 0.4 * self._few:
            return None
        return _MARGIN * max(self.epsilon_for(self._few, SPARSEST_SHARE), epsilon)

    def enough_for_stranded(self, sample: Pairs, epsilon: float) -> float | None:
        """A larger epsilon if the record stays in a small region without neighbours, else None.

        A pair is called stranded if both its state and its image are isolated. The heavy tail of a
        distribution has such pairs too, but does not justify much more blur. So a large rise is
        granted only if the region is still isolated at four times epsilon.
        """
        enough = self._joining_stranded(sample, 1.5 * epsilon)
        if enough and enough > _LARGEST_RISE * epsilon:
            return self._joining_stranded(sample, 4 * epsilon)
        return enough

    def spacing(self) -> float:
        """The cost to the nearest other state, at the 10 % quantile, where the states are dense."""
        # Copies of one state may differ by rounding.
        apart = self._costs > 1e-24 * self._costs.max()
        nearest = self._costs.min(axis=1, where=apart, initial=np.inf)
        return quantile(nearest, self.probe_weights, SPARSEST_SHARE)

    @property
    def _few(self) -> float:
        # With fewer than 400 states, the rule asks for √N / 4 neighbours instead of five.
        return float(min(_FEW_NEIGHBORS, self.n_states**0.5 / 4))

    def _count_visits(self, visit: float) -> None:
        # A state of weight w counts as w / visit separate states of the weight visit. The squares
        # of their weights sum to w × visit.
        """Set ``n_states``, given the share of the weight that one observation has."""
        self._squares = self._weights * np.minimum(self._weights, visit)
        self.n_states = float(1 / self._squares.sum())

    def _joining_stranded(self, sample: Pairs, least: float) -> float | None:
        """The epsilon that gives neighbours to the pairs that are stranded at epsilon ``least``.

        None if there are too few such pairs. Asking that the image is isolated too rules out single
        outliers, from which the record returns at once.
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
        region = self.around(X[is_stranded], weights[is_stranded])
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
            costs = self._costs_beyond_nearest(points[rows])
            is_isolated[rows] = self._counts(costs, epsilon) < ISOLATED
        return is_isolated

    def _costs_beyond_nearest(self, points: Floats) -> Floats:
        # Subtracting the least cost scales a point's whole kernel, which changes no count. It keeps
        # the kernel of a distant point from underflowing.
        costs = self._costs_from(points)
        costs -= costs.min(axis=1, keepdims=True)
        return costs


def _by_blocks(function: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """Apply a function that gives one number per row, in blocks that fit in the cache."""
    blocks = spans(len(rows), block_rows(rows.shape[1]))
    return np.concatenate(parallel_map(lambda block: function(rows[block]), blocks))


@all_cores()
def auto_epsilon(sample: Pairs, cost: Cost) -> float:
    """The epsilon that gives the median of N states √N neighbours, raised if some have too few."""
    visit = visit_weight(sample, cost)
    neighborhoods = Neighborhoods(sample.X, sample.weights, cost, visit)
    typical = neighborhoods.n_states**0.5
    sharp = neighborhoods.spacing() / _NO_BLUR if visit else np.inf
    if sharp < np.inf and neighborhoods.count(sharp) >= typical:
        epsilon = sharp  # the repeats of a state are enough neighbours, so nothing is blurred
    else:
        epsilon = neighborhoods.epsilon_for(typical)
    neighborhoods = neighborhoods.beside_heavy_states()
    epsilon = neighborhoods.enough_for_sparsest(epsilon) or epsilon
    return neighborhoods.enough_for_stranded(sample, epsilon) or epsilon


@all_cores()
def epsilon_beyond_excursions(
    sample: Pairs, cost: Cost, epsilon: float, states: Floats, weights: Floats, modes: Floats
) -> float | None:
    """A larger epsilon, if the fit at this one has put every mode on a few frames.

    In a smooth record with many features, the neighbours of an outlying frame are the frames
    just before and after it. The chain then lingers on each excursion for longer than the blur
    lets any real mode last. Which of the two is slower shows only in the fitted spectrum.

    ``modes`` are real columns on the chain's weighted ``states``, without the constant one.
    """
    shares = participation(modes, weights)
    if not 0 < shares.max(initial=0) < OUTLIER_SHARE:
        return None
    peaks = states[np.abs(modes[:, shares > 0]).argmax(axis=0)]
    excursions = Neighborhoods(sample.X, sample.weights, cost).around(peaks, np.ones(len(peaks)))
    most = _LARGEST_RISE * epsilon
    if excursions.count(most) < SMALLEST_REGION * excursions.n_states:
        return None  # these frames lie apart from the rest, and no fair blur would join them
    enough = excursions.epsilon_for(_REACH_OF_EXCURSIONS * excursions.n_states)
    return min(enough, most) if enough > epsilon else None


def visit_weight(sample: Pairs, cost: Cost) -> float | None:
    """The weight of one observation if the record keeps returning to the same states, else None.

    Repeated pairs alone prove nothing, since they may only express a weight. The dynamics are
    discrete if most states have several different images, which are states themselves.
    """
    X, weights = cost.canonical(sample.X), normalized(sample.weights)
    # Sorting by at most 32 columns is quick, and rules out most records, which have few repeats.
    groups = lexicographic_ranks(X[:, :: X.shape[1] // 32 + 1])
    if weights @ (np.bincount(groups)[groups] > 1) <= 0.5:
        return None
    starts, ends = np.split(lexicographic_ranks(np.r_[X, cost.canonical(sample.Y)]), 2)
    transitions, totals = merge_repeats(np.c_[starts, ends].astype(float), sample.weights)
    # The rarest transitions are taken to have been seen once.
    visit = float(np.quantile(totals, 0.1, method="lower"))
    visits = totals_by(starts, sample.weights, ends.max() + 1) / visit
    # The record is discrete if most of its pairs start in a state that is visited often and has
    # several images, and end in a point that is a state too.
    is_frequent = visits[starts] >= max(_FEW_VISITS, np.sqrt(visits.sum()) / 4)
    branches = np.bincount(starts[transitions])[starts] > 1
    return visit if weights @ (is_frequent & branches & (visits[ends] > 0)) > 0.5 else None


def epsilon_grid(states: Floats, weights: Floats, cost: Cost) -> Floats:
    """Values from where a state barely reaches a neighbour to where it reaches nearly all."""
    neighborhoods = Neighborhoods(states, weights, cost)
    spare = neighborhoods.n_states - 1
    low, high = (neighborhoods.epsilon_for(1 + n) for n in (min(0.2, 1e-3 * spare), 0.9 * spare))
    return np.geomspace(low, max(high, 10 * low), 20)
