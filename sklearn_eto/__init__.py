"""Entropic transfer operators: metastable sets and cycles from snapshots of a system."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._model.estimator import SlowDynamics
    from ._operators.clustering.estimator import MetastableClustering
    from ._operators.coherent import CoherentSetOperator
    from ._operators.entropic import EntropicTransferOperator
    from ._operators.path import EpsilonPath, epsilon_path
    from ._record import lagged_pairs
    from ._results.forecast_skill import ForecastSkill
    from ._results.forecasts import Forecast

__version__ = "0.1.0"

__all__ = [
    "CoherentSetOperator",
    "EntropicTransferOperator",
    "EpsilonPath",
    "Forecast",
    "ForecastSkill",
    "MetastableClustering",
    "SlowDynamics",
    "baselines",
    "datasets",
    "epsilon_path",
    "exceptions",
    "kinetics",
    "lagged_pairs",
    "metrics",
    "plot",
    "preprocessing",
]

# Each name is imported on first use, so that the command line can answer without scikit-learn.
_DEFINED_IN = {
    "CoherentSetOperator": "._operators.coherent",
    "EntropicTransferOperator": "._operators.entropic",
    "EpsilonPath": "._operators.path",
    "Forecast": "._results.forecasts",
    "ForecastSkill": "._results.forecast_skill",
    "MetastableClustering": "._operators.clustering.estimator",
    "SlowDynamics": "._model.estimator",
    "epsilon_path": "._operators.path",
    "lagged_pairs": "._record",
    "_new_instance": "._storage.format",  # stored models call it by this name
}


def __getattr__(name: str) -> Any:
    if name in _DEFINED_IN:
        return getattr(importlib.import_module(_DEFINED_IN[name], __name__), name)
    if name in __all__ or name == "io":  # `import *` must not hide Python's own io
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *globals()})
