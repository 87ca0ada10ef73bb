"""Text as people save it gives the same table as a clean file, or a message with the line."""

import bz2
import doctest
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto.io import _source, _text, read_trajectories, read_trajectory

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(4)
TIMES = 0.5 * np.arange(40)
ROWS = [f"{t},{x:.4f},{y:.4f}" for t, (x, y) in zip(TIMES, VALUES, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time,x,y\n" + BODY
SPACED = BODY.replace(",", " ")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "run.dat"

    def read(content, reader=read_trajectory, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(path, **options)

    return read


def with_line(number, line, text=CLEAN):
    lines = text.split("\n")
    lines[number - 1] = line
    return "\n".join(lines)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big end first": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "no last line end": CLEAN.rstrip(),
    "title": "Run 3 of 2024\n\n" + CLEAN,
    "padded title": "Run 3,,\n,,\n" + CLEAN,
    "details": "Rate,100\nSite,Kiel\n" + CLEAN,
    "groups": "Clock,Position,\n" + CLEAN,
    "settings in JSON": '{"rate": 2, "gain": [1, 2]}\n' + CLEAN,
    "section": "[Data]\n" + CLEAN,
    "names after a word": "# Columns: time x y\n" + SPACED,
    "names one by one": "# Column 1: time\n# Column 2: x\n# Column 3: y\n" + SPACED,
    "names above remarks": "# time x y\n# Site: Kiel\n# Rate: 2\n# Gain: 1\n" + SPACED,
    "units": "time,x,y\ns,m,m/s\n" + BODY,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "totals": CLEAN + "Total,1.5,2.5\n",
    "footer": CLEAN + "\nEnd of the export\n",
    "bare separators": CLEAN.replace("\n2.0,", "\n,,\n2.0,") + ",,\n,,\n",
    "closing separators": CLEAN.replace("\n", ",\n"),
    "closing separators below the header": "time,x,y\n" + BODY.replace("\n", ",\n"),
    "joined files": CLEAN.replace("\n5.0,", "\ntime,x,y\n5.0,"),
    "copied row": CLEAN.replace(ROWS[5], ROWS[5] + "\n" + ROWS[5]),
    "newest first": "time,x,y\n" + "\n".join(ROWS[::-1]),
    "typographic minus": CLEAN.replace("-", "−"),
    "Fortran exponents": "time x y\n" + SPACED.replace("\n", "D+00\n"),
    "savetxt": "# made by hand\n# time x y\n" + SPACED,
    "savetxt with commas above": "# time, x, y\n" + SPACED,
    "units beside spaces": "time (ps) x y\n" + SPACED,
    "commented units": "#time x y\n#s m m/s\n" + SPACED,
    "units in the cells": "time,x,y\n"
    + "".join(f"{t},{x} °C,{y}%\n" for t, (x, y) in zip(TIMES, VALUES, strict=True)),
    "aligning tabs": "time\tx\ty\n" + BODY.replace(",-", "\t-").replace(",", "\t\t"),
    "comments between": "time x y\n" + SPACED.replace("\n2.0 ", " # hm\n# again\n2.0 "),
    "decimal commas and spaces": "time x y\n" + SPACED.replace(".", ","),
    "pandas index": pd.DataFrame({"time": TIMES, "x": VALUES[:, 0], "y": VALUES[:, 1]}).to_csv(),
    "R row names": '"time" "x" "y"\n'
    + "".join(f'"{i}" {row}\n' for i, row in enumerate(SPACED.splitlines(), 1)),
    "text with line ends": "time,x,y,remark\n" + BODY.replace("\n", ',"a, b\nc"\n'),
    "text with marks": "time,x,y,remark\n" + BODY.replace("\n", ',#3 is 5" & 7%\n'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_untidy_files_give_the_clean_table(read, content):
    table = read(content)
    assert list(table.columns) == ["x", "y"]
    np.testing.assert_array_equal(table.index, TIMES)
    np.testing.assert_allclose(table, VALUES, rtol=1e-15)


@st.composite
def saved_tables(draw):
    """A table with holes, and one of the many ways to save it."""
    shape = draw(st.integers(3, 30)), draw(st.integers(1, 4))
    values = np.random.default_rng(draw(st.integers(0, 999))).normal(size=shape)
    values *= 10.0 ** draw(st.integers(-1, 4))
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    mark = "." if "," in separator else draw(st.sampled_from(".,"))
    style = draw(st.sampled_from(["{:.6f}", "{:.8e}", "{:+.5f}", '"{:.6f}"']))
    cells = [[style.format(v).replace(".", mark) for v in row] for row in values]
    values = np.array([[float(c.strip('"').replace(",", ".")) for c in row] for row in cells])
    if draw(st.booleans()):
        hole = draw(st.integers(0, shape[0] - 1)), draw(st.integers(0, shape[1] - 1))
        spellings = ["NaN", "nan", "NA", "n/a", "NULL", "#N/A", "?"]
        cells[hole[0]][hole[1]], values[hole] = draw(st.sampled_from(spellings)), np.nan
    names = ["Höhe", "µ", "phi", "d1"][: shape[1]]
    lines = [separator.join([str(10 * i), *row]) for i, row in enumerate(cells)]
    lines.insert(draw(st.integers(0, len(lines))), draw(st.sampled_from(["", "  ", "# pause"])))
    header = separator.join([draw(st.sampled_from(["time", "TIME", "Step", "t"])), *names])
    title = draw(st.sampled_from([[], ["A record", ""], ["# Source: a buoy"]]))
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = end.join([*title, draw(st.sampled_from(["", "#"])) + header, *lines])
    text += draw(st.sampled_from(["", end, 3 * end]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.encode(encoding), pd.DataFrame(values, 10 * np.arange(shape[0]), names)


@settings(max_examples=150)
@given(saved=saved_tables())
def test_any_way_of_saving_gives_the_table_back(read, saved):
    content, expected = saved
    pd.testing.assert_frame_equal(read(content), expected.rename_axis("time"), rtol=1e-14, atol=0)


@settings(max_examples=150)
@given(
    start=st.sampled_from(["", CLEAN[:70], "#! FIELDS time x\n0 1\n", "date;x\n1.2.2024;3\n"]),
    pieces=st.lists(st.sampled_from([*'01,;.-:/ \t\n\n\n"#@&eé\0', "nan", "12:30", "2024-01-05"])),
)
def test_any_text_gives_a_table_or_one_line(read, start, pieces):
    try:
        tables = read(start + "".join(pieces), read_trajectories)
    except ValueError as error:
        assert "run.dat" in str(error).split(": ")[0]  # noqa: PT017
        assert "\n" not in str(error)  # noqa: PT017
    else:
        for table in tables:
            assert table.index.is_monotonic_increasing
            assert not np.isinf(table.to_numpy()).any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "run.dat: it is empty"),
        ("time,x,y\n", "no rows of numbers"),
        ("x,y\n1,a\n1,b\n", r"no column of numbers that vary, only y \(text\), x \(constant\)"),
        (bytes(range(256)), "neither text"),
        # A gzip header holds the time, which would give each worker another name for the test.
        (gzip.compress(CLEAN.encode(), mtime=0)[:-30], "damaged or cut short"),
        (with_line(2, "0.0,about 3,0.5"), "line 2: 'about 3' in column x is not a number"),
        (with_line(1, "0.0,oops,0.5", BODY), "line 1: 'oops' in column 1 is not a number"),
        (with_line(2, "0.0,0.5", BODY), "line 2: it has 2 values where the other rows have 3"),
        (with_line(9, "3.5,paused"), "line 9: it has 2 values"),
        (CLEAN.encode("utf-16-le"), "its encoding is utf-16-le. Pass encoding="),
        ("1," * 100_000 + "1\n" + "2," * 100_000 + "2\n", "100,001 values on one line"),
        (with_line(9, "3.5,0.5,1,2"), "line 9: it has 4 values"),
        (with_line(9, "4.0 0.5", SPACED), "line 9: it has 2 values"),
        (with_line(9, "3.5,inf,1"), "line 9: column x is infinite"),
        (with_line(2, "inf,1,1"), "line 2: the time is infinite"),
        (with_line(9, '3.5,"0.5,1'), "line 9: a quotation mark is never closed"),
        (CLEAN.replace(".", ","), "line 1: the header has 3 names, but the rows have 6 cells"),
        ("x;y\n960;3\n1.045;4\n980;1\n1.100;2\n990;1\n", "line 2: .* a thousands point"),
        ("x\ty\n1,250\t3\n2,500\t4\n", "line 2: '1,250' .* decimal comma or a thousands comma"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_faults_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("time", "note"),
    [
        ("", "without a valid time were skipped: 1, from line 9"),
        ("3.0", "repeat an earlier one's time were skipped: 1, from line 9"),
        ("0.0", "repeat an earlier one's time were skipped: 1, from line 9"),
        ("-0.5", "goes back, first in line 9, so the rows were sorted"),
    ],
)
def test_a_slip_in_the_time_costs_one_row_and_is_noted_with_its_line(read, time, note):
    table = read(with_line(9, f"{time},0.5,1"))
    assert note in table.attrs["notes"][0]
    pd.testing.assert_frame_equal(table.loc[0:], read(CLEAN).drop(3.5))


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x\ty\n1,250\t3\n2,500\t4\n", {"decimal": ","}, [1.25, 2.5]),
        ("x\ty\n1,250\t3\n2,500\t4\n", {"decimal": "."}, [1250, 2500]),
        ("x;y\n1,250;3\n2,500;4\n", {}, [1.25, 2.5]),
        ('x,y\n"1,250",3.5\n"2,500",4.5\n', {}, [1250, 2500]),
        ("x;y\n1.250,5;3\n2\xa0500,5;4\n", {}, [1250.5, 2500.5]),
        ("x;y\n960;3\n1.045;4\n", {"decimal": ","}, [960, 1045]),
        ("x;y\nWAHR;3\n#WERT!;1\nFALSCH;4\n", {}, [1, np.nan, 0]),
        ("x\n" + "1\n2\n" * 30 + "99.0\n", {}, [1, 2] * 30 + [np.nan]),
        ("x\n" + "1\n60\n" * 30 + "99.0\n", {}, [1, 60] * 30 + [99]),
        ("x y\nmm mm\n1.5 1\nMM 3\n2.5 2\n", {}, [1.5, np.nan, 2.5]),
        ("x\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("x,y\nTrue,1\nfalse,3\n", {}, [1, 0]),
        ("x,y\n1.5,1\n,\n2.5,3\n", {}, [1.5, np.nan, 2.5]),
        ("x\n1.5\n-999\n2.5\n3\n", {}, [1.5, np.nan, 2.5, 3]),
        ("x\n1\n2\n1000\n", {}, [1, 2, 1000]),
        ('x,y\n"$1,013.50",1\n$999.25,3\n', {}, [1013.5, 999.25]),
        ("x\n-999\n-990\n-500\n", {}, [-999, -990, -500]),
    ],
)
def test_numbers_are_read_as_they_were_meant(read, content, options, expected):
    np.testing.assert_array_equal(read(content, **options)["x"], expected)


@pytest.mark.parametrize("index", [True, False])
def test_numbers_that_pandas_gives_as_names_are_no_row(read, index):
    np.testing.assert_array_equal(read(pd.DataFrame(VALUES).to_csv(index=index)), VALUES)


@pytest.mark.parametrize("index", [True, False])
def test_wavelengths_as_names_are_no_row(read, index):
    frame = pd.DataFrame(np.c_[VALUES, VALUES[::-1]], columns=["400", "410", "420", "430"])
    assert read(frame.to_csv(index=index)).to_dict("list") == frame.to_dict("list")


def test_a_lone_comma_in_each_line_is_never_taken_silently(read):
    assert "Pass decimal=','" in read("20,1\n21,5\n19,3\n").attrs["notes"][0]
    assert read("20,1\n21,5\n19,3\n", decimal=",")["0"].tolist() == [20.1, 21.5, 19.3]


def test_without_a_header_an_even_first_column_is_the_time(read):
    table = read(SPACED)
    np.testing.assert_array_equal(table.index, TIMES)
    assert list(table.columns) == ["1", "2"]


def test_columns_that_are_left_out_are_named(read):
    frame = pd.DataFrame({"Step": range(40), "t_ps": TIMES, "T": VALUES[:, 0], "y": VALUES[:, 1]})
    frame = frame.assign(site="Kiel", g=9.81, void=np.nan, rare=frame["y"][:5])
    table = read(frame.to_csv(index=False))
    assert list(table.columns) == ["T", "y", "rare"]
    assert (table.attrs["time_columns"], table.attrs["time_unit"]) == (["t_ps"], "ps")
    assert table.attrs["left_out"] == {
        "Step": "time or counter",
        "site": "text",
        "g": "constant",
        "void": "empty",
    }


def test_columns_are_chosen_by_name_pattern_or_position(read):
    assert list(read(CLEAN, columns=["Y", 1]).columns) == ["y", "x"]
    assert list(read(CLEAN, columns=["[xy]"]).columns) == ["x", "y"]
    assert list(read(with_line(9, "3.5,oops,1"), columns=["y"]).columns) == ["y"]
    with pytest.raises(ValueError, match="no column 'z', only time, x, y"):
        read(CLEAN, columns=["z"])


def test_names_in_another_code_page_need_its_name(read):
    content = CLEAN.replace("x", "угол").encode("cp1251")
    assert "encoding=" in read(content).attrs["notes"][0]
    assert list(read(content, encoding="cp1251").columns) == ["угол", "y"]


def test_an_encoding_that_the_file_does_not_show_can_be_named(read):
    pd.testing.assert_frame_equal(
        read(CLEAN.encode("utf-16-le"), encoding="utf-16-le"), read(CLEAN)
    )


@pytest.mark.parametrize("padding", range(4))
def test_the_sample_for_the_encoding_may_end_within_a_character(read, monkeypatch, padding):
    monkeypatch.setattr(_source, "BLOCK_SIZE", 40)
    table = read(f"time,µ,y{' ' * padding}\n# {'€' * 30}\n{BODY}")
    assert (list(table), table.attrs["notes"]) == (["µ", "y"], [])


def test_blocks_join_up_and_keep_counting_lines(read, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_SIZE", 120)
    monkeypatch.setattr(_text, "_LEAST_LINES", 1)
    for name in ("totals", "joined files", "text with line ends", "typographic minus"):
        np.testing.assert_allclose(read(SAME[name]), VALUES, rtol=1e-15)
    with pytest.raises(ValueError, match="line 33: 'oops'"):
        read(with_line(33, "15.5,oops,1", with_line(12, "")))


@pytest.mark.parametrize(
    "content", [CLEAN, gzip.compress(CLEAN.encode() * 9), SAME["xz"]], ids=["plain", "gzip", "xz"]
)
def test_text_beyond_the_limit_is_refused(read, content):
    with pytest.raises(ValueError, match=r"at most 5e-07 GiB .* max_gib="):
        read(content, max_gib=5e-7)


@pytest.mark.parametrize("reader", [read_trajectory, read_trajectories])
def test_the_examples_in_the_docstrings_run(reader):
    example = doctest.DocTestParser().get_doctest(reader.__doc__, {}, reader.__name__, None, 0)
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))
