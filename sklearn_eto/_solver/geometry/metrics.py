"""From the parameters ``metric`` and ``boxsize`` to a cost."""

import numpy as np

from ..._record import Pairs
from ..._utils.checks import check_size
from ..._utils.typing import Data, Floats, Metric
from ..._utils.weighted import merge_repeats, normalized
from .costs import Cost, Euclidean, SquaredMetric


def make_cost(metric: Metric, boxsize: Data, sample: Pairs) -> Cost:
    """The squared distance that ``metric`` and ``boxsize`` describe."""
    check_size(max(max(side.max(), -side.min()) for side in (sample.X, sample.Y)))
    if metric in ("euclidean", "l2"):
        return Euclidean(_periods(boxsize, sample.X.shape[1]))
    if boxsize is not None:
        raise ValueError(
            f"boxsize works with the Euclidean metric only, not with {metric!r}. Leave it out, "
            "or pass a callable metric that is periodic itself."
        )
    if metric == "precomputed" or not (isinstance(metric, str) or callable(metric)):
        raise ValueError(
            f"metric must be a name or a callable that compares two points; got {metric!r}. "
            "Pass coordinates, since new points have to be compared with the states too."
        )
    if metric not in ("seuclidean", "mahalanobis"):
        return SquaredMetric(metric, {})
    # SciPy would estimate these anew from each block of the cost matrix.
    distinct, weights = merge_repeats(sample.X, sample.weights)
    covariance = np.atleast_2d(np.cov(sample.X[distinct].T, aweights=normalized(weights)))
    varies = np.ptp(sample.X, axis=0) > 0
    variances = np.where(varies, covariance.diagonal(), np.inf)
    if metric == "seuclidean":
        return SquaredMetric(metric, {"V": variances})
    scales = np.sqrt(np.outer(variances, variances))
    return SquaredMetric(metric, {"VI": np.linalg.pinv(covariance / scales, 1e-10) / scales})


def _periods(boxsize: Data, n_features: int) -> Floats:
    try:
        periods = np.full(n_features, np.inf if boxsize is None else boxsize, dtype=float)
    except (TypeError, ValueError):
        periods = np.zeros(1)
    if not np.all(periods > 0) or np.shape(boxsize) not in ((), (n_features,)):
        raise ValueError(
            f"boxsize must be one positive period, or one for each of the {n_features} features "
            f"(after any preprocessor) with np.inf for none; got {boxsize!r}."
        )
    return periods
