"""Which solutions of the eigenproblem are modes of the system, and not of the noise."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._utils.jackknife import CLEAR, critical_value, standard_error
from ..._utils.weighted import OUTLIER_SHARE, participation
from ..tuning import TUNING
from .covariances import LaggedSums
from .curves import Curve
from .decay import Decay
from .eigenproblem import Measured, Mode, solve, without_optimism


class Selected(NamedTuple):
    """The modes that hold up, slowest first, and the number that live on next to no frames."""

    modes: list[Mode]
    n_localized: int


def select_modes(decay: Decay) -> Selected:
    """The modes at the lag. If it is too long to show any, those at half of it stand in."""
    selected, half = _at_its_lag(decay), decay.lag // 2
    if selected.modes or half not in decay.sums:
        return selected
    modes = [
        replace(
            mode,
            sums=decay.sums[decay.lag],
            misfit=2 * mode.misfit,
            measured=Measured(half, mode.values ** (decay.lag / half)),
        )
        for mode in _at_its_lag(replace(decay, lag=half)).modes
        if mode.is_seen_to_decay
        and abs(mode.value) ** 2 > TUNING.faintest_stand_in
        and (mode.turns or mode.value.real > 0)
    ]
    return Selected(modes, selected.n_localized)


def _at_its_lag(decay: Decay) -> Selected:
    """A mode must stand out of the noise, live on enough frames, and keep to its line."""
    sums = decay.sums.get(decay.lag)
    if sums is None or sums.n_blocks < 2:
        return Selected([], 0)
    candidates = [mode for plain, mode in _solutions(decay, sums) if _is_clear(plain, decay)]
    if not candidates:
        return Selected([], 0)
    values, weights = decay.sample
    supports = participation(
        (np.array([mode.function for mode in candidates]) @ values.T).T, weights
    )
    widespread = [
        replace(mode, share=float(support))
        for mode, support in zip(candidates, supports, strict=True)
        if support >= OUTLIER_SHARE
    ]
    fitted = (Curve.of(mode, decay).fitted() for mode in widespread)
    modes = [
        _with_window_bias(_sharpened(mode, decay), decay) for mode in fitted if mode is not None
    ]
    return Selected(modes, len(candidates) - len(widespread))


def _solutions(decay: Decay, sums: LaggedSums) -> Iterable[tuple[Mode, Mode]]:
    """Each mode as solved, and less its *optimism*: what it gained by being picked as slow."""
    directions = decay.directions
    # A mode that is too weak to report still biases the others, unless it is mere noise.
    found = [
        mode
        for mode in solve(sums, directions.groups, directions.turning)
        if _is_clear(mode, decay) or 0 < mode.first_order_error < CLEAR / np.sqrt(mode.n_lags)
    ]
    # The directions were picked at lags up to a half-life, so the middle of that range serves.
    measured = [lag for lag in sorted(decay.sums) if decay.sums[lag].has_past] or [decay.lag]
    middle = min(decay.lag, directions.half_lives.max() / 2)
    lag = max((lag for lag in measured if lag <= middle), default=measured[0])
    return zip(found, without_optimism(found, directions.groups, decay.sums[lag]), strict=True)


def _is_clear(mode: Mode, decay: Decay) -> bool:
    """Whether λ differs from 0 by more than chance would give to any of the directions."""
    turns_or_flips, modulus = mode.value.real < abs(mode.value), abs(mode.value)
    # What is gone within a lag cannot be seen to turn, and nothing stationary grows.
    if (turns_or_flips and modulus < 1 / np.e) or modulus > TUNING.most_growth:
        return False
    level = critical_value(1 - TUNING.false_mode / len(decay.directions), mode.values)
    return bool(min(modulus, 1) > level * mode.first_order_error)


def _sharpened(mode: Mode, decay: Decay) -> Mode:
    """Take Galerkin's estimate of the decay, unless the record shows noise.

    That one is more precise, but takes noise for decay, which makes the two differ (Hausman,
    Econometrica 46, 1978). It counts in full up to two standard errors apart, and not at all from
    three. The interval keeps its width.
    """
    if mode.measured or not mode.is_seen_to_decay or (sums := decay.without_instruments) is None:
        return mode
    plain = replace(mode, test=mode.function, sums=sums)
    ratios = plain.values / np.where(mode.values == 0, np.inf, mode.values)
    changes = np.log(np.maximum(np.abs(ratios), 1e-300))
    error, rate = float(standard_error(changes)), 1 / mode.timescale()[0]
    # With only a few events, even noise that doubles the rate would not show.
    if not abs(changes[0]) < CLEAR * error < rate:
        return mode
    factor = ratios[0] ** min(CLEAR - abs(changes[0]) / error, 1)
    sharpened = replace(mode, measured=Measured(decay.lag, mode.values * factor))
    return sharpened if sharpened.is_seen_to_decay else mode


def _with_window_bias(mode: Mode, decay: Decay) -> Mode:
    """Widen the mode's misfit by the bias of a window of delays, which is not the whole past.

    The bias cancels if the test functions come from before the window.
    """
    lookbacks = decay.lookbacks.at(decay.lag) + decay.lookbacks.skips
    if not decay.memory or lookbacks.max() > decay.memory:
        return mode
    bias = TUNING.window_bias * np.log(np.clip(abs(mode.value), 1e-300, 1))
    return replace(mode, misfit=complex(np.hypot(mode.misfit.real, bias), mode.misfit.imag))
