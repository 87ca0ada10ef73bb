"""Other estimators of the same operator, each a drop-in for the entropic one."""

from ._edmd import KernelEDMD
from ._gaussian import DiffusionMap, NormalizedGaussianOperator
from ._ulam import UlamOperator

__all__ = ["DiffusionMap", "KernelEDMD", "NormalizedGaussianOperator", "UlamOperator"]
