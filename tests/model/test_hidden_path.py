"""The forward-backward recursions, and the path that ``decode`` gives."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import records
import xarray as xr
from deeptime.markov.hmm import viterbi
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from scipy.stats import norm
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics
from sklearn_eto._model.sets import path
from sklearn_eto._model.sets.markov_path import HiddenChain, Posterior


def step_by_step(chain, likelihoods):
    """The chances and the expected moves of one run, by the textbook's loops."""
    forward, backward = np.empty_like(likelihoods), np.ones_like(likelihoods)
    for t, own in enumerate(likelihoods):
        forward[t] = (forward[t - 1] @ chain.matrix if t else chain.initial) * own
        forward[t] /= forward[t].sum()
    moves = np.zeros_like(chain.matrix)
    for t in reversed(range(len(likelihoods) - 1)):
        ahead = chain.matrix * likelihoods[t + 1] * backward[t + 1]
        backward[t] = ahead.sum(axis=1) / ahead.sum()
        moves += forward[t][:, None] * ahead / (forward[t] @ ahead).sum()
    return forward * backward / np.sum(forward * backward, axis=1, keepdims=True), moves


@pytest.mark.parametrize("lengths", [[1], [2, 1, 9], [900], [300, 5, 700]])
def test_the_recursions_agree_with_plain_loops_also_across_long_gaps(lengths):
    rng = np.random.default_rng(0)
    chain = HiddenChain.of_counts(rng.random((3, 3)) + 300 * np.eye(3), rng.random(3))
    likelihoods = rng.random((sum(lengths), 3))
    likelihoods[100:600] = 1
    firsts = np.cumsum(lengths)[:-1]
    found = Posterior(chain, likelihoods.T, np.isin(np.arange(sum(lengths)), [0, *firsts]))
    chances, moves = zip(
        *(step_by_step(chain, run) for run in np.split(likelihoods, firsts)), strict=True
    )
    assert_allclose(found.chances.T, np.vstack(chances), rtol=1e-4)
    assert_allclose(found.moves(np.ones(sum(lengths))), sum(moves), rtol=1e-4)


@pytest.fixture(scope="module")
def faint():
    """A model of two levels that overlap, and new rows with their states."""
    rng = np.random.default_rng(1)
    states = records.markov_chain([[0.98, 0.02], [0.05, 0.95]], 3000, rng)
    return SlowDynamics().fit(records.overlapping_levels(0)), rng.normal(states, 0.4), states


def test_the_path_is_as_good_as_that_of_the_true_model_and_better_than_single_rows(faint):
    model, signal, states = faint
    matrix, likelihoods = (
        np.array([[0.98, 0.02], [0.05, 0.95]]),
        norm.pdf(signal[:, None], [0, 1], 0.4),
    )
    best = np.mean(viterbi(matrix, likelihoods, np.array([5, 2]) / 7) == states)
    assert np.mean(model.decode(signal) == states) > best - 0.005 > 0.96
    assert np.mean(model.predict(signal) == states) < 0.93
    assert_array_equal(model.decode(records.overlapping_levels(0)), model.labels_)


def test_a_long_record_gives_the_same_path_in_stretches(faint, monkeypatch):
    model, signal, _ = faint
    whole = model.decode(signal)
    monkeypatch.setattr(path, "_ENTRIES", 500)
    monkeypatch.setattr(path, "_MARGIN", 60)
    assert_array_equal(model.decode(signal), whole)


def test_runs_are_decoded_apart_and_rows_without_a_state_get_none(faint):
    model, signal, _ = faint
    runs = [signal[:700, None].copy(), signal[700:, None]]
    runs[0][10:20] = np.nan
    labels = model.decode(runs)
    assert_array_equal(labels, np.concatenate([model.decode(run) for run in runs]))
    assert_array_equal(np.flatnonzero(labels < 0), np.arange(10, 20))
    assert_array_equal(model.decode(np.full((5, 1), np.nan)), -1)


def test_labels_keep_the_time_of_the_input():
    X, states = records.two_states(0, 1500)
    times = pd.date_range("2020", periods=len(X), freq="h")
    frame, field = pd.DataFrame(X, times), xr.DataArray(X, {"time": times}, ["time", "x"])
    for data in frame, field:
        model = SlowDynamics().fit(data)
        for labels in model.decode(data), model.predict(data):
            assert (labels.index if data is frame else labels.indexes["time"]).equals(times)
            assert adjusted_rand_score(states, labels) > 0.98


def test_a_recrossing_on_the_barrier_is_no_passage():
    X = records.double_well(0, 20_000)
    model = SlowDynamics().fit(X)
    arrivals = np.count_nonzero(np.diff(np.sign(X[np.abs(X) > 0.7])))
    assert np.count_nonzero(np.diff(np.sign(X[:, 0]))) > 1.5 * arrivals
    changes = np.count_nonzero(np.diff(model.labels_))
    assert changes == pytest.approx(arrivals, rel=0.1)
    assert model.sets_.passage_times.sum() / 2 == pytest.approx(len(X) / changes, rel=0.1)


def test_a_model_of_format_3_keeps_its_sets_and_asks_for_a_refit():
    model = pickle.loads(
        (Path(__file__).parents[1] / "stored/format3/dynamics.pickle").read_bytes()
    )
    sets = model.sets_
    assert_allclose(expm(sets.rate_matrix * sets.lag_time), sets.transition_matrix, atol=0.01)
    assert_allclose(np.exp(-sets.free_energies), sets.populations / sets.populations.max())
    assert np.isnan(sets.lifetime_intervals).all()
    with pytest.raises(ValueError, match="Fit it again"):
        model.decode(np.zeros((30, model.n_features_in_)))
    with pytest.raises(AttributeError, match="Fit it again"):
        _ = model.set_tree_
