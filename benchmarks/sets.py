"""The sets and rates of ``SlowDynamics``, beside a hidden Markov model that is told their number.

python benchmarks/sets.py [part ...] [--write]
"""

import logging
from functools import partial

import numpy as np
from deeptime.clustering import KMeans
from deeptime.decomposition import VAMP
from deeptime.markov.hmm import MaximumLikelihoodHMM, init
from families import double_well, draw, jumps, relaxation, rings
from harness import over_seeds, records, report, run_parts, sized, table
from shapes import HIDDEN_SETS, WITHOUT_SETS
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics, lagged_pairs

FIRST_SEED = 5000
"""Tune on the seeds below this one, so that the published ones stay unseen."""


def seeds(count):
    return range(FIRST_SEED, FIRST_SEED + sized(count, 1))


def share(hits):
    hits = [hit for hit in hits if hit is not None]
    return f"{100 * np.mean(hits):.0f} %" if hits else "–"


def name(family):
    return family.__name__.replace("_", " ")


def deeptime(drawn):
    """The Viterbi path of a hidden Markov model on 50 cells in the space of VAMP. −1 in a gap."""
    logging.disable(logging.WARNING)
    frames, n_sets = np.vstack(drawn.runs), drawn.truth.states.max() + 1
    frames = (frames - np.nanmean(frames, axis=0)) / np.nanstd(frames, axis=0)
    ends, is_there = np.cumsum(list(map(len, drawn.runs)))[:-1], ~np.isnan(frames).any(axis=1)
    pairs = lagged_pairs(np.split(frames, ends), 1, missing="skip")
    vamp = VAMP(lagtime=1, var_cutoff=0.95, scaling="kinetic_map").fit_fetch(pairs)
    points = vamp.transform(frames[is_there])
    cells = KMeans(50, max_iter=10, fixed_seed=0, n_jobs=1).fit_fetch(points).transform(points)
    runs = np.split(cells, np.cumsum(is_there)[ends - 1])
    first = init.discrete.metastable_from_data(runs, n_sets, lagtime=1)
    model = MaximumLikelihoodHMM(first, lagtime=1, maxit=sized(30, 1)).fit_fetch(runs)
    labels = np.full(len(frames), -1)
    labels[is_there] = np.concatenate(model.compute_viterbi_paths(runs))
    return labels


def agrees(states, labels):
    return adjusted_rand_score(states[labels >= 0], labels[labels >= 0]) > 0.8


def with_sets(family, seed):
    """Whether the number is right, the sets are, the intervals hold, and the peer's sets are."""
    drawn = draw(seed, [family])
    truth, model = drawn.truth, SlowDynamics().fit(drawn.runs)
    is_counted = model.n_sets_ == truth.states.max() + 1
    is_right, holds = is_counted and agrees(truth.states, model.labels_), None
    if is_right and truth.passage_times is not None:
        own = [
            np.bincount(model.labels_[truth.states == k] + 1)[1:].argmax()
            for k in range(model.n_sets_)
        ]
        low, high = np.moveaxis(model.sets_.passage_time_intervals[np.ix_(own, own)], -1, 0)
        is_inside = (low <= truth.passage_times) & (truth.passage_times <= high)
        holds = is_inside[~np.eye(len(own), dtype=bool)].mean()
    try:
        is_peer_right = agrees(truth.states, deeptime(drawn))
    except (ValueError, RuntimeError):
        is_peer_right = False
    return is_counted, is_right, holds, is_peer_right


def found():
    rows = []
    for family in sized([double_well, jumps, rings, *HIDDEN_SETS], [jumps]):
        results = over_seeds(partial(with_sets, family), seeds(20))
        rows.append([name(family), *map(share, zip(*results, strict=True))])
    header = ["family", "number of sets", "sets", "passage intervals hold", "deeptime's sets"]
    report("sets.md", "found", table(header, rows))


def invents_sets(family, seed):
    """On 30 to 100 timescales alone, and on a longer record among other features."""
    rng = np.random.default_rng(seed)
    timescale = rng.uniform(5, sized(60, 6))
    short = family(rng, int(timescale * rng.uniform(30, 100)), timescale)[0]
    return [SlowDynamics().fit(X).n_sets_ > 1 for X in (short, draw(seed, [family]).runs)]


def invented():
    rows = []
    for family in sized([relaxation, *WITHOUT_SETS], [relaxation]):
        results = over_seeds(partial(invents_sets, family), seeds(25))
        rows.append([name(family), *np.sum(results, axis=0)])
    report("sets.md", "invented", table(["family", "short", "long"], rows))


def passages_as_kept(seed):
    """The mean of the two passage times of one double well, and whether each interval holds."""
    X, rng = records.double_well(seed, sized(20_000, 2000)), np.random.default_rng(seed)
    kept = {
        "whole": [X],
        "in noise of half the wells' distance from the barrier": [rng.normal(X, 0.5)],
        "with half of the rows missing": [np.where(rng.random(X.shape) < 0.5, np.nan, X)],
        "in runs of eight rows": [list(X.reshape(-1, 8, 1))],
        "as pairs": lagged_pairs(X, 1),
    }
    found = {}
    for way, arguments in kept.items():
        sets, moves = SlowDynamics(n_sets=2).fit(*arguments).sets_, ([0, 1], [1, 0])
        low, high = sets.passage_time_intervals[moves].T
        found[way] = sets.passage_times[moves].mean(), np.mean((low <= 86) & (high >= 86))
    return found


def rates():
    results, rows = over_seeds(passages_as_kept, seeds(15)), []
    for way in results[0]:
        times, holds = np.transpose([result[way] for result in results])
        rows.append([way, f"{times.mean():.0f}", share(holds)])
    report("sets.md", "rates", table(["the record", "mean passage time", "intervals hold"], rows))


if __name__ == "__main__":
    run_parts(found, invented, rates)
