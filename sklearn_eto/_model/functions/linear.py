"""The first, linear look at a record, on which the choices of delays and geometry rest."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ..._features.linear import Standardized
from ..._record.frames import Frames
from ..._record.series import Series
from ..._utils.threads import parallel_product
from ..._utils.typing import Floats, Indices
from ..observations import Observations
from .coordinates import Coordinates
from .directions import Directions

SOME_FRAMES = 4000
"""The size of the sample for a choice or a picture. It holds twenty frames of the rarest state that
counts as a set."""


@dataclass(frozen=True)
class LinearStage:
    """The pilot's states, their linear coordinates, and the slow directions among those."""

    states: Series
    coordinates: Coordinates
    values: Series
    directions: Directions

    @classmethod
    def of(cls, observed: Observations, frames: Frames) -> Self:
        """From the pilot of some frames of the observations."""
        states, periods, areas = frames.pilot.states, observed.periods, observed.areas
        coordinates = Coordinates.of(states, frames.lag, frames.offsets, periods, None, areas)
        values = coordinates.along(states)
        return cls(states, coordinates, values, Directions.of(values, frames.lag))

    @cached_property
    def features(self) -> Standardized:
        """The features at ``some_slots``."""
        rows = self.coordinates.features(self.rows(self.some_slots))
        return Standardized.of(np.require(rows, float, "W"), overwrite=True)

    @cached_property
    def correlations(self) -> Floats:
        """Between each coordinate and each feature."""
        values = self.values[self.some_slots]
        return parallel_product(values.T / np.sqrt(len(values)), self.features.columns)

    def shares(self, areas: Floats | None) -> Floats:
        """Each direction's share of the features' variance."""
        sizes = self.features.norms * self.coordinates.emphasis(areas)
        variances = (sizes / (sizes.max() or 1)) ** 2
        explained = (self.directions.axes.T @ self.correlations) ** 2 @ variances
        return np.asarray(explained / (variances.sum() or 1))

    def rows(self, slots: Indices) -> Floats:
        """The newest row of the state at each slot, as a copy."""
        return self.coordinates.rows(self.states.copy_of(slots))[0]

    @cached_property
    def some_slots(self) -> Indices:
        """A few thousand frames from all over the pilot."""
        return some_of(self.states.timeline.present)


def some_of(slots: Indices, size: int = SOME_FRAMES) -> Indices:
    """At most ``size`` of the slots, evenly spread, but not in step with any cycle."""
    return slots[evenly(len(slots), size)]


@lru_cache(maxsize=16)
def evenly(count: int, size: int) -> Indices:
    """At most ``size`` of the numbers below ``count``: one at random from each of equal spans."""
    chosen = np.arange(min(count, size))
    if count > size:
        chosen = ((chosen + np.random.default_rng(0).random(size)) * count / size).astype(np.intp)
        chosen = chosen[np.diff(chosen, prepend=-1) > 0]
    chosen.flags.writeable = False  # Many stages ask for the same choice, and share it.
    return chosen
