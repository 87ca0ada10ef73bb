"""Entropic transport between two weighted clouds. Nothing here knows of dynamics.

Potentials are in units of epsilon throughout.
"""

from .conditional import ConditionalPlan
from .plan import Plan, StochasticMatrix
from .sinkhorn import ARRAYS_HELD
from .solver import Solver

__all__ = ["ARRAYS_HELD", "ConditionalPlan", "Plan", "Solver", "StochasticMatrix"]
