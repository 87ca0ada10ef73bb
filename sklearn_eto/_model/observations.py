"""A record with all that the user gave beside it, which every stage starts from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from .._record import Pairing, Record, Table, Trajectory
from .._record.columns import in_used_columns
from .._record.frames import Frames
from .._utils.typing import Floats, Mask

Bias: TypeAlias = Floats | list[Floats]
"""In kT: the bias potential at each of the stacked rows or, for each of some umbrella windows, the
energy of its rows in the bias of every window."""


@dataclass(frozen=True)
class Observations:
    """Trajectories, or states with their images."""

    record: Record
    images: list[Table] | None
    weights: Floats
    """The weight of the pair that starts at each of the stacked rows."""
    bias: Bias | None
    by_area: bool
    """Whether a field on latitudes is weighted by area."""
    resolutions: Floats = field(default_factory=lambda: np.zeros(0))
    """The step to which each column in use was rounded, or 0. Taking out the forcing hides it."""
    _runs: dict[tuple[int, ...], list[Trajectory]] = field(default_factory=dict, init=False)

    @property
    def periods(self) -> Floats:
        """The period of each column in use; inf if it is no angle."""
        return in_used_columns(self.record.schema.periods, self.record.schema)

    @cached_property
    def areas(self) -> Floats | None:
        """The weight of each column in use, in distances and in shares of the variance."""
        areas = self.record.schema.area_weights if self.by_area else None
        return None if areas is None else in_used_columns(areas, self.record.schema)

    def in_columns(self, columns: Mask) -> Self:
        """With only these columns in use."""
        schema = replace(self.record.schema, columns=columns)
        return replace(self, record=replace(self.record, schema=schema))

    def frames(self, lag: int | None, offsets: tuple[int, ...] = (0,)) -> Frames:
        """The states on their timeline. Without a ``lag``, the shortest that has enough pairs."""
        if self.images is not None:
            return Frames.of_pairs(*self._sides(offsets), self.weights)
        return Frames.of_runs(self._sides(offsets)[0], self.weights, lag)

    def pairing(self, lag: int, offsets: tuple[int, ...]) -> Pairing:
        """The rules by which an operator reads this record."""
        schema = self.record.schema
        return Pairing(
            lag=None if self.images else lag,
            stride=1,
            offsets=offsets if len(offsets) > 1 else None,
            skip_missing=True,
            columns=schema.columns,
            layout=schema.labels.layout,
            grid=schema.grid,
        )

    def _sides(self, offsets: tuple[int, ...]) -> tuple[list[Trajectory], list[Trajectory]]:
        """The states and their images. Each is scanned for missing values only once."""
        if offsets not in self._runs:
            self._runs[offsets] = self.record.trajectories(offsets)
        states = self._runs[offsets]
        if self.images is None:
            return states, states
        return states, replace(self.record, tables=self.images).trajectories()
