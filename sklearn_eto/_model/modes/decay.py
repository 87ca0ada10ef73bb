"""The lagged covariances of the slow directions along a record, at a ladder of lags."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import Self

import numpy as np

from ..._record.series import Series
from ..._record.timeline import Timeline
from ..._utils.tall_arrays import combinations
from ..._utils.typing import Floats
from ..._utils.weighted import normalized
from ..functions.basis import Basis
from ..functions.directions import Directions
from ..tuning import TUNING
from .covariances import LaggedSums, Lookbacks, lagged_sums
from .eigenproblem import Mode


@dataclass(frozen=True)
class Decay:
    """How the slow directions of some functions decay along a record, at several lags."""

    series: Series
    directions: Directions
    lookbacks: Lookbacks
    lag: int
    sums: dict[int, LaggedSums]
    memory: int = 0
    """How many steps back the delays of the functions reach."""

    @classmethod
    def measure(cls, series: Series, basis: Basis, lag: int, others: Iterable[int] = ()) -> Self:
        """Measure the ``series`` at ``lag``, at shorter and longer lags, and at ``others``.

        Every pair counts at ``lag`` and at the ``others``. The remaining lags may use a subset.
        """
        timeline = series.timeline
        directions = Directions.of(series, lag, basis.all_fold_columns, basis.linear.shape[1])
        memory = 0 if basis.coordinates.memory is None else max(basis.coordinates.offsets)
        lookbacks = Lookbacks.of(directions, timeline, lag, memory)
        if not len(directions):
            return cls(series, directions, lookbacks, lag, {})
        longest = max(TUNING.half_lives_to_follow * directions.half_lives.max(), 4 * lag)
        longer = takewhile(lambda each: each <= longest, timeline.ladder(lag))
        shorter = [lag >> k for k in range(1, lag.bit_length()) if k <= 2]
        shorter = [each for each in shorter if each % timeline.interval == 0]
        strides = pair_strides(timeline, [*shorter, *longer], lag) | dict.fromkeys(others, 1)
        sums = lagged_sums(series, directions, lookbacks, strides)
        return cls(series, directions, lookbacks, lag, sums, memory)

    @cached_property
    def sample(self) -> tuple[Floats, Floats]:
        """The directions' centred values at the sample's frames, and those frames' weights."""
        timeline = self.series.timeline
        slots = timeline.sample[timeline.weights[timeline.sample] > 0]
        weights = normalized(timeline.weights[slots])
        values = combinations(
            self.series[slots][:, : len(self.directions.mean)], self.directions.axes
        )
        values -= weights @ values
        return values, weights

    @cached_property
    def without_instruments(self) -> LaggedSums | None:
        """The sums at the lag with ψ = φ(x).

        None for a long record, which is precise enough, and for windows of delays, whose overlap
        would pass for a slow motion.
        """
        timeline = self.series.timeline
        is_long = timeline.n_frames > len(timeline.sample)
        if is_long or self.memory or not self.lookbacks.at(self.lag).any():
            return None
        none = np.zeros(len(self.directions), dtype=np.intp)
        return lagged_sums(
            self.series, self.directions, Lookbacks(none, none, none, none + 1), {self.lag: 1}
        )[self.lag]

    def moved_to(self, lag: int) -> Self:
        """The same record at another of its lags, with every pair there."""
        if lag == self.lag:
            return self
        strides = pair_strides(self.series.timeline, [lag, 2 * lag], lag)
        sums = lagged_sums(self.series, self.directions, self.lookbacks, strides)
        return replace(self, lag=lag, sums=self.sums | sums)

    def follow(self, mode: Mode, lags: list[int]) -> dict[int, Mode]:
        """A mode at each of some ascending lags, until it has faded into the noise."""
        found = {}
        for lag in lags:
            if lag == mode.sums.lag:
                found[lag] = mode
            elif (moved := self.at_lag(mode, lag)) and moved.survives(mode):
                found[lag] = moved
            elif moved and lag > mode.sums.lag:
                break
        return found

    def at_lag(self, mode: Mode, lag: int) -> Mode | None:
        """The same functions at another lag, if any pair of that length has a past."""
        moved = replace(mode, sums=self.sums[lag], misfit=0, measured=None)
        return moved if moved.sums.n_blocks > 1 and moved.covariances[0][0] else None


def pair_strides(timeline: Timeline, lags: list[int], main: int) -> dict[int, int]:
    """The step between the pairs that are used at each lag, which is 1 at the ``main`` one.

    Pairs at a long lag overlap, so a subset of them is nearly as precise.
    """
    ample = timeline.n_frames // TUNING.ample_pairs
    if len(timeline.starts(main)) < 0.8 * len(timeline.sample):
        return dict.fromkeys(lags, 1)  # a stride could fall in step with short runs or gaps
    return {lag: max(min(ample, 4 * lag + 1), lag // 4, 1) for lag in lags} | {main: 1}
