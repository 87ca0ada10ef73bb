"""The methods of ``SlowDynamics`` that place rows in its sets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._utils.typing import Data, Floats, Indices
from ..queries import Queries
from .partition import Partition


class SetQueries(Queries):
    """A part of ``SlowDynamics``."""

    n_sets_: int
    _partition: Partition

    def predict_proba(self, X: Data) -> Any:
        """How much each row belongs to each set.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        memberships : ndarray of shape (n_samples, n_sets)
            Not negative, and summing to 1 in each row. NaN for a row with no state.
        """
        return self._map(self._read(X), self._partition, self.n_sets_)

    def predict(self, X: Data) -> Indices:
        """The set of each row.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or a list of them
            Rows like those of the fit. A list is stacked.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            −1 for a row with no state.
        """
        labels = self._map(self._read(X), partial(_likeliest, self._partition), 1)
        found: Indices = np.nan_to_num(np.asarray(labels)[:, 0], nan=-1).astype(np.intp)
        return found


def _likeliest(memberships: Callable[[Floats], Floats], functions: Floats) -> Floats:
    labels: Floats = memberships(functions).argmax(axis=1)[:, None].astype(float)
    return labels
