"""The lag, the delays and the unit of time that ``SlowDynamics`` takes from a record."""

import warnings

import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sklearn_eto import EntropicTransferOperator, SlowDynamics, lagged_pairs
from sklearn_eto.exceptions import StationarityWarning


def causes(model):
    return {note.cause for note in model.notes_}


def two_decays_in_one_signal():
    """Timescales 40 and 4 with equal variance. One row of their sum is not a whole state."""
    return records.relaxation(0, 20_000, [40, 4]).sum(axis=1)


@pytest.mark.parametrize(
    ("record", "exact"),
    [
        (records.relaxation, 20),
        (records.crowded, 20),
        (records.noisy_relaxation, 20),
        (records.curved_double_well, 41.3),
    ],
)
def test_a_whole_state_needs_no_long_lag_and_no_delays(record, exact):
    models = [SlowDynamics().fit(record(seed)) for seed in range(5)]
    low, high = np.transpose([model.modes_.timescale_intervals[0] for model in models])
    # One interval in twenty should miss.
    assert np.sum((low < exact) & (exact < high)) >= 4
    assert np.median(high / low) < 3
    for model in models:
        assert model.lag_ <= exact / 4
        assert model.delays_ is None
        assert np.isinf(model.modes_.periods[0])


def test_a_short_crowd_needs_no_long_lag_and_no_delays():
    """Its 69 timescales leave wide intervals, which vary too much to judge on a few seeds."""
    models = [SlowDynamics().fit(records.red_indices(seed)) for seed in range(20)]
    low, high = np.transpose([model.modes_.timescale_intervals[0] for model in models])
    assert np.sum((low < 8) & (high > 8)) >= 18
    assert np.median(high / low) < 4
    assert np.median([abs(np.log(model.modes_.timescales[0] / 8)) for model in models]) < 0.15
    assert all(model.lag_ <= 2 and model.delays_ is None for model in models)
    assert sum(np.isfinite(model.modes_.periods[0]) for model in models) <= 1


def test_a_hidden_fast_part_gets_a_longer_lag():
    # The autocorrelation gives the timescale 7.7 at lag 1, and 25 at lag 40.
    model = SlowDynamics().fit(two_decays_in_one_signal())
    assert model.lag_ > 4
    assert model.modes_.timescales[0] > 40 / 2


def test_a_given_lag_that_is_too_short_is_kept_with_a_note():
    model = SlowDynamics(lag=1).fit(two_decays_in_one_signal())
    assert model.lag_ == 1
    assert any("level" in note for note in model.notes_)


def test_the_lag_aliases_no_cycle():
    slow_with_memory = records.relaxation(0, 6000, [60, 4]).sum(axis=1)
    model = SlowDynamics().fit(np.c_[slow_with_memory, records.damped_spiral(1, 6000)])
    assert model.lag_ < records.PERIOD / 2
    assert np.isclose(model.modes_.periods, records.PERIOD, rtol=0.05).any()


def test_the_lag_steps_over_rows_that_are_always_missing():
    X = records.double_well(0)
    X[1::2] = np.nan
    model = SlowDynamics().fit(X)
    low, high = model.modes_.timescale_intervals[0]
    assert model.lag_ % 2 == 0
    assert low < 41.3 < high


@pytest.mark.parametrize(
    ("record", "lag", "exact"),
    [(records.crowded, 10, 20), (records.barely_longer_than_the_lag, 50, 499.5)],
)
def test_a_long_lag_does_not_inflate_the_timescale(record, lag, exact):
    model = SlowDynamics(lag=lag).fit(record(0))
    assert model.lag_ == model.modes_.lag_time == lag
    assert model.modes_.timescales[0] == pytest.approx(exact, rel=0.25)


def test_a_cycle_is_measured_at_a_given_lag_of_nearly_half_its_period():
    modes = SlowDynamics(lag=10).fit(records.damped_spiral(0)).modes_
    assert abs(modes.eigenvalues[0]) == pytest.approx(np.exp(-10 / 20), abs=0.1)
    assert modes.periods[0] == pytest.approx(records.PERIOD, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("record", "periods", "tolerance"),
    [
        (records.one_signal, [records.PERIOD], 0.002),
        (records.standing_wave, [17], 0.002),
        (records.damped_cycle, [48], 0.25),
    ],
)
def test_delays_show_the_cycles_that_rows_hide(record, periods, tolerance, seed):
    model = SlowDynamics(forcing=None).fit(record(seed))
    assert "delays_chosen" in causes(model)
    assert model.delays_ is not None
    assert_allclose(model.modes_.periods[: len(periods)], periods, rtol=tolerance)


def wandering(seed, jitter=0.1, n=1200):
    """A sine whose phase diffuses. Its timescale is 2 / jitter²."""
    steps = np.random.default_rng([seed, 1]).normal(2 * np.pi / records.PERIOD, jitter, n)
    return np.sin(steps.cumsum())


@pytest.mark.parametrize(
    "gauge",
    [
        lambda x, rng: rng.normal(x, 0.3),
        lambda x, rng: np.where(rng.random(len(x)) < 0.3, np.nan, rng.normal(x, 0.3)),
        lambda x, rng: rng.normal(np.tanh(3 * x), 0.2),
    ],
    ids=["plain", "through gaps", "square"],
)
def test_a_wandering_cycle_is_one_mode_and_no_forcing(gauge):
    signals = (gauge(wandering(seed), np.random.default_rng(seed)) for seed in range(6))
    all_modes = [SlowDynamics().fit(signal).modes_ for signal in signals]
    assert not any(modes.steady.any() for modes in all_modes)
    counts = [np.sum(np.abs(modes.periods / records.PERIOD - 1) < 0.1) for modes in all_modes]
    assert counts.count(1) >= 5
    assert max(counts) == 1


def test_a_damped_cycle_in_a_short_field_does_not_depend_on_the_landmarks():
    n_found = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        parts = np.c_[
            2 * records.damped_spiral(seed, 400),
            records.relaxation(seed + 10, 400, [14, 8, 6, 4, 3, 3, 2, 2]),
        ]
        field = parts @ rng.normal(size=(10, 150)) + rng.normal(size=(400, 150))
        models = (SlowDynamics(random_state=k).fit(field) for k in (0, 1))
        one, other = (own.modes_.periods[own.explained_variance_ratio_.argmax()] for own in models)
        assert one == pytest.approx(other, rel=0.02)
        n_found += abs(one / records.PERIOD - 1) < 0.1
    assert n_found == 6


def test_a_large_mode_is_listed_behind_faint_slower_ones():
    X = records.relaxation(0, 5000, [5] + 12 * [40]) * ([7] + 12 * [1])
    model, few = SlowDynamics().fit(X), SlowDynamics(n_modes=3).fit(X)
    assert len(model.modes_) == 9
    assert model.explained_variance_ratio_[-1] == pytest.approx(49 / 61, abs=0.06)
    assert_allclose(few.modes_.timescales, model.modes_.timescales[:3])
    assert few.transform(X[:5]).shape == (5, 3)
    with pytest.raises(ValueError, match="n_modes must be 'auto' or an integer"):
        SlowDynamics(n_modes=0).fit(X)


@pytest.mark.parametrize(
    "record",
    [records.brief_openings, records.overlapping_levels, records.clockwork, records.damped_spiral],
)
def test_no_delays_for_levels_or_for_a_cycle_in_plain_sight(record):
    assert SlowDynamics().fit(record(0, 3000)).delays_ is None


@pytest.mark.parametrize(("delays", "kept", "reach"), [(6, 6, 5), ([0, 2, 7], (0, 2, 7), 7)])
def test_given_delays_leave_the_first_rows_without_a_state(delays, kept, reach):
    X = records.standing_wave(0)
    model = SlowDynamics(delays=delays).fit(X)
    assert model.delays_ == kept
    assert model.modes_.periods[0] == pytest.approx(17, rel=0.002)
    has_none = np.arange(len(X)) < reach
    assert_allclose(model.labels_ < 0, has_none)
    assert_allclose(np.isnan(model.transform(X)[:, 0]), has_none)
    assert_allclose(model.equilibrium_weights_ == 0, has_none)


def test_delays_can_be_turned_off():
    model = SlowDynamics(delays=None).fit(records.damped_cycle(0))
    assert model.delays_ is None
    assert np.isinf(model.modes_.periods[0])


@pytest.fixture(scope="module")
def well():
    X = records.double_well(0, 2000)
    return X, SlowDynamics(lag=2).fit(X)


@pytest.mark.parametrize(
    ("index", "dt", "step", "unit"),
    [
        (None, 0.5, 0.5, ""),
        (0.002 * np.arange(2000), None, 0.002, ""),
        (pd.date_range("2000", periods=2000, freq="6h"), None, 6, "hours"),
        (pd.date_range("2000", periods=2000, freq="6h"), 0.25, 0.25, ""),
        (pd.date_range("1850", periods=2000, freq="MS"), None, 1, "months"),
    ],
)
def test_every_time_is_in_the_unit_of_the_step(well, index, dt, step, unit):
    X, in_rows = well
    model = SlowDynamics(lag=2, dt=dt).fit(pd.DataFrame(X, index))
    assert (model.dt_, model.time_unit_, model.lag_) == (pytest.approx(step), unit, 2)
    for result, name in [
        ("modes_", "timescales"),
        ("modes_", "timescale_intervals"),
        ("sets_", "passage_times"),
        ("implied_timescales_", "timescales"),
        ("chapman_kolmogorov_", "times"),
    ]:
        own, plain = (getattr(getattr(each, result), name) for each in (model, in_rows))
        assert_allclose(own, step * plain, err_msg=name)


def test_winters_alone_are_not_joined_across_the_summers():
    field = records.monthly_field(0, 3000)
    model = SlowDynamics().fit(field[field.time.dt.month.isin([12, 1, 2])])
    assert model.time_unit_ == "months"
    assert model.modes_.periods[0] == pytest.approx(45, rel=0.1)


def test_pairs_give_all_that_needs_no_trajectory():
    X, Y = lagged_pairs(records.double_well(0, 8000), 5)
    order = np.random.default_rng(0).permutation(len(X))
    model = SlowDynamics(dt=5).fit(X[order], Y[order])
    assert (model.lag_, model.delays_, model.n_sets_) == (1, None, 2)
    assert model.implied_timescales_ is model.chapman_kolmogorov_ is None
    assert model.modes_.timescales[0] == pytest.approx(41.3, rel=0.25)
    assert model.sets_.passage_times[0, 1] == pytest.approx(86, rel=0.3)
    assert model.labels_.shape == model.equilibrium_weights_.shape == (len(X),)


def test_an_operator_brings_its_own_lag_and_delays():
    operator = EntropicTransferOperator(lag=2, delays=5)
    model = SlowDynamics(operator=operator).fit(records.one_signal(0, 500))
    assert (model.lag_, model.delays_) == (2, 5)
    assert model.modes_.periods[0] == pytest.approx(records.PERIOD, rel=0.01)


def test_stacked_runs_are_warned_of_and_noted():
    runs = [records.relaxation(seed, 50, [200]) for seed in range(60)]
    with pytest.warns(StationarityWarning, match="every 50 rows"):
        model = SlowDynamics().fit(np.vstack(runs))
    assert "seams" in causes(model)


@pytest.mark.parametrize("period", [7, 12])
def test_a_standing_cycle_is_found_beside_slower_looking_features(period):
    noise = np.random.default_rng(1).normal(size=600)
    season = 4 * np.cos(2 * np.pi * np.arange(600) / period) + 0.3 * noise
    model = SlowDynamics().fit(np.c_[season, records.relaxation(0, 600, [15, 8, 8])])
    assert model.modes_.periods[0] == pytest.approx(period, rel=0.01)
    assert model.explained_variance_ratio_[0] == pytest.approx(8 / 11, abs=0.1)


@pytest.mark.parametrize("period", [4, 4.5])
@pytest.mark.parametrize("seed", range(3))
def test_a_damped_cycle_of_about_four_rows_is_found_among_mixed_features(period, seed):
    rng, kept = np.random.default_rng(seed + 20), np.exp(-1 / 20)
    denominator = [1, -2 * kept * np.cos(2 * np.pi / period), kept**2]
    cycle = lfilter([0.4], denominator, rng.normal(size=2000))
    X = np.c_[cycle, records.relaxation(seed, 2000, 6 * [4.5])] @ rng.normal(size=(7, 7))
    modes = SlowDynamics().fit(X).modes_
    found = np.abs(modes.periods - period).argmin()
    assert modes.periods[found] == pytest.approx(period, rel=0.03)
    assert 20 / 1.5 < modes.timescales[found] < 20 * 1.5


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
def test_a_mode_that_hardly_decays_is_not_lost_among_its_own_functions():
    for seed in range(12):
        steps = 0.1 * np.random.default_rng(seed).normal(size=(5, 120))
        prices = np.array([[20], [40], [60], [90], [400]]) * np.exp(steps.cumsum(axis=1))
        model = SlowDynamics(forcing=None, glitches="keep").fit(list(prices[..., None]))
        assert model.explained_variance_ratio_.sum() > 0.8


def test_a_chosen_lag_may_outlast_the_stretches_of_the_pilot():
    signal = records.relaxation(0, 1_000_000, [3000, 150]).sum(axis=1)
    model = SlowDynamics().fit(signal)
    assert model.operator_.lag == model.lag_ >= 512
    assert 3000 / 1.5 < model.modes_.timescales[0] < 3000 * 1.5
    skill = model.forecast_skill(signal[:100_000], 1).to_frame().iloc[0]
    assert skill["forecast"] < skill["persistence"]


def test_a_lopsided_limit_cycle_keeps_its_timescale():
    found = []
    for seed in range(4):
        phase = np.random.default_rng(seed).normal(0.9, np.sqrt(2 / 15), 5000).cumsum()
        orbit = 2 * np.exp(1j * phase) + 0.4 * np.exp(2j * phase)
        found.append(SlowDynamics().fit(np.c_[orbit.real, orbit.imag]).modes_.timescales[0])
    assert np.mean(found) == pytest.approx(15, rel=0.07)


def test_the_pulse_that_keeps_its_phase_longest_is_the_parent_of_larger_harmonics():
    n_right = 0
    for seed in range(5):
        rng = np.random.default_rng(seed)
        phase = np.cumsum(2 * np.pi / 30 + 0.07 * rng.normal(size=12_000))
        harmonics = np.exp(1j * phase[:, None] * [1, 2, 3]) * [1, 2, 1.5]
        modes = SlowDynamics().fit(rng.normal(harmonics.view(float), 0.1)).modes_
        is_named = all(f"harmonic of mode 0, at {k + 1} times" in modes.notes[k] for k in (1, 2))
        n_right += is_named and np.allclose(modes.periods[:3], [30, 15, 10], rtol=0.03)
    assert n_right >= 4


def test_a_random_walk_leads_the_faint_functions_of_it():
    walks = np.random.default_rng(0).normal(size=(8, 1000)).cumsum(axis=1)
    with warnings.catch_warnings(action="ignore", category=StationarityWarning):
        models = [SlowDynamics(forcing=None).fit(walk) for walk in walks]
    largest = [(model, model.explained_variance_ratio_.argmax()) for model in models]
    places = [place for model, place in largest if np.isinf(model.modes_.timescales[place])]
    assert len(places) >= 3
    assert not any(places)
