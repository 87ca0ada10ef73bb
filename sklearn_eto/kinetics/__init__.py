"""The timescales of the system itself, the kinetics between sets, and checks of the lag.

These are functions of a fitted operator, or of a Pipeline that holds one, and of data.
"""

from ._chapman_kolmogorov import ChapmanKolmogorov, chapman_kolmogorov
from ._implied_timescales import ImpliedTimescales, implied_timescales
from ._set_kinetics import SetKinetics, set_kinetics
from ._slow_modes import SlowModes, slow_modes

__all__ = [
    "ChapmanKolmogorov",
    "ImpliedTimescales",
    "SetKinetics",
    "SlowModes",
    "chapman_kolmogorov",
    "implied_timescales",
    "set_kinetics",
    "slow_modes",
]
