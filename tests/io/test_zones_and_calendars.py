"""Dates keep their meaning from binary files, in a time zone or in a model's calendar."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sklearn_eto._record import Record
from sklearn_eto.io import read_trajectory

VALUES = np.random.default_rng(0).normal(size=120)


def test_days_in_london_keep_their_day_in_parquet(tmp_path):
    days = pd.date_range("2021-02-01", periods=120, tz="Europe/London")
    pd.DataFrame({"x": VALUES}, days).to_parquet(tmp_path / "a")
    assert list(read_trajectory(tmp_path / "a").index) == list(days.tz_localize(None))


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
@pytest.mark.parametrize(("freq", "unit"), [("YS", "years"), ("MS", "months"), ("D", "days")])
def test_a_model_calendar_has_the_step_that_xarray_gives(tmp_path, calendar, freq, unit):
    times = xr.date_range("0001-01-01", periods=120, freq=freq, calendar=calendar, use_cftime=True)
    signal = xr.DataArray(VALUES, {"time": times}, name="x")
    signal.to_netcdf(tmp_path / "a.nc")
    table = read_trajectory(tmp_path / "a.nc")
    assert (table.attrs["time_step"], table.attrs["time_unit"]) == (1, unit)
    assert Record.of(table).schema.grid == Record.of(signal).schema.grid
