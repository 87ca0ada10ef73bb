"""Finding the operator and the clusterer in whatever the user fitted."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Data
from .base import SpectralEstimator


def up_to_operator(estimator: Any) -> list[Any]:
    """The steps as far as the last operator, which is fitted and ends the list."""
    steps = _steps(estimator)
    while steps and not isinstance(steps[-1], SpectralEstimator):
        steps.pop()
    if not steps:
        raise TypeError(
            f"Found no operator in this {type(estimator).__name__}. Pass an "
            "EntropicTransferOperator or a baseline, or a Pipeline that holds one."
        )
    check_is_fitted(steps[-1])
    return steps


def embed(estimator: Any, X: Data) -> Data:
    """The operator's ``transform``, after any earlier steps."""
    for step in up_to_operator(estimator):
        X = step.transform(X)
    return X


def clusterer_of(estimator: Any) -> Any:
    """The last step if it has ``n_clusters``, else None."""
    last = _steps(estimator)[-1]
    return last if hasattr(last, "n_clusters") else None


def _steps(estimator: Any) -> list[Any]:
    estimator = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(estimator, Pipeline):
        return [] if estimator in (None, "passthrough") else [estimator]
    return [inner for _, step in estimator.steps for inner in _steps(step)]
