"""Trends and steady cycles: what is taken out, what must not be, and how later rows are timed."""

import pickle

import numpy as np
import pandas as pd
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import SlowDynamics
from sklearn_eto._model.observations import Observations
from sklearn_eto._model.raw.search import ForcingChoice
from sklearn_eto._model.raw.stage import take_apart
from sklearn_eto._record import Record
from sklearn_eto.exceptions import StationarityWarning

TIME = np.arange(3000)
SYSTEM = records.relaxation(0, len(TIME), [10, 3])
SEASON = np.c_[6 * np.cos(2 * np.pi * TIME / 73.1), 2 * np.sin(4 * np.pi * TIME / 73.1)]
TREND = np.outer(TIME / TIME[-1], [8, -3])
RAW = 100 + SYSTEM + SEASON + TREND
DATED = pd.DataFrame(RAW, pd.date_range("2000", periods=len(TIME), name="day"), ["a", "b"])


def forcing_in(X):
    """From the first stages alone, which is quick enough for many seeds."""
    record = Record.of(X)
    observed = Observations(record, None, np.ones(sum(record.lengths)), None, True)
    return take_apart(observed, True, ForcingChoice.of("auto")).cleaning.forcing


def red(seed, n, timescale):
    return records.relaxation(seed, n, [timescale])[:, 0]


@pytest.fixture(scope="module")
def bare():
    return SlowDynamics().fit(RAW[:2400])


@pytest.fixture(scope="module")
def dated():
    return SlowDynamics().fit(DATED[:2400])


def test_the_system_is_found_behind_its_forcing(bare):
    modes, plain = bare.modes_, SlowDynamics().fit(SYSTEM[:2400]).modes_
    assert modes.steady[:3].tolist() == [True, True, False]
    assert_allclose(modes.periods[:2], [73.1, 73.1 / 2], rtol=0.002)
    assert np.isinf(modes.timescales[:2]).all()
    assert "harmonic of mode 0, at 2 times" in modes.notes[1]
    assert modes.timescales[2] == pytest.approx(plain.timescales[0], rel=0.1)
    assert bare.implied_timescales_.timescales.shape[1] == len(modes)
    assert bare.n_sets_ == 1


def test_patterns_shares_and_the_trend_are_those_put_in(bare):
    assert_allclose(bare.patterns_[:2], np.diag([6, 2]) / np.sqrt(2), atol=0.15)
    total = RAW[:2400].var(axis=0).sum()
    assert_allclose(bare.explained_variance_ratio_[:3], np.array([18, 2, 1]) / total, atol=0.02)
    assert_allclose(bare.trend_, TREND[2399], atol=0.6)
    assert "a trend (" in bare.summary()
    assert SlowDynamics().fit(SYSTEM).trend_ is None


def test_a_row_is_its_modes_and_its_trend(bare):
    X, series = RAW[:2400], bare.transform(RAW[:2400])
    assert_allclose(series[:, :4].var(axis=0), 1, atol=0.02)
    first = ((series[:, 0] + 1j * series[:, 1])[:, None] * bare.patterns_[0]).real
    assert_allclose(bare.reconstruct(X, 0) - bare.reconstruct(X, []), first, atol=1e-5)
    assert np.std(bare.reconstruct(X) - X) < 0.1
    assert np.std(bare.anomalies(X) - SYSTEM[:2400], axis=0).max() < 0.2


def test_dated_rows_get_their_forcing_from_their_time(dated):
    whole = dated.anomalies(DATED)
    assert whole.index.equals(DATED.index)
    assert np.std(whole.to_numpy()[2400:] - SYSTEM[2400:], axis=0).max() < 0.3
    for rows in [2900], np.random.default_rng(0).permutation(3000)[:40]:
        pd.testing.assert_frame_equal(dated.anomalies(DATED.iloc[rows]), whole.iloc[rows])
    assert dated.trend_.index.tolist() == ["a", "b"]


def test_undated_rows_of_the_fit_are_recognised(bare):
    copy = pickle.loads(pickle.dumps(bare))
    for rows in slice(0, 3), slice(1234, 1235), slice(2390, 2600):
        assert_allclose(copy.transform(RAW[rows]), bare.transform(RAW)[rows], atol=1e-5)


def test_other_undated_rows_are_timed_by_their_values(bare):
    anomalies = bare.anomalies(RAW[2450:])
    assert np.std(anomalies - SYSTEM[2450:], axis=0).max() < 0.35
    assert_allclose(anomalies.mean(axis=0), bare.anomalies(RAW[:2400]).mean(axis=0), atol=0.4)


def test_undated_rows_go_on_from_the_fit_though_the_trend_had_their_mean_before():
    X = SYSTEM + 40 * np.sin(np.pi * TIME / 4000)[:, None]
    X[2400:] -= np.linspace(0, 10, 600)[:, None]
    model = SlowDynamics().fit(X[:2400])
    assert_allclose(model.anomalies(X[2400:]), model.anomalies(X)[2400:])


def test_undated_rows_need_not_show_a_faint_cycle():
    hum = 0.3 * np.cos(2 * np.pi * TIME / 5.3) * (TIME < 2400)
    X = SYSTEM + SEASON + hum[:, None]
    model = SlowDynamics().fit(X[:2400])
    assert np.abs(model.modes_.periods - 5.3).min() < 0.01
    assert np.std(model.anomalies(X[2400:]) - SYSTEM[2400:], axis=0).max() < 0.35


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (slice(2500, 2510), "too few"),
        (2400 + np.random.default_rng(0).permutation(600), "do not follow"),
    ],
)
def test_rows_that_cannot_be_timed_are_refused(bare, rows, why):
    with pytest.raises(ValueError, match=f"carry no time, and .*{why}.*forcing=None"):
        bare.transform(RAW[rows])


def test_each_row_of_a_travelling_wave_tells_its_phase():
    wave, rows = records.travelling_wave(0, 900), np.random.default_rng(0).permutation(300)
    model = SlowDynamics().fit(wave[:600])
    assert model.modes_.steady[0]
    assert_allclose(
        model.transform(wave[600 + rows])[:, :2], model.transform(wave)[600 + rows, :2], atol=0.15
    )


def test_undated_runs_have_phases_of_their_own_and_no_trend():
    runs = [
        SYSTEM[first : first + 700] + SEASON[2 * first // 3 :][:700] for first in (0, 800, 1600)
    ]
    model = SlowDynamics().fit(runs)
    assert model.modes_.periods[0] == pytest.approx(73.1, rel=0.005)
    assert np.std(model.anomalies(runs)[2] - SYSTEM[1600:2300]) < 0.4
    assert forcing_in([SYSTEM[:1500] + TREND[:1500], SYSTEM[1500:] + TREND[:1500]]) is None


def test_dated_runs_share_their_forcing(dated):
    model = SlowDynamics().fit([DATED[1300:2400], DATED[:1200]])
    assert_allclose(model.trend_, dated.trend_, atol=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_weak_week_and_its_strong_day_are_one_family_whose_phase_the_day_tells(seed):
    orders, heights = np.array([1, 2, 7, 14, 21]), np.array([0.7, 0.7, 20, 8, 4])
    cycles = np.cos(2 * np.pi * np.outer(TIME, orders) / 168 + orders**2) @ heights
    X = cycles + (system := red(seed, len(TIME), 2))
    model = SlowDynamics().fit(X[:2400])
    assert model.notes_[0].count("a steady cycle") == 1
    assert "chiefly that of 24" in model.notes_[0].replace("23.99", "24")
    assert np.std(model.anomalies(X[2431:]) - system[2431:]) < 0.3


def test_a_harmonic_that_decays_names_its_parent_behind_the_steady_cycles():
    rng = np.random.default_rng(0)
    phase = np.cumsum(2 * np.pi / 37 + 0.1 * rng.normal(size=len(TIME)))
    X = np.c_[np.cos(phase), np.sin(phase)] + SEASON[:, :1]
    modes = SlowDynamics().fit(X).modes_
    parent, harmonic = (np.abs(modes.periods - period).argmin() for period in (37, 18.5))
    assert modes.steady[0]
    assert f"harmonic of mode {parent}, at 2 times" in modes.notes[harmonic]


def test_the_calendar_needs_only_two_years():
    days = pd.date_range("2020", periods=800)
    year, week = np.cos(2 * np.pi * np.arange(800) / 365.25), days.dayofweek > 4
    modes = SlowDynamics().fit(pd.Series(10 * year - 3 * week + red(0, 800, 2), days)).modes_
    assert_allclose(modes.periods[:3], [365.2425, 7, 3.5], rtol=1e-4)


def test_a_tides_own_constituents_are_no_harmonics():
    periods = np.array([12.4206, 23.9345, 12, 25.8193])
    tide = np.cos(2 * np.pi * np.arange(8760)[:, None] / periods) @ [0.4, 0.2, 0.13, 0.1]
    modes = SlowDynamics().fit(tide + 0.15 * red(0, 8760, 30)).modes_
    assert_allclose(modes.periods[:4], periods, rtol=1e-4)
    assert not any("harmonic" in note or "combination" in note for note in modes.notes)


@pytest.mark.parametrize("seed", range(5))
def test_close_tides_are_parted(seed):
    assert_allclose(
        1 / forcing_in(records.close_tides(seed)).lines.fundamentals, [12.42, 12], rtol=1e-4
    )


def test_the_periods_intervals_hold():
    signals = (2 * np.sin(TIME[:600] / 5) + red(seed, 600, 3) for seed in range(20))
    ends = np.array([SlowDynamics(delays=None).fit(x).modes_.period_intervals[0] for x in signals])
    assert np.sum((ends[:, 0] < 10 * np.pi) & (ends[:, 1] > 10 * np.pi)) >= 17
    assert np.median(np.diff(ends)) < 0.02 * 10 * np.pi


def test_a_spread_that_follows_the_season_makes_no_sets():
    season = np.sin(2 * np.pi * TIME / 200)
    river = 5 * season + np.exp(season) * red(0, len(TIME), 5)
    model = SlowDynamics().fit(river)
    assert model.n_sets_ == 1
    assert model.modes_.timescales[~model.modes_.steady][0] == pytest.approx(5, rel=0.25)
    assert np.std(model.reconstruct(river) - river) < 0.1
    anomalies = model.anomalies(river)
    assert anomalies[season > 0.8].std() / anomalies[season < -0.8].std() > 4  # exp(1.86) is 6.4


def test_a_fields_trend_and_anomalies_keep_its_coordinates():
    field = records.monthly_field(0, 600)
    raw = field + xr.DataArray(np.arange(600) / 599, dims="time") * field.lon / 30
    model = SlowDynamics().fit(raw)
    xr.testing.assert_allclose(model.trend_, (field.lon / 30).rename(None), atol=1)
    assert model.anomalies(raw).dims == raw.dims


def test_given_forcing_is_all_that_is_taken_out():
    with pytest.warns(StationarityWarning, match="trend"):
        only_season = SlowDynamics(forcing=[73.1 / 2], dt=0.5).fit(RAW)
    assert only_season.trend_ is None
    assert_allclose(only_season.modes_.periods[:2], [73.1 / 2, 73.1 / 4])
    only_trend = SlowDynamics(forcing=["trend"]).fit(RAW)
    assert not only_trend.modes_.steady.any()
    assert_allclose(only_trend.trend_, TREND[-1], atol=1)
    assert_array_equal(SlowDynamics(forcing=None).fit(SYSTEM + SEASON).anomalies(RAW), RAW)


@pytest.mark.parametrize(
    ("forcing", "data", "message"),
    [
        ("yearly", (RAW,), "forcing must be"),
        ([-7], (RAW,), "forcing must be"),
        ([1.5], (RAW,), "from 2 to 3000 rows"),
        ([5000], (RAW,), "from 2 to 3000 rows"),
        ([7], (RAW[:-1], RAW[1:]), "needs trajectories"),
        (["trend"], ([RAW[:900], RAW[900:]],), "share no trend"),
    ],
)
def test_forcing_that_cannot_be_meant_is_refused(forcing, data, message):
    with pytest.raises(ValueError, match=message):
        SlowDynamics(forcing=forcing).fit(*data)


@pytest.mark.parametrize(
    "record",
    [
        lambda seed: red(seed, 2000, 10),
        lambda seed: np.random.default_rng(seed).normal(size=2000).cumsum(),
        lambda seed: daily(red(seed, 1500, 60)),
        lambda seed: records.damped_spiral(seed, 2000),
        lambda seed: records.noisy_rotation(seed, 1000),
        lambda seed: 0.3 * red(seed, 2000, 5) + (np.arange(2000) > 200 + 40 * seed),
        lambda seed: red(seed, 2000, 5) + 10 * np.exp(-np.arange(2000) / 200),
        lambda seed: red(seed, 2000, 100) + 10 * np.exp(-np.arange(2000) / 100),
        lambda seed: records.two_states(seed, 400)[0],
        lambda seed: 0.3 * red(seed, 2000, 5) + (abs(np.arange(2000) - 650 - 15 * seed) < 450),
        lambda seed: np.maximum(red(seed, 2000, 2), 0) ** 2,
    ],
    ids=[
        "red",
        "random walk",
        "red with dates",
        "spiral",
        "wandering",
        "one crossing",
        "transient",
        "relaxation",
        "few crossings",
        "one visit",
        "rain",
    ],
)
def test_the_system_is_seldom_taken_for_forcing(record):
    assert sum(forcing_in(record(seed)) is not None for seed in range(40)) <= 2


def test_forcing_is_found_among_many_features_with_holes():
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X = records.relaxation(seed, 1500, 40 * [5]) + np.outer(
            np.sin(TIME[:1500] / 9), rng.normal(size=40)
        )
        X[rng.random(X.shape) < 0.2] = np.nan
        assert_allclose(1 / forcing_in(X).lines.fundamentals, [18 * np.pi], rtol=0.002)


@pytest.mark.parametrize(
    "record", [records.travelling_wave(0), records.settled_wake()[:, :8]], ids=["wave", "wake"]
)
def test_n_sets_cuts_a_wave_into_phases(record):
    assert SlowDynamics().fit(record).n_sets_ == 1
    model = SlowDynamics(n_sets=4).fit(record)
    assert model.modes_.steady[0]
    labels = model.labels_
    visited = labels[np.flatnonzero(np.diff(labels))]
    assert_array_equal(visited[4:], visited[:-4])
    assert_allclose(np.bincount(labels) / len(labels), 1 / 4, atol=0.08)


def test_n_sets_finds_the_sets_behind_a_larger_cycle():
    frames, states = records.two_states(0)
    model = SlowDynamics(n_sets=2).fit(frames + SEASON)
    assert abs(np.corrcoef(model.labels_, states)[0, 1]) > 0.95


def test_a_series_trend_is_one_number():
    assert SlowDynamics().fit(DATED["a"]).trend_ == pytest.approx(8, abs=0.8)


def daily(values):
    return pd.Series(values, pd.date_range("1990", periods=len(values)))


@pytest.mark.parametrize("months", [[12, 1, 2], [6, 7, 8, 9]])
@pytest.mark.parametrize("seed", range(2))
def test_a_record_of_one_season(months, seed):
    whole = daily(8 * np.cos(2 * np.pi * np.arange(8000) / 365.25) + red(seed, 8000, 5))
    season = whole[whole.index.month.isin(months)]
    model = SlowDynamics().fit(season)
    assert_allclose(model.modes_.periods[model.modes_.steady], [365.2425])
    assert model.modes_.timescales[1] == pytest.approx(5, rel=0.35)
    assert model.anomalies(season).mean() == pytest.approx(season.mean(), abs=0.01)


@pytest.mark.parametrize("n_days", [730, 1096])
def test_two_or_three_years_show_the_year(n_days):
    for seed in range(5):
        lines = forcing_in(
            daily(8 * np.cos(TIME[:n_days] / 58.13 + seed) + red(seed, n_days, 5))
        ).lines
        assert 1 / lines.fundamentals[0] == pytest.approx(365.2425)


@pytest.mark.parametrize("n_days", [730, 1096])
def test_a_brief_season_shows_in_two_or_three_years(n_days):
    lines = forcing_in(
        daily(np.exp(2 * np.cos(TIME[:n_days] / 58.13)) + red(0, n_days, 10) / 2)
    ).lines
    assert 1 / lines.fundamentals[0] == pytest.approx(365.2425)


def test_a_phase_that_wanders_by_a_radian_is_not_steady():
    def cycle(seed):
        rng = np.random.default_rng(seed)
        return rng.normal(np.sin(rng.normal(0.265, 0.03, 1200).cumsum()), 0.3)

    assert sum(forcing_in(cycle(seed)) is not None for seed in range(30)) <= 2


@pytest.mark.parametrize("part", [TIME / 300, 3 * np.sin(TIME / 40)], ids=["trend", "cycle"])
def test_a_feature_that_holds_no_forcing_is_left_as_it_is(part):
    levels = records.two_states(0, len(TIME))[1] + 0.02 * red(1, len(TIME), 1)
    X = np.c_[levels, part + red(0, len(TIME), 3)]
    model = SlowDynamics().fit(X)
    assert_allclose(model.anomalies(X)[:, 0], levels, atol=1e-12)
    assert np.sum(model.modes_.timescales[~model.modes_.steady] > 10) == 1


def test_a_drift_that_jumps_would_hide_is_found_and_followed():
    drift = np.linspace(-0.4, 0.4, len(TIME))
    for seed in range(6):
        frames, states = records.two_states(seed, len(TIME), 1)
        X = frames + drift[:, None]
        left = SlowDynamics().fit(X).anomalies(X)[:, 0] - 2 * states
        assert abs(left[-500:].mean() - left[:500].mean()) < 0.1


def test_a_drift_that_blurs_the_levels_is_found():
    def error(seed):
        rng = np.random.default_rng(seed)
        levels = records.markov_chain(0.01 + 0.96 * np.eye(4), 5000, rng) + rng.normal(0, 0.1, 5000)
        X = levels + np.linspace(-0.6, 0.6, 5000)
        return np.std(SlowDynamics().fit(X).anomalies(X).ravel() - levels)

    assert sum(error(seed) < 0.02 for seed in range(12)) >= 10


@pytest.mark.parametrize("years", [1, 1.25, 1.5])
def test_the_seasons_of_a_year_or_so_are_a_trend_and_no_jump(years):
    days = np.arange(int(365 * years))
    seasons = (6 * np.sin(2 * np.pi * (days / 365 + seed / 12)) for seed in range(12))
    found = [forcing_in(own + red(seed, len(days), 2)) for seed, own in enumerate(seasons)]
    assert sum(own is not None for own in found) >= 10


@pytest.mark.parametrize("gauge", [np.round, lambda x: x.clip(0, 1)], ids=["rounded", "saturated"])
def test_a_trend_that_carries_a_gauge_from_level_to_level_is_taken_out(gauge):
    for seed in range(4):
        X = gauge(0.4 * red(seed, len(TIME), 5) + TIME / TIME[-1])
        left = SlowDynamics().fit(X).anomalies(X).ravel()
        assert abs(np.polyfit(TIME / TIME[-1], left, 1)[0]) < 0.01


def test_a_trend_is_the_same_in_shuffled_rows():
    series = pd.Series(
        red(3, len(TIME), 30) + 2 * np.tanh(TIME / 375 - 4) + TIME / 300, DATED.index
    )
    trends = [SlowDynamics().fit(X).trend_ for X in (series, series.sample(frac=1, random_state=0))]
    assert trends[0] == pytest.approx(trends[1])


def test_the_error_of_a_trend_is_no_mode_though_it_moves_sharp_levels():
    def slowest(seed):
        rng = np.random.default_rng(seed)
        states = records.markov_chain(0.01 + 0.97 * np.eye(3), 8000, rng)
        blobs = rng.normal(2 * np.eye(3)[states], 0.15)
        trend = np.outer(np.linspace(-1, 1, 8000), 3 * rng.normal(size=3))
        return SlowDynamics().fit((blobs + trend) @ rng.normal(size=(3, 3))).modes_.timescales[0]

    ratios = np.array([slowest(seed) for seed in range(16)]) * -np.log(0.97)
    assert np.sum(np.abs(np.log(ratios)) > np.log(1.5)) <= 1


def test_the_trend_of_a_gauge_that_is_down_at_the_end_stays_in_bounds():
    X = records.relaxation(0, len(TIME), 20 * [5]) + np.exp(TIME / 1000)[:, None]
    X[1600:, 0] = np.nan
    assert np.abs(forcing_in(X).trend(TIME)[:, 0]).max() < 5


@pytest.mark.parametrize("clock", ["Europe/Berlin", "UTC"])
def test_a_daily_cycle_may_follow_summer_time(clock):
    hours = pd.date_range("2020", periods=24 * 500, freq="h", tz="Europe/Berlin")
    system = red(0, len(hours), 10)
    load = pd.Series(system + 5 * (hours.tz_convert(clock).hour // 12), hours)
    model = pickle.loads(pickle.dumps(SlowDynamics().fit(load[: 24 * 200])))
    assert np.std(model.anomalies(load) - system) < 0.1


def test_a_cycle_whose_height_changes_is_still_steady():
    hours = np.arange(3 * 8766)
    year, day = (np.cos(2 * np.pi * hours / period) for period in (8766, 24))
    X = 10 * year + (4 + 2 * year) * day + 2 * red(0, len(hours), 48)
    modes = (model := SlowDynamics().fit(X)).modes_
    assert_allclose(modes.periods[:2], [8766, 24], rtol=0.02)
    assert abs(4 * np.mean(model.anomalies(X).ravel() * year * day)) < 0.2
    assert modes.timescales[~modes.steady][0] == pytest.approx(48, rel=0.3)


def test_a_growing_season_shows_once():
    months = np.arange(240)
    for seed in range(3):
        sales = np.exp(months / 100 + 0.2 * np.sin(np.pi * months / 6) + 0.03 * red(seed, 240, 3))
        periods = (
            SlowDynamics()
            .fit(pd.Series(sales, pd.period_range("2000", periods=240, freq="M")))
            .modes_.periods
        )
        assert np.sum(np.abs(periods - 12) < 0.5) == 1


def test_growth_is_a_trend():
    assert len(forcing_in(np.exp(TIME / 600) + red(0, 3000, 10)).coefficients) >= 4


def test_whole_numbers_are_not_recognised_by_chance():
    counts = np.rint(50 + 8 * np.cos(TIME / 20) + red(0, 3000, 5))
    model = SlowDynamics().fit(counts[:2000])
    assert max(model.anomalies(counts[first:]).std() for first in range(2100, 2200)) < 1.3
    with pytest.raises(ValueError, match="carry no time"):
        model.anomalies(counts[2500:2501, None])


def test_a_year_and_a_quarter_are_a_date():
    table = pd.DataFrame(
        {"year": 1800 + TIME[:800] // 4, "quarter": TIME[:800] % 4 + 1, "gdp": red(0, 800, 8)}
    )
    model = SlowDynamics().fit(table)
    assert (model.dt_, model.time_unit_) == (3, "months")
    assert not model.modes_.steady.any()


def test_dates_that_have_lost_their_zone_are_refused():
    hours = pd.date_range("2020", periods=3000, freq="h", tz="Asia/Tokyo")
    load = pd.Series(5 * np.sin(np.pi * TIME / 12) + red(0, 3000, 5), hours)
    model, last = SlowDynamics().fit(load), load[-100:]
    assert_allclose(model.anomalies(last.tz_convert("UTC")), model.anomalies(last))
    with pytest.raises(ValueError, match="tz_localize"):
        model.anomalies(last.tz_localize(None))


def test_a_dry_season_leaves_no_slow_mode_in_the_rain():
    days, slowest = pd.date_range("1990", periods=7300), []
    for seed in range(10, 16):
        weather = red(seed, 7300, 2) + 1.3 * np.cos(2 * np.pi * np.arange(7300) / 365.25)
        modes = SlowDynamics().fit(pd.Series(np.maximum(weather - 0.4, 0) ** 2, days)).modes_
        assert modes.periods[0] == pytest.approx(365.25, rel=0.01)
        slowest.append(modes.timescales[~modes.steady].max(initial=0))
    assert np.median(slowest) == pytest.approx(2, rel=0.3)
    assert np.sum(np.array(slowest) < 4) >= 5  # as in 28 of 30 other records


def slowest_that_decays(model):
    return model.modes_.timescales[~model.modes_.steady][0]


@pytest.mark.filterwarnings("ignore:A lag of 1 leaves no pair")
@pytest.mark.parametrize("n_rows", [1, 5, 40, 100])
def test_a_brief_undated_run_does_not_keep_the_cycle_in(n_rows):
    runs = [(SYSTEM + SEASON)[rows] for rows in np.s_[:1500, 1500:2800, 2850 : 2850 + n_rows]]
    model = SlowDynamics().fit(runs)
    assert model.modes_.periods[model.modes_.steady][0] == pytest.approx(73.1, rel=0.01)
    assert 10 / 1.5 < slowest_that_decays(model) < 10 * 1.5
    assert np.abs(np.vstack(model.anomalies(runs))).max() < 1.5 * np.abs(SYSTEM).max()


def test_a_gauge_whose_steps_move_with_a_trend_gives_no_slow_mode_and_no_sets():
    n_right = 0
    for seed in range(10):
        system = red(seed, 5000, 10)
        model = SlowDynamics().fit(np.round(system / system.std() + np.linspace(0, 7, 5000)))
        n_right += model.n_sets_ == 1 and 10 / 1.5 < slowest_that_decays(model) < 10 * 1.5
    assert n_right >= 9


def test_a_mode_that_shows_only_in_the_size_of_the_noise_is_listed_beside_a_trend():
    n_right = 0
    for seed in range(10):
        sizes, rng = red(seed, 10_000, 20), np.random.default_rng([seed, 1])
        X = rng.normal(np.linspace(0, 5, 10_000), np.exp(sizes / sizes.std() / 2))
        n_right += 20 / 1.5 < slowest_that_decays(SlowDynamics().fit(X)) < 20 * 1.5
    assert n_right >= 9


@pytest.mark.parametrize("n_days", [620, 850])
def test_few_years_of_lopsided_seasons_show_the_year(n_days):
    angles = 2 * np.pi * np.arange(n_days) / 365.25
    seasons, days = (
        3 * np.cos(angles) + 1.5 * np.cos(2 * angles),
        pd.date_range("2000", periods=n_days),
    )
    n_found = 0
    for seed in range(20):
        weather = red(seed, n_days, 2)
        forcing = forcing_in(pd.Series(weather / weather.std() + seasons, days))
        n_found += (
            forcing is not None
            and np.allclose(1 / forcing.lines.fundamentals[:1], 365.25, 1e-3)
            and len(forcing.lines) > 1
        )
    assert n_found >= 18


def test_the_seasons_of_a_days_harmonics_are_taken_out():
    hours = np.arange(3 * 8766)
    year, day = np.cos(2 * np.pi * hours / 8766), 2 * np.pi * hours / 24
    load = 3 * year + 4 * np.sin(day) + (2 + 0.2 * year) * np.sin(2 * day)
    weather = red(0, len(hours), 5)
    X = pd.Series(
        load + weather / weather.std(), pd.date_range("2000", periods=len(hours), freq="h")
    )
    frequencies = forcing_in(X).lines.frequencies
    for sign in (-1, 1):
        assert np.abs(frequencies - 1 / 12 - sign / 8766).min() < 0.5 / len(hours)


def test_a_cycle_is_not_printed_onto_brief_runs_that_lack_it():
    runs = [SYSTEM + SEASON, *np.split(records.relaxation(1, 600, [10, 3]), 15)]
    assert forcing_in(runs) is None
    with pytest.raises(ValueError, match="does not show it"):
        SlowDynamics(forcing=[73.1]).fit(runs)


@pytest.mark.filterwarnings("ignore:.*leaves no pair")
def test_the_cycles_are_sought_in_the_run_with_the_most_rows_that_count():
    runs = [np.zeros((4000, 2)), SYSTEM + SEASON]
    model = SlowDynamics().fit(runs, sample_weight=[np.zeros(4000), np.ones(len(TIME))])
    assert model.modes_.periods[model.modes_.steady][0] == pytest.approx(73.1, rel=0.01)


def test_a_trend_in_mere_noise_leaves_no_column_to_transform_to():
    X = np.random.default_rng(0).normal(np.linspace(0, 8, 1000))
    assert SlowDynamics().fit(X).transform(X).shape == (1000, 0)
