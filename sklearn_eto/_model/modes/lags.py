"""The automatic lag: the shortest from which the slowest timescale is level."""

from typing import NamedTuple

import numpy as np

from ..._utils.causes import Message
from ..._utils.jackknife import CLEAR, standard_error
from ..._utils.typing import Floats
from ..tuning import TUNING
from .decay import Decay
from .eigenproblem import Mode
from .system import System


class LagChoice(NamedTuple):
    """The lag at which the results are reported."""

    rows: int
    level: int | None
    """The first lag from which the slowest timescale is level."""
    notes: list[Message]


def choose_lag(system: System, given: int | None) -> LagChoice:
    """``system`` is the model at the ``given`` lag, or else at the shortest."""
    level = level_lag(system)
    if not system.frames.in_time:
        return LagChoice(1, level, [])
    if given is None:
        lag, note = _best_lag(system)
        return LagChoice(lag, level, [note])
    if level is None:
        return LagChoice(given, level, never_level(system))
    if level <= given:
        return LagChoice(given, level, [])
    finding = (
        f"The slowest timescale still depends on the lag, and is level only from {level} rows on."
    )
    return LagChoice(given, level, [Message("short_lag", finding, f"Set lag={level}.", lag=level)])


def level_lag(system: System) -> int | None:
    """The first lag from which the slowest timescale is level, among those that were measured."""
    if not system.modes:
        return None
    return first_level(system.decay, system.modes[0], sorted(system.decay.sums))


def _best_lag(system: System) -> tuple[int, Message]:
    """The lag, and a note with the reason. ``system`` is the model at the shortest lag."""
    shortest, modes = system.decay.lag, system.modes
    periods = [shortest * mode.period()[0] for mode in modes if mode.turns]
    longest = max(min(periods, default=np.inf) / TUNING.lags_per_period, shortest)
    rates = log_rates(system.decay, modes[0], sorted(system.decay.sums)) if modes else {}
    if len(rates) < 2:
        return shortest, _chosen(shortest, f"the shortest there is, since {_why_no_other(system)}")
    if (level := level_lag(system)) is not None and level <= longest:
        return level, _chosen(level, "the shortest from which the slowest timescale is level")
    lags = [lag for lag in rates if lag <= longest] or [shortest]
    if len(lags) < len(rates):
        return lags[-1], _chosen(lags[-1], "since a longer one could alias a cycle")
    if rates[lags[-1]][0] > rates[lags[0]][0]:
        why = f"Chose a lag of {shortest} row(s), since the timescale only falls at longer ones. "
        return shortest, _not_level(shortest, why)
    # The longer the lag, the less the faster processes matter, and the larger the error.
    best = max(
        (lag for lag in lags if standard_error(rates[lag]) < TUNING.rough_error), default=shortest
    )
    why = f"Chose a lag of {best} row(s), the longest that still measures it well. "
    return best, _not_level(best, why)


def _why_no_other(system: System) -> str:
    """Why the slowest timescale is known at fewer than two lags."""
    decay = system.decay
    if not system.modes:
        return "the record shows no mode to compare lags by"
    longer = [lag for lag in decay.sums if lag > decay.lag]
    if not longer or decay.at_lag(system.modes[0], min(longer)) is None:
        return "the runs or the gaps let only this one be measured"
    return "the slowest mode's decay is clear at too few lags to compare them"


def never_level(system: System) -> list[Message]:
    """For a model without a level lag: a note, unless it had no longer lag to compare with."""
    lag, modes = system.decay.lag, system.modes
    rates = log_rates(system.decay, modes[0], sorted(system.decay.sums)) if modes else {}
    return [_not_level(lag)] if len(rates) > 1 and max(rates) > lag else []


def _not_level(lag: int, choice: str = "") -> Message:
    return Message(
        "no_level_lag",
        "The slowest timescale is level at no lag, so the features miss a part of the state. "
        f"{choice}Read the times as rough.",
        "More features, or a longer record, may settle it.",
        lag=lag,
    )


def _chosen(lag: int, why: str) -> Message:
    return Message("lag_chosen", f"Chose a lag of {lag} row(s), {why}.", lag=lag)


def log_rates(decay: Decay, mode: Mode, lags: list[int]) -> dict[int, Floats]:
    """The jackknife stack of a mode's log rate per step, at each lag where it clearly decays."""
    return {
        lag: np.log(-np.log(np.clip(np.abs(moved.values), 1e-300, 1 - 1e-15)) / lag)
        for lag, moved in decay.follow(mode, lags).items()
        if moved.is_seen_to_decay and abs(moved.value) > CLEAR * moved.first_order_error
    }


def first_level(decay: Decay, mode: Mode, lags: list[int]) -> int | None:
    """The first lag from which a mode's timescale is level, if there is one."""
    rates = log_rates(decay, mode, lags)
    has_moved = False
    for lag, rate in rates.items():
        changes = [
            later - rate
            for longer, later in rates.items()
            if longer >= TUNING.least_lag_range * lag
        ]
        if not changes:
            break
        errors = standard_error(np.transpose(changes))
        is_level = np.all(np.abs(changes)[:, 0] < np.hypot(TUNING.level_slack, CLEAR * errors))
        # Errors grow with the lag, and large ones would pass any curve. So once a shorter lag has
        # failed, the next change must also be small in itself.
        if is_level and not (
            has_moved
            and abs(changes[0][0])
            > np.hypot(2 * TUNING.level_slack, min(errors[0], 2 * TUNING.level_slack))
        ):
            return lag
        has_moved = True
    return None
