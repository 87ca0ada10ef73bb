"""The transfer operator of a dense Markov matrix that need not keep its weights."""

import numpy as np
from scipy import linalg

from .._solver.spectrum import Eigenpairs, Selection, markov_eigenpairs
from .._utils.typing import Floats

_RESTART = 1e-12
"""The chance per step to start again from the weights: tiny, yet well above rounding error."""


def transfer_eigenpairs(matrix: Floats, weights: Floats, selection: Selection) -> Eigenpairs:
    """The eigenpairs after the stationary one, as densities relative to ``weights``."""
    column = weights[:, None]
    return markov_eigenpairs(lambda h: matrix.T @ (column * h) / column, weights, selection)


def stationary_density(matrix: Floats, weights: Floats) -> Floats:
    """The density, relative to ``weights``, at which a chain started from them settles.

    A chain in pieces has many stationary laws. A tiny chance to restart picks this one.
    """
    system = -(1 - _RESTART) * matrix.T
    system[np.diag_indices_from(system)] += 1
    masses = linalg.lu_solve(linalg.lu_factor(system, overwrite_a=True), weights)
    density: Floats = np.maximum(masses, 0) / masses.sum() / weights
    return density
