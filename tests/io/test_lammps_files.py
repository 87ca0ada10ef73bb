"""LAMMPS's logs in their three styles, and the files of fix ave/time."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_eto.io import read_trajectories

VALUES = np.random.default_rng(0).normal(size=(40, 2)).round(5)
START = "LAMMPS (2 Aug 2023)\nunits real\nthermo 100\n"
STYLES = {
    "one": ("   Step    Temp    c_x[1]    CPU\n", "{:8} {} {} {}\n"),
    "yaml": (
        "---\nkeywords: ['Step', 'Temp', 'c_x[1]', 'CPU', ]\ndata:\n",
        "  - [{}, {}, {}, {}, ]\n",
    ),
    "multi": ("", "------ Step {0:8} ----- CPU = {3} (sec) ------\nTemp = {1}\nc_x[1]   = {2}\n"),
}
VECTOR = "# Time-averaged data for fix 2\n# TimeStep Number-of-rows\n# Row c_a c_b\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("lammps") / "log"

    def read(text):
        path.write_text(text)
        return read_trajectories(path)

    return read


def run(rows, style="one", between="", interval=100):
    header, line = STYLES[style]
    lines = [line.format(interval * i, *VALUES[i], i**2 / 7) for i in rows]
    return (
        "run 1000\nPer MPI rank memory allocation (min/avg/max) = 3.2 | 3.2 | 3.2 Mbytes\n"
        + header
        + between.join(lines)
        + "Loop time of 1.5 on 1 procs for 1000 steps with 64 atoms\n\nPair | 0.1 | 0.1\n1 2 3 4\n"
    )


@given(
    style=st.sampled_from(list(STYLES)),
    cut=st.integers(5, 30),
    between=st.sampled_from(
        ["", "WARNING: Bond too long (a.cpp:1)\n", "SHAKE stats on step 1\n  0 0.9 0.1 64\n"]
    ),
)
def test_runs_that_continue_each_other_are_joined(read, style, cut, between):
    (table,) = read(START + run(range(cut + 1), style, between) + run(range(cut, 40), style))
    assert list(table) == ["Temp", "c_x[1]"]
    np.testing.assert_array_equal(table, VALUES)
    np.testing.assert_array_equal(table.index, 100 * np.arange(40))


def test_a_reset_of_the_step_starts_another_run(read):
    tables = read(START + run(range(20)) + run(range(10, 40)))
    assert [len(table) for table in tables] == [20, 30]


def test_minimizations_and_other_kinds_of_run_are_skipped_and_named(read):
    minimization = run(range(40)) + "Minimization stats:\n"
    (table,) = read(START + minimization + run(range(9), interval=10) + run(range(10, 40)))
    np.testing.assert_array_equal(table, VALUES[10:])
    assert "minimization" in table.attrs["notes"][0]
    assert "another interval" in table.attrs["notes"][1]


def test_a_log_that_is_still_being_written(read):
    (table,) = read(START + run(range(40)).partition("Loop")[0][:-3])
    np.testing.assert_array_equal(table, VALUES[:-1])
    with pytest.raises(ValueError, match="no run in it has two rows"):
        read(START + run([0]))


def test_averaged_scalars_may_restart(read):
    header = "# Time-averaged data for fix 1\n# TimeStep c_a v_b\n"
    rows = [f"{100 * i} {a} {b}\n" for i, (a, b) in enumerate(VALUES)]
    (table,) = read(header + "".join(rows[:25]) + header + "".join(rows[20:]))
    assert table.to_dict("list") == {"c_a": list(VALUES[:, 0]), "v_b": list(VALUES[:, 1])}


def blocks(length):
    return "".join(
        f"{100 * step} {length}\n" + "".join(f"{i} {a} {b}\n" for i, (a, b) in enumerate(block, 1))
        for step, block in enumerate(VALUES.reshape(-1, length, 2))
    )


@given(length=st.sampled_from([1, 2, 4, 5]), lost=st.integers(0, 20))
def test_each_averaged_vector_is_one_row(read, length, lost):
    (table,) = read(VECTOR + blocks(length)[: -lost or None])
    assert list(table)[-2:] == [f"c_a_{length}", f"c_b_{length}"]
    np.testing.assert_array_equal(table, VALUES.reshape(-1, 2 * length)[: -1 if lost else None])
    assert table.attrs["time_step"] == 100


def test_vectors_of_changing_length_are_refused(read):
    with pytest.raises(ValueError, match=r"line 64: the vector .* not as long"):
        read(VECTOR + blocks(2) + blocks(4))


@pytest.mark.parametrize(
    ("setting", "first"),
    [("timestep 0.5\n", 0.5), ("timestep ${dt}\ntimestep 0.5 # fs\n", 0.5), ("", 1.0)],
)
def test_a_change_of_the_timestep_starts_another_run(read, setting, first):
    early, late = read(START + setting + run(range(21)) + "timestep 2\n" + run(range(20, 40)))
    np.testing.assert_array_equal(np.r_[early.iloc[:-1], late], VALUES)
    assert (set(np.diff(early.index)), set(np.diff(late.index))) == ({100 * first}, {200})
    assert early.attrs["time_unit"] == "fs"


def test_a_timestep_that_is_only_repeated_or_is_unknown(read):
    runs = run(range(21)) + "timestep 1.0\n" + run(range(20, 40))
    assert [len(table) for table in read(START + runs)] == [40]
    with pytest.raises(ValueError, match="the timestep changes, and the log does not tell"):
        read(START + "read_restart a.bin\n" + runs)
