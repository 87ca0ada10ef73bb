"""The modes that stand out of the noise in a record, from the functions' values along it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np

from ..._record.series import Series
from ..._record.timeline import Timeline
from ..._utils.jackknife import CLEAR, critical_value, standard_error
from ..._utils.typing import Floats
from ..._utils.weighted import OUTLIER_SHARE, normalized, participation
from ..functions.basis import Basis
from ..functions.directions import Directions
from .covariances import LaggedSums, Lookbacks, lagged_sums
from .eigenproblem import Mode, solve, without_optimism

# A value here that cites no measurement is a judgement. benchmarks/population.py and
# benchmarks/hard_records.py measure such values together.
_FALSE_MODE = 0.02
"""The accepted chance of reporting a mode where nothing lasts as long as the lag."""
_FAINTEST = np.exp(-3)
"""A mode from half the lag stands in only if this much of it is left after the whole lag. After
three timescales, a mode is gone by any usual standard."""
_HALF_LIVES_TO_FOLLOW = 8
"""The longest lag is this many half-lives of the slowest direction. A direction that mixes a slow
process with a fast one halves long before the slow one has decayed."""
_WINDOW_BIAS = 0.25
"""The relative error that a window of delays adds to a rate. A damped cycle with a timescale of 12
read 6.6, 9.9 and 9.7 in windows of 6, 12 and 24 rows."""
_LASTING_LAGS = 3.0
"""A mode whose timescale exceeds this many lags can be followed over several of them."""
_MOST_GROWTH = 1.25
"""A mode that lasts may exceed |λ| = 1 by its error. One far above has no test function."""
_AMPLE_PAIRS = 20_000
"""At the lags that only serve to check the main one, this many pairs are enough."""


class Selected(NamedTuple):
    """The modes that hold up, slowest first, and the counts of those that do not."""

    modes: list[Mode]
    n_noise: int
    n_localized: int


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
        longest = max(_HALF_LIVES_TO_FOLLOW * directions.half_lives.max(), 4 * lag)
        longer = takewhile(lambda each: each <= longest, timeline.ladder(lag))
        shorter = [lag >> k for k in range(1, lag.bit_length()) if k <= 2]
        strides = pair_strides(timeline, [*shorter, *longer], lag) | dict.fromkeys(others, 1)
        sums = lagged_sums(series, directions, lookbacks, strides)
        return cls(series, directions, lookbacks, lag, sums, memory)

    @cached_property
    def sample(self) -> tuple[Floats, Floats]:
        """The directions' centred values at the sample's frames, and those frames' weights."""
        timeline = self.series.timeline
        slots = timeline.sample[timeline.weights[timeline.sample] > 0]
        weights = normalized(timeline.weights[slots])
        values = self.series[slots][:, : len(self.directions.mean)] @ self.directions.axes
        return values - weights @ values, weights

    def moved_to(self, lag: int) -> Self:
        """The same record at another of its lags, with every pair there."""
        if lag == self.lag:
            return self
        strides = pair_strides(self.series.timeline, [lag, 2 * lag], lag)
        sums = lagged_sums(self.series, self.directions, self.lookbacks, strides)
        return replace(self, lag=lag, sums=self.sums | sums)

    def modes(self, count: int) -> Selected:
        """The modes at this lag. If it is too long to show any, those at half of it stand in."""
        selected, half = self._selected(count), self.lag // 2
        if selected.modes or half not in self.sums:
            return selected
        modes = [
            replace(mode, sums=self.sums[self.lag], drift=2 * mode.drift, stand_in=mode)
            for mode in replace(self, lag=half)._selected(count).modes
            if mode.is_seen_to_decay
            and abs(mode.value) ** 2 > _FAINTEST
            and (mode.turns or mode.value.real > 0)
        ]
        n_noise = max(selected.n_noise - sum(1 + mode.turns for mode in modes), 0)
        return Selected(modes, n_noise, selected.n_localized)

    def _selected(self, count: int) -> Selected:
        """Solve the eigenproblem, and keep the modes that hold up.

        At most ``count`` are kept, except that all which show no clear decay are. Those are ranked
        later, by their share of the variance.
        """
        sums = self.sums.get(self.lag)
        if sums is None or sums.n_blocks < 2:
            return Selected([], count, 0)
        values, weights = self.sample
        kept: list[Mode] = []
        n_localized = 0
        for plain, mode in self._solutions(sums):
            if len(kept) >= count and mode.is_seen_to_decay:
                break
            if self._is_clear(plain) and self._is_there_sooner(plain):
                support = participation(values @ mode.function[:, None], weights)[0]
                mode = replace(mode, share=float(support))
                if support < OUTLIER_SHARE:
                    n_localized += 1
                elif self._is_determined(mode) and (checked := self._checked_at_longer_lags(mode)):
                    kept.append(self._with_window_bias(checked))
        n_noise = count - n_localized - sum(1 + mode.turns for mode in kept)
        return Selected(kept, max(n_noise, 0), n_localized)

    def _solutions(self, sums: LaggedSums) -> Iterable[tuple[Mode, Mode]]:
        """Each mode as solved, and less its *optimism*: what it gained by being picked as slow."""
        # A mode that is too weak to report still biases the others, unless it is mere noise.
        found = [
            mode
            for mode in solve(sums, self.directions.parts, self.directions.turning)
            if self._is_clear(mode) or 0 < mode.first_order_error < CLEAR / np.sqrt(mode.n_lags)
        ]
        # The directions were picked at lags up to a half-life, so the middle of that range serves.
        measured = [lag for lag in sorted(self.sums) if self.sums[lag].has_past] or [self.lag]
        middle = min(self.lag, self.directions.half_lives.max() / 2)
        lag = max((lag for lag in measured if lag <= middle), default=measured[0])
        corrected = without_optimism(found, self.directions.parts, self.sums[lag])
        return zip(found, corrected, strict=True)

    def follow(self, mode: Mode, lags: list[int]) -> dict[int, Mode]:
        """A mode at each of some ascending lags, until it has faded into the noise."""
        found = {}
        for lag in lags:
            if lag == mode.sums.lag:
                found[lag] = mode
            elif (moved := self.at_lag(mode, lag)) and _survives(mode, moved):
                found[lag] = moved
            elif moved and lag > mode.sums.lag:
                break
        return found

    def _is_clear(self, mode: Mode) -> bool:
        """Whether λ differs from 0 by more than chance would give to any of the directions."""
        turns_or_flips, modulus = mode.value.real < abs(mode.value), abs(mode.value)
        # What is gone within a lag cannot be seen to turn, and nothing stationary grows.
        if (turns_or_flips and modulus < 1 / np.e) or modulus > _MOST_GROWTH:
            return False
        level = critical_value(1 - _FALSE_MODE / len(self.directions), mode.values)
        by_chance = level * mode.first_order_error
        return bool(min(modulus, 1) > by_chance)

    def _is_there_sooner(self, mode: Mode) -> bool:
        """Whether the mode also shows at half the lag, as a real one must."""
        sooner = self.at_lag(mode, self.lag // 2) if self.lag // 2 in self.sums else None
        return sooner is None or (self._is_clear(sooner) and _survives(mode, sooner))

    def _is_determined(self, mode: Mode) -> bool:
        """Whether the decay is measured well enough to report.

        Its error must be near the ``ideal`` one, which a record of this length would give without
        measurement noise. A noisier mode passes only if it lasts for several lags, and either turns
        or has its decay known to a quarter.
        """
        modulus, error = abs(mode.value), mode.first_order_error
        ideal = np.sqrt(max(1 - modulus**2, 2 / mode.n_lags) / (mode.n_lags * mode.share))
        is_lasting = modulus**_LASTING_LAGS > 1 / np.e and (mode.turns or error < (1 - modulus) / 4)
        return bool(is_lasting or error < CLEAR * ideal)

    def _checked_at_longer_lags(self, mode: Mode) -> Mode | None:
        """Mend a mode by what longer lags show. None if it seems not to decay, and yet is gone."""
        last, after = self._halfway(mode)
        decays = mode.is_seen_to_decay or (last is not None and last.is_seen_to_decay)
        if not decays and after is not None:
            expected = abs(mode.value) ** (after.sums.lag / mode.sums.lag)
            if last is None or abs(after.value) + 2 * after.first_order_error < expected / 2:
                return None
        if last is None:
            return mode
        if _is_slight(mode) and last.is_seen_to_decay and not _is_slight(last):
            mode = replace(mode, stand_in=last)
        return replace(mode, drift=_drift(mode, last))

    def _halfway(self, mode: Mode) -> tuple[Mode | None, Mode | None]:
        """The mode at the longest lag at which half of it is left, and at the next lag."""
        lag, last = mode.sums.lag, None
        longer = (self.at_lag(mode, other) for other in sorted(self.sums) if other > lag)
        for moved in filter(None, longer):
            expected = abs(mode.value) ** (moved.sums.lag / lag)
            left = abs(moved.value) if _is_slight(mode) else expected
            if left <= 0.5 or not _survives(mode, moved):
                return last, moved
            last = moved
        return last, None

    def _with_window_bias(self, mode: Mode) -> Mode:
        """Widen the mode's drift by the bias of a window of delays, which is not the whole past.

        The bias cancels if the test functions come from before the window.
        """
        if (
            self.lookbacks.at(self.lag) + self.lookbacks.skips
        ).max() > self.memory or not self.memory:
            return mode
        bias = _WINDOW_BIAS * np.log(np.clip(abs(mode.value), 1e-300, 1))
        return replace(mode, drift=complex(np.hypot(mode.drift.real, bias), mode.drift.imag))

    def at_lag(self, mode: Mode, lag: int) -> Mode | None:
        """The same functions at another lag, if any pair of that length has a past."""
        moved = replace(mode, sums=self.sums[lag], drift=0, stand_in=None)
        return moved if moved.sums.n_blocks > 1 and moved.covariances[0][0] else None


def _is_slight(mode: Mode) -> bool:
    """Whether the decay over one lag is too slight to measure."""
    return CLEAR * mode.error > 1 - abs(mode.value)


def _drift(mode: Mode, later: Mode) -> complex:
    """How far log λ, per lag, differs at a longer lag by more than chance would give."""
    n_steps = later.sums.lag / mode.sums.lag
    with np.errstate(all="ignore"):
        changes = np.log(later.values / mode.values**n_steps) / n_steps
    excesses = (part[0] ** 2 - standard_error(part) ** 2 for part in (changes.real, changes.imag))
    real, imaginary = (np.sqrt(max(np.nan_to_num(excess), 0)) for excess in excesses)
    return complex(real, imaginary)


def _survives(mode: Mode, moved: Mode) -> bool:
    """Whether anything is left of a mode at another lag. One that only decays keeps its sign."""
    only_decays = not mode.turns and mode.value.real > 0
    return (moved.value.real if only_decays else abs(moved.value)) > 2 * moved.first_order_error


def pair_strides(timeline: Timeline, lags: list[int], main: int) -> dict[int, int]:
    """The step between the pairs that are used at each lag, which is 1 at the ``main`` one.

    Pairs at a long lag overlap, so a subset of them is nearly as precise.
    """
    ample = timeline.n_frames // _AMPLE_PAIRS
    if len(timeline.starts(main)) < 0.8 * len(timeline.sample):
        return dict.fromkeys(lags, 1)  # a stride could fall in step with short runs or gaps
    return {lag: min(max(ample, lag // 4, 1), lag) for lag in lags} | {main: 1}
