import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import records
from deeptime.decomposition import VAMP
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.baselines import DiffusionMap
from sklearn_eto.preprocessing import SlowFeatures

MIXING = np.random.default_rng(0).normal(size=(3, 3))
FRAMES = records.relaxation(0, 2000) @ MIXING


@parametrize_with_checks(
    [SlowFeatures()],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": (
            "repeating or shuffling the rows of a trajectory changes its transitions"
        )
    },
)
def test_check_estimator(estimator, check):
    check(estimator)


def test_agrees_with_deeptime():
    ours, theirs = SlowFeatures(lag=2).fit(FRAMES), VAMP(2).fit_fetch(FRAMES)
    rho = theirs.singular_values
    assert_allclose(ours.singular_values_, rho, rtol=1e-6)
    expected = theirs.transform(FRAMES) * rho / np.sqrt(1 - rho**2)
    assert_allclose(np.abs(ours.transform(FRAMES)), np.abs(expected), atol=5e-3)


def test_units_offsets_and_idle_columns_change_nothing():
    other = np.c_[FRAMES * [1e-100, 1e100, 3] + [0, 0, 1e4], np.full(2000, 0.1), FRAMES[:, 0]]
    plain, changed = (SlowFeatures().fit_transform(frames) for frames in (FRAMES, other))
    assert_allclose(np.abs(changed), np.abs(plain), atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_rows", "n_features"), [(3000, 100), (400, 300), (200, 1200)])
def test_auto_keeps_the_signal_and_none_of_the_noise(n_rows, n_features, seed):
    frames = np.random.default_rng(seed).normal(size=(2 * n_rows, n_features))
    frames[:, 7] = records.relaxation(seed, 2 * n_rows, (10,))[:, 0]
    held_out = SlowFeatures().fit(frames[:n_rows]).transform(frames[n_rows:])
    assert held_out.shape[1] == 1
    assert abs(np.corrcoef(held_out[:, 0], frames[n_rows:, 7])[0, 1]) > 0.9


def test_a_quarter_turn_is_predictable():
    model = SlowFeatures(lag=6).fit(records.travelling_wave(0))
    assert model.n_components_ == 2
    assert model.singular_values_.min() > 0.99


def test_components_beyond_the_rank_are_zero():
    coordinates = SlowFeatures(3).fit_transform(FRAMES[:, [0, 1, 1]])
    assert coordinates[:, :2].all()
    assert not coordinates[:, 2].any()
    assert not SlowFeatures().fit_transform(np.ones((50, 2))).any()


def test_weights_count_as_repeats():
    X, Y = lagged_pairs(FRAMES, 1)
    counts = np.random.default_rng(0).integers(4, size=len(X))
    weighted = SlowFeatures(2).fit(X, Y, counts)
    repeated = SlowFeatures(2).fit(X.repeat(counts, axis=0), Y.repeat(counts, axis=0))
    assert_allclose(weighted.components_, repeated.components_, atol=1e-9)


def test_every_form_of_input():
    runs = [FRAMES[:700], FRAMES[700:]]
    model = SlowFeatures(lag=3).fit(runs)
    assert_allclose(model.components_, SlowFeatures().fit(*lagged_pairs(runs, 3)).components_)
    assert [len(run) for run in model.transform(runs)] == [700, 1300]
    lazy = model.transform(da.from_array(FRAMES, chunks=(500, 3)))
    assert_allclose(lazy.compute(), model.transform(FRAMES))
    frame = SlowFeatures(2).set_output(transform="pandas").fit_transform(pd.DataFrame(FRAMES))
    assert list(frame) == ["slowfeatures0", "slowfeatures1"]


def test_stored_under_a_format_version():
    model = SlowFeatures().fit(FRAMES)
    stored = pickle.dumps(model)
    assert b"format_version" in stored
    assert_array_equal(pickle.loads(stored).transform(FRAMES), model.transform(FRAMES))


@pytest.mark.parametrize("n_components", [0, 4, 0.5, "all"])
def test_bad_n_components(n_components):
    with pytest.raises(ValueError, match="n_components"):
        SlowFeatures(n_components).fit(FRAMES)


@pytest.mark.parametrize("nested", [False, True])
def test_as_preprocessor_it_sees_the_pairs_and_weights(nested):
    runs, weights = [FRAMES[:700], FRAMES[700:]], np.random.default_rng(0).uniform(1, 2, 2000)
    slow = SlowFeatures(2)
    if nested:
        slow = make_pipeline(
            FunctionTransformer(np.negative), make_pipeline(StandardScaler(), slow)
        )
    eto = EntropicTransferOperator(1, lag=3, stride=4, epsilon=1, preprocessor=slow)
    eto.fit(runs, sample_weight=weights)
    kept = np.r_[weights[:697:4], weights[700:-3:4]]
    expected = SlowFeatures(2).fit(*lagged_pairs(runs, 3, 4), kept).transform(FRAMES)
    assert_allclose(np.abs(eto.preprocessor_.transform(FRAMES)), np.abs(expected), atol=1e-8)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"preprocessor": make_column_transformer((SlowFeatures(), [0, 1]))}, "ColumnTransformer"),
        ({"preprocessor": SlowFeatures(lag=5000)}, "5000 rows apart"),
        ({"preprocessor": SlowFeatures(), "boxsize": 6.28}, "cosines and sines"),
    ],
)
def test_uses_that_would_be_silently_wrong(parameters, message):
    with pytest.raises(ValueError, match=message):
        EntropicTransferOperator(lag=1, **parameters).fit(FRAMES)


def test_as_preprocessor_it_keeps_a_lag_of_its_own():
    eto = EntropicTransferOperator(1, lag=1, epsilon=10, preprocessor=SlowFeatures(2, lag=5))
    expected = SlowFeatures(2, lag=5).fit(FRAMES[:400]).components_
    assert_allclose(eto.fit(FRAMES[:400]).preprocessor_.components_, expected)
    with pytest.raises(ValueError, match="leave out the lag"):
        eto.set_params(lag=None).fit(*lagged_pairs(FRAMES, 1))


def test_an_operator_without_dynamics_refuses_it():
    with pytest.raises(ValueError, match="needs the dynamics"):
        DiffusionMap(preprocessor=SlowFeatures()).fit(FRAMES)


def test_after_a_step_that_gives_frames():
    steps = make_pipeline(StandardScaler(), SlowFeatures(2)).set_output(transform="pandas")
    eto = EntropicTransferOperator(1, lag=1, epsilon=10, preprocessor=steps).fit(FRAMES[:400])
    expected = SlowFeatures(2).fit_transform(FRAMES[:400])[:-1]
    assert_allclose(np.abs(eto.states_), np.abs(expected), atol=1e-8)


@pytest.mark.parametrize("scales", [[1, 1000], np.ones(100)], ids=["units", "many"])
def test_finds_two_states_that_distances_hide(scales):
    frames, states = records.two_states(0, 2000, len(scales))
    eto = EntropicTransferOperator(lag=1, preprocessor=SlowFeatures())
    labels = make_pipeline(eto, MetastableClustering(2)).fit_predict(frames * scales)
    assert adjusted_rand_score(states, labels) > 0.98
    switches = np.mean(np.diff(states) != 0)
    assert eto.timescales()[0] == pytest.approx(-1 / np.log(1 - 2 * switches), rel=0.15)
