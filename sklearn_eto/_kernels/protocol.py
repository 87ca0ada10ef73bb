"""What the transport solver and the chain ask of a kernel."""

from typing import Protocol

from .._utils.typing import Floats
from .geometry import Geometry


class Kernel(Protocol):
    """The matrix ``K[i, j] = exp(anchor[j] − cost[i, j] / epsilon − shifts[i])``.

    The anchor is a potential on the columns, in units of epsilon. The shifts make the
    largest ``K[i, j] * weights[j]`` of each row 1, so no row overflows or vanishes.
    """

    geometry: Geometry
    shifts: Floats
    """Valid once the anchored kernel has been applied."""

    noise: float
    """The relative error of a product, from rounding or truncation."""

    trusted_drift: float
    """How far a potential may spread from the anchor while ``noise`` still holds."""

    def anchor(self, potential: Floats) -> None:
        """Absorb ``potential`` into the entries. This comes before any product."""

    def sweep(self, scaling: Floats, masses: Floats) -> tuple[Floats, Floats]:
        """Both products of a Sinkhorn step: ``r = K scaling`` and ``Kᵀ (masses / r)``."""

    def product(self, vectors: Floats) -> Floats:
        """``K vectors``."""

    def squares(self, factors: Floats) -> Floats:
        """``Σ_i factors[i] K[i, j]²`` for each column."""


MAX_DRIFT = 50.0
"""Beyond this drift from the anchor, the entries raised to the floor begin to count."""
