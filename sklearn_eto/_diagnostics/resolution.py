"""When to give a ``ResolutionWarning``, and which epsilon would do instead."""

import numpy as np

from .._geometry.bandwidth import Neighborhoods, auto_epsilon
from .._geometry.costs import Cost, gaussian
from .._input import Pairs, Snapshots
from .._utils.weighted import (
    effective_count,
    lexicographic_ranks,
    merge_repeats,
    normalized,
    systematic_sample,
    totals_by,
)
from ..exceptions import ResolutionWarning

_LEAST_NEIGHBORS = 3.0
_MOST_OWN_VISIT = 0.5
_MOST_LANDMARK_ERROR = 0.05


def sampling_resolution(
    sample: Pairs, cost: Cost, epsilon: float, neighbors: float, in_time: bool
) -> list[Warning]:
    """Warn where the chain only replays the pairs, or the trajectory that they came from."""
    visits = (
        _Visits(sample, cost) if len(sample.X) >= 100 and (in_time or _is_lagged(sample)) else None
    )
    if neighbors < _LEAST_NEIGHBORS:
        symptom = f"a state has {neighbors:.2f} effective neighbours"
    elif visits and visits.own_share(epsilon) > _MOST_OWN_VISIT:
        symptom = "a frame's neighbours are mostly the frames just before and after it"
    else:
        return []

    X, Y, weights = cost.canonical(sample.X), cost.canonical(sample.Y), normalized(sample.weights)
    states = lexicographic_ranks(X)
    # A state that was seen with several images has a transition law even without blur.
    n_images = np.bincount(states[merge_repeats(np.c_[X, Y], weights)[0]])
    if weights @ (n_images[states] > 1) > 0.5:
        return []
    if effective_count(totals_by(states, weights)) ** (1 / 3) <= neighbors < _LEAST_NEIGHBORS:
        return []  # too few states to ask for more

    enough = auto_epsilon(sample, cost)
    if visits:
        larger = enough * 2.0 ** np.arange(7)
        enough = next((e for e in larger if visits.own_share(e) < 0.8 * _MOST_OWN_VISIT), enough)
    if enough <= 1.01 * epsilon:
        return []
    return [
        ResolutionWarning(
            f"epsilon={epsilon:.3g} is too small for this sampling: {symptom}, so the chain "
            f"does little more than replay the data. Try epsilon={enough:.3g}, or more data."
        )
    ]


def neighbors_among_all(snapshots: Snapshots, cost: Cost, epsilon: float) -> float:
    """A typical state's effective neighbours among all pairs, scaled up from the sample."""
    sample = snapshots.sample
    others = Neighborhoods(sample.X, sample.weights, cost).count(epsilon) - 1
    return 1 + others * len(snapshots) / len(sample.X)


def landmark_resolution(error: float, n_landmarks: int) -> list[Warning]:
    """Warn where the landmarks move the leading eigenvalues too far."""
    if error <= _MOST_LANDMARK_ERROR:
        return []
    return [
        ResolutionWarning(
            f"{n_landmarks} landmarks are too coarse for this epsilon: the leading eigenvalues "
            f"may be off by {error:.2g}. Raise n_landmarks or epsilon, or use an exact "
            "algorithm such as 'sparse'."
        )
    ]


def _is_lagged(sample: Pairs) -> bool:
    """Whether the images are the states a few rows on, as ``lagged_pairs`` gives them."""
    X, Y = sample.X, sample.Y
    lags = 1 + np.flatnonzero((X[1 : len(X) // 20] == Y[0]).all(axis=1))
    return any((X[lag:] == Y[:-lag]).all(axis=1).mean() > 0.9 for lag in lags[:3])


class _Visits:
    """Tells a frame's own pass through its neighbourhood from the trajectory's returns."""

    def __init__(self, sample: Pairs, cost: Cost) -> None:
        self._frames = systematic_sample(sample.weights, 32)[0]
        self._costs, self._weights = cost.to(sample.X)(sample.X[self._frames]), sample.weights

    def own_share(self, epsilon: float) -> float:
        """The median share of a frame's kernel that falls on its own visit."""
        shares = []
        for frame, costs in zip(self._frames, self._costs, strict=True):
            bumps = self._weights * gaussian(costs, epsilon)
            visit = np.cumsum(costs > 4 * epsilon)
            shares.append(bumps[visit == visit[frame]].sum() / bumps.sum())
        return float(np.median(shares))
