"""The flags that say how to read a file, and the records of each field."""

import os
from pathlib import Path

import mdtraj
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from running import NOISE, RESULTS, STATES, WELLS, N, run, run_on, written
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics
from sklearn_eto.io import read_trajectory

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")


def has_found_the_wells():
    labels = written("labels")["label"]
    return adjusted_rand_score(STATES[labels >= 0], labels[labels >= 0]) > 0.98


def real_file(name):
    if not (path := Path(os.environ.get("SKLEARN_ETO_DATA", ""), name)).exists():
        pytest.skip(f"real data: no {name}")
    return path


def wave(seed, n=900):
    """A monthly field that travels around the globe in 20 months, with one point of land."""
    rng, lon = np.random.default_rng(seed), np.arange(0, 360, 60.0)
    mode = lfilter([1], [1, -np.exp(-1 / 30 + 2j * np.pi / 20)], rng.normal(size=(n, 2)) @ [1, 1j])
    values = (mode[:, None, None] * np.outer([1, 0.5], np.exp(1j * np.radians(lon)))).real
    values[:, 1, 2] = np.nan
    coords = {"time": pd.date_range("1900", periods=n, freq="MS"), "lat": [0, 60.0], "lon": lon}
    values += 0.1 * rng.normal(size=values.shape)
    return xr.DataArray(values, coords, name="u", attrs={"units": "m/s"})


def test_header_and_missing_settle_a_file():
    table = WELLS.assign(y=WELLS["y"].mask(np.arange(N) % 50 == 7, -1))
    Path("run.csv").write_text(table.to_csv(index=False, header=["10", "20"]))
    out = run("run.csv", "--header", 1, "--missing", -1, "M").out
    assert "Columns used: 10, 20" in out
    assert "with a missing value: 16" in out
    assert has_found_the_wells()
    assert "Read 801 rows" in run("run.csv", "--header", "none").out


def test_names_of_states_stay_text_in_the_results():
    status, out, _ = run_on(pd.DataFrame({"state": np.array(["=A1", "NA"])[STATES]}), "--dt", "2ps")
    assert (status, "names of 2 states" in out) == (0, True)
    assert (RESULTS / "patterns.csv").read_text().split()[1].startswith("'=A1,")
    assert pd.crosstab(written("labels")["label"], STATES).max().sum() == N
    assert set(written("sets")["unit"]) == {"ps"}
    codes = pd.DataFrame({"t": np.arange(N), "code": np.array(["007", "7"])[STATES]})
    assert "column 007" in run_on(codes, "--discrete").out
    assert "only code (text)" in run_on(codes.replace({"007": "a", "7": "b"}), "--no-discrete").err


def test_a_sheet_is_chosen_and_parquet_is_read():
    with pd.ExcelWriter("book.xlsx") as book:
        WELLS[:100].to_excel(book, sheet_name="long", index=False)
        WELLS[:50].to_excel(book, sheet_name="short", index=False)
    assert "Use --sheet" in run("book.xlsx").out
    assert "Read 50 rows" in run("book.xlsx", "--sheet", "short").out
    WELLS.to_parquet("run.parquet")
    run("run.parquet")
    assert has_found_the_wells()


def test_positions_of_angles_count_the_columns_of_the_file():
    table = pd.DataFrame({"a": NOISE[:, 1], "b": (90 * WELLS["x"] + 180) % 360 - 180})
    _, out, err = run_on(table.rename_axis("time"), "--columns", 2, "--periodic", "2=360")
    assert ("Columns used: b (period 360)" in out, err) == (True, "")
    assert has_found_the_wells()
    assert "'1' is not among the columns" in run("run.csv", "--columns", 2, "--periodic", 1).err


def test_biases_are_summed_and_divided_by_kt():
    table = WELLS.assign(**{"a.bias": -4.0 * STATES, "b.bias": -2.0 * STATES})
    for flags in [], ["--columns", "x"]:
        assert "use --bias COLUMN --kT VALUE" in run_on(table, *flags).out
    out = run_on(table, "--bias", "a.bias", "b.bias", "--kT", 2).out
    assert "Columns used: x, y Columns left out" in out
    weights = np.exp(-3.0 * STATES)
    exact = weights @ STATES / weights.sum()
    assert written("sets")["occupancy"].min() == pytest.approx(exact, rel=1e-3)
    assert written("sets")["population"].min() > 0.3
    np.testing.assert_allclose(written("series")["weight"], weights / weights.sum(), rtol=1e-5)
    with pytest.warns(UserWarning, match="used as a feature"):
        SlowDynamics().fit(read_trajectory("run.csv", bias=["a.bias"]))


def test_a_field_is_weighted_by_area_and_its_patterns_keep_its_grid():
    field = wave(0)
    field[:, 1] += 3 * np.random.default_rng(1).normal(size=(900, 6))
    xr.Dataset({"u": field}).to_netcdf("u.nc")
    status, out, err = run("u.nc")
    assert (status, err, "weighted by area" in out) == (0, "", True)
    assert "1 of 12 grid points are empty" in out
    maps, series = xr.load_dataset(RESULTS / "patterns.nc").sel(mode=0), written("series")
    assert (maps["u_real"].dims, maps["u_real"].attrs) == (("lat", "lon"), {"units": "m/s"})
    xr.testing.assert_equal(maps["lon"].reset_coords(drop=True), field["lon"])
    assert np.isnan([maps["u_real"][1, 2], maps["u_imag"][1, 2]]).all()
    assert float(maps["mode_period"]) == pytest.approx(20, rel=0.1)
    values = (series["mode0_real"] + 1j * series["mode0_imag"]).to_numpy()[:, None, None]
    part, areas = (values * (maps["u_real"] + 1j * maps["u_imag"]).data).real, [[1], [0.5]]
    assert np.corrcoef(part[:, 0].ravel(), field.data[:, 0].ravel())[0, 1] > 0.98
    share = np.nansum(areas * part.var(axis=0)) / np.nansum(areas * field.data.var(axis=0))
    assert written("modes")["explained_variance_ratio"][0] == pytest.approx(share, rel=0.02)


def test_members_are_runs_and_a_dimension_may_be_called_mode():
    members = xr.concat([wave(seed, 200) for seed in range(3)], "member")
    members.rename(lon="mode").to_netcdf("u.nc")
    assert "600 rows in 3 runs" in run("u.nc").out
    assert xr.load_dataset(RESULTS / "patterns.nc")["u_real"].dims == ("mode", "lat", "input_mode")


def test_winters_alone_give_the_period():
    field = wave(0, 2400)
    field[field["time"].dt.month.isin([12, 1, 2])].to_netcdf("winters.nc")
    assert run("winters.nc").status == 0
    cycles = written("modes").sort_values("explained_variance_ratio")
    assert cycles["period"].iloc[-1] == pytest.approx(20, rel=0.1)


def test_a_settled_wake_is_one_set():
    turn = 2 * np.pi * np.arange(N) / 55.85
    waves = [0.3**k * f((k + 1) * turn) for k in range(4) for f in (np.cos, np.sin)]
    np.save("wake.npy", np.c_[np.transpose(waves), 1e-5 * lfilter([1], [1, -0.9], NOISE[:, 0])])
    assert run("wake.npy")[::2] == (0, "")
    assert written("modes")["period"][0] == pytest.approx(55.85, rel=0.005)
    assert written("sets").to_numpy().tolist() == [[0, *[1] * 6, *[np.inf] * 3, 0, 0, 0, "rows"]]
    assert written("transitions").empty


def test_the_typical_frames_of_a_molecule_lie_in_their_sets():
    topology = mdtraj.Topology()
    residue = topology.add_residue("LIG", topology.add_chain())
    for name in "ABCD":
        topology.add_atom(f"C{name}", mdtraj.element.carbon, residue)
    positions = np.random.default_rng(0).normal(0.2 * np.eye(4, 3), 0.005, (N, 4, 3))
    positions[:, 0, 0] += 0.2 * STATES
    molecule = mdtraj.Trajectory(positions, topology, 2.0 * np.arange(N))
    molecule[0].save("top.pdb"), molecule[:300].save("a.xtc"), molecule[300:].save("b.xtc")
    assert "Use --topology" in run("a.xtc").err
    flags = "--topology", "top.pdb", "--features", "positions"
    assert "Times are in ps" in run("a.xtc", "b.xtc", *flags).out
    labels = written("labels")["label"]
    for label in 0, 1:
        bonds = mdtraj.compute_distances(mdtraj.load(f"{RESULTS}/set{label}.pdb"), [[0, 3]])
        np.testing.assert_allclose(bonds, [[0.2 + 0.2 * STATES[labels == label][0]]] * 5, atol=0.02)
    assert "would replace it" in run("a.xtc", "--topology", RESULTS / "set0.pdb").err
    run("a.xtc", *flags, "--sets", 1)
    assert not list(RESULTS.glob("*.pdb"))


def test_the_real_opes_run_is_reweighted():
    flags = "--columns", "p.x", "p.y", "--bias", "opes.bias", "--kT", 1, "--sets", 2
    assert run(real_file("mlcolvar-opes/COLVAR"), *flags)[::2] == (0, "")
    assert written("sets")["occupancy"].min() == pytest.approx(0.0059, rel=0.1)


def test_the_real_wells_of_plumed_hold_their_exact_weights():
    assert run(real_file("mlcolvar/COLVAR"))[::2] == (0, "")
    sets, exact = written("sets"), [0.545, 0.358, 0.097]
    assert ((sets["population_low"] < exact) & (exact < sets["population_high"])).all()


def test_the_real_wake_has_its_period_once_it_has_settled():
    path = real_file("pysindy/vonKarman_a.dat")
    assert "--skip" in run(path).err
    assert run(path, "--skip", 1500)[::2] == (0, "")
    assert written("modes")["period"][0] == pytest.approx(5.585, rel=0.002)
    assert len(written("sets")) == 1
