"""Families for the sets: those that only time reveals, and continua that seem to have some."""

from dataclasses import replace

import numpy as np
from families import Truth, between_states, diffusing, jumps, plane, relaxing, two_states
from scipy.signal import convolve


def flat_box(rng, n, timescale):
    """A free diffusion between two walls."""
    return diffusing(rng, n, timescale, np.zeros(120))[:, None] / 40, Truth(timescale)


def flat_ring(rng, n, timescale):
    """A freely diffusing angle."""
    cells = diffusing(rng, n, timescale, np.zeros(120), is_ring=True)
    return plane(np.exp(2j * np.pi * cells / 120)), Truth(timescale)


def random_walk(rng, n, timescale):
    """It never relaxes, and lingers here and there by chance."""
    return rng.normal(size=(n, 1)).cumsum(axis=0) / np.sqrt(timescale), Truth(timescale)


def rain(rng, n, timescale):
    """Nothing for a third to two thirds of the time, and else a skewed amount."""
    wetness = relaxing(rng, n, timescale) + rng.uniform(-0.45, 0.45)
    return wetness.clip(0)[:, None] ** 1.5, Truth(timescale)


def whole_degrees(rng, n, timescale):
    """A relaxation, read to between a half and a quarter of its standard deviation."""
    steps = rng.uniform(2, 4)
    return np.round(steps * relaxing(rng, n, timescale))[:, None] / steps, Truth(timescale)


def volatility(rng, n, timescale):
    """Noise whose size varies smoothly."""
    sizes = np.exp(relaxing(rng, n, timescale) / 2)
    return rng.normal(0, sizes)[:, None], Truth(timescale, most_others=3)


def channels(rng, n, timescale):
    """The number of open ones among two to five channels."""
    n_open = np.arange(1.0, rng.integers(3, 7))
    truth = between_states(rng, n, timescale, np.diag(n_open[::-1], 1) + np.diag(n_open, -1))
    return rng.normal(1.5 * truth.states, 0.25)[:, None], replace(truth, most_others=8)


def many_states(rng, n, timescale):
    """Six to twelve states, each linked with all others."""
    size = rng.integers(6, 13)
    links = np.tril(rng.uniform(0.5, 1.5, (size, size)), -1)
    truth = between_states(rng, n, timescale, links + links.T)
    return rng.normal(2 * np.eye(size)[truth.states], 0.25), replace(truth, most_others=8)


def faint_levels(rng, n, timescale):
    """Two levels, 2.5 standard deviations of the noise apart."""
    truth = two_states(rng, n, timescale, most_odds=2)
    return rng.normal(2.5 * truth.states)[:, None], replace(truth, most_others=4)


def quiet_and_noisy(rng, n, timescale):
    """Two states with one mean, of which one scatters four times as far."""
    truth = two_states(rng, n, timescale, most_odds=2)
    sizes = np.where(truth.states, 1.6, 0.4)[:, None]
    return rng.normal(0, sizes, (n, 3)), replace(truth, most_others=3)


def filtered_jumps(rng, n, timescale):
    """Jumps through a running mean over a quarter of their shortest timescale."""
    frames, truth = jumps(rng, n, timescale)
    width = max(round(truth.fastest / 4), 2)
    return convolve(frames, np.full((width, 1), 1 / width), "same"), truth


def beside_a_slower_feature(rng, n, timescale):
    """Jumps, and a relaxation that is three times as slow."""
    frames, truth = jumps(rng, n, timescale)
    return np.column_stack([frames, relaxing(rng, n, 3 * timescale)]), truth


def drifting_levels(rng, n, timescale):
    """Two levels in white noise, which drift together by about half their distance."""
    truth = two_states(rng, n, timescale)
    levels = truth.states + 0.15 * relaxing(rng, n, 10 * timescale)
    return rng.normal(3 * levels, 0.25)[:, None], truth


WITHOUT_SETS = [flat_box, flat_ring, random_walk, rain, whole_degrees, volatility]
HIDDEN_SETS = [
    channels,
    many_states,
    faint_levels,
    quiet_and_noisy,
    filtered_jumps,
    beside_a_slower_feature,
    drifting_levels,
]
