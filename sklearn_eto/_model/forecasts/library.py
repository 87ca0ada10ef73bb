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
    """Pieces of the record, and how to read them.

    A stored model's answers must never change. So the tuned numbers that a query needs are kept
    here, and the constants of the modules that answer it belong to the format.
    """

    excerpt: Excerpt
    inflation: Floats
    """For each of the first leads, the size of the errors on new rows over that on these."""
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
    blocks = np.array_split(np.asfortranarray(rows), min(_N_BLOCKS, len(rows)))
    extremes = np.stack([[-np.fmin.reduce(own), np.fmax.reduce(own)] for own in blocks], axis=1)
    # A zero has been rounded on its way through the forcing.
    extremes[np.abs(extremes) < 1e-12 * np.fmax.reduce(np.abs(extremes), axis=(0, 1))] = 0
    ordered = np.sort(np.nan_to_num(extremes, nan=-1e300), axis=1)
    farthest, typical = ordered[:, -1], ordered[:, (len(blocks) - 1) // 2]
    walls = farthest + 2 * (farthest - typical)
    walls = np.where(farthest <= 0, np.minimum(walls, 0), walls)
    return np.asarray(
        np.where(np.isfinite(periods) | (farthest == -1e300), np.inf, walls) * [[-1], [1]] + 0.0
    )
