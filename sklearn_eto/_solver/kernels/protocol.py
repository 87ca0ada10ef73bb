"""What the transport solver and the chain ask of a kernel."""

from typing import Any, Protocol, TypeAlias

import numpy as np

from ..._utils.typing import Floats, Indices
from .geometry import Geometry

Precision: TypeAlias = type[np.floating[Any]]
"""The type in which a kernel stores its entries."""


class Kernel(Protocol):
    """The matrix ``K[i, j] = exp(absorbed[j] − cost[i, j] / epsilon − shifts[i])``.

    It has absorbed a potential on the columns, in units of epsilon, as in the stabilised
    Sinkhorn of Schmitzer (arXiv:1610.06519). The shifts make the largest
    ``K[i, j] * weights[j]`` of each row 1, or near enough, so no row overflows or vanishes.
    """

    geometry: Geometry

    noise: float
    """The relative error of a product, from rounding or truncation."""

    cutoff: float
    """Entries below this may have been left out."""

    @property
    def shifts(self) -> Floats:
        """Valid once the kernel has been applied since the last absorption."""

    def absorb(self, potential: Floats) -> None:
        """Absorb ``potential`` into the entries. This comes before any product."""

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """Both products of a Sinkhorn step: ``r = K scaling`` and ``Kᵀ (masses / r)``."""

    def product(self, vectors: Floats) -> Floats:
        """``K vectors``."""

    def squares(self, factors: Floats) -> Floats:
        """``Σ_i factors[i] K[i, j]²`` for each column."""

    def grouped_gram(self, scaling: Floats, factors: Floats, groups: Indices) -> Any:
        """The sparse ``QᵀQ``, with ``Q[i, g] = factors[i] Σ_{j in group g} K[i, j] scaling[j]``."""


MAX_DRIFT = 50.0
"""How far a potential may drift from the absorbed one before the kernel is rebuilt.

Entries that were raised to ``FLOOR`` have grown to exp(−80 + 50) = 1e-13 by then, and would soon
begin to count.
"""
