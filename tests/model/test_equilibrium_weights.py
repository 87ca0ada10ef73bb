"""``equilibrium_weights_`` against exact averages."""

import numpy as np
import pytest
import records
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import SlowDynamics


def causes(model):
    return {note.cause for note in model.notes_}


def test_a_run_at_equilibrium_weighs_its_rows_alike():
    X = records.double_well(0, 3000)
    X[100:200] = np.nan
    model = SlowDynamics().fit(X)
    weights, labels = model.equilibrium_weights_, model.labels_
    assert_array_equal(weights > 0, np.isfinite(X[:, 0]))
    for label, population in enumerate(model.sets_.populations):
        assert_allclose(weights[labels == label], population / np.sum(labels == label))
    assert_allclose(model.sets_.populations, model.sets_.occupancies, atol=0.05)
    assert "off_equilibrium" not in causes(model)


def test_runs_started_in_both_wells_give_the_true_populations():
    runs = records.seeded_runs(0, 3000)
    model, is_rare = SlowDynamics().fit(runs), np.ravel(runs) > 0
    assert is_rare.mean() > 0.4
    assert model.equilibrium_weights_.sum() == pytest.approx(1)
    assert model.equilibrium_weights_ @ is_rare == pytest.approx(1 / 11, abs=0.04)
    assert model.sets_.populations[1] == pytest.approx(1 / 11, abs=0.04)
    assert model.sets_.occupancies[1] == pytest.approx(is_rare.mean(), abs=0.01)
    assert "off_equilibrium" in causes(model)


def binding_runs(seed):
    """All start unbound, at 0. Few last long enough to unbind from 1 again."""
    rng, rows = np.random.default_rng(seed), np.arange(150)
    binds, stays = rng.geometric([[[1 / 300]], [[1 / 600]]], (2, 120, 1))
    is_bound = (rows >= binds) & (rows < binds + stays)
    return list(rng.normal(is_bound, 0.1)[..., None])


@pytest.mark.parametrize("seed", range(3))
def test_each_set_weighs_its_population_however_uncertain(seed):
    model = SlowDynamics().fit(runs := binding_runs(seed))
    weights, x = model.equilibrium_weights_, np.ravel(runs)
    assert_allclose(np.bincount(model.labels_, weights), model.sets_.populations)
    assert weights @ (x > 0.5) > 1.5 * np.mean(x > 0.5)
    assert np.average(x[x > 0.5], weights=weights[x > 0.5]) == pytest.approx(1, abs=0.01)
    assert "off_equilibrium" in causes(model)


def test_a_set_without_a_population_has_no_weight():
    rng = np.random.default_rng(0)
    states = np.r_[records.markov_chain([[0.98, 0.02], [0.02, 0.98]], 2000, rng), [2] * 500]
    model = SlowDynamics().fit(rng.normal(np.eye(3)[states], 0.1))
    assert np.isnan(model.sets_.populations[2])
    assert_allclose(
        np.bincount(model.labels_, model.equilibrium_weights_), [*model.sets_.populations[:2], 0]
    )
    assert "unconnected_weights" in causes(model)


def test_runs_that_never_meet_are_counted_with_a_note():
    rng = np.random.default_rng(0)
    model = SlowDynamics().fit([rng.normal(0, 0.1, (600, 1)), rng.normal(1, 0.1, (400, 1))])
    assert_allclose(model.equilibrium_weights_, 1 / 1000)
    assert "unconnected_weights" in causes(model)


def test_runs_started_all_over_a_well_give_its_moments():
    rng, factor = np.random.default_rng(0), np.exp(-1 / 10)
    runs = np.empty((2000, 10))
    runs[:, 0] = rng.uniform(-2.5, 3.5, len(runs))
    for row in range(1, 10):
        runs[:, row] = rng.normal(factor * runs[:, row - 1], np.sqrt(1 - factor**2))
    weights = SlowDynamics().fit(list(runs[..., None])).equilibrium_weights_
    moments = np.array([runs.ravel(), runs.ravel() ** 2])
    assert (moments.mean(axis=1) > [0.25, 2]).all()
    assert_allclose(moments @ weights, [0, 1], atol=0.15)


@pytest.fixture(scope="module")
def biased():
    X, bias, share = records.biased_run(0, 16_000)
    return X, bias, share, SlowDynamics().fit(X, bias=bias)


def test_a_bias_is_taken_out_of_the_averages(biased):
    X, bias, share, model = biased
    assert np.mean(X > 0) > 5 * share
    assert model.equilibrium_weights_ @ (X[:, 0] > 0) == pytest.approx(share, rel=0.25)
    assert model.sets_.occupancies[1] == pytest.approx(share, rel=0.25)
    assert_allclose(model.equilibrium_weights_, np.exp(bias) / np.exp(bias).sum())
    assert "biased" in causes(model)


def test_a_bias_leaves_the_dynamics_alone(biased):
    X, _, _, model = biased
    plain = SlowDynamics().fit(X)
    assert_array_equal(model.labels_, plain.labels_)
    assert_allclose(model.modes_.timescales, plain.modes_.timescales)
    assert_allclose(model.sets_.passage_times, plain.sets_.passage_times)


def test_a_bias_may_come_by_run_with_any_zero_and_with_gaps(biased):
    X, bias = (own[:4000].copy() for own in biased[:2])
    X[7], bias[7] = np.nan, np.nan
    model = SlowDynamics().fit(np.split(X, [1500]), bias=np.split(bias + 5000, [1500]))
    factors = np.nan_to_num(np.exp(bias))
    assert_allclose(model.equilibrium_weights_, factors / factors.sum())


def test_a_relaxation_that_starts_to_one_side_gets_its_variance_back():
    rng, factor = np.random.default_rng(0), np.exp(-1 / 10)
    runs = np.array(
        [records.autoregression(factor, shocks) for shocks in rng.normal(size=(800, 20))]
    )
    runs += factor ** np.arange(20)
    weights = SlowDynamics().fit(list(runs[:, :, None])).equilibrium_weights_
    assert_allclose([weights @ runs.ravel(), weights @ runs.ravel() ** 2], [0, 1], atol=0.15)
