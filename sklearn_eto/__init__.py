"""Entropic transfer operators: metastable sets and cycles from snapshots of a system."""

from . import baselines, datasets, exceptions, metrics, plot
from ._input import lagged_pairs
from ._operators.entropic import EntropicTransferOperator
from ._operators.path import EpsilonPath, epsilon_path
from ._sets.clustering import MetastableClustering

__version__ = "0.1.0"

__all__ = [
    "EntropicTransferOperator",
    "EpsilonPath",
    "MetastableClustering",
    "baselines",
    "datasets",
    "epsilon_path",
    "exceptions",
    "lagged_pairs",
    "metrics",
    "plot",
]
