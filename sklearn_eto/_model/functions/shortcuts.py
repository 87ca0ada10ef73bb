"""Quicker forms of a chart, for the frames of a long record. Neither is stored.

They change the functions by under a hundredth. That is harmless, since any functions are valid,
and what they gain in roughness cancels like fast noise.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._utils.typing import Floats
from .charts import Chart

_MOST_POINTS = 2**16
"""The most points of a grid. Each costs as much as a few frames."""
_MARGIN = 0.15
"""The grid reaches this share of the centres' range beyond them. The functions are flat there."""
_STEPS_IN_REACH, _LEAST_POINTS = 12, 512
"""A grid is fine enough if the kernel's radius spans this many of its steps. A line has room for
more, and gets at least so many points."""
_SINGLE_DIGITS = 1e-3
"""Single precision serves if the kernel's reach is this share of the largest cost."""


@dataclass(frozen=True)
class GriddedChart:
    """A chart of one or two dimensions, looked up at the nearest point of a grid."""

    axes: Floats | None
    corner: Floats
    steps: Floats
    size: int
    """The number of points along each dimension."""
    values: Floats
    """Of shape (n_tables, n_functions, n_points): without each fold, if any, and then from all."""

    @classmethod
    def of(cls, chart: Chart, most_points: int) -> Self | None:
        """None if a grid that is fine enough would take more points."""
        ranges, n_dimensions = np.ptp(chart.centres, axis=0), chart.centres.shape[1]
        if n_dimensions > 2 or not (ranges.min() > 0 and chart.reach > 0):
            return None
        widths = (1 + 2 * _MARGIN) * ranges
        size = 2 + int(_STEPS_IN_REACH * widths.max() / np.sqrt(chart.reach))
        size = max(size, _LEAST_POINTS) if n_dimensions == 1 else size
        if size**n_dimensions > most_points:
            return None
        steps = widths / (size - 1)
        corner = chart.centres.min(axis=0) - _MARGIN * ranges
        points = corner + steps * np.indices(n_dimensions * [size]).reshape(n_dimensions, -1).T
        by_fold = () if chart.fold_tables is None else chart.fold_tables
        values = np.array([own.T for own in chart.smoothed(points, [*by_fold, chart.table])])
        return cls(chart.axes, corner, steps, size, values)

    def __call__(self, points: Floats, fold: int | None) -> list[Floats]:
        places = np.zeros(len(points), dtype=np.intp)
        for along, corner, step in zip(points.T, self.corner, self.steps, strict=True):
            places = places * self.size + ((along - corner) / step + 0.5).clip(
                0, self.size - 1
            ).astype(np.intp)
        tables = [-1] if fold is None or len(self.values) == 1 else [fold, -1]
        return [self.values[table].take(places, axis=1).T for table in tables]


def quicker(chart: Chart, n_frames: int) -> Chart | GriddedChart:
    """The quickest form that is fine enough, for so many frames."""
    if chart.axes is None:
        return chart
    if gridded := GriddedChart.of(chart, min(n_frames // 4, _MOST_POINTS)):
        return gridded
    if chart.reach < _SINGLE_DIGITS * np.sum(chart.centres**2, axis=1).max():
        return chart
    centres, table = chart.centres.astype(np.float32), chart.table.astype(np.float32)
    fold_tables = None if chart.fold_tables is None else chart.fold_tables.astype(np.float32)
    return replace(chart, centres=centres, table=table, fold_tables=fold_tables)
