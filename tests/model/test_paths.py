"""The paths of ``simulate`` against the laws of known systems, and their labels."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from stored import labelled

from sklearn_eto import SlowDynamics, lagged_pairs

POPULATION, TIMESCALE, NOISE = 0.3, 15, 0.2


def two_levels(n=12_000, n_others=1):
    """At 0 and at 2 in the first feature."""
    rng, rate = np.random.default_rng(0), 1 - np.exp(-1 / TIMESCALE)
    matrix = (1 - rate) * np.eye(2) + rate * np.array([1 - POPULATION, POPULATION])
    levels = rng.normal(2 * records.markov_chain(matrix, n, rng), NOISE)
    return np.c_[levels, records.relaxation(1, n, [4] * n_others)]


def with_holes(X):
    return np.where(np.random.default_rng(1).random(X.shape) < 0.15, np.nan, X)


FITS = {
    "one run": lambda model: model.fit(two_levels()),
    "no sets": lambda model: model.set_params(n_sets=1).fit(two_levels()),
    "among many": lambda model: model.fit(two_levels(n_others=15)),
    "short runs": lambda model: model.fit(np.split(two_levels(), 100)),
    "holes": lambda model: model.fit(with_holes(two_levels(n_others=6))),
    "pairs": lambda model: model.set_params(lag="auto").fit(*lagged_pairs(two_levels(), 1)),
}


@pytest.mark.parametrize("kind", FITS)
def test_paths_jump_between_the_levels_with_their_populations_and_timescale(kind):
    model = FITS[kind](SlowDynamics(lag=1))
    paths = model.simulate(np.zeros((1, model.n_features_in_)), 500, 60, 0)[:, 50:, 0]
    is_up = paths > 1
    before, after = is_up[:, :-1], is_up[:, 1:]
    eigenvalue = after[before].mean() - after[~before].mean()
    assert is_up.mean() == pytest.approx(POPULATION, abs=0.06)
    assert -1 / np.log(eigenvalue) == pytest.approx(TIMESCALE, rel=0.2)
    assert np.std(paths - 2 * is_up) == pytest.approx(NOISE, rel=0.2)


def test_paths_leave_their_start_at_the_systems_rate():
    model = SlowDynamics(lag=1).fit(two_levels())
    paths = model.simulate(np.tile([2.0, 0], (5, 1)), 30, 1000, 0)[..., 0]
    staying = POPULATION + (1 - POPULATION) * np.exp(-np.arange(1, 31) / TIMESCALE)
    assert_allclose(np.mean(paths > 1, axis=0), staying, atol=0.07)
    assert np.mean(np.abs(paths - 1) < 0.3) < 0.005


def test_paths_stay_on_a_circle():
    X = records.noisy_rotation(0)
    paths = SlowDynamics(lag=1).fit(X).simulate(X, 200, 30, 0)
    assert np.std(np.linalg.norm(paths, axis=2) - 1) < 0.06
    turns = np.diff(np.unwrap(np.angle(paths @ [1, 1j])))
    assert turns.mean() == pytest.approx(2 * np.pi / records.PERIOD, rel=0.05)
    assert turns.std() == pytest.approx(0.2, rel=0.1)


def test_paths_give_the_band_and_that_of_a_sum():
    mixing = np.array([[1, 1], [0, 0.5]])
    model = SlowDynamics(lag=1).fit(records.relaxation(0, 8000, [10, 3]) @ mixing)
    start, left = np.array([[1.0, 1.5]]), 1 - np.exp(-2 * np.arange(1, 11)[:, None] / [10, 3])
    paths, forecast = model.simulate(start, 10, 2000, 0), model.forecast(start, 10)
    assert_allclose(paths.mean(axis=0), forecast.mean, atol=0.1)
    assert_allclose(np.quantile(paths, [0.025, 0.975], 0), [forecast.low, forecast.high], atol=0.2)
    difference = paths[..., 1] - paths[..., 0]
    assert_allclose(difference.std(axis=0), 0.5 * np.sqrt(left[:, 1]), rtol=0.1)


def test_paths_follow_the_seasons_in_level_and_spread():
    season = np.cos(2 * np.pi / 100 * np.arange(4100))
    values = 5 * season + np.exp(0.7 * season) * records.relaxation(0, 4100, [2])[:, 0]
    X = pd.Series(values, pd.date_range("2000", periods=4100))[:4000]
    paths = SlowDynamics(lag=1).fit(X).simulate(X, 100, 1000, 0).unstack().to_numpy()[:, 10:]
    assert_allclose(paths.mean(axis=0), 5 * season[4010:], atol=0.5)
    assert_allclose(paths.std(axis=0), np.exp(0.7 * season[4010:]), rtol=0.2)


@pytest.mark.parametrize("kind", ["dated", "field", "dataset"])
def test_each_path_is_labelled_as_a_forecast_is(kind):
    model, X = labelled.fit(kind), labelled.CONTAINERS[kind](labelled.later_rows())
    paths, mean = model.simulate(X, 4, 3, 0), model.forecast(X, 4).mean
    if kind == "dated":
        assert paths.index.names == ["path", "date"]
        assert list(paths.index.unique("path")) == [0, 1, 2]
        pd.testing.assert_frame_equal(0 * paths.loc[2], 0 * mean, check_freq=False)
    else:
        assert (paths if kind == "field" else paths.sst).dims == ("path", "time", "lat", "lon")
        xr.testing.assert_equal(0 * paths.sel(path=2, drop=True), 0 * mean)


@pytest.mark.parametrize(
    ("container", "row"), [(np.asarray, (3,)), (pl.DataFrame, (3,)), (lambda X: X[:, 0], ())]
)
def test_plain_paths_are_an_array_and_repeat_with_their_seed(container, row):
    X = container(records.relaxation(0, 500))
    model = SlowDynamics().fit(X)
    paths = model.simulate(X, 7, random_state=3)
    assert paths.shape == (100, 7, *row)
    assert_array_equal(pickle.loads(pickle.dumps(model)).simulate(X, 7, random_state=3), paths)
    assert not np.array_equal(model.simulate(X, 7, random_state=4), paths)
    with pytest.raises(ValueError, match="n_paths must be"):
        model.simulate(X, 7, 0)


def test_a_model_of_format_3_asks_for_a_refit():
    stored = Path(__file__).parents[1] / "stored" / "format3" / "records" / "cycle.pickle"
    model, X = pickle.loads(stored.read_bytes()), labelled.cycle()
    with pytest.raises(ValueError, match="Refit it"):
        model.simulate(X, 3)
    assert model.forecast_skill(X, 2).autoregression_errors is None
    assert model.fit(X).simulate(X, 3, 2).shape == (2, 3, 2)
