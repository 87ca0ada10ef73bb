"""Values of epsilon that follow from the data: the automatic one, and a grid."""

import numpy as np
from scipy.optimize import brentq

from .._utils.typing import Floats
from .._utils.weighted import (
    effective_count,
    merge_repeats,
    normalized,
    quantile,
    systematic_sample,
)
from .costs import Cost, gaussian

_N_PROBES = 128


class Neighborhoods:
    """How many distinct states a Gaussian kernel spreads a typical state over."""

    def __init__(self, states: Floats, weights: Floats, cost: Cost) -> None:
        states = cost.canonical(states)
        distinct, weights = merge_repeats(states, weights)
        states, self._weights = states[distinct], normalized(weights)
        self.n_states = effective_count(weights)
        costs_from = cost.to(states)
        # Probes spread by distance from the middle depend on neither order nor orientation.
        middle = states[((states - self._weights @ states) ** 2).sum(axis=1).argmin()]
        outward = np.argsort(costs_from(middle[None])[0], kind="stable")
        picks, self._probe_weights = systematic_sample(self._weights[outward], _N_PROBES)
        self._costs = costs_from(states[outward[picks]])

    def count(self, epsilon: float) -> float:
        """The median number of effective neighbours."""
        bumps = gaussian(self._costs, epsilon)
        counts = (bumps @ self._weights) ** 2 / (np.square(bumps, out=bumps) @ self._weights**2)
        return quantile(counts, self._probe_weights)

    def epsilon_for(self, count: float) -> float:
        """The epsilon that gives ``count`` effective neighbours, or comes nearest."""
        positive = self._costs[(self._costs > 0) & np.isfinite(self._costs)]
        if not positive.size:
            return 1.0  # a single state, for which epsilon makes no difference
        low, high = np.log(positive.min() / 40), np.log(positive.max()) + 3

        def excess(log_epsilon: float) -> float:
            return float(np.log(self.count(np.exp(log_epsilon)) / count))

        if excess(low) >= 0 or excess(high) <= 0:
            return float(np.median(positive))
        return float(np.exp(brentq(excess, low, high, xtol=1e-10)))


def auto_epsilon(states: Floats, weights: Floats, cost: Cost) -> float:
    """The epsilon at which each of N distinct states has about √N effective neighbours."""
    neighborhoods = Neighborhoods(states, weights, cost)
    return neighborhoods.epsilon_for(neighborhoods.n_states**0.5)


def epsilon_grid(states: Floats, weights: Floats, cost: Cost) -> Floats:
    """Values from where a state barely reaches a neighbour to where it reaches nearly all."""
    neighborhoods = Neighborhoods(states, weights, cost)
    spare = neighborhoods.n_states - 1
    low, high = (neighborhoods.epsilon_for(1 + n) for n in (min(0.2, 1e-3 * spare), 0.9 * spare))
    return np.geomspace(low, max(high, 10 * low), 20)
