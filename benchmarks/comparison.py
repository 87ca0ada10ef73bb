"""The entropic operator and the baselines beside deeptime's and kooplearn's, on known answers.

python benchmarks/comparison.py [--write]
"""

import logging
import time
import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from harness import machine, report, save, table, timed, traced_peak
from methods import METHODS, OWN_SCORE, CannotRun
from scipy.linalg import subspace_angles
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from systems import SYSTEMS

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto.metrics import metastability_score

SEEDS = range(3)
COLUMNS = {
    "error": ".3f",
    "sets": ".2f",
    "metastability": ".3f",
    "negative mass": ".3f",
    "drift": ".0e",
    "time (s)": ".2f",
    "memory (MB)": ".0f",
}
NUMERICAL_FAILURES = (ValueError, RuntimeError, np.linalg.LinAlgError)


def vamp2(model, X, Y, n_modes):
    before, after = (side - side.mean(axis=0) for side in (model.embed(X), model.embed(Y)))
    return np.sum(np.cos(subspace_angles(before[:, :n_modes], after[:, :n_modes])) ** 2)


def tune(name, case, scale):
    """The best of five settings, on two contiguous folds of the training pairs."""
    fit, grid = METHODS[name]
    halves = np.s_[: len(case.X) // 2], np.s_[len(case.X) // 2 :]

    def held_out(setting, train, test):
        try:
            model = fit(case.X[train], case.Y[train], case.lag, setting)
            if name == OWN_SCORE:
                return model.score(case.X[test], case.Y[test])
            return vamp2(model, case.X[test], case.Y[test], case.n_modes)
        except NUMERICAL_FAILURES:
            return -np.inf

    return max(grid(scale), key=lambda s: held_out(s, *halves) + held_out(s, *halves[::-1]))


def spectral_error(values, case):
    if values is None:
        return np.nan
    if case.period is None:
        return abs(values[0] - case.eigenvalue)
    angles = np.abs(np.angle(values[values.imag != 0]))
    return abs(2 * np.pi / angles[0] / case.period - 1) if angles.size else np.inf


def quality_of_sets(model, case):
    if case.held_out is None:
        return np.nan, np.nan
    training = model.embed(case.X)
    mean, spread = training.mean(axis=0), np.maximum(training.std(axis=0), 1e-300)
    sets = MetastableClustering(case.n_modes + 1).fit((training - mean) / spread)
    now, later = (sets.predict((model.embed(side) - mean) / spread) for side in case.held_out)
    agreement = max(adjusted_rand_score(truth, now) for truth in case.true_sets)
    return agreement, metastability_score(now, later, n_sets=sets.n_clusters)


def evaluate(name, case, scale, regions):
    fit = partial(METHODS[name][0], case.X, case.Y, case.lag, tune(name, case, scale))
    seconds, model = timed(fit, repeats=2)

    def indicators(points):
        return np.eye(regions.n_clusters)[regions.predict(points)]

    chances = np.real(model.forecast(indicators))
    return (
        spectral_error(model.eigenvalues, case),
        *quality_of_sets(model, case),
        np.maximum(-chances, 0).sum(axis=1).mean(),
        np.abs(chances.mean(axis=0) - indicators(case.X).mean(axis=0)).sum(),
        seconds,
        traced_peak(fit) / 1e6,
    )


def run(system):
    """For each method, an array (seeds, columns), or the reason why it cannot run."""
    cases = [SYSTEMS[system](seed) for seed in SEEDS]
    scales = [EntropicTransferOperator(1).fit(case.X, case.Y).epsilon_ for case in cases]
    regions = [KMeans(20, random_state=0).fit(case.X) for case in cases]
    results = {}
    for name in METHODS:
        try:
            results[name] = np.array(list(map(partial(evaluate, name), cases, scales, regions)))
        except (CannotRun, *NUMERICAL_FAILURES) as error:
            results[name] = f"cannot run: {error}"
    return results


def summary(values, style):
    if np.isnan(values).all():
        return "–"
    if np.isinf(values).any():
        return f"no cycle in {np.isinf(values).sum()} of {len(values)}"
    return f"{values.mean():{style}} ± {values.std(ddof=1):{style}}"


def tabulate(results):
    rows = [
        [name, result, *[""] * (len(COLUMNS) - 1)]
        if isinstance(result, str)
        else [name, *map(summary, result.T, COLUMNS.values())]
        for name, result in results.items()
    ]
    return table(["method", *COLUMNS], rows)


def draw(everything):
    figure, axes = plt.subplots(2, 3, figsize=(10, 7), sharey=True, layout="constrained")
    for (system, results), ax in zip(everything.items(), axes.flat, strict=True):
        for row, (name, result) in enumerate(results.items()):
            if not isinstance(result, str) and np.isfinite(result[:, 0]).any():
                color = "#D55E00" if name.startswith("entropic") else "#0072B2"
                ax.scatter(result[:, 0], [row] * len(result), color=color, s=18)
        measure = "relative error of the period" if system == "convection" else "eigenvalue error"
        ax.set(title=system, xscale="log", xlabel=measure, xlim=(1e-4, 3))
        ax.grid(color="0.92")
        ax.set_axisbelow(True)
    axes[0, 0].set_yticks(range(len(METHODS)), METHODS)
    axes[0, 0].invert_yaxis()
    save(figure, "comparison.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # every grid overshoots on purpose
    logging.disable(logging.WARNING)
    start, everything = time.perf_counter(), {}
    for system in SYSTEMS:
        everything[system] = run(system)
        print(f"\n{system}")
        report("comparison.md", system, tabulate(everything[system]))
    draw(everything)
    duration = f"The run took {(time.perf_counter() - start) / 60:.0f} minutes."
    report("comparison.md", "machine", f"{machine('deeptime', 'kooplearn')} {duration}")
