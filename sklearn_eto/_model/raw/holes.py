"""Holes: cells that are missing in a row which has others.

A hole gets the value that the rest of its row makes likeliest, under a Gaussian with a few factors
(Tipping and Bishop, "Probabilistic principal component analysis", J. R. Statist. Soc. B 61, 1999).
No other row has a say, so the error is fresh in each row, and cancels like any fast noise.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._features.angles import off_circles, on_circles
from ..._storage.format import record
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import evenly
from ..tuning import TUNING
from .sample import mean_squares, standardised

_LEAST_NOISE = 0.01
"""Correlations from different rows need not fit together. So no column is trusted to follow from
the others more closely than this share of its variance."""
_ROWS_AT_A_TIME = 2048
"""Each row takes a small matrix of its own, and this many of those stay in the cache."""


def patchy_columns(values: Floats) -> Mask:
    """The columns that hold far fewer values than the median one."""
    n_values = np.count_nonzero(~np.isnan(values), axis=0)
    held = np.sort(n_values[n_values > 0])
    typical = held[len(held) // 2] if held.size else 0
    is_patchy: Mask = n_values < TUNING.least_coverage * typical
    return is_patchy


@record("factors")
@dataclass(frozen=True)
class Factors:
    """Standardised features as ``loadings`` times some factors, plus independent noise."""

    columns: Indices
    """The columns of the input that are in use."""
    periods: Floats
    """Their periods. The features are these columns with the angles on circles."""
    means: Floats
    spreads: Floats
    loadings: Floats
    noise: Floats
    """The variance of each feature's noise: one value, or 0 for a feature that is constant."""
    weights: Floats
    """How much each feature counts in what is unknown of a row. They sum to 1."""

    @classmethod
    def of(
        cls, rows: Floats, columns: Indices, periods: Floats, in_order: Floats | None = None
    ) -> Self:
        """From rows with holes. Each correlation comes from the rows that hold both features.

        The features that last longest count most, as some rows ``in_order`` of time show.
        """
        features, means, spreads = standardised(on_circles(rows[:, columns], periods))
        lives: Floats | float = 1.0
        if in_order is not None:
            lives = _lives(on_circles(in_order[:, columns], periods) / spreads)
        is_known = ~np.isnan(features)
        features[~is_known] = 0
        varies = features.any(axis=0)
        anchors = np.flatnonzero(varies)[evenly(varies.sum(), TUNING.n_anchors)]
        correlations = features.T @ features[:, anchors]
        if is_known.all():
            correlations /= len(rows)
        else:
            correlations /= np.maximum(is_known.T @ (1.0 * is_known[:, anchors]), 1)
        variances, axes = (part[..., ::-1] for part in np.linalg.eigh(correlations[anchors]))
        count = np.clip(len(anchors) - 1, 0, TUNING.n_factors)
        noise = max(float(variances[count:].sum() / max(len(anchors) - count, 1)), _LEAST_NOISE)
        count = np.count_nonzero(variances[:count] > noise)
        # Nyström's extension carries the anchors' loadings over to all features.
        scales = np.sqrt(variances[:count] - noise) / variances[:count]
        loadings = correlations @ (axes[:, :count] * scales)
        return cls(
            columns,
            periods,
            means,
            spreads,
            loadings,
            np.where(varies, noise, 0),
            np.asarray(varies * lives / (np.sum(varies * lives) or 1)),
        )

    def without_angles(self) -> Self:
        """Nothing can be subtracted from an angle, so no forcing is sought there."""
        kept = np.flatnonzero(np.isinf(self.periods))
        return type(self)(*(values[kept] for values in vars(self).values()))

    @property
    def own_shares(self) -> Floats:
        """The share of each feature's variance that all the others leave unknown."""
        noise = max(self.noise.max(), _LEAST_NOISE)
        gram = self.loadings.T @ self.loadings + noise * np.eye(self.loadings.shape[1])
        leverages = np.sum(self.loadings * np.linalg.solve(gram, self.loadings.T).T, axis=1)
        return np.asarray(noise / (1 - leverages))

    def standard(self, rows: Floats) -> Floats:
        """The standardised features of some rows of the input."""
        used = rows if len(self.columns) == rows.shape[1] else rows[:, self.columns]
        features = on_circles(used, self.periods) - self.means
        features /= self.spreads
        return features

    def fill(self, rows: Floats) -> None:
        """Fill in place the holes of those rows of which enough is known."""
        if not (is_hole := np.isnan(rows)[:, self.columns]).any():
            return
        holed = np.flatnonzero(is_hole.any(axis=1) & ~is_hole.all(axis=1))
        features, unknown = self.completed(self.standard(rows[holed]))
        likeliest = off_circles(self.means + self.spreads * features, self.periods)
        is_filled = is_hole[holed] & (unknown < TUNING.most_unknown)[:, None]
        cells = np.ix_(holed, self.columns)
        rows[cells] = np.where(is_filled, likeliest, rows[cells])

    def completed(self, features: Floats) -> tuple[Floats, Floats]:
        """Standardised features without holes, and each row's share of unknown variance."""
        is_hole, completed = np.isnan(features), np.where(np.isnan(features), 0, features)
        (width, count), noise = self.loadings.shape, max(self.noise.max(), _LEAST_NOISE)
        holed, unknown = np.flatnonzero(is_hole.any(axis=1)), noise * (is_hole @ self.weights)
        if holed.size:
            squares = (self.loadings[:, :, None] * self.loadings[:, None]).reshape(width, -1)
        for rows in (holed[part] for part in spans(len(holed), _ROWS_AT_A_TIME)):
            lost, weighted = (
                (own @ squares).reshape(len(rows), count, count)
                for own in (is_hole[rows], is_hole[rows] * self.weights)
            )
            inverses = np.linalg.inv(self.loadings.T @ self.loadings + noise * np.eye(count) - lost)
            factors = np.einsum("nij,nj->ni", inverses, completed[rows] @ self.loadings)
            completed[rows] += is_hole[rows] * (factors @ self.loadings.T)
            unknown[rows] += noise * np.einsum("nij,nij->n", inverses, weighted)
        return completed, unknown


def _lives(features: Floats) -> Floats:
    """Roughly, the number of rows for which each standardised feature lasts."""
    losses = mean_squares(np.diff(features, axis=0)) / 2
    return np.asarray(1 / np.where(losses > 0, losses, 1).clip(0.01, 1))
