"""Signs that the law of a record changes, which no stage can mend."""

import numpy as np

from .._checks.evidence import Evidence
from .._checks.stationarity import stationarity
from .._record import Snapshots
from .._record.frames import Frames
from .._record.shortfalls import pair_shortfalls
from .._solver.geometry.costs import Euclidean
from .raw.stage import Parted

_MANY_RUNS = 10
"""From this many runs on, starts away from equilibrium are taken as intended, and give no warning.
The kinetics allow for them."""
_CAUSES_OF_SEEDED_RUNS = ("imbalance", "trend", "transient")
"""The causes of the warnings that such starts would set off."""


def doubts_about(parted: Parted, frames: Frames) -> list[Warning]:
    """Refuse a record without pairs, and return the warnings about any other."""
    observed, schema = parted.system, parted.system.record.schema
    shortfalls = pair_shortfalls(snapshots := Snapshots.of(frames))
    cost = Euclidean(np.tile(observed.periods, len(frames.offsets)))
    names = np.array(schema.names, dtype=object) if schema.labels.names else None
    found = (
        [] if parted.is_clockwork else stationarity(Evidence(snapshots, cost, input_names=names))
    )
    settled: tuple[str, ...] = ("trend",) if parted.has_sought_trend else ()
    are_windows = isinstance(observed.bias, list)
    if are_windows or (frames.in_time and len(observed.record.tables) >= _MANY_RUNS):
        settled = _CAUSES_OF_SEEDED_RUNS
    found = [own for own in found if getattr(own, "cause", "") not in settled]
    return [*map(UserWarning, shortfalls), *found]
