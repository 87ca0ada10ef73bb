"""The fitted Markov chain, in O(N·d) numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..._solver import kernels
from ..._solver.kernels import expected_entries, make_kernel, negligible_entry
from ..._solver.spectrum import Operator
from ..._solver.transport import ConditionalPlan, StochasticMatrix
from ..._storage.format import record
from ..._utils.memory import check_memory
from ..._utils.typing import Floats
from .likelihood import log_likelihoods


@record("chain")
@dataclass(frozen=True)
class Chain:
    """The Markov matrix ``P = B A G`` on the states, held as its three factors.

    - B blurs a state over the states, by their entropic plan onto themselves. It is the
      identity but for the double blur of Bi, Sarrazin, Schmitzer and Stier (arXiv:2503.05308).
    - A is the dynamics: it maps a state to its image, or a landmark to several by the counts.
    - G transports an image back onto the states: ``G[i, j] = m_j g(y_i, x_j)``, with g the
      density of the entropic plan (Junge, Matthes and Schmitzer, 2024, section 3).
    """

    states: ConditionalPlan
    """The plan given an image y: ``m_j g(y, x_j)`` over the states, which is a row of G."""
    images: ConditionalPlan
    """The plan given a state x: ``m_i g(y_i, x)`` over the images that its mass came from."""
    flows: Any
    """Sparse: the weight of the pairs from each state to each image. Diagonal if exact."""
    self_potential: Floats | None
    """The potential of B's plan, or None for a single blur."""
    algorithm: str
    tol: float

    @property
    def assignment(self) -> ConditionalPlan:
        """The soft assignment w(x) of any point to the states. For a double blur, B's rows."""
        potential = self.self_potential
        if potential is None:
            potential = np.zeros(len(self.states.points))
        return replace(self.states, potential=potential)

    def blur(self) -> Operator:
        """The blur B, acting on functions or on densities: it is its own adjoint."""
        if self.self_potential is None:
            return lambda values: values
        return self._stochastic_matrix(self.assignment, self.states.points)

    def push(self) -> Operator:
        """The adjoint of A, which pushes densities on the states forward to the images."""
        if self.algorithm != "landmark":
            return lambda densities: densities  # each state has an image of its own
        backward, scales = self.flows.T, 1 / self.images.weights
        return lambda densities: ((backward @ densities).T * scales).T

    def transfer(self) -> Operator:
        """The transfer operator, P's adjoint in L²(m), acting on densities."""
        blur, transport = self.blur(), self._stochastic_matrix(self.images, self.states.points)
        push = self.push()
        return lambda densities: transport(push(blur(densities)))

    def koopman(self) -> Operator:
        """The Koopman operator P, acting on functions of the state."""
        blur, transport, map_matrix = self.blur(), self._transport(), self._map_matrix()
        return lambda values: blur(map_matrix @ transport(values))

    def forecast_step(self) -> Operator:
        """``A G B``: one more step for a forecast that starts with the assignment w(x).

        That assignment is the first blur, so ``w(x) (A G B)ⁿ⁻¹ A Y`` is ``Pⁿ⁻¹ B A Y`` at a state.
        """
        blur, transport, map_matrix = self.blur(), self._transport(), self._map_matrix()
        return lambda values: map_matrix @ transport(blur(values))

    def matrix(self) -> Any:
        """P itself: a ``csr_array`` for the sparse algorithm, else dense."""
        probabilities: Callable[[ConditionalPlan, Floats], Any] = ConditionalPlan.probabilities
        n_states, is_double = len(self.states.points), self.self_potential is not None
        n_bytes = 8.0 * n_states**2 * (2 + is_double)
        if self.algorithm == "sparse":
            probabilities = self._sparse_probabilities
            entries = expected_entries(self.states.seen_from(self.images.points), self.tol)
            n_bytes = entries * 12 * (3 + 4 * is_double)
        check_memory(
            n_bytes,
            f"The transition matrix of {n_states:,} states",
            "Use propagate, which never forms it, or fit with algorithm='landmark'.",
        )
        matrix = self._map_matrix() @ probabilities(self.states, self.images.points)
        return probabilities(self.assignment, self.states.points) @ matrix if is_double else matrix

    def log_likelihoods(self, X: Floats, Y: Floats) -> Floats:
        """``log Σ_ij w_i(x) A[i, j] g(y_j, y)`` for each pair."""
        map_matrix = self._map_matrix() if self.algorithm == "landmark" else None
        return log_likelihoods(self.assignment, map_matrix, self.images, X, Y)

    def _map_matrix(self) -> Any:
        """The dynamics A: the chance of each image, given a state."""
        return sparse.csr_array(sparse.diags_array(1 / self.states.weights) @ self.flows)

    def _transport(self) -> StochasticMatrix:
        """G, with its rows scaled to sum to 1."""
        return self._stochastic_matrix(self.states, self.images.points)

    def _stochastic_matrix(self, plan: ConditionalPlan, queries: Floats) -> StochasticMatrix:
        kernel = make_kernel(self.algorithm, self.tol, plan.seen_from(queries))
        return StochasticMatrix.at(kernel, plan.potential)

    def _sparse_probabilities(self, plan: ConditionalPlan, queries: Floats) -> Any:
        kernel = kernels.TiledKernel(plan.seen_from(queries), negligible_entry(self.tol))
        kernel.absorb(plan.potential)
        probabilities = kernel.to_csr()
        probabilities.data *= plan.weights[probabilities.indices]
        probabilities.data /= np.repeat(probabilities.sum(axis=1), np.diff(probabilities.indptr))
        return probabilities
