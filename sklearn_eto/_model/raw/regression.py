"""Least squares on polynomials and waves in time, for columns that may have holes."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..._utils.typing import Complexes, Floats, Indices
from ..tuning import TUNING
from .forcing import real_part
from .sample import mean_squares

_RIDGE = 1e-10
"""Keeps the solution small where gaps hide a wave, such as the summer in a record of winters."""
_PRIOR_ROWS = 20
"""A column with holes has a prior as strong as this many rows of its noise. That holds its trend
in check where the gauge was down."""
_N_SCORINGS = 8
"""Rounds of Fisher's scoring for the spread. Each can shrink its logarithm by 1 at most."""
_N_BLOCKS = 24
"""The blocks of time, beside one for each column, that give the error of a slope."""


class Slopes(NamedTuple):
    """With a last axis for the columns."""

    constant: Floats
    coefficients: Floats
    amplitudes: Complexes

    def __call__(self, polynomials: Floats, waves: Complexes) -> Floats:
        """The fitted values, with the columns contiguous as those of a digest are."""
        fitted = (self.coefficients.T @ polynomials.T).T
        fitted += self.constant
        return fitted + real_part(waves, self.amplitudes) if waves.size else fitted


def regress(values: Floats, polynomials: Floats, waves: Complexes) -> Slopes:
    """Each column on its own known rows."""
    design = np.vstack([np.ones(len(values)), polynomials.T, waves.real.T, -waves.imag.T]).T
    is_hole, identity = np.isnan(values), np.eye(design.shape[1])
    if is_hole.any():
        design[is_absent := is_hole.all(axis=1)] = 0
        values = np.where(is_hole, 0, values)
        is_hole[is_absent] = False
    gram, products = design.T @ design + _RIDGE * len(design) * identity, design.T @ values
    slopes = np.linalg.solve(gram, products)
    for column in np.flatnonzero(is_hole.any(axis=0) & products.any(axis=0)):
        lost, known, pulls = design[is_hole[:, column]], values[:, column], products[:, column]
        own = gram - lost.T @ lost
        noise = max(known @ known - pulls @ np.linalg.solve(own, pulls), 0) / own[0, 0]
        slopes[:, column] = np.linalg.solve(own + _PRIOR_ROWS * noise * identity, pulls)
    cosines, sines = np.split(slopes[1 + polynomials.shape[1] :], 2)
    return Slopes(slopes[0], slopes[1 : 1 + polynomials.shape[1]], cosines + 1j * sines)


def regress_spread(anomalies: Floats, waves: Complexes, parents: Indices) -> Slopes:
    """The logarithm of the spread, by a gamma regression. The spread has a mean square of 1."""
    sizes = np.abs(anomalies) / np.sqrt(mean_squares(anomalies) + 1e-12)
    # The floor keeps a season in which nothing moves from being magnified without bound.
    sizes, logarithms, none = sizes + 0.03, np.zeros(sizes.shape), np.zeros((len(sizes), 0))
    for _ in range(_N_SCORINGS):
        working = logarithms + np.minimum(sizes / np.exp(logarithms) - 1, 10)
        slopes = regress(working, none, waves)
        logarithms = slopes(none, waves).clip(-5, 5)
    slopes = where_held(slopes, working, none, waves, parents)
    mean_square = np.mean(np.exp(2 * real_part(waves, slopes.amplitudes)), axis=0)
    return slopes._replace(constant=-np.log(mean_square) / 2)


def where_held(
    slopes: Slopes, values: Floats, polynomials: Floats, waves: Complexes, parents: Indices
) -> Slopes:
    """With zeros where a column shows nothing of the trend, or of a cycle and its harmonics.

    Such a slope is mere chance, and would print the forcing onto sharp levels. Each is judged
    against the noise that the other columns leave unexplained, so that no blend of them shows what
    was left in. That takes few columns.
    """
    columns = np.flatnonzero(np.any(np.abs(values) > 0, axis=0))
    n_blocks = _N_BLOCKS + len(columns)
    if not 1 < len(columns) <= TUNING.n_factors or len(values) < 2 * n_blocks:
        return slopes
    rest = np.nan_to_num(values - slopes(polynomials, waves))[:, columns]
    design = np.column_stack([polynomials, waves.real, waves.imag])
    blocks = zip(np.array_split(design, n_blocks), np.array_split(rest, n_blocks), strict=True)
    errors = np.stack([shapes.T @ own for shapes, own in blocks], axis=1)
    errors /= np.sum(design**2, axis=0)[:, None, None] + 1e-300
    covariances = errors.swapaxes(1, 2) @ errors * n_blocks / _N_BLOCKS
    ridges = 1e-9 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] + 1e-300
    precisions = np.linalg.inv(covariances + ridges * np.eye(len(columns))).diagonal(0, 1, 2)
    sizes = np.vstack([slopes.coefficients, slopes.amplitudes.real, slopes.amplitudes.imag])
    scores = np.abs(sizes[:, columns]) * np.sqrt(precisions)

    parts = np.r_[np.full(polynomials.shape[1], -1), parents, parents]
    is_held = np.ones(sizes.shape, bool)
    for part in np.unique(parts):
        own = parts == part
        least = -stdtrit(_N_BLOCKS, TUNING.false_holder / 2 / own.sum())
        if (holds := scores[own].max(axis=0) > least).any():
            is_held[np.ix_(own, columns)] = holds
    of_trend, of_lines, _ = np.split(is_held, [polynomials.shape[1], len(parts) - len(parents)])
    dropped = Slopes(
        0 * slopes.constant, slopes.coefficients * ~of_trend, slopes.amplitudes * ~of_lines
    )
    constant = slopes.constant + dropped(polynomials, waves).mean(axis=0)
    return Slopes(constant, slopes.coefficients * of_trend, slopes.amplitudes * of_lines)
