import dataclasses
import pickle
from functools import cache

import numpy as np
import pytest
import records
from deeptime.markov.msm import MaximumLikelihoodMSM
from numpy.testing import assert_allclose

from sklearn_eto import EntropicTransferOperator, lagged_pairs
from sklearn_eto.baselines import DiffusionMap, KernelEDMD, NormalizedGaussianOperator, UlamOperator
from sklearn_eto.kinetics import implied_timescales, slow_modes

# Many of these records are chosen to be hard on the chain, and its fit rightly says so.
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn_eto.exceptions.BlurWarning",
    "ignore::sklearn_eto.exceptions.ResolutionWarning",
    "ignore::sklearn_eto.exceptions.StationarityWarning",
)


def modes_of(X, y=None, **parameters):
    operator = EntropicTransferOperator(lag=1 if y is None else None, **parameters)
    return slow_modes(operator.fit(X, y), X, y)


def white_noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


@cache
def relaxing():
    X = records.relaxation(0, 1500)
    return EntropicTransferOperator(lag=1).fit(X), X


@pytest.mark.parametrize(
    ("record", "exact"),
    [
        (lambda seed: records.ten_features(seed, 1500), 20),
        (lambda seed: records.double_well(seed, 1500, n_noisy=7), 41.3),
        (lambda seed: records.two_states(seed, 1500, n_features=50)[0], 32.8),
        (lambda seed: records.seeded_runs(seed, 400), 17.7),
    ],
    ids=["ten features", "noisy double well", "fifty features", "seeded runs"],
)
def test_slowest_timescale_is_the_systems(record, exact):
    results = [modes_of(record(seed)) for seed in range(8)]
    assert np.median([modes.timescales[0] for modes in results]) == pytest.approx(exact, rel=0.2)
    lows, highs = np.transpose([modes.timescale_intervals[0] for modes in results])
    assert np.sum((lows < exact) & (exact < highs)) >= 6
    assert np.median(highs / lows) < 3.5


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


def test_equal_timescales_stay_real_and_finite():
    operator = EntropicTransferOperator(lag=1).fit(records.relaxation(0, 500, (10, 10, 10)))
    results = [
        slow_modes(operator, records.relaxation(seed, 3000, (10, 10, 10))) for seed in range(40)
    ]
    assert np.all(np.abs(np.log([modes.timescales[:3] for modes in results]) - np.log(10)) < 0.5)
    assert np.mean([np.isinf(modes.periods[:3]).all() for modes in results]) >= 0.9


def test_half_a_pair_is_not_taken_for_a_real_mode():
    modes = modes_of(records.noisy_rotation(0, 1000), n_components=3)
    assert_allclose(modes.periods, [records.PERIOD, records.PERIOD / 2], rtol=0.1)


def test_discrete_pairs_give_the_markov_models_eigenvalues():
    X = records.four_states(0, 1500)
    msm = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(X[:, 0].astype(int))
    modes = modes_of(*lagged_pairs(X, 1))
    assert_allclose(modes.eigenvalues, msm.eigenvalues()[1:], atol=1e-6)


def test_epsilon_hardly_matters():
    operator, X = relaxing()
    others = [modes_of(X, epsilon=factor * operator.epsilon_) for factor in (1 / 4, 4)]
    expected = slow_modes(operator, X).timescales[0]
    assert_allclose([modes.timescales[0] for modes in others], expected, rtol=0.1)


@pytest.mark.parametrize(
    ("shape", "parameters"),
    [((300, 1), {}), ((300, 10), {}), ((200, 300), {}), ((400,), {"delays": 10})],
)
def test_white_noise_has_no_modes(shape, parameters):
    results = [modes_of(white_noise(seed, *shape), **parameters) for seed in range(10)]
    assert sum(map(len, results)) == 0
    assert "cannot be told from noise" in repr(results[0])


def test_unrelated_pairs_have_no_modes():
    assert not any(len(modes_of(*white_noise(seed, 2, 300, 10))) for seed in range(10))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("n_pairs", [2, 5, 20])
def test_a_few_pairs_have_no_modes(n_pairs):
    for seed in range(10):
        X = white_noise(seed, 100, 2)
        modes = slow_modes(EntropicTransferOperator(lag=100 - n_pairs).fit(X), X)
        assert modes.timescale_intervals.shape == (0, 2)
        assert modes.to_frame().empty


@pytest.mark.parametrize("crossing", [60, 300, 540, None])
def test_a_mode_crossed_once_or_never_gets_a_note_and_no_number(crossing):
    X = 0.25 * white_noise(0, 600, 2)
    X[crossing or 300 :, 0] += 2
    modes = modes_of(X if crossing else [X[:300], X[300:]], epsilon=0.5)
    assert modes.timescales[0] == np.inf
    assert 1 < modes.timescale_intervals[0, 0] < 600
    assert "once or never" in modes.notes[0]


def test_a_mode_on_a_sliver_of_the_weight_is_left_out():
    X = records.relaxation(0, 1500, (5,))
    X[700:705] = 7 + 0.1 * X[700:705]
    modes = modes_of(X, epsilon=1.0)
    assert modes.n_localized == 1
    assert modes.timescales[0] == pytest.approx(5, rel=0.25)


def test_notes_name_aliases_and_blur_and_are_empty_otherwise():
    assert "alias" in modes_of(records.autoregression(-0.9, white_noise(0, 800))[:, None]).notes[0]
    assert "blur" in modes_of(records.ten_features(0, 1500)).notes[0]
    assert modes_of(records.relaxation(0, 1500, (5,))).notes[0] == ""


def test_the_fundamental_of_an_undamped_signal_comes_first():
    for seed in range(3):
        modes = modes_of(records.one_signal(seed, 600), delays=10)
        assert modes.periods[0] == pytest.approx(records.PERIOD, rel=0.005)


def test_a_precise_mode_outranks_those_that_a_transient_leaves_undetermined():
    for seed in (0, 1, 41):
        modes = modes_of(records.damped_oscillation(seed))
        assert_allclose([modes.timescales[0], modes.periods[0]], [100, records.PERIOD], rtol=0.01)


@pytest.mark.parametrize(
    "baseline", [UlamOperator, KernelEDMD, NormalizedGaussianOperator, DiffusionMap]
)
def test_baselines_give_the_same_timescale_and_invent_none(baseline):
    X, noise = records.relaxation(0, 600, (8, 2)), white_noise(0, 600, 5)
    found = slow_modes(baseline(lag=1).fit(X), X).timescales[0]
    assert found == pytest.approx(modes_of(X).timescales[0], rel=0.15)
    assert len(slow_modes(baseline(lag=1).fit(noise), noise)) == 0


def test_result_scales_with_dt_and_confidence():
    plain, scaled = slow_modes(*relaxing()), slow_modes(*relaxing(), dt=2.5, confidence=0.5)
    assert_allclose(scaled.timescales, 2.5 * plain.timescales)
    assert_allclose(plain.timescales, -1 / np.log(np.abs(plain.eigenvalues)))
    assert np.all(
        np.diff(scaled.timescale_intervals) < 2.5 * np.diff(plain.timescale_intervals) / 2
    )


def test_result_is_frozen_and_prints_as_a_table():
    modes = slow_modes(*relaxing())
    with pytest.raises(dataclasses.FrozenInstanceError):
        modes.notes = ()
    with pytest.raises(ValueError, match="read-only"):
        modes.timescales[0] = 1
    assert f"{modes.timescales[0]:.3g} (" in repr(modes).splitlines()[2]
    assert modes._repr_html_().count("<tr>") == 1 + len(modes)
    assert_allclose(modes.to_frame()["timescale_low"], modes.timescale_intervals[:, 0])
    assert repr(pickle.loads(pickle.dumps(modes))) == repr(modes)


def test_implied_timescales_agree_with_slow_modes_at_the_fitted_lag():
    result, modes = implied_timescales(*relaxing(), [4, 1, 2], dt=3), slow_modes(*relaxing(), dt=3)
    assert result.lags.tolist() == [1, 2, 4]
    assert_allclose(result.timescales[0], modes.timescales)
    assert_allclose(result.intervals[0], modes.timescale_intervals)


def test_implied_timescales_are_level_through_measurement_noise():
    operator = EntropicTransferOperator(lag=1).fit(records.noisy_relaxation(0, 1000))
    result = implied_timescales(operator, records.noisy_relaxation(1, 30_000), [1, 2, 5, 10, 20])
    assert_allclose(result.timescales[:, 0], 20, rtol=0.15)
    assert result.suggested_lag == 1


def test_a_hidden_variable_delays_the_suggested_lag():
    X = records.relaxation(0, 40_000, (40, 4)).sum(axis=1, keepdims=True)
    operator = EntropicTransferOperator(lag=1).fit(X[:1000])
    result = implied_timescales(operator, X, [1, 2, 4, 8, 16, 32, 64, 2000])
    assert result.timescales[0, 0] < 0.6 * result.timescales[-2, 0]
    assert result.suggested_lag >= 16
    assert implied_timescales(operator, X, [1, 2, 4, 8]).suggested_lag is None


def test_implied_timescales_of_white_noise_are_empty():
    X = white_noise(0, 300, 2)
    result = implied_timescales(EntropicTransferOperator(lag=1).fit(X), X, [1, 2])
    assert result.timescales.shape == (2, 0)
    assert result.suggested_lag is None
    assert "No mode" in repr(result)
