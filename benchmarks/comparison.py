"""Timescales and sets beside deeptime's and kooplearn's, on systems with a known answer.

[BENCHMARK_CACHE=folder] python benchmarks/comparison.py [measure] [picture] [--write]

Alone, the part `picture` draws the table that the manual holds.
"""

import logging
import math
import warnings

import matplotlib.pyplot as plt
import numpy as np
from harness import last_table, machine, report, run_parts, save, sized, table
from methods import BASINS, METHODS, OURS, TUNED, CannotRun, default_operator
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from systems import SYSTEMS, once, remembered

from sklearn_eto import MetastableClustering

SEEDS = range(sized(10, 2))
COMPARED = sized(list(SYSTEMS), ["damped spiral", "triple well", "Lorenz", "alanine backbone"])
WITH_SETS = [
    system
    for system in COMPARED
    if system in ("triple well", "Lorenz", "alanine backbone", "alanine heavy atoms")
]
COLORS = {
    "SlowDynamics": "#882255",
    OURS: "#D55E00",
    "chain": "#E69F00",
    "TICA": "#56B4E9",
    "TICA + MSM": "#0072B2",
    "VAMP + MSM": "#332288",
    "EDMD": "#009E73",
    "kooplearn": "#CC79A7",
    "xeofs POP": "#999933",
}
"""Variants of a method, whose names go on after a comma, share its colour."""
NEARLY_REAL = 0.03
"""An eigenvalue within this angle of the positive axis counts as real."""


def error(values, case):
    """Relative, in the timescale of the slowest mode of the right kind. At most 1."""
    turns = np.abs(np.angle(values)) > NEARLY_REAL
    values = values[turns & (values.imag != 0) & (values.real > 0) if case.period else ~turns]
    if not values.size:
        return 1.0
    value = values[np.abs(values).argmax()]
    if case.timescale is None:
        return min(abs(2 * np.pi / abs(np.angle(value)) / case.period - 1), 1)
    return min(abs(-1 / np.log(abs(value)) / case.timescale - 1), 1) if abs(value) < 1 else 1.0


def agreement(model, case):
    if case.held_out is None or model.embed is None:
        return np.nan
    training = model.embed(case.X)
    mean, spread = training.mean(axis=0), np.maximum(training.std(axis=0), 1e-300)
    sets = MetastableClustering(case.n_sets).fit((training - mean) / spread)
    labels = sets.predict((model.embed(case.held_out) - mean) / spread)
    return max(adjusted_rand_score(truth, labels) for truth in case.true_sets)


def negative_mass_and_drift(model, case):
    if case.held_out is None or model.forecast is None:
        return np.nan, np.nan
    regions = KMeans(20, random_state=0).fit(case.X)

    def indicators(points):
        return np.eye(regions.n_clusters)[regions.predict(points)]

    chances = np.real(model.forecast(indicators))
    drift = np.abs(chances.mean(axis=0) - indicators(case.X).mean(axis=0)).sum()
    return np.maximum(-chances, 0).sum(axis=1).mean(), drift


@remembered
def evaluate(system, method, seed):
    """The error, the agreement of the sets, the negative mass and the drift."""
    case = once(SYSTEMS[system], seed)
    if method == TUNED and system not in WITH_SETS:
        return np.full(4, np.nan)
    try:
        model = METHODS[method](case, once(default_operator, system, seed))
    except CannotRun:
        return np.full(4, np.nan)
    scores = error(model.eigenvalues, case), agreement(model, case)
    return np.array([*scores, *negative_mass_and_drift(model, case)])


def mean_and_error(values):
    return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])


def timescale_table(errors):
    """Bold is the best method, and those within its standard error of it."""
    rows, competes = [], np.array([method != BASINS for method in METHODS])
    for system, (means, spreads) in zip(COMPARED, map(mean_and_error, 100 * errors), strict=True):
        best = np.nanargmin(np.where(competes, means, np.nan))
        marks = np.where(competes & (means <= means[best] + spreads[best]), "**", "")
        cells = [
            "–" if np.isnan(mean) else f"{mark}{mean:.0f}{mark} ± {spread:.0f}"
            for mean, spread, mark in zip(means, spreads, marks, strict=True)
        ]
        rows.append([system, *cells])
    return table(["system", *METHODS], rows)


def sets_table(results):
    rows, results = [], results[[system in WITH_SETS for system in COMPARED]]
    for method, (_, sets, *chances) in zip(METHODS, results.transpose(1, 3, 0, 2), strict=True):
        if not np.isnan(sets).all() and "lags" not in method:
            cells = ["{:.2f} ± {:.2f}".format(*mean_and_error(each)) for each in sets]
            cells += [f"{each.mean():.3f}" for each in chances]
            rows.append([method, *("–" if "nan" in cell else cell for cell in cells)])
    return table(["method", *WITH_SETS, "negative mass", "drift"], rows)


def measure():
    warnings.simplefilter("ignore")  # these systems are chosen to be hard
    logging.disable(logging.WARNING)
    results = np.array(
        [
            [[evaluate(system, name, seed) for seed in SEEDS] for name in METHODS]
            for system in COMPARED
        ]
    )
    report("comparison.md", "timescales", timescale_table(results[..., 0]))
    report("comparison.md", "sets", sets_table(results))
    report("comparison.md", "machine", machine("deeptime", *sized(["kooplearn", "xeofs"], [])))


def picture():
    """The table of timescales, with a panel for each system and a bar for each method."""
    (_, *methods), *rows = last_table("comparison.md", "timescales")
    figure, axes = plt.subplots(
        math.ceil(len(rows) / 5), 5, figsize=(11, 7.5), sharey=True, layout="constrained"
    )
    for ax, (system, *cells) in zip(axes.flat, rows, strict=False):
        for place, (method, cell) in enumerate(zip(methods, cells, strict=True)):
            if cell == "–":
                ax.text(2, place, "not run", va="center", color="0.5", fontsize="x-small")
                continue
            mean, spread = map(float, cell.replace("*", "").split(" ± "))
            color = COLORS.get(method.split(",")[0], "0.6")
            ax.barh(place, mean, xerr=spread, color=color, error_kw={"lw": 1, "capsize": 2})
        ax.set(xlim=(0, 104), ylim=(len(methods) - 0.4, -0.6), xticks=[0, 25, 50, 75, 100])
        ax.set_title(system, fontsize="medium")
        ax.set_yticks(range(len(methods)), methods)
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes.flat[len(rows) :]:
        ax.remove()
    figure.supxlabel(
        "error of the slowest timescale (%, at most 100): mean over the seeds, and standard error",
        fontsize="medium",
    )
    save(figure, "comparison.png")


if __name__ == "__main__":
    run_parts(measure, picture)
