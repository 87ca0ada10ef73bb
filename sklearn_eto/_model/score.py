"""The score of a model's modes on a record."""

from collections.abc import Callable
from dataclasses import replace

from .._features.vamp2 import vamp2
from .._record import Pairing, Record, Table
from .._utils.typing import Floats


def vamp2_score(
    function: Callable[[Floats], Floats],
    record: Record,
    images: list[Table] | None,
    weights: Floats,
    lag: int,
    offsets: tuple[int, ...],
) -> float:
    """VAMP-2 on the pairs of rows that lie ``lag`` apart, or on the rows and their images."""
    states = record.trajectories(offsets)
    ends = states if images is None else replace(record, tables=images).trajectories(offsets)
    snapshots = Pairing(None if images else lag, 1).snapshots_of(states, ends, weights)
    return vamp2(function, snapshots)
