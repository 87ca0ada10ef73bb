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
    decay, shortest = system.decay, system.decay.lag
    rates = log_rates(decay, system.modes[0], sorted(decay.sums)) if system.modes else {}
    level, can_compare = first_level(rates), len(rates) > 1 and max(rates) > shortest
    if not system.frames.in_time:
        return LagChoice(1, level, [])
    if given is not None:
        return LagChoice(given, level, _about_a_given_lag(given, level, can_compare))
    if not can_compare:
        why = "the shortest there is, since no slow mode's decay is clear at a longer one"
        return LagChoice(shortest, level, [_chosen(shortest, why)])

    periods = [
        shortest * mode.period()[0] for mode in system.modes[: TUNING.n_slowest] if mode.turns
    ]
    longest = max(min(periods, default=np.inf) / TUNING.lags_per_period, shortest)
    if level is not None and level <= longest:
        why = "the shortest from which the slowest timescale is level"
        return LagChoice(level, level, [_chosen(level, why)])
    if max(rates) > longest:
        best = max((lag for lag in rates if lag <= longest), default=shortest)
        return LagChoice(best, level, [_chosen(best, "since a longer one could alias a cycle")])
    # Faster processes can only shorten a timescale, so the longest one is nearest to the truth.
    usable = (lag for lag in rates if standard_error(rates[lag]) < TUNING.rough_error)
    by_timescale = sorted(usable, key=lambda lag: rates[lag][0])
    best = next((lag for lag in by_timescale if system.moved_to(lag).modes), shortest)
    why = f"Chose a lag of {best} row(s), at which it is longest and still measured well. "
    return LagChoice(best, level, [_not_level(best, why)])


def _about_a_given_lag(lag: int, level: int | None, can_compare: bool) -> list[Message]:
    if level is None:
        return [_not_level(lag)] if can_compare else []
    if level <= lag:
        return []
    finding = (
        f"The slowest timescale still depends on the lag, and is level only from {level} rows on."
    )
    return [Message("short_lag", finding, f"Set lag={level}.", lag=level)]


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


def first_level(rates: dict[int, Floats]) -> int | None:
    """The first lag from which a mode's timescale is level, if there is one, from its rates."""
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
