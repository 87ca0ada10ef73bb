"""NumPy's files and NetCDF."""

import gzip
import importlib
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto.io import read_trajectories, read_trajectory
from sklearn_eto.io._fields import field_labels

# NumPy itself silences this on importing netCDF4, but pytest replaces its filter.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")

VALUES = np.random.default_rng(0).normal(size=(30, 6))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("netcdf") / "u.nc"


@pytest.mark.parametrize(
    "array", [VALUES, VALUES[:, 0], VALUES.reshape(30, 2, 3), VALUES.astype(">f4"), VALUES > 0]
)
def test_an_array_is_one_row_per_frame(array):
    np.save("run.npy", array)
    np.testing.assert_array_equal(read_trajectory("run.npy"), array.reshape(30, -1))


def test_named_arrays_and_fields_are_columns():
    np.savez("run.npz", t=np.arange(30) / 2, q=VALUES[:, :2], e=VALUES[:, 2], dt=0.5, box=[1, 2])
    table = read_trajectory("run.npz")
    assert (list(table.columns), table.index[-1]) == (["q_0", "q_1", "e"], 14.5)
    assert "box" in table.attrs["notes"][0]
    np.testing.assert_array_equal(read_trajectory("run.npz", columns=["q"]), VALUES[:, :2])
    np.save("run.npy", table.to_records())
    pd.testing.assert_frame_equal(read_trajectory("run.npy"), table)


def test_numbered_arrays_are_runs():
    np.savez_compressed("runs.npz", VALUES[:15], VALUES[15:])
    np.testing.assert_array_equal(read_trajectories("runs.npz"), VALUES.reshape(2, 15, 6))


def test_a_solver_has_the_time_along_its_last_axis():
    np.savez("run.npz", t=np.arange(30) / 10, y=VALUES.T)
    table = read_trajectory("run.npz")
    np.testing.assert_array_equal(table, VALUES)
    assert table.attrs["time_step"] == 0.1


@pytest.mark.parametrize("parts", [VALUES, np.split(VALUES, [10, 25])], ids=["frames", "blocks"])
def test_arrays_that_were_appended_are_read_too(parts):
    with open("run.npy", "wb") as file:
        for part in parts:
            np.save(file, part)
    np.testing.assert_array_equal(read_trajectory("run.npy"), VALUES)
    with open("run.npy", "ab") as file:
        np.save(file, np.eye(3))
    with pytest.raises(ValueError, match="more than one array, and of other shapes"):
        read_trajectory("run.npy")


def test_no_pickle_is_loaded(tmp_path):
    class Witness:
        def __reduce__(self):
            return (tmp_path / "loaded").mkdir, ()

    np.save("a.npy", np.array([Witness()]))
    np.savez("b.npz", x=VALUES, y=np.array([Witness()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Witness()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(ValueError, match=f"{name}: .*pickle"):
            read_trajectory(name)
    assert not (tmp_path / "loaded").exists()


def test_the_header_alone_shows_that_an_array_is_too_large():
    with open("huge.npy", "wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (2**30, 10)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="80 GiB or more, and at most 2 GiB"):
        read_trajectory("huge.npy")


def test_flawed_arrays_name_the_cause(tmp_path):
    for array, message in [(VALUES * 1j, "complex"), (np.empty((0, 3)), "no rows"), (3, "no rows")]:
        np.save("run.npy", array)
        with pytest.raises(ValueError, match=f"run.npy: .*{message}"):
            read_trajectory("run.npy")
    for name, save in [("run.npy", np.save), ("run.npz", np.savez)]:
        save(name, VALUES)
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:500])
        with pytest.raises(ValueError, match=f"{name}: it is damaged or cut short"):
            read_trajectory(name)


def test_a_netcdf_field_is_flattened_without_its_land():
    field = VALUES.T.reshape(2, 3, 30).copy()
    field[0, 0] = np.nan
    months = pd.date_range("2000-01-01", periods=30, freq="MS")
    variables = {"sst": (("lat", "lon", "valid"), field), "depth": (("lat", "lon"), field[..., 0])}
    xr.Dataset(variables, {"valid": months}).to_netcdf("sst.nc", engine="scipy")
    table = read_trajectory("sst.nc")
    np.testing.assert_array_equal(table, VALUES[:, 1:])
    assert list(table.index) == list(months)
    assert table.attrs["left_out"] == {"sst_0": "empty"}


def test_netcdf_with_a_model_calendar_has_its_dates():
    time = ("time", 30 * np.arange(30), {"units": "days since 0001-01-01", "calendar": "360_day"})
    xr.Dataset({"u": (("time", "x"), VALUES)}, {"time": time}).to_netcdf("u.nc", engine="scipy")
    table = read_trajectory("u.nc")
    assert (table.index[1].month, table.attrs["time_unit"]) == (2, "months")


def test_netcdf_asks_for_what_it_lacks(monkeypatch):
    xr.Dataset({"u": (("a", "b"), VALUES)}).to_netcdf("u.nc", engine="scipy")
    with pytest.raises(ValueError, match=r"dimensions \(a, b\) is known as the time"):
        read_trajectory("u.nc")
    np.testing.assert_array_equal(read_trajectory("u.nc", time="b"), VALUES.T)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        read_trajectory("u.nc")


PACKED = {"scale_factor": 0.5, "add_offset": 100.0}


@given(
    case=st.sampled_from(
        [
            ("f4", {"valid_range": np.float32([-50, 50])}, 51),
            ("f4", {"valid_min": np.float32(-50)}, -51),
            ("f4", {}, 9.96921e36),
            ("i2", PACKED, -32767),
            ("i2", PACKED | {"missing_value": np.int16(77)}, 77),
            ("i2", PACKED | {"valid_range": np.int16([-50, 50])}, 51),
            ("i2", PACKED | {"valid_range": np.float32([75, 125])}, 51),
        ]
    ),
    row=st.integers(0, 29),
)
def test_netcdf_values_that_are_not_valid_are_missing(path, case, row):
    dtype, attrs, invalid = case
    stored = (10 * VALUES[:, 0]).astype(dtype)
    expected = stored.astype(float) * attrs.get("scale_factor", 1) + attrs.get("add_offset", 0)
    stored[row], expected[row] = invalid, np.nan
    encoding = {"u": {"_FillValue": None}}
    xr.Dataset({"u": ("time", stored, attrs)}).to_netcdf(path, engine="scipy", encoding=encoding)
    table = read_trajectory(path, missing=[])
    np.testing.assert_array_equal(table["u"], expected)
    if any(key.startswith("valid") for key in attrs):
        assert table.attrs["notes"] == ["Values outside the valid range of u count as missing: 1."]


def with_range(values, limits, **attrs):
    variable = ("time", values, {"valid_range": np.array(limits, values.dtype), **attrs})
    xr.Dataset({"u": variable}).to_netcdf("u.nc", engine="scipy")
    return read_trajectory("u.nc", missing=[])


@pytest.mark.parametrize("limits", [(-1.8, 45), (0, 100), (150, 350)])
@pytest.mark.parametrize("seed", range(5))
def test_anomalies_keep_what_an_inherited_range_would_cut(limits, seed):
    anomalies = np.random.default_rng(seed).normal(size=600)
    table = with_range(anomalies, limits)
    np.testing.assert_array_equal(table["u"], anomalies)
    assert f"Outside it lie: {np.sum(anomalies < limits[0])}." in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("codes", "attrs"),
    [([101, 102], {}), ([251, 253, 254, 255], {}), ([101, 102, 103], {"flag_values": [101, 102]})],
)
def test_codes_beyond_a_valid_range_are_missing_however_many(codes, attrs):
    rng = np.random.default_rng(0)
    values = rng.permutation(np.r_[rng.integers(101, size=200), np.repeat(codes, 40)]).astype("i2")
    table = with_range(values, (0, 100), **attrs)
    np.testing.assert_array_equal(table["u"], np.where(values > 100, np.nan, values))


def test_two_fill_values_and_a_julian_epoch_raise_no_warning():
    # The epoch and the first value are those of the NCEP reanalysis, which starts in 1948.
    time = ("time", 17067072.0 + 24 * np.arange(30), {"units": "hours since 1-1-1 00:00:0.0"})
    values = np.r_[-99.9, 1e20, VALUES[2:, 0]].astype("f4")
    with importlib.import_module("netCDF4").Dataset("u.nc", "w") as file:
        file.createDimension("time", 30)
        file.createVariable("time", "f8", "time").setncatts(time[2])
        file.createVariable("u", "f4", "time", fill_value=1e20).missing_value = np.float32(-99.9)
        file["time"][:], file["u"][:] = time[1], values
    table = read_trajectory("u.nc", missing=[])
    assert list(table.index) == list(pd.date_range("1948", periods=30))
    np.testing.assert_array_equal(table["u"], np.r_[np.nan, np.nan, values[2:]])


@given(
    unit=st.sampled_from(["days", "hours", "minutes", "seconds", "milliseconds"]),
    epoch=st.sampled_from(["1970-01-01", "1850-01-01 12:00:00", "2000-01-01T06:00:00+02:00"]),
    start=st.integers(-20_000, 20_000),
    dtype=st.sampled_from(["i4", "f8"]),
)
@settings(max_examples=20)
def test_netcdf_dates_are_those_that_xarray_decodes(path, unit, epoch, start, dtype):
    time = ("time", (start + 3 * np.arange(30)).astype(dtype), {"units": f"{unit} since {epoch}"})
    dataset = xr.Dataset({"u": ("time", VALUES[:, 0])}, {"time": time})
    dataset.to_netcdf(path, engine="scipy")
    assert list(read_trajectory(path).index) == list(xr.decode_cf(dataset).indexes["time"])


def test_netcdf_groups_are_runs_that_inherit_the_time():
    days = pd.date_range("2020", periods=len(VALUES))
    xr.Dataset(coords={"time": days}).to_netcdf("u.nc")
    for group, values in {"a": VALUES, "b/c": -VALUES}.items():
        xr.Dataset({"u": (("time", "x"), values)}).to_netcdf("u.nc", "a", group=group)
    tables = read_trajectories("u.nc")
    np.testing.assert_array_equal(tables, [VALUES, -VALUES])
    assert list(tables[1].index) == list(days)


@pytest.mark.parametrize(
    ("units", "spelling", "step"),
    [("day as %Y%m%d.%f", "%Y%m%d", "6h"), ("month as %Y%m.%f", "%Y%m", "MS")],
)
def test_the_absolute_time_of_cdo(units, spelling, step):
    dates = pd.date_range("1999-12-29", periods=30, freq=step)
    time = ("time", dates.strftime(spelling).astype(float) + dates.hour / 24, {"units": units})
    xr.Dataset({"u": (("time", "x"), VALUES)}, {"time": time}).to_netcdf("u.nc")
    assert list(read_trajectory("u.nc").index) == list(dates)


def test_absolute_time_in_a_model_calendar():
    attrs = {"units": "day as %Y%m%d.%f", "calendar": "360_day"}
    time = ("time", np.r_[20010216:20010231, 20010301:20010316] + 0.5, attrs)
    xr.Dataset({"u": (("time", "x"), VALUES)}, {"time": time}).to_netcdf("u.nc")
    np.testing.assert_array_equal(read_trajectory("u.nc").index, np.arange(30) + 0.5)


def test_a_netcdf_time_along_another_dimension_in_a_compressed_file():
    dates = pd.date_range("2000", periods=32, freq="6h").delete([3, 4])
    xr.Dataset({"u": (("obs", "x"), VALUES), "when": ("obs", dates)}).to_netcdf("u.nc")
    Path("u.nc.gz").write_bytes(gzip.compress(Path("u.nc").read_bytes()))
    table = read_trajectory("u.nc.gz")
    np.testing.assert_array_equal(table, VALUES)
    assert (list(table.index), table.attrs["n_absent"]) == (list(dates), 2)


@pytest.mark.parametrize("name", ["member", "number", "realization"])
def test_netcdf_members_are_runs(name):
    variables = {"u": (("time", name), VALUES[:, :3]), "forcing": ("time", VALUES[:, 3])}
    xr.Dataset(variables).to_netcdf("u.nc")
    tables = read_trajectories("u.nc")
    np.testing.assert_array_equal(tables, [VALUES[:, [member, 3]] for member in range(3)])


def test_a_table_finds_its_way_back_to_the_field():
    coords = {"time": np.arange(30.0), "y": ("y", [0, 60], {"units": "degrees_north"})}
    field = xr.DataArray(VALUES.reshape(30, 2, 3).copy(), coords, ("time", "y", "x"), "sst")
    field[:, 0, 1], field.attrs["units"] = np.nan, "K"
    field.to_netcdf("sst.nc")
    table = read_trajectory("sst.nc")
    values = table.reindex(columns=[f"sst_{k}" for k in range(6)]).to_numpy()
    labels = field_labels("sst", table.attrs["fields"]["sst"])
    xr.testing.assert_identical(labels.label(values, "time", table.index), field)
