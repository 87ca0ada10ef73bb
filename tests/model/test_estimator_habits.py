"""``SlowDynamics`` among scikit-learn's tools, on large inputs, in a pickle and when misused."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_eto import CoherentSetOperator, EntropicTransferOperator, SlowDynamics
from sklearn_eto.baselines import DiffusionMap, KernelEDMD, NormalizedGaussianOperator, UlamOperator

X, STATES = records.two_states(0, 1500, n_features=3)


@pytest.fixture(scope="module")
def model():
    return SlowDynamics().fit(X)


def agreement(labels, states):
    same = np.mean(labels == states)
    return max(same, 1 - same)


def test_a_fit_is_repeatable_and_leaves_its_input_alone(model):
    frozen = X.copy()
    frozen.flags.writeable = False
    again = clone(model)
    assert_array_equal(again.fit_predict(frozen), model.labels_)
    assert_array_equal(again.modes_.timescale_intervals, model.modes_.timescale_intervals)


def test_as_the_last_step_of_a_pipeline():
    frame = pd.DataFrame(X, np.arange(1500) / 4, ["a", "b", "c"])
    pipeline = make_pipeline(StandardScaler(), SlowDynamics()).set_output(transform="pandas")
    series = pipeline.fit_transform(frame)
    assert series.index.equals(frame.index)
    assert list(series) == list(pipeline.get_feature_names_out())
    assert agreement(series.mode0 > 0, STATES) > 0.99
    assert agreement(pipeline.predict(frame), STATES) > 0.99
    assert pipeline[-1].dt_ == 0.25


def test_the_score_is_one_plus_the_squared_correlations():
    fitted = SlowDynamics(lag=3).fit(X)
    new = records.two_states(1, 1000, n_features=3)[0]
    series = fitted.transform(new)
    now, later = (np.linalg.qr(own - own.mean(axis=0))[0] for own in (series[:-3], series[3:]))
    assert fitted.score(new) == pytest.approx(1 + np.sum((now.T @ later) ** 2))
    assert fitted.score(new[:-3], new[3:]) == pytest.approx(fitted.score(new))


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.BlurWarning")
def test_a_search_finds_the_blur_that_resolves_the_sets():
    # The states differ in radius alone, so the linear modes cannot stand in for the operator's.
    rng = np.random.default_rng(0)
    points = rng.normal(1 + 2 * STATES, 0.2) * np.exp(2j * np.pi * rng.random(1500))
    search = GridSearchCV(
        SlowDynamics(lag=1, delays=None, operator=EntropicTransferOperator()),
        {"operator__epsilon": [1000.0, 1.0]},
        cv=KFold(2),
    ).fit(np.c_[points.real, points.imag][:1000])
    assert search.best_estimator_.operator_.epsilon_ == 1.0
    assert agreement(search.best_estimator_.labels_, STATES[:1000]) > 0.98


@pytest.mark.parametrize(
    "kind",
    [EntropicTransferOperator, DiffusionMap, KernelEDMD, NormalizedGaussianOperator, UlamOperator],
)
def test_any_operator_serves_and_stays_unfitted(kind):
    operator = kind()
    fitted = SlowDynamics(operator=operator).fit(X[:800])
    assert type(fitted.operator_) is kind
    assert vars(operator) == vars(kind())
    assert agreement(fitted.predict(X[800:]), STATES[800:]) > 0.99
    low, high = fitted.modes_.timescale_intervals[0]
    assert low < 32.8 < high


def test_a_memory_map_gives_the_same_answer(model, tmp_path):
    np.save(tmp_path / "X.npy", X)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_allclose(SlowDynamics().fit(mapped).transform(mapped), model.transform(X))


def test_a_dask_array_gives_the_same_answer_lazily(model):
    lazy = da.from_array(X, chunks=(400, 3))
    fitted = SlowDynamics().fit(lazy)
    assert_array_equal(fitted.labels_, model.labels_)
    assert_allclose(fitted.sets_.passage_times, model.sets_.passage_times, rtol=1e-6)
    assert_allclose(fitted.forecast(lazy, 2).mean, model.forecast(X, 2).mean, atol=1e-6)
    for query in ("transform", "reconstruct", "predict_proba"):
        assert_allclose(getattr(fitted, query)(lazy).compute(), getattr(model, query)(X), atol=1e-6)


def test_a_pickle_answers_every_query(model):
    copy = pickle.loads(pickle.dumps(model))
    assert copy.summary() == model.summary()
    assert_array_equal(copy.patterns_, model.patterns_)
    assert_array_equal(copy.forecast(X, 20).high, model.forecast(X, 20).high)
    for query in ("transform", "reconstruct", "predict", "predict_proba", "score"):
        assert_array_equal(getattr(copy, query)(X), getattr(model, query)(X))


def test_a_pickle_is_far_smaller_than_a_long_record():
    long = pd.DataFrame(records.two_states(0, 30_000, n_features=20)[0])
    stored = pickle.dumps(SlowDynamics().fit(long))
    # A label and a weight for each row take a tenth of the record's size.
    assert len(stored) < long.to_numpy().nbytes / 4
    assert b"pandas." not in stored


@pytest.mark.parametrize("verbose", [False, True])
def test_progress_shows_only_when_asked_for(verbose, capsys):
    SlowDynamics(verbose=verbose).fit(X[:500])
    printed, progress = capsys.readouterr()
    assert not printed
    assert ("Finding the modes" in progress) if verbose else not progress


def test_a_failed_fit_keeps_the_last_one():
    fitted = SlowDynamics().fit(X[:500])
    before = fitted.transform(X)
    with pytest.raises(ValueError, match="too few distinct states for 3 sets"):
        fitted.set_params(n_sets=3).fit(STATES[:, None])
    assert_array_equal(fitted.transform(X), before)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"lag": 0}, "lag must be 'auto' or an integer"),
        ({"lag": 2.0}, "lag must be 'auto' or an integer"),
        ({"lag": 1500}, "leaves no pair.*shorter lag"),
        ({"n_sets": True}, "n_sets must be 'auto' or an integer"),
        ({"delays": [3, 5]}, "has 0 for the current row"),
        ({"dt": -1}, "dt must be a finite positive number"),
        ({"boxsize": -1}, "boxsize must be positive"),
        ({"confidence": 95}, "like 0.95"),
        ({"area_weights": "cos"}, "area_weights must be"),
        ({"operator": CoherentSetOperator()}, "or a baseline"),
        ({"lag": 2, "operator": EntropicTransferOperator(lag=3)}, "in one place only"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        SlowDynamics(**parameters).fit(X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[0]}, "a signal of only 3 value"),
        ({"X": X * np.nan}, "nothing but NaN"),
        ({"X": X[:, 0], "y": X[:, 1]}, "both 1-D"),
        ({"X": X, "y": X}, "lag and delays need trajectories"),
        ({"X": X, "sample_weight": np.ones(5)}, "one value for each row"),
        ({"X": X, "bias": np.ones(5)}, "one value for each row"),
        ({"X": X, "bias": np.full(1500, np.nan)}, "bias is nan in row 0"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SlowDynamics(lag=2).fit(**arguments)


@pytest.mark.parametrize(
    ("query", "arguments", "message"),
    [
        ("reconstruct", (X, 99), "modes must be numbers of the"),
        ("reconstruct", (X, [0.5]), "modes must be numbers of the"),
        ("forecast", (X, 0), "n_steps must be"),
        ("forecast", (X[:, :2], 1), "expecting 3 features"),
        ("forecast", (X[-1], 1), "Reshape your data"),
        ("forecast", (X * np.nan, 1), "no state to start from"),
        ("forecast", (X[:0], 1), "row|sample"),
        ("forecast_skill", (X[:5], 10), "Lower n_steps"),
        ("forecast_skill", (X[:0], 1), "row|sample"),
    ],
)
def test_bad_queries_are_named(model, query, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(model, query)(*arguments)


@pytest.mark.parametrize(
    ("query", "arguments"),
    [("summary", ()), ("reconstruct", (X,)), ("forecast", (X, 1)), ("forecast_skill", (X,))],
)
def test_queries_need_a_fit(query, arguments):
    with pytest.raises(NotFittedError):
        getattr(SlowDynamics(), query)(*arguments)
