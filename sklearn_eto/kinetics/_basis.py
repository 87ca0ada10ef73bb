"""The functions whose decay is measured: smoothed eigenfunctions, and slow linear coordinates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._geometry.costs import Cost, Euclidean
from .._input import Pairs
from .._operators.access import OperatorAccess
from .._spectrum import real_columns
from .._transport import ConditionalPlan
from .._utils.typing import Floats
from .._utils.weighted import effective_count, normalized
from ._eigenproblem import whitened
from ._record import Record

_PAIRS_PER_FEATURE, _MOST_FEATURES = 20, 200
"""A regression on more features than these allow keeps their principal components."""
_SAMPLE_ENTRIES = 10**7
_CROWDED = 50
"""Pairs per landmark from which a frame's own share of its landmark does not matter."""


@dataclass(frozen=True)
class SmoothedModes:
    """``φ(x) = Σ_j p(j | x) h_j``: the eigenvectors h, averaged over the states near x.

    The term of x itself is left out. The eigenvector at a state was computed from its
    predecessor, so with that term even white noise would seem to have a memory.
    """

    plan: ConditionalPlan
    eigenvectors: Floats
    frame_weight: float | None
    """A frame's part in the weight of its landmark. None where the states are frames."""

    def __call__(self, points: Floats) -> Floats:
        plan = self.plan
        log_partition, means = plan.moments(points, self.eigenvectors)
        if self.frame_weight and self.frame_weight * len(plan.points) * _CROWDED < 1:
            return means
        nearest, costs = plan.cost.nearest(points, plan.points)
        weights, exponents = plan.weights[nearest], costs / plan.epsilon
        if self.frame_weight:
            weights = np.minimum(weights, self.frame_weight)
        else:
            weights = weights * (exponents < 1e-9)
        densities = np.minimum(plan.potential[nearest] - exponents - log_partition, 700)
        own = np.minimum(weights * np.exp(densities), 1)[:, None]
        # An isolated frame has nothing else to go by, and gets the mean, 0.
        others: Floats = (means - own * self.eigenvectors[nearest]) / np.maximum(1 - own, 1e-3)
        return others


@dataclass(frozen=True)
class LinearModes:
    """The slowest eigenfunctions of a linear model, ``E[y | x] = K x``, as in DMD and TICA.

    Among many features a kernel blurs the few slow ones, and a regression does not.
    """

    periods: Floats
    centre: Floats
    coefficients: Floats
    n_regressors: int

    @classmethod
    def of(cls, pairs: Pairs, cost: Cost, n_modes: int) -> Self | None:
        """None for a metric of the user's own, which may be meant to ignore some coordinates."""
        most = min(int(effective_count(pairs.weights) / _PAIRS_PER_FEATURE), _MOST_FEATURES)
        if not (isinstance(cost, Euclidean) and most):
            return None
        weights = normalized(pairs.weights)
        X, Y = (_unrolled(side, cost.periods) for side in (pairs.X, pairs.Y))
        centre, roots = weights @ X, np.sqrt(weights)[:, None]
        X, Y = roots * (X - centre), roots * (Y - weights @ Y)
        if X.shape[1] > most:
            axes = randomized_svd(X, most, n_iter=1, random_state=0)[2].T
        else:
            axes = np.eye(X.shape[1])
        spreads = np.linalg.norm(X @ axes, axis=0)
        varies = spreads > 1e-12 * (np.abs(centre) @ np.abs(axes))
        axes = axes[:, varies] / spreads[varies]
        X, Y = X @ axes, Y @ axes
        white = whitened(np.eye(X.shape[1]), X.T @ X)
        values, vectors = np.linalg.eig(white.T @ (X.T @ Y) @ white)
        slow = np.abs(values) >= np.sort(np.abs(values))[-n_modes:].min(initial=np.inf)
        slowest = real_columns(values[slow], vectors[:, slow])
        return cls(cost.periods, centre, axes @ white @ slowest, len(values))

    def __call__(self, points: Floats) -> Floats:
        return (_unrolled(points, self.periods) - self.centre) @ self.coefficients


def _unrolled(points: Floats, periods: Floats) -> Floats:
    """Each periodic coordinate as a point on a circle of that length."""
    if not (periodic := np.isfinite(periods)).any():
        return points
    radii = periods[periodic] / (2 * np.pi)
    angles = points[:, periodic] / radii
    return np.hstack([points[:, ~periodic], radii * np.cos(angles), radii * np.sin(angles)])


@dataclass(frozen=True)
class Basis:
    """One column for each of the operator's components, and then the linear modes."""

    access: OperatorAccess
    smoothed: SmoothedModes | None
    """None for an operator on cells, whose eigenfunctions are averages already."""
    linear: LinearModes | None

    @classmethod
    def of(cls, record: Record) -> Self:
        """The basis for the operator that has read ``record``."""
        access, snapshots, smoothed = record.access, record.snapshots, None
        values, vectors = access.operator.eigenvalues_[1:], access.operator.eigenvectors_[:, 1:]
        if (plan := access.smoothing) is not None:
            on_landmarks = access.chain is not None and access.chain.algorithm == "landmark"
            frame_weight = 1 / len(snapshots) if on_landmarks else None
            smoothed = SmoothedModes(plan, real_columns(values, vectors), frame_weight)
        size = min(max(_SAMPLE_ENTRIES // len(snapshots.input_columns), 1000), 25_000)
        return cls(access, smoothed, LinearModes.of(snapshots.load(size), access.cost, len(values)))

    @property
    def n_components(self) -> int:
        """The columns that come from the operator."""
        return len(self.access.operator.eigenvalues_) - 1

    @property
    def width(self) -> int:
        """All columns."""
        return self.n_components + (self.linear.coefficients.shape[1] if self.linear else 0)

    def noise_level(self, n_pairs: float) -> float:
        """The largest eigenvalue that these functions show on pairs without any memory.

        Functions that were picked among K to fit N such pairs reach about ``√(K / N)``, by the
        circular law. A kernel with √N neighbours, which is the default, has K = √N.
        """
        n_free = max(np.sqrt(n_pairs), self.linear.n_regressors if self.linear else 0)
        if self.smoothed is None:
            n_free = max(n_free, len(self.access.operator.states_))
        return float(2 * np.sqrt(n_free / n_pairs))

    def __call__(self, points: Floats) -> Floats:
        modes = (self.smoothed or self.access.embed)(points)
        return np.hstack([modes, self.linear(points)]) if self.linear else modes
