"""Forecasts of records with forcing, holes and walls, and the baselines that they must beat."""

import numpy as np
import pandas as pd
import pytest
import records
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from sklearn_eto import SlowDynamics
from sklearn_eto._model.forecasts.autoregression import Autoregression
from sklearn_eto.datasets import make_lorenz

YEAR = 365.25


def daily(values):
    return pd.DataFrame(values, pd.date_range("1990", periods=len(values))).squeeze(axis=1)


def noise(seed, n, timescale=5):
    return records.relaxation(seed, n, [timescale])[:, 0]


def season(n):
    return np.cos(2 * np.pi / YEAR * np.arange(n))


def over_the_best(skill):
    usual = skill.persistence_errors, skill.climatology_errors, skill.autoregression_errors
    return skill.errors / np.min(usual, axis=0)


def ratios_on_later_rows(X, n_steps):
    cut = 7 * len(X) // 10
    return over_the_best(SlowDynamics(lag=1).fit(X[:cut]).forecast_skill(X[cut:], n_steps))


def booming(seed, n=400):
    """Like monthly sales: a growth that wanders, with seasons in proportion to it."""
    time, shocks = np.arange(n), np.random.default_rng(seed).normal(size=(2, n))
    logs = np.cumsum(0.005 + 0.01 * shocks[0]) + 0.15 * np.sin(np.pi / 6 * time) + 0.02 * shocks[1]
    return pd.Series(np.exp(logs), pd.date_range("1960", periods=n, freq="MS"))


def rising(seed, n=720):
    """Like carbon dioxide: an ever steeper rise, a year of twelve rows, and a little noise."""
    time = np.arange(n)
    values = 40 * np.exp(time / 600) + 3 * np.sin(np.pi / 6 * time) + 0.5 * noise(seed, n, 12)
    return pd.Series(values, pd.date_range("1960", periods=n, freq="MS"))


def working_week(seed, n=2500):
    level = 1.5 * (np.arange(n) > 0.8 * n)
    return daily(level + season(n) - 4 * (np.arange(n) % 7 > 4) + noise(seed, n, 60))


def smoothed(seed, n=2500):
    return daily(lfilter(np.ones(6), 1, records.relaxation(seed, n), axis=0))


def with_holes(seed, n=2500, n_features=3):
    is_hole = np.random.default_rng(seed).random((n, n_features)) < 0.25
    return daily(np.where(is_hole, np.nan, records.relaxation(seed, n, [20] * n_features)))


def with_filled_holes(seed):
    return with_holes(seed, n_features=12)


def test_a_level_beyond_those_of_the_fit_is_not_pulled_back():
    X = daily(noise(0, 1200, 4) + 3 * (np.arange(1200) >= 840))
    forecast = SlowDynamics(lag=1).fit(X[:840]).forecast(X, 24)
    assert forecast.mean.iloc[-1] == pytest.approx(3, abs=0.6)


@pytest.mark.parametrize("record", [working_week, smoothed, with_holes, with_filled_holes])
def test_no_usual_forecast_is_much_better(record):
    assert ratios_on_later_rows(record(0), 24).max() < 1.05


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
@pytest.mark.parametrize(("record", "n_steps"), [(rising, 24), (booming, 12)])
def test_no_usual_forecast_is_much_better_on_short_records_that_grow(record, n_steps):
    # One such record holds about ten independent errors, so its ratio is a matter of chance.
    ratios = [ratios_on_later_rows(record(seed), n_steps) for seed in range(8)]
    assert np.mean(ratios, axis=0).max() < 1.05


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
def test_a_law_that_has_changed_since_the_fit_is_learnt_from_the_later_rows():
    X = np.r_[noise(0, 2000, 0.5), noise(1, 2000, 10)][:, None]
    skill = SlowDynamics(lag=1).fit(X[:2000]).forecast_skill(X[2000:], 2)
    least = np.sqrt(1 - np.exp(-2 * np.array([1, 2]) / 10))
    assert (skill.linear_errors > 1.5 * least).all()
    assert_allclose(skill.errors, least, rtol=0.12)


def test_the_error_does_not_jump_after_the_last_fitted_lead():
    X = make_lorenz(5000, trajectory=True)
    errors = SlowDynamics(lag=1).fit(X[:4000]).forecast_skill(X[4000:], 17).errors
    assert errors[16] < 1.25 * errors[15]


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
def test_a_cycle_that_rings_down_is_a_mode_and_is_forecast():
    turning = np.exp((0.2j - 1 / 300) * np.arange(620))
    X = np.c_[turning.real, turning.imag]
    model = SlowDynamics(lag=1).fit(X[:600])
    assert not model.modes_.steady.any()
    assert_allclose(model.forecast(X[:600], 20).mean, X[600:], atol=0.02)


def test_the_band_widens_once_the_record_moves_more_than_it_did():
    X = daily(noise(0, 4000, 2) * np.where(np.arange(4000) < 3000, 1, 3))
    # The band of the fit would hold half of these values.
    assert SlowDynamics(lag=1).fit(X[:3000]).forecast_skill(X[3000:], 3).coverage.min() > 0.85


def test_the_forcing_is_carried_on():
    time = np.arange(1260)
    forcing = 0.02 * time + 3 * np.sin(2 * np.pi / 30 * time)
    X = daily(forcing + 0.3 * noise(0, len(time), 2))[:1200]
    forecast = SlowDynamics(lag=1).fit(X).forecast(X, 60)
    assert_allclose(forecast.mean[10:], forcing[1210:], atol=0.25)


def test_a_trend_that_has_turned_since_the_fit_is_followed():
    time = np.arange(1600)
    trend = np.minimum(0.02 * time, 20 - 0.01 * (time - 1000))
    X = daily(trend + 0.5 * noise(0, len(time)))
    forecast = SlowDynamics(lag=1).fit(X[:1000]).forecast(X[:1570], 30)
    assert_allclose(forecast.mean.iloc[-1], trend[-1], atol=1.5)


def test_the_baselines_and_the_correlation_are_those_of_their_definitions():
    n, cut, lead = 2400, 1800, 5
    week = 3 * np.sin(2 * np.pi / 7 * np.arange(n))
    values = week + lfilter([1], [1, -1.2, 0.4], np.random.default_rng(0).normal(size=n))
    X = daily(values)
    model = SlowDynamics(lag=1).fit(X[:cut])
    skill = model.forecast_skill(X[cut - 30 :], lead).to_frame().loc[lead]

    windows = np.c_[sliding_window_view(values, 30), np.ones(n - 29)]
    weights = np.linalg.lstsq(windows[: cut - 30], values[30:cut], rcond=None)[0]
    recent = windows[cut - 30 : -lead]
    for _ in range(lead):
        recent = np.c_[recent[:, 1:-1], recent @ weights, recent[:, -1]]
    actual, scale = values[cut - 1 + lead :], values[cut - 30 :].std()

    def error(forecasts):
        return np.sqrt(np.mean((forecasts - actual) ** 2)) / scale

    assert skill.autoregression == pytest.approx(error(recent[:, -2]), rel=0.02)
    assert skill.climatology == pytest.approx(error(week[cut - 1 + lead :]), rel=0.02)
    assert skill.persistence == pytest.approx(error(values[cut - 1 : -lead]), rel=0.02)
    explained = 1 - (skill.forecast / skill.climatology) ** 2
    assert skill.correlation == pytest.approx(np.sqrt(explained), abs=0.05)


def test_glitches_and_filled_cells_are_not_scored():
    X = records.relaxation(0, 3000, [20] * 8)
    model, spoilt = SlowDynamics(lag=1).fit(X[:2000]), X[2000:].copy()
    spoilt[::9, 0], spoilt[::50, 1] = np.nan, -9999
    clean, found = (model.forecast_skill(own, 2) for own in (X[2000:], spoilt))
    assert_allclose(found.feature_errors, clean.feature_errors, rtol=0.1)


def test_the_skill_of_a_field_is_a_map():
    field = records.monthly_field(0, 900).where(lambda own: own.lon != 60)
    white = np.random.default_rng(0).normal(size=900)
    field.loc[{"lon": 90}] = white
    skill = SlowDynamics(lag=1).fit(field[:600]).forecast_skill(field[600:], 2)
    errors, correlations = skill.feature_errors, skill.feature_correlations
    assert errors.dims == correlations.dims == ("lead", "lon")
    assert_array_equal(errors.lead, skill.leads)
    assert errors.sel(lon=60).isnull().all()
    assert_allclose(errors.sel(lon=90), 1, atol=0.05)
    assert (abs(correlations.sel(lon=90)) < 0.2).all()
    others = {"lon": [60, 90]}
    assert_allclose(errors.drop_sel(others) ** 2, 1 - correlations.drop_sel(others) ** 2, atol=0.05)


@pytest.mark.parametrize("height", [0, 3], ids=["no forcing", "with a seasonal mean"])
def test_the_band_holds_in_each_season(height):
    n, cut = 365 * 30, 365 * 10
    X = daily(height * season(n) + np.exp(0.8 * season(n)) * noise(0, n, 2))
    model, later = SlowDynamics(lag=1).fit(X[:cut]), X[cut:]
    for quarter in range(4):
        skill = model.forecast_skill(later[later.index.month % 12 // 3 == quarter], 5)
        assert 0.92 < skill.coverage.mean() < 0.97


def test_the_band_follows_the_state():
    rng = np.random.default_rng(0)
    is_loud = np.cumsum(rng.random(6000) < 0.005) % 2
    X = rng.normal(size=(6000, 2)) * np.where(is_loud, 2, 0.5)[:, None]
    model = SlowDynamics(lag=1).fit(X)
    for size in 0.5, 2:
        forecasts = [model.forecast(size * rng.normal(size=(40, 2)), 1) for _ in range(9)]
        widths = [own.high - own.low for own in forecasts]
        assert np.median(widths) == pytest.approx(2 * 1.96 * size, rel=0.2)


def test_rain_is_never_negative_and_dry_days_lie_in_the_band():
    n = 365 * 12
    X = daily(np.maximum(noise(0, n, 1.5) + 0.6 * season(n) - 0.3, 0) ** 1.5)
    model = SlowDynamics(lag=1).fit(X[:3000])
    forecast = model.forecast(X, 365)
    assert forecast.low.min() == model.simulate(X, 365, 20, 0).min() == 0
    assert (forecast.high - forecast.mean > 2 * (forecast.mean - forecast.low)).mean() > 0.9
    coverage = model.forecast_skill(X[3000:], 5).coverage
    assert 0.92 < coverage.min() <= coverage.max() < 0.97


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
def test_a_random_walk_may_leave_the_range_that_it_has_had():
    steps = np.random.default_rng(0).normal(size=3000)
    X = steps.cumsum()[:, None]
    forecast = SlowDynamics(lag=1, forcing=None).fit(X).forecast([[X.max()]], 25)
    assert forecast.high[-1, 0] - forecast.mean[-1, 0] == pytest.approx(1.96 * 5, rel=0.3)


@pytest.mark.parametrize("record", [records.travelling_wave, records.one_signal])
def test_the_band_of_a_clean_wave_holds_at_long_leads(record):
    X = record(0, 3000)
    coverage = SlowDynamics(lag=1).fit(X[:1500]).forecast_skill(X[1500:], 60).coverage
    assert 0.92 < coverage.min() <= coverage.max() < 0.97


def test_a_single_row_of_a_smooth_record_gets_a_wider_band():
    X = lfilter([1], [1, -1.8, 0.85], np.random.default_rng(0).normal(size=4000))
    model = SlowDynamics(lag=1).fit(X[:3000])
    alone, with_past = (model.forecast(X[first:3500, None], 1) for first in (3499, 3400))
    # One row leaves the share 1 − ρ² of the variance, and two leave only the shocks.
    left = X.std() * np.sqrt(1 - (1.8 / 1.85) ** 2)
    assert_allclose(alone.high - alone.low, 2 * 1.96 * left, rtol=0.2)
    assert_allclose(with_past.high - with_past.low, 2 * 1.96, rtol=0.2)


def test_an_autoregression_bridges_holes_as_a_gaussian_does():
    rng, wanted = np.random.default_rng(0), [1.2, -0.5]
    series = lfilter([1], [1, -1.2, 0.5], rng.normal(size=20_000))[:, None]
    found = Autoregression.of(np.where(rng.random(series.shape) < 0.1, np.nan, series), 8)
    assert_allclose(found.coefficients[0, :2], wanted, atol=0.03)
    assert_allclose(found.noise, 1, atol=0.03)

    windows = sliding_window_view(series[:, 0], 8)[:, ::-1]
    covariance, is_hole = np.cov(windows.T), np.isin(np.arange(8), [0, 2, 7])
    slopes = np.linalg.solve(covariance[~is_hole][:, ~is_hole], covariance[~is_hole][:, is_hole])
    completed = found.completed(np.where(is_hole, np.nan, windows[:5])[:, None])[0][:, 0]
    assert_allclose(completed[:, is_hole], windows[:5, ~is_hole] @ slopes, atol=0.1)


def test_a_straight_trend_goes_on_far_beyond_the_noises_memory():
    time = np.arange(4500)
    X = daily(time / 600 + noise(0, len(time)))[:3000]
    forecast = SlowDynamics(lag=1).fit(X).forecast(X, 1500)
    assert_allclose(forecast.mean[100:], time[3100:] / 600, atol=0.5)
