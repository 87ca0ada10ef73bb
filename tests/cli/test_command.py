"""The command, run as a user runs it."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from running import NOISE, RESULTS, STATES, WELLS, N, run, run_on, written
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score
from test_docs import ROOT, is_shown_as

from sklearn_eto import SlowDynamics
from sklearn_eto.__main__ import main
from sklearn_eto._cli.wording import in_flags
from sklearn_eto.datasets import make_triple_well
from sklearn_eto.io._faults import CURES, advice


def test_three_wells_are_found_in_the_units_of_the_file():
    matrix = np.array([[0.98, 0.02, 0], [0.02, 0.95, 0.03], [0, 0.06, 0.94]])
    rng, states = np.random.default_rng(0), [0]
    for _ in range(2999):
        states.append(rng.choice(3, p=matrix[states[-1]]))
    points = rng.normal(np.array([[0, 0], [1, 0], [1, 1]])[states], 0.1)
    rows = np.c_[2 * np.arange(3000), points, np.zeros(3000)]
    np.savetxt("COLVAR", rows, header="! FIELDS time p.x p.y p.z", comments="#")

    status, out, err = run("COLVAR")
    assert (status, err) == (0, "")
    for part in ("3,000 rows", "used: p.x, p.y", "p.z (constant)", "step: 2,", "Chose 3 sets"):
        assert part in out
    assert "passage time" in out
    labels, modes = written("labels"), written("modes")[:2]
    assert list(labels) == ["file", "row", "time", "label"]
    np.testing.assert_array_equal(labels[["row", "time"]], np.arange(3000)[:, None] * [1, 2])
    assert adjusted_rand_score(states, labels["label"]) > 0.99
    exact = -2 / np.log(np.sort(np.linalg.eigvals(matrix))[1::-1])
    assert ((modes["timescale_low"] < exact) & (exact < modes["timescale_high"])).all()


def test_the_demo_is_the_first_example_and_prints_what_the_manual_shows(drawing, capsys):
    assert main(["--demo"]) == 0
    out, err = capsys.readouterr()
    page = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    assert (is_shown_as(out, re.findall(r"```text\n(.*?)```", page, re.S)[0]), err) == (True, "")
    data = make_triple_well()
    model = SlowDynamics().fit(data.frames)
    np.testing.assert_array_equal(written("labels")["label"], data.labels)
    np.testing.assert_allclose(written("modes")["timescale"], model.modes_.timescales)
    assert (RESULTS / "summary.png").read_bytes().startswith(b"\x89PNG")


def test_noise_has_no_slow_mode():
    status, out, err = run_on(pd.DataFrame(NOISE, columns=["a", "b"]))
    assert (status, err) == (0, "")
    assert "no slow mode" in out
    assert written("modes").empty
    assert set(written("labels")["label"]) == {0}


@pytest.mark.parametrize("seed", range(4))
def test_a_single_well_is_one_set(seed):
    noise = np.random.default_rng(seed).normal(size=3000)
    assert "Chose one set" in run_on(pd.DataFrame({"x": lfilter([1], [1, -0.9], noise)})).out


@pytest.fixture
def series():
    signal = np.sin(2 * np.pi * np.arange(N) / 23.7) + 0.1 * NOISE[:, 0]
    series = pd.Series(signal, pd.date_range("2020", periods=N, freq="2D", name="date"), name="x")
    return series.drop(series.index[5::7])


def test_a_dated_signal_with_gaps_gives_its_period_in_days(series):
    for flags, finding in [([], "a steady cycle"), (["--forcing", "none"], "the rows alone hide")]:
        assert finding in run_on(series, *flags).out
        assert written("modes")["period_low"][0] < 47.4 < written("modes")["period_high"][0]
    run_on(series, "--delays", 1, "--forcing", "none")
    assert np.isinf(written("modes")["period"]).all()
    out = run_on(series, "--delays", 0, 6).out
    assert "gaps: 114" in out
    assert "Chose one set" in out
    modes, labels = written("modes"), written("labels")
    assert modes["period"].max() == pytest.approx(47.4, rel=0.02)
    assert set(modes["unit"]) == {"days"}
    assert labels.iloc[0].tolist() == ["run.csv", 0, "2020-01-01", -1]


def test_a_cycle_is_cut_into_equal_phases(series):
    run_on(series, "--delays", 0, 6, "--sets", 4)
    phases = written("labels").query("label >= 0")["label"].value_counts(normalize=True)
    np.testing.assert_allclose(phases, [0.25] * 4, atol=0.07)


def test_files_are_separate_runs_and_angles_wrap():
    angles = ((90 * WELLS["x"] + 180) % 360 - 180).rename("Phi")  # one well lies on the seam
    angles[:500].to_csv("a.csv", index=False)
    angles[500:].to_csv("b.csv", index=False)
    assert "--periodic Phi=360" in run("a.csv", "--periodic", "phi").err
    for scale in ("none", "slow"):
        flags = "--periodic", "phi=360", "--dt", "0.5ps", "--skip", 10, "--scale", scale
        assert "Times are in ps" in run("a.csv", "b.csv", *flags).out
        labels = written("labels")
        assert labels.iloc[502].tolist() == ["b.csv", 2, 1.0, -1]
        is_used = labels["row"] >= 10
        assert adjusted_rand_score(STATES[is_used], labels["label"][is_used]) > 0.98


@pytest.mark.parametrize("scale", ["auto", "none", "standard", "slow"])
def test_units_do_not_hide_the_sets(scale):
    assert run_on(WELLS * [1, 1000], "--scale", scale)[::2] == (0, "")
    assert adjusted_rand_score(STATES, written("labels")["label"]) > 0.98


@pytest.mark.parametrize(
    ("table", "flags", "cure"),
    [
        (WELLS.assign(y=WELLS["y"] + np.linspace(0, 4, N)), ["--forcing", "none"], r"--detrend"),
        ((90 * WELLS + 180) % 360 - 180, [], r"use (--periodic x=360)"),
        (WELLS.rename(columns={"y": "metad.bias"}), ["--columns", "*"], r"--columns"),
        (WELLS[:150], ["--epsilon", "1e-4"], r"Use (--epsilon [\d.]*\d)"),
    ],
    ids=["trend", "angle", "bias", "epsilon"],
)
def test_the_flag_that_a_warning_names_cures_it(table, flags, cure):
    _, out, err = run_on(table, *flags)
    warning = " ".join(err.split())
    assert warning.removeprefix("Warning: ")[:30] not in out
    assert warning.startswith("Warning: ")
    flag = re.findall(cure, warning)[0]
    assert not re.search(r"\w=|\w_\w|\(\)", warning.replace(flag, ""))
    flag += " x" * (flag == "--columns")
    assert run_on(table, *flag.split())[::2] == (0, "")


def test_text_from_a_file_stays_text(drawing, monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (drawn.append(f), save(f, *a, **k)))
    table = WELLS.set_axis([r"$\nonsense_$", "角度\x1b[2J"], axis=1).rename_axis("time (=1+1)")
    table.to_csv("=$x^$.csv")
    status, out, err = run("=$x^$.csv")
    assert (status, err, "\x1b" in out) == (0, "", False)
    assert set(written("labels")["file"]) == {"'=$x^$.csv"}
    assert {*written("modes")["unit"], *written("transitions")["unit"]} == {"'=1+1"}
    assert r"\$\nonsense_\$" in [ax.get_xlabel() for ax in drawn[0].axes]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["flawed.csv"], "flawed.csv, line 4: 'oops' in column y .* Use --columns"),
        (["dates.csv"], "dates.csv, line 3: .* Use --dayfirst or --monthfirst"),
        (["run.csv", "--columns", "z"], "run.csv: it has no column 'z'"),
        (["run.csv", "--periodic", "z"], "run.csv: 'z' is not among the columns"),
        (["run.csv", "--lag", "900"], "run.csv: --lag 900 leaves no pair.* shorter --lag"),
        (["run.csv", "--skip", "795"], "run.csv: --skip 795 leaves only 5"),
        (["run.csv", "--max-gib", "1e-6"], "run.csv: .* Use --max-gib"),
        (["run.csv", "--output", "run.csv"], "run.csv: it is not a folder"),
        (["run.csv", "./run.csv"], "run.csv: it is named twice"),
        (["run.csv", "--encoding", "hex"], "'hex' is not a known encoding. Use --encoding"),
        (["run.csv", "--sets", "500"], "run.csv: 800 rows are too few for --sets 500"),
        (["levels.csv", "--sets", "3"], "levels.csv: .* too few distinct states .* Lower --sets"),
        (["run.csv", "--bias", "y"], "--bias needs --kT"),
        (["run.csv", "--kT", "1"], "--kT needs --bias"),
        (["run.csv", "--bias", "z", "--kT", "1"], "run.csv: it has no column 'z'.* Use --bias"),
        (["run.csv", "--delays", "0", "auto"], "--delays takes"),
        (["run.csv", "--header", "0"], "--header: '0' is not a whole number"),
        (["run.csv", "--delays", "3", "6"], "--delays takes"),
        (["run.csv", "--delays", "0"], "--delays takes"),
        (["huge.csv", "--scale", "none"], "huge.csv: .* overflows.* --missing"),
        (["run.csv", "--lag", "0"], "--lag: '0' is not a whole number of at least 1"),
        (["run.csv", "--dt", "nan"], "--dt: 'nan' is not a positive number"),
        ([], "name a FILE"),
    ],
)
def test_bad_input_ends_with_one_line_and_no_output(arguments, message):
    WELLS.to_csv("run.csv", index=False)
    (1e200 * WELLS[:50]).to_csv("huge.csv")
    pd.DataFrame({"x": STATES}).to_csv("levels.csv")
    Path("flawed.csv").write_text("x,y\n1,2\n2,1\n3,oops\n1,4\n5,5\n")
    Path("dates.csv").write_text("date,x\n01/01/2020,1\n01/02/2020,3\n01/03/2020,2\n")
    status, _, err = run(*arguments)
    assert status != 0
    assert re.fullmatch(f"sklearn-eto: .*{message}.*\n", err)
    assert not RESULTS.exists()


def test_an_input_is_never_overwritten():
    WELLS.to_csv("labels.csv")
    before = Path("labels.csv").read_bytes()
    assert "would replace it" in run(Path("labels.csv").resolve(), "--output", ".").err
    assert Path("labels.csv").read_bytes() == before


def test_patterns_and_lists_that_no_shell_has_split():
    WELLS[:100].to_csv("run1.csv")
    WELLS[100:200].to_csv("run[2].csv")
    assert (
        "in 2 runs from run1.csv and 1 more. Columns used: y, x"
        in run("run*", "--columns", "y,x").out
    )
    assert "100 rows from run[2].csv" in run("run[2].csv").out


def test_the_results_are_written_though_a_pipe_is_closed(monkeypatch):
    WELLS[:200].to_csv("run.csv")
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        monkeypatch.setattr(sys, "stdout", pipe)
        assert main(["run.csv"]) == 0
    assert len(written("labels")) == 200


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(28, "No space left on device"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failure_while_writing_leaves_the_earlier_results(error, status, monkeypatch):
    def fail(*arguments, **options):
        raise error

    run_on(WELLS[:200])
    before = {path: path.read_bytes() for path in RESULTS.iterdir()}
    monkeypatch.setattr(Figure, "savefig", fail)
    assert run_on(WELLS[:300]).status == status
    assert {path: path.read_bytes() for path in RESULTS.iterdir()} == before


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    WELLS[:200].to_csv("run.csv")
    monkeypatch.setattr(sys, "stderr", Terminal())
    assert main(["run.csv"]) == 0
    for stage in "Reading the files", "Finding the modes", "Writing the results":
        assert stage in sys.stderr.getvalue()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "sklearn-eto[cli]" in run("--demo").err


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "sklearn_eto", "--help"]
    root = Path(sys.modules["sklearn_eto"].__file__).parents[1]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=root)
    assert "--lag N" in result.stdout
    assert "argparse" in result.stderr
    assert "numpy" not in result.stderr


@pytest.mark.parametrize("n_wells", [3, 5])
def test_wells_whose_eigenvalues_coincide_or_turn_a_little_are_all_found(n_wells):
    rng = np.random.default_rng(1)
    hops = 1 if n_wells == 3 else rng.integers(1, n_wells, 1500)  # three in a one-way ring
    states = np.cumsum((rng.random(1500) < 0.05) * hops) % n_wells
    run_on(pd.DataFrame({"x": rng.normal(states, 0.08)}))
    assert adjusted_rand_score(states, written("labels")["label"]) > 0.99


def test_nested_wells_are_all_found():
    rng = np.random.default_rng(0)
    outer, inner = (np.cumsum(rng.random(4000) < rate) % 2 for rate in (0.004, 0.1))
    table = pd.DataFrame({"x": outer, "y": outer * inner})
    assert "Chose 3 sets" in run_on(table).out
    assert adjusted_rand_score(outer + outer * inner, written("labels")["label"]) == 1
    run_on(table, "--sets", 2)
    assert adjusted_rand_score(outer, written("labels")["label"]) == 1


def test_the_flags_reach_the_model(monkeypatch):
    models, fit = [], SlowDynamics.fit
    monkeypatch.setattr(SlowDynamics, "fit", lambda m, *a, **k: models.append(fit(m, *a, **k)))
    run_on(WELLS, "--lag", "auto", "--delays", "auto", "--sets", "auto", "--epsilon", "auto")
    assert models[0].get_params() == SlowDynamics().get_params()
    run_on(WELLS, "--lag", 3, "--epsilon", 0.2, "--stride", 2, "--dt", 0.5)
    operator = models[1].operator_
    assert (operator.lag, operator.epsilon_, len(operator.states_)) == (3, 0.2, 399)
    assert written("modes").loc[0, ["lag", "lag_time"]].tolist() == [3, 1.5]


def test_stacked_runs_are_cured_by_a_column_that_numbers_them():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(rng.integers(2, size=60).repeat(25), 0.1)})
    assert "files of 25 rows, or add a column run" in " ".join(run_on(table).err.split())
    _, out, err = run_on(table.assign(run=np.arange(60).repeat(25)))
    assert ("in 60 runs" in out, err) == (True, "")


@pytest.mark.parametrize("cause", CURES)
def test_each_cure_of_the_reader_is_a_flag(cause):
    cure = in_flags(advice(cause, "Found.", argument="bias"))
    assert re.fullmatch(r"Found. Use --[^=]*", cure)
    assert set(re.findall(r"--[\w-]+", cure)) <= set(re.findall(r"--[\w-]+", run("--help").out))


@pytest.mark.parametrize(
    ("cause", "flags"),
    [
        ("bad_time", "--time none to"),
        ("day_or_month", "--dayfirst or --monthfirst."),
        ("decimal_mark", "--decimal ',' or --decimal '.'."),
    ],
)
def test_the_values_in_a_cure_are_spelt_as_the_flags_take_them(cause, flags):
    assert flags in in_flags(advice(cause, "Found."))
