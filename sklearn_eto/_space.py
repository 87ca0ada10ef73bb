"""The space in which states are compared: a preprocessor, then a metric."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array
from sklearn.utils.validation import has_fit_parameter

from ._input import SAMPLE_SIZE, Pairs, Snapshots
from ._transport import Cost, Euclidean, SquaredMetric
from ._typing import Data, Floats, Metric
from ._weighted import merge_repeats, normalized

_PREPROCESSOR_ENTRIES = 10**7
"""A preprocessor is fitted on a random sample where X holds more numbers than this."""


def fit_preprocessor(preprocessor: Any, snapshots: Snapshots) -> Any:
    """A clone fitted on the pairs' first members, with their weights if it takes any."""
    if preprocessor is None:
        return None
    if not (hasattr(preprocessor, "fit") and hasattr(preprocessor, "transform")):
        raise ValueError(
            f"preprocessor must have fit and transform; got {preprocessor!r}. Wrap a plain "
            "function in sklearn.preprocessing.FunctionTransformer."
        )
    n_features = snapshots.segments[0].X.n_features
    pairs = snapshots.load(max(_PREPROCESSOR_ENTRIES // n_features, SAMPLE_SIZE))
    fitted, weights = clone(preprocessor), pairs.weights / pairs.weights.mean()
    keywords = _weight_keywords(fitted) if np.ptp(weights) > 0 else []
    fitted.fit(pairs.X.copy(), **dict.fromkeys(keywords, weights))
    return fitted


def _weight_keywords(transformer: Any) -> list[str]:
    """The arguments of ``fit`` that take sample weights."""
    if not isinstance(transformer, Pipeline):
        takes = hasattr(transformer, "fit") and has_fit_parameter(transformer, "sample_weight")
        return ["sample_weight"] if takes else []
    if get_config()["enable_metadata_routing"]:
        return list(transformer.get_metadata_routing().consumes("fit", ["sample_weight"]))
    steps = transformer.steps
    return [f"{name}__{keyword}" for name, step in steps for keyword in _weight_keywords(step)]


def preprocess(preprocessor: Any, points: Floats) -> Floats:
    """Apply a fitted preprocessor, if there is one."""
    if preprocessor is None:
        return points
    # A copy, since some transformers work in place.
    output = preprocessor.transform(points.copy())
    checked: Floats = check_array(
        output, dtype=np.float64, order="C", input_name="from the preprocessor"
    )
    return checked


def make_cost(metric: Metric, boxsize: Data, sample: Pairs) -> Cost:
    """The squared distance that ``metric`` and ``boxsize`` describe."""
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
