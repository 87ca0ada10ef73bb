"""A block Krylov-Schur eigensolver (Stewart, SIAM J. Matrix Anal. Appl. 23, 2001).

SciPy's only solver for non-symmetric operators is ARPACK, which works on one vector at a
time. That reads the kernel once per vector, and sees a repeated eigenvalue only through
rounding errors. A block of b vectors shares each reading, and sees up to b copies.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg

from ..._utils.tall_arrays import inner_products
from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Complexes, Floats, Indices

Operator: TypeAlias = Callable[[Floats], Floats]
"""Multiplies each column of its argument."""

_ROUNDING = 1e-14
"""A residual or a new direction below this is rounding error, for an operator of norm about 1."""

_SKEW = 1e-10
"""How far from orthogonal the basis may get before Gram-Schmidt is repeated. A judgement.

The Arnoldi relation holds to rounding error even for a basis that is not quite orthogonal.
"""

_PART_LENGTH, _MAX_PARTS = 2048, 16
"""The least length and the most number of the parts into which vectors are cut for the threads.

Both are judgements. The cuts do not depend on the number of threads, so neither does any sum.
"""


class _Arnoldi:
    """The relation ``A basis[:size].T = basis[: size + width].T @ projection``."""

    def __init__(self, operator: Operator, start: Floats, capacity: int) -> None:
        self.operator, self.width, self.size = operator, start.shape[1], 0
        self.basis = np.empty((capacity + self.width, len(start)))
        self.basis[: self.width] = np.linalg.qr(start)[0].T
        self.projection = np.zeros((capacity + self.width, capacity))
        self._rng = np.random.default_rng(1)
        n_parts = min(max(len(start) // _PART_LENGTH // 2 * 2, 1), _MAX_PARTS)
        self._parts = spans(len(start), math.ceil(len(start) / n_parts))
        self._probe = self._mixture(slice(self.width))
        """A random combination of the basis, which tests orthogonality to all of it at once."""

    def expand(self) -> None:
        """Apply the operator to the newest block, and orthogonalise the result."""
        end = self.size + self.width
        newest, following = slice(self.size, end), slice(end, end + self.width)
        block = np.array(self.operator(self.basis[newest].T).T, order="C")
        overlap = self._project_out(block, end)
        directions, lengths = _orthonormal_rows(block)
        if np.abs(lengths.diagonal()).min() < _ROUNDING:
            # The operator maps the span of the basis into itself, so there is no new direction.
            # Noise as small as rounding error supplies one.
            block += self._rng.normal(scale=_ROUNDING / 10 / block[0].size ** 0.5, size=block.shape)
            directions, lengths = _orthonormal_rows(block)
        # Gram-Schmidt costs as much as a sparse operator, so repeat it only once errors build up.
        if np.abs(directions @ self._probe).max() > _SKEW:
            overlap += self._project_out(directions, end) @ lengths
            directions, rescaling = _orthonormal_rows(directions)
            lengths = rescaling @ lengths
        self.basis[following] = directions
        self.projection[:end, newest], self.projection[following, newest] = overlap, lengths
        self._probe += self._mixture(following)
        self.size = end

    def _project_out(self, block: Floats, end: int) -> Floats:
        """Subtract from the rows of ``block`` their part in ``basis[:end]``, and return it."""
        known = self.basis[:end]
        overlap: Floats = np.sum(
            parallel_map(lambda part: inner_products(known.T[part], block.T[part]), self._parts),
            axis=0,
        )

        def subtract(part: slice) -> None:
            block[:, part] -= overlap.T @ known[:, part]

        parallel_map(subtract, self._parts)
        return overlap

    def _mixture(self, rows: slice) -> Floats:
        vectors = self.basis[rows]
        return self._rng.normal(size=len(vectors)) @ vectors

    def ritz_pairs(self) -> tuple[Complexes, Complexes, Floats]:
        """Approximate eigenvalues, their vectors in the basis, and their residuals."""
        size = self.size
        values, vectors = linalg.eig(self.projection[:size, :size])
        residuals = self.projection[size : size + self.width, :size] @ vectors
        return values, vectors, np.linalg.norm(residuals, axis=0)

    def shrink(self, rank: Callable[[Complexes], Indices], n_kept: int) -> None:
        """Keep only the Schur vectors of the leading Ritz values."""
        size, width = self.size, self.width
        triangle, _, real, imag, rotation, *_ = linalg.lapack.dgees(
            lambda *_: False, self.projection[:size, :size]
        )
        chosen = np.zeros(size, dtype=np.int32)
        chosen[rank(real + 1j * imag)[:n_kept]] = 1
        triangle, rotation, _, _, kept, *_ = linalg.lapack.dtrsen(
            chosen, triangle, rotation, job="N"
        )
        # If LAPACK could not reorder, the cut may fall within a conjugate pair. Keep both then.
        kept += int(triangle[kept, kept - 1] != 0)
        coupling = self.projection[size : size + width, :size] @ rotation[:, :kept]

        def rotate(part: slice) -> None:
            self.basis[:kept, part] = rotation[:, :kept].T @ self.basis[:size, part]

        parallel_map(rotate, self._parts)
        self.basis[kept : kept + width] = self.basis[size : size + width]
        self._probe = self._mixture(slice(kept + width))
        self.projection[:] = 0
        self.projection[:kept, :kept] = triangle[:kept, :kept]
        self.projection[kept : kept + width, :kept] = coupling
        self.size = kept


def _orthonormal_rows(block: Floats) -> tuple[Floats, Floats]:
    """Q and R with ``block = Rᵀ Q``: by Cholesky where that is accurate, else by Householder."""
    gram = block @ block.T
    spreads = np.linalg.eigvalsh(gram)
    if spreads[0] > 1e-3 * spreads[-1] > 1e-200:
        lower = np.linalg.cholesky(gram)
        return np.linalg.inv(lower) @ block, lower.T
    directions, lengths = np.linalg.qr(block.T)
    return np.ascontiguousarray(directions.T), lengths


def basis_size(length: int, count: int, width: int) -> int:
    """The number of vectors held to find ``count`` eigenpairs with blocks of ``width``."""
    # A few hundred noisy pairs have a crowded spectrum, on which a smaller basis stalls.
    return max(160 if 400 <= length <= 1024 else 120, 2 * count + 16 * width)


def krylov_schur(
    operator: Operator,
    start: Floats,
    count: int,
    rank: Callable[[Complexes], Indices],
    tol: float,
    max_passes: int,
) -> tuple[Complexes, Complexes, bool]:
    """The ``count`` leading eigenpairs by ``rank``, and whether they converged."""
    width = start.shape[1]
    capacity = basis_size(len(start), count, width)
    arnoldi, n_passes = _Arnoldi(operator, start, capacity), 0
    due, last_check, last_excess = count // width + 3, 0, np.inf
    while True:
        arnoldi.expand()
        n_passes += 1
        if arnoldi.size + width > capacity:
            arnoldi.shrink(rank, (count + capacity) // 2 - 2 * width)
        if n_passes >= min(due, max_passes) and arnoldi.size >= count + 2 * width:
            values, vectors, residuals = arnoldi.ritz_pairs()
            leading = rank(values)[:count]
            # Eigenfunctions are later divided by |λ| and timescales by 1 − |λ|, which magnifies
            # their errors.
            moduli = np.abs(values[leading])
            allowed = np.maximum(np.minimum(tol * moduli, 1e-3 * np.abs(1 - moduli)), _ROUNDING)
            excess = float(np.log(np.max(residuals[leading] / allowed, initial=1)))
            if excess == 0 or n_passes >= max_passes:
                basis, chosen = arnoldi.basis[: arnoldi.size].T, vectors[:, leading]
                vectors = basis @ chosen.real + 1j * (basis @ chosen.imag)
                return values[leading], vectors, excess == 0
            # A check of convergence costs as much as several passes. So the next is put off until
            # the residuals, at their present rate, should be nearly small enough. Convergence tends
            # to speed up, so the wait is capped at half of the passes so far.
            pace = max((last_excess - excess) / (n_passes - last_check), 1e-3)
            wait = min(max(math.ceil(0.9 * excess / pace), 1), n_passes // 2)
            due, last_check, last_excess = n_passes + wait, n_passes, excess
