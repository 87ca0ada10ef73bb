"""Flows that change in time, as tracks of shape (n_particles, n_times, 2)."""

import numpy as np
from deeptime.data import BickleyJet


def advect(velocity, starts, duration, n_times, n_steps):
    """The starts and ``n_times`` later positions, by ``n_steps`` Runge-Kutta steps to each."""
    h, t, z = duration / n_times / n_steps, 0.0, starts.T
    tracks = [starts]
    for _ in range(n_times):
        for _ in range(n_steps):
            a = velocity(t, *z)
            b = velocity(t + h / 2, *(z + h / 2 * a))
            c = velocity(t + h / 2, *(z + h / 2 * b))
            z, t = z + h / 6 * (a + 2 * b + 2 * c + velocity(t + h, *(z + h * c))), t + h
        tracks.append(z.T)
    return np.stack(tracks, axis=1)


JET_BOX = [20, np.inf]


def bickley_jet(n_particles, seed, n_times=10):
    """Forty days of deeptime's jet, which has six vortices and the periods ``JET_BOX``."""
    starts = np.random.default_rng(seed).uniform([0, -3], [20, 3], (n_particles, 2))
    jet = BickleyJet(h=0.1, n_steps=400 // n_times)
    return jet.trajectory(0, starts, n_times + 1, n_jobs=1)


def double_gyre(n_particles, seed, n_times=10):
    """Twenty periods of the driven double gyre on [0, 2] × [0, 1], at A = δ = 0.25 and ω = 2π."""

    def velocity(t, x, y):
        sway = 0.25 * np.sin(2 * np.pi * t)
        f, slope = np.pi * (sway * x**2 + (1 - 2 * sway) * x), 2 * sway * x + 1 - 2 * sway
        u, v = -np.sin(f) * np.cos(np.pi * y), np.cos(f) * np.sin(np.pi * y) * slope
        return np.pi / 4 * np.array([u, v])

    starts = np.random.default_rng(seed).random((n_particles, 2)) * [2, 1]
    return advect(velocity, starts, 20, n_times, 200 // n_times)


RINGS = np.array([[350.0, 300], [750, 650], [1150, 350]])
"""Where the rings of ``ocean`` start, in km."""


def ocean(starts, seed, n_times=9):
    """Ninety days among three rings that drift west through random waves. In km, and open."""
    rng = np.random.default_rng(seed)
    angles, phases = 2 * np.pi * rng.random((2, 12, 1))
    waves = 2 * np.pi / rng.uniform(250, 600, (12, 1))
    rates, directions = rng.normal(0, 0.06, (12, 1)), np.array([np.cos(angles), np.sin(angles)])

    def velocity(t, x, y):
        swell = 5 * np.cos(waves * (directions[0] * x + directions[1] * y) + rates * t + phases)
        dx, dy = x - RINGS[:, :1] + 3 * t, y - RINGS[:, 1:]
        spin = np.exp(-(dx**2 + dy**2) / (2 * 80**2))
        u = (-directions[1] * swell).sum(axis=0) - (spin * dy).sum(axis=0) - 3
        return np.array([u, (directions[0] * swell).sum(axis=0) + (spin * dx).sum(axis=0)])

    return advect(velocity, starts, 90, n_times, 180 // n_times)


def centre_and_radius(positions, period=np.inf):
    """The mean of some positions and their root mean square distance from it, if x wraps round."""
    steps = positions - positions[0]
    if period < np.inf:
        steps[:, 0] -= period * np.rint(steps[:, 0] / period)
    return positions[0] + steps.mean(axis=0), np.sqrt(steps.var(axis=0).sum())


def compact_sets(tracks, labels, widest, period=np.inf):
    """The starting centres of the sets up to that radius that keep it to within a quarter."""
    centres = []
    for label in range(labels.max() + 1):
        centre, before = centre_and_radius(tracks[labels == label, 0], period)
        after = centre_and_radius(tracks[labels == label, -1], period)[1]
        if before < widest and abs(after - before) < before / 4:
            centres.append(centre)
    return np.reshape(centres, (-1, 2))


def vortices_found(tracks, labels):
    """How many of the jet's vortices are a compact set. They start at x = 0, 10/3, 20/3, ..."""
    x, y = compact_sets(tracks, labels, 1.2, JET_BOX[0]).T
    places = np.rint(x * 0.3)
    is_vortex = np.hypot(x - places / 0.3, y + 1.5 * (-1) ** places) < 0.7
    return len(set(places[is_vortex] % 6))


def with_gaps(tracks, share, seed):
    """The tracks with that share of their later positions missing at random."""
    gappy = tracks.copy()
    gappy[:, 1:][np.random.default_rng(seed).random(gappy[:, 1:, 0].shape) < share] = np.nan
    return gappy


def rings_found(tracks, labels):
    """How many of the rings of ``ocean`` are a compact set."""
    distances = np.linalg.norm(compact_sets(tracks, labels, 130)[:, None] - RINGS, axis=2)
    return int((distances < 40).any(axis=0).sum())


def on_sphere(tracks):
    """Kilometres east and north, as latitude and longitude in radians across the date line."""
    longitudes = (tracks[..., 0] / 6371 + 3.05 + np.pi) % (2 * np.pi) - np.pi
    return np.stack([(tracks[..., 1] - 500) / 6371, longitudes], axis=-1)
