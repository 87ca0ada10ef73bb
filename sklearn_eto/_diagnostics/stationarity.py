"""Whether the states and their images are samples of one distribution."""

import numpy as np

from .._geometry.costs import Cost
from .._input import PIPELINE_ADVICE, Pairs
from .._utils.weighted import effective_count, merge_repeats, normalized, totals_by
from ..exceptions import StationarityWarning

_STATIONARITY_ROWS, _LEAST_PAIRS = 2000, 8


def stationarity(sample: Pairs, cost: Cost) -> list[Warning]:
    """Compare each feature of X and Y by the Kolmogorov-Smirnov distance."""
    n_rows, n_features = sample.X.shape
    rows = np.random.default_rng(0).choice(n_rows, min(n_rows, _STATIONARITY_ROWS), replace=False)
    X, Y = cost.canonical(sample.X[rows]), cost.canonical(sample.Y[rows])
    weights = normalized(sample.weights[rows])
    n_pairs = min(effective_count(weights), len(merge_repeats(np.c_[X, Y], weights)[0]))
    if n_pairs < _LEAST_PAIRS:
        return []
    # What independent samples of one law exceed in one fit of a thousand.
    by_chance = max(np.sqrt(np.log(2000 * n_features) / n_pairs), 0.1)
    for feature, (x, y) in enumerate(zip(X.T, Y.T, strict=True)):
        values, ranks = np.unique(np.r_[x, y], return_inverse=True)
        in_x, in_y = (totals_by(side, weights, len(values)) for side in np.split(ranks, 2))
        distance = np.abs(np.cumsum(in_x - in_y)).max()
        # A lattice that moves by part of its spacing differs by the weight of one value.
        atom = max(in_x.max(), in_y.max())
        if distance > by_chance + atom or distance > 0.99 > atom:
            return [
                StationarityWarning(
                    f"X and Y do not look like samples of one distribution: in feature {feature} "
                    f"their distribution functions differ by {distance:.2f}, so the spectrum may "
                    f"not be that of the dynamics. Was only X scaled? {PIPELINE_ADVICE} Otherwise "
                    "remove the trend or transient, or set boxsize= for angles."
                )
            ]
    return []
