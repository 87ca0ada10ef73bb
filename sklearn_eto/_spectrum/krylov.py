"""A block Krylov-Schur eigensolver (Stewart, SIAM J. Matrix Anal. Appl. 23, 2001).

SciPy's only solver for non-symmetric operators is ARPACK, which works on one vector at a
time. That reads the kernel once per vector, and sees a repeated eigenvalue only through
rounding errors. A block of b vectors shares each reading, and sees up to b copies.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import linalg

from .._utils.typing import Complexes, Floats, Indices

Operator: TypeAlias = Callable[[Floats], Floats]
"""Multiplies each column of its argument."""

_ROUNDING = 1e-14


class _Arnoldi:
    """The relation ``A basis[:size].T = basis[: size + width].T @ projection``."""

    def __init__(self, operator: Operator, start: Floats, capacity: int) -> None:
        self.operator, self.width, self.size = operator, start.shape[1], 0
        self.basis = np.empty((capacity + self.width, len(start)))
        self.basis[: self.width] = np.linalg.qr(start)[0].T
        self.projection = np.zeros((capacity + self.width, capacity))
        self._rng = np.random.default_rng(1)

    def expand(self) -> None:
        """Apply the operator to the newest block, and orthogonalise the result twice."""
        end = self.size + self.width
        known, newest = self.basis[:end], slice(self.size, end)
        block = self.operator(known[newest].T)
        overlap = known @ block
        block = block - known.T @ overlap
        directions, lengths = np.linalg.qr(block)
        if np.abs(lengths.diagonal()).min() < _ROUNDING:
            # The space is invariant. Noise the size of rounding leads out of it.
            noise = self._rng.normal(scale=_ROUNDING / 10 / len(block) ** 0.5, size=block.shape)
            directions, lengths = np.linalg.qr(block + noise)
        leftover = known @ directions
        directions, rescaling = np.linalg.qr(directions - known.T @ leftover)
        self.basis[end : end + self.width] = directions.T
        self.projection[:end, newest] = overlap + leftover @ lengths
        self.projection[end : end + self.width, newest] = rescaling @ lengths
        self.size = end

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
        kept += int(triangle[kept, kept - 1] != 0)  # a failed swap may leave a pair on the cut
        coupling = self.projection[size : size + width, :size] @ rotation[:, :kept]
        self.basis[:kept] = rotation[:, :kept].T @ self.basis[:size]
        self.basis[kept : kept + width] = self.basis[size : size + width]
        self.projection[:] = 0
        self.projection[:kept, :kept] = triangle[:kept, :kept]
        self.projection[kept : kept + width, :kept] = coupling
        self.size = kept


def basis_size(count: int, width: int) -> int:
    """The number of vectors held to find ``count`` eigenpairs with blocks of ``width``."""
    return max(120, 2 * count + 16 * width)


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
    capacity = basis_size(count, width)
    arnoldi, n_passes = _Arnoldi(operator, start, capacity), 0
    while True:
        arnoldi.expand()
        n_passes += 1
        is_full = arnoldi.size + width > capacity
        # Looking costs as much as a pass, so look often only while the end may be near.
        is_due = n_passes % 2 == 0 and n_passes * width < capacity
        if not is_full and not (is_due and arnoldi.size >= count + 2 * width):
            continue
        values, vectors, residuals = arnoldi.ritz_pairs()
        leading = rank(values)[:count]
        # Eigenfunctions are divided by |λ|, and timescales by 1 − |λ|.
        moduli = np.abs(values[leading])
        allowed = np.minimum(tol * moduli, 1e-3 * np.abs(1 - moduli))
        converged = bool(np.all(residuals[leading] <= np.maximum(allowed, _ROUNDING)))
        if converged or n_passes >= max_passes:
            basis, chosen = arnoldi.basis[: arnoldi.size].T, vectors[:, leading]
            return values[leading], basis @ chosen.real + 1j * (basis @ chosen.imag), converged
        if is_full:
            arnoldi.shrink(rank, (count + capacity) // 2 - 2 * width)
