"""The modes' patterns, shares and series, against closed forms and with the input's labels."""

import numpy as np
import pandas as pd
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import SlowDynamics
from sklearn_eto.datasets import make_lorenz

DECAY = np.array([1.0, -3.0, 0.5, 2.0])
CYCLE = np.array([2.0, 1j, -1 + 1j, 0.5])
MEAN = np.array([10.0, -5.0, 0.0, 1000.0])


def alignment(found, exact):
    """The size of the complex correlation, which ignores the phase."""
    return abs(np.vdot(found, exact)) / np.linalg.norm(found) / np.linalg.norm(exact)


@pytest.fixture(scope="module")
def linear():
    """A linear system: a decay with timescale 60 and a spiral, on patterns that overlap."""
    decay = records.relaxation(1, 20_000, [60]) * DECAY
    cycle = (records.damped_spiral(2, 20_000) @ [[1], [1j]] * CYCLE).real
    X = MEAN + decay + cycle
    model = SlowDynamics().fit(X)
    moving = np.flatnonzero(model.explained_variance_ratio_ > 0.01)
    return X, model, moving, (decay, cycle)


def test_patterns_and_shares_of_a_linear_system(linear):
    _, model, moving, _ = linear
    assert_allclose(model.modes_.timescales[moving], [60, 20], rtol=0.2)
    assert_allclose(model.modes_.periods[moving], [np.inf, records.PERIOD], rtol=0.02)
    # The largest entry of DECAY is negative, so the rule for signs turns it round.
    assert_allclose(model.patterns_[moving], [-DECAY, CYCLE], atol=0.25)
    variances = np.sum(np.abs([DECAY, CYCLE]) ** 2, axis=1)
    assert_allclose(model.explained_variance_ratio_[moving], variances / variances.sum(), rtol=0.1)


def test_each_mode_reconstructs_its_own_part(linear):
    X, model, moving, parts = linear
    for mode, part in zip(moving, parts, strict=True):
        error = model.reconstruct(X, mode) - X.mean(axis=0) - (part - part.mean(axis=0))
        assert np.linalg.norm(error) < 0.1 * np.linalg.norm(part)
    assert_allclose(model.reconstruct(X), X, atol=0.05 * X.std(axis=0).min())
    assert_allclose(model.reconstruct(X[:2], []), [X.mean(axis=0)] * 2, atol=0.02)


def test_a_row_is_the_mean_plus_patterns_times_series(linear):
    X, model, _, _ = linear
    series = pd.DataFrame(model.transform(X[:50]), columns=model.get_feature_names_out())
    values = [
        series[f"mode{k}"]
        if np.isinf(period)
        else series[f"mode{k}_real"] + 1j * series[f"mode{k}_imag"]
        for k, period in enumerate(model.modes_.periods)
    ]
    by_hand = model.reconstruct(X[:50], []) + (np.transpose(values) @ model.patterns_).real
    assert_allclose(model.reconstruct(X[:50]), by_hand, atol=1e-9)


def test_series_are_standard_and_move_by_their_eigenvalues(linear):
    X, model, (_, cycle), _ = linear
    series = pd.DataFrame(model.transform(X), columns=model.get_feature_names_out())
    z = (series[f"mode{cycle}_real"] + 1j * series[f"mode{cycle}_imag"]).to_numpy()
    assert_allclose([series.mode0.mean(), z.mean()], 0, atol=0.02)
    assert_allclose([series.mode0.var(), z.var() / 2], 1, atol=0.02)
    step = np.vdot(z[: -model.lag_], z[model.lag_ :]) / np.vdot(z, z)
    assert step == pytest.approx(model.modes_.eigenvalues[cycle], abs=0.005)


@pytest.mark.parametrize("n", [60, 150])
def test_two_waves_come_before_their_combinations(n):
    model = SlowDynamics().fit(records.two_waves(n))
    assert_allclose(model.modes_.periods[:2], [9.3, 4.1], rtol=1e-3)
    assert_allclose(model.explained_variance_ratio_[:2], [0.8, 0.2], rtol=0.02)
    # All entries of a travelling wave tie in size, so the first is the real one.
    waves = np.exp(-2j * np.pi * np.outer([1, 3], np.arange(200) / 200))
    assert_allclose(model.patterns_[:2] / model.patterns_[:2, :1].real, waves, atol=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_a_short_field_gives_its_wave(seed):
    field = records.monthly_field(seed, 600)
    model = SlowDynamics().fit(field)
    assert model.modes_.periods[0] == pytest.approx(45, rel=0.2)
    assert alignment(model.patterns_[0], np.exp(1j * np.radians(field.lon))) > 0.99
    assert model.explained_variance_ratio_[0] == pytest.approx(1 / 1.01, rel=0.02)


def test_shares_sum_to_at_most_one_when_modes_are_correlated():
    shares = SlowDynamics().fit(make_lorenz(1500, trajectory=True)).explained_variance_ratio_
    assert 0.8 < shares.sum() < 1 + 1e-6


def test_the_largest_entry_of_each_pattern_is_real_and_positive(linear):
    patterns = linear[1].patterns_
    sizes = np.abs(patterns)
    first = np.argmax(sizes >= 0.999 * sizes.max(axis=1, keepdims=True), axis=1)
    assert_allclose(np.angle(patterns[np.arange(len(patterns)), first]), 0, atol=1e-9)


@pytest.fixture(scope="module")
def well():
    X = records.double_well(0, 3000, n_noisy=2)
    return X, SlowDynamics().fit(X)


def test_mirrored_data_keeps_the_pattern_and_turns_the_series(well):
    X, model = well
    mirrored = SlowDynamics().fit(-X)
    assert_allclose(mirrored.patterns_[0], model.patterns_[0], atol=0.02)
    assert np.corrcoef(mirrored.transform(-X)[:, 0], model.transform(X)[:, 0])[0, 1] < -0.99


@pytest.mark.parametrize(
    ("scales", "offset", "order", "dtype"),
    [
        ([1e-8, 1, 1e8], 0, [0, 1, 2], float),
        (1e100, 0, [0, 1, 2], float),
        (1, 1e9, [0, 1, 2], float),
        (1, 0, [2, 0, 1], float),
        (1, 300, [0, 1, 2], np.float32),
        (1000, 0, [0, 1, 2], np.int16),
    ],
)
def test_units_offsets_and_order_do_not_matter(well, scales, offset, order, dtype):
    X, model = well
    other = SlowDynamics().fit((X * scales + offset)[:, order].astype(dtype))
    assert other.modes_.timescales[0] == pytest.approx(model.modes_.timescales[0], rel=0.05)
    assert np.mean(other.labels_ == model.labels_) > 0.99
    pattern = other.patterns_[0, np.argsort(order)] / scales
    assert_allclose(pattern * np.sign(pattern[0].real), model.patterns_[0], atol=0.02)


def test_an_angle_has_the_same_pattern_wherever_its_seam_lies(well):
    X, model = well
    angles = pd.DataFrame({"phi": 50 * X[:, 0] % 360, "b": X[:, 1], "c": X[:, 2]})
    turning = SlowDynamics(boxsize={"phi": 360}).fit(angles)
    assert turning.patterns_.phi[0] == pytest.approx(50 * model.patterns_[0, 0], rel=0.05)
    errors = (turning.reconstruct(angles).phi - angles.phi + 180) % 360 - 180
    assert errors.abs().mean() < 12


def test_a_frame_keeps_its_labels_and_marks_what_was_left_out(well):
    X, plain = well
    frame = pd.DataFrame(X, pd.date_range("2001", periods=len(X)), ["x", "a", "b"])
    frame.insert(0, "step", 10.0 * np.arange(len(X)))
    frame["broken"] = np.nan
    model = SlowDynamics().fit(frame)
    assert {"counting_column", "empty_columns"} <= {note.cause for note in model.notes_}
    assert list(model.patterns_) == list(frame)
    assert_allclose(model.patterns_.loc[0], [np.nan, *plain.patterns_[0], np.nan], atol=0.02)

    later = frame[-20:].copy()
    later.iloc[3, 1] = np.nan
    series, rows = model.transform(later), model.reconstruct(later)
    assert list(series) == list(model.get_feature_names_out())
    assert list(rows) == list(frame)
    assert series.index.equals(later.index)
    assert rows.index.equals(later.index)
    assert_array_equal(series.mode0.isna(), later.x.isna())
    assert_array_equal(rows.x.isna(), later.x.isna())
    assert rows[["step", "broken"]].isna().all(axis=None)


def test_runs_are_stacked_by_transform_and_kept_by_reconstruct(well):
    X, model = well
    runs = [X[:7], X[7:20]]
    assert_allclose(model.transform(runs), model.transform(X[:20]), atol=1e-6)
    assert [len(run) for run in model.reconstruct(runs)] == [7, 13]


@pytest.fixture(scope="module")
def ocean():
    """A slow mode near the poles, and a faster one of equal height in the tropics, with land."""
    slow, fast = records.relaxation(0, 2000, [30, 5]).T
    values = np.stack([fast, fast, slow, slow], axis=1)[..., None] * [1, -1, 1]
    values[:, 0, :2] = np.nan
    coords = {
        "time": pd.date_range("1850", periods=2000, freq="MS"),
        "lat": [0.0, 20, 70, -80],
        "lon": [0.0, 120, 240],
    }
    field = xr.DataArray(values, coords, name="sst", attrs={"units": "K"})
    return field, SlowDynamics().fit(field)


@pytest.mark.parametrize("area_weights", [True, False])
def test_shares_are_weighted_by_area_and_patterns_are_not(ocean, area_weights):
    field, _ = ocean
    model = SlowDynamics(area_weights=area_weights).fit(field)
    variances = field.fillna(0).var("time") * np.cos(np.radians(field.lat)) ** area_weights
    polar = float(variances[2:].sum() / variances.sum())
    assert model.explained_variance_ratio_[0] == pytest.approx(polar, rel=0.05)
    assert_allclose(abs(model.patterns_[0, 2:]), field[:, 2:].std("time", skipna=False), rtol=0.02)


def test_a_field_keeps_its_coordinates_and_its_land(ocean):
    field, model = ocean
    patterns, series, rows = model.patterns_, model.transform(field), model.reconstruct(field)
    assert patterns.dims == ("mode", "lat", "lon")
    assert patterns.attrs == rows.attrs == {"units": "K"}
    assert (patterns.isnull() == field[0].isnull()).all()
    assert_array_equal(patterns.lat, field.lat)
    assert series.dims == ("time", "mode")
    assert_array_equal(series.time, field.time)
    xr.testing.assert_allclose(rows, field, atol=0.05)


def test_a_turned_field_comes_back_turned(ocean):
    field, model = ocean
    turned = field[:30].transpose("lon", "time", "lat").sortby("lat")
    xr.testing.assert_allclose(model.transform(turned), model.transform(field[:30]))
    xr.testing.assert_allclose(model.reconstruct(turned), turned, atol=0.05)


def test_variables_have_their_own_patterns_and_units():
    data = xr.Dataset(
        {"u": records.monthly_field(0), "p": 1000 * records.monthly_field(1, period=20)}
    )
    model = SlowDynamics().fit(data)
    for name, other, period, height in [("u", "p", 45, 1), ("p", "u", 20, 1000)]:
        patterns = abs(model.patterns_.isel(mode=np.abs(model.modes_.periods - period).argmin()))
        assert_allclose(patterns[name], height, rtol=0.2)
        assert patterns[other].max() < 0.2 * 1000 / height
    assert set(model.reconstruct(data)) == {"u", "p"}


def test_members_are_runs():
    members = [records.monthly_field(seed, 300) for seed in range(4)]
    ensemble = xr.concat(members, "member").transpose("time", "lon", "member")
    model = SlowDynamics().fit(ensemble)
    assert_allclose(model.modes_.eigenvalues, SlowDynamics().fit(members).modes_.eigenvalues)
    assert model.patterns_.dims == ("mode", "lon")
    assert_allclose(
        model.transform(ensemble).isel(member=2), model.transform(members[2]), atol=1e-6
    )
    assert model.reconstruct(ensemble).dims == ensemble.dims
