"""The transitions between sets as results, with their intervals and notes."""

from collections.abc import Iterator

import numpy as np

from ..._record.frames import Frames
from ..._results.chapman_kolmogorov import ChapmanKolmogorov
from ..._results.markov import (
    largest_group,
    passage_times,
    populations,
    positive_intervals,
    transition_matrices,
)
from ..._results.report import REWEIGHTED
from ..._results.set_kinetics import SetKinetics
from ..._utils.jackknife import FEW_EVENTS, critical_value, standard_error
from ..._utils.typing import Floats, Indices, Mask

_COARSE = 1.2
"""A note is given if the lag lengthens the passage times by over this factor. A smaller excess lies
within the interval of a usual record."""


def report_sets(
    frames: Frames,
    moves: Floats,
    masses: Floats,
    typical: Indices,
    dt: float,
    confidence: float,
    *,
    biased: bool,
) -> SetKinetics:
    """From the stacks of the ``moves`` over one step, and of the weight in each set."""
    is_connected, lag = largest_group(moves[0]), frames.lag
    matrices = np.linalg.matrix_power(transition_matrices(moves), lag)
    counts = matrices * moves.sum(axis=2, keepdims=True)
    shares = populations(moves, is_connected)
    occupancies = masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)
    times = lag * dt * passage_times(counts, is_connected)
    n_crossings, n_starts = moves[0].sum() - moves[0].trace(), moves[0].sum(axis=1)[:, None]
    notes = list(_notes(moves[0], is_connected))
    notes += _about_the_lag(moves[0][np.ix_(is_connected, is_connected)], lag)
    if frames.is_reweighted:
        notes.append(REWEIGHTED)
    return SetKinetics(
        populations=shares[0],
        population_intervals=_share_intervals(shares, n_crossings, confidence),
        occupancies=occupancies[0],
        occupancy_intervals=_share_intervals(occupancies, n_crossings, confidence),
        transition_matrix=matrices[0],
        transition_intervals=_share_intervals(matrices, n_starts / lag, confidence),
        passage_times=times[0],
        passage_time_intervals=positive_intervals(times, confidence),
        representatives=typical,
        notes=tuple(notes),
        lag_time=lag * dt,
        confidence=float(confidence),
        _counts=counts[0],
        _lag=lag,
        biased=biased,
        _moves=moves,
        _masses=masses,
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


def _about_the_lag(moves: Floats, lag: int) -> Iterator[str]:
    """A chain that steps by lags misses the visits between them, which lengthens its passages."""
    if lag > 1 and len(moves) > 1:
        slowest = np.sort(np.abs(np.linalg.eigvals(transition_matrices(moves))))[-2]
        if slowest < 1 and (ratio := lag * (1 - slowest) / (1 - slowest**lag)) > _COARSE:
            yield (
                f"The lag misses brief visits, so the passage times are about {ratio:.2g} times "
                "as long as from row to row. Use a shorter lag, or read the rates and lifetimes."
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
    frames: Frames, counts: Floats, lag: int, dt: float, confidence: float
) -> ChapmanKolmogorov:
    """Compare the ``counts`` over one lag, two and so on with the powers of the first."""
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
        reweighted=frames.is_reweighted,
    )
