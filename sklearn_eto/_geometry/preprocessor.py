"""The user's transformer, which maps states and images before they are compared."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_array

from .._input import SAMPLE_SIZE, Snapshots
from .._utils.typing import Floats
from .weight_routing import fit_weighted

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
    n_features = len(snapshots.input_columns)
    pairs = snapshots.load(max(_PREPROCESSOR_ENTRIES // n_features, SAMPLE_SIZE))
    fitted, weights = clone(preprocessor), pairs.weights / pairs.weights.mean()
    if np.ptp(weights) > 0:
        fit_weighted(fitted, pairs.X.copy(), weights)
    else:
        fitted.fit(pairs.X.copy())
    return fitted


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
