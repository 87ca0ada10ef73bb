"""Random records with exact answers, to judge the defaults on a population. Times are in rows.

A *family* makes the slow system. ``draw`` then hides it among faster features and spoils it in the
ways that real records are spoilt.
"""

from dataclasses import dataclass, field

import numpy as np
from harness import records, sized
from scipy.linalg import expm
from scipy.stats import loguniform, ortho_group


@dataclass
class Truth:
    """What is known of a system."""

    timescale: float
    period: float = np.inf
    states: np.ndarray | None = None
    """The set of each row, if the system has sets."""
    passage_times: np.ndarray | None = None
    fastest: float | None = None
    """The shortest timescale between the sets."""
    most_others: int = 40
    """How many features may hide it. One that no linear coordinate shows can bear only a few."""
    forced: list = field(default_factory=list)
    """The periods of any forcing that a flaw has added."""
    lag: int | None = None
    """One that the user insists on."""


@dataclass
class Drawn:
    """Runs in which a missing row is NaN, and a lag that a careful user might choose."""

    runs: list
    truth: Truth
    lag: int
    traits: list = field(default_factory=list)


def relaxing(rng, n, timescale):
    return records.autoregression(np.exp(-1 / timescale), rng.normal(size=n))


def plane(points):
    return np.column_stack([points.real, points.imag])


def hopping(rng, n, timescale, rates):
    """A stationary path of the chain with these rates, sped up to that slowest timescale."""
    generator = rates - np.diag(rates.sum(axis=1))
    decays = np.sort(-np.linalg.eigvals(generator).real)[1:]
    matrix = expm(generator / (decays[0] * timescale)).clip(0)
    law = np.linalg.matrix_power(matrix, 4096)[0]
    path = records.markov_chain(matrix, n, rng, start=rng.choice(len(law), p=law / law.sum()))
    return path, matrix, timescale * decays[0] / decays[-1]


def between_states(rng, n, timescale, rates):
    """The truth about a chain whose every state is a set."""
    path, matrix, fastest = hopping(rng, n, timescale, rates)
    size = len(matrix)
    law = np.linalg.matrix_power(matrix, 4096)[0]
    fundamental = np.linalg.inv(np.eye(size) - matrix + law)  # of Kemeny and Snell
    times = (fundamental.diagonal() - fundamental) / law
    return Truth(timescale, states=path, passage_times=times, fastest=fastest)


def diffusing(rng, n, timescale, energies, is_ring=False):
    """Cell numbers of a diffusion in a potential, each blurred within its cell."""
    offsets = np.subtract.outer(*2 * [np.arange(len(energies))])
    are_neighbours = np.isin(np.abs(offsets), [1, len(energies) - 1] if is_ring else [1])
    rates = are_neighbours * np.exp(np.subtract.outer(energies, energies) / 2)
    return hopping(rng, n, timescale, rates)[0] + rng.uniform(-0.5, 0.5, n)


def relaxation(rng, n, timescale):
    """An Ornstein–Uhlenbeck process."""
    return relaxing(rng, n, timescale)[:, None], Truth(timescale)


def damped_cycle(rng, n, timescale):
    """A noisy spiral, which decays within one turn."""
    period = timescale * loguniform.rvs(1, 4, random_state=rng)
    factor = np.exp(-1 / timescale + 2j * np.pi / period)
    path = records.autoregression(factor, rng.normal(size=(n, 2)) @ [1, 1j])
    return plane(path), Truth(timescale, period)


def double_well(rng, n, timescale):
    """A tilted double well, on a line or bent into an arc."""
    grid, step = np.linspace(-1.8, 1.8, 160, retstep=True)
    energies = rng.uniform(3, 5) * (grid**2 - 1) ** 2 + rng.uniform(-0.6, 0.6) * grid
    x = grid[0] + step * diffusing(rng, n, timescale, energies)
    frames = plane(2 * np.exp(1.2j * x)) if rng.random() < 0.5 else x[:, None]
    return frames, Truth(timescale, states=1 * (x > 0))


def jumps(rng, n, timescale):
    """Two to four blobs of unlike widths, with reversible rates between all of them."""
    size = rng.integers(2, 5)
    links = np.tril(rng.uniform(0.5, 1.5, (size, size)), -1)
    truth = between_states(rng, n, timescale, (links + links.T) / rng.uniform(1, 3, (size, 1)))
    centres, widths = 2 * np.eye(size), rng.uniform(0.1, 0.4, (size, 1))
    return rng.normal(centres[truth.states], widths[truth.states]), truth


def two_states(rng, n, timescale, most_odds=3, least_odds=1):
    odds = rng.uniform(least_odds, most_odds)
    return between_states(rng, n, timescale, np.array([[0, 1], [odds, 0]]))


def rings(rng, n, timescale):
    """Two states that differ only in their distance from the centre."""
    states = two_states(rng, n, timescale).states
    points = rng.normal(1 + 2 * states, 0.2) * np.exp(1j * rng.uniform(0, 2 * np.pi, n))
    return plane(points), Truth(timescale, states=states, most_others=4)


def limit_cycle(rng, n, timescale):
    """A phase that drifts and diffuses, on a lopsided orbit."""
    period = max(timescale * loguniform.rvs(0.3, 2, random_state=rng), 5)
    phase = rng.normal(2 * np.pi / period, np.sqrt(2 / timescale), n).cumsum()
    return plane(2 * np.exp(1j * phase) + 0.4 * np.exp(2j * phase)), Truth(timescale, period)


def skewed_relaxation(rng, n, timescale):
    """An Ornstein–Uhlenbeck process seen through an exponential, like rainfall."""
    values = np.exp(rng.uniform(0.3, 0.8) * relaxing(rng, n, timescale))
    return values[:, None] / values.std(), Truth(timescale)


def torsion(rng, n, timescale):
    """An angle that diffuses between two wells, over either of two barriers."""
    grid, step = np.linspace(0, 2 * np.pi, 160, endpoint=False, retstep=True)
    energies = -rng.uniform(2, 3) * np.cos(2 * grid) + rng.uniform(-0.5, 0.5) * np.cos(grid)
    angle = step * diffusing(rng, n, timescale, energies, is_ring=True)
    return plane(1.5 * np.exp(1j * angle)), Truth(timescale, states=1 * (np.cos(angle) > 0))


def ladder(rng, n, timescale):
    """Three levels of one signal, of which the middle one lies on the way."""
    rates = np.diag(rng.uniform(0.5, 1.5, 2), 1) + np.diag(rng.uniform(0.5, 1.5, 2), -1)
    truth = between_states(rng, n, timescale, rates)
    return rng.normal(2.5 * truth.states, rng.uniform(0.1, 0.35))[:, None], truth


def rare_state(rng, n, timescale):
    """A state that holds 5 to 12 %, under noise with heavy tails."""
    truth = two_states(rng, n, timescale, least_odds=7, most_odds=19)
    return 3 * truth.states[:, None] + 0.2 * rng.standard_t(4, (n, 2)), truth


def checkerboard(rng, n, timescale):
    """Each of two states is a pair of opposite corners of a square."""
    truth = two_states(rng, n, timescale)
    corners = 2.5 * 1j ** (truth.states + 2 * rng.integers(2, size=n))
    truth.most_others = 4
    return rng.normal(plane(corners), 0.3), truth


def clockwork(rng, n, timescale):
    """An orbit with a harmonic and no noise of its own, which never decays."""
    period = max(timescale * loguniform.rvs(0.3, 4, random_state=rng), 5)
    phase = rng.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(n) / period
    frames = plane(2 * np.exp(1j * phase) + 0.4 * np.exp(2j * phase))
    return frames, Truth(np.inf, period, fastest=timescale)


def crowd(rng, n, timescale):
    """A relaxation among 9 to 30 others as large, which are half as slow."""
    others = [relaxing(rng, n, timescale / 2) for _ in range(rng.integers(9, 31))]
    return np.column_stack([relaxing(rng, n, timescale), *others]), Truth(timescale, most_others=3)


def brief_visits(rng, n, timescale):
    """Two levels, of which the upper one lasts two to four rows."""
    truth = two_states(rng, n, rng.uniform(2, 4), least_odds=4, most_odds=12)
    truth.most_others = 4
    return rng.normal(3 * truth.states, 0.3)[:, None], truth


def long_lag(rng, n, timescale):
    """A double well, at a given lag of a half to one and a half timescales."""
    frames, truth = double_well(rng, n, timescale)
    truth.lag = round(timescale * rng.uniform(0.5, 1.5))
    return frames, truth


def hidden_cycle(rng, n, timescale):
    """One part of a spiral that lasts one to three turns, so that only delays show it."""
    period = max(timescale / rng.uniform(1, 3), 5)
    factor = np.exp(-1 / timescale + 2j * np.pi / period)
    path = records.autoregression(factor, rng.normal(size=(n, 2)) @ [1, 1j])
    return path.real[:, None], Truth(timescale, period, fastest=period / 4, most_others=4)


EXTREME = [clockwork, crowd, brief_visits, long_lag, hidden_cycle]
USUAL = [relaxation, damped_cycle, double_well, jumps, rings]
FURTHER = [limit_cycle, skewed_relaxation, torsion, ladder, rare_state, checkerboard]


def draw(seed, families):
    """A record that lasts 150 to 600 of its slowest timescales, which are 8 to 60 rows."""
    rng, family = np.random.default_rng([seed, len(families)]), families[seed % len(families)]

    def some(least, most):
        return float(loguniform.rvs(least, most, random_state=rng))

    timescale = some(8, sized(60, 9))
    n = int(timescale * some(150, sized(600, 151)))
    frames, truth = family(rng, n, timescale)
    chances = {"among others": 0.8, "noise": 0.25, "mixed units": 0.25, "gaps": 0.2, "runs": 0.3}
    traits = [trait for trait, chance in chances.items() if rng.random() < chance]
    if "among others" in traits:
        count = int(some(max(truth.most_others // 13, 1), truth.most_others))
        slowest = (truth.fastest or timescale) * rng.uniform(0.03, 0.6)
        others = [relaxing(rng, n, own) for own in slowest * rng.uniform(0.7, 1, count)]
        frames = np.column_stack([frames, *(some(0.3, 1.5) * np.array(others))])
        frames = frames @ ortho_group.rvs(frames.shape[1], random_state=rng)
    if "noise" in traits:
        frames = rng.normal(frames, 0.3)
    if "mixed units" in traits:
        width = frames.shape[1]
        frames = frames * np.exp(rng.normal(0, 2, width)) + rng.normal(0, 100, width)
    if "gaps" in traits:
        frames = np.where(rng.random((n, 1)) < 0.05, np.nan, frames)
    n_runs = max(round(n / (timescale * some(3, 30))), 2) if "runs" in traits else 1
    lag = max(round(timescale * rng.uniform(0.1, 0.3)), 2) if rng.random() < 0.5 else 1
    return Drawn(np.array_split(frames, n_runs), truth, lag, [family.__name__, *traits])
