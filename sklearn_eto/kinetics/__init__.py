"""The timescales of the system itself, the kinetics between sets, and checks of the lag.

These are functions of data, and of a fitted operator, a Pipeline that holds one, or a fitted
``SlowDynamics``.
"""

from .._results.chapman_kolmogorov import ChapmanKolmogorov
from .._results.implied_timescales import ImpliedTimescales
from .._results.set_kinetics import SetKinetics
from .._results.set_tree import SetTree
from .._results.slow_modes import SlowModes
from ._modes import implied_timescales, slow_modes
from ._sets import chapman_kolmogorov, set_kinetics

__all__ = [
    "ChapmanKolmogorov",
    "ImpliedTimescales",
    "SetKinetics",
    "SetTree",
    "SlowModes",
    "chapman_kolmogorov",
    "implied_timescales",
    "set_kinetics",
    "slow_modes",
]
