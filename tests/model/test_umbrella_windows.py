"""Umbrella windows against their potential, and against MBAR's own iteration."""

import pickle

import landscapes
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from test_real_data import data_file

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import FreeEnergyDisplay


def profile(model, runs, **options):
    return FreeEnergyDisplay.from_estimator(model, runs, ax=Figure().add_subplot(), **options)


def mbar(energies):
    """The weights, by the self-consistent iteration."""
    stacked, sizes, free = np.vstack(energies), list(map(len, energies)), np.zeros(len(energies))
    for _ in range(100):
        logs = -logsumexp(free - stacked, axis=1, b=sizes)
        free = -logsumexp(logs[:, None] - stacked, axis=0)
    return softmax(logs)


@pytest.fixture(scope="module")
def few():
    """Three windows of unequal lengths."""
    rng, centres = np.random.default_rng(0), np.array([0.7, 0.85, 1.0])
    runs, energies = landscapes.umbrella_windows(rng, 150, centres=centres)
    lengths = 150, 40, 90
    return [[own[:n] for own, n in zip(each, lengths, strict=True)] for each in (runs, energies)]


@pytest.mark.parametrize("memory", [0, 0.8])
def test_the_profile_is_the_potential(memory):
    runs, energies = landscapes.umbrella_windows(np.random.default_rng(0), 800, memory)
    model, edges = SlowDynamics().fit(runs, bias=energies), np.linspace(-1.2, 1.2, 16)
    display = profile(pickle.loads(pickle.dumps(model)), runs, features=0, bins=edges)
    exact = landscapes.exact_profile(landscapes.window_energy, edges)
    errors = np.abs(display.free_energy_ - (exact - exact[display.free_energy_.argmin()]))
    assert np.all(errors <= np.ptp(display.intervals_, axis=1))
    assert errors.mean() < 0.5


def test_the_interval_is_that_of_solving_again_without_each_block():
    centres, edges = np.array([0.55, 0.7, 0.85, 1]), np.linspace(0.55, 1.1, 5)
    runs, energies = landscapes.umbrella_windows(np.random.default_rng(0), 200, 0.5, centres)
    display = profile(SlowDynamics().fit(runs, bias=energies), runs, features=0, bins=edges)
    heights = []
    for is_kept in np.arange(200) // 10 != np.arange(20)[:, None]:
        weights = mbar([own[is_kept] for own in energies])
        masses = np.histogram(np.array(runs)[:, is_kept].ravel(), edges, weights=weights)[0]
        heights.append(np.log(masses[display.free_energy_.argmin()] / masses))
    errors = np.sqrt(19) * np.std(heights, axis=0)
    assert_allclose(np.ptp(display.intervals_, axis=1), 2 * 2.093 * errors, rtol=0.2)


def test_the_sets_get_their_shares_from_the_windows():
    runs, energies = landscapes.umbrella_windows(np.random.default_rng(0))
    model = SlowDynamics(n_sets=2).fit(runs, bias=energies)
    shares = np.bincount(model.labels_, model.equilibrium_weights_)
    assert_allclose([model.sets_.populations, model.sets_.occupancies], [shares, shares])
    assert_allclose(model.sets_.free_energies, np.log(shares.max() / shares))
    assert 0.2 < np.ptp(model.sets_.free_energy_intervals, axis=1).max() < 2


def test_the_energies_may_come_in_any_form_and_with_any_zero(few):
    runs, energies = few
    expected, stacked = mbar(energies), np.vstack(energies)
    for form in energies, stacked, list(map(pd.DataFrame, energies)), stacked + np.r_[0, 500, -900]:
        assert_allclose(SlowDynamics().fit(runs, bias=form).equilibrium_weights_, expected, 1e-4)
    runs, energies = [x[:40] for x in runs], [own[:40] for own in energies]
    model = SlowDynamics().fit(runs, bias=np.array(energies))
    assert_allclose(model.equilibrium_weights_, mbar(energies), 1e-4)


def test_missing_rows_an_empty_window_and_a_hard_wall(few):
    runs, energies = ([own.copy() for own in each] for each in few)
    energies[0][runs[0][:, 0] < runs[2].min(), 2] = np.inf
    expected = mbar([energies[0][5:, ::2], energies[2][:, ::2]])
    runs[0][:5] = energies[0][:5] = runs[1][:] = np.nan
    with pytest.warns(UserWarning, match="no pair in 1 of the 3"):
        weights = SlowDynamics().fit(runs, bias=energies).equilibrium_weights_
    assert_allclose(weights[np.isfinite(np.vstack(runs)[:, 0])], expected, 1e-4)


def test_refusals(few):
    runs, energies = few
    with pytest.raises(ValueError, match=r"shape \(150, 2\).*\(n_rows, n_runs\)"):
        SlowDynamics().fit(runs, bias=[own[:, :2] for own in energies])
    with pytest.raises(ValueError, match="nan in row 150"):
        SlowDynamics().fit(runs, bias=[energies[0], energies[1] * [np.nan, 1, 1], energies[2]])
    centres = np.array([-1.1, -1, 1])
    runs, energies = landscapes.umbrella_windows(np.random.default_rng(0), 100, centres=centres)
    with pytest.raises(ValueError, match=r"\[2\] do not overlap"):
        SlowDynamics().fit(runs, bias=energies)


def test_the_torsion_of_a_valine():
    """Pymbar's example has its lowest bin at 175° and its highest at 5°, 14.5 kT above it."""
    centres, springs = np.loadtxt(data_file("umbrella/centers.dat"), usecols=(0, 1))[:26].T
    files = (data_file(f"umbrella/prod{k}_dihed.xvg") for k in range(26))
    runs = [np.loadtxt(file, comments=("#", "@"), usecols=[1], ndmin=2) for file in files]
    turns = [np.angle(np.exp(1j * np.radians(x - centres))) for x in runs]
    energies = [springs * own**2 / (2 * 2.494) for own in turns]
    model = SlowDynamics(boxsize=360).fit(runs, bias=energies)
    angles = (np.vstack(runs) + 180) % 360 - 180
    display = profile(model, runs, coordinates=angles, bins=np.arange(-180, 181, 10))
    assert (display.free_energy_.argmin(), display.free_energy_.argmax()) == (35, 18)
    assert display.free_energy_[18] == pytest.approx(15.2, abs=0.05)
    assert display.intervals_[18, 0] < 14.5
    with pytest.raises(ValueError, match="different biases"):
        SlowDynamics().fit(runs, bias=[own[:, k] for k, own in enumerate(energies)])
