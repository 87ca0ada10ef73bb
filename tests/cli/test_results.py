"""What the files hold, and that they come all or none without harm to the user's own."""

import gzip
import signal
import tempfile
from pathlib import Path

import landscapes
import mdtraj
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from running import RESULTS, STATES, WELLS, run, run_on, written

from sklearn_eto.io import _formats

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")

TABLES = "labels", "modes", "sets", "transitions", "tree", "series", "patterns"
NAMES = [*(f"{name}.csv" for name in TABLES), "summary.png"]
HASHES = ".sklearn-eto.sha256"


def contents():
    return {path.name: path.read_bytes() for path in RESULTS.iterdir()}


def test_the_tables_hold_what_can_be_counted():
    run_on(WELLS.set_axis(["=x", "-y"], axis=1), "--dt", "2ns")
    assert set(contents()) == {*NAMES, HASHES}
    modes, sets, moves = written("modes"), written("sets"), written("transitions")
    assert list(modes)[7:11] == ["unit", "note", "eigenvalue_real", "eigenvalue_imag"]
    names = "population", "occupancy", "lifetime", "free_energy"
    ends = [name + end for name in names for end in ("", "_low", "_high")]
    assert list(sets) == ["set", *ends, "unit"]
    sizes = np.sort(np.bincount(STATES))[::-1]
    np.testing.assert_allclose(sets["occupancy"], sizes / len(STATES))
    stays = 2 * sizes / (np.count_nonzero(np.diff(STATES)) / 2)
    np.testing.assert_allclose(moves["passage_time"], stays, rtol=0.05)
    np.testing.assert_allclose([sets["lifetime"], 1 / moves["rate"]], [stays, stays], rtol=0.1)
    assert sets["free_energy"].max() == pytest.approx(np.log(sizes[0] / sizes[1]), abs=0.1)
    tree = written("tree")
    assert tree[["n_sets", "left", "right", "unit"]].to_numpy().tolist() == [[2, 0, 1, "ns"]]
    assert tree["timescale"][0] == pytest.approx(1 / np.sum(1 / stays), rel=0.1)
    assert moves[["from", "to", "unit"]].to_numpy().tolist() == [[0, 1, "ns"], [1, 0, "ns"]]
    series, patterns = written("series")["mode0"], written("patterns")
    assert np.corrcoef(series, STATES)[0, 1] > 0.98
    assert patterns["feature"].tolist() == ["'=x", "'-y"]
    np.testing.assert_allclose(patterns["mode0"], [2 * STATES.std(), 0], atol=0.03)


def test_one_set_gives_the_same_columns():
    run_on(WELLS)
    columns = {name: list(written(name)) for name in ("sets", "transitions", "tree")}
    run_on(WELLS, "--sets", "1")
    assert {name: list(written(name)) for name in columns} == columns
    assert [len(written(name)) for name in columns] == [1, 0, 0]


def test_the_frames_of_the_transition_state_lie_on_the_barrier():
    topology = mdtraj.Topology()
    residue = topology.add_residue("LIG", topology.add_chain())
    for name in "ABCD":
        topology.add_atom(f"C{name}", mdtraj.element.carbon, residue)
    rng = np.random.default_rng(0)
    x = landscapes.double_well(3, 0, 150).sample(rng, 8000)[0][:, 0]
    positions = rng.normal(0.4 * np.eye(4, 3), 0.002, (len(x), 4, 3))
    positions[:, 0, 0] += 0.1 * x
    molecule = mdtraj.Trajectory(positions, topology, np.arange(len(x)))
    molecule[0].save("top.pdb"), molecule[:1500].save("a.xtc"), molecule[1500:].save("b.xtc")
    run("a.xtc", "b.xtc", "--topology", "top.pdb", "--features", "positions")
    bonds = mdtraj.compute_distances(mdtraj.load(f"{RESULTS}/transition0-1.pdb"), [[0, 3]])
    np.testing.assert_allclose(bonds, [[0.4]] * 5, atol=0.02)


def test_stale_results_go_and_other_files_stay():
    xr.DataArray(WELLS[:200].to_numpy(), dims=("time", "x"), name="u").to_netcdf("u.nc")
    run("u.nc")
    assert {"patterns.nc", "patterns.csv"} & set(contents()) == {"patterns.nc"}
    own = {"set0.pdb": b"ATOM", "notes.txt": b"mine", "kept.nc": contents()["patterns.nc"]}
    for name, content in own.items():
        (RESULTS / name).write_bytes(content)
    assert run_on(WELLS[:200]).status == 0
    assert {name: data for name, data in contents().items() if name not in [*NAMES, HASHES]} == own


@pytest.mark.parametrize("name", NAMES)
def test_a_file_of_the_user_with_the_name_of_a_result_is_not_replaced(name):
    RESULTS.mkdir()
    (RESULTS / name).write_text("set,reps\n1,10\n")
    status, _, err = run_on(WELLS[:200])
    assert (status, f"{name}: the results would replace it" in err) == (1, True)
    assert contents() == {name: b"set,reps\n1,10\n"}


def test_an_edited_result_is_never_replaced():
    run_on(WELLS[:200])
    for name in NAMES:
        original = (RESULTS / name).read_bytes()
        (RESULTS / name).write_bytes(original + b"\n")
        before = contents()
        status, _, err = run_on(WELLS[:300])
        assert (status, f"{name}: the results would replace it" in err) == (1, True)
        assert contents() == before
        (RESULTS / name).write_bytes(original)
    (RESULTS / "labels.csv").rename(RESULTS / "kept.csv")
    assert run_on(WELLS[:300]).status == 0
    assert (len(written("labels")), len(written("kept"))) == (300, 200)


def test_a_result_that_is_edited_during_the_fit_is_not_replaced(monkeypatch):
    def edit(figure, path, **options):
        path.touch()
        (RESULTS / "sets.csv").write_text("mine")

    run_on(WELLS[:200])
    monkeypatch.setattr(Figure, "savefig", edit)
    assert "sets.csv: the results would replace it" in run_on(WELLS[:300]).err
    assert (contents()["sets.csv"], len(written("labels"))) == (b"mine", 200)


def test_an_edited_result_that_is_not_in_the_way_stays():
    xr.DataArray(WELLS[:200].to_numpy(), dims=("time", "x"), name="u").to_netcdf("u.nc")
    run_on(WELLS[:200])
    (RESULTS / "patterns.csv").write_text("mine")
    assert run("u.nc").status == 0
    assert contents()["patterns.csv"] == b"mine"


@pytest.mark.parametrize(
    ("writer", "error", "name"),
    [
        ((pd.DataFrame, "to_csv"), OSError(28, "No space left on device"), "labels.csv"),
        ((Figure, "savefig"), OSError(28, "No space left on device"), "summary.png"),
        ((xr.Dataset, "to_netcdf"), RuntimeError("NetCDF: HDF error"), "patterns.nc"),
    ],
)
def test_a_failed_write_names_its_file(writer, error, name, monkeypatch):
    def fail(*arguments, **options):
        raise error

    xr.DataArray(WELLS[:200].to_numpy(), dims=("time", "x"), name="u").to_netcdf("u.nc")
    monkeypatch.setattr(*writer, fail)
    line = f"sklearn-eto: {RESULTS / name}: it could not be written: {error.args[-1]}.\n"
    assert run("u.nc")[::2] == (1, line)
    assert not RESULTS.exists()


def test_results_without_a_mode_are_replaced_too():
    run_on(pd.DataFrame({"x": np.random.default_rng(0).normal(size=200)}))
    assert written("modes").empty
    assert run_on(WELLS[:200]).status == 0
    assert len(written("sets")) == 2


@pytest.mark.parametrize("n_moves", [3, 10])
def test_a_failure_while_the_files_move_brings_the_earlier_ones_back(n_moves, monkeypatch):
    def move(source, target):
        if (moves.append(source) or len(moves)) == n_moves:
            raise PermissionError(13, "Permission denied", str(source))
        return replace(source, target)

    run_on(WELLS[:200])
    before, moves, replace = contents(), [], Path.replace
    monkeypatch.setattr(Path, "replace", move)
    assert run_on(WELLS[:300]).status == 1
    assert contents() == before


@pytest.mark.parametrize("step", [(_formats, "read_text"), (Figure, "savefig")], ids=["in", "out"])
def test_sigterm_leaves_nothing_behind(step, monkeypatch, tmp_path):
    def terminate(*arguments, **options):
        seen.extend(path for path in tmp_path.rglob("*") if path.is_file())
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL  # or pytest would end here
        signal.raise_signal(signal.SIGTERM)

    seen = []
    Path("run.csv.gz").write_bytes(gzip.compress(WELLS[:200].to_csv().encode()))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(*step, terminate)
    assert run("run.csv.gz", "--output", "new/results").status == 128 + signal.SIGTERM
    assert len(seen) > 1
    assert [path.name for path in tmp_path.iterdir()] == ["run.csv.gz"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
