"""One count of time for a fit and for later rows, and the calendar's periods in steps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sklearn_eto._record import Record

VALUES = np.random.default_rng(0).normal(size=400)
YEAR = 365.2425


def model_dates(calendar, freq):
    return xr.date_range("0001-01-01", periods=400, freq=freq, calendar=calendar, use_cftime=True)


INDEXES = {
    "hours": (
        pd.date_range("2020-03-20", periods=400, freq="h", tz="Europe/London"),
        {"day": 24, "week": 168, "year": 24 * YEAR},
    ),
    "days": (pd.date_range("1960", periods=400), {"week": 7, "year": YEAR}),
    "working days": (pd.bdate_range("2020", periods=400), {"week": 5, "year": YEAR * 5 / 7}),
    "months": (pd.period_range("1950", periods=400, freq="M"), {"year": 12}),
    "quarters": (pd.date_range("1950", periods=400, freq="QE"), {"year": 4}),
    "years": (pd.Index(np.arange(1600, 2000), name="Year"), {}),
    "360 days": (model_dates("360_day", "D"), {"week": 7, "year": 360}),
    "model months": (model_dates("noleap", "MS"), {"year": 12}),
    "durations": (
        pd.to_timedelta(6 * np.arange(400), unit="h"),
        {"day": 4, "week": 28, "year": 4 * YEAR},
    ),
    "named days": (pd.Index(7 + np.arange(400.0), name="time (d)"), {"week": 7, "year": YEAR}),
    "picoseconds": (pd.Index(5 + 0.2 * np.arange(400), name="time (ps)"), {}),
}


@pytest.mark.parametrize(("index", "periods"), INDEXES.values(), ids=INDEXES)
def test_later_rows_continue_the_count(index, periods):
    signal = pd.Series(VALUES, index)
    fitted = Record.of(signal.iloc[20:200])
    np.testing.assert_allclose(fitted.clock()[0], np.arange(180), atol=1e-9)
    rows = np.r_[250:300, 310:400]
    later = fitted.schema.read([signal.iloc[rows], signal.iloc[:10], VALUES]).clock()
    np.testing.assert_allclose(later[0], rows - 20)
    np.testing.assert_allclose(later[1], np.arange(10) - 20)
    assert later[2] is None
    assert fitted.schema.calendar_periods == pytest.approx(periods)


@pytest.mark.parametrize("convert", [np.asarray, pd.Series])
def test_row_numbers_are_a_clock_unless_they_start_at_zero(convert):
    fitted = Record.of(convert(VALUES[:300]))
    assert fitted.clock() == [None]
    assert fitted.schema.calendar_periods == {}
    (later,) = fitted.schema.read(pd.Series(VALUES)[300:]).clock()
    np.testing.assert_array_equal(later, np.arange(300, 400))
