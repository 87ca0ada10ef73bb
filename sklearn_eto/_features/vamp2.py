"""The VAMP-2 score of some functions of the state (Wu and Noé, J. Nonlinear Sci. 30, 2020)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._record import Pairs, Snapshots
from .._utils.typing import Floats
from .linear import canonical_pairs


def vamp2(functions: Callable[[Floats], Floats], snapshots: Snapshots) -> float:
    """The sum of the squared canonical correlations between the values at states and at images.

    The constant joins the functions, which centres them and adds its own correlation of 1.
    """
    moments = snapshots.sum(partial(_moments, functions))
    # At equal sizes, no function is taken for the rounding error of a larger one.
    sizes = np.sqrt(np.where(moments.diagonal() > 0, moments.diagonal(), 1))
    moments = moments / np.outer(sizes, sizes)
    x, y = slice(len(moments) // 2), slice(len(moments) // 2, None)
    correlations = canonical_pairs(moments[x, x], moments[x, y], moments[y, y])[1]
    return float(np.sum(correlations**2))


def _moments(functions: Callable[[Floats], Floats], pairs: Pairs) -> Floats:
    ones = np.ones(len(pairs.X))
    values = np.c_[ones, functions(pairs.X), ones, functions(pairs.Y)]
    moments: Floats = values.T * pairs.weights @ values
    return moments
