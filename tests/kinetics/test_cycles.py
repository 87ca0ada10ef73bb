"""The periods of modes that turn, their ranking, and no cycle where there is none."""

import re

import numpy as np
import pytest
import records
from analyses import HARD_ON_THE_CHAIN, LANDMARKS, holds, modes_of
from numpy.testing import assert_allclose

pytestmark = HARD_ON_THE_CHAIN


@pytest.mark.parametrize(
    ("record", "exact"), [(records.noisy_rotation, 50), (records.damped_spiral, 20)]
)
def test_cycles_come_once_with_their_period(record, exact):
    results = [modes_of(record(seed, 1000)) for seed in range(5)]
    assert np.median([modes.timescales[0] for modes in results]) == pytest.approx(exact, rel=0.15)
    lows, highs = np.transpose([modes.period_intervals[0] for modes in results])
    assert np.sum((lows < records.PERIOD) & (highs > records.PERIOD)) >= 4
    assert np.all(highs / lows < 1.2)
    assert all((modes.eigenvalues.imag >= 0).all() for modes in results)


def test_half_a_pair_is_not_taken_for_a_real_mode():
    modes = modes_of(records.noisy_rotation(0, 1000), n_components=3)
    assert_allclose(modes.periods, [records.PERIOD, records.PERIOD / 2], rtol=0.1)


def test_the_fundamental_of_an_undamped_signal_comes_first():
    for seed in range(3):
        modes = modes_of(records.one_signal(seed, 600), delays=10)
        assert modes.periods[0] == pytest.approx(records.PERIOD, rel=0.005)


def test_a_precise_mode_outranks_those_that_a_transient_leaves_undetermined():
    for seed in range(6):
        modes = modes_of(records.damped_oscillation(seed))
        assert_allclose([modes.timescales[0], modes.periods[0]], [100, records.PERIOD], rtol=0.01)


@pytest.mark.parametrize("delays", [6, 12, 24])
def test_delays_show_a_damped_cycle(delays):
    results = [modes_of(records.damped_cycle(s), delays=delays, **LANDMARKS) for s in range(5)]
    assert sum(np.any(np.abs(modes.periods / 48 - 1) < 0.25) for modes in results) >= 4


@pytest.mark.parametrize("delays", [6, 24])
def test_delays_make_no_cycle_of_red_noise(delays):
    for seed in range(3):
        modes = modes_of(records.relaxation(seed, 840, [12]), delays=delays, **LANDMARKS)
        assert np.isinf(modes.periods).all()
        assert modes.timescales[0] == pytest.approx(12, rel=0.5)  # three standard errors


@pytest.mark.parametrize("lag", [1, 2])
@pytest.mark.parametrize("n_rows", [60, 150])
def test_both_waves_lead_the_table(n_rows, lag):
    modes = modes_of(records.two_waves(n_rows), lag=lag)
    assert_allclose(modes.periods[:2], [9.3, 4.1], rtol=1e-3)
    assert np.isinf(modes.timescales[:2]).all()


@pytest.mark.parametrize("heights", [(1, 2), (2, 1)])
def test_modes_that_do_not_decay_are_ranked_by_their_variance(heights):
    periods = np.array([9.3, 4.1])
    waves = heights * np.exp(2j * np.pi * np.arange(200)[:, None] / periods)
    found = modes_of(waves.view(float)).periods[:2]
    assert_allclose(found, periods[np.argsort(heights)[::-1]], rtol=1e-3)


def test_a_harmonic_names_its_parent():
    modes = modes_of(records.settled_wake(600), n_components=8)
    assert_allclose(modes.periods[:4], 55.85 / np.arange(1, 5), rtol=1e-3)
    assert "harmonic" not in modes.notes[0]
    for order in (2, 3, 4):
        assert f"harmonic of mode 0, at {order} times" in modes.notes[order - 1]


@pytest.mark.parametrize(("sign", "word"), [(1, "plus"), (-1, "minus")])
def test_a_combination_names_its_parents(sign, word):
    frequencies = np.array([1 / 7.3, 1 / 23.7, 1 / 7.3 + sign / 23.7])
    waves = [1, 0.7, 0.2] * np.exp(2j * np.pi * np.arange(400)[:, None] * frequencies)
    modes = modes_of(waves.view(float), n_components=6)
    assert_allclose(modes.periods[:3], 1 / frequencies, rtol=1e-3)
    assert f"1 × mode 0 {word} 1 × mode 1" in modes.notes[2]
    assert not any("combination" in note or "harmonic" in note for note in modes.notes[:2])


def test_a_limit_cycle_has_no_periods_but_its_harmonics():
    modes = modes_of(records.settled_wake(), n_components=10)
    orders = 55.85 / modes.periods
    assert_allclose(orders, orders.round(), atol=0.02)


def modes_of_winters(seed, lag=1):
    field = records.monthly_field(seed)
    return modes_of(field[field.time.dt.month.isin([12, 1, 2])], lag=lag, missing="skip")


@pytest.mark.parametrize("lag", [1, 12])
def test_winters_alone_show_the_cycle(lag):
    results = [modes_of_winters(seed, lag) for seed in range(5)]
    assert all(np.isfinite(modes.timescales).all() for modes in results)
    assert sum(holds(modes.timescale_intervals[0], 30) for modes in results) >= 4
    assert sum(holds(modes.period_intervals[0], 45) for modes in results) >= 4


def test_winters_alone_give_no_mode_that_never_decays():
    for seed in range(20, 36):
        assert np.isfinite(modes_of_winters(seed).timescales).all()


@pytest.mark.parametrize("lag", [15, 20])
def test_an_alias_is_named_with_its_true_period(lag):
    note = modes_of(records.damped_spiral(0), lag=lag, **LANDMARKS).notes[0]
    period = re.search(r"The period is an alias: .* it is ([\d.]+) rows", note)[1]
    assert float(period) == pytest.approx(records.PERIOD, rel=0.05)
