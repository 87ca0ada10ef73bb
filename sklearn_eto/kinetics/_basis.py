"""The functions whose decay is measured: smoothed eigenfunctions, and slow linear coordinates."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._geometry.costs import Cost, Euclidean
from .._input import SAMPLE_SIZE, Pairs
from .._operators.access import OperatorAccess
from .._spectrum import real_columns
from .._transport import ConditionalPlan
from .._utils.typing import Complexes, Floats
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

    The nearest state, which for training data is x itself, is left out. Its eigenvector was
    computed from x's predecessor, so with it even white noise would seem to have a memory.
    """

    plan: ConditionalPlan
    eigenvectors: Floats
    frame_weight: float
    """The most weight to leave out: of a landmark, only one frame's part."""

    def __call__(self, points: Floats) -> Floats:
        plan = self.plan
        log_partition, means = plan.moments(points, self.eigenvectors)
        if self.frame_weight * len(plan.points) * _CROWDED < 1:
            return means
        nearest, costs = plan.cost.nearest(points, plan.points)
        weights = np.minimum(plan.weights[nearest], self.frame_weight)
        densities = np.minimum(plan.potential[nearest] - costs / plan.epsilon - log_partition, 700)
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
    """The operator's components, and then the linear modes."""

    access: OperatorAccess
    eigenvalues: Complexes
    """One for each of the first columns. Half a conjugate pair would pass for a real mode."""
    smoothed: SmoothedModes | None
    """None for an operator on cells, whose eigenfunctions are averages already."""
    linear: LinearModes | None

    @classmethod
    def of(cls, record: Record) -> Self:
        """The basis for the operator that has read ``record``."""
        access, snapshots, smoothed = record.access, record.snapshots, None
        values, vectors = access.operator.eigenvalues_[1:], access.operator.eigenvectors_[:, 1:]
        is_cut = values[-1].imag > 0
        if (plan := access.smoothing) is None:
            values = values[: max(len(values) - is_cut, 1)]
        else:
            if is_cut:
                values, vectors = (
                    np.r_[values, values[-1].conj()],
                    np.c_[vectors, vectors[:, -1].conj()],
                )
            on_landmarks = access.chain is not None and access.chain.algorithm == "landmark"
            frame_weight = access.pairing.stride / len(snapshots) if on_landmarks else 1
            smoothed = SmoothedModes(plan, real_columns(values, vectors), frame_weight)
        size = min(max(_SAMPLE_ENTRIES // len(snapshots.input_columns), 1000), SAMPLE_SIZE)
        linear = LinearModes.of(snapshots.load(size), access.cost, len(values))
        return cls(access, values, smoothed, linear)

    @property
    def n_components(self) -> int:
        """Those that the operator was asked for."""
        return len(self.access.operator.eigenvalues_) - 1

    @property
    def width(self) -> int:
        """All columns."""
        return len(self.eigenvalues) + (self.linear.coefficients.shape[1] if self.linear else 0)

    def noise_level(self, n_pairs: float) -> float:
        """The largest eigenvalue that these functions show on pairs without any memory.

        Functions that were picked among K to fit N such pairs reach about ``√(K / N)``, by the
        circular law. A kernel with √N neighbours, which is the default, has K = √N.
        """
        n_free = max(
            np.sqrt(n_pairs), self.n_components + 1, self.linear.n_regressors if self.linear else 0
        )
        if self.smoothed is None:
            n_free = max(n_free, len(self.access.operator.states_))
        return float(2 * np.sqrt(n_free / n_pairs))

    def __call__(self, points: Floats) -> Floats:
        modes = (self.smoothed or self.access.embed)(points)[:, : len(self.eigenvalues)]
        return np.hstack([modes, self.linear(points)]) if self.linear else modes
