"""How the weights of a record's rows change in each replicate of the jackknife."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from .._storage.format import record
from .._utils.jackknife import N_BLOCKS, stacked_sums
from .._utils.typing import Floats, Indices


@record("replicates")
@dataclass(frozen=True)
class Replicates:
    """A replicate leaves out the rows of one block, and multiplies each group's by a factor.

    The groups are the sets or the umbrella windows. Their weights are themselves estimates, and the
    factors carry that error into every average.
    """

    blocks: Indices
    groups: Indices
    """The block and the group of each row."""
    factors: Floats
    """The jackknife stack of the factor on each group."""

    @classmethod
    def of(cls, blocks: Indices, groups: Indices, factors: Floats) -> Self:
        """Stored in as few bytes as will do. A row without weight may have the group −1."""
        smallest = np.min_scalar_type(-factors.shape[1])
        return cls(blocks.astype(np.int8), groups.astype(smallest), factors)

    @classmethod
    def of_one_run(cls, n_rows: int) -> Self:
        """For weights that are exact, and rows in the order of time."""
        blocks = np.arange(n_rows) * N_BLOCKS // n_rows
        return cls.of(blocks, np.zeros(n_rows, dtype=np.int8), np.ones((1 + N_BLOCKS, 1)))

    def sums(self, weights: Floats, bins: Indices, n_bins: int) -> Floats:
        """The jackknife stack of the weight in each bin. A row in the bin −1 counts nowhere."""
        n_groups, rows = self.factors.shape[1], np.flatnonzero((bins >= 0) & (weights > 0))
        kinds = self.blocks[rows].astype(np.intp) * n_groups + self.groups[rows]
        by_kind = sparse.csr_array(
            (weights[rows], (bins[rows], kinds)), (n_bins, N_BLOCKS * n_groups)
        )
        is_kept = stacked_sums(np.eye(N_BLOCKS))
        factors = (is_kept[:, :, None] * self.factors[:, None]).reshape(1 + N_BLOCKS, -1)
        sums: Floats = (by_kind @ factors.T).T
        return sums
