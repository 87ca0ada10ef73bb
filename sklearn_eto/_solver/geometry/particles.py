"""The automatic epsilon for the particles of a flow."""

import numpy as np

from ..._record.tracks import Tracks
from .bandwidth import SPARSEST_SHARE, Neighborhoods
from .costs import Cost

_NEIGHBORS = 15.0
"""The effective neighbours that a typical particle gets.

It is a judgement: enough to connect a random cloud, where the √N that the stationary operator asks
for would blur vortices away. benchmarks/coherent.py measures the sets that it gives.
"""


def particle_epsilon(start: Neighborhoods, tracks: Tracks, cost: Cost) -> float:
    """The least epsilon that leaves few particles short of neighbours, at the start or later.

    A particle with none stays where it is under every blur, and so looks coherent.
    """
    typical = min(_NEIGHBORS, start.n_states**0.5)
    epsilon = _raised(start.epsilon_for(typical), start, typical / 4, SPARSEST_SHARE)
    # The cloud thins out later, as particles spread or go missing. To save time only one later
    # cloud is checked: the median one, by the weight of the particles that are seen.
    is_seen = tracks.is_seen
    time = np.argsort(is_seen @ tracks.weights, kind="stable")[len(is_seen) // 2]
    later = Neighborhoods(tracks.later[time, is_seen[time]], tracks.weights[is_seen[time]], cost)
    return _raised(epsilon, later, min(typical, later.n_states**0.5) / 2, 0.5)


def _raised(epsilon: float, cloud: Neighborhoods, count: float, share: float) -> float:
    """Epsilon, raised until only ``share`` of the cloud has under ``count`` neighbours."""
    if cloud.count(epsilon, share) >= count:
        return epsilon
    return max(epsilon, cloud.epsilon_for(count, share))
