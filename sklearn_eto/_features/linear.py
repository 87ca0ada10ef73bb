"""Linear coordinates of a state: uncorrelated, most predictive, or kept longest by a model.

The best linear map from a state x to its image y is ``Cov(x, x)⁻¹ Cov(x, y)``. Its eigenvectors
are the linear modes, known as DMD in fluid dynamics, TICA in chemistry and POP in climate science.
"""

from typing import NamedTuple, Self

import numpy as np

from .._utils.typing import Complexes, Floats
from .._utils.weighted import column_means, column_norms

_ROUNDING = 1e-10
"""A direction with less than this share of the largest variance holds only rounding errors."""


class Standardized(NamedTuple):
    """Centred columns of norm 1, and the norms that they had. A constant one becomes zeros."""

    columns: Floats
    norms: Floats

    @classmethod
    def of(cls, rows: Floats, *, overwrite: bool = False) -> Self:
        """For values of any size, even if their squares would overflow."""
        # Taking off a row makes a constant column exactly zero, which its rounded mean would not.
        columns = np.subtract(rows, rows[0].copy(), out=rows if overwrite else None)
        columns -= column_means(columns)
        norms = column_norms(columns)
        columns /= np.maximum(norms, 1e-300)
        return cls(columns, norms)


def principal_axes(covariance: Floats, least: float = _ROUNDING) -> tuple[Floats, Floats]:
    """The variances, descending, and their axes as columns.

    Directions with under ``least`` of the largest variance are left out.
    """
    variances, axes = (part[..., ::-1] for part in np.linalg.eigh(covariance))
    varies = variances > least * variances.max(initial=0)
    return variances[varies], axes[:, varies]


def whitening(covariance: Floats, least: float = _ROUNDING) -> Floats:
    """The principal axes, scaled so that they give uncorrelated coordinates of unit variance."""
    variances, axes = principal_axes(covariance, least)
    return axes / np.sqrt(variances)


def canonical_pairs(
    xx: Floats, xy: Floats, yy: Floats, least: float = _ROUNDING
) -> tuple[Floats, Floats, Floats]:
    """The directions for x, their correlations with those for y, descending, and those for y.

    This is VAMP (Wu and Noé, J. Nonlinear Sci. 30, 2020): the singular value decomposition of
    ``Cov(x, x)^(-1/2) Cov(x, y) Cov(y, y)^(-1/2)``. Each direction has unit variance.
    """
    white_x, white_y = whitening(xx, least), whitening(yy, least)
    left, correlations, right = np.linalg.svd(white_x.T @ xy @ white_y, full_matrices=False)
    return white_x @ left, np.minimum(correlations, 1), white_y @ right.T


def linear_modes(covariance: Floats, lagged: Floats) -> tuple[Complexes, Complexes]:
    """The eigenvalues λ and, as columns, the v with ``E[y·v | x] = λ x·v`` and unit variance."""
    white = whitening(covariance)
    values, vectors = np.linalg.eig(white.T @ lagged @ white)
    return values.astype(complex), (white @ vectors).astype(complex)
