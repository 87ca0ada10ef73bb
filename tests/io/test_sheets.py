"""Excel's workbooks and Parquet."""

import datetime
import decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto.io import read_trajectories, read_trajectory

VALUES = np.random.default_rng(0).normal(size=(20, 2)).round(6)
HOURS = pd.date_range("2024-01-01", periods=20, freq="6h", name="when")
FRAME = pd.DataFrame(VALUES, HOURS, ["sea level", "y"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sheets") / "record"


def save_book(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def assert_is_the_frame(table):
    assert table.to_dict("list") == FRAME.to_dict("list")
    assert list(table.index) == list(HOURS)


@settings(max_examples=15)
@given(
    title=st.sampled_from([[], [["Gauge 3, Kiel"], []], [["Rate", 100], ['A 5" pipe']]]),
    units=st.sampled_from([[], [[None, "m", "m/s"]]]),
    footer=st.sampled_from([[], [[], ["Total", 1.5, 2.5]], [["Checked by the office"]]]),
    margin=st.integers(0, 2),
    spell=st.sampled_from([pd.Timestamp.to_pydatetime, "{:%d.%m.%Y %H:%M}".format]),
)
def test_a_sheet_gets_the_care_that_text_gets(path, title, units, footer, margin, spell):
    body = [[spell(hour), *row] for hour, row in zip(HOURS, VALUES, strict=True)]
    rows = [*title, ["when", "sea\nlevel", "y"], *units, *body, *footer]
    assert_is_the_frame(read_trajectory(save_book(path, a=[[None] * margin + r for r in rows])))


def test_dates_and_times_in_cells_of_their_own(path):
    rows = [[hour.date(), hour.time(), *row] for hour, row in zip(HOURS, VALUES, strict=True)]
    assert_is_the_frame(read_trajectory(save_book(path, a=[["day", "clock", *FRAME], *rows])))


def test_cells_keep_their_types_whatever_the_decimal_mark(path):
    exact = np.random.default_rng(1).normal(size=20).round(14)
    rows = [[i, value, f"{i % 3},25", str(i % 4)] for i, value in enumerate(exact)]
    table = read_trajectory(save_book(path, a=[["step", "x", "y", "z"], *rows]), decimal=",")
    np.testing.assert_array_equal(table, np.c_[exact, np.arange(20) % 3 + 0.25, np.arange(20) % 4])


def test_a_sheet_with_a_whole_line_in_each_cell(path):
    lines = FRAME.to_csv().splitlines()
    assert_is_the_frame(read_trajectory(save_book(path, a=[[line] for line in lines])))


def test_merged_cells_name_the_columns_below_them(path):
    header = [[None, "left", None, "right", None], ["time", "x", "y", "x", "y"]]
    rows = [[2 * i, *row, *row[::-1]] for i, row in enumerate(VALUES)]
    table = read_trajectory(save_book(path, a=[*header, *rows]))
    assert list(table) == ["left x", "left y", "right x", "right y"]
    assert table.attrs["time_step"] == 2


def test_the_fullest_sheet_is_read_unless_one_is_named(path):
    save_book(path, small=[["sea level"], [1.5], ["#N/A"], [3]], large=VALUES.tolist())
    table = read_trajectory(path)
    np.testing.assert_array_equal(table, VALUES)
    assert "without 'small'. Pass sheet=" in table.attrs["notes"][-1]
    small = read_trajectory(path, sheet="Small")
    np.testing.assert_array_equal(small["sea level"], [1.5, np.nan, 3])
    with pytest.raises(ValueError, match="no sheet 'other', only Sheet, small, large"):
        read_trajectory(path, sheet="other")


def test_a_fault_names_the_row_of_the_sheet(path):
    save_book(path, a=[[], ["x", "y"], *VALUES.tolist(), [1.5, "oops"], [1.5, 2.5]])
    with pytest.raises(ValueError, match="line 23: 'oops' in column y"):
        read_trajectory(path)


@settings(max_examples=15)
@given(
    times=st.sampled_from(
        [HOURS, HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo"), HOURS.map(str)]
    ),
    is_index=st.booleans(),
    dtype=st.sampled_from([float, "Float64"]),
)
def test_parquet_gives_the_frame_back(path, times, is_index, dtype):
    frame = FRAME.astype(dtype).set_axis(times).assign(site=pd.Categorical(["Kiel"] * 20))
    (frame if is_index else frame.reset_index()).to_parquet(path)
    table = read_trajectory(path)
    assert_is_the_frame(table)
    assert table.attrs["left_out"] == {"site": "text"}


def test_the_other_types_of_parquet(path):
    pd.DataFrame(
        {
            "day": [datetime.date(2024, 1, day) for day in (1, 2, 3)],
            "price": [decimal.Decimal("1.50"), None, decimal.Decimal("0.25")],
            "count": pd.array([4, None, 1], "Int64"),
            "q": [[1.0, 5.0], [3.0, 2.0], [2.0, 7.0]],
        }
    ).to_parquet(path)
    table = read_trajectory(path)
    assert (list(table), table.attrs["time_unit"]) == (["price", "count", "q_0", "q_1"], "days")
    np.testing.assert_array_equal(table, [[1.5, 4, 1, 5], [np.nan, np.nan, 3, 2], [0.25, 1, 2, 7]])


def test_the_outer_level_of_a_parquet_index_tells_the_runs(path):
    pd.concat([FRAME, FRAME], keys=["a", "b"]).to_parquet(path)
    first, second = read_trajectories(path)
    assert_is_the_frame(first)
    assert_is_the_frame(second)


@pytest.mark.parametrize(
    "save", [FRAME.to_parquet, lambda path: save_book(path, a=VALUES.tolist())]
)
def test_damaged_or_oversized_files_are_refused(path, save):
    save(path)
    with pytest.raises(ValueError, match="max_gib="):
        read_trajectory(path, max_gib=1e-7)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_trajectory(path)


def test_a_workbook_of_before_2007(path):
    sheet = (book := xlwt.Workbook()).add_sheet("gauge")
    rows = [["A title"], [], ["when", *FRAME], *FRAME.itertuples(), ["Total", 1, 2]]
    for number, row in enumerate(rows):
        for position, cell in enumerate(row):
            spelling = "D-M-YY h:mm" if isinstance(cell, datetime.datetime) else "general"
            sheet.write(number, position, cell, xlwt.easyxf(num_format_str=spelling))
    book.save(path)
    assert_is_the_frame(read_trajectory(path))
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(ValueError, match="damaged, locked or cut short"):
        read_trajectory(path)
