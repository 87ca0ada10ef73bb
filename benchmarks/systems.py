"""Systems with a known answer, for the comparison. References come from deeptime."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from deeptime.data import triple_well_2d
from deeptime.markov.msm import MaximumLikelihoodMSM
from scipy.spatial import KDTree

from sklearn_eto import lagged_pairs
from sklearn_eto.datasets import fetch_alanine_dipeptide, fetch_convection, make_lorenz

N_PAIRS = 1500


@dataclass
class Case:
    X: np.ndarray
    Y: np.ndarray
    lag: int | None
    """Rows from a state to its image if the pairs are one unbroken trajectory, else None."""
    n_modes: int
    eigenvalue: complex | None = None
    period: float | None = None
    """In steps from a state to its image."""
    held_out: tuple | None = None
    true_sets: list | None = None
    """Labellings of the held-out states, any of which counts as right."""


def fine_model(runs, lag, width):
    """A Markov model on boxes, and the function that gives a point's state in it."""
    boxes = [np.floor(run / width) for run in runs]
    corners, states = np.unique(np.vstack(boxes), axis=0, return_inverse=True)
    states = np.split(states.ravel(), np.cumsum([len(run) for run in runs])[:-1])
    msm = MaximumLikelihoodMSM(lagtime=lag, reversible=False).fit_fetch(states)
    tree = KDTree((corners[msm.count_model.state_symbols] + 0.5) * width)
    return msm, lambda points: tree.query(points)[1]


def slow_modes(matrix):
    values, vectors = np.linalg.eig(matrix)
    order = np.argsort(-values.real)[1:]
    return values[order], vectors[:, order].real


def noisy_circle(seed):
    shift, noise = 0.05, 0.03
    turns = np.cumsum(np.random.default_rng(seed).normal(shift, noise, N_PAIRS + 1))
    frames = np.c_[np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)]
    exact = np.exp(-2 * np.pi**2 * noise**2 + 2j * np.pi * shift)
    return Case(*lagged_pairs(frames, 1), lag=1, n_modes=2, eigenvalue=exact)


def simulate_wells(n_frames, seed):
    return triple_well_2d(h=1e-3, n_steps=300).trajectory([[-1.0, 0.0]], n_frames, seed=seed)


@cache
def wells_reference():
    msm, state_of = fine_model([simulate_wells(500_000, seed=100)], 1, width=0.15)
    reversible = MaximumLikelihoodMSM().fit_fetch(msm.count_model)
    return slow_modes(msm.transition_matrix)[0][0], reversible.pcca(3).assignments, state_of


def triple_well(seed):
    value, sets, state_of = wells_reference()
    held_out = lagged_pairs(simulate_wells(5000, seed + 50), 1)
    pairs = lagged_pairs(simulate_wells(N_PAIRS + 1, seed + 1), 1)
    return Case(*pairs, 1, 2, value, held_out=held_out, true_sets=[sets[state_of(held_out[0])]])


@cache
def lorenz_reference():
    msm, state_of = fine_model([make_lorenz(1_000_000)[0]], 1, width=1.5)
    values, where_to = slow_modes(msm.transition_matrix)
    where_from = slow_modes(msm.transition_matrix.T)[1]
    return values[0], [where_to[:, 0] > 0, where_from[:, 0] > 0], state_of


def lorenz(seed):
    value, splits, state_of = lorenz_reference()
    frames = make_lorenz(20_000, random_state=seed)[0]  # consecutive, 0.1 apart
    held_out = lagged_pairs(frames[-5000:], 1)
    true_sets = [split[state_of(held_out[0])] for split in splits]
    return Case(*lagged_pairs(frames[: N_PAIRS + 1], 1), 1, 1, value, None, held_out, true_sets)


@cache
def alanine_reference(source, lag):
    data = fetch_alanine_dipeptide(source)
    msm, _ = fine_model(data.phi_psi, lag, width=np.radians(20))
    return data, slow_modes(msm.transition_matrix)[0][0]


def alanine(source, lag, n_sets, seed):
    data, value = alanine_reference(source, lag)
    X, Y = lagged_pairs(data.trajectories, lag)
    phi, psi = np.degrees(lagged_pairs(data.phi_psi, lag)[0]).T
    basins = np.select([(n_sets == 3) & (phi > 0) & (phi < 130), (psi > -120) & (psi < 50)], [2, 1])
    cut = int(0.7 * len(X))
    train = np.sort(np.random.default_rng(seed).choice(cut, N_PAIRS, replace=False))
    test = np.s_[cut :: len(X) // 9999]
    return Case(
        X[train], Y[train], None, n_sets - 1, value, None, (X[test], Y[test]), [basins[test]]
    )


def convection(seed):
    data = fetch_convection()
    frames = data.trajectories[0][seed::5]
    phase = np.unwrap(np.angle(np.fft.fft(data.trajectories[0][:, 8:16])[:, 1]))
    frames_per_turn = 2 * np.pi * len(phase) / abs(phase[-1] - phase[0])
    return Case(*lagged_pairs(frames, 2), lag=2, n_modes=2, period=frames_per_turn / 10)


SYSTEMS = {
    "noisy circle": noisy_circle,
    "triple well": triple_well,
    "Lorenz": lorenz,
    "alanine backbone": lambda seed: alanine("cgnet", 1, 3, seed),
    "alanine heavy atoms": lambda seed: alanine("msmbuilder", 10, 2, seed),
    "convection": convection,
}
