"""The modes as results, in the unit of time and with their notes."""

from collections.abc import Iterator

import numpy as np

from ..._results.implied_timescales import ImpliedTimescales
from ..._results.slow_modes import _FINER_RECORD, SlowModes
from ..._utils.jackknife import CLEAR, FEW_EVENTS
from ..tuning import TUNING
from .decay import Decay
from .eigenproblem import Mode
from .harmonics import Parents
from .system import System


def report_modes(
    system: System,
    dt: float,
    confidence: float,
    notes: list[list[str]] | None = None,
    first: int = 0,
) -> SlowModes:
    """The modes of a system's model, in the unit of ``dt``. Notes number them from ``first``."""
    modes, lag_time = system.modes, system.decay.lag * dt
    timescales, periods = (
        lag_time * np.reshape([estimate(mode, confidence) for mode in modes], (-1, 3))
        for estimate in (Mode.timescale, Mode.period)
    )
    return SlowModes(
        eigenvalues=np.array([complex(m.value.real, abs(m.value.imag)) for m in modes], complex),
        timescales=timescales[:, 0],
        periods=periods[:, 0],
        timescale_intervals=timescales[:, 1:],
        period_intervals=periods[:, 1:],
        notes=tuple(map(" ".join, notes_on(system, first) if notes is None else notes)),
        n_noise=system.n_noise,
        n_localized=system.n_localized,
        lag_time=lag_time,
        confidence=float(confidence),
        reweighted=system.frames.is_reweighted,
        _is_one_step=system.decay.lag == 1,
    )


def notes_on(system: System, first: int = 0) -> list[list[str]]:
    """The sentences about each mode."""
    renumbered = [{first + k: factor for k, factor in own.items()} for own in system.parents]
    return [
        [*_about_parents(parents), *_about_sampling(mode), *_about_the_lag(mode, system.decay)]
        for mode, parents in zip(system.modes, renumbered, strict=True)
    ]


def _about_parents(parents: Parents) -> Iterator[str]:
    terms = [f"{abs(factor)} × mode {mode}" for mode, factor in parents.items()]
    if len(parents) == 1:
        ((mode, factor),) = parents.items()
        yield f"A harmonic of mode {mode}, at {factor} times its frequency."
    elif parents:
        sign = "plus" if min(parents.values()) > 0 else "minus"
        yield (
            f"A combination of modes {' and '.join(map(str, sorted(parents)))}: "
            f"its frequency is that of {f' {sign} '.join(terms)}."
        )


def _about_sampling(mode: Mode) -> Iterator[str]:
    lifetime, turn = mode.timescale()[0], mode.period()[0]
    is_rough = mode.has_rough_rate or mode.n_lags < FEW_EVENTS * lifetime
    if np.isinf(lifetime) and np.isfinite(turn):
        yield "No clear decay within this record, so the timescale has only a lower bound."
    elif np.isinf(lifetime):
        yield (
            "Barely sampled: the record crosses this mode once or never, so the timescale has "
            "only a lower bound. It may be a rare event, a drift, or runs that never meet."
        )
    elif is_rough and mode.n_lags * mode.share > CLEAR * FEW_EVENTS * lifetime:
        yield "The mode is faint beside the noise, so its timescale is rough."
    elif is_rough and np.isfinite(turn):
        yield "The cycle loses its phase only a few times here, so its timescale is rough."
    elif is_rough:
        yield (
            "Barely sampled: the timescale rests on a few events, and its interval is rough. "
            "A longer record would settle it."
        )


def _about_the_lag(mode: Mode, decay: Decay) -> Iterator[str]:
    lag, shortest = decay.lag, min(decay.sums)
    if mode.measured is not None and mode.measured.lag < lag:
        yield "Too little of it is left after a lag, so it was measured at half the lag."
    sooner = decay.follow(mode, [shortest]).get(shortest) if mode.turns else None
    if sooner is not None and (rows := shortest * sooner.period()[0]) < 2 * lag and shortest < lag:
        yield (
            f"The period is an alias: at a lag of {shortest} row(s) it is {rows:.3g} rows, which "
            "is under two of these lags. Use a shorter lag."
        )
    elif mode.period()[0] < TUNING.shortest_period:
        sooner_look = _FINER_RECORD if lag == 1 else "a shorter lag"
        yield (
            "The period is near two lags, so it may be an alias of a faster one. "
            f"Try {sooner_look}."
        )


def report_lags(
    system: System, lags: list[int], level: int | None, dt: float, confidence: float
) -> ImpliedTimescales:
    """Follow the modes of a system's model through some lags at which it was measured."""
    table = np.full((len(lags), len(system.modes), 3), np.nan)
    for column, mode in enumerate(system.modes):
        for lag, moved in system.decay.follow(mode, lags).items():
            table[lags.index(lag), column] = lag * dt * np.array(moved.timescale(confidence))
    return ImpliedTimescales(
        lags=np.array(lags),
        timescales=table[..., 0],
        intervals=table[..., 1:],
        suggested_lag=level,
        dt=dt,
        confidence=float(confidence),
        reweighted=system.frames.is_reweighted,
    )
