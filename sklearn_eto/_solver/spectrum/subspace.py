"""Subspace iteration: the eigenvalues of largest modulus of a small dense matrix.

A hundred rows are too few for a Krylov method to pay, and LAPACK would find all eigenvalues. A
block of a few dozen vectors soon turns towards the leading ones, repeated or not, unless the
spectrum is crowded. See Saad, "Numerical methods for large eigenvalue problems" (2011), chapter 5.
"""

import numpy as np

from ..._utils.typing import Complexes, Floats

SPARE = 4
"""The block has this many vectors for each eigenvalue that is wanted."""
_N_CHECKS, _STEPS_PER_CHECK = 4, 4
"""More steps than these would take about as long as LAPACK does."""


def subspace_iteration(
    matrix: Floats, count: int, tol: float
) -> tuple[Complexes, Complexes] | None:
    """Eigenpairs of which the ``count`` largest are accurate; None if they do not settle."""
    power = np.linalg.matrix_power(matrix, 4)
    block = np.random.default_rng(0).standard_normal((len(matrix), SPARE * count))
    for _ in range(_N_CHECKS):
        for _ in range(_STEPS_PER_CHECK):
            block = np.linalg.qr(power @ block)[0]
        values, rotation = np.linalg.eig(block.T @ (images := matrix @ block))
        leading = np.argsort(-np.abs(values))[:count]
        vectors, moduli = block @ rotation, np.abs(values[leading])
        residuals = images @ rotation[:, leading] - vectors[:, leading] * values[leading]
        # Timescales divide by 1 − |λ|, which magnifies an error.
        if np.all(np.linalg.norm(residuals, axis=0) < tol * moduli * np.abs(1 - moduli)):
            return values.astype(complex), vectors.astype(complex)
    return None
