"""Populations and passage times of a small Markov chain, from jackknife stacks of its counts."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._utils.jackknife import interval
from .._utils.typing import Floats, Mask

UNRESOLVED = 1e-12
"""The chance that stands in for one of 0, so that every rate is finite."""


def transition_matrices(counts: Floats) -> Floats:
    """Row-normalised counts. A set that nothing starts from keeps to itself."""
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, np.eye(counts.shape[-1]))
    matrices: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return matrices


def rate_matrices(counts: Floats) -> Floats:
    """The rates per step of the chain in continuous time that moves as was counted.

    That is the logarithm of the transition matrix, without negative rates and without moves that
    were never counted. Where it has none, since the chain forgets within a step, each set is left
    at the rate that its chance to stay implies.
    """
    matrices, is_stay = transition_matrices(counts), np.eye(counts.shape[-1], dtype=bool)
    values, vectors = np.linalg.eig(matrices)
    has_logarithm = (values.real > 0).all(axis=-1) & (np.linalg.cond(vectors) < 1e8)
    leaving = (1 - matrices[..., is_stay]).clip(UNRESOLVED, 1 - UNRESOLVED)[..., None]
    rates = matrices * -np.log1p(-leaving) / leaving
    values, vectors = values[has_logarithm].astype(complex), vectors[has_logarithm]
    rates[has_logarithm] = (vectors * np.log(values)[:, None] @ np.linalg.inv(vectors)).real
    rates = np.where((counts > 0) & ~is_stay, np.maximum(rates, 0), 0)
    rates[..., is_stay] = -rates.sum(axis=-1)
    return rates


def positive_intervals(stack: Floats, confidence: float) -> Floats:
    """Intervals that are symmetric in the logarithm; 0 to inf if a value rests on one block.

    A value of 0 has the interval from 0 to 0.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(np.where(stack[0] == 0, 1, stack))
    ends: Floats = np.exp(interval(logs, confidence))
    ends[stack[0] == 0] = 0
    return ends


def largest_group(counts: Floats) -> Mask:
    """The heaviest group of sets that all lead to one another.

    A single set counts as a group only if there is no other set.
    """
    groups = connected_components(counts > 0, connection="strong")[1]
    weights = np.bincount(groups, counts.sum(axis=1)) * (np.bincount(groups) >= min(len(counts), 2))
    is_member: Mask = (groups == weights.argmax()) & weights.any()
    return is_member


def populations(counts: Floats, group: Mask) -> Floats:
    """The stationary law within a group. 0 for a set that is never visited, else NaN."""
    shares = np.full(counts.shape[:2], np.nan)
    if group.any():
        shares[:, ~(counts[0].any(axis=0) | counts[0].any(axis=1))] = 0
        matrices = transition_matrices(counts[:, group][:, :, group])
        is_known = _leads_to(matrices).all(axis=(1, 2))
        # π (I − T + 1) = 1 holds the normalisation too.
        systems = np.eye(group.sum()) + 1 - matrices[is_known]
        shares[np.ix_(is_known, group)] = np.linalg.inv(systems).sum(axis=1)
    return shares


def passage_times(counts: Floats, group: Mask) -> Floats:
    """Mean first passage times in lags. Those within the group ignore the sets outside it."""
    times = _passage_times(transition_matrices(counts))
    if group.any() and not group.all():
        within = np.ix_(np.ones(len(counts), dtype=bool), group, group)
        times[within] = _passage_times(transition_matrices(counts[within]))
    return times


def _passage_times(matrices: Floats) -> Floats:
    """Mean first passage times; inf where the chain may never reach the target."""
    identity = np.eye(matrices.shape[-1])
    times = np.zeros(matrices.shape)
    for target, is_target in enumerate(identity.astype(bool)):
        leads_to = _leads_to(np.where(is_target[:, None], identity, matrices))
        is_sure = ~(leads_to & ~leads_to[:, None, :, target]).any(axis=2)
        is_open = (is_sure & ~is_target)[..., None]
        solved = np.linalg.solve(identity - matrices * is_open, 1.0 * is_open)[..., 0]
        times[..., target] = np.where(is_sure, solved * ~is_target, np.inf)
    return times


def _leads_to(matrices: Floats) -> Mask:
    reached: Mask = (matrices > 0) | np.eye(matrices.shape[-1], dtype=bool)
    for _ in range(matrices.shape[-1].bit_length()):
        reached = reached @ reached
    return reached
