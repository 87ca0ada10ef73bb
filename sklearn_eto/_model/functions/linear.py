"""The first, linear look at a record, on which the choices of delays and geometry rest."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._record.frames import Frames
from ..._record.series import Series
from ..._utils.typing import Floats, Indices
from .coordinates import Coordinates
from .directions import Directions

SOME_FRAMES = 4000
"""The size of the sample for a choice or a picture. A state that is no outlier has twenty frames in
it."""


@dataclass(frozen=True)
class LinearStage:
    """The pilot's states, their linear coordinates, and the slow directions among those."""

    states: Series
    coordinates: Coordinates
    values: Series
    directions: Directions

    @classmethod
    def of(cls, frames: Frames, periods: Floats, areas: Floats | None) -> Self:
        """``periods`` and ``areas`` belong to the features of a row."""
        states = frames.pilot.states
        coordinates = Coordinates.of(states, frames.lag, frames.offsets, periods, None, areas)
        values = coordinates.along(states)
        return cls(states, coordinates, values, Directions.of(values, frames.lag))

    def shares(self, areas: Floats | None) -> Floats:
        """Each direction's share of the features' variance."""
        slots = some_of(self.states.timeline.present, 1000)
        features = self.coordinates.features(self.rows(slots))
        features = (features - features[0]) * self.coordinates.emphasis(areas)
        features /= np.abs(features).max() or 1
        features -= features.mean(axis=0)
        values = self.values[slots] @ self.directions.axes
        explained = np.sum((values.T @ features) ** 2, axis=1) / np.maximum(
            np.sum(values**2, axis=0), 1e-300
        )
        return np.asarray(explained / (np.sum(features**2) or 1))

    def rows(self, slots: Indices) -> Floats:
        """The newest row of the state at each slot."""
        return self.coordinates.rows(self.states[slots])[0]

    @property
    def some_slots(self) -> Indices:
        """A few thousand frames from all over the pilot."""
        return some_of(self.states.timeline.present)


def some_of(slots: Indices, size: int = SOME_FRAMES) -> Indices:
    """At most ``size`` of the slots, evenly spread, but not in step with any cycle."""
    return slots[evenly(len(slots), size)]


def evenly(count: int, size: int) -> Indices:
    """The same for the numbers below ``count``."""
    if count <= size:
        return np.arange(count)
    places = (np.arange(size) + np.random.default_rng(0).random(size)) * count / size
    chosen = places.astype(np.intp)
    return chosen[np.diff(chosen, prepend=-1) > 0]
