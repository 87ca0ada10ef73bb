"""Headers of several lines, vectors in cells, short rows, and text that is no table."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sklearn_eto.io import _text, read_trajectory

VALUES = np.random.default_rng(0).normal(size=(24, 18)).round(4)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("shapes") / "run.txt"

    def read(lines, **options):
        path.write_text(lines if isinstance(lines, str) else "\n".join(lines) + "\n")
        return read_trajectory(path, **options)

    return read


@settings(max_examples=30)
@given(
    animals=st.sampled_from([[], [["mouse1", "mouse2"]]]),
    parts=st.sampled_from([["snout", "tail"], ["snout", "left ear", "tail"]]),
    index_name=st.sampled_from([None, "frame"]),
    separator=st.sampled_from(",;\t"),
)
def test_a_header_of_several_lines_gives_joined_names(read, animals, parts, index_name, separator):
    levels = [["net"], *animals, parts, ["x", "y", "likelihood"]]
    labels = ["scorer", *["individuals" for _ in animals], "bodyparts", "coords"]
    columns = pd.MultiIndex.from_product(levels, names=labels)
    frame = pd.DataFrame(VALUES[:, : len(columns)], columns=columns).rename_axis(index_name)
    table = read(frame.to_csv(sep=separator))
    positions = frame.drop(columns="likelihood", level="coords")
    assert list(table) == [" ".join(names[1:]) for names in positions]
    np.testing.assert_array_equal(table, positions)
    assert set(table.attrs["left_out"].values()) == {"confidence of a position"}


def test_a_likelihood_can_be_chosen_and_a_score_of_no_point_stays(read):
    frame = pd.DataFrame(VALUES[:, :4], columns=["nose.x", "nose.y", "nose.score", "pain.score"])
    assert list(read(frame.to_csv())) == ["nose.x", "nose.y", "pain.score"]
    assert list(read(frame.to_csv(), columns=["nose.score"])) == ["nose.score"]


@pytest.mark.parametrize(
    "name", ["Standard error (per mil)", "stderr", "Uncertainty", "d18O_err", "sigma_d18O"]
)
def test_an_uncertainty_is_no_feature_unless_it_is_chosen(read, name):
    text = pd.DataFrame({"d18O (per mil)": VALUES[:, 0], name: abs(VALUES[:, 1]) / 10}).to_csv()
    assert read(text).attrs["left_out"][name] == "uncertainty of d18O (per mil)"
    assert list(read(text, columns=["d18O*", name])) == ["d18O (per mil)", name]


@pytest.mark.parametrize(
    ("name", "offset"),
    [("x_error", 0), ("uncertainty", 100), ("policy uncertainty", 1), ("sigma_y", 1), ("sigma", 1)],
)
def test_a_feature_that_only_sounds_like_an_uncertainty_stays(read, name, offset):
    frame = pd.DataFrame({"x": VALUES[:, 0], name: offset + (VALUES[:, 1] - VALUES[0, 1]) / 100})
    assert list(read(frame.to_csv())) == ["x", name]


def test_a_header_of_several_comments(read):
    rows = [" ".join(map(str, [i / 2, *row[:4]])) for i, row in enumerate(VALUES)]
    table = read(["# time top top base base", "# time u v u v", *rows])
    assert (list(table), table.attrs["time_step"]) == (["top u", "top v", "base u", "base v"], 0.5)


def spelled(array, brackets, comma):
    if array.ndim == 0:
        return str(array)
    return brackets[0] + comma.join(spelled(part, brackets, comma) for part in array) + brackets[1]


@settings(max_examples=60)
@given(
    shapes=st.lists(st.sampled_from([(), (2,), (3,), (2, 3)]), max_size=2),
    brackets=st.sampled_from(["()", "[]"]),
    comma=st.sampled_from([" ", ", ", ",", " , "]),
    separator=st.sampled_from([" ", "   ", "\t", ";", ","]),
    mark=st.sampled_from(["", "# "]),
    names_elements=st.booleans(),
)
def test_vectors_become_columns(read, shapes, brackets, comma, separator, mark, names_elements):
    shapes = [(3,), *shapes]
    sizes = [int(np.prod(shape)) for shape in shapes]
    names = [
        f"{name}_{i}" if size > 1 else name
        for name, size in zip("uvw", sizes, strict=False)
        for i in range(size)
    ]
    lines = [mark + separator.join(["time", *(names if names_elements else "uvw"[: len(sizes)])])]
    for time, row in enumerate(VALUES):
        parts = zip(np.split(row, np.cumsum(sizes)), shapes, strict=False)
        cells = [spelled(part.reshape(shape), brackets, comma) for part, shape in parts]
        quote = '"' if separator == "," else ""
        lines.append(separator.join([str(time), *(quote + cell + quote for cell in cells)]))
    table = read(lines)
    assert list(table) == names
    np.testing.assert_array_equal(table, VALUES[:, : len(names)])


PROBES = ["# Probe 0 (0.3 0.1 0)", "# Probe 1 (0.9 0.1 0)"]


@pytest.mark.parametrize(
    ("header", "shape", "names"),
    [
        ([*PROBES, "#  Probe  0  1", "#  Time"], (), ["Probe 0", "Probe 1"]),
        ([*PROBES, "#  Probe  0  1", "#  Time"], (3,), ["Probe 0_0", "Probe 1_2"]),
        ([*PROBES, "# Time  0  1"], (3,), ["0_0", "1_2"]),
        (["# x 1 2", "# y 0 0", "# z 0 0", "# Time"], (), ["x 1 z 0", "x 2 z 0"]),
        (["# Time (f_x f_y f_z) (m_x m_y m_z)"], (3,), ["f_x", "m_z"]),
    ],
)
def test_the_names_of_probes_are_kept(read, monkeypatch, header, shape, names):
    monkeypatch.setattr(_text, "BLOCK_SIZE", 700)
    monkeypatch.setattr(_text, "_LEAST_LINES", 1)
    values = VALUES[:, : 6 if shape else 2]
    rows = [
        f"  {i / 4}  " + "  ".join(spelled(probe, "()", " ") for probe in row.reshape(2, *shape))
        for i, row in enumerate(values)
    ]
    table = read([*header, *rows, "  6.0  (0.1 0." if shape else ""])
    assert (list(table.columns[[0, -1]]), table.attrs["time_columns"]) == (names, ["Time"])
    np.testing.assert_array_equal(table, values)


def test_a_name_for_each_pair_is_not_taken_for_a_header_above_row_names(read):
    table = read(["t z", *(f"{i} ({real},{imag})" for i, (real, imag) in enumerate(VALUES[:, :2]))])
    assert table.to_dict("list") == {"z_0": [*VALUES[:, 0]], "z_1": [*VALUES[:, 1]]}


def test_lists_of_any_length_stay_text(read):
    frame = pd.DataFrame(
        {"x": VALUES[:, 0], "tags": [[*range(i, i + 2 + i % 2)] for i in range(24)]}
    )
    assert read(frame.to_csv(index=False)).attrs["left_out"] == {"tags": "text"}


@settings(max_examples=80)
@given(
    lengths=st.dictionaries(st.integers(0, 22), st.integers(1, 3), max_size=18),
    style=st.sampled_from([("{}", ","), ("{}", "\t"), ("{}", " "), ("{:>9}", ""), ("{:<9}", " ")]),
)
def test_rows_that_lack_their_last_cells(read, lengths, style):
    cell, separator = style
    expected = VALUES[:, :4].copy()
    lines = [separator.join(map(cell.format, ["time", *"abcd"]))]
    for time, row in enumerate(expected):
        length = lengths.get(time, 4)
        lines.append(separator.join(map(cell.format, [time, *row[:length]])))
        row[length:] = np.nan
    table = read(lines, columns=[*"abcd"])
    np.testing.assert_array_equal(table, expected)
    assert len(table.attrs["notes"]) == bool(lengths)


def test_short_rows_at_the_end_are_kept_unlike_one_that_was_cut(read):
    lines = ["time,a,b", *(f"{i},{a},{b}" for i, (a, b) in enumerate(VALUES[:, :2]))]
    assert len(read([*lines, "24,0.5", "25,0.25"])) == 26
    assert len(read([*lines, "24,0.5"])) == 24


@settings(max_examples=40)
@given(holes=st.dictionaries(st.integers(0, 22), st.integers(0, 2), max_size=8))
def test_a_gap_in_aligned_columns_shifts_no_value(read, holes):
    expected = VALUES[:, :3].copy()
    expected[list(holes), list(holes.values())] = np.nan
    rows = ["".join(f"{cell:9}" for cell in [i, *row]) for i, row in enumerate(expected)]
    table = read(["time a b c", *(row.replace("nan", "   ") for row in rows)])
    np.testing.assert_array_equal(table, expected)


@pytest.mark.parametrize("header", ["time a b c", "#! FIELDS time a b c", ""])
def test_a_short_row_whose_places_are_open_is_refused(read, header):
    rows = [f"{i} {a} {b} {c}" for i, (a, b, c) in enumerate(VALUES[:, :3])]
    rows[9] = "9  0.5 0.25" if header == "time a b c" else "9 0.5 0.25"
    with pytest.raises(ValueError, match="line 11: it has 3 values where the other rows have 4"):
        read([header, *rows])


DOCUMENTS = st.recursive(
    st.lists(st.floats(-9, 9), min_size=2, max_size=4),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=3)
        | st.dictionaries(st.sampled_from(["time", "x", "a,b"]), inner, min_size=1)
    ),
    max_leaves=8,
)


@settings(max_examples=60)
@given(document=DOCUMENTS, indent=st.sampled_from([None, 0, 2]))
def test_json_is_refused_as_json(read, document, indent):
    with pytest.raises(ValueError, match="it is a JSON document"):
        read(json.dumps(document, indent=indent))


REPORT = " NSTEP = {0}  TIME(PS) = {0}.0  TEMP(K) = {1}\n Etot = {2}  EKtot = {3}  EPtot = {4}\n"
PROSE = "Step {0} took {1} s\nThe energy is {2} kJ/mol, of which {3} are kinetic\nPressure {4}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("".join(json.dumps({"t": i, "x": i % 3}) + "\n" for i in range(30)), "JSON document"),
        (json.dumps({"x": [0.123456789] * 500_000}), "JSON document"),
        ('<?xml version="1.0"?>\n' + "<x>1.5</x>\n" * 30, "XML or HTML"),
        ("".join(REPORT.format(i, *VALUES[i % 24]) for i in range(400)), "a program's report"),
        ("".join(PROSE.format(i, *row) for i, row in enumerate(VALUES)), "a program's report"),
        ("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n2\n1 0.5 0.5\n2 0.1 0.2\n", "dump of atoms"),
    ],
    ids=["JSON lines", "long JSON", "XML", "assignments", "prose", "dump"],
)
def test_what_is_no_table_is_refused_as_what_it_is(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize("line", ["E = {} T = {}", "[{}, {}]"])
def test_lines_of_one_kind_are_a_table(read, line):
    np.testing.assert_array_equal(read([line.format(*row) for row in VALUES]), VALUES[:, :2])


@settings(max_examples=150)
@given(
    start=st.sampled_from(["", "# t u\n0 (1 2)\n1 (2 4)\n", ",a,a\n,x,y\n0,1,2\n", "t x y\n0 1\n"]),
    pieces=st.lists(st.sampled_from([*'01.,  \n\n"#()[]{}=x', "(1 2)", "[1, 2]", "2 3 4\n"])),
)
def test_any_brackets_give_a_table_or_one_line(read, start, pieces):
    try:
        table = read(start + "".join(pieces), time=False)
    except ValueError as error:
        assert re.fullmatch(r".*run\.txt(, line \d+)?: .*", str(error))  # noqa: PT017
    else:
        assert table.notna().any().all()
