"""Runs and times in any arrangement of the rows, from a file and from its frame alike."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import records
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import SlowDynamics
from sklearn_eto._record import Record, Snapshots
from sklearn_eto._record.frames import Frames
from sklearn_eto.io import read_trajectories

CLOCKS = {
    "time": lambda steps: steps / 4,
    "step": lambda steps: 100 * steps,
    "t (ms)": lambda steps: 5 * steps + 70,
    "Age (yr BP)": lambda steps: 9000 - 20 * steps,
    "date": lambda steps: pd.Timestamp("2021-05") + pd.to_timedelta(steps, "h"),
}


@pytest.fixture(scope="module")
def both_ways(tmp_path_factory):
    path = tmp_path_factory.mktemp("order") / "a.csv"

    def both_ways(table):
        table.to_csv(path, index=False)
        return [
            lambda read=read: Record.of(read(path)) for read in (read_trajectories, pd.read_csv)
        ]

    return both_ways


def pairs_of(record):
    """The first feature at each state and at its image."""
    frames = Frames.of_runs(record.trajectories(), np.ones(sum(record.lengths)), 1)
    pairs = Snapshots.of(frames).load()
    return sorted(zip(pairs.X[:, 0], pairs.Y[:, 0], strict=True))


@st.composite
def arranged_tables(draw):
    """A table, and the pairs that its runs hold."""
    rng, name = np.random.default_rng(draw(st.integers(0, 999))), draw(st.sampled_from([*CLOCKS]))
    n_runs, is_labelled = draw(st.integers(1, 3)), draw(st.booleans())
    runs, pairs = [], []
    for run in range(n_runs):
        steps = np.arange(draw(st.integers(40, 60)))
        steps = np.delete(steps, draw(st.lists(st.integers(3, 35), max_size=2)))
        x = rng.integers(10**6, size=len(steps)) / 64
        pairs += list(zip(x[:-1][np.diff(steps) == 1], x[1:][np.diff(steps) == 1], strict=True))
        runs.append(pd.DataFrame({"run": run, name: CLOCKS[name](steps), "x": x, "step_": steps}))
    table = pd.concat(runs, ignore_index=True)
    orders = ["as it is", "newest first"]
    if is_labelled or n_runs == 1:
        orders += ["by time", "shuffled", "in pieces"]
    match draw(st.sampled_from(orders)):
        case "newest first":
            table = table[::-1]
        case "by time":
            table = table.sort_values("step_", kind="stable")
        case "shuffled":
            table = table.sample(frac=1, random_state=rng)
        case "in pieces":
            table = table.sort_values("step_", kind="stable", key=lambda steps: -(steps // 15))
    rows = np.r_[0 : len(table), draw(st.lists(st.integers(3, 30), max_size=2))].astype(int)
    table = table.iloc[np.sort(rows)].drop(columns="step_")  # with some rows twice
    if draw(st.booleans()):
        table = table.assign(site="Kiel", run=table["run"].map("r{}".format))
    return table if is_labelled else table.drop(columns="run"), sorted(pairs)


@settings(max_examples=60)
@given(arranged=arranged_tables())
def test_any_arrangement_gives_the_pairs_of_its_runs(both_ways, arranged):
    table, pairs = arranged
    of_file, of_frame = (read() for read in both_ways(table))
    assert_array_equal(pairs_of(of_file), pairs)
    assert_array_equal(pairs_of(of_frame), pairs)
    assert (of_file.schema.dt, of_file.schema.unit) == (of_frame.schema.dt, of_frame.schema.unit)


@pytest.mark.parametrize("rate", [1.3, 2, 2.5, 10, 50])
@pytest.mark.parametrize("as_dates", [False, True])
def test_a_coarse_clock_is_refined_and_keeps_its_gaps(both_ways, rate, as_dates):
    steps = np.r_[3:700, 1000:1500]
    stamps, x = np.floor(steps / rate), records.relaxation(0, 1500, [10])[steps, 0].round(6)
    times = pd.Timestamp("2021") + pd.to_timedelta(stamps, "s") if as_dates else stamps
    for read in both_ways(pd.DataFrame({"time": times, "x": x})):
        seconds = read().schema.dt / (1000 if as_dates else 1)
        assert seconds == pytest.approx(1 / rate, rel=0.01)
        assert pairs_of(read()) == sorted((x[k], x[k + 1]) for k in range(len(x) - 1) if k != 696)


@pytest.mark.parametrize("n_series", [2, 3, 12])
@pytest.mark.parametrize("label", ["text", "number", None])
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_several_series_in_long_format_are_refused(both_ways, n_series, label, is_shuffled):
    values = records.relaxation(0, 200, [10] * n_series)
    values += 3 * records.relaxation(1, 200, [1]) * is_shuffled
    table = pd.DataFrame(values).stack().rename_axis(["time", "item"]).reset_index(name="x")
    if is_shuffled:
        table = table.sample(frac=1, random_state=0).sort_values("time", kind="stable")
    if label != "number":
        table = table.assign(item=table["item"].map("v{}".format) if label else 0)
    for read in both_ways(table):
        with pytest.raises(ValueError, match="column item" if label else "several series"):
            read()


def test_rows_that_all_come_twice_and_a_date_that_never_changes(both_ways):
    x = records.relaxation(0, 100, [10])[:, 0].round(6)
    doubled = pd.DataFrame({"time": np.arange(100), "x": x}).iloc[np.arange(200) // 2]
    for table in doubled, pd.DataFrame({"date": "2024-01-05", "x": x}):
        for read in both_ways(table):
            assert pairs_of(read()) == sorted(pairwise(x))


def test_rows_in_order_under_wrong_dates_are_not_sorted(both_ways):
    days = pd.date_range("2014", periods=730)
    swapped = np.where(days.day <= 12, days.strftime("%Y-%d-%m"), days.strftime("%Y-%m-%d"))
    for read in both_ways(pd.DataFrame({"date": swapped, "x": np.sin(np.arange(730) / 9)})):
        with pytest.raises(ValueError, match="the values go on from row to row"):
            read()


def test_a_shuffled_time_is_found_in_a_long_frame():
    times = np.random.default_rng(0).permutation(100_000)
    (steps,) = Record.of(pd.DataFrame({"time": times, "x": np.sin(times)})).steps
    assert_array_equal(steps, times)


def test_stacked_series_that_start_later_are_runs(both_ways):
    table = pd.DataFrame({"time": np.r_[0:100, 30:100, 10:120], "x": np.sin(np.arange(280))})
    assert [read().lengths for read in both_ways(table)] == 2 * [[100, 70, 110]]


@pytest.mark.parametrize("levels", [[], ["run", "time"], ["time", "run"]])
def test_results_line_up_with_interleaved_runs(levels):
    times = pd.RangeIndex(600, name="time")
    runs = {k: pd.DataFrame({"x": records.double_well(k, 600)[:, 0]}, times) for k in range(2)}
    stacked = pd.concat(runs, names=["run"]).reset_index()
    rows = stacked.sort_values("time", kind="stable").index.to_numpy()
    stacked = stacked.set_index(levels) if levels else stacked
    mixed, bias = stacked.iloc[rows], stacked["x"].to_numpy()
    clean, model = (
        SlowDynamics().fit(stacked, bias=bias),
        SlowDynamics().fit(mixed, bias=bias[rows]),
    )
    assert_array_equal(model.labels_, clean.labels_[rows])
    assert_allclose(model.equilibrium_weights_, clean.equilibrium_weights_[rows])
    for method in "transform", "predict", "predict_proba", "decode", "reconstruct", "anomalies":
        found, expected = getattr(model, method)(mixed), getattr(clean, method)(stacked)
        assert_allclose(found, np.asarray(expected)[rows], atol=1e-9)
    assert_allclose(model.committor(mixed, 0, 1), clean.committor(stacked, 0, 1).iloc[rows])
