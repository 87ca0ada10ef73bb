"""Least squares on polynomials and waves in time, for columns that may have holes."""

from typing import NamedTuple

import numpy as np

from ..._utils.typing import Complexes, Floats
from .forcing import real_part

_RIDGE = 1e-10
"""Keeps the solution small where gaps hide a wave, such as the summer in a record of winters."""


class Slopes(NamedTuple):
    """With a last axis for the columns."""

    constant: Floats
    coefficients: Floats
    amplitudes: Complexes

    def __call__(self, polynomials: Floats, waves: Complexes) -> Floats:
        """The fitted values, with the columns contiguous as those of a digest are."""
        fitted = (self.coefficients.T @ polynomials.T).T + self.constant
        return fitted + real_part(waves, self.amplitudes) if waves.size else fitted


def regress(values: Floats, polynomials: Floats, waves: Complexes) -> Slopes:
    """Each column on its own known rows."""
    design = np.column_stack([np.ones(len(values)), polynomials, waves.real, -waves.imag])
    is_hole = np.isnan(values)
    design[is_absent := is_hole.all(axis=1)] = 0
    gram = design.T @ design + _RIDGE * len(design) * np.eye(design.shape[1])
    products = design.T @ np.where(is_hole, 0, values)
    slopes = np.linalg.solve(gram, products)
    is_hole[is_absent] = False
    for column in np.flatnonzero(is_hole.any(axis=0) & products.any(axis=0)):
        lost = design[is_hole[:, column]]
        slopes[:, column] = np.linalg.solve(gram - lost.T @ lost, products[:, column])
    cosines, sines = np.split(slopes[1 + polynomials.shape[1] :], 2)
    return Slopes(slopes[0], slopes[1 : 1 + polynomials.shape[1]], cosines + 1j * sines)
