"""Text without a signature: what is guessed, what is refused, and the arguments that settle it."""

import copy
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_eto._utils.causes import message_of
from sklearn_eto.io import read_trajectory

X, Y = np.random.default_rng(0).normal(size=(2, 40)).round(4)
MONTHS = pd.date_range("1999-11", periods=40, freq="MS")
HOURS = pd.date_range("2003-05-01 12:00", periods=40, freq="h")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("guesses") / "run.txt"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trajectory(path, **options)

    return read


def rows(*columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


DECIMAL = (MONTHS.year + (MONTHS.month - 0.5) / 12).to_numpy().round(3)
CALENDARS = {
    "decimal date": (rows(MONTHS.year, MONTHS.month, DECIMAL, X), MONTHS),
    "after a counter": (rows(3600 * np.arange(40), HOURS.strftime("%Y %m %d %H.0"), X), HOURS),
    "day first": (rows(MONTHS.strftime("%d %m %Y"), X), MONTHS),
    "month first": (rows(MONTHS.strftime("%m %d %Y"), X), MONTHS),
    "day of year": (rows(MONTHS.strftime("%Y %j"), X), MONTHS),
    "day of year, month and day": (rows(HOURS.strftime("%Y %j %m %d %H"), X), HOURS),
    "foreign names": ("rok miesiac x\n" + rows(MONTHS.year, MONTHS.month, X), MONTHS),
    "parts beside dates": ("date a b x\n" + rows(MONTHS.date, MONTHS.month, DECIMAL, X), MONTHS),
    "title in capitals": ("Some Ocean Index\n" + rows(MONTHS.year, MONTHS.month, X), MONTHS),
    "a climate index": ("year month index\n" + rows(MONTHS.year, MONTHS.month, X), MONTHS),
}


@pytest.mark.parametrize(("text", "dates"), CALENDARS.values(), ids=CALENDARS)
def test_calendar_columns_are_no_features(read, text, dates):
    table = read(text)
    assert list(table.index) == list(dates)
    np.testing.assert_array_equal(table, X[:, None])


@pytest.mark.parametrize("title", ["Time of flight", "Monthly river levels", "# Record for Kiel"])
def test_a_title_is_no_header(read, title):
    assert list(read(f"{title}\n{rows(X, Y, X * Y)}")) == ["0", "1", "2"]


def test_a_title_above_years_is_no_header(read):
    assert list(read("Sunspot Numbers\n" + rows(range(1900, 1940), X))) == ["1"]
    assert list(read("Winter NAO\n" + rows(range(1900, 1940), X))) == ["NAO"]


def test_a_calendar_without_its_year_is_no_feature(read):
    hours = pd.date_range("2003-05-25", periods=40, freq="6h")
    assert list(read("month day hour x\n" + rows(hours.strftime("%m %d %H"), X))) == ["x"]


def test_names_in_a_sentence(read):
    body = rows(MONTHS.year, MONTHS.month, X, Y, ["checked"] * 40)
    assert list(read(" Two indices\n year, month, A1, A2.  Gaps are 999\n" + body)) == ["A1", "A2"]


def test_a_name_may_span_two_lines(read):
    table = read('time,"wind\n(m/s)",temp\n' + rows(range(40), X, Y, separator=","))
    assert (list(table), table.attrs["notes"]) == (["wind (m/s)", "temp"], [])


def test_the_header_can_be_given(read):
    text = "# a b\nRiver levels\nc d\n400 410\n" + rows(X, Y)
    for line, names in enumerate(["a b", "River levels", "c d", "400 410"], start=1):
        assert list(read(text, header=line)) == names.split()
    table = read("0 1\n" + rows(X, Y), header=False)
    np.testing.assert_array_equal(table, np.c_[[0, *X], [1, *Y]])
    with pytest.raises(ValueError, match="line 1: it does not have a name for each of the 2"):
        read("a b c\n" + rows(X, Y), header=1)
    with pytest.raises(ValueError, match="header must be an integer of at least 1"):
        read(text, header=0)


@given(marker=st.sampled_from(["M", "-1", "0", "1e5", "no data"]), row=st.integers(0, 39))
def test_markers_can_be_given(read, marker, row):
    cells = [marker if i == row else value for i, value in enumerate(X)]
    table = read("time,x\n" + rows(range(40), cells, separator=","), missing=[marker])
    np.testing.assert_array_equal(table["x"], np.where(np.arange(40) == row, np.nan, X))
    assert list(table.index) == list(range(40))


def test_given_markers_replace_the_guess(read):
    assert read("x\n1.5\n-999\n2.5\n", missing=[])["x"].tolist() == [1.5, -999, 2.5]


@pytest.mark.parametrize("cell", ["{}±0.1", "[{}]", "{}E"])
def test_measurements_are_refused_rather_than_dropped(read, cell):
    with pytest.raises(ValueError, match=r"line 2: .* in column y is not a number"):
        read("x,y\n" + rows(X, map(cell.format, Y), separator=","))


def test_series_that_take_turns_are_refused(read):
    text = "x site\n" + rows(X, "AB" * 20)
    with pytest.raises(ValueError, match="'A', 'B' in column site take turns"):
        read(text)
    assert len(read(text, time=False)) == 40
    with pytest.raises(ValueError, match="in column atom_id take turns"):
        read("x atom_id\n" + rows(X, [1, 2] * 20))
    assert len(read("x when\n" + rows(X, MONTHS.strftime("%b")))) == 40


@pytest.mark.parametrize("name", ["Date", "Periode"])
def test_serial_dates_are_pointed_out(read, name):
    serials = (MONTHS - pd.Timestamp("1899-12-30")).days
    (note,) = read(f"{name} x\n" + rows(serials, X)).attrs["notes"]
    assert "Excel's serial dates, which count days, from 1999-11-01" in note


def test_errors_and_notes_carry_their_cause(read):
    with pytest.raises(ValueError, match="Pass columns= with names") as raised:
        read("x y\n" + rows(X, Y), columns=["z"])
    message = message_of(raised.value)
    assert (message.cause, message.values["argument"]) == ("unknown_column", "columns")
    assert "columns=" not in message.finding
    (note,) = copy.deepcopy(read("x\n1.5\n-999\n2.5\n").attrs)["notes"]
    assert note.cause == "guessed_marker"


FLOODS = {
    "xz": (lambda: lzma.compress(b"1\n" * 2**20, preset=0) * 40, "over 200 times its size"),
    "gzip": (lambda: gzip.compress(b"1\n" * 2**20) * 2000, "over 200 times its size"),
    "long line": (lambda: b"1.5," * 5_000_000, "a line is longer than 4 MiB"),
    "wide table": (lambda: (b"1.5," * 200_000 + b"\n") * 3, "200,000 values on one line"),
    "one row": (lambda: b"1.5 " * 5000, "5,000 values on one line"),
}


@pytest.mark.parametrize(("make", "message"), FLOODS.values(), ids=FLOODS)
def test_floods_are_refused_by_a_stated_limit(read, make, message):
    with pytest.raises(ValueError, match=message):
        read(make())
