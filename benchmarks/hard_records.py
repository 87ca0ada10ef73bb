"""Records that invite overfitting or flicker, and biased runs.

python benchmarks/hard_records.py [part ...] [--write]
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from harness import over_seeds, records, report, run_parts, sized, table

from sklearn_eto import EntropicTransferOperator, SlowDynamics
from sklearn_eto.io import read_trajectory
from sklearn_eto.kinetics import slow_modes

show = partial(report, "accuracy.md")
SEEDS = range(5000, sized(5020, 5001))
ALGORITHMS = {"exact": {}, "landmarks": {"algorithm": "landmark", "n_landmarks": 200}}


def modes_of(record, seed, **parameters):
    X = record(seed)[: sized(None, 400)]
    return slow_modes(EntropicTransferOperator(**parameters).fit(X), X)


def n_held(results, exact):
    ends = [modes.timescale_intervals[0] for modes in results if len(modes)]
    return sum(low <= exact <= high for low, high in ends)


def median(values):
    return f"{np.median(values):.3g}" if len(values) else "–"


def crowds():
    rows = []
    for name, record, exact, lags in [
        ("one of 20 beside nine of 10, 5,000 rows", records.crowded, 20, sized((1, 10, 20), [1])),
        ("ten from 8 to 3, 550 rows", records.red_indices, 8, sized((1, 3, 6), [1])),
        ("ten of 20, 5,000 rows", partial(records.relaxation, timescales=10 * [20]), 20, [1]),
    ]:
        for lag in lags:
            for algorithm, settings in ALGORITHMS.items():
                results = over_seeds(partial(modes_of, record, lag=lag, **settings), SEEDS)
                slowest = median([modes.timescales[0] for modes in results if len(modes)])
                n_cycles = sum(np.isfinite(modes.periods).any() for modes in results)
                rows.append([name, lag, algorithm, slowest, n_held(results, exact), n_cycles])
    header = ["algorithm", "median", "intervals held", "false cycles"]
    show("crowds", table(["timescales of the features", "lag", *header], rows))


def noise(timescale, seed):
    return records.relaxation(seed, 840, [timescale])[:, 0]


def windows():
    rows = []
    for delays in sized((6, 12, 24), [6]):
        signals = records.damped_cycle, partial(noise, 0.01), partial(noise, 12)
        cycles, *others = (
            over_seeds(partial(modes_of, signal, lag=1, delays=delays), SEEDS) for signal in signals
        )
        periods = [modes.periods[np.isfinite(modes.periods)] for modes in cycles]
        first = np.array([own[0] for own in periods if own.size])
        false = [sum(np.isfinite(modes.periods).any() for modes in own) for own in others]
        n_near = np.sum(np.abs(first / 48 - 1) < 0.3)
        rows.append([delays, len(first), n_near, median(first), n_held(cycles, 12), *false])
    header = ["delays", "a cycle", "within 30 %", "median period", "timescale held"]
    show("windows", table([*header, "a cycle in white noise", "in red noise"], rows))


def spoilt_well(spoil, seed):
    return spoil(records.double_well(seed, sized(40_000, 2000)))


def in_runs(length, X):
    return list(X.reshape(-1, length, 1))


def half_blank(X):
    return np.where(np.random.default_rng(0).random(X.shape) < 0.5, np.nan, X)


def there_and_back(record, seed):
    """The times out of the larger set and back, each with its interval."""
    sets, moves = SlowDynamics().fit(record(seed)).sets_, ([0, 1], [1, 0])
    if sets is None:
        return np.zeros((2, 3))
    return np.c_[sets.passage_times[moves], sets.passage_time_intervals[moves]]


def passages():
    rows = []
    for name, record, exact in [
        ("two levels that overlap in white noise", records.overlapping_levels, [50, 20]),
        ("two clean levels with brief openings", records.brief_openings, [50, 6.6]),
        ("double well, 40,000 rows", partial(spoilt_well, np.asarray), [86, 86]),
        ("the same in runs of 4", partial(spoilt_well, partial(in_runs, 4)), [86, 86]),
        ("the same in runs of 2", partial(spoilt_well, partial(in_runs, 2)), [86, 86]),
        ("the same, half blank", partial(spoilt_well, half_blank), [86, 86]),
    ]:
        times, lows, highs = np.transpose(over_seeds(partial(there_and_back, record), SEEDS))
        exact = np.array(exact)[:, None]
        rows.append([
            name,
            ", ".join(f"{time:g}" for time in exact[:, 0]),
            ", ".join(map(median, times)),
            np.sum(np.abs(times / exact - 1) < 0.2),
            np.sum((lows <= exact) & (exact <= highs)),
        ])  # fmt: skip
    counts = [f"{what}, of {2 * len(SEEDS)}" for what in ("within 20 %", "held")]
    show("passages", table(["record", "exact", "median", *counts], rows))


def reweighted(X, bias, is_rare):
    """The rare share before and after, and the time to get there with the bias used either way."""
    models = [
        SlowDynamics(n_sets=2).fit(X, **use)
        for use in ({"bias": bias}, {"sample_weight": np.exp(bias - bias.max())})
    ]
    targets = [np.bincount(model.labels_[is_rare] + 1).argmax() - 1 for model in models]
    times = [own.sets_.passage_times[1 - k, k] for own, k in zip(models, targets, strict=True)]
    return [is_rare.mean(), models[0].equilibrium_weights_ @ is_rare, *times]


def filled_well(seed):
    X, bias, exact = records.biased_run(seed)
    return [exact, *reweighted(X, bias, X[:, 0] > 0)]


def biased_runs():
    rows = [["double well", *np.median(over_seeds(filled_well, SEEDS), axis=0)]]
    if (path := Path(os.environ.get("SKLEARN_ETO_DATA", ""), "mlcolvar-opes/COLVAR")).exists():
        x, y, bias = read_trajectory(path, columns=["p.x", "p.y", "opes.bias"]).to_numpy().T
        with warnings.catch_warnings(action="ignore"):  # the weights are misused on purpose
            rows.append(["OPES run", 0.0034, *reweighted(np.c_[x, y], bias, y - x < 1.4)])
    header = ["record", "exact", "in the run", "with `bias=`", "time, `bias=`", "time, as weights"]
    show("bias", table(header, [[name, *(f"{v:.3g}" for v in own)] for name, *own in rows]))


if __name__ == "__main__":
    run_parts(crowds, windows, passages, biased_runs)
