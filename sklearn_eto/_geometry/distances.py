"""The compiled loop for squared Euclidean distances."""

import numpy as np

from .._utils.jit import compiled
from .._utils.typing import Floats

LARGEST = 1e300
"""A stand-in for costs that overflow."""


@compiled(reorder=True)
def squared_distances(queries: Floats, coordinates: Floats, periods: Floats, out: Floats) -> None:
    """Fill ``out`` with the squared distances to the points in ``coordinates``' columns.

    Differences are taken first. Expanding the square into a matrix product would cancel
    the distances within a group of points that lies far from the others.
    """
    n_features, n_points = coordinates.shape
    for start in range(0, n_points, 512):
        stop = min(start + 512, n_points)
        for i in range(len(queries)):
            query, total = queries[i], out[i, start:stop]
            total[:] = 0.0
            k = 0
            while k < n_features:
                a, qa, period = coordinates[k, start:stop], query[k], periods[k]
                if period < np.inf:
                    frequency = 1 / period
                    for j in range(len(total)):
                        step = a[j] - qa
                        total[j] += (step - period * np.rint(step * frequency)) ** 2
                    k += 1
                elif k + 2 < n_features and min(periods[k + 1], periods[k + 2]) == np.inf:
                    b, qb = coordinates[k + 1, start:stop], query[k + 1]
                    c, qc = coordinates[k + 2, start:stop], query[k + 2]
                    for j in range(len(total)):
                        total[j] += (a[j] - qa) ** 2 + (b[j] - qb) ** 2 + (c[j] - qc) ** 2
                    k += 3
                else:
                    for j in range(len(total)):
                        total[j] += (a[j] - qa) ** 2
                    k += 1
