"""Diffusion in some potentials, as chains on a grid, for which a dense solve gives every answer."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
from scipy.special import ndtr


class Landscape:
    """Metropolis steps between neighbours on a grid, of which a row sees every ``n_steps``-th.

    ``potential`` is in kT, and ``minima`` are the places of its wells.
    """

    def __init__(self, potential, edges, minima, n_steps):
        axes = [(own[1:] + own[:-1]) / 2 for own in edges]
        self.points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        self.spacing = np.array([own[1] - own[0] for own in edges])
        self.energies, self.n_steps = potential(*self.points.T), n_steps
        self.minima = np.reshape(minima, (len(minima), -1))
        self.stationary = np.exp(-self.energies) / np.exp(-self.energies).sum()

    @cached_property
    def step(self):
        offsets = np.abs(self.points[:, None] - self.points) / self.spacing
        is_next = np.isclose(offsets.sum(axis=2), 1)
        accepted = np.exp(np.minimum(self.energies[:, None] - self.energies, 0))
        moves = is_next * accepted / (2 * self.points.shape[1] + 1)
        return moves + np.diag(1 - moves.sum(axis=1))

    @cached_property
    def matrix(self):
        """From one row to the next."""
        matrix, step = self.step, sparse.csr_array(self.step)
        for _ in range(self.n_steps - 1):
            matrix = step @ matrix
        return matrix

    def sample(self, rng, n_rows, starts=None):
        """The points of a run, or of one from each of the ``starts``, and their grid places."""
        cumulated = self.matrix.cumsum(axis=1)
        firsts = [rng.choice(len(self.points), p=self.stationary)] if starts is None else starts
        places = np.empty((len(firsts), n_rows), dtype=int)
        for run, place in zip(places, firsts, strict=True):
            for row, draw in enumerate(rng.random(n_rows) * (1 - 1e-9)):
                run[row] = place
                place = cumulated[place].searchsorted(draw)
        points = self.points[places]
        points += self.spacing * rng.uniform(-0.5, 0.5, points.shape)
        return (points[0], places[0]) if starts is None else (list(points), places.ravel())

    def core(self, well):
        """The places near a minimum that lie within half a kT of it."""
        distances = np.linalg.norm(self.points[:, None] - self.minima, axis=2)
        is_near = distances.argmin(axis=1) == well
        return is_near & (self.energies < self.energies[distances[:, well].argmin()] + 0.5)

    def committor(self, source, target):
        """At each place, the chance to reach the core of the target before that of the source."""
        is_open = ~(self.core(source) | self.core(target))
        system = np.eye(len(is_open)) - is_open[:, None] * self.step
        return np.linalg.solve(system, 1.0 * self.core(target))


def double_well(barrier=4, tilt=0.5, n_steps=20):
    def potential(x):
        return barrier * (x**2 - 1) ** 2 + tilt * x

    return Landscape(potential, [np.linspace(-1.8, 1.8, 91)], [-1, 1], n_steps)


def curved_valley(n_steps=20):
    """The way between the wells bends, so the committor depends on both coordinates."""

    def potential(x, y):
        return 3.5 * (x**2 - 1) ** 2 + 4 * (y - x**2 + 0.4 * x) ** 2

    edges = [np.linspace(-1.6, 1.6, 33), np.linspace(-1.2, 3.0, 43)]
    return Landscape(potential, edges, [(-1, 1.4), (1, 0.6)], n_steps)


def three_holes(n_steps=30):
    """Two deep wells, joined directly and through a shallow one.

    From Metzner, Schütte and Vanden-Eijnden, J. Chem. Phys. 125 (2006) 084110, at β = 1.67.
    """

    def potential(x, y):
        def bump(a, b):
            return np.exp(-((x - a) ** 2) - (y - b) ** 2)

        wells = 3 * bump(0, 1 / 3) - 3 * bump(0, 5 / 3) - 5 * bump(1, 0) - 5 * bump(-1, 0)
        return 1.67 * (wells + 0.2 * x**4 + 0.2 * (y - 1 / 3) ** 4)

    edges = [np.linspace(-2.1, 2.1, 36), np.linspace(-1.4, 2.56, 34)]
    return Landscape(potential, edges, [(-1.05, -0.04), (1.05, -0.04), (0, 1.54)], n_steps)


def three_wells(n_steps=20):
    """Three in a row, of which the middle one is nearer to the left in its committor."""

    def potential(x):
        return 1.8 * np.cos(2 * np.pi * (x - 0.5)) + 0.6 * x + 8 * np.maximum(np.abs(x) - 1.2, 0)

    return Landscape(potential, [np.linspace(-1.5, 1.5, 101)], [-1, 1, 0], n_steps)


def window_energy(x):
    """The potential under ``umbrella_windows``, with a barrier of 10 kT."""
    return 10 * (x**2 - 1) ** 2


def umbrella_windows(rng, n_rows=400, memory=0.0, centres=None):
    """A run in each of some harmonic windows, and each row's energy in every window.

    ``memory`` is the correlation between successive rows, in their ranks.
    """
    centres = np.linspace(-1.3, 1.3, 19) if centres is None else centres
    grid, runs = np.linspace(-2, 2, 4001), []
    for centre in centres:
        law = np.exp(-window_energy(grid) - 60 * (grid - centre) ** 2).cumsum()
        shocks = rng.normal(size=n_rows)
        shocks[1:] *= np.sqrt(1 - memory**2)
        ranks = ndtr(lfilter([1], [1, -memory], shocks))
        runs.append(np.interp(ranks, law / law[-1], grid)[:, None])
    return runs, [60 * (x - centres) ** 2 for x in runs]


def exact_profile(potential, edges):
    """The free energy of each bin."""
    places = np.linspace(edges[:-1], edges[1:], 101)
    return -np.log(np.exp(-potential((places[1:] + places[:-1]) / 2)).mean(axis=0))
