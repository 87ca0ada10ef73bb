"""The output of PLUMED, Colvars and OpenMM, and files for Grace."""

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

    def read(text, **options):
        path.write_text(text)
        return read_trajectory(path, **options)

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
        ("#! FIELDS time phi\n" + rows(FIRST), "2: it has 3 values, but its header names 2"),
        (HEADER.replace("-pi", "low") + rows(FIRST), "2: the periodic bound 'low'"),
        (XVG + rows(FIRST) + "&\n" + rows(SECOND, 1), "39: this data set has other times"),
    ],
    ids=["other fields", "too few fields", "bound", "two sets"],
)
def test_faults_name_their_line(read, text, message):
    with pytest.raises(ValueError, match=f"COLVAR, line {message}"):
        read(text)


@pytest.mark.parametrize("labels", [['@ xaxis label "Phi"', '@ yaxis label "Psi"'], []])
def test_the_residues_of_gmx_rama_become_columns(tmp_path, labels):
    angles = np.random.default_rng(0).uniform(-180, 180, (5, 3, 2)).round(2)
    residues = ["ALA-2", "GLY-3", "ALA-2"]  # the last is of another chain
    lines = list(labels)
    lines += [f"{a} {b} {residues[i % 3]}" for i, (a, b) in enumerate(angles.reshape(-1, 2))]
    (tmp_path / "rama.xvg").write_text("\n".join(lines[:-1]) + "\n")
    table = read_trajectory(tmp_path / "rama.xvg")
    np.testing.assert_array_equal(table, angles[:4].reshape(4, 6))
    assert list(table)[:3] == ["Phi ALA-2", "Psi ALA-2", "Phi GLY-3"]
    assert table.attrs["periodic"] == dict.fromkeys(table, 360)


@given(n_sets=st.integers(1, 4), style=st.sampled_from(["xvg", "agr", "cpptraj"]))
def test_sets_below_each_other_are_columns(read, n_sets, style):
    values = np.c_[FIRST, SECOND][:, :n_sets]
    legends = [f'@ s{k} legend "d{k}"\n' for k in range(n_sets)]
    text = '@ xaxis label "Time (ns)"\n' + "".join(legends) * (style != "cpptraj")
    for k, column in enumerate(values.T):
        text += legends[k] * (style == "cpptraj")
        text += f"@target G0.S{k}\n@type xy\n" * (style != "xvg")
        text += "".join(f"{2 * i} {value}\n" for i, value in enumerate(column))
        text += "&\n" * (style != "cpptraj")
    table = read(text)
    assert (list(table), table.attrs["time_step"]) == ([f"d{k}" for k in range(n_sets)], 2)
    np.testing.assert_array_equal(table, values)


@pytest.mark.parametrize(("start", "step"), [(999_970, 2), (99_999, 0.2), (999_900, 25)])
def test_times_that_outgrow_their_digits_are_continued(read, start, step):
    times = start + step * np.arange(30)
    table = read(XVG + "".join(f"{t:g} {a} {b}\n" for t, (a, b) in zip(times, FIRST, strict=True)))
    np.testing.assert_allclose(table.index, times, rtol=1e-15)


def test_times_that_never_had_enough_digits_are_a_coarse_clock(read):
    table = read(XVG + "".join(f"{2e6 + 2 * i:g} {a} {b}\n" for i, (a, b) in enumerate(FIRST)))
    np.testing.assert_array_equal(table, FIRST)
    assert (table.attrs["time_step"], table.attrs["n_absent"]) == (pytest.approx(2, rel=0.05), 0)


@given(size=st.integers(1, 4), every=st.integers(1, 40))
def test_colvars_has_one_label_for_a_vector(read, size, every):
    values, text = np.c_[FIRST, SECOND][:, :size], ""
    for i, row in enumerate(values):
        vector = " , ".join(f"{value:21.14e}" for value in row)
        text += "# step         arm       E_wall\n" * (i % every == 0)
        text += f"{100 * i:12}   {f'( {vector} )' if size > 1 else vector}  {i % 7:21.14e}\n"
    table = read(text)
    assert list(table) == ([f"arm_{k}" for k in range(size)] if size > 1 else ["arm"])
    assert (table.attrs["time_step"], table.attrs["bias_columns"]) == (100, ["E_wall"])
    np.testing.assert_allclose(table, values, rtol=1e-15)


@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_openmm_reports_its_own_progress_beside_the_features(read, separator):
    names = ["Progress (%)", "Step", "Time (ps)", "Total Energy (kJ/mole)", "Temperature (K)"]
    names += ["Speed (ns/day)", "Elapsed Time (s)", "Time Remaining"]
    lines = ["#" + separator.join(f'"{name}"' for name in names)]
    for i, (a, b) in enumerate(FIRST, start=1):
        remaining = "--" if i == 1 else f"{30 - i}:15"
        cells = f"{i / 0.3:.1f}%", 1000 * i, 2.0 * i, a, b, 100 + a, i**1.1, remaining
        lines.append(separator.join(map(str, cells)))
    table = read("\n".join(lines) + "\n")
    assert (list(table), table.attrs["time_step"], table.attrs["time_unit"]) == (
        names[3:5],
        2,
        "ps",
    )
    np.testing.assert_array_equal(table, FIRST)


def test_the_timings_of_openmm_stay_out_when_the_table_is_saved_again(read):
    lines = [f"{2 * i},{a},{b},{30 - i}:15\n" for i, (a, b) in enumerate(FIRST)]
    table = read("Time (ps),Temperature (K),Speed (ns/day),Time Remaining\n" + "".join(lines))
    assert (list(table), table.attrs["time_step"]) == (["Temperature (K)"], 2)


def test_biases_are_named_and_summed_but_are_no_features(read):
    text = "#! FIELDS time x metad.bias metad.rct wall.bias\n"
    text += "".join(f"{i} {a} {b} {c} {d}\n" for i, (a, b, c, d) in enumerate(np.c_[FIRST, SECOND]))
    assert list(read(text)) == ["x"]
    assert list(read(text, columns=["x", "metad.bias"])) == ["x", "metad.bias"]
    table = read(text, columns=["x"], bias=["*.bias"])
    assert table.attrs["bias_columns"] == ["metad.bias", "wall.bias"]
    np.testing.assert_allclose(table.pop("bias"), FIRST[:, 1] + SECOND[:, 1], rtol=1e-15)
    assert list(table) == ["x"]
    with pytest.raises(ValueError, match=r"no column 'opes.bias'.* Pass bias="):
        read(text, bias=["opes.bias"])


def test_a_bias_is_never_summed_with_its_shifted_twin(read):
    text = "#! FIELDS time x metad.bias metad.rbias wall.bias logweight\n"
    for i, (a, b, c, d) in enumerate(np.c_[FIRST, SECOND]):
        text += f"{i} {a} {b} {c} {d} {c + d}\n"
    table = read(text)
    assert (list(table), table.attrs["bias_columns"]) == (["x"], ["metad.rbias", "wall.bias"])
    for bias in ["*bias"], table.attrs["bias_columns"]:
        np.testing.assert_allclose(read(text, bias=bias)["bias"], SECOND.sum(axis=1))
    np.testing.assert_allclose(read(text, bias=["metad.bias"])["bias"], FIRST[:, 1])


def test_the_force_that_a_bias_applies_is_no_feature(read):
    lines = [f"{10 * i:12}   {a:21.14e}  {b:21.14e}\n" for i, (a, b) in enumerate(FIRST)]
    assert list(read("# step         d         fa_d\n" + "".join(lines))) == ["d"]
