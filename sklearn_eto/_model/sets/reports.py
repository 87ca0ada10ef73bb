"""The transitions between sets as results, with their intervals and notes."""

from collections.abc import Iterator

import numpy as np

from ..._results.chapman_kolmogorov import ChapmanKolmogorov
from ..._results.markov import largest_group, passage_times, populations, transition_matrices
from ..._results.report import REWEIGHTED
from ..._results.set_kinetics import SetKinetics
from ..._utils.jackknife import FEW_EVENTS, critical_value, interval, standard_error
from ..._utils.typing import Floats, Indices, Mask
from ..modes.system import System
from .transitions import SetTransitions

_COARSE = 1.2
"""A note is given if the lag lengthens the passage times by over this factor. A smaller excess lies
within the interval of a usual record."""


def report_sets(
    system: System,
    transitions: SetTransitions,
    typical: Indices,
    dt: float,
    confidence: float,
    *,
    biased: bool,
) -> SetKinetics:
    """Populations and passage times from the transitions over one lag."""
    counts, frames, lag = transitions.counts[:, 0], transitions.frames, transitions.lag
    matrices, is_connected = transition_matrices(counts), largest_group(counts[0])
    shares = populations(counts, is_connected)
    occupancies = frames / np.maximum(frames.sum(axis=1, keepdims=True), 1e-300)
    times = lag * dt * passage_times(counts, is_connected)
    # Pairs that overlap in time see the same crossing.
    events = counts[0] * min(system.frames.timeline.n_frames / lag / (counts[0].sum() or 1), 1)
    n_crossings = events.sum() - events.trace()
    notes = [*_notes(events, is_connected), *transitions.notes]
    notes += _about_the_lag(counts[0][np.ix_(is_connected, is_connected)], lag)
    return SetKinetics(
        populations=shares[0],
        population_intervals=_share_intervals(shares, n_crossings, confidence),
        occupancies=occupancies[0],
        occupancy_intervals=_share_intervals(occupancies, n_crossings, confidence),
        transition_matrix=matrices[0],
        transition_intervals=_share_intervals(matrices, events.sum(axis=1)[:, None], confidence),
        passage_times=times[0],
        passage_time_intervals=_time_intervals(times, confidence),
        representatives=typical,
        notes=(*notes, *[REWEIGHTED] * system.frames.is_reweighted),
        lag_time=lag * dt,
        confidence=float(confidence),
        _counts=counts[0],
        _lag=lag,
        biased=biased,
    )


def _share_intervals(shares: Floats, n_trials: Floats | float, confidence: float) -> Floats:
    """Wilson's interval, for as many independent trials as the jackknife's variance implies.

    A share of 0 or 1 has no such variance, and keeps ``n_trials``.
    """
    share, variance = shares[0], standard_error(shares) ** 2
    spread = np.maximum(share * (1 - share), 0)
    is_measured = (spread > 0) & (variance > 0)
    n = np.where(is_measured, spread / np.where(is_measured, variance, 1), n_trials)
    pull = critical_value(confidence, shares) ** 2 / np.maximum(n, 1e-100)
    centre, margin = share + pull / 2, np.sqrt(pull * spread + pull**2 / 4)
    ends = np.minimum((centre - margin) / (1 + pull), share), (centre + margin) / (1 + pull)
    return np.stack([np.maximum(ends[0], 0), np.clip(ends[1], share, 1)], axis=-1)


def _time_intervals(times: Floats, confidence: float) -> Floats:
    """Intervals that are symmetric in the logarithm; 0 to inf if a passage rests on one block."""
    is_move = ~np.eye(times.shape[1], dtype=bool)
    ends: Floats = np.exp(interval(np.log(np.where(is_move, times, 1)), confidence))
    ends[~is_move] = 0
    return ends


def _about_the_lag(counts: Floats, lag: int) -> Iterator[str]:
    """A chain that steps by lags misses the visits between them, which lengthens its passages."""
    if lag > 1 and len(counts) > 1:
        slowest = np.sort(np.abs(np.linalg.eigvals(transition_matrices(counts))))[-2]
        if slowest < 1 and (ratio := lag * (1 - slowest ** (1 / lag)) / (1 - slowest)) > _COARSE:
            yield (
                f"The lag misses brief visits, so the passage times are about {ratio:.2g} times "
                "as long as from row to row. Use a shorter lag."
            )


def _notes(events: Floats, is_connected: Mask) -> Iterator[str]:
    crossings = events - np.diag(events.diagonal())
    is_visited = events.any(axis=0) | events.any(axis=1)
    is_rare = np.minimum(crossings.sum(axis=0), crossings.sum(axis=1)) < FEW_EVENTS
    if not is_visited.all():
        yield f"The record never visits set(s) {np.flatnonzero(~is_visited).tolist()}."
    if not is_connected.any():
        yield (
            "The record does not connect any two sets in both directions, so their populations at "
            "equilibrium are unknown. Use a longer record."
        )
    elif left_out := np.flatnonzero(is_visited & ~is_connected).tolist():
        yield (
            f"Left out: set(s) {left_out}, which the record does not connect to the others in both "
            f"directions. The populations, and the passage times among sets "
            f"{np.flatnonzero(is_connected).tolist()}, are those of that group alone."
        )
    if len(events) > 1 and (rare := np.flatnonzero(is_rare & is_connected).tolist()):
        yield (
            f"Barely sampled: the record enters or leaves set(s) {rare} under {FEW_EVENTS} "
            "times, so the rates and their intervals are rough."
        )


def report_test(
    system: System, transitions: SetTransitions, dt: float, confidence: float
) -> ChapmanKolmogorov:
    """Compare the transitions over several lags with the powers of those over one."""
    counts, lag = transitions.counts, transitions.lag
    steps = np.arange(1, (n_steps := counts.shape[1]) + 1)
    observed = transition_matrices(counts)
    predicted = np.stack([np.linalg.matrix_power(observed[:, 0], k) for k in steps], axis=1)
    differences, n_starts = observed - predicted, counts[0].sum(axis=-1, keepdims=True)
    # The model expects some brief visits to other sets. If by chance the record has none, all
    # blocks agree and the jackknife sees no error. So the variance is at least that of a Poisson
    # count of such visits, each of which is seen by about half the pairs that span it.
    visit = lag * steps[:, None, None] / 2
    least_variance = np.abs(differences[0]) * visit / np.maximum(n_starts, 1) / 2
    errors = np.maximum(standard_error(differences), np.sqrt(least_variance))
    n_sets = counts.shape[-1]
    n_tests = (n_steps - 1) * (2 if n_sets == 2 else n_sets**2)
    margins = critical_value(1 - (1 - confidence) / n_tests, differences) * errors
    seen = np.where(n_starts > 0, observed[0], np.nan)
    intervals = np.clip(np.stack([seen - margins, seen + margins], axis=-1), 0, 1)
    misses = np.abs(seen - predicted[0]) > margins + 1e-12
    return ChapmanKolmogorov(
        times=lag * dt * steps,
        predicted=predicted[0],
        observed=seen,
        intervals=intervals,
        misses=misses,
        passed=not misses.any(),
        confidence=float(confidence),
        reweighted=system.frames.is_reweighted,
    )
