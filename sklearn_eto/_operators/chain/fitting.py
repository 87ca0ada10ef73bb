"""From states, images and the flows between them to a chain and its spectrum."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from ..._solver.geometry.costs import Cost
from ..._solver.kernels import Geometry, Kernel, expected_entries, make_kernel
from ..._solver.spectrum import Eigenpairs, Operator, Selection, markov_eigenpairs
from ..._solver.transport import ConditionalPlan, Plan, Solver
from ..._utils.typing import Floats, Indices, ProgressCallback
from ..._utils.weighted import systematic_sample, totals_by
from .chain import Chain
from .warm_starts import WarmStarts

_ALL_ROWS, _SOME_ROWS = 512, 64
"""Neighbours are counted in every row of P up to 512 states, and in 64 rows beyond.

This applies where P is a product, so that each row costs a pass. Both sizes are judgements.
"""

_WIDEST_SPARSE = 1e8
"""The most entries that a sparse kernel may hold at the larger epsilon of an early stage.

Beyond that, 400 MB in float32, the stage computes its kernel block by block instead.
"""


@dataclass(frozen=True)
class Transitions:
    """All that a fit needs of the pairs, whatever its epsilon."""

    states: Floats
    images: Floats
    flows: Any
    """Sparse and summing to 1: the weight from each state to each image."""
    mean_images: Floats
    """Each state's mean image, encoded for averaging."""
    displacement: float = 0.0
    """The mean squared distance by which landmarks have moved the states."""

    @classmethod
    def between_cells(
        cls, states: Floats, images: Floats, counts: Any, image_sums: Floats, displacement: float
    ) -> tuple[Self, Indices]:
        """From weighted sums over pairs, and the cells in which one starts. No others are kept."""
        totals = counts.sum(axis=1)
        started, reached = np.flatnonzero(totals), np.flatnonzero(counts.sum(axis=0))
        flows = sparse.csr_array(counts[started][:, reached] / totals.sum())
        mean_images = image_sums[started] / totals[started, None]
        return cls(states[started], images[reached], flows, mean_images, displacement), started


@dataclass(frozen=True)
class ChainFit:
    """A chain and its eigenpairs but the constant one, with the kernels still in memory."""

    chain: Chain
    eigenpairs: Eigenpairs
    plans: list[Plan]
    """The plan from the images to the states, then any of the states onto themselves."""
    to_images: Operator
    """The transfer operator up to its last step, which is ``plans[0].average``."""

    def coefficients(self, densities: Floats) -> Floats:
        """Values on the images whose conditional expectation at x is ``(T densities)(x)``."""
        values = self.to_images(densities)
        # Dividing by a small eigenvalue has magnified the marginal error into an offset.
        return values - self.plans[0].column_marginal @ values

    def effective_neighbors(self, state_ids: Indices) -> tuple[Floats, Floats]:
        """``1 / Σ_j P[i, j]²`` with equal ids as one state, and the weights of those rows i."""
        weights, transport = self.chain.states.weights, self.plans[0].average
        # P[i, j] / weights[j] is the same for coinciding states.
        pooled = weights * totals_by(state_ids, weights)[state_ids]
        if len(self.plans) == 1 and self.chain.algorithm != "landmark":
            squares = transport.kernel.squares(pooled / transport.row_sums**2)
            squares *= (transport.scaling / weights) ** 2
        else:
            # P is a product here and each row costs a pass, so a sample stands in for many.
            order = np.argsort(state_ids, kind="stable")
            n_rows = _ALL_ROWS if len(weights) <= _ALL_ROWS else _SOME_ROWS
            picks, row_weights = systematic_sample(weights[order], n_rows)
            impulses = np.zeros((len(weights), len(picks)))
            impulses[order[picks], np.arange(len(picks))] = 1 / weights[order[picks]]
            squares, weights = pooled @ transport(self.to_images(impulses)) ** 2, row_weights
        return 1 / np.clip(squares, 1e-300, 1), weights


@dataclass(frozen=True)
class ChainFitter:
    """The settings under which chains are fitted."""

    cost: Cost
    epsilon: float
    double_blur: bool
    algorithm: str
    accelerated: bool
    tol: float
    max_iter: int
    selection: Selection
    progress: ProgressCallback

    def fit(self, transitions: Transitions, starts: WarmStarts) -> ChainFit:
        """Solve the transport problems, then the eigenproblem on the same kernels."""
        states, images, flows = transitions.states, transitions.images, transitions.flows
        weights, image_weights = flows.sum(axis=1), flows.sum(axis=0)
        solver = Solver(self._kernel, self.accelerated, self.tol, self.max_iter, self.progress)
        # With the states as rows, the transfer operator keeps the constant exactly.
        geometry = Geometry(states, images, image_weights, self.cost, self.epsilon)
        plan = solver(geometry, weights, starts.potential(self.epsilon))
        blur = None
        if self.double_blur:
            blur = solver.onto_itself(Geometry(states, states, weights, self.cost, self.epsilon))
        chain = Chain(
            ConditionalPlan(states, weights, plan.row_potential, self.cost, self.epsilon),
            ConditionalPlan(images, image_weights, plan.column_potential, self.cost, self.epsilon),
            flows,
            blur.column_potential if blur else None,
            self.algorithm,
            self.tol,
        )
        push = chain.push()

        def to_images(densities: Floats) -> Floats:
            self.progress()
            return push(blur.average(densities) if blur else densities)

        eigenpairs = markov_eigenpairs(
            lambda densities: plan.average(to_images(densities)),
            weights,
            self.selection,
            tol=min(self.tol, 1e-6),
            noise=plan.average.kernel.noise,
            guess=starts.span,
        )
        if plan.error <= self.tol:
            starts.remember(self.epsilon, plan.column_potential, eigenpairs)
        return ChainFit(chain, eigenpairs, [plan, blur] if blur else [plan], to_images)

    def _kernel(self, geometry: Geometry) -> Kernel:
        is_widened = self.algorithm == "sparse" and geometry.epsilon > self.epsilon
        if is_widened and expected_entries(geometry, self.tol) > _WIDEST_SPARSE:
            return make_kernel("blockwise", self.tol, geometry)
        return make_kernel(self.algorithm, self.tol, geometry)
