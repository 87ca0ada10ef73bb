"""Synthetic records whose timescales and periods are known exactly. Times are in rows."""

from bisect import bisect
from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.signal import lfilter

PERIOD = 23.7
"""That of every record here that turns."""


def autoregression(factor, shocks):
    """``x[t] = factor x[t − 1] + noise``, stationary from row 0, with the variance of a shock."""
    scaled = shocks * np.sqrt(1 - abs(factor) ** 2)
    scaled[0] = shocks[0]
    return lfilter([1], [1, -factor], scaled)


def markov_chain(matrix, n, rng, start=0):
    """The first n states of a Markov chain."""
    thresholds = np.cumsum(matrix, axis=1)[:, :-1].tolist()
    path = [start]
    for draw in rng.random(n - 1).tolist():
        path.append(bisect(thresholds[path[-1]], draw))
    return np.array(path)


def _flips(away, back):
    return [[1 - away, away], [back, 1 - back]]


def _ornstein_uhlenbeck(timescales, n, rng):
    return [autoregression(np.exp(-1 / time), rng.normal(size=n)) for time in timescales]


@cache
def _well_chain():
    """Cell centres, and the transition matrix over a time of 0.1 in the potential 3(x² − 1)²."""
    centres, step = np.linspace(-1.9, 1.9, 400, retstep=True)
    root = np.exp(-1.5 * (centres**2 - 1) ** 2)  # of the Boltzmann weight
    leaving = np.r_[root[1:] / root[:-1], 0] + np.r_[0, root[:-1] / root[1:]]
    # Conjugated by that root, the generator is symmetric.
    rates, modes = eigh_tridiagonal(-leaving / step**2, np.full(399, 1 / step**2))
    matrix = ((modes * np.exp(0.1 * rates)) @ modes.T * root / root[:, None]).clip(0)
    return centres, matrix / matrix.sum(axis=1, keepdims=True)


def _well_coordinate(n, rng):
    centres, matrix = _well_chain()
    within_cell = (rng.random(n) - 0.5) * (centres[1] - centres[0])
    return centres[markov_chain(matrix, n, rng, start=95)] + within_cell


def relaxation(seed, n=5000, timescales=(20, 6.7, 2.5)):
    """One Ornstein-Uhlenbeck feature of unit variance for each timescale."""
    return np.column_stack(_ornstein_uhlenbeck(timescales, n, np.random.default_rng(seed)))


def ten_features(seed, n=5000):
    """One feature with timescale 20, and nine as large with timescale 1."""
    return relaxation(seed, n, [20] + 9 * [1])


def double_well(seed, n=5000, n_noisy=0):
    """Two equal wells at x = ±1, then any fast features. Timescale 41.3, passage time 86."""
    rng = np.random.default_rng(seed)
    position = _well_coordinate(n, rng)
    fast = _ornstein_uhlenbeck(n_noisy * [0.8], n, rng)
    return np.column_stack([position, *(feature / 2 for feature in fast)])


def curved_double_well(seed, n=5000):
    """``double_well`` bent into a horseshoe in the plane. Timescale 41.3.

    The wells differ in the sign of feature 0. A million rows take about a second.
    """
    position, across = double_well(seed, n, n_noisy=1).T
    radius, angle = np.exp(0.3 * across), 1.6 * position
    return np.column_stack([radius * np.sin(angle), radius * np.cos(angle)])


def four_states(seed, n=5000):
    """A walk on 0, 1, 2, 3 that seldom crosses from 1 to 2, as one feature. Timescale 38.6."""
    hops = np.diag([0.1, 0.03, 0.1], 1)
    matrix = hops + hops.T
    matrix += np.diag(1 - matrix.sum(axis=1))
    return markov_chain(matrix, n, np.random.default_rng(seed)).reshape(n, 1).astype(float)


def two_states(seed, n=3000, n_features=2):
    """Frames and their states, which show in feature 0 alone. Timescale 32.8."""
    rng = np.random.default_rng(seed)
    states = markov_chain(_flips(0.015, 0.015), n, rng)
    frames = rng.normal(scale=0.25, size=(n, n_features))
    frames[:, 0] += np.where(states, 1, -1)
    return frames, states


def tight_beside_diffuse(seed, n=1500):
    """Frames in 12 features and their states; state 1 is diffuse and holds 25 %. Timescale 7.5."""
    rng = np.random.default_rng(seed)
    states = markov_chain(_flips(1 / 32, 3 / 32), n, rng)
    centres, widths = np.array([[0, 0.08], [1.5, 1]])[states].T
    return rng.normal(centres, widths, size=(12, n)).T.copy(), states


def seeded_runs(seed, n_runs=1000):
    """Runs of six rows that start in either well by turns. Timescale 17.7.

    At equilibrium the well at x > 0 holds 9 %.
    """
    rng = np.random.default_rng(seed)
    paths = [markov_chain(_flips(0.005, 0.05), 6, rng, start=run % 2) for run in range(n_runs)]
    return list(rng.normal(np.where(paths, 1, -1), 0.25)[:, :, None])


def one_signal(seed, n=2000):
    """A sine with measurement noise, as a 1-D array. Period 23.7."""
    return np.random.default_rng(seed).normal(np.sin(2 * np.pi / PERIOD * np.arange(n)), 0.1)


def travelling_wave(seed, n=600):
    """A wave that runs round a ring of 40 noisy sensors, as (time, sensor). Period 23.7."""
    turns = np.subtract.outer(np.arange(n) / PERIOD, np.arange(40) / 40)
    return np.random.default_rng(seed).normal(np.sin(2 * np.pi * turns), 0.1)


def damped_oscillation(seed, n=500):
    """A transient without noise, so not stationary. Period 23.7, timescale 100."""
    time = np.arange(n)
    phase = seed + 2 * np.pi / PERIOD * time
    return np.exp(-time / 100)[:, None] * np.column_stack([np.cos(phase), np.sin(phase)])


def noisy_rotation(seed, n=5000):
    """A point on the unit circle whose angle drifts and diffuses. Period 23.7, timescale 50."""
    steps = np.random.default_rng(seed).normal(2 * np.pi / PERIOD, np.sqrt(2 / 50), size=n)
    return np.column_stack([np.cos(steps.cumsum()), np.sin(steps.cumsum())])


def damped_spiral(seed, n=5000):
    """A linear spiral in the plane, kept stationary by noise. Period 23.7, timescale 20."""
    shocks = np.random.default_rng(seed).normal(size=(n, 2)) @ [1, 1j]
    path = autoregression(np.exp(-1 / 20 + 2j * np.pi / PERIOD), shocks)
    return np.column_stack([path.real, path.imag])


def noisy_relaxation(seed, n=5000):
    """One feature with timescale 20, seen through white noise of half its variance."""
    rng = np.random.default_rng(seed)
    return rng.normal(_ornstein_uhlenbeck([20], n, rng)[0], np.sqrt(0.5))[:, None]


def clockwork(seed, n=3000, dwell=20):
    """Two states that swap every ``dwell`` rows exactly, so not a Markov chain."""
    return np.random.default_rng(seed).normal(np.arange(n) // dwell % 2 * 2 - 1, 0.25)[:, None]
