"""The sparse eigenbasis approximation: separate sets, and a background, from an embedding.

Froyland, Rock and Sakellariou, Commun. Nonlinear Sci. Numer. Simul. 77 (2019).
"""

import numpy as np
from scipy import linalg

from ..._utils.typing import Floats
from ..._utils.weighted import participation

# These numbers are judgements, unless they give a reason. benchmarks/coherent.py measures the sets
# that they give.

LEAST_SCORE = 0.5
"""A row is background if it scores less than this for every set, whose peak scores 1."""

_THRESHOLD = 0.99
"""The soft threshold μ. Every vector of unit norm reaches 1 somewhere, so none vanishes."""

_CLEAN = 0.15
"""A vector marks a single set if its minimum is above minus this share of its peak."""

_LEAST_DIP = 0.25
"""A minimum above minus this counts as this deep, before it is divided by the peak.

Of two clean vectors, the one with the higher peak then wins. That is the smaller set, and not the
background.
"""

_TOL, _MAX_ITER = 1e-6, 500
"""The rotation is final once no entry changes by more than this, or after this many rounds."""


def sparse_vectors(points: Floats, masses: Floats, n_sets: int, min_share: float) -> Floats:
    """The matrix M for which the columns of ``[1, points] @ M`` each mark one set.

    A vector that dips far below 0 mixes several sets, so those that dip least are kept. Too
    few columns leave such mixtures, and too many cut a set into pieces. So each number r of
    leading vectors is rotated, and the one that minimises ``√r · max(deepest dip, 0.15)`` wins.
    M has no rows for the columns beyond it. The columns must be independent.
    """
    lifted = np.column_stack([np.ones(len(points)), points])
    whitening = np.linalg.inv(np.linalg.qr(np.sqrt(masses)[:, None] * lifted, mode="r"))
    basis = lifted @ whitening
    least, best = np.inf, whitening[:1, :1]
    for size in range(max(n_sets, 2), basis.shape[1] + 1):
        if size**0.5 * _CLEAN >= least:
            break
        rotation = _sparsest_rotation(np.asfortranarray(basis[:, :size]), masses)
        vectors = basis[:, :size] @ rotation
        # The dips are measured before the soft threshold, which would make most of them 0.
        dips = np.maximum(-vectors.min(axis=0), _LEAST_DIP) / vectors.max(axis=0)
        dips += participation(_shrunk(vectors), masses) < min_share
        kept = np.argsort(dips, kind="stable")[:n_sets]
        if (cost := size**0.5 * max(dips[kept].max(), _CLEAN)) < least:
            least, best = cost, whitening[:size, :size] @ rotation[:, kept]
    return best


def scaled_to_peak(vectors: Floats, points: Floats) -> Floats:
    """The affine scores that equal each thresholded vector where it is positive, with peak 1."""
    shifted = np.vstack([vectors[0] - _THRESHOLD, vectors[1:]])
    scores: Floats = shifted / (shifted[0] + (shifted[1:].T @ points.T).max(axis=1))
    return scores


def _sparsest_rotation(basis: Floats, masses: Floats) -> Floats:
    """The R that minimises ``½ ‖V R − S‖² + μ ‖S‖₁`` over S with unit columns, in L²(masses).

    S and R are found in turn, by a soft threshold and by a polar decomposition. The start
    points each vector at one of the most distinct rows (Damle, Minden and Ying, Inf. Inference
    8, 2019), since the identity is a fixed point for a symmetric embedding.
    """
    corners = linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
    rotation, weighted = linalg.polar(basis[corners].T)[0], masses * basis.T
    for _ in range(_MAX_ITER):
        sparse = _shrunk(basis @ rotation)
        previous = rotation
        rotation = linalg.polar(weighted @ sparse / np.sqrt(masses @ sparse**2))[0]
        if np.abs(rotation - previous).max() < _TOL:
            break
    oriented: Floats = rotation * np.where(masses @ sparse < 0, -1, 1)
    return oriented


def _shrunk(values: Floats) -> Floats:
    return values - np.clip(values, -_THRESHOLD, _THRESHOLD)
