"""What the baselines with a dense Gaussian kernel share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._operators.stationary import KernelEstimator
from .._record import Delays, Pairs, Snapshots
from .._solver.transport import ConditionalPlan
from .._utils.memory import check_memory
from .._utils.threads import all_cores
from .._utils.typing import Floats, Metric
from .._utils.weighted import normalized, quantile, totals_by


class GaussianKernelEstimator(KernelEstimator):
    """An operator built from ``exp(−d² / epsilon)`` between all pairs, without transport."""

    effective_neighbors_: float
    _n_matrices = 2
    """How many N × N matrices a fit holds at once, for the check of memory."""

    def __init__(
        self,
        n_components: int = 5,
        *,
        epsilon: float | str = "auto",
        lag: int | None = None,
        stride: int = 1,
        delays: Delays = None,
        missing: str = "raise",
        metric: Metric = "euclidean",
        boxsize: ArrayLike | None = None,
        preprocessor: Any = None,
        sort_by: str = "real_part",
        real_only: bool = False,
    ) -> None:
        self.epsilon = epsilon
        super().__init__(
            n_components,
            lag,
            stride,
            delays,
            missing,
            metric,
            boxsize,
            preprocessor,
            sort_by,
            real_only,
        )

    @abstractmethod
    def _fit_pairs(self, pairs: Pairs) -> list[Warning]:
        """Fit at ``epsilon_``, with ``states_``, ``weights_`` and ``_gaussians`` already set."""

    def _fit_each(self, snapshots: Snapshots, epsilons: list[float]) -> Iterator[list[Warning]]:
        self._check_memory(len(snapshots))
        pairs = snapshots.load()
        self.states_, self.weights_ = pairs.X, normalized(pairs.weights)
        flat = np.zeros(len(pairs.X))
        for epsilon in epsilons:
            self.epsilon_ = epsilon
            self._gaussians = ConditionalPlan(
                self.states_, self.weights_, flat, self._cost, self.epsilon_
            )
            fit_warnings = self._fit_pairs(pairs)
            yield fit_warnings + self._sampling_resolution(
                snapshots.sample, np.array([self.effective_neighbors_]), np.ones(1)
            )

    def _check_memory(self, n_pairs: int) -> None:
        check_memory(
            8.0 * self._n_matrices * n_pairs**2,
            f"{type(self).__name__} on {n_pairs:,} pairs",
            "Raise stride, or use UlamOperator or EntropicTransferOperator(algorithm='landmark').",
        )

    def _normalized_kernel(self, rows: Floats) -> Floats:
        """The kernel from ``rows`` to the weighted states, each row summing to 1."""
        self._check_memory(len(rows))
        with all_cores():
            return self._gaussians.probabilities(rows)

    def _count_neighbors(self, matrix: Floats) -> float:
        """The median of ``1 / Σ_j P[i, j]²`` over the rows, coinciding states counted as one."""
        ids = self._state_ids()
        pooling = totals_by(ids, self.weights_)[ids] / self.weights_
        return quantile(1 / np.einsum("ij,ij,j->i", matrix, matrix, pooling), self.weights_)
