"""Missing values, time indexes and xarray fields, against the same record as a clean array."""

import pickle
from datetime import datetime

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from records import PERIOD, travelling_wave, two_states
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.metrics import coarse_transition_matrix

WAVE = travelling_wave(0, 400)
IS_KEPT = np.random.default_rng(0).random(len(WAVE)) > 0.25
LONDON = pd.bdate_range("2001-01-01", periods=400, tz="Europe/London")
INDEXES = {
    "rows": pd.RangeIndex(400),
    "floats": pd.Index(np.arange(400) * 0.02),
    "rounded years": pd.Index((1950 + np.arange(400) / 12).round(2), name="Year"),
    "days": pd.date_range("2001-01-01", periods=400),
    "days across summer time": pd.date_range("2001-01-01", periods=400, tz="Europe/Berlin"),
    "working days": pd.bdate_range("2001-01-01", periods=400),
    "month starts": pd.date_range("2001-01-01", periods=400, freq="MS"),
    "month ends": pd.date_range("2001-01-01", periods=400, freq="ME"),
    "quarters": pd.period_range("1901-01-01", periods=400, freq="Q"),
    "durations": pd.timedelta_range(0, periods=400, freq="3s"),
    "dates as objects": pd.Index(pd.date_range("2001-01-01", periods=400).date),
    "working days as objects": pd.Index(pd.bdate_range("2001-01-01", periods=400).date),
    "Sunday to Thursday": pd.bdate_range("2001", periods=400, freq="C", weekmask="1111001"),
    "days as text": pd.date_range("2001-01-01", periods=400).strftime("%Y-%m-%d"),
    "months as text": pd.date_range("1951", periods=400, freq="MS").strftime("%Y-%m"),
    "packed days": pd.date_range("2001", periods=400).strftime("%Y%m%d").astype(int),
    "packed months": pd.date_range("1951", periods=400, freq="MS").strftime("%Y%m").astype(int),
    "steps of six digits": pd.RangeIndex(200101, 200501),
    "unnamed years": pd.Index((1950 + np.arange(400) / 12).round(2)),
    "packed hours": pd.date_range("2001", periods=400, freq="h").strftime("%Y%m%d%H").astype(int),
    "durations of millennia": pd.Index((np.arange(400) * 10 * 365 * 86400).astype("m8[s]")),
    "five centuries": pd.Index(
        (np.datetime64("1700-01-01") + 450 * np.arange(400)).astype("M8[ns]")
    ),
    "London's working days as text": pd.Index([day.isoformat() for day in LONDON]),
    "London's working days as objects": pd.Index(
        [datetime.fromisoformat(day.isoformat()) for day in LONDON], dtype=object
    ),
    "London's hours as text": pd.Index(
        [
            hour.isoformat()
            for hour in pd.date_range("2001-10-20", periods=400, freq="h", tz="Europe/London")
        ]
    ),
    "one run's frames": pd.MultiIndex.from_product([["a"], range(400)], names=["run", "frame"]),
}


def operator(**options):
    return EntropicTransferOperator(2, **{"lag": 1, **options})


@pytest.fixture(scope="module")
def clean():
    return operator().fit(WAVE)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_rows_are_paired_by_their_times(index):
    frame = pd.DataFrame(WAVE, index=index)
    # A selection forgets the index's frequency, as a file does.
    assert len(lagged_pairs(frame.iloc[list(range(400))], 2)[0]) == 398
    with pytest.warns(UserWarning, match="has gaps.*missing='skip'"):
        lagged_pairs(frame[IS_KEPT], 2)
    rows = np.flatnonzero(IS_KEPT[:-2] & IS_KEPT[2:])
    X, Y = lagged_pairs(frame[IS_KEPT], 2, missing="skip")
    assert_array_equal(X, WAVE[rows])
    assert_array_equal(Y, WAVE[rows + 2])


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_runs_share_a_grid_whatever_their_indexes_remember(index):
    whole = pd.DataFrame(WAVE, index=index)
    others = [whole.iloc[list(range(10))], whole.reset_index(drop=True)]
    assert len(lagged_pairs([whole, *others], 1)[0]) == 399 + 9 + 399
    X, _ = lagged_pairs([whole, whole[IS_KEPT]], 1, missing="skip")
    assert len(X) == 399 + np.sum(IS_KEPT[:-1] & IS_KEPT[1:])


@pytest.mark.parametrize("name", ["packed months", "steps of six digits"])
def test_integers_may_be_held_by_arrow(name):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(WAVE, index=INDEXES[name].astype("int64[pyarrow]"))
    X, _ = lagged_pairs(frame[IS_KEPT], 1, missing="skip")
    assert_array_equal(X, WAVE[:-1][IS_KEPT[:-1] & IS_KEPT[1:]])


def test_runs_at_different_intervals_get_a_warning():
    runs = [pd.DataFrame(WAVE, pd.date_range("2001", periods=400, freq=step)) for step in "hD"]
    with pytest.warns(UserWarning, match="has gaps.*after row 0 of run 1"):
        lagged_pairs(runs, 1)


@pytest.mark.parametrize("options", [{}, {"keys": range(40), "names": ["run", "frame"]}])
def test_runs_in_one_frame_get_a_warning(options):
    runs = pd.concat(map(pd.DataFrame, np.split(WAVE, 40)), **options)
    with pytest.warns(UserWarning, match="at row 10.*runs as a list"):
        lagged_pairs(runs, 1)


def test_a_plain_frame_less_one_fold_is_read_like_its_array():
    training = pd.DataFrame(WAVE).drop(range(100, 200))
    assert len(lagged_pairs(training, 1)[0]) == 299
    assert len(lagged_pairs(training, 1, missing="skip")[0]) == 298


def test_a_dated_frame_with_gaps_gives_its_period():
    frame = pd.DataFrame(WAVE, index=INDEXES["month starts"])[IS_KEPT]
    assert_allclose(operator(missing="skip").fit(frame).periods(), PERIOD, rtol=0.02)


@pytest.mark.parametrize("missing", ["raise", "skip"])
def test_times_that_start_again_get_a_warning(missing):
    frame = pd.DataFrame(WAVE, index=pd.Index(np.arange(400) % 200, name="time"))
    with pytest.warns(UserWarning, match="does not increase at row 200"):
        lagged_pairs(frame, 1, missing=missing)


@pytest.mark.parametrize(
    "labels",
    [
        np.arange(400) % 12 + 1,
        np.arange(400) ** 2,
        list("ab" * 200),
        pd.MultiIndex.from_product([range(100), range(4)], names=["year", "month"]),
    ],
)
def test_labels_that_are_no_times_are_ignored(labels):
    assert len(lagged_pairs(pd.DataFrame(WAVE, index=labels), 1)[0]) == 399


@pytest.mark.parametrize("as_given", [np.asarray, np.ma.masked_invalid, pd.DataFrame])
def test_each_row_gets_a_label_despite_gaps_and_a_mask(as_given):
    complete, _ = two_states(0, 500)
    frames = np.c_[np.full(500, np.nan), complete]
    frames[::17, 2] = np.nan
    has_state = np.arange(500) % 17 > 0
    sets = make_pipeline(operator(), MetastableClustering(2))
    with pytest.raises(ValueError, match="missing='skip'"):
        sets.fit(as_given(frames))
    labels = sets.set_params(entropictransferoperator__missing="skip").fit_predict(as_given(frames))
    assert_array_equal(labels >= 0, has_state)
    pieces = [complete[start + 1 : start + 17] for start in range(0, 500, 17)]
    expected = make_pipeline(operator(), MetastableClustering(2)).fit_predict(pieces)
    assert_array_equal(labels[has_state], expected)
    forecast = sets[0].predict(as_given(frames))
    assert_array_equal(np.isfinite(forecast), np.outer(has_state, [False, True, True]))


def test_pairs_with_a_missing_image_are_left_out():
    X, Y = WAVE[:-1], np.where(IS_KEPT[1:, None], WAVE[1:], np.nan)
    found = operator(lag=None, missing="skip").fit(X, Y)
    expected = operator(lag=None).fit(X[IS_KEPT[1:]], Y[IS_KEPT[1:]])
    assert_allclose(found.eigenvalues_, expected.eigenvalues_)


def test_metrics_leave_out_rows_with_no_set():
    matrix = coarse_transition_matrix([0, 0, -1, 1, 1], [0, -1, 0, 1, 0])
    assert_array_equal(matrix, [[1, 0], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("value", "rows", "message"),
    [
        (np.inf, np.s_[7], "infinity, first in row 7"),
        (np.nan, np.s_[:], "nothing but NaN"),
        (np.nan, np.s_[::2], "missing rows leaves no pair"),
    ],
)
def test_skipping_hides_no_broken_record(value, rows, message):
    frames = WAVE.copy()
    frames[rows] = value
    with pytest.raises(ValueError, match=message):
        operator(missing="skip").fit(frames)


@pytest.mark.parametrize(
    "field",
    [
        xr.DataArray(WAVE.T, dims=["sensor", "time"]),
        xr.DataArray(WAVE.T, dims=["sensor", "when"], coords={"when": INDEXES["month ends"]}),
        xr.DataArray(WAVE.reshape(400, 5, 8), dims=["time", "lat", "lon"]),
        xr.DataArray(WAVE.reshape(400, 5, 8).transpose(1, 0, 2), dims=["lat", "step", "lon"]),
        xr.DataArray(da.from_array(WAVE.T.reshape(5, 8, 400), 150), dims=["lat", "lon", "time"]),
    ],
)
def test_time_is_found_wherever_it_stands_in_a_field(field, clean):
    model = operator(algorithm="dense").fit(field)
    assert_allclose(model.eigenvalues_, clean.eigenvalues_, atol=1e-6)
    assert_allclose(model.periods(), PERIOD, rtol=0.02)
    assert_allclose(model.transform(field.T), clean.transform(WAVE), atol=1e-5)


def test_a_field_may_have_a_land_mask_and_absent_times():
    field = xr.DataArray(
        WAVE.reshape(400, 5, 8), dims=["time", "lat", "lon"], coords={"time": INDEXES["days"]}
    )
    model = operator(missing="skip").fit(field.where(field.lat > 0)[IS_KEPT])
    assert model.states_.shape == (np.sum(IS_KEPT[:-1] & IS_KEPT[1:]), 32)
    assert_allclose(model.periods(), PERIOD, rtol=0.02)


def test_fields_are_matched_by_their_coordinates(clean):
    coords = {"lat": np.linspace(-40, 40, 5), "lon": np.arange(8) * 45}
    field = xr.DataArray(WAVE.reshape(400, 5, 8), dims=["time", "lat", "lon"], coords=coords)
    turned = field.sortby("lat", ascending=False).roll(lon=3, roll_coords=True).T
    model = pickle.loads(pickle.dumps(operator().fit(field)))
    assert_allclose(model.transform(turned), clean.transform(WAVE), atol=1e-9)
    assert_array_equal(lagged_pairs([field, turned], 1)[0][399:], WAVE[:-1])
    pairs = operator(lag=None).fit(field[:-1], turned[..., 1:])
    assert_allclose(pairs.eigenvalues_, clean.eigenvalues_)


def test_a_mask_does_not_silently_move_the_columns_that_a_preprocessor_picks():
    model = operator(missing="skip", preprocessor=make_column_transformer(("passthrough", [1, 9])))
    model.fit(np.c_[WAVE, np.full(400, np.nan)])
    with pytest.warns(UserWarning, match="left out column 0 of X"):
        model.fit(np.c_[np.full(400, np.nan), WAVE])


def test_an_ensemble_in_one_field_gets_advice_that_works():
    field = xr.DataArray(WAVE.reshape(4, 100, 40), dims=["member", "time", "lon"]).T
    with pytest.warns(UserWarning, match=r"pass list\(X.transpose\('member', ...\)\)"):
        lagged_pairs(field, 1)
    X, _ = lagged_pairs(list(field.transpose("member", ...)), 1)
    assert_array_equal(X, lagged_pairs(np.split(WAVE, 4), 1)[0])


def test_a_field_without_a_time_is_refused():
    with pytest.raises(ValueError, match="is the time"):
        operator().fit(xr.DataArray(WAVE.reshape(400, 5, 8), dims=["a", "b", "c"]))


@pytest.mark.parametrize(
    ("frames", "delays", "limits"),
    [
        (WAVE, None, "A lag of 400"),
        (WAVE, 3, "A lag of 400 with a window of 3 rows"),
        (np.c_[WAVE, np.full(400, np.nan)], None, "A lag of 400"),
        (np.r_[WAVE[1:], np.nan * WAVE[:1]], None, "A lag of 400 with skipping missing rows"),
        (pd.DataFrame(WAVE)[IS_KEPT], None, "A lag of 400 with skipping missing rows"),
    ],
    ids=["whole", "delays", "empty column", "row of NaN", "absent rows"],
)
def test_missing_rows_are_blamed_only_where_there_are_some(frames, delays, limits):
    with pytest.raises(ValueError, match=f"^{limits} leaves no pair") as caught:
        lagged_pairs(frames, 400, delays=delays, missing="skip")
    assert ("fill short gaps" in str(caught.value)) == ("missing" in limits)


def test_few_pairs_and_short_runs_are_counted():
    with pytest.warns(UserWarning, match="A lag of 395 leaves only 5 pair.* from 400 rows"):
        lagged_pairs(WAVE, 395)
    with pytest.warns(UserWarning, match="2 of the 3 trajectories, which hold 15 of the 400"):
        lagged_pairs(np.split(WAVE, [5, 15]), 10)
