"""PLUMED's COLVAR and GROMACS's xvg."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sklearn_eto.io import read_trajectory

HEADER = "#! FIELDS time phi d\n#! SET min_phi -pi\n#! SET max_phi pi\n"
FIRST, SECOND = np.random.default_rng(0).normal(size=(2, 30, 2)).round(6)
XVG = """# Created by: gmx energy
@    title "Energies"
@    xaxis  label "Time (ps)"
@    yaxis  label "(kJ/mol)"
@TYPE xy
@ s0 legend "LJ (SR)"
@ s1 legend "Kinetic En."
"""


def rows(values, start=0):
    return "".join(f" {2 * i:f} {a:f} {b:f}\n" for i, (a, b) in enumerate(values, start))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulation") / "COLVAR"

    def read(text):
        path.write_text(text)
        return read_trajectory(path)

    return read


@pytest.mark.parametrize(("low", "high"), [("-pi", "pi"), ("0", "2*pi"), ("-3.1415927", "+pi")])
def test_colvar_has_names_and_periods(read, low, high):
    table = read(
        f"#! FIELDS time phi d\n#! SET min_phi {low}\n#! SET max_phi {high}\n{rows(FIRST)}"
    )
    assert list(table.columns) == ["phi", "d"]
    assert table.attrs["periodic"] == {"phi": pytest.approx(2 * np.pi)}


@given(checkpoint=st.integers(1, 29), lost=st.integers(0, 25))
def test_a_restart_replaces_the_rows_since_its_checkpoint(read, checkpoint, lost):
    crashed = rows(FIRST)[: -lost or None]
    table = read(HEADER + crashed + HEADER + rows(SECOND, checkpoint))
    np.testing.assert_allclose(table, np.r_[FIRST[:checkpoint], SECOND], rtol=1e-15)
    np.testing.assert_array_equal(table.index, 2 * np.arange(checkpoint + 30))


@pytest.mark.parametrize("lost", [2, 5, 8, 10, 14, 25])
def test_a_last_line_cut_short_is_skipped_and_named(read, lost):
    table = read(HEADER + rows(FIRST)[:-lost])
    np.testing.assert_allclose(table, FIRST[:-1], rtol=1e-15)
    assert table.attrs["notes"] == ["Line 33 is cut short, and was skipped."]


def test_xvg_takes_its_legends_as_names(read):
    table = read(XVG + rows(FIRST) + "&\n")
    assert list(table.columns) == ["LJ (SR)", "Kinetic En."]
    assert (table.index[-1], table.attrs["time_unit"]) == (58, "ps")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + rows(FIRST) + "#! FIELDS time d phi\n" + rows(SECOND, 30), "34: the columns"),
        ("#! FIELDS time phi\n" + rows(FIRST), "2: it has 3 values, but #! FIELDS names 2"),
        (HEADER.replace("-pi", "low") + rows(FIRST), "2: the periodic bound 'low'"),
        (XVG + rows(FIRST) + "&\n" + rows(SECOND), "39: a second data set"),
    ],
    ids=["other fields", "too few fields", "bound", "two sets"],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(ValueError, match=f"COLVAR, line {message}"):
        read(text)


def test_the_residues_of_gmx_rama_become_columns(tmp_path):
    angles = np.random.default_rng(0).uniform(-180, 180, (5, 3, 2)).round(2)
    residues = ["ALA-2", "GLY-3", "ALA-2"]  # the last is of another chain
    lines = ['@ xaxis label "Phi"', '@ yaxis label "Psi"']
    lines += [f"{a} {b} {residues[i % 3]}" for i, (a, b) in enumerate(angles.reshape(-1, 2))]
    (tmp_path / "rama.xvg").write_text("\n".join(lines[:-1]) + "\n")
    table = read_trajectory(tmp_path / "rama.xvg")
    np.testing.assert_array_equal(table, angles[:4].reshape(4, 6))
    assert list(table)[:3] == ["Phi ALA-2", "Psi ALA-2", "Phi GLY-3"]
    assert table.attrs["periodic"] == dict.fromkeys(table, 360)
