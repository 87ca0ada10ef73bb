"""Lagged covariances of some functions of the state, summed block by block."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .._utils.typing import Floats
from ._jackknife import N_BLOCKS, stacked_sums
from ._record import Stretch


@dataclass(frozen=True)
class LaggedSums:
    """Sums over pairs (x, y), each with a test state z that is x or comes before it."""

    products: Floats
    """For each block, ``Σ w [1, φ(z)]ᵀ [1, φ(x), φ(y)]``."""
    squared_weights: float
    lag: int

    @classmethod
    def of(cls, stretch: Stretch, lag: int, tests: Floats) -> Self:
        """From the values of φ at each frame, and those of φ(z); NaN where there is no z."""
        starts, ends = stretch.pairs(lag)
        starts, ends = (frames[~np.isnan(tests[starts, 0])] for frames in (starts, ends))
        values, weights, blocks = stretch.values, stretch.weights[starts], stretch.blocks[starts]
        products = np.zeros((N_BLOCKS, 1 + values.shape[1], 1 + 2 * values.shape[1]))
        for block in np.unique(blocks):
            own = slice(*np.searchsorted(blocks, [block, block + 1]))
            ones = np.ones((own.stop - own.start, 1))
            left = weights[own, None] * np.hstack([ones, tests[starts[own]]])
            products[block] = left.T @ np.hstack([ones, values[starts[own]], values[ends[own]]])
        return cls(products, float(weights @ weights), lag)

    def __add__(self, other: "LaggedSums") -> "LaggedSums":
        return LaggedSums(
            self.products + other.products, self.squared_weights + other.squared_weights, self.lag
        )

    @property
    def n_pairs(self) -> float:
        """The number of equal weights that would be as concentrated."""
        return float(self.products[:, 0, 0].sum() ** 2 / (self.squared_weights or 1))

    @property
    def n_blocks(self) -> int:
        """The blocks that hold any pair."""
        return int(np.count_nonzero(self.products[:, 0, 0]))

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """``Cov(φ(z), φ(x))`` and ``Cov(φ(z), φ(y))``, as jackknife stacks of two blocks or more.

        Every side is centred on its own mean, which keeps the eigenvalues right away from
        equilibrium.
        """
        sums = stacked_sums(self.products[self.products[:, 0, 0] > 0])
        means = sums / sums[:, :1, :1]
        start, end = np.split(means[:, 1:, 1:] - means[:, 1:, :1] * means[:, :1, 1:], 2, axis=2)
        return start, end


def earlier_values(stretch: Stretch, leads: list[int]) -> Floats:
    """For each frame, the mean of the values so many steps before; NaN if there are none."""
    frames = np.arange(len(stretch.times))
    totals, counts = np.zeros_like(stretch.values), np.zeros((len(frames), 1))
    for lead in leads:
        earlier = stretch.after(frames, -lead)
        is_there = earlier[:, None] >= 0
        totals += stretch.values[earlier] * is_there
        counts += is_there
    return totals / np.where(counts > 0, counts, np.nan)
