"""Input that is flawed or unusual, but that users do pass."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.preprocessing import StandardScaler

from sklearn_eto import EntropicTransferOperator, SlowDynamics
from sklearn_eto._record import Record
from sklearn_eto._results.report import with_interval
from sklearn_eto._utils.causes import message_of

X = np.c_[records.double_well(1, 1500), records.relaxation(1, 1500, [10, 10])]
DAYS = pd.date_range("2001-01-01", periods=len(X), name="date")
DATED = pd.DataFrame(X, DAYS, ["a", "b", "c"])


@pytest.fixture(scope="module")
def model():
    return SlowDynamics(lag=4).fit(X)


@pytest.fixture(scope="module")
def dated_model():
    return SlowDynamics(lag=4).fit(DATED.reset_index())


def spoilt(rows, value, column=0, clean=X):
    values = clean.copy()
    values[rows, column] = value
    return values


def causes(model):
    return [note.cause for note in model.notes_]


def only_warning(estimator, *data):
    """The fit's one warning, which must be among its notes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        estimator.fit(*data)
    (message,) = (message_of(own.message) for own in caught if own.category is UserWarning)
    assert estimator.notes_.count(message) == 1
    return message


@pytest.mark.parametrize("lag", ["auto", 2])
def test_rows_of_no_weight_may_hold_anything(lag):
    weights = np.ones(len(X))
    weights[698:701] = 0
    fitted = SlowDynamics(lag=lag).fit(spoilt(700, -999), sample_weight=weights)
    assert "glitches" not in causes(fitted)
    assert fitted.n_sets_ == 2


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((20.43, 17.12, 24.91), "20.4 (17.1 to 24.9)"),
        ((12.4206, 12.4101, 12.4312), "12.421 (12.41 to 12.431)"),
        ((101325.2, 101305.4, 101345.1), "101325 (101305 to 101345)"),
        ((-1012.912, -1012.971, -1012.853), "-1012.91 (-1012.97 to -1012.85)"),
        ((2.0001e6, 2e6, 2.0003e6), "2.0001e+06 (2e+06 to 2.0003e+06)"),
        ((1 / 3, 1 / 3 - 1e-12, 1 / 3 + 1e-12), "0.3333333 (0.3333333 to 0.3333333)"),
        ((1 / 3, 1 / 3, 1 / 3), "0.333 (0.333 to 0.333)"),
        ((4321.5, 4321.4, np.inf), "4322 (4321 to inf)"),
    ],
)
def test_an_interval_has_the_digits_that_it_needs(values, text):
    assert with_interval(values[0], np.array(values[1:])) == text


def test_a_large_offset_hides_neither_the_band_nor_the_sets():
    fitted = SlowDynamics(lag=4).fit(X[:, :1] + 1e4)
    forecast = fitted.forecast(X[:, :1] + 1e4, 1)
    printed = re.findall(r"[\d.]{4,}", repr(forecast).splitlines()[2])[1:]
    exact = np.ravel([forecast.mean, forecast.low, forecast.high])
    assert_allclose(np.array(printed, float), exact, rtol=0, atol=np.ptp(exact) / 10)
    lines = fitted.summary().partition("The typical frames\n")[2].splitlines()[1:3]
    assert abs(np.subtract(*(float(line.split()[1]) for line in lines))) > 1.5


@pytest.mark.parametrize("operator", [None, EntropicTransferOperator(3)])
def test_runs_without_pairs_are_told_once(operator):
    message = only_warning(SlowDynamics(operator=operator), [X[:500], X[:1], X[:0]])
    assert message.startswith("A lag of 1 leaves no pair in 1 of the 3 trajectories")


def test_the_modes_of_a_lazy_field_have_no_name_of_a_task(model):
    field = xr.DataArray(X, dims=["time", "x"], name="height")
    lazy, loaded = model.transform(field.chunk(time=500)), model.transform(field)
    assert lazy.chunks
    assert lazy.name is loaded.name is None


def test_more_sets_than_rows_are_refused_before_any_fit():
    # This operator would raise an error of its own if it were fitted.
    estimator = SlowDynamics(n_sets=1501, operator=EntropicTransferOperator(epsilon=-1))
    with pytest.raises(ValueError, match=r"1,500 rows .* 1501 sets. Lower n_sets"):
        estimator.fit(X)


@pytest.mark.parametrize("query", ["forecast", "forecast_skill"])
@pytest.mark.parametrize("empty", [X[:0], [X[:0], X[:0]]])
def test_no_rows_give_no_forecast(model, query, empty):
    with pytest.raises(ValueError, match="X has no rows"):
        getattr(model, query)(empty, 1)


def test_a_list_of_rows_is_a_table(model, dated_model):
    assert_array_equal(model.predict([X[0]]), model.predict(X[:1]))
    assert_array_equal(model.reconstruct(list(X[:3])), model.reconstruct(X[:3]))
    assert_array_equal(model.forecast([X[-1]], 5).mean, model.forecast(X[-1:], 5).mean)
    last = dated_model.forecast([DATED.iloc[-1]], 2).mean
    pd.testing.assert_frame_equal(last, dated_model.forecast(DATED[-1:], 2).mean)


@pytest.mark.parametrize(
    ("missing", "start", "times"),
    [
        ([99], 95, [103, 107]),
        (slice(1, None, 2), 98, [102, 106]),
        (slice(96, None), 95, [103, 107]),
        ([87, 91, *range(95, 100)], 94, [102, 106]),
    ],
)
def test_a_forecast_across_a_gap_is_that_of_its_start(model, missing, start, times):
    rows = spoilt(missing, np.nan, slice(None), X[:100])
    forecast = model.forecast(rows, 2)
    plain = model.forecast(rows[: start + 1], 3)
    assert forecast.times.tolist() == times
    assert_allclose(forecast.mean, plain.mean[np.isin(plain.times, times)])


def test_a_step_of_pairs_is_the_time_to_their_images():
    order = np.random.default_rng(0).permutation(len(X) - 5)
    fitted = SlowDynamics().fit(DATED.iloc[order], DATED.iloc[order + 5])
    for rows in (DATED, DATED[-1:], DATED[4::5]):
        assert list(fitted.forecast(rows, 2).times - DAYS[-1]) == list(
            pd.to_timedelta([5, 10], "D")
        )
    kept = np.sqrt(np.mean(np.mean((X[5:] - X[:-5]) ** 2, axis=0) / X.var(axis=0)))
    assert_allclose(fitted.forecast_skill(DATED, 1).persistence_errors, kept, rtol=1e-6)


def test_pairs_that_hide_their_step_get_no_dates():
    fitted = SlowDynamics().fit(DATED[:-5], DATED.shift(-5)[:-5])
    assert fitted.forecast(DATED, 2).times.tolist() == [1500, 1501]


def test_a_column_of_dates_is_the_time_axis(model, dated_model):
    assert "Column date holds times, and was taken as the time axis." in dated_model.notes_
    assert (dated_model.time_unit_, list(dated_model.feature_names_in_)) == ("days", list("abc"))
    assert_allclose(dated_model.modes_.timescales, model.modes_.timescales)
    with pytest.raises(TypeError, match="date columns"):
        EntropicTransferOperator(lag=1).fit(DATED.reset_index())


def test_queries_take_a_column_of_dates(model, dated_model):
    fitted = pickle.loads(pickle.dumps(dated_model))
    frame = DATED.reset_index()[["a", "date", "b", "c"]][1000:]
    assert_array_equal(fitted.predict(frame), fitted.predict(DATED[1000:]))
    assert fitted.transform(frame).index.equals(frame.index)
    assert fitted.score(frame) == pytest.approx(model.score(X[1000:]))
    assert fitted.forecast(frame, 1).mean.index[0] == DAYS[-1] + pd.Timedelta(days=4)
    expected = frame.copy()
    expected[list("abc")] = model.reconstruct(X[1000:])
    pd.testing.assert_frame_equal(fitted.reconstruct(frame), expected)
    as_polars = pl.DataFrame({name: own.to_numpy() for name, own in frame.items()})
    assert fitted.reconstruct(as_polars).columns == list(frame)
    assert_allclose(fitted.reconstruct(as_polars)["b"], expected["b"])


def test_a_column_of_dates_shows_gaps_and_runs():
    frame = DATED.drop(DAYS[10:20]).reset_index()
    record = Record.of(
        [pd.concat([frame, frame.assign(a=-frame.a)], ignore_index=True), frame.assign(b=-frame.b)]
    )
    assert (record.lengths, record.steps[2][10]) == ([1490] * 3, 20)
    assert [note.cause for note in record.notes] == ["time_column", "restarts", "absent_rows"]


@pytest.mark.parametrize(
    ("frame", "unit", "left_out"),
    [
        (DATED.assign(saved=DAYS[::-1]), "days", ["saved"]),
        (DATED.reset_index().assign(date=DAYS.where(DAYS.day > 1)), "days", []),
        (DATED.reset_index().assign(saved=DAYS[0]).iloc[:, ::-1], "days", ["saved"]),
        (DATED.reset_index().assign(date=DAYS.tz_localize("Asia/Tokyo")), "days", []),
        (DATED.reset_index().assign(date=DAYS.to_period()), "days", []),
        (DATED.reset_index().assign(date=DAYS - DAYS[0]), "days", []),
        (pl.DataFrame(X).with_columns(date=DAYS.to_numpy()), "days", []),
    ],
)
def test_dates_that_are_not_the_time_axis_are_left_out(frame, unit, left_out):
    record = Record.of(frame)
    assert (record.schema.n_features, record.schema.unit) == (3, unit)
    assert [own.values["name"] for own in record.notes if own.cause == "date_column"] == left_out


def test_pairs_may_have_columns_of_dates():
    frame = DATED.reset_index()
    fitted = SlowDynamics().fit(frame[:-5], frame[5:])
    assert fitted.forecast(frame, 1).times[0] == DAYS[-1] + pd.Timedelta(days=5)


ANGLES = np.c_[50 * X[:400, 0] % 360, X[:400, 1]]


@pytest.mark.parametrize(("boxsize", "delays"), [([360, np.inf], None), ([360, np.inf] * 2, 2)])
def test_the_periods_of_an_operator_count(boxsize, delays):
    operator = EntropicTransferOperator(3, boxsize=boxsize, lag=1, delays=delays)
    told_once, told_twice = (
        SlowDynamics(operator=operator, boxsize=own).fit(ANGLES) for own in (None, [360, np.inf])
    )
    assert_allclose(told_once.forecast(ANGLES, 3).mean, told_twice.forecast(ANGLES, 3).mean)


def test_periods_must_agree_unless_a_preprocessor_lies_between():
    operator = EntropicTransferOperator(3, boxsize=[100, np.inf], lag=1)
    estimator = SlowDynamics(operator=operator, boxsize=[360, np.inf])
    with pytest.raises(ValueError, match="boxsize differs from that of the operator"):
        estimator.fit(ANGLES)
    estimator.set_params(operator__preprocessor=StandardScaler()).fit(ANGLES)
    assert estimator.operator_.boxsize == [100, np.inf]


@pytest.mark.parametrize("name", ["lon", "lons", "Longitude"])
def test_longitudes_may_start_anywhere(name):
    field = xr.DataArray(X[:30], {name: [0, 120, 240]}, ["time", name])
    turned = field.assign_coords({name: [0, 120, -120]}).sortby(name)
    assert_array_equal(Record.of(field).schema.read(turned).tables[0].load(), X[:30])


def test_values_whose_squares_overflow_are_refused():
    with pytest.raises(ValueError, match=r"square overflows.*Rescale"):
        SlowDynamics().fit(1e200 * records.double_well(0, 500))
