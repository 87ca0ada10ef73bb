"""POT's Sinkhorn, on a cost shifted so that it cannot underflow."""

import numpy as np

from ..._utils.typing import Floats
from ..kernels import FLOOR, Geometry

ARRAYS_HELD = 5
"""How many float64 arrays of the kernel's size exist at the peak of a call, POT's included."""


def pot_sinkhorn(
    geometry: Geometry, masses: Floats, potential: Floats, tol: float, max_iter: int
) -> tuple[Floats, int]:
    """Improve the column potential, and count the iterations.

    POT exponentiates the cost as it is, and returns a plan of zeros if that underflows. So
    it gets the cost less the potentials, in which every row has a 0 and nothing is huge.
    """
    import ot  # POT also loads PyTorch, JAX and TensorFlow if it finds them.

    cost = geometry.exponents(potential)
    np.subtract(cost.max(axis=1, keepdims=True), cost, out=cost)
    cost += geometry.log_weights
    np.minimum(cost, -FLOOR, out=cost)
    cost -= geometry.log_weights
    # POT updates the columns first. From its default row scalings, that would undo the potential.
    row_scalings = masses / np.exp(-cost).sum(axis=1)
    _, log = ot.sinkhorn(
        masses,
        geometry.weights,
        cost,
        reg=1.0,
        numItermax=max_iter,
        stopThr=tol / np.sqrt(len(potential)),  # POT's is an L2 norm; this bounds L1 by tol
        warmstart=(np.log(row_scalings), np.zeros(len(potential))),
        log=True,
        warn=False,
    )
    change = np.log(log["v"])
    return potential + (change - np.median(change)), log["niter"] + 1
