"""``delays=`` against states that are stacked by hand."""

import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from records import PERIOD, one_signal, relaxation
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering, baselines, lagged_pairs
from sklearn_eto.metrics import metastability_scorer, vamp2_scorer

SIGNAL = one_signal(0, 400)


def stacked(frames, offsets):
    """The state at each row, with NaN where a row is missing or lies before the start."""
    frame = pd.DataFrame(frames)
    return np.hstack([frame.shift(offset).to_numpy() for offset in offsets])


@st.composite
def records(draw):
    """Runs of 70 or more rows that hold their own numbers, and a few gaps."""
    runs = []
    for length in draw(st.lists(st.integers(70, 90), min_size=1, max_size=3)):
        run = 1000.0 * len(runs) + np.arange(2 * length).reshape(-1, 2)
        run[draw(st.lists(st.integers(0, length - 1), max_size=2)), 1] = np.nan
        runs.append(run)
    return runs


@given(
    records(),
    st.sets(st.integers(1, 5), max_size=3),
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from(["array", "dask", "dropped"]),
)
def test_pairs_span_no_gap_and_no_two_runs(runs, earlier, lag, stride, form):
    offsets, expected = [0, *earlier], []
    for run in runs:
        states = stacked(run, offsets)
        if form == "dropped":  # such a run starts at its first row that is left
            states = states[np.isfinite(run).all(axis=1).argmax() :]
        pairs = np.hstack([states[:-lag], states[lag:]])[max(offsets) :: stride]
        expected.append(pairs[np.isfinite(pairs).all(axis=1)])
    convert = {
        "array": np.asarray,
        "dask": lambda run: da.from_array(run, chunks=(9, 1)),
        "dropped": lambda run: pd.DataFrame(run).dropna(),
    }[form]
    found = lagged_pairs(list(map(convert, runs)), lag, stride, delays=offsets, missing="skip")
    assert_array_equal(np.hstack(found), np.vstack(expected))


@pytest.mark.parametrize("as_given", [np.asarray, pd.Series, list, lambda x: [x[:200], x[200:]]])
def test_one_signal_gives_its_period(as_given):
    eto = EntropicTransferOperator(2, lag=1, delays=10).fit(as_given(SIGNAL))
    assert_allclose(eto.periods(), PERIOD, rtol=0.02)


def test_the_error_for_one_signal_names_delays():
    with pytest.raises(ValueError, match="delays="):
        EntropicTransferOperator(lag=1).fit(SIGNAL)


@pytest.mark.parametrize(
    "operator",
    [
        EntropicTransferOperator,
        baselines.NormalizedGaussianOperator,
        baselines.KernelEDMD,
        baselines.UlamOperator,
        baselines.DiffusionMap,
    ],
)
def test_every_operator_equals_its_fit_on_stacked_states(operator):
    signal, offsets = SIGNAL.copy(), [0, 3, 6]
    signal[100] = np.nan
    weights = np.random.default_rng(0).uniform(0.5, 1.5, len(signal))
    states = stacked(signal, offsets)
    has_state = np.isfinite(states).all(axis=1)
    rows = np.flatnonzero(has_state[:-2] & has_state[2:])
    by_hand = operator(2).fit(states[rows], states[rows + 2], sample_weight=weights[rows])
    model = operator(2, lag=2, delays=offsets, missing="skip").fit(signal, sample_weight=weights)
    assert_allclose(model.eigenvalues_, by_hand.eigenvalues_, atol=1e-5)
    embedding = model.transform(signal)
    assert np.isnan(embedding[~has_state]).all()
    assert_allclose(embedding[has_state], by_hand.transform(states[has_state]), atol=1e-4)


def test_scores_and_forecasts_are_those_of_the_stacked_states():
    frames = relaxation(0, 400, (10, 3))
    X, Y = lagged_pairs(frames, 2, delays=3)
    delayed, by_hand = (
        make_pipeline(EntropicTransferOperator(2, epsilon=2, **options), MetastableClustering(2))
        for options in ({"lag": 2, "delays": 3}, {})
    )
    assert_array_equal(delayed.fit_predict(frames)[:3] == -1, [True, True, False])
    by_hand[0].fit(X, Y)
    by_hand.steps[1] = delayed.steps[1]
    for scorer in (vamp2_scorer, metastability_scorer):
        assert scorer(delayed, frames) == pytest.approx(scorer(by_hand, X, Y))
    assert delayed[0].score(frames) == pytest.approx(by_hand[0].score(X, Y))
    forecast = delayed[0].predict(frames)
    assert forecast.shape == frames.shape
    assert np.isnan(forecast[:2]).all()
    assert_allclose(forecast[2:-2], by_hand[0].predict(X)[:, :2])


def test_periods_and_the_preprocessor_cover_the_stacked_states():
    frames = relaxation(0, 300, (5, 3))
    frames[:, 0] %= 2
    X, Y = lagged_pairs(frames, 1, delays=2)
    for options, stacked_options in [
        ({"boxsize": [2, np.inf]}, {"boxsize": [2, np.inf, 2, np.inf]}),
        ({"preprocessor": StandardScaler()},) * 2,
    ]:
        delayed = EntropicTransferOperator(2, epsilon=1, lag=1, delays=2, **options).fit(frames)
        by_hand = EntropicTransferOperator(2, epsilon=1, **stacked_options).fit(X, Y)
        assert_allclose(delayed.eigenvalues_, by_hand.eigenvalues_, atol=1e-6)


@pytest.mark.parametrize("algorithm", ["dense", "landmark"])
def test_dask_chunks_shorter_than_the_window_change_nothing(algorithm):
    signal = SIGNAL.copy()
    signal[[50, 199]] = np.nan
    options = {"lag": 3, "delays": [0, 6, 30], "missing": "skip", "n_landmarks": 150}
    lazy = da.from_array(signal, chunks=25)
    eager, chunked = (
        EntropicTransferOperator(2, algorithm=algorithm, **options).fit(each)
        for each in (signal, lazy)
    )
    assert_allclose(chunked.eigenvalues_, eager.eigenvalues_, atol=1e-6)
    assert_allclose(chunked.transform(lazy).compute(), eager.transform(signal), atol=1e-5)


def test_a_memory_map_is_not_copied_for_each_delay(tmp_path):
    np.save(tmp_path / "signal.npy", one_signal(0, 300_000))
    signal = np.load(tmp_path / "signal.npy", mmap_mode="r")
    model = baselines.UlamOperator(2, n_cells=10, lag=1, delays=100).fit(signal[:1000])
    tracemalloc.start()
    embedding = model.transform(signal)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.isfinite(embedding[99:]).all()
    assert peak < 100 * signal.nbytes / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delays": 0}, "delays must be"),
        ({"delays": 2.5}, "delays must be"),
        ({"delays": []}, "delays must be"),
        ({"delays": [-1, 0]}, "offsets back in time"),
        ({"delays": [0, 2, 2]}, "repeat"),
        ({"delays": 400}, "a window of 400 rows leaves no pair"),
        ({"delays": 2, "lag": None}, "Set lag="),
    ],
)
def test_bad_delays_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        EntropicTransferOperator(**{"lag": 1, **options}).fit(SIGNAL)
