"""The compiled loop for squared distances in a few dimensions."""

import numpy as np

from ..._utils.jit import compiled
from ..._utils.typing import Floats


@compiled(reorder=True)
def add_squared_differences(
    queries: Floats, coordinates: Floats, periods: Floats, out: Floats
) -> None:
    """Add the squared distances to the points in ``coordinates``' columns to ``out``."""
    for i in range(len(queries)):
        total = out[i]
        for k in range(len(coordinates)):
            values, origin, period = coordinates[k], queries[i, k], periods[k]
            if period < np.inf:
                frequency = 1 / period
                for j in range(len(total)):
                    step = values[j] - origin
                    step -= period * np.rint(step * frequency)
                    total[j] += step * step
            else:
                for j in range(len(total)):
                    step = values[j] - origin
                    total[j] += step * step
