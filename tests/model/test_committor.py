"""The committor, the transition state and the pathways of a fit, against dense solves."""

import pickle
from functools import cache
from pathlib import Path

import landscapes
import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose
from scipy.special import expit

from sklearn_eto import SlowDynamics
from sklearn_eto.exceptions import StationarityWarning


@cache
def fitted(name, n_rows=20_000):
    """A model, its rows, their exact committor, and the sets of the two ends."""
    landscape = getattr(landscapes, name)()
    X, places = landscape.sample(np.random.default_rng(0), n_rows)
    model = SlowDynamics().fit(X)
    return model, X, landscape.committor(0, 1)[places], model.predict(landscape.minima[:2])


@pytest.mark.parametrize(
    "case", [("double_well",), ("three_wells",), ("curved_valley",), ("double_well", 70_000)]
)
def test_it_is_that_of_a_dense_solve(case):
    model, X, exact, (source, target) = fitted(*case)
    committor = model.committor(X, source, target)
    errors = np.abs(committor - exact)
    assert errors.mean() < 0.02
    assert errors[(exact > 0.1) & (exact < 0.9)].mean() < 0.08
    assert_allclose(model.committor(X, target, source), 1 - committor, atol=1e-9)


def test_the_transition_state_lies_on_the_barrier():
    model, X, exact, ends = fitted("curved_valley")
    runs, rows = model.transition_state(np.split(X, 4), *ends, n_frames=20).T
    assert len(rows) == 20
    assert_allclose(exact[5000 * runs + rows], 0.5, atol=0.2)


def test_a_well_in_between_is_no_transition_state_and_lies_on_the_pathway():
    model, X, _, (left, right) = fitted("three_wells")
    middle = 3 - left - right
    assert model.transition_state(X, left, right).shape == (0, 2)
    assert_allclose(X[model.transition_state(X, left, [middle, right])[:, 1]], -0.5, atol=0.15)
    assert model.committor([[-1], [0], [1]], [left, middle], right).round(1).tolist() == [0, 0, 1]
    pathways = model.sets_.pathways(left, right)
    assert pathways["path"][0] == (left, middle, right)
    assert 1 / pathways["rate"].sum() == pytest.approx(model.sets_.passage_times[left, right], 0.02)


def test_noise_leaves_the_chance_of_the_level():
    rng = np.random.default_rng(0)
    levels = 2 * records.markov_chain([[0.99, 0.01], [0.01, 0.99]], 20_000, rng) - 1
    model = SlowDynamics(delays=None).fit(x := rng.normal(levels, 0.8)[:, None])
    committor = model.committor(x, *model.predict([[-1], [1]]))
    assert np.abs(committor - expit(2 * x[:, 0] / 0.8**2)).mean() < 0.05


def test_it_is_forward_in_a_driven_cycle_and_in_the_unit_of_dt():
    rng, matrix = np.random.default_rng(0), 0.95 * np.eye(3)
    matrix += 0.04 * np.roll(np.eye(3), 1, axis=1) + 0.01 * np.roll(np.eye(3), -1, axis=1)
    X = rng.normal(np.eye(3)[records.markov_chain(matrix, 15_000, rng)], 0.1)
    model = SlowDynamics(dt=5).fit(X)
    first, second, third = model.predict(np.eye(3))
    assert_allclose(model.committor(np.eye(3), first, third), [0, 0.8, 1], atol=0.06)
    assert not len(model.transition_state(X, first, second))
    pathways = model.sets_.pathways(first, third)
    assert pathways["path"].tolist() == [(first, second, third), (first, third)]
    assert_allclose(pathways["share"], np.array([0.032, 0.01]) / 0.042, atol=0.06)
    time = 5 * np.linalg.solve(np.eye(2) - matrix[:2, :2], np.ones(2))[0]
    assert 1 / pathways["rate"].sum() == pytest.approx(time, rel=0.15)


def test_a_frame_keeps_its_index_and_a_pickle_its_answer():
    X = pd.DataFrame(fitted("double_well")[1][:8000], pd.date_range("2000", periods=8000), ["x"])
    X.iloc[3] = np.nan
    model = SlowDynamics().fit(X)
    committor = model.committor(X, 0, 1)
    assert committor.index.equals(X.index)
    assert np.flatnonzero(committor.isna()).tolist() == [3]
    assert_allclose(pickle.loads(pickle.dumps(model)).committor(X, 0, 1), committor)


def test_regimes_of_the_variance_leave_the_chance_of_the_regime():
    rng = np.random.default_rng(0)
    states = records.markov_chain([[0.995, 0.005], [0.005, 0.995]], 10_000, rng)
    X = rng.normal(size=(len(states), 8)) * (1 + states[:, None])
    model = SlowDynamics().fit(X)
    exact = expit(np.sum(X**2, axis=1) * 3 / 8 - 8 * np.log(2))
    committor = model.committor(X, *model.predict([np.full(8, 0.8), np.full(8, 2)]))
    assert np.abs(committor - exact).mean() < 0.07


def test_pairs_that_start_anywhere_suffice():
    landscape, rng = landscapes.double_well(n_steps=80), np.random.default_rng(0)
    odds = landscape.stationary**0.7
    starts = rng.choice(len(odds), 10_000, p=odds / odds.sum())
    X, Y = np.stack(landscape.sample(rng, 2, starts)[0], axis=1)
    with pytest.warns(StationarityWarning):
        model = SlowDynamics(n_sets=2).fit(X, Y)
    committor = model.committor(X, *model.predict(landscape.minima))
    assert np.abs(committor - landscape.committor(0, 1)[starts]).mean() < 0.02


def test_a_model_of_format_3_asks_for_a_refit():
    stored = Path(__file__).parents[1] / "stored" / "format3" / "dynamics.pickle"
    model = pickle.loads(stored.read_bytes())
    with pytest.raises(ValueError, match="Fit it again"):
        model.committor(np.zeros((3, model.n_features_in_)), 0, 1)
    assert model.sets_.pathways(0, 1)["share"].sum() == pytest.approx(1)


def test_refusals():
    model, X, *_ = fitted("double_well")
    with pytest.raises(ValueError, match="from 0 to 1"):
        model.committor(X, 0, 2)
    with pytest.raises(ValueError, match="n_frames == 0"):
        model.transition_state(X, 0, 1, n_frames=0)
    with pytest.raises(ValueError, match="has one set"):
        SlowDynamics(n_sets=1).fit(X[:500]).committor(X, 0, 1)
