"""The linear coordinates of a state that say most about its image.

They are the canonical pairs of the states and the images. Cross-validation decides among how many
principal axes they are sought, and how many of them beat chance.
"""

from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._utils.typing import Floats
from .._utils.weighted import effective_count, normalized
from .linear import canonical_pairs, principal_axes

# These numbers are judgements, unless they give a reason. tests/test_preprocessing.py holds records
# on which they must keep the slow coordinates and drop the noise.

HIGHEST_CORRELATION = 0.995
"""Correlations count as this at most, so that one very slow coordinate cannot drown the rest."""

_N_FOLDS, _N_BLOCKS = 4, 20
"""The pairs are cut into ``_N_BLOCKS`` blocks in time, which are dealt out to the folds.

Whole blocks are held out, since a pair resembles its neighbours in time.
"""

_MOST_AXES = 500
"""Wider data are reduced to this many principal axes, since the cost grows with their cube."""
_LEAST_PAIRS_PER_AXIS, _AMPLE_PAIRS_PER_AXIS = 4, 50
"""The number of principal axes is cross-validated between these two densities of pairs."""

_STANDARD_ERRORS, _STANDARD_ERRORS_OUT_OF_TURN = 4, 6
"""The standard errors by which a held-out correlation must exceed 0 for its coordinate to stay.

The first applies while all earlier coordinates have passed. It is high because each fold helps to
fit the others, which widens the scatter by up to √2. The second applies after one has failed. It is
higher still, since keeping the coordinate also keeps the failed ones before it.
"""

_SURE_CORRELATION = 0.9
"""A held-out correlation above this counts however few the pairs are."""
_ROUNDING = 1e-11
"""A variance below this share of the largest is taken for rounding error."""


class PredictableCoordinates(NamedTuple):
    """``(x − mean) @ directions`` has uncorrelated columns of unit variance."""

    mean: Floats
    directions: Floats
    correlations: Floats


class _Fold(NamedTuple):
    """Blocks of pairs that are held out together, on the principal axes."""

    blocks: list[Floats]
    """Each holds the states and the images, times the root of their weights."""
    covariances: Floats
    weight: float


def predictable_coordinates(
    X: Floats, Y: Floats, weights: Floats, n_components: int | None
) -> PredictableCoordinates:
    """The leading ``n_components``, or for None those that hold up on held-out pairs."""
    weights = normalized(weights)
    mean, n_pairs = weights @ X, effective_count(weights)
    varies = np.ptp(X, axis=0) > 0
    X, Y = ((side - weights @ side) * np.sqrt(weights)[:, None] for side in (X, Y))
    scales = _feature_scales(X, Y, varies, n_pairs)
    X, Y = X * scales, Y * scales

    least = n_components or 2
    axes = _leading_axes(X, max(min(int(n_pairs / _LEAST_PAIRS_PER_AXIS), _MOST_AXES), least))
    folds = _folds(np.stack([X @ axes, Y @ axes]), weights)
    rank, n_held_up = _cross_validate(folds, n_pairs, least)
    left, correlations, _ = _canonical(folds, rank)

    # Where the data hold fewer coordinates than were asked for, the last ones are 0.
    width = n_components or max(n_held_up, 1)
    padding = (0, max(width - len(correlations), 0))
    directions = np.pad(axes[:, :rank] @ left[:, :width], ((0, 0), padding))
    directions *= np.sign(directions[np.abs(directions).argmax(axis=0), np.arange(width)])
    return PredictableCoordinates(
        mean, scales[:, None] * directions, np.pad(correlations[:width], padding)
    )


def _feature_scales(X: Floats, Y: Floats, varies: Floats, n_pairs: float) -> Floats:
    """Factors that standardise the features, and shrink those with little autocorrelation.

    They change nothing while every principal axis is kept. Where the pairs are too few for that,
    they make sure that the leading axes hold the slow features.
    """
    peaks = np.where(varies, np.abs(X).max(axis=0), np.inf)
    X, Y = X / peaks, Y / peaks
    variances = np.where(varies, np.einsum("ij,ij->j", X, X), 1)
    memory = np.clip(np.einsum("ij,ij->j", X, Y) / variances, -1, 1)
    scales: Floats = np.sqrt((memory**2 + max(4 / n_pairs, 1e-3)) / variances) / peaks
    return scales


def _leading_axes(X: Floats, most: int) -> Floats:
    """At most that many axes of centred points as columns, the widest first."""
    if X.shape[1] <= 2 * max(most, _MOST_AXES):
        return principal_axes(X.T @ X, _ROUNDING)[1][:, :most]
    _, widths, axes = randomized_svd(X, most, n_iter=2, random_state=0)
    kept: Floats = axes[widths**2 > _ROUNDING * widths[0] ** 2].T
    return kept


def _folds(sides: Floats, weights: Floats) -> list[_Fold]:
    """Cut the pairs into blocks, and deal those out in turn."""
    edges = np.ceil(np.arange(1, _N_BLOCKS) * len(weights) / _N_BLOCKS).astype(int)
    blocks, block_weights = np.split(sides, edges, axis=1), np.split(weights, edges)
    folds = []
    for first in range(_N_FOLDS):
        own = slice(first, None, _N_FOLDS)
        X, Y = np.concatenate(blocks[own], axis=1)
        covariances = np.array([X.T @ X, X.T @ Y, Y.T @ Y])
        folds.append(_Fold(blocks[own], covariances, sum(map(np.sum, block_weights[own]))))
    return folds


def _canonical(folds: list[_Fold], rank: int) -> tuple[Floats, Floats, Floats]:
    """The directions for the states, their correlations, and the directions for the images."""
    xx, xy, yy = np.sum([fold.covariances[:, :rank, :rank] for fold in folds], axis=0)
    return canonical_pairs(xx, xy, yy, _ROUNDING)


def _cross_validate(folds: list[_Fold], n_pairs: float, least: int) -> tuple[int, int]:
    """How many principal axes predict best, and how many coordinates then beat chance."""
    ranks = [folds[0].covariances.shape[-1]]
    while ranks[-1] > max(n_pairs / _AMPLE_PAIRS_PER_AXIS, least):
        ranks.append(max(ranks[-1] // 3, least))
    trials = []
    for rank in ranks:
        correlations, errors = _held_out_correlations(folds, rank)
        # An error from so few blocks may come out small by luck. That of independent pairs
        # is its floor.
        errors = np.maximum(errors, 1 / np.sqrt(n_pairs))
        in_turn, out_of_turn = (
            correlations > np.minimum(count * errors, _SURE_CORRELATION)
            for count in (_STANDARD_ERRORS, _STANDARD_ERRORS_OUT_OF_TURN)
        )
        held_up = np.flatnonzero(np.logical_and.accumulate(in_turn) | out_of_turn)
        # Twice the information that Gaussian states would share with their images.
        score = -np.log1p(-(np.minimum(correlations[held_up], HIGHEST_CORRELATION) ** 2)).sum()
        trials.append((score, rank, int(held_up.max(initial=-1)) + 1))
    return max(trials)[1:]


def _held_out_correlations(folds: list[_Fold], rank: int) -> tuple[Floats, Floats]:
    """Each coordinate's correlation on the folds that did not fit it, and its standard error.

    The error comes from the scatter between the blocks (the delta method on batch sums). So it
    allows for whatever makes pairs alike: smooth features, a long lag, or windows of delays.
    """
    correlations, variances = np.zeros((2, rank))
    for index, fold in enumerate(folds):
        left, _, right = _canonical(folds[:index] + folds[index + 1 :], rank)
        projected = [(X[:, :rank] @ left, Y[:, :rank] @ right) for X, Y in fold.blocks]
        sums = [[np.sum(z, axis=0) for z in (x * x, x * y, y * y)] for x, y in projected]
        xx, xy, yy = np.swapaxes(sums, 0, 1)
        # Each fold is scaled by its own variance, so that a glitch in one cannot drown the rest.
        x_total, y_total = (np.maximum(each.sum(axis=0), _ROUNDING) for each in (xx, yy))
        terms = fold.weight * xy / np.sqrt(x_total * y_total)
        influences = terms - terms.sum(axis=0) * (xx / x_total + yy / y_total) / 2
        correlations[: left.shape[1]] += terms.sum(axis=0)
        variances[: left.shape[1]] += len(influences) * influences.var(axis=0, ddof=1)
    return correlations, np.sqrt(variances)
