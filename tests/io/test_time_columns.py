"""Dates in their many spellings, and files that hold several runs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.io import read_trajectories, read_trajectory

SIGNAL = np.random.default_rng(0).normal(size=40).round(4)
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d %b %Y"]
DAYS += ["%d-%b-%Y", "%B %d, %Y"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M %p", ";%H:%M:%S"]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("dates") / "run.csv"

    def save(header, stamps):
        rows = [f"{stamp};{value}" for stamp, value in zip(stamps, SIGNAL, strict=False)]
        path.write_text("\n".join([f"{header};x", *rows]))
        return path

    return save


@settings(max_examples=60)
@given(
    start=st.dates(pd.Timestamp("1970").date(), pd.Timestamp("2060").date()),
    day=st.sampled_from(DAYS),
    clock=st.sampled_from(["", *CLOCKS]),
)
def test_spellings_of_dates_agree(save, start, day, clock):
    dates = pd.date_range(start, periods=40, freq="1290min" if clock else "D")
    table = read_trajectory(save("Tag;Uhr" if ";" in clock else "Tag", dates.strftime(day + clock)))
    assert list(table.index) == list(dates)
    assert list(table.columns) == ["x"]


@pytest.mark.parametrize(
    ("header", "spelling", "step"),
    [
        ("DATE", "%Y%m%d", "D"),
        ("month", "%Y-%m", "MS"),
        ("when", "%m/%Y", "MS"),
        ("when", "%b %Y", "MS"),
        ("Year;Month", "%Y;%m", "MS"),
        ("YY;year;mo;dy;hr", "a;%Y;%m;%d;%H", "h"),
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", "250ms"),
    ],
)
def test_other_calendars(save, header, spelling, step):
    dates = pd.date_range("1999-11-01", periods=40, freq=step)
    table = read_trajectory(save(header, dates.strftime(spelling)))
    assert list(table.index) == list(dates)
    assert list(table.columns) == ["x"]


def test_summer_time_is_no_gap(save):
    dates = pd.date_range("2024-03-30 12:00", periods=40, freq="h", tz="UTC")
    table = read_trajectory(save("time", dates.tz_convert("Europe/Berlin")))
    assert list(table.index) == list(dates.tz_localize(None))


def test_times_of_day_count_on_past_midnight(save):
    dates = pd.date_range("2024-01-01 23:50", periods=40, freq="min")
    table = read_trajectory(save("clock", dates.strftime("%H:%M:%S")))
    assert set(np.diff(table.index)) == {60}
    assert table.attrs["time_unit"] == "s"


def test_day_and_month_are_never_guessed(save):
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    path = save("date", months.strftime("%d/%m/%Y"))
    with pytest.raises(ValueError, match=r"line 3: '01/02/2020' may have the day or the month"):
        read_trajectory(path)
    assert list(read_trajectory(path, dayfirst=True).index) == list(months)


@pytest.mark.parametrize("wrong", ["2024-02-30", "2024-13-01", "soon"])
def test_a_date_that_does_not_exist_is_a_fault(save, wrong):
    with pytest.raises(ValueError, match=f"line 4: '{wrong}' in column date is not a date"):
        read_trajectory(save("date", ["2024-01-01", "2024-01-02", wrong, "2024-01-04"]))


def test_the_time_can_be_named_or_ignored(save):
    path = save("age;time", [f"{3 * i};{i // 2}" for i in range(40)])
    assert read_trajectory(path, time="age").index[-1] == 117
    table = read_trajectory(path, time=False)
    assert (list(table.index), list(table.columns)) == (list(range(40)), ["x"])


@pytest.mark.parametrize(
    ("header", "stamps"),
    [
        ("time", [i % 20 for i in range(40)]),
        ("run", [i // 20 for i in range(40)]),
        ("Walker;step", [f"{'ab'[i % 2]};{i // 2}" for i in range(40)]),
    ],
)
def test_runs_in_one_file_are_kept_apart(save, header, stamps):
    path = save(header, stamps)
    assert [table.shape for table in read_trajectories(path)] == [(20, 1), (20, 1)]
    with pytest.raises(ValueError, match="2 trajectories"):
        read_trajectory(path)


def test_files_get_the_same_columns(tmp_path):
    paths = [tmp_path / name for name in "abc"]
    for path, text in zip(paths, ["x,y\n1,5\n3,5", "Y,X\n6,7\n8,2", "x,z\n1,2\n4,3"], strict=True):
        path.write_text(text)
    first, second = read_trajectories(paths[:2])
    assert first.to_dict("list") == {"x": [1, 3], "y": [5, 5]}
    assert second.to_dict("list") == {"x": [7, 2], "y": [6, 8]}
    with pytest.raises(ValueError, match=r"c: it has the columns x, z, but .*a has x, y"):
        read_trajectories(paths)


@pytest.mark.parametrize(
    ("frequency", "step"),
    [
        ("250ms", (0.25, "s")),
        ("10min", (10, "min")),
        ("6h", (6, "h")),
        ("B", (1, "working days")),
        ("W", (7, "days")),
        ("ME", (1, "months")),
        ("QS", (3, "months")),
        ("YS", (1, "years")),
    ],
)
def test_the_time_step_is_that_between_gaps(save, frequency, step):
    dates = pd.date_range("2001-01-01", periods=44, freq=frequency).delete([7, 8, 20, 31])
    attrs = read_trajectory(save("date", dates.strftime("%Y-%m-%d %H:%M:%S.%f"))).attrs
    assert (attrs["time_step"], attrs["time_unit"], attrs["n_absent"]) == (*step, 4)


def test_fit_sees_the_gaps_whatever_the_time_was_called(save):
    table = read_trajectory(save("Zeit", np.delete(np.arange(43) / 10, [5, 20, 21])))
    eto = EntropicTransferOperator(1, lag=1, missing="skip").fit(table)
    assert (table.attrs["time_step"], len(eto.states_)) == (0.1, 40 - 3)


def test_files_must_share_their_time_step(tmp_path):
    (tmp_path / "a").write_text("time,x\n0,1\n1,3\n2,2\n")
    (tmp_path / "b").write_text("time,x\n0,1\n2,3\n4,2\n")
    with pytest.raises(ValueError, match=r"b: its time step is 2, but that of .*a is 1"):
        read_trajectories([tmp_path / "a", tmp_path / "b"])
