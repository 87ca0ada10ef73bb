"""What holds data but is no table gets an error that says how to make one."""

from datetime import date
from pathlib import Path

import dask.array as da
import h5py
import mdtraj
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sklearn_eto import EntropicTransferOperator

VALUES = np.random.default_rng(0).normal(size=(40, 3))
MOLECULE = mdtraj.Trajectory(VALUES.reshape(20, 2, 3), None)
DATED = {"day": [date(2001, 1, 1 + k % 28) for k in range(40)], "x": VALUES[:, 0]}
REFUSED = {
    "molecule": (MOLECULE, "compute_contacts"),
    "molecules": ([MOLECULE, MOLECULE], "compute_contacts"),
    "name": ("run.csv", "read_trajectory"),
    "paths": ([Path("run.npy")], "read_trajectory"),
    "mapping": ({"sst": VALUES}, r"keys include \['sst'\]"),
    "complex": (VALUES * 1j, "real and imaginary"),
    "complex frame": (pd.DataFrame(VALUES * 1j), "real and imaginary"),
    "complex dask": (da.from_array(VALUES * 1j), "real and imaginary"),
    "complex rows": ((VALUES * 1j).tolist(), "real and imaginary"),
    "polars dates": (pl.DataFrame(DATED), r"date columns \['day'\]"),
    "pandas dates": (pd.DataFrame(DATED).astype({"day": "M8[s]"}), r"date columns \['day'\]"),
    "empty dask": (da.empty((0, 3)), "0 sample"),
}


@pytest.mark.parametrize(("data", "message"), REFUSED.values(), ids=REFUSED)
def test_the_error_shows_the_way_to_features(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        EntropicTransferOperator(lag=1).fit(data)


def test_an_hdf5_group_is_refused_and_its_member_is_read(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as group:
        group["frames"] = VALUES
        with pytest.raises(TypeError, match=r"keys include \['frames'\]"):
            EntropicTransferOperator(lag=1).fit(group)
        found = EntropicTransferOperator(2, lag=1).fit(group["frames"])
    assert_allclose(found.eigenvalues_, EntropicTransferOperator(2, lag=1).fit(VALUES).eigenvalues_)


@pytest.mark.parametrize(("output", "kind"), [("polars", pl.DataFrame), ("pandas", pd.DataFrame)])
def test_a_dask_array_can_give_a_frame(output, kind):
    eto = EntropicTransferOperator(2, lag=1).fit(VALUES)
    expected = eto.transform(VALUES)
    assert eto.transform(da.empty((0, 3))).compute().shape == (0, 2)
    found = eto.set_output(transform=output).transform(da.from_array(VALUES, chunks=(15, 3)))
    assert isinstance(found, kind)
    assert_allclose(found.to_numpy(), expected)
