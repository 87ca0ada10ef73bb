"""Fewer points for the same sets, so that clustering a long record costs little."""

import numpy as np

from ..._utils.typing import Floats
from ..._utils.weighted import normalized, systematic_sample

_MOST_POINTS, _SAMPLE_SIZE = 25_000, 10_000
"""More than ``_MOST_POINTS`` are replaced by a coreset of ``_SAMPLE_SIZE``. Both are judgements."""


def condensed(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The points, or a coreset that stands in for them if there are many."""
    if len(points) <= _MOST_POINTS or not points.shape[1]:
        return points, masses
    return coreset(points, masses, _SAMPLE_SIZE)


def coreset(points: Floats, masses: Floats, size: int) -> tuple[Floats, Floats]:
    """A reweighted sample of at most ``size`` points.

    Half of it follows the mass and half the squared distance from the mean, which keeps rare
    states (the lightweight coreset of Bachem, Lucic and Krause, KDD 2018). It is spaced evenly
    along one direction, so it does not depend on the order of the rows.
    """
    centred = points - masses @ points
    squares = np.einsum("ij,ij->i", centred, centred)
    boosts = 1 + squares / (masses @ squares)
    order = np.argsort(centred @ np.exp(-np.arange(points.shape[1])))
    picks, shares = systematic_sample((masses * boosts)[order], size)
    return points[order[picks]], normalized(shares / boosts[order[picks]])
