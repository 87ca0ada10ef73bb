"""PCCA+: fuzzy sets in the span of an embedding."""

import numpy as np
from scipy.optimize import minimize

from ..._utils.typing import Floats

_VOLUME_WEIGHT = 0.2
"""The weight of the term that rewards a small simplex. A judgement.

Around a cycle many simplices are equally crisp, and this term chooses among them.
"""


def membership_map(columns: Floats, weights: Floats) -> Floats:
    """The matrix M for which ``[1, columns] @ M`` are the crispest memberships.

    They are non-negative and sum to 1. Only the span of the columns matters, so they need
    not come from a reversible chain. The memberships χ maximise
    ``Σ_k <χ_k, χ_k> / <χ_k, 1> + 0.2 log|det M|``. The sum is the crispness of Röblitz and
    Weber (Adv. Data Anal. Classif. 7, 2013). The volume term is ours.
    """
    mean = weights @ columns
    root = np.linalg.qr(np.sqrt(weights)[:, None] * (columns - mean), mode="r")
    whitening = np.linalg.inv(root)
    points = (columns - mean) @ whitening
    n_free = points.shape[1]

    def complete(free: Floats) -> Floats:
        """The feasible map whose slopes for all sets but the first are ``free``, up to scale."""
        slopes = free.reshape(n_free, n_free)
        slopes = np.c_[-slopes.sum(axis=1), slopes]
        intercepts = -(slopes.T @ points.T).min(axis=1)
        feasible: Floats = np.vstack([intercepts, slopes]) / intercepts.sum()
        return feasible

    def fuzziness(free: Floats) -> float:
        feasible = complete(free)
        # The points are orthonormal, so this is Σ_k <χ_k, χ_k> / <χ_k, 1>.
        crispness = np.sum(feasible**2 / feasible[0])
        return float(-crispness - _VOLUME_WEIGHT * np.linalg.slogdet(feasible)[1])

    free = np.linalg.inv(_simplex_corners(points))[1:, 1:].ravel()
    options = {"xatol": 1e-6, "fatol": 1e-9, "adaptive": n_free > 2, "maxfev": 200 * n_free**2}
    for _ in range(2):  # Nelder-Mead can stall on a kink, and a restart frees it
        free = minimize(fuzziness, free, method="Nelder-Mead", options=options).x
    best = complete(free)
    slopes = whitening @ best[1:]
    return np.vstack([best[0] - mean @ slopes, slopes])


def _simplex_corners(points: Floats) -> Floats:
    """The points that span a large simplex, each with a leading 1."""
    corners = [np.linalg.norm(points, axis=1).argmax()]
    rest = points - points[corners[0]]
    for _ in range(points.shape[1]):
        corners.append(np.linalg.norm(rest, axis=1).argmax())
        axis = rest[corners[-1]] / np.linalg.norm(rest[corners[-1]])
        rest = rest - np.outer(rest @ axis, axis)
    lifted = np.column_stack([np.ones(len(points)), points])
    # Swap a corner for the point that enlarges the simplex most, a few times round.
    for corner in np.tile(np.arange(len(corners)), 10):
        corners[corner] = np.abs(lifted @ np.linalg.inv(lifted[corners])[:, corner]).argmax()
    return lifted[corners]
