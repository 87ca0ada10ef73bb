"""Independent computations, and small systems, that the tests share."""

import numpy as np
import ot
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.baselines import DiffusionMap, KernelEDMD, NormalizedGaussianOperator, UlamOperator

OPERATORS = {
    "dense": EntropicTransferOperator(3),
    "sparse": EntropicTransferOperator(3, algorithm="sparse"),
    "blockwise": EntropicTransferOperator(3, algorithm="blockwise"),
    "landmark": EntropicTransferOperator(3, algorithm="landmark", n_landmarks=270),
    "double": EntropicTransferOperator(3, blur="double"),
    "gaussian": NormalizedGaussianOperator(3),
    "edmd": KernelEDMD(3),
    "diffusion": DiffusionMap(3),
    "ulam": UlamOperator(3, n_cells=12),
    "grid": UlamOperator(3, n_cells=30, partition="grid"),
}


def pot_chain(X, Y, epsilon, weights=None, **metric):
    """The transition matrix from a tightly converged ``ot.sinkhorn``."""
    m = np.full(len(X), 1 / len(X)) if weights is None else weights / weights.sum()
    cost = cdist(Y, X, **metric) ** 2
    return ot.sinkhorn(m, m, cost, epsilon, stopThr=1e-13, numItermax=200_000) / m[:, None]


def leading(matrix, count, key=np.real):
    values = np.linalg.eigvals(matrix)
    return values[np.lexsort((-values.imag, -key(values).round(10)))][:count]


def mismatch(found, candidates):
    """The worst distance when each found value gets a candidate of its own."""
    distances = np.abs(np.subtract.outer(found, candidates))
    return distances[linear_sum_assignment(distances)].max()


def wells(n_frames, seed=0, centres=((-3, 0), (3, 0), (0, 5)), hop=0.03):
    """A trajectory that hops between noisy wells, and the well of each frame."""
    rng = np.random.default_rng(seed)
    hops = (rng.random(n_frames) < hop) * rng.integers(1, len(centres), n_frames)
    labels = np.cumsum(hops) % len(centres)
    return np.array(centres)[labels] + rng.normal(scale=0.5, size=(n_frames, 2)), labels
