"""MATLAB's files and HDF5's groups, which are read by the rules for .npz."""

import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from sklearn_eto.io import read_trajectories, read_trajectory

VALUES = np.random.default_rng(0).normal(size=(30, 12))
TIMES = np.arange(30) / 4


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("trees") / "record"


def save_hdf5(path, tree, for_matlab=False):
    def fill(group, tree):
        for name, node in tree.items():
            if isinstance(node, dict):
                fill(group.create_group(name), node)
            elif for_matlab:
                group[name] = np.atleast_2d(node).T
                group[name].attrs["MATLAB_class"] = np.bytes_("double")
            else:
                group[name] = node

    with h5py.File(path, "w", userblock_size=512 if for_matlab else 0) as file:
        fill(file, tree)
    return path


def save_matlab_73(path, tree):
    save_hdf5(path, tree, for_matlab=True)


def save_matlab(path, tree):
    savemat(path, tree, appendmat=False, do_compression=True)


SAVERS = [save_hdf5, save_matlab, save_matlab_73]


@settings(max_examples=25)
@given(
    save=st.sampled_from(SAVERS),
    groups=st.lists(st.sampled_from(["data", "run1"]), max_size=2),
    is_time_last=st.booleans(),
    settings_=st.sampled_from([{}, {"dt": 0.25}, {"options": {"nu": 0.1, "order": 2.0}}]),
)
def test_named_arrays_are_columns_at_any_depth(path, save, groups, is_time_last, settings_):
    tree = {
        "e": VALUES[:, 0],
        "t": TIMES,
        "u": VALUES[:, 1:4].T if is_time_last else VALUES[:, 1:4],
    }
    for group in groups:
        tree = {group: tree}
    save(path, tree | settings_)
    table = read_trajectory(path)
    assert list(table) == ["e", "u_0", "u_1", "u_2"]
    np.testing.assert_array_equal(table, VALUES[:, :4])
    np.testing.assert_array_equal(table.index, TIMES)


@pytest.mark.parametrize("save", SAVERS)
def test_numbered_groups_are_runs_in_their_order(path, save):
    save(path, {f"run{k}": {"time": TIMES[k:], "x": VALUES[k:, k]} for k in range(12)})
    tables = read_trajectories(path)
    assert [list(table["x"]) for table in tables] == [list(VALUES[k:, k]) for k in range(12)]


@pytest.mark.parametrize("save", SAVERS)
def test_groups_with_one_time_each_are_rows(path, save):
    save(path, {f"step{k}": {"time": TIMES[k], "u": VALUES[k]} for k in range(30)})
    table = read_trajectory(path)
    np.testing.assert_array_equal(table, VALUES)
    np.testing.assert_array_equal(table.index, TIMES)


@pytest.mark.parametrize("save", SAVERS)
def test_groups_that_share_a_time_are_columns(path, save):
    save(path, {"time": TIMES, "gauge1": {"x": VALUES[:, 0]}, "gauge2": {"x": VALUES[:, 1]}})
    table = read_trajectory(path)
    assert table.to_dict("list") == {"gauge1/x": [*VALUES[:, 0]], "gauge2/x": [*VALUES[:, 1]]}


def test_observables_that_each_have_their_time(path):
    observables = {"energy": VALUES[:, 0], "volume": VALUES[:, 1]}
    tree = {name: {"time": TIMES, "value": values} for name, values in observables.items()}
    table = read_trajectory(save_hdf5(path, {"observables": tree}))
    assert (list(table), table.attrs["time_step"]) == (["energy/value", "volume/value"], 0.25)
    tree["volume"]["time"] = 2 * TIMES
    with pytest.raises(ValueError, match="energy and volume have different times"):
        read_trajectory(save_hdf5(path, tree))


def test_the_tables_in_a_cell_array_are_runs(path):
    cells = np.array([VALUES[:10], VALUES[10:]], object)
    save_matlab(path, {"trials": cells, "remark": "two trials"})
    first, second = read_trajectories(path)
    np.testing.assert_array_equal(np.r_[first, second], VALUES)


def test_a_wide_array_without_a_time_gets_a_note(path):
    save_matlab(path, {"X": VALUES.T})
    assert "12 rows of 30 columns" in read_trajectory(path).attrs["notes"][0]


def test_dates_as_text_and_records(path):
    days = np.datetime64("2024-01-01") + np.arange(30)
    records = np.rec.fromarrays(VALUES.T[:2], names="x,y")
    table = read_trajectory(save_hdf5(path, {"date": days.astype("S10"), "log": records}))
    assert (list(table), table.attrs["time_unit"]) == (["x", "y"], "days")


def test_nothing_is_read_from_other_files(path):
    other, raw = save_hdf5(path.with_name("other"), {"y": VALUES[:, 1]}), path.with_name("raw")
    VALUES[:, 2].tofile(raw)
    with h5py.File(save_hdf5(path, {"x": VALUES[:, 0]}), "a") as file:
        file["y"] = h5py.ExternalLink(str(other), "y")
        file.create_dataset("z", (30,), "f8", external=[(str(raw), 0, 240)])
    table = read_trajectory(path)
    assert list(table) == ["x"]
    assert "left out: y, z" in table.attrs["notes"][0]


@pytest.mark.parametrize("save", SAVERS)
def test_damaged_or_oversized_files_are_refused(path, save):
    save(path, {"data": {"x": VALUES}})
    with pytest.raises(ValueError, match="max_gib="):
        read_trajectory(path, max_gib=1e-6)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ValueError, match=r"damaged|cannot read it"):
        read_trajectory(path)


def test_other_faults_name_their_cure(path, monkeypatch):
    with h5py.File(save_hdf5(path, {"frame": {"block0_values": VALUES}}), "a") as file:
        file["frame"].attrs["pandas_type"] = "frame"
    with pytest.raises(ValueError, match=r"pandas\.read_hdf"):
        read_trajectory(path)
    with h5py.File(save_hdf5(path, {"a": {"x": VALUES}}), "a") as file:
        file["a/b"] = file["a/c"] = file["a"]
    with pytest.raises(ValueError, match="levels deep"):
        read_trajectory(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match="pip install h5py"):
        read_trajectory(path)
