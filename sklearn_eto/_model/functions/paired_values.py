"""Some functions at the states and at the images of some pairs, and what their moments show."""

import numpy as np

from ..._utils.tall_arrays import combinations, inner_products
from ..._utils.typing import Floats, Mask
from ..._utils.weighted import effective_count
from ..tuning import TUNING


class PairedValues:
    """The functions are the first ``width`` columns, and the ``weights`` sum to 1.

    Each side is centred on its own mean. That is done in the moments, which spares a copy of the
    rows, and loses no digits since the functions were built with a mean of about 0.
    """

    def __init__(self, states: Floats, images: Floats, weights: Floats, width: int) -> None:
        self._weights, self.count = weights, effective_count(weights)
        self._sides = states[:, :width], images[:, :width]
        X, Y, scale = states, images[:, :width], weights[0]
        if weights.min() < weights.max():
            X, Y, scale = X * np.sqrt(weights)[:, None], Y * np.sqrt(weights)[:, None], 1.0
        means, later = weights @ states, weights @ self._sides[1]
        self.mean, self._later = means[:width], later
        self.covariance = scale * (X.T @ X) - np.outer(means, means)
        """That of all columns at the states."""
        self.xx = self.covariance[:width, :width]
        self.xy = scale * inner_products(X[:, :width], Y) - np.outer(self.mean, later)
        self.yy = scale * (Y.T @ Y) - np.outer(later, later)

    def weighted(self, axes: Floats) -> Floats:
        """Some centred combinations at the states, and a last column of ones, times the weights."""
        values = combinations(self._sides[0], np.c_[axes, np.zeros(len(axes))])
        values += np.r_[-self.mean @ axes, 1]
        values *= self._weights[:, None]
        return values

    def turning(self, axes: Floats) -> Mask:
        """Which of some whitened combinations take part in a motion that runs one way round.

        The lagged covariance of a reversible system is symmetric, whatever noise is added to it. So
        cycles show in its antisymmetric part, from which no noise must be cancelled, and which is
        therefore precise.
        """
        if (size := axes.shape[1]) < 2:
            return np.zeros(size, dtype=bool)
        length = -(-len(self._weights) // TUNING.n_turning_blocks)
        n_blocks = -(-len(self._weights) // length)
        X, Y = (
            self._in_blocks(side, mean, axes, n_blocks, length)
            for side, mean in zip(self._sides, (self.mean, self._later), strict=True)
        )
        lagged = X.swapaxes(0, 1) @ Y.transpose(1, 2, 0)
        turns = lagged - lagged.swapaxes(1, 2)
        # The variance of x·y, were y its forecast from x plus independent noise. In place, since
        # the arrays are large.
        X, Y, slopes = X.reshape(size, -1), Y.reshape(size, -1), lagged.sum(axis=0).diagonal()
        for x, y, slope in zip(X, Y, slopes, strict=True):
            y -= slope * x
        variances = inner_products(np.square(X, out=X).T, np.square(Y, out=Y).T) + 1e-24
        variances += variances.T
        # That takes the steps for independent. The blocks tell by how much it errs on average.
        inflation = n_blocks * np.sum(turns.var(axis=0, ddof=1) / variances) / (size**2 - size)
        scores = turns.sum(axis=0) / np.sqrt(variances * max(inflation, 0.5))
        planes, sizes, _ = np.linalg.svd(scores)
        # Chance gives an m × m matrix of such scores a singular value of up to 2√m.
        is_clear = sizes > 2 * np.sqrt(size)
        return np.asarray(np.sum(planes[:, is_clear] ** 2, axis=1) > TUNING.least_turning)

    def _in_blocks(
        self, side: Floats, mean: Floats, axes: Floats, n_blocks: int, length: int
    ) -> Floats:
        """Centred, times the roots of the weights, and of shape (n_axes, n_blocks, length)."""
        padded = np.empty((axes.shape[1], n_blocks * length))
        values = np.matmul(axes.T, side.T, out=padded[:, : len(side)])
        values -= (mean @ axes)[:, None]
        values *= np.sqrt(self._weights)
        padded[:, len(side) :] = 0
        return padded.reshape(-1, n_blocks, length)
