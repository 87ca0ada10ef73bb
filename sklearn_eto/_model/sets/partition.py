"""The sets of a model that was stored in format 3."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..._storage.format import record
from ..._utils.typing import Floats
from ..functions.basis import Basis


@record("partition")
@dataclass(frozen=True)
class Partition:
    """Affine scores of the basis functions. A frame belongs to the set that scores highest."""

    slopes: Floats
    intercepts: Floats
    is_simplex: bool
    """Whether the scores are barycentric coordinates. Otherwise they are log-likelihoods."""

    def memberships(self, basis: Basis, states: Floats) -> Floats:
        """One column for each set. They are not negative and sum to 1."""
        scores = basis(states) @ self.slopes + self.intercepts
        scores = np.maximum(scores, 0) if self.is_simplex else softmax(scores, axis=1)
        memberships: Floats = scores / scores.sum(axis=1, keepdims=True)
        return memberships

    def __len__(self) -> int:
        return len(self.intercepts)
