"""The likelihood of a pair under a chain: ``Σ_ij w_i(x) A[i, j] g(y_j, y)``.

A is ``map_matrix``, where None stands for the identity.
"""

from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from ..._solver import kernels
from ..._solver.geometry.costs import block_rows
from ..._solver.geometry.distances import Subset
from ..._solver.transport import ConditionalPlan
from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices

_NEGLIGIBLE = 1e-11
"""States with ``w_i(x) / m_i`` below this are left out. It is the δ of ``log_likelihoods``."""

_UNLIKELY = 1e-4
"""A lower likelihood is computed again from all states. For a higher one, δ is under 1e-7 of it."""

_CANCELLING = 1e6
"""A logarithm above this leaves under ten digits in a difference, so its pair is recomputed."""

_DENSE_SHARE, _DENSE_ENTRIES = 0.05, 2**22
"""Rows of A are multiplied as a dense matrix if they are this full and no larger. Judgements."""


def log_likelihoods(
    assignment: ConditionalPlan, map_matrix: Any, images: ConditionalPlan, X: Floats, Y: Floats
) -> Floats:
    """The log-likelihood of each pair, summed over the states near x wherever that is enough.

    The likelihood averages to 1 over the states, so leaving out all with ``w_i(x) / m_i`` below
    some δ takes at most δ from it. That matters only to a very unlikely pair, for which the sum is
    taken again over all states.
    """
    starts, ends, log_totals = assignment.seen_from(X), images.seen_from(Y), images.log_partition(Y)
    blocks, likelihoods = kernels.Blocks(starts, _NEGLIGIBLE), np.empty(len(X))

    def fill(slab: Indices) -> None:
        for rows, columns in blocks.within(slab, assignment.potential):
            chances = starts.terms(assignment.potential, rows, columns)[0]
            totals, reached = chances.sum(axis=1), columns
            if map_matrix is not None:
                chances, reached = _mapped(chances, map_matrix[columns])
            densities = ends.exponents(images.potential - ends.log_weights, rows, reached)
            densities -= log_totals[rows, None]
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                np.exp(np.maximum(densities, -200, out=densities), out=densities)
                likelihoods[rows] = np.einsum("ij,ij->i", chances, densities) / totals

    parallel_map(fill, blocks.slabs)
    is_sure = (likelihoods > _UNLIKELY) & np.isfinite(likelihoods) & (abs(log_totals) < _CANCELLING)
    logs = np.log(np.where(is_sure, likelihoods, 1))
    if not is_sure.all():
        logs[~is_sure] = _from_all_states(assignment, map_matrix, images, X[~is_sure], Y[~is_sure])
    return logs


def _mapped(chances: Floats, map_rows: Any) -> tuple[Floats, Subset]:
    """The chances of the images that some states lead to, and which images those are."""
    reached = np.flatnonzero(np.bincount(map_rows.indices))
    size = map_rows.shape[0] * map_rows.shape[1]
    is_dense = _DENSE_SHARE * size < map_rows.nnz and size <= _DENSE_ENTRIES
    return (chances @ (map_rows.toarray() if is_dense else map_rows))[:, reached], reached


def _from_all_states(
    assignment: ConditionalPlan, map_matrix: Any, images: ConditionalPlan, X: Floats, Y: Floats
) -> Floats:
    starts, ends = assignment.seen_from(X), images.seen_from(Y)

    def block(rows: slice) -> Floats:
        forward = log_softmax(starts.exponents(assignment.potential, rows), axis=1)
        if map_matrix is not None:
            forward = np.log(np.maximum(np.exp(forward) @ map_matrix, np.finfo(float).tiny))
        backward = log_softmax(ends.exponents(images.potential, rows), axis=1)
        logs: Floats = logsumexp(forward + backward - ends.log_weights, axis=1)
        return logs

    return np.concatenate(parallel_map(block, spans(len(X), block_rows(len(assignment.points)))))
