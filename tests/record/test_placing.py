"""Rows are paired by their times, however uneven, repeated or out of order those are."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import records
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import SlowDynamics, lagged_pairs
from sklearn_eto._record import Record, Snapshots, map_states
from sklearn_eto._record.frames import Frames

X = np.c_[records.double_well(1, 1500), records.relaxation(1, 1500, [10])]
DAYS = pd.date_range("2001", periods=len(X), name="time")
FRAME = pd.DataFrame(X, DAYS, ["a", "b"])


def frames_of(data, lag=None, weights=None):
    record = Record.of(data)
    weights = np.ones(sum(record.lengths)) if weights is None else weights
    return Frames.of_runs(record.trajectories(), weights, lag)


def spans(times, name="time"):
    """The step, and the true time from state to image in each pair, by a column of the times."""
    noise = np.random.default_rng(0).normal(size=len(times))
    frame = pd.DataFrame({"x": times + 1e3 * noise, "y": noise}, pd.Index(times, name=name))
    pairs = Snapshots.of(frames_of(frame, 1)).load()
    return Record.of(frame).schema.dt, (pairs.Y - pairs.X) @ [1, -1e3]


UNEVEN = {
    "jitter and an outage": lambda rng: np.r_[0:500, 9000:9500] + rng.uniform(-0.2, 0.2, 1000),
    "random arrivals": lambda rng: rng.exponential(3, 1000).cumsum(),
    "two resolutions": lambda rng: np.r_[0:500:1.0, 500:1150:1.3],
    "three resolutions": lambda rng: np.r_[0:300:1.0, 300:900:2.0, 900:2000:2.5],
    "compaction": lambda rng: np.linspace(1, 3, 1000).cumsum(),
    "stray readings": lambda rng: np.sort(np.r_[0:1000, rng.uniform(0, 1000, 10)]),
}


@pytest.mark.parametrize("name", ["time", None])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", UNEVEN.values(), ids=UNEVEN)
def test_a_pair_spans_one_step_wherever_it_lies(make, seed, name):
    times = make(np.random.default_rng(seed))
    step, true = spans(times, name)
    assert len(true) > 0.35 * len(times)
    assert 0 < true.min() <= true.max() < 2 * step
    for part in np.array_split(true, 3):
        assert part.mean() == pytest.approx(step, rel=0.1)


def test_uneven_times_are_noted_and_later_rows_keep_the_step():
    times = pd.Index(UNEVEN["random arrivals"](np.random.default_rng(0)), name="time")
    signal = pd.Series(X[:1000, 0], times)
    record = Record.of(signal.iloc[:600])
    assert [note.cause for note in record.notes] == ["uneven_times", "absent_rows"]
    (clock,) = record.schema.read(signal.iloc[600:]).clock()
    assert_allclose(clock, (times[600:] - times[0]) / record.schema.dt, atol=0.5)
    with pytest.warns(UserWarning, match="times are uneven"):
        lagged_pairs(signal.to_frame(), 1, missing="skip")


@pytest.mark.parametrize(
    ("name", "unit", "is_age"),
    [
        ("Age (ka BP)", "ka", True),
        ("age", "", True),
        ("Age_BP", "", True),
        ("cal yr BP", "yr", True),
        ("GICC05 age [years b2k]", "years", True),
        ("age (days)", "days", False),
        ("voltage step", "steps", False),
    ],
)
def test_ages_run_backwards(name, unit, is_age):
    frame = FRAME.set_axis(pd.Index(10.0 * np.arange(len(X)), name=name))
    record = Record.of(frame)
    assert (record.schema.dt, record.schema.unit) == (10, unit)
    assert_array_equal(lagged_pairs(frame, 1)[0], (X[::-1] if is_age else X)[:-1])
    assert list(record.times_after(np.array([1]))) == [-10 if is_age else 15_000]


@pytest.mark.parametrize("name", ["age", "time"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_newest_row_stands_for_the_last_step(name, order):
    ages = np.r_[0, 1, 5:500:5][::order].astype(float)
    sign = 1 if name == "age" else -1
    record = Record.of(pd.Series(X[: len(ages), 0], pd.Index(sign * ages, name=name)))
    assert ages[record.trajectories()[0].order.sources[-1]] == 0
    assert list(record.times_after(np.array([1, 2]))) == [-5 * sign, -10 * sign]
    if order == 1:
        assert ("from the oldest" if name == "age" else "were sorted") in record.notes[0]


ROWS = np.arange(len(X))
DISORDERS = {
    "newest first": ROWS[::-1],
    "shuffled": np.random.default_rng(0).permutation(ROWS),
    "one row twice": np.r_[0:700, 699:1500],
    "an overlap": np.r_[0:700, 650:1500],
}


@pytest.fixture(scope="module")
def clean():
    return SlowDynamics(lag=2, delays=2).fit(FRAME)


@pytest.mark.parametrize("rows", DISORDERS.values(), ids=DISORDERS)
def test_results_line_up_with_rows_in_any_order(clean, rows):
    frame = FRAME.iloc[rows]
    model = SlowDynamics(lag=2, delays=2).fit(frame)
    assert_allclose(model.modes_.timescales, clean.modes_.timescales)
    assert_array_equal(model.labels_, clean.labels_[rows])
    assert model.equilibrium_weights_.sum() == pytest.approx(1)
    np.testing.assert_equal(model._overview.typical, clean._overview.typical)
    assert_allclose(model.reconstruct(frame), clean.reconstruct(FRAME).iloc[rows])
    assert_array_equal(
        rows[model.sets_.representatives[..., 1]], clean.sets_.representatives[..., 1]
    )
    pd.testing.assert_frame_equal(model.forecast(frame, 2).mean, clean.forecast(FRAME, 2).mean)


@pytest.mark.parametrize("row", [0, 700, 1499])
def test_a_row_without_a_time_is_missing(row):
    frames = frames_of(FRAME.set_axis(DAYS.where(row != ROWS)), 1)
    expected = lagged_pairs(FRAME.drop(DAYS[row]), 1, missing="skip")[0]
    assert_array_equal(Snapshots.of(frames).load().X, expected)
    assert_array_equal(frames.timeline.runs[frames.row_slots] < 0, row == ROWS)


def test_weights_follow_their_rows_and_a_lazy_field_stays_lazy():
    weights = np.random.default_rng(0).random(len(X))
    field = xr.DataArray(da.from_array(X, 400), {"time": DAYS}, ["time", "x"])[::-1]
    assert_array_equal(
        Snapshots.of(frames_of(field, 1, weights[::-1])).load().weights, weights[:-1]
    )
    states = map_states(np.asarray, Record.of(field).trajectories((0, 1)), 4)
    assert_array_equal(states.compute()[:-1], np.c_[X[1:], X[:-1]][::-1])


@pytest.mark.parametrize(
    ("intervals", "step", "lag"),
    [((1, 5), 1, 5), ((0.2, 0.3), 0.1, 6), ((2, 2.5, 2), 0.5, 20), ((3, 3), 3, 1)],
)
def test_runs_saved_at_different_intervals_all_count(intervals, step, lag):
    runs = [
        pd.DataFrame(X[500 * k : 500 * (k + 1)], pd.Index(each * np.arange(500), name="time"))
        for k, each in enumerate(intervals)
    ]
    frames = frames_of(runs)
    assert (Record.of(runs).schema.dt, frames.lag) == (pytest.approx(step), lag)
    assert min(Snapshots.of(frames).counts) > 490
    if lag > 1:
        with pytest.raises((UserWarning, ValueError), match=f"a multiple of {lag}"):
            lagged_pairs(runs, 1, missing="skip")


def test_the_lag_and_the_delays_suit_every_run():
    rng = np.random.default_rng(0)
    cycle = np.sin(np.cumsum(rng.normal(2 * np.pi / 40, 0.04, 4000))) + rng.normal(0, 0.2, 4000)
    signal = pd.Series(cycle, pd.RangeIndex(4000, name="time"))
    model = SlowDynamics().fit([signal.iloc[:1000], signal.iloc[1000::3]])
    assert model.lag_ % 3 == 0
    assert np.mean(model.labels_ >= 0) > 0.9
    assert model.modes_.periods[0] == pytest.approx(40, rel=0.05)


def test_a_shared_history_counts_once():
    trunk, twigs = X[:600], np.split(X[600:], 9)
    runs = [np.r_[trunk, twigs[0], twigs[1]], trunk[:300], np.r_[trunk[:400], twigs[2]]]
    runs += [np.r_[trunk, twigs[0], twigs[3]], np.r_[trunk, twigs[4]], twigs[5]]
    every = np.hstack(lagged_pairs(runs, 1))
    pairs = Snapshots.of(frames := frames_of(runs, 1)).load()
    assert sorted(map(tuple, np.c_[pairs.X, pairs.Y])) == sorted(set(map(tuple, every)))
    assert_array_equal(frames.pilot.states[frames.row_slots], np.vstack(runs))
    is_frame = frames.timeline.runs >= 0
    assert frames.row_shares(1.0 * is_frame).sum() == pytest.approx(is_frame.sum())
    weights = np.repeat(1.0 + np.arange(6), list(map(len, runs)))
    assert len(Snapshots.of(frames_of(runs, 1, weights))) == len(every)


def test_discrete_runs_that_begin_alike_share_nothing():
    runs = [1.0 * (np.arange(200) >= wait) for wait in range(50, 150, 5)]
    assert Record.of(runs).inheritances == {}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("convert", [np.asarray, pd.DataFrame, da.from_array])
def test_a_first_column_may_number_the_runs(convert, first):
    lengths = [200, 700, 100, 500]
    counter = np.concatenate(list(map(np.arange, lengths)))
    table = convert(np.c_[first + np.repeat(range(4), lengths), counter, X])
    record = Record.of(table)
    assert (record.lengths, record.schema.columns.tolist()) == (lengths, [False, False, True, True])
    assert record.schema.read(table[100:300]).lengths == [100, 100]


@pytest.mark.parametrize("column", [ROWS >= 700, ROWS // 100 % 3, ROWS // 400 * 2])
def test_a_first_column_of_states_numbers_no_runs(column):
    record = Record.of(np.c_[column, X])
    assert (record.lengths, record.schema.columns) == ([1500], None)


@pytest.mark.parametrize(("name", "dim"), [("time_bnds", "nv"), ("edges", "bnds")])
def test_the_bounds_of_the_times_are_no_feature(name, dim):
    variables = {"x": (("time", "point"), X), name: (("time", dim), np.c_[ROWS, ROWS + 1])}
    assert Record.of(xr.Dataset(variables, {"time": DAYS})).schema.n_features == 2


# A stand-in, since the oldest Dask has its frames in a further package.
DASK_FRAME = type("DataFrame", (), {"__module__": "dask_expr._collection", "shape": (None, 2)})()


@pytest.mark.parametrize(
    ("data", "options", "error", "cure"),
    [
        (DASK_FRAME, {}, TypeError, r"X\.compute\(\)"),
        (X[:12, 0], {}, ValueError, "only 12 value.*at least 25"),
        (X, {"delays": 10**6}, ValueError, "at most 10,000"),
        (X, {"delays": 5000}, ValueError, "fewer delays"),
        (X, {"delays": [0, 10**12]}, ValueError, "fewer delays"),
    ],
    ids=["Dask frame", "short signal", "huge window", "long window", "far offset"],
)
def test_refusals_name_their_cure(data, options, error, cure):
    with pytest.raises(error, match=cure):
        SlowDynamics(**options).fit(data)
