"""Later input is read as the fit's was: the same variables, points and time step."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from records import travelling_wave
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, lagged_pairs
from sklearn_eto._utils.causes import message_of
from sklearn_eto.baselines import KernelEDMD, UlamOperator
from sklearn_eto.preprocessing import SlowFeatures

WAVE = travelling_wave(0, 300)
DAYS = pd.date_range("2001", periods=300, name="time")
COORDS = {"time": DAYS, "lat": np.linspace(-40.1, 40.1, 5), "lon": np.arange(8) * 45.0}
FIELD = xr.DataArray(WAVE.reshape(300, 5, 8), COORDS, name="u")
NORTH, SOUTH = FIELD[:, 2:].rename("north"), FIELD[:, :2].rename("south")
ESTIMATORS = [
    EntropicTransferOperator(2, lag=1),
    KernelEDMD(2, lag=1),
    UlamOperator(2, lag=1),
    SlowFeatures(2),
]


@pytest.fixture(params=ESTIMATORS, ids=lambda each: type(each).__name__)
def model(request):
    return clone(request.param)


def test_variables_are_one_record_in_any_order(model):
    expected = model.fit(WAVE).transform(WAVE)
    dataset = xr.Dataset({"south": SOUTH.rename(lat="y"), "north": NORTH})
    for given, later in [
        (dataset, dataset[["north", "south"]].transpose("lon", ...).chunk(time=100)),
        ([SOUTH, NORTH], [NORTH[:, ::-1], SOUTH.T]),
    ]:
        fitted = pickle.loads(pickle.dumps(model.fit(given)))
        assert_allclose(fitted.transform(later), expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"\['south', 'north'\] are expected"):
        model.transform([SOUTH, NORTH.rename("east")])


def test_names_tell_variables_from_runs():
    a, b = (pd.Series(WAVE[:, k], name=name) for k, name in enumerate("ab"))
    assert_array_equal(lagged_pairs([a, b], 1)[0], WAVE[:-1, :2])
    assert lagged_pairs([a, b.rename("a")], 1, delays=1)[0].shape == (598, 1)
    runs = [FIELD.to_dataset()] * 2
    assert_array_equal(lagged_pairs(runs, 1), lagged_pairs([WAVE, WAVE], 1))


def test_images_may_be_variables_too():
    dataset = xr.Dataset({"south": SOUTH.rename(lat="y"), "north": NORTH})
    X, Y = dataset.isel(time=slice(-1)), dataset[["north", "south"]].isel(time=slice(1, None))
    expected = EntropicTransferOperator(2, lag=1).fit(WAVE).eigenvalues_
    assert_allclose(EntropicTransferOperator(2).fit(X, Y).eigenvalues_, expected)
    assert_allclose(SlowFeatures(2).fit(X, Y).components_, SlowFeatures(2).fit(WAVE).components_)


def test_the_same_points_are_matched_and_others_are_refused(model):
    expected = model.fit(FIELD).transform(FIELD)
    rounded = FIELD.assign_coords(lat=FIELD.lat.astype("f4"))[:, ::-1].T
    western = FIELD.assign_coords(lon=(FIELD.lon + 180) % 360 - 180).sortby("lon")
    for same in (rounded, western):
        assert_allclose(model.transform(same), expected, atol=1e-8)
    with pytest.raises(ValueError, match=r"coordinate 'lat' of X is \[-40.09"):
        model.transform(FIELD.assign_coords(lat=FIELD.lat + 0.01))


def test_rounding_excuses_no_shift_far_from_the_origin():
    field = xr.DataArray(WAVE, {"time": DAYS, "x": 6e6 + np.arange(40)})
    with pytest.raises(ValueError, match="coordinate 'x'"):
        lagged_pairs([field, field.assign_coords(x=field.x + 1)], 1)


@pytest.mark.parametrize("dim", ["member", "number", "realization", "walker"])
def test_a_dimension_of_runs_is_flattened_with_a_warning(dim):
    with pytest.warns(UserWarning, match=f"{dim!r} is flattened"):
        assert_array_equal(lagged_pairs(FIELD.rename(lat=dim), 1)[0], WAVE[:-1])
    with pytest.warns(UserWarning, match=rf"X.isel\({dim}=k\)"):
        SlowFeatures().fit(FIELD.rename(lat=dim).to_dataset())


def test_every_second_day_is_two_steps_of_a_daily_fit():
    blanked = FIELD.where(xr.DataArray(np.arange(300) % 2 == 0, dims="time"))
    model = EntropicTransferOperator(2, lag=2, missing="skip").fit(FIELD)
    assert model.score(FIELD[::2]) == pytest.approx(model.score(blanked))
    model.set_params(missing="raise", delays=2).fit(FIELD)
    for method in (model.score, model.transform):
        with pytest.warns(UserWarning, match="149 time step.* have no row"):
            method(FIELD[::2])


@pytest.mark.parametrize("missing", ["raise", "skip"])
def test_a_finer_step_is_refused_where_rows_are_paired(missing):
    model = EntropicTransferOperator(2, lag=1, missing=missing).fit(FIELD[::2])
    assert_allclose(model.transform(FIELD)[::2], model.transform(FIELD[::2]), atol=1e-8)
    with pytest.raises(ValueError, match=r"step of 1 days.* the fit's 2 days") as caught:
        model.score(FIELD)
    assert message_of(caught.value).values == {"step": (1, "days"), "fitted": (2, "days")}
    assert model.score(WAVE[::2]) == pytest.approx(model.score(FIELD[::2]))


@pytest.mark.parametrize(
    ("X", "lag", "cause"),
    [
        (FIELD.drop_isel(time=[5, 9]), 1, "gaps"),
        (FIELD[np.arange(300) // 2], 1, "irregular_times"),
        (FIELD, 295, "few_pairs"),
        ([FIELD, FIELD[:3]], 5, "runs_without_pairs"),
    ],
)
def test_warnings_carry_their_cause(X, lag, cause):
    with pytest.warns(UserWarning, match="ime|pair") as caught:
        lagged_pairs(X, lag)
    (message,) = (message_of(each.message) for each in caught)
    assert message.cause == cause
    assert "=" not in message.finding


def test_slow_features_gives_a_frame_for_each_run():
    frame = pd.DataFrame(WAVE, DAYS).add_prefix("sensor")
    runs = [frame[:100], frame[100:].iloc[:, ::-1]]
    expected = SlowFeatures(2).fit_transform([WAVE[:100], WAVE[100:]])
    found = SlowFeatures(2).set_output(transform="pandas").fit_transform(runs)
    for run, own, values in zip(runs, found, expected, strict=True):
        assert own.index.equals(run.index)
        assert list(own) == ["slowfeatures0", "slowfeatures1"]
        assert_allclose(own, values)
    steps = make_pipeline(SlowFeatures(2), EntropicTransferOperator(2, lag=1, epsilon=30))
    plain = steps.fit_transform(runs)
    assert_allclose(steps.set_output(transform="pandas").fit_transform(runs), plain, atol=1e-8)
