"""NumPy's files and NetCDF."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sklearn_eto.io import read_trajectories, read_trajectory

# NumPy itself silences this on importing netCDF4, but pytest replaces its filter.
pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")

VALUES = np.random.default_rng(0).normal(size=(30, 6))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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


def test_netcdf_with_a_model_calendar_keeps_its_numbers():
    time = ("time", 30 * np.arange(30), {"units": "days since 0001-01-01", "calendar": "360_day"})
    xr.Dataset({"u": (("time", "x"), VALUES)}, {"time": time}).to_netcdf("u.nc", engine="scipy")
    table = read_trajectory("u.nc")
    assert (table.index[1], table.attrs["time_unit"]) == (30, "days")


def test_netcdf_asks_for_what_it_lacks(monkeypatch):
    xr.Dataset({"u": (("a", "b"), VALUES)}).to_netcdf("u.nc", engine="scipy")
    with pytest.raises(ValueError, match=r"dimensions \(a, b\) is known as the time"):
        read_trajectory("u.nc")
    np.testing.assert_array_equal(read_trajectory("u.nc", time="b"), VALUES.T)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(ImportError, match="pip install xarray"):
        read_trajectory("u.nc")
