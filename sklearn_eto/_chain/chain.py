"""The fitted Markov chain, in O(N·d) numbers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import log_softmax, logsumexp

from .._geometry.costs import block_rows
from .._kernels import SparseKernel, expected_entries, make_kernel
from .._spectrum import Operator
from .._transport import Averaging, Mixture
from .._utils.memory import reserve
from .._utils.threads import parallel_map, spans
from .._utils.typing import Floats


@dataclass(frozen=True)
class Chain:
    """``P = B A G``: blur the state (double blur only), map it, carry the image back.

    A sends a state to its image; for landmarks, to each image by the counts. G is the
    entropic plan, row-normalised. B is the plan of the states onto themselves.
    """

    states: Mixture
    """Its shares at an image are that image's row of G."""
    images: Mixture
    """Its shares at a state say where the state's mass came from."""
    flows: Any
    """Sparse: the weight of the pairs from each state to each image. Diagonal if exact."""
    self_potential: Floats | None
    """B's potential, or None for a single blur."""
    algorithm: str
    tol: float

    @property
    def lookup(self) -> Mixture:
        """Its shares at x are w(x), the law of the state that stands in for x."""
        potential = self.self_potential
        if potential is None:
            potential = np.zeros(len(self.states.points))
        return replace(self.states, potential=potential)

    def blur(self) -> Operator:
        """B, which is its own adjoint."""
        if self.self_potential is None:
            return lambda values: values
        return self._averaging(self.lookup, self.states.points)

    def push(self, densities: Floats) -> Floats:
        """A's adjoint: densities on the states become densities on the images."""
        pushed: Floats = self.flows.T @ densities / self.images.weights[:, None]
        return pushed

    def transfer(self) -> Operator:
        """T, acting on densities."""
        blur, carry = self.blur(), self._averaging(self.images, self.states.points)
        return lambda densities: carry(self.push(blur(densities)))

    def koopman(self) -> Operator:
        """P, acting on functions of the state."""
        blur, carry = self.blur(), self._averaging(self.states, self.images.points)
        routes = self._routes()
        return lambda values: blur(routes @ carry(values))

    def matrix(self) -> Any:
        """P itself: a ``csr_array`` for the sparse algorithm, else dense."""
        shares: Callable[[Mixture, Floats], Any] = Mixture.shares
        n_states, is_double = len(self.states.points), self.self_potential is not None
        n_bytes = 8.0 * n_states**2 * (2 + is_double)
        if self.algorithm == "sparse":
            shares = self._sparse_shares
            entries = expected_entries(self.states.seen_from(self.images.points), self.tol)
            n_bytes = entries * 12 * (3 + 4 * is_double)
        reserve(
            n_bytes,
            f"The transition matrix of {n_states:,} states",
            "Use propagate, which never forms it, or fit with algorithm='landmark'.",
        )
        matrix = self._routes() @ shares(self.states, self.images.points)
        return shares(self.lookup, self.states.points) @ matrix if is_double else matrix

    def log_likelihoods(self, X: Floats, Y: Floats) -> Floats:
        """``log Σ_i w_i(x) g(y_i, y)`` for each pair."""
        lookup, routes = self.lookup, self._routes()
        starts, ends = lookup.seen_from(X), self.images.seen_from(Y)

        def block(rows: slice) -> Floats:
            forward = log_softmax(starts.exponents(lookup.potential, rows), axis=1)
            if self.algorithm == "landmark":
                forward = np.log(np.maximum(np.exp(forward) @ routes, np.finfo(float).tiny))
            backward = log_softmax(ends.exponents(self.images.potential, rows), axis=1)
            likelihoods: Floats = logsumexp(forward + backward - ends.log_weights, axis=1)
            return likelihoods

        return np.concatenate(parallel_map(block, spans(len(X), block_rows(len(lookup.points)))))

    def _routes(self) -> Any:
        """A."""
        return sparse.diags_array(1 / self.states.weights) @ self.flows

    def _averaging(self, mixture: Mixture, queries: Floats) -> Averaging:
        kernel = make_kernel(self.algorithm, self.tol, mixture.seen_from(queries))
        return Averaging.at(kernel, mixture.potential)

    def _sparse_shares(self, mixture: Mixture, queries: Floats) -> Any:
        kernel = SparseKernel(mixture.seen_from(queries), tol=self.tol)
        kernel.anchor(mixture.potential)
        shares = kernel.to_csr()
        shares.data *= mixture.weights[shares.indices]
        shares.data /= np.repeat(shares.sum(axis=1), np.diff(shares.indptr))
        return shares
