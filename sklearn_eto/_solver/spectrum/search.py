"""The search for the wanted eigenpairs: which solver, how wide and how deep."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._utils.threads import all_cores
from ..._utils.typing import Complexes, Floats
from .krylov import Operator, basis_size, krylov_schur
from .selection import Selection, is_real, ranking
from .subspace import SPARE, subspace_iteration

_WIDTH = 4
"""The vectors in the first block, which is as many as a kernel multiplies in one reading."""

_REAL_DEPTH = 200
"""How many leading eigenvalues are searched for real ones, unless more are wanted. A judgement."""

_DENSE_LIMIT = 4096
"""Up to this size, where a matrix takes 128 MiB, LAPACK takes over if the iteration stalls."""

_MAX_PASSES = 2000
"""The iteration gives up after this many products: a judgement, as most fits take under 100."""


@dataclass(frozen=True)
class Eigenpairs:
    """Eigenvalues in order, with their vectors as columns. Missing ones are zeros."""

    values: Complexes
    vectors: Complexes
    converged: bool = True


def leading_eigenpairs(
    operator: Operator,
    size: int,
    selection: Selection,
    *,
    tol: float = 1e-10,
    noise: float = 0.0,
    guess: Floats | None = None,
) -> Eigenpairs:
    """Find exactly ``selection.count`` eigenpairs of an operator with norm about 1.

    ``tol`` bounds the residuals relative to the eigenvalues, ``noise`` is the error of the
    operator itself, and the columns of ``guess`` roughly span the wanted vectors.
    """
    zero, count = max(1e-10, 8 * noise), selection.count
    rank = partial(ranking, sort_by=selection.sort_by, zero=zero)
    limit = max(_REAL_DEPTH, 2 * count) if selection.real_only else count
    depth, width = min(4 * count, limit), _WIDTH
    # Where LAPACK could take over, give the iteration about as long as LAPACK would need.
    max_passes = min(size**2 // 1000, _MAX_PASSES) if size <= _DENSE_LIMIT else _MAX_PASSES
    while size > 1.5 * basis_size(size, depth, width):
        start = _start(size, width, guess)
        with all_cores():  # BLAS threads only get in the way of its many small products
            values, vectors, converged = krylov_schur(operator, start, depth, rank, tol, max_passes)
        nonzero = values[np.abs(values) > zero]
        if not converged and size <= _DENSE_LIMIT:
            break
        if converged and width < depth and _most_copies(nonzero) >= width:
            width *= 2  # the block may have been too narrow to see them all
        elif converged and len(nonzero) == depth < limit and is_real(nonzero).sum() < count:
            depth = min(3 * depth, limit)
        else:
            return Eigenpairs(*_select(values, vectors, selection, zero), converged)
    matrix, found = operator(np.eye(size)), None
    is_small = size <= 1.5 * basis_size(size, limit, _WIDTH)  # too small for the Krylov method
    if selection.sort_by == "modulus" and is_small and 2 * SPARE * limit <= size:
        found = subspace_iteration(matrix, limit, tol)
    values, vectors = found or linalg.eig(matrix, overwrite_a=True)
    leading = rank(values)[:limit]
    return Eigenpairs(*_select(values[leading], vectors[:, leading], selection, zero))


def markov_eigenpairs(
    operator: Operator, weights: Floats, selection: Selection, **options: Any
) -> Eigenpairs:
    """The eigenpairs after the trivial one, for an operator that keeps ``weights @ x``."""

    def deflated(vectors: Floats) -> Floats:
        images = operator(vectors - weights @ vectors)
        return images - weights @ images

    found = leading_eigenpairs(deflated, len(weights), selection, **options)
    # A modulus within rounding error of 1 is set to 1. A larger excess is left as it is, since it
    # reveals a fault.
    moduli = np.abs(found.values)
    is_on_circle = (moduli > 1 - 1e-13) & (moduli < 1 + 1e-9)
    return replace(found, values=found.values / np.where(is_on_circle, moduli, 1))


def _start(size: int, width: int, guess: Floats | None) -> Floats:
    rng = np.random.default_rng(0)
    start = rng.normal(size=(size, width))
    if guess is None:
        return start
    # Some of the random part stays, for modes that the guess lacks.
    return guess @ rng.normal(size=(guess.shape[1], width)) + 1e-2 * start


def _most_copies(values: Complexes) -> int:
    is_copy = np.abs(values[:, None] - values) <= 1e-4 * np.abs(values)
    return int(is_copy.sum(axis=1).max(initial=0))


def _select(
    values: Complexes, vectors: Complexes, selection: Selection, zero: float
) -> tuple[Complexes, Complexes]:
    real = is_real(values)
    # The real and imaginary parts of a split pair's vector span the real eigenspace.
    vectors = np.where(real, np.where(values.imag < 0, vectors.imag, vectors.real), vectors)
    values = np.where(real, values.real, values)
    is_wanted = (np.abs(values) > zero) & (real | (not selection.real_only))
    wanted = np.flatnonzero(is_wanted)[: selection.count]
    missing = 0, selection.count - len(wanted)
    return (
        np.pad(values[wanted].astype(complex), missing),
        np.pad(vectors[:, wanted].astype(complex), ((0, 0), missing)),
    )
