"""Other estimators of the same operator, to compare with the entropic one.

They share its input, ``eigenvalues_``, ``transform``, ``timescales``, ``periods`` and
``transition_matrix``. They have no ``score`` or ``predict``, so a search needs ``scoring=``.
"""

from ._edmd import KernelEDMD
from ._gaussian import DiffusionMap, NormalizedGaussianOperator
from ._ulam import UlamOperator

__all__ = ["DiffusionMap", "KernelEDMD", "NormalizedGaussianOperator", "UlamOperator"]
