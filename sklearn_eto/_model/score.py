"""The score of a model's modes on a record."""

from collections.abc import Callable
from dataclasses import replace

from .._features.vamp2 import vamp2
from .._record import Pairing
from .._utils.typing import Floats
from .observations import Observations


def vamp2_score(
    function: Callable[[Floats], Floats], observed: Observations, lag: int, offsets: tuple[int, ...]
) -> float:
    """VAMP-2 on the pairs of rows that lie ``lag`` apart, or on the rows and their images."""
    record, images = observed.record, observed.images
    states = record.trajectories(offsets)
    ends = states if images is None else replace(record, tables=images).trajectories(offsets)
    snapshots = Pairing(None if images else lag, 1).snapshots_of(states, ends, observed.weights)
    return vamp2(function, snapshots)
