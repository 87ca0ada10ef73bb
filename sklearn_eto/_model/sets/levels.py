"""Levels: a signal that jumps between values, and has only noise around each.

Faint or brief levels make no deep bottleneck, since their jumps cross as often as the noise does.
They show in what the past tells about the next row. A hidden Markov chain between the levels must
tell more than a relaxation does: one that is linear in the signal, and one that is linear on any
scale which leaves the histogram a single peak.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtri

from ..._utils.tall_arrays import argmax_of_rows
from ..._utils.typing import Floats, Indices, Mask
from ..tuning import TUNING
from .bottlenecks import Cut
from .dips import N_BINS, Histogram
from .markov_path import HiddenChain, Posterior
from .traces import JITTER, Course, Trace, n_changes

_N_ROUNDS = 2
"""The rounds of expectation and maximisation. The cuts start them near the end."""
_N_MEMORIES = 8
"""A relaxation predicts from the sums of the last 1, 2, 4 and so on rows, this many of them."""


def valleys(trace: Trace) -> list[float]:
    """The levels at which the histogram has a clear dip."""
    return list(Histogram.of(trace.ranked.levels).valleys(TUNING.lone_depth))


def as_levels(trace: Trace, cuts: list[float], width: int) -> Cut | None:
    """The cuts, if they part levels in the means over ``width`` rows."""
    trace = trace.means(width, step=1)
    ordered, is_start = trace.ranked.levels, trace.course.is_start
    histogram = Histogram.of(ordered)
    found, places = histogram.valleys(TUNING.lone_depth), histogram.places(trace.values)
    are_empty = bool(found) and all(found.values())
    # A value that many rows share exactly, as that of dry days, is a floor and no level in noise.
    # Such values now lie within the jitter of one another.
    n_many = len(trace) // 10 + 1
    if not are_empty and np.any(ordered[n_many:] - ordered[:-n_many] < JITTER):
        return None
    labels = np.searchsorted(cuts, trace.values)
    posterior = _fitted(histogram, places, labels, len(cuts) + 1, is_start)
    if 1 - posterior.chain.matrix.diagonal().min() > 1 / TUNING.shortest_stay:
        return None
    n_passages = n_changes(argmax_of_rows(posterior.chances), trace.course.sources)
    if n_passages < TUNING.recurrent_passages * len(cuts) and not (are_empty and width == 1):
        return None

    # Vuong's test, with Akaike's allowance for the chain's further parameters.
    allowance, evidence = max(posterior.chain.matrix.size - _N_MEMORIES, 0) / 2, np.inf
    for gains in _gains(posterior, trace, places, _beyond_one_peak(histogram) if found else 0):
        evidence = min(evidence, (gains.sum() - allowance) / (np.sqrt(len(gains)) * gains.std()))
        if not evidence > TUNING.least_evidence:
            return None
    return Cut(cuts, width, evidence)


def _gains(posterior: Posterior, trace: Trace, places: Floats, bonus: float) -> Iterator[Floats]:
    """Each row's log-likelihood by the levels, less that by each of the two relaxations."""
    with_past = np.log(posterior.step_likelihoods)
    yield with_past - _relaxation(places, trace.course)
    alone = np.log(posterior.chances.mean(axis=1) @ posterior.likelihoods)
    ranks = np.empty(len(trace))
    ranks[trace.ranked.order] = np.arange(len(trace))
    scores = ndtri((ranks + 0.5) / len(trace))
    on_any_scale = _relaxation(scores, trace.course) - _log_normal(scores, scores.var())
    yield with_past - alone - on_any_scale + bonus


def _beyond_one_peak(histogram: Histogram) -> float:
    """The log-likelihood that a row gains over the likeliest histogram with one peak."""
    counts, top = histogram.counts + 1e-9, histogram.counts.argmax()
    rise, fall = isotonic_regression(counts[: top + 1]), isotonic_regression(counts[top:][::-1])
    gain = counts @ np.log(counts / np.r_[rise.x[:-1], fall.x[::-1]])
    return float(max(gain - N_BINS / 2, 0) / counts.sum())


def _fitted(
    histogram: Histogram, places: Floats, labels: Indices, n_levels: int, is_start: Mask
) -> Posterior:
    """A chain between Gaussian levels, which starts from the labels."""
    chances, centres = 1.0 * (labels == np.arange(n_levels)[:, None]), np.arange(N_BINS) + 0.5
    chain, bins = HiddenChain.of_labels(labels, n_levels, is_start), places.astype(np.intp)
    # A trace of the whole histogram lets any level have an outlier.
    outliers, squares = 1e-3 * (histogram.counts + 1) / len(labels), places**2
    for _ in range(_N_ROUNDS + 1):
        sizes = chances.sum(axis=1) + 1e-9
        means = chances @ places / sizes
        variances = np.maximum(chances @ squares / sizes - means**2, 1 / 4)
        table = np.exp(_log_normal(centres - means[:, None], variances[:, None]))
        table = table / table.sum(axis=1, keepdims=True) + outliers
        posterior = Posterior(chain, table.take(bins, axis=1), is_start)
        chances, chain = posterior.chances, posterior.likelier_chain()
    return posterior


def _relaxation(values: Floats, course: Course) -> Floats:
    """The log-likelihood of each value, by a linear prediction from the earlier ones of its run."""
    values, is_start = values - values.mean(), course.is_start
    totals, sums = np.r_[0, values.cumsum()], np.empty((_N_MEMORIES, len(values)))
    for power, own in enumerate(sums):
        firsts = np.maximum(np.arange(len(values)) - 2**power, course.run_edges[0])
        np.subtract(totals[:-1], totals.take(firsts), out=own)
    errors = values - np.linalg.lstsq(sums @ sums.T, sums @ values, rcond=None)[0] @ sums
    variances = np.where(is_start, values.var(), errors[~is_start].var())
    return _log_normal(errors, variances + 1e-12)


def _log_normal(errors: Floats, variances: Floats | float) -> Floats:
    logs: Floats = -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
    return logs
