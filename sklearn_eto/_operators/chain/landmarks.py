"""The landmark approximation: transitions between k-means centres, and their error."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._record import SAMPLE_SIZE, Pairs, Snapshots
from ..._solver.geometry.cells import count_transitions, membership, place_centres
from ..._solver.geometry.costs import Cost
from ..._solver.spectrum import SORT_KEYS
from ..._utils.checks import reproducible_rng
from ..._utils.threads import all_cores
from ..._utils.typing import Complexes, Floats, Indices, ProgressCallback, Seed
from ..._utils.weighted import merge_repeats
from .fitting import ChainFitter, Transitions
from .warm_starts import WarmStarts

# These numbers are judgements. benchmarks/scale.py measures the error of the landmarks, beside the
# estimate of it that is made here.

_LLOYD_ROUNDS = 3
"""Rounds of k-means after the seeding. Landmarks have to cover the states, not to be optimal."""
_POINTS_PER_LANDMARK = 10
"""The sample that landmarks are placed on has at least this many states for each."""
_COARSENING = 4
"""The error is estimated from a chain with this many times fewer landmarks."""
_ROUGH_TOL = 1e-5
"""The marginal error of that chain, which is far below the error that it estimates."""

_SAFETY = 2
"""The factor on the extrapolated error.

The error grows less than linearly with the displacement, so a straight line through the two chains
underestimates it.
"""


@dataclass(frozen=True)
class _Counts:
    """Weighted sums over pairs, which add across chunks."""

    flows: Any
    mean_images: Floats
    displacement: float

    def __add__(self, other: "_Counts") -> "_Counts":
        return _Counts(
            self.flows + other.flows,
            self.mean_images + other.mean_images,
            self.displacement + other.displacement,
        )


@dataclass(frozen=True)
class _Counter:
    """Snaps the members of each pair to their nearest centres, and counts."""

    states: Floats
    images: Floats
    cost: Cost
    encode: Callable[[Pairs], Floats]
    reach: float
    """The most that one displacement counts for, so that an outlier cannot dominate their mean."""
    lag: int

    def __call__(self, pairs: Pairs) -> _Counts:
        with all_cores():
            starts, moved_x = self.cost.nearest(pairs.X, self.states)
            ends, moved_y = self._snap_images(pairs, starts, moved_x)
        shape = len(self.states), len(self.images)
        return _Counts(
            count_transitions(starts, ends, pairs.weights, shape),
            membership(starts, pairs.weights, shape[0]) @ self.encode(pairs),
            float(np.minimum([moved_x, moved_y], self.reach).mean(axis=0) @ pairs.weights),
        )

    def _snap_images(self, pairs: Pairs, starts: Indices, moved: Floats) -> tuple[Indices, Floats]:
        """Each image's nearest centre and the cost to it, reusing those of the states."""
        if not (self.lag and np.array_equal(self.images, self.states)):
            return self.cost.nearest(pairs.Y, self.images)
        # Along a trajectory, most images are later states, which have been snapped already.
        later = np.minimum(np.searchsorted(pairs.rows, pairs.rows + self.lag), len(starts) - 1)
        ends, moved = starts[later], moved[later]
        if (is_new := (pairs.X.take(later, axis=0) != pairs.Y).any(axis=1)).any():
            ends[is_new], moved[is_new] = self.cost.nearest(pairs.Y[is_new], self.images)
        return ends, moved


def landmark_transitions(
    snapshots: Snapshots,
    n_landmarks: int,
    cost: Cost,
    encode: Callable[[Pairs], Floats],
    random_state: Seed,
    progress: ProgressCallback,
) -> Transitions:
    """Place centres on a sample, then snap and count every pair in one pass."""
    pool = snapshots.load(max(SAMPLE_SIZE, _POINTS_PER_LANDMARK * n_landmarks))
    rng = reproducible_rng(random_state)
    states = images = place_centres(pool.X, pool.weights, n_landmarks, cost, rng, _LLOYD_ROUNDS)
    if len(merge_repeats(cost.canonical(pool.X), pool.weights)[0]) <= n_landmarks:
        # Every state is a landmark, so the images can stay where they are too.
        images = place_centres(pool.Y, pool.weights, n_landmarks, cost, rng, _LLOYD_ROUNDS)
    # A displacement is capped at ten times the cost across a wide gap between landmarks.
    gaps = cost.nearest(states[::2], states[1::2])[1] if len(states) > 1 else np.array([np.inf])
    reach = 10 * float(np.sort(gaps)[int(0.95 * (len(gaps) - 1))])
    counts = snapshots.sum(_Counter(states, images, cost, encode, reach, snapshots.lag), progress)
    displacement = counts.displacement / counts.flows.sum()
    return Transitions.between_cells(
        states, images, counts.flows, counts.mean_images, displacement
    )[0]


def snapping_error(fine: Transitions, fitter: ChainFitter, eigenvalues: Complexes) -> float:
    """Extrapolate from a coarser chain how far the slow eigenvalues are from the exact ones.

    Snapping acts as a further blur, which moves an eigenvalue in proportion to the mean
    squared displacement. Merging cells adds a known amount to that displacement.
    """
    if fine.displacement == 0:
        return 0.0
    cost, weights = fitter.cost, fine.flows.sum(axis=1)
    n_merged = max(len(weights) // _COARSENING, 1)
    rng = reproducible_rng(None)
    centres = place_centres(fine.states, weights, n_merged, cost, rng, _LLOYD_ROUNDS)
    starts, moved = cost.nearest(fine.states, centres)
    if not moved.any():
        return 1.0  # nothing was left to merge
    reached, ends = np.unique(cost.nearest(fine.images, centres)[0], return_inverse=True)
    flows = membership(starts, np.ones(len(starts)), len(centres)) @ fine.flows
    flows = flows @ membership(ends, np.ones(len(ends)), len(reached)).T
    coarse = Transitions(centres, centres[reached], flows, mean_images=centres)
    # Only the slow eigenvalues count, and the fast ones would take most of the time to find.
    moduli = np.abs(eigenvalues)
    slow = np.flatnonzero(moduli >= moduli.max() / 2)
    selection = replace(fitter.selection, count=int(slow[-1]) + 1)
    rough = replace(fitter, tol=max(fitter.tol, _ROUGH_TOL), selection=selection)
    values, key = rough.fit(coarse, WarmStarts()).eigenpairs.values, SORT_KEYS[selection.sort_by]
    change = np.abs(key(eigenvalues[slow]) - key(values[slow])).max()
    return float(min(_SAFETY * change * fine.displacement / (weights @ moved), 1))
