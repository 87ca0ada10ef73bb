"""The one type that holds a record: what it reads from each container, and what it gives back."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto._record import Record, stacked
from sklearn_eto._storage.format import _decode, _encode
from sklearn_eto.io import read_trajectories

VALUES = np.random.default_rng(0).normal(size=(60, 12))
MONTHS = pd.date_range("2001", periods=60, freq="MS", name="time")
FRAME = pd.DataFrame(VALUES[:, :3], MONTHS, ["a", "b", "c"])
COORDS = {"time": MONTHS, "lat": [-60.1, 0, 30.7], "lon": [0, 90, 180, 270]}
FIELD = xr.DataArray(VALUES.reshape(60, 3, 4), COORDS, name="u", attrs={"units": "m/s"})
COARSE = (2 * FIELD[:, :2, ::2]).assign_coords(lat=[10, 20]).rename("v")
INDEX = FIELD.mean(["lat", "lon"]).rename("nino")
ENSEMBLE = xr.concat([FIELD, -FIELD, 3 * FIELD], "number").transpose("lat", "time", "number", "lon")
INPUTS = {
    "array": VALUES,
    "signal": VALUES[:, 0],
    "arrays": [VALUES[:20], VALUES[20:]],
    "signals": [VALUES[:20, 0], VALUES[20:, 0]],
    "dask": da.from_array(VALUES, (25, 12)),
    "frame": FRAME,
    "frames": [FRAME[:20], FRAME[20:][["c", "a", "b"]]],
    "joined frames": pd.concat([FRAME, -FRAME]),
    "series": FRAME["a"],
    "named series": [FRAME["b"], FRAME["a"]],
    "polars": pl.DataFrame(VALUES[:, :2], ["a", "b"]),
    "polars series": pl.Series("a", VALUES[:, 0]),
    "field": FIELD.transpose("lon", "time", "lat"),
    "lazy field": FIELD.chunk(time=25),
    "one point": INDEX,
    "fields": [FIELD, FIELD[:30, ::-1].roll(lon=1, roll_coords=True).T],
    "ensemble": ENSEMBLE,
    "dataset": xr.Dataset({"u": FIELD.T, "nino": INDEX, "land": FIELD[0].drop_vars("time") > 0}),
    "datasets": [xr.Dataset({"u": FIELD, "nino": INDEX}), xr.Dataset({"nino": INDEX, "u": -FIELD})],
    "ensemble dataset": xr.Dataset({"u": ENSEMBLE, "w": ENSEMBLE.T[0].drop_vars("lon")}),
    "two grids": [FIELD, COARSE, FRAME["a"]],
}


def assert_same(found, expected):
    if isinstance(expected, list):
        for each in zip(found, expected, strict=True):
            assert_same(*each)
    elif isinstance(expected, xr.DataArray | xr.Dataset):
        xr.testing.assert_identical(found, expected)
    elif hasattr(expected, "equals"):
        assert found.equals(expected)
    else:
        assert_array_equal(found, np.asarray(expected), strict=True)


def causes(record):
    return [note.cause for note in record.notes]


@pytest.mark.parametrize("X", INPUTS.values(), ids=INPUTS)
def test_the_rows_of_a_record_give_the_input_back(X):
    record = Record.of(X)
    assert_same(record.like_input(stacked(record.tables)), X)
    stored = pickle.dumps(_encode(record.schema))
    assert not any(name in stored for name in (b"sklearn_eto", b"xarray", b"pandas."))
    again = _decode(pickle.loads(stored)).read(X)
    assert_same(again.like_input(stacked(record.tables)), X)
    assert len(set(again.schema.names)) == again.tables[0].n_features
    assert len(record.times()) == sum(record.lengths)


def test_a_turned_field_is_read_in_the_fitted_layout_and_given_back_in_its_own():
    turned = ENSEMBLE.isel(lat=[1, 2, 0]).assign_coords(lat=lambda f: f.lat.astype("f4"))
    record = Record.of(FIELD).schema.read(turned)
    assert_array_equal(stacked(record.tables), np.r_[VALUES, -VALUES, 3 * VALUES])
    assert_same(record.like_input(stacked(record.tables)), turned)
    assert causes(record) == ["run_dimension"]


def test_variables_stand_side_by_side():
    record = Record.of([FIELD, COARSE, INDEX])
    assert_array_equal(stacked(record.tables), np.c_[VALUES, COARSE.data.reshape(60, 4), INDEX])
    assert_array_equal(record.schema.variables, [0] * 12 + [1] * 4 + [2])
    assert record.schema.names[1::15] == ["u(lat=-60.1, lon=90)", "nino"]
    assert Record.of([FIELD.rename("run1"), FIELD.rename("run2")]).lengths == [60, 60]
    with pytest.raises(ValueError, match="times differ"):
        Record.of([FIELD, COARSE[1:]])


def test_a_forcing_is_part_of_each_run():
    record = Record.of(xr.Dataset({"u": ENSEMBLE, "nino": INDEX}))
    assert_array_equal(record.tables[1].load(), np.c_[-VALUES, INDEX])
    assert_array_equal(record.like_input(stacked(record.tables))["nino"][2], INDEX)


def test_areas_have_mean_one_over_the_sea():
    sea = FIELD.where((FIELD.lat > -60) | (FIELD.lon > 0))
    schema = Record.of([sea, INDEX]).schema
    cosines = np.cos(np.radians(COORDS["lat"])).repeat(4)
    assert_allclose(schema.area_weights, [*cosines / cosines[1:].mean(), 1])
    assert_array_equal(schema.columns, np.arange(13) > 0)
    assert Record.of(FIELD.rename(lat="depth")).schema.area_weights is None


def test_rows_are_labelled_from_the_schema_alone():
    values = VALUES[:2] * 1j
    field = Record.of(ENSEMBLE).schema.like_rows(values, "mode", [1, 2])
    expected = (FIELD[:2] * 1j).rename(time="mode").assign_coords(mode=[1, 2])
    xr.testing.assert_identical(field, expected.assign_attrs(units="m/s"))
    frame = Record.of(FRAME).schema.like_rows(values[:, :3], "mode", [1, 2])
    assert (frame.index.name, frame.loc[2, "b"]) == ("mode", values[1, 1])
    dataset = Record.of(INPUTS["datasets"]).schema.like_rows(np.eye(2, 13, 11), "time", MONTHS[:2])
    assert dataset["nino"].values.tolist() == [0, 1]
    assert Record.of(VALUES[:, 0]).schema.like_rows(values[:, :1], "mode", [1, 2]).shape == (2,)


def dates(freq, start="2001-01-01", **options):
    return pd.date_range(start, periods=63, freq=freq, **options)


def model_dates(freq, calendar):
    return xr.date_range("0001-01-01", periods=63, freq=freq, calendar=calendar, use_cftime=True)


TIMES = {
    "rows": (pd.RangeIndex(5, 68), 1, "rows"),
    "floats": (pd.Index((np.arange(63) * 0.02).round(2)), 0.02, ""),
    "named": (pd.Index(np.arange(63) * 5, name="Time (ps)"), 5, "ps"),
    "years": (pd.RangeIndex(1950, 2013, name="Year"), 1, "years"),
    "hours": (dates("6h"), 6, "hours"),
    "days": (dates("D", "2001-01-23", tz="Europe/London"), 1, "days"),
    "weeks": (dates("W"), 7, "days"),
    "working days": (dates("B"), 1, "working days"),
    "working hours": (dates("bh"), 1, "working hours"),
    "month ends": (dates("ME", "2001-03-01"), 1, "months"),
    "last working days": (dates("BME"), 1, "months"),
    "every other first working day": (dates("2BMS"), 2, "months"),
    "middles of months": (dates(pd.DateOffset(months=1), "2001-01-15"), 1, "months"),
    "quarters": (pd.period_range("2001", periods=63, freq="Q"), 3, "months"),
    "five years": (dates("5YS", "1700"), 5, "years"),
    "durations": (pd.timedelta_range(0, periods=63, freq="20ms"), 20, "ms"),
    "centuries": (pd.Index((np.arange(63) * 36525 * 86400).astype("m8[s]")), 100, "years"),
    "model months": (model_dates("MS", "noleap"), 1, "months"),
    "model days": (model_dates("D", "360_day"), 1, "days"),
}


@pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")
@pytest.mark.parametrize(("index", "dt", "unit"), TIMES.values(), ids=TIMES)
def test_the_index_gives_the_step_and_the_times_to_come(index, dt, unit):
    frame = pd.DataFrame(VALUES, index[:60])
    record = Record.of(frame)
    assert (record.schema.dt, record.schema.unit, record.steps) == (dt, unit, [None])
    for rows in (record, record.schema.read(frame.iloc[-1:])):
        assert list(rows.times_after(np.array([1, 3]))) == list(index[60::2])
    assert_array_equal(record.schema.read(frame.iloc[::2]).steps[0], np.arange(0, 60, 2))


def test_without_an_index_the_rows_are_counted():
    record = Record.of(INPUTS["arrays"], dt=0.5)
    assert (record.schema.dt, record.schema.unit) == (0.5, "")
    assert_array_equal(record.times(), np.r_[0:10:0.5, 0:20:0.5])
    assert_array_equal(record.times_after(np.array([1, 2])), [40, 41])


def test_many_runs_from_monday_to_friday_show_no_weekend():
    assert Record.of([pd.DataFrame(VALUES[:5], dates("D")[:5])] * 20).schema.unit == "days"


def test_winters_have_gaps_between_them():
    is_winter = MONTHS.month.isin([12, 1, 2])
    record = Record.of(FIELD[is_winter])
    assert (record.schema.dt, record.schema.unit) == (1, "months")
    assert_array_equal(record.trajectories()[0].steps, np.flatnonzero(is_winter))


@pytest.mark.parametrize(("fitted", "later"), [("D", "h"), ("MS", "D"), ("4h", "5h"), ("B", "D")])
def test_another_step_is_refused_unless_each_row_stands_alone(fitted, later):
    schema = Record.of(pd.DataFrame(VALUES, dates(fitted)[:60])).schema
    frame = pd.DataFrame(VALUES, dates(later)[:60])
    with pytest.raises(ValueError, match="resample them to the fit's step"):
        schema.read(frame)
    assert schema.read(frame, in_time=False).lengths == [60]


def test_runs_in_one_frame_are_parted_and_shuffled_rows_are_not():
    plain = FRAME.reset_index(drop=True)
    assert Record.of(pd.concat([plain[:20], plain])).lengths == [20, 60]
    assert Record.of(pd.concat({"a": FRAME[:20], "b": FRAME[20:]})).lengths == [20, 40]
    shuffled = Record.of(FRAME.sample(frac=1, random_state=0))
    assert (shuffled.lengths, causes(shuffled)) == ([60], ["reordered_rows"])


def test_counters_are_left_out_and_phases_and_trends_are_kept():
    t = np.arange(3000)
    columns = {
        "x": np.random.default_rng(0).normal(size=3000),
        "phase": t / 997 % 1,
        "growth": np.tanh(t / 2000),
        "clock": np.float32(0.002 * t),
        "countdown": -t,
        "year": 1950 + t // 12,
        "month": t % 12 + 1,
        "empty": np.nan,
    }
    frame = pd.DataFrame(columns)
    record = Record.of(frame)
    assert_array_equal(record.schema.columns, np.arange(8) < 3)
    assert causes(record) == ["time_column", "empty_columns"] + 2 * ["counting_column"]
    assert_array_equal(record.trajectories()[0].load(t), frame.iloc[:, :3])
    short_runs = np.split(frame[["x", "clock"]].to_numpy(), 1500)
    assert_array_equal(Record.of(short_runs).schema.columns, [True, False])
    assert Record.of(t).schema.columns is None


def test_a_file_brings_its_unit_and_its_periods(tmp_path):
    header = "#! FIELDS time phi d\n#! SET min_phi -pi\n#! SET max_phi pi"
    table = np.c_[0.5 * np.arange(60), VALUES[:, :2]]
    np.savetxt(tmp_path / "COLVAR", table, header=header, comments="")
    (frame,) = read_trajectories(tmp_path / "COLVAR")
    record = Record.of([frame])
    assert (record.schema.dt, record.schema.unit) == (0.5, frame.attrs["time_unit"])
    assert_allclose(record.schema.periods, [2 * np.pi, np.inf])
    assert Record.of(frame.iloc[::2]).schema.dt == 1
    assert Record.of(record) is record
    assert_allclose(Record.of(record, boxsize={"d": 3}).schema.periods, [2 * np.pi, 3])


@pytest.mark.parametrize("boxsize", [0, [1, 2], {"z": 1}, "wide"])
def test_a_wrong_boxsize_is_refused(boxsize):
    with pytest.raises(ValueError, match="boxsize"):
        Record.of(FRAME, boxsize=boxsize)


def test_values_for_each_row_are_stacked_like_the_runs():
    record, bias = Record.of(ENSEMBLE), ENSEMBLE[0, :, :, 0]
    expected = stacked(record.tables)[:, 0]
    for given in (bias, bias.T, bias.T.data, list(bias.T.data), expected, pd.Series(expected)):
        assert_array_equal(record.per_row(given, "bias"), expected)
    for wrong in (bias.data, expected[1:], np.split(expected, [59, 120]), 1.0):
        with pytest.raises(ValueError, match=r"bias has the .*one value for each row"):
            record.per_row(wrong, "bias")


@pytest.mark.parametrize(
    ("fitted", "later", "message"),
    [
        (FRAME, FRAME[["b", "a", "c"]], "same columns in the same order"),
        (FRAME, VALUES, "has 12 features, but the fit had 3"),
        (INPUTS["dataset"], FIELD, r"\['u', 'nino'\] are expected"),
        (FIELD, FIELD.rename(lat="y"), "has the dimensions"),
    ],
)
def test_other_features_are_refused(fitted, later, message):
    with pytest.raises(ValueError, match=message):
        Record.of(fitted).schema.read(later)


@pytest.mark.parametrize("as_frame", [pd.DataFrame, pl.DataFrame])
def test_a_column_may_number_the_runs(as_frame):
    walkers = np.repeat([7, 2, 5], [10, 20, 30])
    record = Record.of(as_frame({"x": VALUES[:, 0], "walker": walkers}))
    assert (record.lengths, record.schema.columns.tolist()) == ([10, 20, 30], [True, False])
    record = Record.of(mixed := as_frame({"x": VALUES[:, 0], "walker": np.arange(60.0) % 3}))
    assert_array_equal(record.tables[1].load()[:, 0], VALUES[1::3, 0])
    assert_same(record.like_input(stacked(record.tables)), mixed)
    assert Record.of(as_frame({"x": VALUES[:, 0], "run": VALUES[:, 1]})).notes == ()


def test_separate_states_have_no_time():
    states = pd.concat([FRAME, FRAME.drop(MONTHS[5])]).assign(a=np.linspace(0, 1, 119))
    record = Record.of(states, in_time=False)
    assert (record.lengths, record.notes, record.schema.unit) == ([119], (), "rows")


def test_a_table_of_objects_is_no_list_of_signals():
    assert Record.of(VALUES.astype(object)).lengths == [60]
