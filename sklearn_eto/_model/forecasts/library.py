"""What a model keeps of its record, so that its paths and bands can be drawn from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._storage.format import record
from ..._utils.typing import Floats
from .excerpt import Excerpt

_N_BLOCKS = 8
"""The stretches of time whose extremes are compared to find a wall."""


@record("library")
@dataclass(frozen=True, eq=False)
class Library:
    """The tuned numbers that a query needs are kept too, so that its answer never changes."""

    excerpt: Excerpt
    inflation: Floats
    """For each feature at doubling leads, the size of the errors on new rows over that on these."""
    probes: Floats
    """The map from the features to a few slow linear coordinates."""
    walls: Floats
    """The least and the greatest value that each column can take."""
    n_pieces: int
    fewest_analogs: int
    likeness: float

    @cached_property
    def cache(self) -> dict[str, Any]:
        """For what the first query works out. It is not stored."""
        return {}


def walls_of(rows: Floats, periods: Floats) -> Floats:
    """The bounds of each column, from rows in the order of time.

    Where there is a wall, as at a river's base flow, each stretch of time comes about equally near
    it. Without one their extremes scatter. So a bound lies beyond the extreme of all by twice as
    much as that of a typical stretch falls short of it. A column also keeps its sign.
    """
    starts = np.unique(np.arange(_N_BLOCKS) * len(rows) // _N_BLOCKS)
    walls, rounding = [], 1e-12 * np.fmax.reduce(np.abs(rows))
    for sign in (-1, 1):
        peaks = np.sort(np.nan_to_num(np.fmax.reduceat(sign * rows, starts), nan=-1e300), axis=0)
        # A zero has been rounded on its way through the forcing.
        peaks[np.abs(peaks) < rounding] = 0
        wall = peaks[-1] + 2 * (peaks[-1] - peaks[(len(peaks) - 1) // 2])
        wall = np.where(peaks[-1] <= 0, np.minimum(wall, 0), wall)
        walls.append(sign * np.where(np.isfinite(periods) | (peaks[-1] == -1e300), np.inf, wall))
    return np.array(walls)
