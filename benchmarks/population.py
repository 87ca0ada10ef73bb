"""``SlowDynamics`` with nothing set, on random records with exact answers, beside deeptime.

python benchmarks/population.py [part ...] [--write]
"""

import logging
from functools import partial
from typing import NamedTuple

import numpy as np
from deeptime.clustering import KMeans
from deeptime.decomposition import VAMP
from deeptime.markov import TransitionCountEstimator
from deeptime.markov.msm import BayesianMSM, MaximumLikelihoodMSM
from families import EXTREME, FURTHER, USUAL, draw
from harness import over_seeds, report, run_parts, sized, table
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics, lagged_pairs

FIRST_SEED = 5000
"""Tune on the seeds below this one, so that the published ones stay unseen."""
QUESTIONS = [
    "slowest timescale within 1.5×",
    "its 95 % interval holds",
    "a false cycle",
    "a true cycle is found",
    "the number of sets is right",
    "the sets are right",
    "passage times lie inside their intervals",
    "all right: the timescale, the cycles and the sets",
]


class Answer(NamedTuple):
    """By default, a refusal."""

    timescale: float = np.nan
    interval: tuple = (np.nan, np.nan)
    periods: tuple = ()
    labels: np.ndarray | None = None
    n_sets: int | None = 0
    """None if the method was told."""
    passage_intervals: np.ndarray | None = None


def ours(drawn):
    """The slowest mode that decays, and the periods that no flaw has added."""
    model = SlowDynamics(lag=drawn.truth.lag or "auto").fit(drawn.runs)
    modes, intervals = model.modes_, model.sets_ and model.sets_.passage_time_intervals
    is_own = are_own(modes.periods, drawn.truth)
    rows = np.flatnonzero(
        is_own & (np.isfinite(modes.timescales) | np.isinf(drawn.truth.timescale))
    )
    slowest = (
        (modes.timescales[rows[0]], modes.timescale_intervals[rows[0]])
        if rows.size
        else Answer()[:2]
    )
    return Answer(*slowest, modes.periods[is_own], model.labels_, model.n_sets_, intervals)


def are_own(periods, truth):
    return np.all(np.abs(np.divide.outer(periods, truth.forced) - 1) > 0.02, axis=1)


def deeptime(drawn):
    """VAMP, 100 cells, a Bayesian Markov model and PCCA+, told the lag and the number of sets."""
    lag, frames = drawn.truth.lag or drawn.lag, np.vstack(drawn.runs)
    frames = frames[:, np.isnan(frames).mean(axis=0) < 0.5]
    frames = (frames - np.nanmean(frames, axis=0)) / np.nanstd(frames, axis=0)
    ends = np.cumsum([len(run) for run in drawn.runs])[:-1]
    pairs = lagged_pairs(np.split(frames, ends), lag, missing="skip")
    vamp = VAMP(lagtime=lag, var_cutoff=0.95, scaling="kinetic_map").fit_fetch(pairs)
    is_there = ~np.isnan(frames).any(axis=1)
    slow = vamp.transform(frames[is_there])
    clustering = KMeans(sized(100, 10), max_iter=20, fixed_seed=1, n_jobs=1)
    # deeptime takes no gaps, so a missing row keeps the cell of the one before it.
    cells = clustering.fit_fetch(slow).transform(slow)[np.maximum(is_there.cumsum() - 1, 0)]
    counter = TransitionCountEstimator(lag, "sliding-effective")
    counts = counter.fit_fetch(np.split(cells, ends)).submodel_largest()
    model = MaximumLikelihoodMSM(reversible=False).fit_fetch(counts)
    samples = BayesianMSM(sized(50, 3), reversible=False).fit_from_msm(model).fetch_model().samples

    logs = np.log(model.eigenvalues(4)[1:] + 0j) / lag
    turning = logs[(np.abs(logs.imag) > -logs.real / 2) & (np.abs(logs.imag) < np.pi / lag)]
    interval = np.quantile([own.timescales(1)[0] for own in samples], [0.025, 0.975])
    periods = 2 * np.pi / np.abs(turning.imag)
    answer = Answer(
        -1 / logs[0].real, interval, periods[are_own(periods, drawn.truth)], n_sets=None
    )
    if drawn.truth.states is None:
        return answer
    n_sets = drawn.truth.states.max() + 1
    pcca = MaximumLikelihoodMSM().fit_fetch(counts).pcca(n_sets)
    sets = np.full(cells.max() + 1, -1)
    sets[counts.state_symbols] = pcca.assignments
    answer = answer._replace(labels=sets[cells])
    if drawn.truth.passage_times is None or not all(map(len, pcca.sets)):
        return answer
    times = [[[own.mfpt(a, b) for b in pcca.sets] for a in pcca.sets] for own in samples]
    ends = np.moveaxis(np.quantile(times, [0.025, 0.975], axis=0), 0, -1)
    return answer._replace(passage_intervals=ends)


def marks(truth, answer):
    """From 0 to 1 for each of the questions, or NaN where it does not apply."""
    low, high = answer.interval
    periods = np.array([period for period in answer.periods if np.isfinite(period)])
    has_cycle, n_sets = np.isfinite(truth.period), 1
    sets_are_right = passages = np.nan
    if truth.states is not None:
        n_sets, sets_are_right = truth.states.max() + 1, False
        if answer.labels is not None:
            states, labels = (own[answer.labels >= 0] for own in (truth.states, answer.labels))
            sets_are_right = adjusted_rand_score(states, labels) > 0.8
    if truth.passage_times is not None:
        passages, intervals = 0, answer.passage_intervals
        if sets_are_right and intervals is not None and len(intervals) == n_sets:
            names = [np.bincount(labels[states == state]).argmax() for state in range(n_sets)]
            least, most = np.moveaxis(intervals[names][:, names], -1, 0)
            holds = (least <= truth.passage_times) & (truth.passage_times <= most)
            passages = holds[truth.passage_times > 0].mean()
    found = [
        truth.timescale / 1.5 <= answer.timescale <= truth.timescale * 1.5,
        low <= truth.timescale <= high,
        np.nan if has_cycle else periods.size > 0,
        np.any(np.abs(periods / truth.period - 1) < 0.15) if has_cycle else np.nan,
        np.nan if answer.n_sets is None else answer.n_sets == n_sets,
        sets_are_right,
        passages,
    ]
    is_near, _, is_false, *others, _ = np.array(found, dtype=float)
    return [*found, 0 not in (is_near, 1 - is_false, *others)]


def examine(method, record, seed):
    """A refusal misses everything."""
    drawn = record(seed)
    logging.disable(logging.WARNING)  # deeptime logs each cell that it leaves out
    try:
        answer = method(drawn)
    except (ValueError, RuntimeError, IndexError):
        answer = Answer()
    return marks(drawn.truth, answer)


def examine_all(method, families, count):
    seeds = range(FIRST_SEED, FIRST_SEED + sized(count, len(families)))
    found = over_seeds(partial(examine, method, partial(draw, families=families)), seeds)
    return np.array(found, dtype=float), np.array(seeds) % len(families)


def shares(all_marks):
    applying = (column[~np.isnan(column)] for column in all_marks.T)
    return [f"{100 * own.mean():.0f} %" if own.size else "–" for own in applying]


def compare(name, families, count):
    """In all, beside deeptime, and then our own marks for each family."""
    (own, kinds), (peer, _) = (examine_all(each, families, count) for each in (ours, deeptime))
    rows = zip(QUESTIONS, np.sum(~np.isnan(own), axis=0), shares(own), shares(peer), strict=True)
    report("accuracy.md", name, table(["", "records", "`SlowDynamics()`", "deeptime"], rows))
    header = [
        "family",
        "1.5×",
        "holds",
        "false cycle",
        "cycle",
        "number",
        "sets",
        "passages",
        "all right",
    ]
    rows = [
        [family.__name__.replace("_", " "), *shares(own[kinds == kind])]
        for kind, family in enumerate(families)
    ]
    return header, rows


def usual_families():
    compare("usual", USUAL, 400)


def further_families():
    report("accuracy.md", "by-family", table(*compare("further", FURTHER, 300)))


def extreme_families():
    report("accuracy.md", "by-extreme", table(*compare("extreme", EXTREME, 150)))


if __name__ == "__main__":
    run_parts(usual_families, further_families, extreme_families)
