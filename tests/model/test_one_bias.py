"""Runs with a bias each are refused, and walkers in one bias are not."""

import landscapes
import numpy as np
import pytest
import records
from numpy.testing import assert_allclose

from sklearn_eto import SlowDynamics


def among_others(x, rng):
    return np.c_[x, rng.normal(size=(len(x), 5))] @ np.random.default_rng(0).normal(size=(6, 6))


@pytest.mark.parametrize(
    "features",
    [lambda x, _: x, lambda x, _: np.c_[np.cos(2 * x), np.sin(2 * x)], among_others],
    ids=["plain", "on a circle", "among others"],
)
def test_windows_with_only_their_own_bias_are_refused(features):
    rng = np.random.default_rng(0)
    runs, energies = landscapes.umbrella_windows(rng, 200, memory=0.5)
    own = [each[:, k] for k, each in enumerate(energies)]
    with pytest.raises(ValueError, match=r"different biases.*\(n_rows, n_runs\)"):
        SlowDynamics().fit([features(x, rng) for x in runs], bias=own)


@pytest.mark.parametrize(
    "strength",
    [np.ones(4000), np.tile(np.linspace(0, 1, 500), 8), np.linspace(0, 1, 4000)],
    ids=["fixed", "growing in all walkers", "growing through the pieces of one run"],
)
def test_walkers_in_one_bias_are_weighted_by_it(strength):
    X, bias, _ = records.biased_run(0, 4000)
    bias = strength * bias
    model = SlowDynamics().fit(np.split(X, 8), bias=np.split(bias, 8))
    assert_allclose(model.equilibrium_weights_, np.exp(bias) / np.exp(bias).sum())


def test_runs_that_stay_apart_in_one_bias_are_accepted():
    runs = landscapes.umbrella_windows(np.random.default_rng(0), 100)[0]
    model = SlowDynamics().fit(runs, bias=[-landscapes.window_energy(x[:, 0]) for x in runs])
    assert "biased" in {note.cause for note in model.notes_}
