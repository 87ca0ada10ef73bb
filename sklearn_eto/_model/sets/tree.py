"""The hierarchy of the sets, from the moves between them, and the barrier at each split."""

import numpy as np

from ..._utils.typing import Floats, Indices
from .dips import rims_of
from .space import discriminants

_N_BINS = 40
"""A barrier is read from a histogram of this many bins."""


def splits_by_speed(moves: Floats) -> tuple[Indices, Floats]:
    """The sides of each split, as in ``SetTree``, and its timescale in steps."""
    groups, sides, timescales = np.eye(len(moves), dtype=np.intp), [], []
    while len(groups) > 1:
        between = groups @ moves @ groups.T
        sizes = between.sum(axis=1) + 1e-300
        # Two groups alone would relax by the sum of their chances to move to each other. Those
        # that never do are joined last, the smallest first.
        chances = between / sizes[:, None]
        speeds = chances + chances.T - 1e-15 * np.add.outer(sizes, sizes) / sizes.sum()
        speeds[np.tril_indices(len(groups))] = -np.inf
        one, other = np.unravel_index(speeds.argmax(), speeds.shape)
        speed = min(speeds[one, other], 1 - 1e-9)
        timescales.append(-1 / np.log1p(-speed) if speed > 0 else np.inf)
        sides.append(groups[other] - groups[one])
        groups[one] += groups[other]
        groups = np.delete(groups, other, axis=0)
    return np.array(sides[::-1], dtype=np.intp).reshape(-1, len(moves)), np.array(timescales[::-1])


def barrier(points: Floats, sides: Indices, weights: Floats) -> float:
    """In kT, between the frames whose side is −1 and those whose side is 1."""
    points, is_right, weights = points[sides != 0], sides[sides != 0] > 0, weights[sides != 0]
    if (
        is_right.all()
        or not is_right.any()
        or not (axis := discriminants(points, 1 * is_right)).size
    ):
        return 0.0
    values = points @ axis[:, 0]
    middles = np.sort([np.median(values[~is_right]), np.median(values[is_right])])
    # The bins span twice the way from the middle of one side to that of the other.
    places = (values - middles[0]) / max(np.ptp(middles), 1e-12) / 2 + 1 / 4
    masses = np.histogram(places, _N_BINS, (0, 1), weights=weights)[0]
    masses = np.maximum(
        np.convolve(masses, [1 / 4, 1 / 2, 1 / 4], "same"), weights[weights > 0].min() / 2
    )
    return float(np.log(rims_of(masses) / masses)[_N_BINS // 4 : -_N_BINS // 4].max())
