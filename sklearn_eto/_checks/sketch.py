"""A few standardised features of the pairs, on which the checks cost next to nothing."""

from dataclasses import dataclass

import numpy as np

from .._features.angles import on_circles, source_columns
from .._record import Pairs
from .._solver.geometry.costs import Cost, Euclidean
from .._utils.typing import Floats, Indices
from .._utils.weighted import normalized, systematic_sample

# These sizes are judgements. benchmarks/false_alarms.py measures what the checks cost with them.

_N_WIDE, _N_SLOW, _N_MOVED = 16, 12, 4
"""How many features of a wide record are kept for their variance, slowness and mean step."""

_SCREENED_ENTRIES, _LEAST_SCREENED = 2**15, 32
"""The features are chosen on a sample of about this many numbers, and at least this many pairs."""


@dataclass(frozen=True)
class Sketch:
    """The pairs in a few standardised coordinates.

    ``X`` and ``Y`` have one row per coordinate and one column per pair. An angle gives two
    coordinates, its cosine and its sine.
    """

    X: Floats
    Y: Floats
    weights: Floats
    """They sum to 1."""
    features: Indices
    """The feature that each coordinate comes from."""
    variance_ratios: Floats
    """The share of all features' variance that each coordinate stands for."""

    @classmethod
    def of(cls, sample: Pairs, cost: Cost) -> "Sketch":
        """All features of a narrow record, and the telling ones of a wide one."""
        n_features, weights = sample.X.shape[1], normalized(sample.weights)
        features: Indices = np.arange(n_features)
        ratios = None
        if n_features > _N_WIDE + _N_SLOW + _N_MOVED:
            features, ratios = _telling_features(sample)
        sides: Floats = np.empty((2, len(features), len(weights)))
        for side, rows in zip(sides, (sample.X, sample.Y), strict=True):
            side[:] = (rows if ratios is None else rows[:, features]).T
        points = sides.swapaxes(1, 2)
        if isinstance(cost, Euclidean):
            periods = cost.periods[features]
            points, sources = on_circles(points, periods), source_columns(periods)
            features = features[sources]
            if ratios is not None:  # an angle's cosine and sine share its variance
                ratios = (ratios / np.bincount(sources))[sources]

        sides = np.ascontiguousarray(points.transpose(0, 2, 1))
        spreads = _standardize(sides, weights)
        if ratios is None:
            ratios = (spreads / (spreads.max() or 1)) ** 2
        return cls(sides[0], sides[1], weights, features, ratios / (ratios.sum() or 1))


def screened_pairs(sample: Pairs) -> Indices:
    """A fixed random choice of pairs, few enough to look at every feature."""
    n_pairs, n_features = sample.X.shape
    size = max(min(_SCREENED_ENTRIES // n_features, n_pairs // 4), min(_LEAST_SCREENED, n_pairs))
    return np.random.default_rng(0).choice(n_pairs, size, replace=False)


def _telling_features(sample: Pairs) -> tuple[Indices, Floats]:
    """The features worth checking, and the share of the variance that each stands for.

    They are the slowest, those with the largest mean step, and a sample drawn by variance.
    """
    rows = screened_pairs(sample)
    X, Y = sample.X[rows], sample.Y[rows]
    with np.errstate(all="ignore"):  # a constant feature gives NaN, which sorts last
        steps, deviations = Y - X, X - X.mean(axis=0)
        variances, step_squares = (np.einsum("ij,ij->j", a, a) for a in (deviations, steps))
        slow = np.argsort(step_squares / variances)[:_N_SLOW]
        moved = np.argsort(step_squares / steps.sum(axis=0) ** 2)[:_N_MOVED]
    # Sorting first makes each sampled feature stand for others of about its own variance.
    order = np.argsort(variances)
    wide, wide_ratios = systematic_sample(np.nan_to_num(variances[order]) + 1e-300, _N_WIDE)
    features = np.unique(np.r_[order[wide], slow, moved])
    ratios = np.zeros(len(features))
    ratios[np.searchsorted(features, order[wide])] = wide_ratios
    return features, ratios


def _standardize(sides: Floats, weights: Floats) -> Floats:
    """Centre and scale states and images alike, in place. Returns the former spreads."""
    peaks = np.maximum(sides.max(axis=(0, 2)), -sides.min(axis=(0, 2)))
    sides /= np.where(peaks > 0, peaks, 1)[:, None]  # so that no square overflows
    sides -= (sides @ weights).mean(axis=0)[:, None]
    spreads = np.sqrt((sides**2 @ weights).mean(axis=0))
    varies = spreads > 1e-12
    sides /= np.where(varies, spreads, np.inf)[:, None]
    former: Floats = spreads * peaks * varies
    return former
