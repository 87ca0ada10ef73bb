"""Leading eigenpairs of any real linear operator, with their order, scale and sign."""

from .conventions import real_columns, standardize
from .duals import dual_vectors
from .krylov import Operator
from .search import Eigenpairs, leading_eigenpairs, markov_eigenpairs
from .selection import SORT_KEYS, Selection

__all__ = [
    "SORT_KEYS",
    "Eigenpairs",
    "Operator",
    "Selection",
    "dual_vectors",
    "leading_eigenpairs",
    "markov_eigenpairs",
    "real_columns",
    "standardize",
]
