"""What measured records carry beside the system. Each flaw leaves the right answer as it was.

A flaw takes the stacked frames and returns others. One that adds a steady cycle notes its periods
in ``truth.forced``, since those are modes too, but not the system's.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import loguniform


def some(rng, least, most):
    return float(loguniform.rvs(least, most, random_state=rng))


def spreads(frames):
    return np.nanstd(frames, axis=0)


def added(rng, frames, signal, size):
    """In every feature, with either sign, and on average ``size`` times as large as the feature."""
    width = frames.shape[1]
    heights = size * rng.choice([-1, 1], width) * (0.3 + rng.exponential(0.7, width))
    return frames + np.outer((signal - signal.mean()) / signal.std(), heights * spreads(frames))


def angles(frames, truth, period, n_harmonics):
    truth.forced += [period / order for order in range(1, n_harmonics + 1)]
    return 2 * np.pi * np.arange(len(frames)) / period


def seasons(rng, frames, truth):
    """A cycle with two harmonics, which comes at another time in each feature and outweighs it."""
    angle = angles(frames, truth, truth.timescale * some(rng, 0.7, 8), 6)
    for order, size in (1, 2), (2, 0.5), (3, 0.15):
        for shift in rng.uniform(0, 2 * np.pi, 2):
            frames = added(rng, frames, np.sin(order * angle + shift), size * rng.uniform(0.5, 1))
    return frames


def hum(rng, frames, truth):
    """A cycle of a few rows."""
    return added(
        rng, frames, np.sin(angles(frames, truth, some(rng, 2.5, 7), 1)), some(rng, 0.7, 2)
    )


def trend(rng, frames, truth):
    """A line with a bend."""
    time = np.linspace(-1, 1, len(frames))
    return added(rng, frames, time + rng.uniform(-1, 1) * time**2, some(rng, 0.7, 3))


def spikes(rng, frames, truth):
    """Up to one cell in a hundred is off by 10 to 50 standard deviations."""
    leaps = rng.uniform(10, 50, frames.shape) * rng.choice([-1, 1], frames.shape)
    return frames + (rng.random(frames.shape) < some(rng, 0.001, 0.01)) * leaps * spreads(frames)


def fill_codes(rng, frames, truth):
    """One gauge fails eight times, and writes a code meanwhile."""
    frames, column = frames.copy(), rng.integers(frames.shape[1])
    code = rng.choice([-9999, 32767]) if np.nanmax(np.abs(frames[:, column])) < 500 else 9.97e36
    for first in rng.integers(len(frames), size=8):
        frames[first : first + 1 + rng.integers(1 + len(frames) // 200), column] = code
    return frames


def holes(rng, frames, truth):
    """Each cell is missing on its own, with a chance of 5 to 30 %."""
    return np.where(rng.random(frames.shape) < some(rng, 0.05, 0.3), np.nan, frames)


def late_column(rng, frames, truth):
    """A further gauge, which measures nothing, and only towards the end."""
    is_there = np.arange(len(frames)) > rng.uniform(0.7, 0.97) * len(frames)
    return np.c_[frames, np.where(is_there, rng.normal(size=len(frames)), np.nan)]


def working_week(rng, frames, truth):
    """Two rows in seven lie lower, so the cycle is no sine."""
    angles(frames, truth, 7, 3)
    return added(rng, frames, 1.0 * (np.arange(len(frames)) % 7 > 4), some(rng, 0.7, 3))


def two_tides(rng, frames, truth):
    """Two cycles whose periods differ by a thirtieth, and so beat."""
    period = some(rng, 6, 20)
    for own, size in (period, 2), (period * 30 / 31, 0.7):
        frames = added(rng, frames, np.cos(angles(frames, truth, own, 1)), size)
    return frames


def bleaching(rng, frames, truth):
    """A baseline that fades, and has not settled by the end."""
    fading = np.exp(-np.linspace(0, rng.uniform(0.5, 2.5), len(frames)))
    return added(rng, frames, fading, some(rng, 0.7, 3))


def seasonal_spread(rng, frames, truth):
    """As in a river, the anomalies are several times as large in one season as in the other."""
    season = np.sin(angles(frames, truth, truth.timescale * some(rng, 3, 8), 6))
    mean = np.nanmean(frames, axis=0)
    swollen = mean + (frames - mean) * np.exp(rng.uniform(0.3, 0.8) * season)[:, None]
    return added(rng, swollen, season, 2)


def coarse_gauge(rng, frames, truth):
    """A trend, read to between a tenth and a half of each feature's standard deviation."""
    steps = some(rng, 0.1, 0.5) * spreads(frames)
    return np.round(trend(rng, frames, truth) / steps) * steps


def outages(rng, frames, truth):
    """Each gauge is down three times, for a few timescales."""
    frames = frames.copy()
    for column in frames.T:
        for first in rng.integers(len(frames), size=3):
            column[first : first + round(truth.timescale * some(rng, 1, 5))] = np.nan
    return frames


USUAL = [seasons, hum, trend, spikes, fill_codes, holes, late_column]
FURTHER = [working_week, two_tides, bleaching, seasonal_spread, outages, coarse_gauge]
_OF_THE_GAUGE = [spikes, fill_codes, holes, outages, late_column]
"""These act last, and in this order."""


def spoil(drawn, seed, n_flaws=1, flaws=USUAL):
    """The record as one run, with flaws. With five families, the seeds take each pair in turn."""
    rng, first = np.random.default_rng([seed, n_flaws]), flaws[seed // 5 % len(flaws)]
    others = rng.permutation([flaw for flaw in flaws if flaw is not first])
    chosen = [first, *others[: n_flaws - 1]]
    frames, truth = np.vstack(drawn.runs), replace(drawn.truth, forced=list(drawn.truth.forced))
    for flaw in sorted(
        chosen, key=lambda own: _OF_THE_GAUGE.index(own) if own in _OF_THE_GAUGE else -1
    ):
        frames = flaw(rng, frames, truth)
    return replace(drawn, runs=[frames], truth=truth, traits=[flaw.__name__ for flaw in chosen])
