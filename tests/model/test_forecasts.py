"""Forecasts against exact ones, against persistence and least squares, and their labels."""

import numpy as np
import pandas as pd
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import EntropicTransferOperator, SlowDynamics, lagged_pairs
from sklearn_eto.datasets import make_lorenz

TIMESCALES = np.array([20, 6.7, 2.5])


def error(forecasts, test, lead):
    """The root mean square, in standard deviations, of forecasts from each row of ``test``."""
    return np.sqrt(np.mean(((forecasts[:-lead] - test[lead:]) / test.std(axis=0)) ** 2))


def rivals(train, test, lag, n_steps):
    """The errors of persistence and of a least-squares step, at each lead."""
    mean, steps = train.mean(axis=0), range(1, n_steps + 1)
    step = np.linalg.lstsq(train[:-lag] - mean, train[lag:] - mean, rcond=None)[0]
    linear = [mean + (test - mean) @ np.linalg.matrix_power(step, k) for k in steps]
    return (
        np.array([error(test, test, lag * k) for k in steps]),
        np.array([error(linear[k - 1], test, lag * k) for k in steps]),
    )


def on_circle(angles, period=360):
    return (angles + period / 2) % period - period / 2


@pytest.fixture(scope="module")
def relaxing():
    X = records.relaxation(0, 20_000, TIMESCALES)
    return X, SlowDynamics(lag=2).fit(X)


def test_mean_and_band_are_those_of_the_linear_system(relaxing):
    start = np.array([1.5, -1, 1])
    forecast = relaxing[1].forecast(start[None], 40)
    decay = np.exp(-2 * np.arange(1, 41)[:, None] / TIMESCALES)
    assert_allclose(forecast.mean, start * decay, atol=0.15)
    assert_allclose(forecast.high - forecast.mean, 1.96 * np.sqrt(1 - decay**2), rtol=0.15)
    assert_allclose(forecast.mean - forecast.low, 1.96 * np.sqrt(1 - decay**2), rtol=0.15)


def test_the_band_follows_the_confidence():
    model = SlowDynamics(confidence=0.5).fit(records.relaxation(0, 3000))
    assert_allclose(model.forecast_skill(records.relaxation(1), 3).coverage, 0.5, atol=0.04)
    assert model.forecast(np.zeros((1, 3)), 1).confidence == model.modes_.confidence == 0.5


@pytest.mark.parametrize(
    ("record", "n_train", "allowance"),
    [
        (records.crowded, 4000, 1.03),
        (records.red_indices, 400, 1.06),
        (records.damped_spiral, 2000, 1.03),
        (records.noisy_relaxation, 4000, 1.03),
        (records.curved_double_well, 4000, 1.03),
        (records.overlapping_levels, 4000, 1.03),
        (records.damped_cycle, 840, 1.06),
        (records.monthly_field, 600, 1.06),
    ],
)
def test_no_worse_than_persistence_or_a_linear_model(record, n_train, allowance):
    X = np.asarray(record(0, n_train + 3000)).reshape(n_train + 3000, -1)
    train, test = X[:n_train], X[n_train:]
    model = SlowDynamics().fit(train)
    skill = model.forecast_skill(test, 20)
    assert np.max(skill.errors / np.minimum(*rivals(train, test, model.lag_, 20))) < allowance
    assert 0.9 < skill.coverage.min() <= skill.coverage.max() < 0.98


def test_far_better_than_both_on_lorenz():
    train, test = np.split(make_lorenz(5000, trajectory=True), [3000])
    model = SlowDynamics().fit(train)
    skill = model.forecast_skill(test, 10)
    assert np.max(skill.errors / np.minimum(*rivals(train, test, model.lag_, 10))) < 0.7
    assert 0.9 < skill.coverage.min() <= skill.coverage.max() < 0.98


def test_skill_is_that_of_single_forecasts(relaxing):
    train, model = relaxing
    test = records.relaxation(1, 120, TIMESCALES)
    skill = model.forecast_skill(test, 3)
    forecasts = [model.forecast(test[: row + 1], 3) for row in range(len(test))]
    mean, low, high = (
        np.stack([getattr(each, name) for each in forecasts], axis=1)
        for name in ("mean", "low", "high")
    )
    persistence, linear = rivals(train, test, 2, 3)
    assert_array_equal(skill.leads, [2, 4, 6])
    assert_allclose(skill.persistence_errors, persistence, rtol=1e-5)
    assert_allclose(skill.linear_errors, linear, rtol=0.02)
    for k, lead in enumerate([2, 4, 6]):
        is_inside = (low[k, :-lead] <= test[lead:]) & (test[lead:] <= high[k, :-lead])
        assert skill.errors[k] == pytest.approx(error(mean[k], test, lead), rel=1e-5)
        assert skill.coverage[k] == pytest.approx(is_inside.mean())
    assert_array_equal(skill.to_frame()["persistence"], skill.persistence_errors)


def test_delays_carry_a_signal_on():
    signal = records.one_signal(0)
    model = SlowDynamics().fit(signal)
    forecast = model.forecast(signal[:1500], 30)
    assert_array_equal(forecast.times, 1499 + model.lag_ * np.arange(1, 31))
    assert_allclose(forecast.mean, np.sin(2 * np.pi / records.PERIOD * forecast.times), atol=0.15)


def test_missing_last_rows_are_forecast_across(relaxing):
    X, model = relaxing
    earlier = model.forecast(X[:100], 5)
    across = model.forecast(np.vstack([X[:100], np.full((4, 3), np.nan)]), 3)
    for name in ("mean", "high", "times"):
        assert_allclose(getattr(across, name), getattr(earlier, name)[2:])


def test_runs_are_forecast_from_the_last_and_never_joined(relaxing):
    X, model = relaxing
    last = X[200:230]
    assert_allclose(model.forecast([X[:50], last], 2).mean, model.forecast(last, 2).mean)
    still = [np.full((10, 3), level) for level in (-1.0, 1.0)]
    assert_array_equal(model.forecast_skill(still, 2).persistence_errors, 0)


def test_gaps_in_the_training_rows_cost_little(relaxing):
    X, whole = relaxing
    holed = np.where(np.random.default_rng(0).random((6000, 1)) < 0.2, np.nan, X[:6000])
    test = records.relaxation(1, 2000, TIMESCALES)
    skill = SlowDynamics(lag=2).fit(holed).forecast_skill(test, 5)
    assert_allclose(skill.errors, whole.forecast_skill(test, 5).errors, rtol=0.02)
    assert_allclose(skill.coverage, 0.95, atol=0.03)


def test_an_angle_turns_on_through_its_seam():
    angles = np.degrees(np.angle(records.noisy_rotation(0) @ [1, 1j]))
    model = SlowDynamics(lag=1, boxsize=360).fit(angles[:3000])
    forecast, steps = model.forecast(np.array([170.0]), 8), np.arange(1, 9)
    drift = on_circle(np.diff(angles[:3000])).mean()
    assert_allclose(forecast.mean, 170 + drift * steps, atol=5)
    assert_allclose(
        forecast.high - forecast.mean, np.degrees(1.96 * np.sqrt(steps / 25)), rtol=0.15
    )
    assert_allclose(model.forecast_skill(angles[3000:], 8).coverage, 0.95, atol=0.03)


def test_the_periods_of_a_given_operator_hold_for_the_forecast():
    angles = 50 * records.double_well(0, 600) % 360
    told_once, told_twice = (
        SlowDynamics(boxsize=boxsize, operator=EntropicTransferOperator(boxsize=360)).fit(angles)
        for boxsize in (None, 360)
    )
    paths = (model.forecast([[350.0]], 5).mean for model in (told_once, told_twice))
    assert_allclose(on_circle(np.subtract(*paths)), 0, atol=1e-6)


def test_pairs_are_forecast_step_by_step(relaxing):
    model = SlowDynamics().fit(*lagged_pairs(relaxing[0][:8000], 3))
    decay = np.exp(-3 * np.arange(1, 6)[:, None] / TIMESCALES)
    assert_allclose(model.forecast(np.ones((1, 3)), 5).mean, decay, atol=0.15)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=506, freq="6h", tz="Europe/London", name="when"),
        pd.date_range("1950-01-31", periods=506, freq="ME"),
        pd.bdate_range("2020-01-01", periods=506),
        pd.period_range("1950", periods=506, freq="M"),
        pd.Index(5 + 0.25 * np.arange(506), name="time"),
    ],
    ids=["hours", "month ends", "working days", "periods", "numbers"],
)
def test_a_frame_is_forecast_at_the_times_to_come(index):
    frame = pd.DataFrame(records.relaxation(0, 500), index[:500], ["a", "b", "c"])
    frame["broken"] = np.nan
    forecast = SlowDynamics(lag=2).fit(frame).forecast(frame, 3)
    for part in (forecast.mean, forecast.low, forecast.high):
        assert list(part.index) == list(index[501::2])
        assert part.isna().all().to_dict() == {"a": False, "b": False, "c": False, "broken": True}
    assert forecast.to_frame().loc[(index[503], "b"), "low"] == forecast.low.b.iloc[1]


def test_a_field_is_forecast_as_a_field():
    whole = records.monthly_field(0, 603).where(lambda field: field.lon != 60)
    forecast = SlowDynamics(lag=1).fit(whole[:600]).forecast(whole[:600], 3)
    last = np.nansum(whole[599].values * np.exp(-1j * np.radians(whole.lon.values))) * 2 / 11
    steps = np.exp((-1 / 30 + 2j * np.pi / 45) * np.arange(1, 4))
    wave = np.outer(last * steps, np.exp(1j * np.radians(whole.lon.values))).real
    expected = whole[600:].copy(data=wave).where(whole.lon != 60)
    xr.testing.assert_allclose(forecast.mean, expected, atol=0.3)
