"""Fewer points for the same sets, so that clustering a long record costs little."""

import numpy as np

from .._utils.typing import Floats
from .._utils.weighted import totals_by

_MOST_POINTS = 25_000
_CELLS_PER_SPREAD = 128


def condensed(points: Floats, masses: Floats) -> tuple[Floats, Floats]:
    """The centres of mass of the cells of a fine grid and their masses, if there are many points.

    Unlike a sample, this keeps rare states and does not depend on the order of the rows.
    """
    if len(points) <= _MOST_POINTS or not points.shape[1]:
        return points, masses
    columns = np.ascontiguousarray(points.T)
    centred = columns - (columns @ masses)[:, None]
    coordinates = centred * (_CELLS_PER_SPREAD / np.sqrt(centred**2 @ masses))[:, None]
    # Summing the coordinates with random factors, modulo 2⁶⁴, gives each cell a number.
    factors = np.random.default_rng(0).integers(2**62, size=len(columns))
    while True:
        numbers = factors @ np.floor(coordinates).astype(np.int64)
        if len(occupied := np.unique(numbers)) <= _MOST_POINTS:
            break
        coordinates /= 2
        if np.abs(coordinates).max() < 1:  # so many columns that no grid helps
            return points, masses
    cells = np.searchsorted(occupied, numbers)
    totals = totals_by(cells, masses)
    return np.column_stack([totals_by(cells, masses * each) / totals for each in columns]), totals
