"""Row-stochastic matrices in kernel form, and the transport plan as one of them."""

from dataclasses import dataclass

from ..._utils.typing import Floats
from ..kernels import Kernel


@dataclass(frozen=True)
class StochasticMatrix:
    """The matrix ``K[i, j] scaling[j] / row_sums[i]``, whose rows sum to 1."""

    kernel: Kernel
    scaling: Floats
    row_sums: Floats

    @classmethod
    def at(cls, kernel: Kernel, potential: Floats) -> "StochasticMatrix":
        """Rows proportional to ``weights * exp(potential − cost / epsilon)``."""
        kernel.absorb(potential)
        weights = kernel.geometry.weights
        return cls(kernel, weights, kernel.product(weights[:, None])[:, 0])

    def __call__(self, values: Floats) -> Floats:
        """Each row's mean of the columns of ``values``."""
        return self.kernel.product(self.scaling[:, None] * values) / self.row_sums[:, None]


@dataclass(frozen=True)
class Plan:
    """The plan with density ``exp(row_potential[i] + column_potential[j] − cost / epsilon)``.

    Its row marginal is exact, and its column marginal is off by ``error`` in L1.
    """

    average: StochasticMatrix
    row_potential: Floats
    column_potential: Floats
    column_marginal: Floats
    error: float
    n_iter: int
    accelerated: bool = False
