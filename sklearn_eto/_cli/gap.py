"""The number of metastable sets, from the gap in the timescales."""

from typing import Any, NamedTuple

import numpy as np

from .._utils.typing import Floats, Mask
from ..kinetics import SlowModes

_CLEAR_RATIO = 4.0
"""A single well has the timescales 1, 1/2, 1/3, …, and their errors make ratios of 3 common."""
_NOISE_TIMESCALE = 1 / 2
"""In lags. No mode counts as faster than this, even if it is lost in the noise."""
_MIN_SHARE = 0.005
"""A mode on less of the weight than this makes no set."""


class Gap(NamedTuple):
    """K sets that are left slowly give K − 1 slow modes that are no cycles, and then a gap."""

    n_sets: int
    is_clear: bool
    others: tuple[int, ...] = ()
    """The numbers of sets at other wide gaps."""


def _is_cycle(timescales: Floats, periods: Floats) -> Mask:
    """Whether modes turn by over a radian before they decay. Hops between sets turn less."""
    return periods < 2 * np.pi * timescales


def is_relaxation(operator: Any) -> Mask:
    """Which of the chain's components can make sets: no cycles, and not on outliers."""
    is_spread: Mask = operator.participation_[1:] >= _MIN_SHARE
    return is_spread & ~_is_cycle(operator.timescales(), operator.periods())


def relaxation_times(modes: SlowModes) -> Floats:
    """The timescales of the modes that are no cycles, with a conjugate pair twice."""
    counts = ~_is_cycle(modes.timescales, modes.periods) * (1 + (modes.eigenvalues.imag != 0))
    return np.repeat(modes.timescales, counts)


def widest_gap(modes: SlowModes, operator: Any, duration: float) -> Gap:
    """After a mode that outlasts the lag, in a record that is ``duration`` long."""
    times = np.minimum(relaxation_times(modes), duration)
    if not (is_slow := times > modes.lag_time).any():
        return Gap(1, is_clear=True)
    ratios = times / np.maximum(np.append(times[1:], 0), _NOISE_TIMESCALE * modes.lag_time)
    # The list may end for lack of data or of components, so the chain must confirm that gap.
    ratios[-1] = min(ratios[-1], _ratio_in_chain(operator, len(times)))
    is_wide = is_slow & (ratios >= _CLEAR_RATIO)
    # A gap that is narrower than the spread above it is only the end of a ladder.
    is_clear = is_wide & (ratios >= times[0] / times)
    n_sets = int(np.argmax(ratios * is_clear)) + 2
    others = tuple(int(n) for n in np.flatnonzero(is_wide) + 2 if n != n_sets)
    return Gap(n_sets, bool(is_clear.any()), others)


def _ratio_in_chain(operator: Any, n_modes: int) -> float:
    """Of the chain's timescales after so many modes that are no cycles."""
    counts = is_relaxation(operator)
    times = np.clip(operator.timescales()[counts], 1e-9, 1e18)
    if len(times) > n_modes:
        return float(times[n_modes - 1] / times[n_modes])
    return 1.0 if len(times) < n_modes or counts[-1] else np.inf
