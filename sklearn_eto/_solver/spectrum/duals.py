"""The adjoint's eigenvectors, as a basis dual to an operator's own."""

from dataclasses import replace

import numpy as np

from ..._utils.typing import Complexes, Floats
from .krylov import Operator
from .search import Eigenpairs, markov_eigenpairs
from .selection import SORT_KEYS, Selection

# Both values are judgements. ``dual_vectors`` checks its result, and refuses a wrong one.

_SAME_EIGENVALUE = 1e-4
"""An eigenvalue of the operator and one of its adjoint match if they are at least this close."""

_EXTRA_PAIRS = (2, 16, 128)
"""The extra eigenpairs of the adjoint in each attempt to get past those that tie with the last."""


def dual_vectors(
    eigenpairs: Eigenpairs, adjoint: Operator, weights: Floats, selection: Selection, error: float
) -> Complexes:
    """Eigenvectors f of a Markov operator's adjoint with ``Σ weights h_j f_k = δ_jk``.

    The two operators are adjoint only up to an L1 ``error`` of their marginals. That parts
    their eigenvalues by up to the error over the weight that the mode lives on.
    """
    duals, nonzero = np.zeros_like(eigenpairs.vectors), eigenpairs.values != 0
    if not nonzero.any():
        return duals
    values, key = eigenpairs.values[nonzero], SORT_KEYS[selection.sort_by]
    peaks = np.abs(eigenpairs.vectors[:, nonzero]).max(axis=0)
    same = np.clip(2 * error * peaks**2, _SAME_EIGENVALUE, 100 * _SAME_EIGENVALUE)
    # Eigenvalues that tie with the last may come in any order, so search past them all.
    for extra in _EXTRA_PAIRS:
        found = markov_eigenpairs(adjoint, weights, replace(selection, count=len(values) + extra))
        if found.values[-1] == 0 or key(found.values)[-1] < key(values)[-1] - same[-1]:
            break
    gaps = np.abs(found.values[:, None] - values)
    matching = (gaps <= same).any(axis=1)
    candidates = found.vectors[:, matching]
    overlaps = eigenpairs.vectors[:, nonzero].T @ (weights[:, None] * candidates)
    mixing = np.linalg.pinv(overlaps, 1e-12)
    is_dual = np.allclose(overlaps @ mixing, np.eye(len(values)), atol=1e-6)
    residuals = np.linalg.norm(gaps[matching] * mixing, axis=0)
    if not (is_dual and np.all(residuals <= 10 * same * np.linalg.norm(mixing, axis=0))):
        raise ValueError(
            "The eigenvectors have no dual basis that can be computed: an eigenvalue is "
            "defective, or too many are alike. Raise epsilon, or lower n_components."
        )
    duals[:, nonzero] = candidates @ mixing
    return np.where(eigenpairs.values.imag == 0, duals.real, duals)
