"""A few components of a record on an even grid of time, in which forcing is sought."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..._record import Table
from ..._record.timeline import shifted
from ..._utils.tall_arrays import by_column
from ..._utils.typing import Array, Floats, Indices, Mask
from ..tuning import TUNING
from .chunks import Chunk, scan
from .forcing import Clock
from .holes import Factors

_COMPONENTS = {2**16: 10, 2**19: 7, 2**20: 4}
"""A record of over so many steps gets only so many components, which bounds the time."""
_MOST_EMPTY = 16
"""A record that is mostly gaps gets a coarser grid, of at most this many points for each row."""


@dataclass(frozen=True)
class Digest:
    """The means over ``width`` steps at a time, with NaN where there is no row."""

    values: Floats
    span: tuple[float, float]
    """The first and the last time of a row."""
    width: int
    calendar: list[float]
    """The frequencies of the day, the week and the year, where it holds enough of each."""

    @classmethod
    def of(
        cls,
        runs: list[tuple[Table, Clock, Floats]],
        rows_of: Callable[[Chunk], Floats],
        factors: Factors,
        periods: Iterable[float],
    ) -> Self:
        """From runs on one time, each with its rows' weights. Rows of weight 0 are absent."""
        ends = np.array(
            [(clock.start, clock.start + clock.duration(table)) for table, clock, _ in runs]
        )
        first, last, n_rows = ends.min(), ends.max(), sum(len(run[0]) for run in runs)
        width = int((last - first) // min(TUNING.most_steps, _MOST_EMPTY * n_rows)) + 1
        size = int((last - first) // width) + 1
        count = min([TUNING.n_factors, *(n for steps, n in _COMPONENTS.items() if size > steps)])
        axes = None
        if len(factors.means) > count:
            axes = np.linalg.qr(factors.loadings[:, :count])[0]
        n_components = len(factors.means) if axes is None else axes.shape[1]
        sums, counts = (np.zeros((size, n_components), kind, "F") for kind in (float, np.int32))
        for table, clock, weights in runs:
            left_out = None if weights.all() else weights == 0
            timed = clock._replace(start=round(clock.start - first))
            task = partial(_binned, rows_of, factors, axes, timed, width, left_out)
            for bins, own_sums, own_counts in scan(table, task):
                sums[bins] += own_sums
                counts[bins] += own_counts
        with np.errstate(invalid="ignore"):  # An empty bin gets NaN.
            values = np.divide(sums, counts, out=sums)
        calendar = [
            1 / own
            for own in periods
            if 2 * width <= own <= size * width / TUNING.least_calendar_cycles
        ]
        return cls(values, (float(first), float(last)), width, calendar)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def times(self) -> Floats:
        """The middle of each bin."""
        return self.span[0] + (self.width - 1) / 2 + self.width * np.arange(len(self))

    @property
    def resolution(self) -> float:
        """The step between the frequencies of its spectrum, a *bin*, in cycles for each step."""
        return 1 / (self.width * len(self))


def _binned(
    rows_of: Callable[[Chunk], Floats],
    factors: Factors,
    axes: Floats | None,
    clock: Clock,
    width: int,
    left_out: Mask | None,
    chunk: Chunk,
) -> tuple[Indices | slice, Floats, Array]:
    """The bins that a chunk falls in, and each component's sum and count there."""
    values = factors.standard(by_column(rows_of(chunk)))
    # The sample sets the scale, so a value this far out is one that could not be taken for a
    # glitch.
    values[np.abs(values) > 1e100] = np.nan
    if axes is not None:
        features, values = values, (axes.T @ values.T).T
        holed = np.flatnonzero(np.isnan(values[:, :1]))
        holed = holed[~np.isnan(features[holed]).all(axis=1)]
        values[holed] = factors.completed(features[holed])[0] @ axes
    if left_out is not None:
        values[left_out[chunk.rows]] = np.nan
    if clock.steps is not None:
        values[clock.steps[chunk.rows] < 0] = np.nan  # These rows have no time.
    values[is_hole := np.isnan(values)] = 0
    if width == 1 and clock.steps is None:
        return shifted(chunk.rows, int(clock.start)), values, ~is_hole
    bins = np.maximum(clock.times(np.r_[chunk.rows]), 0).astype(np.intp) // width
    order = np.argsort(bins, kind="stable")
    starts = np.flatnonzero(np.diff(bins[order], prepend=-1))
    counts = np.add.reduceat(~is_hole[order], starts, dtype=np.int32)
    return bins[order[starts]], np.add.reduceat(values[order], starts), counts
