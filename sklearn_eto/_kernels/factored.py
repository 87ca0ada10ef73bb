"""The exponents of a block of close rows, as one product of two thin matrices.

With u and v the offsets of a row and a column from the block's middle, in units of √ε,
``−|u − v|² = 2 u·v − |u|² − |v|²``. The rows are close to that middle, so nothing cancels.
"""

from typing import NamedTuple

import numpy as np

from .._utils.typing import Floats

_WIDEST = 30.0
"""The |u| up to which rounding stays below 1e-12."""


class Factors(NamedTuple):
    """``exponents = left @ right + row_terms[:, None]``, with column terms in ``right[-1]``."""

    left: Floats
    right: Floats
    row_terms: Floats
    spread: float
    """A bound on ``|2 u·v|``."""


def factor(rows: Floats, coordinates: Floats, heights: Floats, epsilon: float) -> Factors | None:
    """Factor ``heights − cost / epsilon``, or None if the rows are too far apart.

    ``coordinates`` has the points as its columns.
    """
    left, right = (
        np.ones((len(coordinates) + 1, len(rows))),
        np.empty((len(coordinates) + 1, len(heights))),
    )
    with np.errstate(over="ignore", invalid="ignore"):
        middle, rate = rows[len(rows) // 2, :, None], epsilon**-0.5
        u = np.multiply(rows.T - middle, rate, out=left[:-1])
        v = np.multiply(coordinates - middle, rate, out=right[:-1])
        near, far = np.einsum("ij,ij->j", u, u), np.einsum("ij,ij->j", v, v)
        radius, reach = near.max() ** 0.5, far.max() ** 0.5
    if not (radius <= _WIDEST and reach < 1e100):
        return None
    u *= 2
    np.subtract(heights, far, out=right[-1])
    return Factors(left.T, right, -near, float(2 * radius * reach))
