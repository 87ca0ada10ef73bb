"""From frames to labels with default settings, beside deeptime's usual recipe.

python benchmarks/pipeline.py [part ...] [--write]
"""

import math
import warnings
from functools import partial

import numpy as np
from deeptime.clustering import KMeans
from deeptime.decomposition import VAMP
from deeptime.markov.msm import MaximumLikelihoodMSM
from harness import machine, records, report, run_parts, table, timed
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto.datasets import fetch_alanine_dipeptide, make_lorenz
from sklearn_eto.exceptions import ResolutionWarning

show = partial(report, "benchmarks.md")
warnings.simplefilter("ignore", ResolutionWarning)
CLUSTERED_FRAMES = 25_000
"""As many as our landmarks are placed on."""


def ours(runs, lag):
    pipeline = make_pipeline(EntropicTransferOperator(lag=lag), MetastableClustering(2))
    return pipeline.fit_predict(runs), pipeline[0].algorithm_


def deeptime_recipe(runs, lag, n_cells):
    vamp = VAMP(lagtime=lag, dim=min(runs[0].shape[1], 5)).fit_fetch(runs)
    reduced = [vamp.transform(run) for run in runs]
    frames = np.vstack(reduced)
    some = np.ascontiguousarray(frames[:: math.ceil(len(frames) / CLUSTERED_FRAMES)])
    cells = KMeans(n_cells, fixed_seed=1).fit_fetch(some)
    states = [cells.transform(run) for run in reduced]
    msm = MaximumLikelihoodMSM(lagtime=lag).fit_fetch(states)
    sets = np.full(n_cells, -1)
    sets[msm.count_model.state_symbols] = msm.pcca(2).assignments
    return sets[np.concatenate(states)]


def against_deeptime():
    heavy_atoms, rows = fetch_alanine_dipeptide("msmbuilder").trajectories, []
    for name, runs, lag, n_cells in [
        ("double well, 5,000 rows, 1 feature", [records.double_well(0)], 1, 500),
        ("curved double well, 15,000 rows", [records.curved_double_well(0, 15_000)], 1, 500),
        ("heavy atoms, 99,999 rows, 30 features", heavy_atoms, 10, 1000),
        ("curved double well, a million rows", [records.curved_double_well(0, 10**6)], 1, 1000),
    ]:
        mine, (labels, algorithm) = timed(partial(ours, runs, lag), 3)
        theirs, peer_labels = timed(partial(deeptime_recipe, runs, lag, n_cells), 3)
        same = max(np.mean(labels == peer_labels), np.mean(labels == 1 - peer_labels))
        rows.append([
            name,
            f"{mine:.2f} s ({'landmarks' if algorithm == 'landmark' else 'exact'})",
            f"{theirs:.2f} s ({n_cells:,} cells)",
            f"{theirs / mine:.1f}×",
            f"{same:.1%}",
        ])  # fmt: skip
    show("machine", machine("deeptime", "kooplearn"))
    show("deeptime", table(["record", "this", "deeptime", "gain", "same label"], rows))


def steps_on_a_million_rows():
    lorenz, rows = make_lorenz(10**6)[0], []
    for name, frames, epsilon in [
        ("Lorenz", lorenz, "auto"),
        ("Lorenz, ε = 10", lorenz, 10),
        ("curved double well", records.curved_double_well(0, 10**6), "auto"),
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
    run_parts(against_deeptime, steps_on_a_million_rows)
