"""A bottleneck: a level of a coordinate that is crossed less often than a level on either side.

The number of steps that cross each level is the cut profile of Krivov and Karplus, J. Phys. Chem. B
110 (2006) 12689. Unlike a histogram, it is the same on any scale of the coordinate. A relaxation
has one peak in it, and a flat box none. Running means of growing width take out the noise that
hides a dip.
"""

import math
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ..._utils.jackknife import CLEAR, N_BLOCKS
from ..._utils.typing import Floats
from ..._utils.weighted import OUTLIER_SHARE
from ..tuning import TUNING
from .dips import Dip, dips
from .traces import FEWEST_STEPS, Trace

_NARROWEST_MEAN = 4
"""Means of two rows show hardly a dip that single rows and means of four both miss."""
_N_DIPS = 3
"""So many of a profile's deepest dips are examined."""


class Cut(NamedTuple):
    """Thresholds that part the running means of a coordinate."""

    thresholds: list[float]
    width: int
    evidence: float
    """In standard errors."""


class Profile:
    """How many steps of a trace cross the level just above each of its values, in sorted order."""

    def __init__(self, means: Trace, width: int) -> None:
        self.trace, self.width, step = means, width, means.course.step
        (values, order, self.levels), self._weights = means.ranked, means.course.step_weights
        # A step starts to count at its lower end, and stops at its upper end.
        rises, changes = np.copysign(self._weights, values[step:] - values[:-step]), 0 * values
        changes[:-step] = rises
        changes[step:] -= rises
        self.crossings = np.abs(changes.take(order).cumsum())

    def around(self, levels: Floats) -> Dip:
        """The dip at the middle one of three levels, with the peaks of the outer ones' wells."""
        low, middle, high = levels
        ends = np.searchsorted(self.levels, [2 * low - middle, middle, 2 * high - middle])
        first, bottom, stop = np.sort(ends - [1, 1, -1]).clip(0, len(self.levels) - 1)
        left, right = self.crossings[first : bottom + 1], self.crossings[bottom : stop + 1]
        return Dip(first + int(left.argmax()), bottom, bottom + int(right.argmax()))

    def levels_of(self, dip: Dip) -> Floats:
        """The levels of its two peaks, with that of its bottom between them."""
        bottom = self.levels[dip.bottom : dip.bottom + 2].mean()
        return np.array([self.levels[dip.left], bottom, self.levels[dip.right]])

    def depth(self, dip: Dip) -> float:
        """How many times as often the lower peak is crossed as the bottom."""
        left, bottom, right = self.crossings[list(dip)]
        return float(min(left, right) / max(bottom, 1))

    def beyond_diffusion(self, dip: Dip) -> float:
        """The depth in the standard errors of a free diffusion.

        By the theorem of Ray and Knight, the root of its crossings is itself a random walk along
        the levels, which gains a variance of 2 / π with each step. The steps between two levels are
        the frames between them over their crossings.
        """
        left, bottom, right = (math.sqrt(self.crossings[place] + 3 / 8) for place in dip)
        return min(
            (peak - bottom) / math.sqrt(1 / 2 + 2 / math.pi * self._steps[low + 1 : high + 1].sum())
            for peak, (low, high) in zip((left, right), pairwise(dip), strict=True)
        )

    def beyond_blocks(self, dip: Dip) -> float:
        """The logarithm of the depth in its standard errors, from blocks of time."""
        is_above = self.trace.ranked.values > self.levels[list(dip), None]
        step = self.trace.course.step
        crossed = self._weights * (is_above[:, step:] != is_above[:, :-step])
        firsts = np.unique(np.arange(2 * N_BLOCKS) * len(self._weights) // (2 * N_BLOCKS))
        counts = np.add.reduceat(crossed, firsts, axis=1)
        totals = np.maximum(counts.sum(axis=1), 1)
        shares = counts / totals[:, None]
        errors = np.linalg.norm(shares[::2] - shares[1], axis=1) + 1e-9
        return float(np.min(np.log(totals[::2] / totals[1]) / errors))

    @cached_property
    def _steps(self) -> Floats:
        """Those from each level to the next."""
        return np.asarray(self._weights.sum() / len(self.levels) / np.maximum(self.crossings, 1))


class Profiles:
    """The profiles of a coordinate's running means, over doubling widths."""

    def __init__(self, trace: Trace, n_all_frames: int) -> None:
        self._n_all_frames, self._profiles = n_all_frames, list[Profile]()
        width, widest = 1, trace.widest_mean()
        while (
            width <= widest
            and (means := trace.means(width)).course.step_weights.sum() >= FEWEST_STEPS
        ):
            self._profiles.append(Profile(means, width))
            width = max(2 * width, _NARROWEST_MEAN)

    def bottleneck(self) -> Cut | None:
        """The clearest of the dips that are bottlenecks."""
        for evidence, profile, dip in self._dips:
            if evidence > CLEAR and self._is_bottleneck(profile, dip):
                return Cut([profile.levels_of(dip)[1]], profile.width, evidence)
        return None

    def faint_dip(self) -> Cut | None:
        """The clearest dip, if it is more than a ripple."""
        for evidence, profile, dip in self._dips[:1]:
            if evidence > TUNING.faint_dip:
                return Cut([profile.levels_of(dip)[1]], profile.width, evidence)
        return None

    @cached_property
    def _dips(self) -> list[tuple[float, Profile, Dip]]:
        found = [
            (profile.beyond_diffusion(dip), profile, dip)
            for profile in self._profiles
            for dip in islice(dips(profile.crossings, least=1), _N_DIPS)
        ]
        return sorted(found, key=lambda each: -each[0])

    def _is_bottleneck(self, profile: Profile, dip: Dip) -> bool:
        levels = profile.levels_of(dip)
        halfway = (levels[::2] + levels[1]) / 2
        lengths = profile.trace.passages(*halfway) * profile.width / profile.trace.course.step
        longest = TUNING.passages_in_a_mean * lengths.mean() if lengths.size else 0
        wider = (each for each in self._profiles if profile.width < each.width <= longest)
        ladder = [(profile, dip), *((each, each.around(levels)) for each in wider)]
        widest, there = ladder[-1]
        if len(widest.trace.passages(*halfway)) < TUNING.recurrent_passages:
            return self._is_lone_jump(profile, dip)
        # Where a coordinate hardly moves, as at the turning points of a cycle, noise alone makes
        # it cross a level often. Such a peak is gone in means that are as long as a passage.
        is_deep = widest.depth(there) > TUNING.least_depth
        return is_deep and any(each.beyond_blocks(own) > CLEAR for each, own in ladder)

    def _is_lone_jump(self, profile: Profile, dip: Dip) -> bool:
        """A dip that is seldom crossed may be chance, so single rows must show it, and deeply."""
        of_rows = self._profiles[0]
        dip = dip if profile is of_rows else of_rows.around(profile.levels_of(dip))
        n_beyond = min(dip.bottom + 1, len(of_rows.levels) - dip.bottom - 1)
        is_set = n_beyond >= OUTLIER_SHARE * self._n_all_frames
        return is_set and of_rows.depth(dip) > TUNING.lone_depth
