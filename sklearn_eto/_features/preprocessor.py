"""The user's transformer, which maps states and images before they are compared."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array

from .._record import SAMPLE_SIZE, Pairs, Snapshots
from .._utils.causes import Message
from .._utils.checks import check_count, warn
from .._utils.typing import Data, Floats
from .weight_routing import fit_weighted, parts_of

_PREPROCESSOR_ENTRIES = 10**7
"""A preprocessor is fitted on a random sample where X holds more numbers than this, 80 MB."""


def fit_preprocessor(preprocessor: Any, snapshots: Snapshots) -> Any:
    """A clone fitted on the pairs, with their weights if it takes any."""
    if preprocessor is None:
        return None
    if not (hasattr(preprocessor, "fit") and hasattr(preprocessor, "transform")):
        raise ValueError(
            f"preprocessor must have fit and transform; got {preprocessor!r}. Wrap a plain "
            "function in sklearn.preprocessing.FunctionTransformer."
        )
    fitted = clone(preprocessor)
    _warn_of_moved_columns(fitted, snapshots)
    if learners := _pair_learners(fitted):
        pairs = training_pairs(_pairs_to_predict(snapshots, learners[0].lag))
        _fit_on_pairs(fitted, pairs.X, pairs.Y, pairs.weights)
    else:
        pairs = training_pairs(snapshots)
        _fit_on_states(fitted, pairs.X, pairs.weights)
    return fitted


def training_pairs(snapshots: Snapshots) -> Pairs:
    """All pairs, or a sample of a large record."""
    return snapshots.load(max(_PREPROCESSOR_ENTRIES // len(snapshots.input_columns), SAMPLE_SIZE))


def learns_from_pairs(preprocessor: Any) -> bool:
    """Whether it is or holds a transformer that needs the images too."""
    return bool(_pair_learners(preprocessor))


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


def _pair_learners(transformer: Any) -> list[Any]:
    return [part for part in parts_of(transformer) if hasattr(part, "_learn_from_pairs")]


def _warn_of_moved_columns(transformer: Any, snapshots: Snapshots) -> None:
    """A ColumnTransformer picks by position, which an empty column further left has changed."""
    from sklearn.compose import ColumnTransformer  # which imports all of the linear models

    kept = np.unique(snapshots.input_columns)
    is_moved = kept != np.arange(len(kept))
    if is_moved.any() and any(isinstance(p, ColumnTransformer) for p in parts_of(transformer)):
        warn(
            f"missing='skip' left out column {is_moved.argmax()} of X, which is all NaN, so the "
            "ColumnTransformer counts the later columns differently than X does. Drop the empty "
            "columns from X, and give it the positions that remain."
        )


def _pairs_to_predict(snapshots: Snapshots, own_lag: int | None) -> Snapshots:
    """At the transformer's own lag if it has one, and beyond the window of any delays."""
    if not snapshots.lag and snapshots.segments[0].X is snapshots.segments[0].Y:
        raise ValueError(
            "SlowFeatures needs the dynamics, which this operator ignores. Put "
            "SlowFeatures(lag=...) before it in a Pipeline."
        )
    if own_lag is not None:
        check_count("lag", own_lag)
        if not snapshots.lag:
            raise ValueError("The operator was given pairs, so leave out the lag of SlowFeatures.")
        snapshots = replace(snapshots, segments=[s.at_lag(own_lag) for s in snapshots.segments])
    if not len(distant := snapshots.beyond_window()):
        raise ValueError(
            Message(
                "no_distant_pairs",
                f"SlowFeatures needs pairs of states {distant.lag} rows apart, the lag and the "
                "window of any delays, and there is none.",
                "Use a shorter lag or fewer delays.",
            )
        )
    return distant


def _fit_on_states(transformer: Any, X: Data, weights: Floats) -> None:
    if np.ptp(weights) > 0:
        fit_weighted(transformer, copy(X), weights / weights.mean())
    else:
        transformer.fit(copy(X))


def _fit_on_pairs(transformer: Any, X: Data, Y: Data, weights: Floats) -> None:
    """A Pipeline never transforms y, so its steps are fitted here one by one."""
    if hasattr(transformer, "_learn_from_pairs"):
        transformer._learn_from_pairs(X, Y, weights)
    elif not learns_from_pairs(transformer):
        _fit_on_states(transformer, X, weights)
    elif isinstance(transformer, Pipeline):
        *earlier, last = (s for _, s in transformer.steps if s not in (None, "passthrough"))
        for step in earlier:
            _fit_on_pairs(step, X, Y, weights)
            X, Y = step.transform(copy(X)), step.transform(copy(Y))
        _fit_on_pairs(last, X, Y, weights)
    else:
        raise ValueError(
            f"SlowFeatures cannot get the images inside a {type(transformer).__name__}. Make it "
            "the preprocessor, or a step of a Pipeline that is."
        )
