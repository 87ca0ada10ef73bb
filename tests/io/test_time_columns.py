"""Dates in their many spellings, and files that hold several runs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._record import Record
from sklearn_eto.io import read_trajectories, read_trajectory

SIGNAL = np.random.default_rng(0).normal(size=40).round(4)
DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d %b %Y"]
DAYS += ["%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%A, %B %d, %Y"]
CLOCKS = [" %H:%M", " %H:%M:%S", " %I:%M %p", ";%H:%M:%S", ";%Hh%M", " %H:%M CET"]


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
        ("when", "%b-%y", "MS"),
        ("when", "%a %b %d %H:%M:%S %Y", "h"),
        ("Year;Month", "%Y;%B", "MS"),
        ("Jahr;Monat;Tag", "%Y;%m;%d", "3D"),
        ("Année;Mois", "%Y;%m", "MS"),
        ("YEAR;DOY", "%Y;%j", "3D"),
        ("YY;MM;DD;hh;mm", "%y;%m;%d;%H;%M", "10min"),
        ("year;month;day;time", "%Y;%m;%d;%H:%M", "h"),
        ("date;hour", "%Y-%m-%d;%H", "h"),
        ("date;time", "%Y%m%d;%H:%M", "h"),
        ("when", "%Y%m%dT%H%M%S", "h"),
        ("MESS_DATUM", "%Y%m%d%H", "h"),
        ("YYYYMMDD", "%Y%m%d", "D"),
        ("when", "%y%m%d", "14D"),
        ("date", "%Y%j", "3D"),
        ("when", "%m.%d.%Y", "D"),
        ("when", "%Y %b", "MS"),
        ("when", "%YM%m", "MS"),
        ("when", "%G-W%V", "7D"),
        ("when", "%Y年%m月%d日", "D"),
        ("when", "%Y%m%d%H:%M", "10min"),
        ("when", "%Y-%m-%d %H:%M:%S:000", "s"),
        ("when", "%d.%m.%Y %H:%M - %d.%m.%Y 23:59", "D"),
        ("Year;Week", "%G;%V", "7D"),
        ("Year;Period", "%Y;M%m", "MS"),
        ("Year;DOY;Time", "%Y;%j;%H%M", "70min"),
        ("time", "%Y-%m-%dT%H:%M:%S.%fZ", "250ms"),
    ],
)
def test_other_calendars(save, header, spelling, step):
    dates = pd.date_range("1999-11-01", periods=40, freq=step)
    table = read_trajectory(path := save(header, dates.strftime(spelling)))
    assert list(table.index) == list(dates)
    assert list(table.columns) == ["x"]
    assert set(read_trajectory(path, time=False)) <= {
        "x",
        "hour",
    }  # alone, an hour may be a feature


@pytest.mark.parametrize(
    ("spelling", "step"),
    [("%Y %m", "MS"), ("%Y %m %d", "D"), ("%Y %m %d %H", "6h"), ("%Y%m%d", "D")],
)
def test_dates_without_a_header(tmp_path, spelling, step):
    dates = pd.date_range("1999-12-01", periods=40, freq=step)
    np.savetxt(tmp_path / "a", np.c_[dates.strftime(spelling), SIGNAL], "%s")
    table = read_trajectory(tmp_path / "a")
    assert list(table.index) == list(dates)
    np.testing.assert_array_equal(table, SIGNAL[:, None])


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["Dez 23", "Jan 24", "Feb 24", "Mrz 24"], ["2023-12", "2024-01", "2024-02", "2024-03"]),
        (["1 févr. 2024", "1 août 2024"], ["2024-02", "2024-08"]),
        (["2023Q4", "2024Q1"], ["2023-10", "2024-01"]),
        (["2023 Q4", "2024 Q1"], ["2023-10", "2024-01"]),
        (["Q4 2023", "Q1 2024"], ["2023-10", "2024-01"]),
        (["1 dic 2023", "1 ene 2024"], ["2023-12", "2024-01"]),
        (["2023-12-31 23:00", "2023-12-31 24:00"], ["2023-12-31 23:00", "2024-01"]),
        (["31.12.68", "01.01.69"], ["1968-12-31", "1969-01-01"]),
    ],
)
def test_dates_as_spreadsheets_show_them(save, stamps, expected):
    assert list(read_trajectory(save("Monat", stamps)).index) == list(map(pd.Timestamp, expected))


@pytest.mark.parametrize("spelling", ["%b-%d", "%d-%b"])
def test_dates_without_a_year_are_refused(save, spelling):
    with pytest.raises(ValueError, match=r"line 2: .*(no year|no date like)"):
        read_trajectory(save("date", pd.date_range("2024", periods=40).strftime(spelling)))


@pytest.mark.parametrize("header", ["Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", ""])
def test_months_across_are_one_series(tmp_path, header):
    values = np.r_[SIGNAL[:35], -99.99]
    rows = np.c_[1990:1993, values.reshape(3, 12)]
    np.savetxt(tmp_path / "a", rows, "%g", header=header, comments="")
    table = read_trajectory(tmp_path / "a")
    assert list(table.index) == list(pd.date_range("1990", periods=36, freq="MS"))
    np.testing.assert_array_equal(table["value"], np.r_[SIGNAL[:35], np.nan])
    assert read_trajectory(tmp_path / "a", columns=[1, 2]).shape == (3, 2)


@pytest.mark.parametrize("times", [range(1990, 2010), pd.date_range("2020", periods=20).date])
def test_a_time_that_runs_across_is_turned_down(tmp_path, times):
    frame = pd.DataFrame(SIGNAL.reshape(2, 20), pd.Index(["Chad", "Peru"], name="Country"), times)
    frame.insert(0, "Code", ["TCD", "PER"])
    frame.to_csv(tmp_path / "a")
    table = read_trajectory(tmp_path / "a")
    assert table.to_dict("list") == {"Chad": list(SIGNAL[:20]), "Peru": list(SIGNAL[20:])}
    assert str(table.index[3]).startswith(str(times[3]))


def test_the_years_of_several_subjects_are_runs(save):
    path = save("firm;year", [f"{'AB'[i // 20]};{1935 + i % 20}" for i in range(40)])
    assert [list(run.index) for run in read_trajectories(path)] == 2 * [list(range(1935, 1955))]


@pytest.mark.parametrize(("header", "name"), [("Tuned time [Ma]", "age"), ("MJD", "time")])
def test_an_uneven_time_with_a_slip_is_no_feature(save, header, name):
    times = np.cumsum(np.abs(SIGNAL) + 0.1)[np.r_[0:20, 21, 20, 22:40]]
    table = read_trajectory(save(header, times))
    assert (list(table), table.index.name) == (["x"], name)


def test_features_are_not_taken_for_the_time_by_their_name(save):
    cooling = read_trajectory(save("T", 300 - np.arange(40) ** 1.2))
    np.testing.assert_array_equal(cooling["x"], SIGNAL)
    assert list(read_trajectory(save("run", SIGNAL[::-1]))) == ["run", "x"]
    days = pd.date_range("2024", periods=20).repeat(2).date
    pulses = save("run;date;hr", [f"{i % 2};{day};{i % 5}" for i, day in enumerate(days)])
    assert list(read_trajectories(pulses)[0]) == ["hr", "x"]
    days = pd.date_range("2024", periods=40).strftime("%Y;%m;%d")
    sunshine = save("year;month;day;hour", days + ";" + np.abs(SIGNAL[::-1]).astype(str))
    assert list(read_trajectory(sunshine)) == ["hour", "x"]
    hours = pd.date_range("2024", periods=40, freq="h").strftime("%Y;%m;%d;%H")
    stamps = [f"{hour};{i % 7};{i % 9}" for i, hour in enumerate(hours)]
    assert list(read_trajectory(save("year;month;day;hour;min;max", stamps))) == ["min", "max", "x"]


@pytest.mark.parametrize(
    ("stamps", "step"), [(["00:59.5", "01:00.0"], 0.5), (["0 days", "1 days"], 86400)]
)
def test_durations(save, stamps, step):
    assert read_trajectory(save("time", stamps)).attrs["time_step"] == step


def test_the_index_of_joined_or_shuffled_frames(tmp_path):
    frame, path = pd.DataFrame({"x": SIGNAL}), tmp_path / "a"
    for keys in (None, ["a", "b"], [0, 1]):
        pd.concat([frame, frame[:30]], keys=keys).to_csv(path)
        assert [table.shape for table in read_trajectories(path)] == [(40, 1), (30, 1)]
    frame.sample(frac=1, random_state=0).to_csv(path)
    assert "out of order" in read_trajectory(path).attrs["notes"][0]


def test_summer_time_is_no_gap(save):
    dates = pd.date_range("2024-03-30 12:00", periods=40, freq="h", tz="UTC")
    table = read_trajectory(save("time", dates.tz_convert("Europe/Berlin")))
    assert list(table.index) == list(dates.tz_localize(None))


@pytest.mark.parametrize("step", ["h", "20min"])
@pytest.mark.parametrize(
    ("zone", "hours"),
    [("Europe/Berlin", 1), ("Europe/Dublin", 0), ("America/Chicago", -6), ("Australia/Sydney", 10)],
)
def test_local_times_without_an_offset_become_standard_time(tmp_path, zone, hours, step):
    utc = pd.date_range("2023-03", "2024-04-20", freq=step, tz="UTC")
    frame = pd.DataFrame({"x": np.sin(np.arange(len(utc)))}, utc.tz_convert(zone).tz_localize(None))
    frame.to_csv(tmp_path / "a")
    expected = utc.tz_localize(None) + pd.Timedelta(hours=hours)
    for times in read_trajectory(tmp_path / "a").index, Record.of(frame).times():
        np.testing.assert_array_equal(times, expected)


def test_times_of_day_count_on_past_midnight(save):
    dates = pd.date_range("2024-01-01 23:50", periods=40, freq="min")
    table = read_trajectory(save("clock", dates.strftime("%H:%M:%S")))
    assert set(np.diff(table.index)) == {60}
    assert table.attrs["time_unit"] == "s"


@settings(max_examples=40)
@given(
    start=st.dates(pd.Timestamp("2001").date(), pd.Timestamp("2027").date()),
    order=st.sampled_from(["%y.%m.%d", "%y-%m-%d", "%y/%m/%d", "%d.%m.%y", "%d/%m/%y", "%m/%d/%y"]),
    step=st.sampled_from(["3h", "D", "7D"]),
)
def test_the_order_of_a_date_is_the_one_that_gives_even_times(save, start, order, step):
    dates = pd.date_range(start, periods=40, freq=step)
    assert list(read_trajectory(save("when", dates.strftime(order + " %H:%M"))).index) == list(
        dates
    )


@pytest.mark.parametrize(
    ("spelling", "step", "n_rows", "dayfirst", "doubt"),
    [
        ("%d/%m/%Y", "MS", 12, True, "the day or the month"),
        ("%m/%d/%Y", "D", 12, False, "the day or the month"),
        ("%y.%m.%d", "D", 28, False, "the year"),
        ("%d.%m.%y", "D", 28, True, "the year"),
    ],
)
def test_several_even_orders_are_refused(save, spelling, step, n_rows, dayfirst, doubt):
    dates = pd.date_range("2019-01-01", periods=n_rows, freq=step)
    path = save("date", dates.strftime(spelling))
    with pytest.raises(ValueError, match=f"line \\d: .* may have {doubt} first"):
        read_trajectory(path)
    assert list(read_trajectory(path, dayfirst=dayfirst).index) == list(dates)


@pytest.mark.parametrize("wrong", ["2024-02-30", "2024-13-01", "soon"])
def test_a_date_that_does_not_exist_is_a_fault(save, wrong):
    with pytest.raises(ValueError, match=f"line 4: '{wrong}' in column date is not a date"):
        read_trajectory(save("date", ["2024-01-01", "2024-01-02", wrong, "2024-01-04"]))


@pytest.mark.parametrize("wrong", ["25", "inf", "1e300"])
def test_a_row_whose_hour_does_not_exist_is_skipped(save, wrong):
    stamps = [f"2024;1;1;{wrong if hour == 2 else hour}" for hour in range(24)]
    table = read_trajectory(save("year;month;day;hour", stamps))
    assert list(table.index.hour) == [0, 1, *range(3, 24)]
    assert "1, from line 4" in table.attrs["notes"][0]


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


def test_files_may_differ_in_their_interval_but_not_in_their_unit(tmp_path):
    for name, unit, step in ("a", "ps", 2), ("b", "ps", 3), ("c", "ns", 2):
        (tmp_path / name).write_text(f"time ({unit}),x\n0,1\n{step},3\n{2 * step},2\n")
    tables = read_trajectories([tmp_path / "a", tmp_path / "b"])
    assert [(own.attrs["time_step"], own.attrs["n_absent"]) for own in tables] == [(1, 2), (1, 4)]
    with pytest.raises(ValueError, match=r"c: its time is in ns, but that of .*a is in ps"):
        read_trajectories([tmp_path / "a", tmp_path / "c"])
