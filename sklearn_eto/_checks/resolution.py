"""When to give a ``ResolutionWarning``, and which epsilon would do instead."""

import numpy as np

from .._record import Pairs, Snapshots
from .._solver.geometry.bandwidth import (
    ISOLATED,
    SMALLEST_REGION,
    SPARSEST_SHARE,
    Neighborhoods,
    auto_epsilon,
    visit_weight,
)
from .._solver.geometry.costs import Cost, gaussian
from .._utils.typing import Floats
from .._utils.weighted import (
    effective_count,
    lexicographic_ranks,
    merge_repeats,
    normalized,
    systematic_sample,
    totals_by,
)
from ..exceptions import ResolutionWarning
from .evidence import is_lagged

# These thresholds are judgements. benchmarks/scale.py compares the estimate of the landmarks' error
# with the true one.

_LEAST_NEIGHBORS = 3.0
"""With fewer effective neighbours, a state's transition law is little more than its own image."""

_MOST_OWN_VISIT = 0.5
"""The largest share of a frame's kernel that may fall on the frames just before and after it."""

_MOST_LANDMARK_ERROR = 0.05
"""The largest error that the landmarks may cause in a leading eigenvalue without a warning."""


def sampling_resolution(
    sample: Pairs, cost: Cost, epsilon: float, neighbors: float, in_time: bool
) -> list[Warning]:
    """Warn where the chain only replays the pairs, or the trajectory that they came from."""
    visits = (
        _Visits(sample, cost) if len(sample.X) >= 100 and (in_time or is_lagged(sample)) else None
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
        return []  # so few distinct states cannot be expected to have more neighbours

    enough = auto_epsilon(sample, cost)
    if visits:
        larger = enough * 2.0 ** np.arange(7)
        enough = next((e for e in larger if visits.own_share(e) < 0.8 * _MOST_OWN_VISIT), enough)
    if enough <= 1.01 * epsilon:
        return []
    return too_small(
        epsilon,
        enough,
        f"this sampling: {symptom}, so the chain does little more than replay the data",
    )


def isolated_weight(
    sample: Pairs, cost: Cost, epsilon: float, neighbors: Floats, weights: Floats
) -> list[Warning]:
    """Warn where part of the states have no neighbours, however many the typical one has.

    ``neighbors`` and ``weights`` belong to the chain's rows.
    """
    share = float(normalized(weights) @ (neighbors < ISOLATED))
    if not SMALLEST_REGION <= share < 0.5:
        return []
    neighborhoods = Neighborhoods(sample.X, sample.weights, cost, visit_weight(sample, cost))
    neighborhoods = neighborhoods.beside_heavy_states()
    enough = neighborhoods.enough_for_sparsest(epsilon) if share >= SPARSEST_SHARE else None
    enough = enough or neighborhoods.enough_for_stranded(sample, epsilon)
    if enough is None:
        return []
    return too_small(
        epsilon,
        enough,
        f"part of this sampling: {share:.0%} of the weight is on states without neighbours, where "
        "the chain only replays the data and may invent slow modes",
    )


def neighbors_among_all(snapshots: Snapshots, cost: Cost, epsilon: float) -> tuple[Floats, Floats]:
    """The effective neighbours of some states, and the weights that those stand for.

    They are counted in the sample, and scaled up to the number of all pairs.
    """
    sample = snapshots.sample
    neighborhoods = Neighborhoods(sample.X, sample.weights, cost)
    others = neighborhoods.counts(epsilon) - 1
    return 1 + others * len(snapshots) / len(sample.X), neighborhoods.probe_weights


def landmark_resolution(error: float, n_landmarks: int) -> list[Warning]:
    """Warn where the landmarks move the leading eigenvalues too far."""
    if error <= _MOST_LANDMARK_ERROR:
        return []
    return [
        ResolutionWarning(
            f"{n_landmarks} landmarks are too coarse for this blur: the leading eigenvalues "
            f"may be off by {error:.2g}.",
            "Raise n_landmarks or epsilon, or use an exact algorithm such as 'sparse'.",
            cause="landmarks",
            n_landmarks=n_landmarks,
            error=error,
        )
    ]


def too_small(
    epsilon: float, enough: float, what_for: str, other_cure: str = "more data"
) -> list[Warning]:
    """The warning that ``epsilon`` is too small, which suggests the value ``enough``."""
    finding = f"A blur of {epsilon:.3g} is too small for {what_for}."
    cure = f"Try epsilon={enough:.3g}, or {other_cure}."
    return [ResolutionWarning(finding, cure, cause="epsilon", epsilon=enough, used_epsilon=epsilon)]


class _Visits:
    """Measures how many of a frame's neighbours in space are merely its neighbours in time."""

    def __init__(self, sample: Pairs, cost: Cost) -> None:
        self._frames = systematic_sample(sample.weights, 32)[0]
        self._costs, self._weights = cost.to(sample.X)(sample.X[self._frames]), sample.weights

    def own_share(self, epsilon: float) -> float:
        """The median share of a frame's kernel that falls on its own visit."""
        bumps = self._weights * gaussian(self._costs, epsilon)
        # A visit is an unbroken stretch of frames within two kernel widths of this one.
        visits = np.cumsum(self._costs > 4 * epsilon, axis=1, dtype=np.int32)
        is_own = visits == np.take_along_axis(visits, self._frames[:, None], axis=1)
        shares = bumps.sum(axis=1, where=is_own) / bumps.sum(axis=1)
        return float(np.median(shares))
