"""Entropic transfer operators: metastable sets and cycles from snapshots of a system."""

from . import baselines, datasets, exceptions, metrics, plot
from ._clustering import MetastableClustering
from ._input import lagged_pairs
from ._operator import EntropicTransferOperator
from ._path import EpsilonPath, epsilon_path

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
