"""Rates in continuous time, and other records in the sets of a fitted ``SlowDynamics``."""

import numpy as np
import pytest
import records
from analyses import holds, two_sets
from numpy.testing import assert_allclose
from scipy.linalg import expm

from sklearn_eto import SlowDynamics, kinetics

RATES = np.array([[-1, 1, 0], [0.5, -1.25, 0.75], [0, 0.5, -0.5]])
DT = 0.2


def levels(seed, speed=1, n=12_000):
    rng = np.random.default_rng(seed)
    return rng.normal(records.markov_chain(expm(speed * DT * RATES), n, rng), 0.12)[:, None]


@pytest.fixture(scope="module")
def wild_type():
    return SlowDynamics(dt=DT).fit(levels(0))


def test_rates_lifetimes_and_free_energies_are_free_of_the_sampling_step(wild_type):
    sets = wild_type.sets_  # whose sets come in the reverse order, the largest first
    assert_allclose(sets.rate_matrix, RATES[::-1, ::-1], rtol=0.12, atol=0.03)
    assert_allclose(sets.rate_matrix.sum(axis=1), 0, atol=1e-12)
    # Stays in whole rows would be 2.1, 0.92 and 1.12.
    assert_allclose(sets.lifetimes, [2, 0.8, 1], rtol=0.08)
    assert np.all(np.diff(np.log(sets.lifetime_intervals)) < 0.3)
    assert holds(sets.free_energy_intervals, np.log(3 / np.array([3, 2, 1]))).all()
    assert holds(sets.rate_intervals, sets.rate_matrix).all()
    assert_allclose(sets.to_frame().lifetime, sets.lifetimes)


def test_a_set_that_is_never_left_has_a_least_lifetime():
    sets = kinetics.set_kinetics(two_sets(), np.repeat([[-1.0], [1.0]], 100, axis=0))
    assert sets.lifetimes[1] == np.inf
    assert_allclose(sets.lifetime_intervals[1], [99 / -np.log(0.025), np.inf], rtol=1e-3)


def test_the_fits_own_record_gives_the_fits_results(wild_type):
    sets = kinetics.set_kinetics(wild_type, levels(0))
    assert_allclose(sets.passage_times, wild_type.sets_.passage_times, rtol=0.01)
    assert_allclose(sets.occupancies, wild_type.sets_.occupancies, atol=1e-3)


def test_a_mutant_is_measured_in_the_wild_types_functions_and_sets(wild_type):
    mutant, timescale = levels(1, speed=1 / 3), -3 / np.sort(np.linalg.eigvals(RATES))[-2]
    assert_allclose(kinetics.set_kinetics(wild_type, mutant).lifetimes, [6, 2.4, 3], rtol=0.15)
    assert holds(kinetics.slow_modes(wild_type, mutant).timescale_intervals[0], timescale)
    implied = kinetics.implied_timescales(wild_type, mutant, [1, 4])
    assert_allclose(implied.timescales[:, 0], timescale, rtol=0.2)
    assert kinetics.chapman_kolmogorov(wild_type, mutant).passed


def test_a_model_with_one_set_has_no_rates():
    X = records.relaxation(0, 500)
    with pytest.raises(ValueError, match="one set"):
        kinetics.set_kinetics(SlowDynamics().fit(X), X)


def test_short_seeded_runs_give_the_populations_that_the_true_states_give():
    rng, matrix = np.random.default_rng(0), [[0.99, 0.01], [0.06, 0.94]]
    states = np.array([records.markov_chain(matrix, 8, rng, 1 * (k % 4 > 0)) for k in range(700)])
    moves = np.bincount((2 * states[:, :-1] + states[:, 1:]).ravel()).reshape(2, 2)
    up, down = (moves / moves.sum(axis=1, keepdims=True))[[0, 1], [1, 0]]
    found = kinetics.set_kinetics(two_sets(), list(rng.normal(2 * states - 1, 0.4)[..., None]))
    assert found.populations[1] == pytest.approx(up / (up + down), abs=0.015)


def test_a_set_that_is_always_left_at_once_has_only_a_lower_bound_on_its_rate():
    rng = np.random.default_rng(0)
    states = records.markov_chain(np.array([[0.45, 0.55], [1, 0]]), 600, rng)
    X = states + 0.05 * rng.normal(size=len(states))
    sets = SlowDynamics(n_sets=2, lag=1, delays=None).fit(X).sets_
    low, high = sets.rate_intervals[1, 0]
    # At the lower end, the chance that all visits end within a step is about 2.5 %.
    assert (1 - np.exp(-low)) ** states.sum() == pytest.approx(0.025, rel=0.2)
    assert high == np.inf
    assert sets.lifetime_intervals[1, 0] == 0
