import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import records
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler
from statsmodels.datasets import co2, elnino, sunspots

from sklearn_eto import EntropicTransferOperator, epsilon_path, lagged_pairs
from sklearn_eto._checks.evidence import Evidence
from sklearn_eto._checks.stationarity import stationarity
from sklearn_eto._record import Pairing
from sklearn_eto._solver.geometry.costs import Euclidean
from sklearn_eto.datasets import make_torus_shift
from sklearn_eto.exceptions import StationarityWarning
from sklearn_eto.preprocessing import SlowFeatures

FRAMES = records.two_states(0, 600)[0]
ROWS = np.arange(600.0)


def said(X, y=None, weights=None, **parameters):
    """What a fit would say about stationarity, without the cost of the fit."""
    eto = EntropicTransferOperator(**{"lag": 1 if y is None else None} | parameters)
    return "".join(map(str, stationarity(eto._evidence(eto._fit_geometry(X, y, weights)))))


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


def growth_from_rest(n=3000):
    """A Stuart-Landau oscillator and its mean-field mode. It saturates near row 800."""
    z = np.exp(2j * np.pi * np.arange(n) / 56) / np.sqrt(1 + 1e9 * np.exp(-0.026 * np.arange(n)))
    return np.c_[z.real, z.imag, abs(z) ** 2]


def stacked_runs(seed):
    """Sixty runs of 100 rows between two states with the timescale 250, in one array."""
    rng, matrix = np.random.default_rng(seed), [[0.998, 0.002], [0.002, 0.998]]
    runs = [records.markov_chain(matrix, 100, rng, start) for start in rng.integers(2, size=60)]
    return 3 * np.concatenate(runs)[:, None] + rng.normal(0, 0.4, (6000, 2))


def equilibrium_runs(seed, n_runs=300):
    return list(np.stack(np.split(records.relaxation(seed, 100 * n_runs), n_runs))[:, :6])


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_fit_and_path_warn_once_and_at_the_caller():
    frames = np.c_[FRAMES, ROWS][:200]
    eto = EntropicTransferOperator(1, lag=1)
    for call in (eto.fit, lambda X: epsilon_path(eto, X, epsilons=[100])):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", StationarityWarning)
            call(frames)
        assert [(w.category, w.filename) for w in caught] == [(StationarityWarning, __file__)]


@pytest.mark.parametrize(
    "clock",
    [ROWS, 1.7e9 + 60 * ROWS, -0.002 * ROWS, np.cumsum(np.abs(noise(0, 600))), ROWS % 50],
    ids=["steps", "epoch", "countdown", "uneven", "restarting"],
)
@pytest.mark.parametrize("preprocessor", [None, StandardScaler(), PCA(), SlowFeatures()], ids=repr)
def test_a_clock_is_named(clock, preprocessor):
    frames = np.insert(FRAMES, 1, clock, axis=1)
    assert "column 1 keeps counting" in said(frames, preprocessor=preprocessor)


def test_a_clock_in_every_form_of_record():
    frame = pd.DataFrame({"x": FRAMES[:, 0], "step": ROWS})
    assert "column 1 ('step') keeps" in said(frame)
    assert "column 1 keeps" in said(*lagged_pairs(frame, 5))
    assert "column 3 keeps" in said([np.c_[run, range(6)] for run in equilibrium_runs(0, 50)])
    assert "column 900 keeps" in said(np.c_[noise(0, 600, 900), ROWS])


def test_a_clock_is_named_through_delays_and_masked_columns():
    frame = pd.DataFrame({"land": np.nan, "x": FRAMES[:, 0], "step": ROWS})
    assert "column 2 ('step') keeps" in said(frame, delays=3, missing="skip")


@pytest.mark.parametrize("name", ["year", "month"])
def test_a_calendar_column_that_seldom_ticks(name):
    dates = pd.date_range("2000-01-01", periods=600, freq="3D")
    assert f"({name!r}) keeps" in said(
        pd.DataFrame({"x": FRAMES[:, 0], name: getattr(dates, name)})
    )


def test_a_temperature_named_like_time():
    assert not said(pd.DataFrame({"x": FRAMES[:, 0], "T": records.relaxation(0, 600)[:, 0]}))


def test_a_clock_that_the_distances_never_see():
    frames = np.c_[FRAMES, ROWS]
    assert not said(frames, preprocessor=make_column_transformer(("passthrough", [0, 1])))
    assert not said(frames, boxsize=[np.inf, np.inf, 23.7])


def test_trend_of_mauna_loa():
    assert "trend: column 0 ('co2')" in said(co2.load().data, missing="skip")


@pytest.mark.parametrize("shape", [lambda t: t, np.square, lambda t: np.exp(-3 * t)])
@pytest.mark.parametrize("n_runs", [1, 4])
def test_trend_beside_two_states(shape, n_runs):
    drift = np.outer(shape(ROWS / 600), [0, 2])
    runs = [records.two_states(seed, 600)[0] + drift for seed in range(n_runs)]
    assert "trend: column 1" in said(runs)
    assert "trend: column 1" in said(*lagged_pairs(runs[0], 2))


def test_trend_of_a_whole_field():
    assert "trend" in said(noise(0, 600, 400) + ROWS[:, None] / 300)


@pytest.mark.parametrize("n_rows", [200, 500, 3000])
@pytest.mark.parametrize("direction", [1, -1])
def test_transient(n_rows, direction):
    frames = records.damped_oscillation(0, n_rows) + 0.02 * noise(0, n_rows, 2)
    assert "transient: " in said(frames[::direction])


@pytest.mark.parametrize("n_rows", [1000, 3000, 20_000])
@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("n_features", [1, 3])
def test_growth_from_rest_that_saturates(n_rows, direction, n_features):
    assert "transient: " in said(growth_from_rest(n_rows)[::direction, :n_features])


@pytest.mark.parametrize("seed", range(5))
def test_growth_out_of_measurement_noise(seed):
    assert "transient: " in said(growth_from_rest() + 0.05 * noise(seed, 3000, 3))


def test_a_real_wake_is_a_transient_until_it_has_settled():
    path = Path(os.environ.get("SKLEARN_ETO_DATA", "")) / "pysindy" / "vonKarman_a.dat"
    if not path.exists():
        pytest.skip(f"real data: no {path}")
    coefficients = np.loadtxt(path)[:, 1:]
    assert "transient: " in said(coefficients)
    assert not said(coefficients[1500:])


@pytest.mark.parametrize(
    "options", [{}, {"lag": 5}, {"delays": 4}, {"lag": 4, "stride": 2}], ids=str
)
def test_stacked_runs(options):
    messages = [said(stacked_runs(seed), **options) for seed in range(20)]
    assert sum("afresh every 100 rows" in message for message in messages) >= 19


@pytest.mark.parametrize(
    ("n_runs", "length", "n_cut"), [(12, 300, 0), (12, 300, 37), (500, 8, 0), (400, 150, 0)]
)
def test_stacked_smooth_runs_whose_last_may_be_short(n_runs, length, n_cut):
    frames = np.vstack([records.relaxation(run, length, (50, 1)) for run in range(n_runs)])
    assert f"afresh every {length} rows" in said(frames[: len(frames) - n_cut])


def test_the_cure_for_seams_silences_the_warning():
    frames = 1.0 * (stacked_runs(0).mean(axis=1, keepdims=True) > 1.5)
    frames = np.r_[frames, frames[::-1]]  # as many crossings each way, so that counting is exact
    eto = EntropicTransferOperator(1, lag=1)
    with pytest.warns(StationarityWarning, match="Pass the runs as a list") as caught:
        eto.fit(frames)
    assert (caught[0].message.cause, caught[0].message.values) == ("seams", {"run_length": 100})
    runs = np.split(frames, range(100, len(frames), 100))
    switches = np.mean(np.diff(runs, axis=1) != 0)
    assert eto.fit(runs).timescales()[0] == pytest.approx(-1 / np.log(1 - 2 * switches), rel=0.01)


def test_a_switch_that_is_only_thrown_at_midnight_makes_no_seams():
    is_on = np.random.default_rng(0).integers(2, size=100).repeat(48)
    X = np.c_[records.relaxation(0, len(is_on), [20]), is_on]
    with warnings.catch_warnings(record=True, action="always") as caught:
        EntropicTransferOperator(lag=1).fit(X)
    assert "seams" not in [getattr(each.message, "cause", None) for each in caught]


def test_runs_that_are_parted_by_a_blank_row_have_no_seams():
    frames = stacked_runs(0)
    frames[99::100] = np.nan
    assert not said(frames, missing="skip")


def test_the_checks_need_no_operator():
    pairing = Pairing.of(1, 1, None, "raise")
    snapshots = pairing.pair_up(pairing.read_tables(np.c_[FRAMES, ROWS]), None, None)
    evidence = Evidence(snapshots, Euclidean(np.full(3, np.inf)), input_names=["x", "y", "n"])
    (warning,) = stationarity(evidence)
    assert (warning.cause, warning.values) == ("clock", {"column": 2})
    assert "column 2 ('n')" in warning.finding


@pytest.mark.parametrize("seed", range(3))
def test_seeded_runs(seed):
    runs = records.seeded_runs(seed, 400)
    for message in (
        said(runs),
        said(runs[::2] + runs[1::2]),
        said([np.sign(run) for run in runs]),
        said(*lagged_pairs(runs, 1)),
    ):
        assert "slow_modes and kinetics.set_kinetics" in message


@pytest.mark.parametrize("move", [lambda X: X + [3, 0], lambda X: X * [3, 1 / 3]])
def test_a_cloud_that_has_moved(move):
    X = np.random.default_rng(0).random((300, 2))
    assert "CoherentSetOperator" in said(X, move(X))
    assert "CoherentSetOperator" in said(list(np.stack([X, move(X)], axis=1)))


def test_stride_in_step_with_a_cycle():
    assert "stride" in said(np.sin(np.pi * ROWS / 6)[:, None] + 0.1 * noise(0, 600, 1), stride=12)


@pytest.mark.parametrize("n_rows", [2000, 60_000])
def test_weights_from_a_bias(n_rows):
    x = records.relaxation(0, n_rows, (10,))
    message = said(x, weights=np.exp(x[:, 0] ** 2 / 2 - 3 * ((x[:, 0] - 0.5) ** 2 - 1) ** 2))
    assert "neither the biased nor the unbiased" in message
    assert "pass bias=" in message
    assert "scaled" not in message


@pytest.mark.parametrize(
    "bias", [lambda x: 2.3 * (x > 0), lambda x: 12 * np.sin(2 * x)], ids=["by well", "few heavy"]
)
def test_weights_that_follow_the_state(bias):
    frames = records.double_well(0, 3000, n_noisy=2)
    assert "pass bias=" in said(frames, weights=np.exp(bias(frames[:, 0])))


def test_weights_that_bring_seeded_runs_to_equilibrium():
    runs = records.seeded_runs(0, 400)
    assert not said(runs, weights=[np.full(6, 1 if run[0] < 0 else 0.1) for run in runs])


def test_runs_at_different_levels_are_no_trend():
    assert not said([noise(run, 60, 2) + 100 * run for run in range(8)])


def test_trend_across_the_pieces_of_one_record():
    assert "trend" in said(np.split(noise(0, 600, 2) + ROWS[:, None] / 200, 30))


def test_two_crossings_are_no_trend():
    assert not said(0.3 * noise(0, 600, 2) + np.digitize(ROWS, [190, 410])[:, None])


def test_weights_are_not_blamed_for_a_scaler():
    X, Y = lagged_pairs(FRAMES, 1)
    assert "Was only X scaled" in said(X / 10, Y, np.exp(noise(0, 599)))


CLEAN = {
    "ten timescales long": lambda seed: said(records.relaxation(seed, 200)),
    "few crossings": lambda seed: said(records.two_states(seed, 150)[0]),
    "long lag": lambda seed: said(np.split(records.relaxation(seed, 3000, (100, 1)), 10), lag=200),
    "short runs": lambda seed: said(equilibrium_runs(seed, 80)),
    "idle weights": lambda seed: said(FRAMES, weights=np.exp(noise(seed, 600))),
    "fading weights": lambda seed: said(records.relaxation(seed, 600), weights=0.995**ROWS),
    "lattice": lambda seed: said(*make_torus_shift(400, shift=(seed / 311, 0.01)), boxsize=1),
    "copied pairs": lambda seed: said(*np.tile(noise(seed, 2, 30, 2), (1, 40, 1))),
    "jumps": lambda seed: said(records.two_states(seed, 1200)[0]),
    "square wave": lambda seed: said(records.clockwork(seed, 1200, dwell=10 + seed)),
    "three levels in turn": lambda seed: said(ROWS[:, None] // 50 % 3 + 0.1 * noise(seed, 600, 1)),
    "sawtooth": lambda seed: said(ROWS[:, None] % (20 + seed / 300) + noise(seed, 600, 1)),
    "a noisy season": lambda seed: said(noise(seed, 600, 1) * (1 + 5 * (ROWS[:, None] % 12 == 0))),
    "limit cycle": lambda seed: said(records.noisy_rotation(seed, 600)),
    "one unfolding": lambda seed: said(
        noise(seed, 600, 3) * np.where(200 + seed > ROWS, 0.05, 1)[:, None]
    ),
    "wide": lambda seed: said(noise(seed, 100, 300)),
}


@pytest.mark.parametrize("kind", CLEAN)
def test_clean_records_stay_quiet(kind):
    assert sum(bool(CLEAN[kind](seed)) for seed in range(50)) <= 1


def test_real_records_stay_quiet(backbone, convection):
    assert not said(backbone.trajectories)
    assert not said(convection.trajectories, lag=10)
    assert not said(elnino.load().data.drop(columns="YEAR").to_numpy().reshape(-1, 1))
    assert not said(sunspots.load().data[["SUNACTIVITY"]])
