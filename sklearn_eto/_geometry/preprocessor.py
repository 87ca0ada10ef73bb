"""The user's transformer, which maps states and images before they are compared."""

from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array
from sklearn.utils.validation import has_fit_parameter

from .._input import SAMPLE_SIZE, Snapshots
from .._utils.typing import Floats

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
