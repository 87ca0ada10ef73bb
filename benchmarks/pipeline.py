"""From frames to the answer with default settings, beside deeptime's usual recipe.

python benchmarks/pipeline.py [part ...] [--write]
"""

import logging
import subprocess
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import dask.array as da
import flaws
import numpy as np
import sets
from families import USUAL, Drawn, Truth, draw
from harness import (
    in_new_process,
    machine,
    records,
    report,
    run_parts,
    sized,
    table,
    timed,
    timed_with_peak,
)
from methods import CannotRun, pop_eigenvalues
from recipe import deeptime_recipe
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, SlowDynamics
from sklearn_eto.datasets import fetch_alanine_dipeptide, make_lorenz

show = partial(report, "benchmarks.md")
warnings.simplefilter("ignore")
logging.disable(logging.WARNING)  # deeptime logs each cell that it leaves out
MILLION = sized(10**6, 500)


def labels(frames, lag):
    pipeline = make_pipeline(EntropicTransferOperator(lag=lag), MetastableClustering(2))
    return pipeline.fit_predict(frames)


def whole_answer(frames, lag="auto"):
    return SlowDynamics(lag=lag).fit(frames)


def against_deeptime():
    heavy_atoms = np.vstack(fetch_alanine_dipeptide("msmbuilder").trajectories)
    rows, headline, n = [], [], sized(15_000, 300)
    for name, frames, lag in [
        ("a well, 5,000 rows", records.double_well(0, sized(5000, 300)), 1),
        ("a curved well, 15,000 rows", records.curved_double_well(0, n), 1),
        ("a well among 19 other features, 15,000 rows", records.double_well(0, n, 19), 1),
        ("alanine's heavy atoms, 99,999 rows, lag 10", heavy_atoms[: sized(None, 300)], 10),
        ("a curved well, a million rows", records.curved_double_well(0, MILLION), 1),
    ]:
        methods = deeptime_recipe, labels, whole_answer, lambda X, _: whole_answer(X)
        peer, *own = (timed(partial(method, frames, lag), 5)[0] for method in methods)
        cells = [f"{seconds:.2f} s ({peer / seconds:.1f}×)" for seconds in own]
        rows.append([name, f"{peer:.2f} s", *cells])
        headline.append([name, f"{peer:.2f} s", cells[-1]])
    show("machine", machine("deeptime", *sized(["kooplearn"], [])))
    header = ["record", "deeptime", "labels", "`SlowDynamics(lag=lag)`", "`SlowDynamics()`"]
    show("deeptime", table(header, rows))
    report("../README.md", "figures", table([*header[:2], header[-1]], headline))


def attempted_recipe(frames, lag):
    with suppress(ValueError):  # deeptime refuses a few records, and their time still counts
        deeptime_recipe(frames, lag)


def random_records():
    totals = np.zeros(2)
    for seed in range(count := sized(35, 1)):
        drawn = draw(seed, USUAL)
        frames = np.vstack(drawn.runs)
        recipe = partial(attempted_recipe, frames[~np.isnan(frames[:, 0])], drawn.lag)
        totals += timed(recipe)[0], timed(partial(whole_answer, drawn.runs))[0]
    peer, own = totals
    text = f"deeptime takes {peer:.1f} s and `SlowDynamics()` {own:.1f} s ({peer / own:.1f}×)"
    show("population", f"Over {count} records, {text}.")


def raw_records():
    """The same records with and without three flaws."""
    totals = np.zeros(2)
    for seed in range(count := sized(35, 1)):
        clean = draw(seed, USUAL)
        pair = np.vstack(clean.runs), flaws.spoil(clean, seed, 3).runs
        totals += [timed(partial(whole_answer, X))[0] for X in pair]
    plain, raw = totals
    text = f"{plain:.1f} s when clean, and {raw:.1f} s with three flaws each ({raw / plain:.1f}×)"
    show("raw", f"{count} such records take {text}.")


def fields_and_paths():
    rng, rows = np.random.default_rng(0), []
    series = records.relaxation(0, sized(2000, 300), [20, 10, 5])
    field = series @ rng.normal(size=(3, sized(3000, 20)))
    field += rng.normal(size=field.shape)
    frames, states = records.two_states(0, sized(100_000, 500), 5)
    drawn = Drawn([frames], Truth(np.nan, states=states), 1)
    for name, X, peer, method in [
        ("a field of 2,000 × 3,000", field, "xeofs' POP", partial(pop_eigenvalues, field)),
        ("two states, 100,000 × 5", frames, "deeptime's HMM", partial(sets.deeptime, drawn)),
    ]:
        with suppress(CannotRun):
            theirs, own = timed(method, 3)[0], timed(partial(whole_answer, X), 3)[0]
            rows.append([name, peer, f"{theirs:.2f} s", f"{own:.2f} s ({theirs / own:.1f}×)"])
    show("fields", table(["record", "peer", "its time", "`SlowDynamics()`"], rows))


def whole_process():
    fits = {
        "deeptime": "from recipe import deeptime_recipe; deeptime_recipe(X, 1)",
        "`SlowDynamics()`": "from sklearn_eto import SlowDynamics; SlowDynamics().fit(X)",
    }
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "X.npy"), records.curved_double_well(0, sized(10_000, 300)))
        load, times = "import sys, numpy; X = numpy.load(sys.argv[1])", {}
        for name, fit in fits.items():
            command = [sys.executable, "-Wignore", "-c", f"{load}; {fit}", path]
            run = partial(subprocess.run, command, check=True, cwd=Path(__file__).parent)
            times[name] = timed(run, 7)[0]
    text = " and ".join(f"{seconds:.2f} s with {name}" for name, seconds in times.items())
    show("process", f"A whole process that fits 10,000 rows of the curved well takes {text}.")


def fit_file(path, is_lazy):
    whole_answer(records.curved_double_well(0, sized(70_000, 300)))  # loads the compiled code
    frames = np.load(path, mmap_mode="r")
    frames = da.from_array(frames, chunks=(MILLION, -1), name=False) if is_lazy else frames
    seconds, peak, model = timed_with_peak(partial(whole_answer, frames))
    return f"{seconds:.2f} s", f"{peak / 2**30:.2f} GiB", f"{model.modes_.timescales[0]:.1f}"


def long_records():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "frames.npy")
        for n_rows in sized([10**5, 10**6, 10**7], [500]):
            np.save(path, records.curved_double_well(0, n_rows))
            rows.append([f"{n_rows:,}", "memory map", *in_new_process(fit_file, path, False)])
        rows.append([f"{n_rows:,}", "Dask", *in_new_process(fit_file, path, True)])
    show("long", table(["rows", "from", "time", "peak memory", "slowest timescale"], rows))


def steps_on_a_million_rows():
    lorenz, rows = make_lorenz(MILLION, trajectory=True), []
    for name, frames, epsilon in [
        ("Lorenz", lorenz, "auto"),
        ("Lorenz, ε = 10", lorenz, 10),
        ("curved double well", records.curved_double_well(0, MILLION), "auto"),
    ]:
        eto = EntropicTransferOperator(lag=1, epsilon=epsilon)
        fit, _ = timed(partial(eto.fit, frames), 3)
        transform, embedding = timed(partial(eto.transform, frames), 3)
        clustering, _ = timed(partial(MetastableClustering(2).fit_predict, embedding), 3)
        predict, _ = timed(partial(eto.predict, frames))
        score, _ = timed(partial(eto.score, frames[:100_000]))
        times = fit, transform, clustering, predict, score
        rows.append([name, *(f"{each:.2f} s" for each in times)])
    header = ["record", "`fit`", "`transform`", "clustering", "`predict`", "`score`, 100,000 rows"]
    show("million", table(header, rows))


if __name__ == "__main__":
    run_parts(
        against_deeptime,
        random_records,
        raw_records,
        fields_and_paths,
        whole_process,
        long_records,
        steps_on_a_million_rows,
    )
