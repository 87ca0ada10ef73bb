"""Populations and passage times of a small Markov chain, from jackknife stacks of its counts."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._utils.typing import Floats, Mask


def transition_matrices(counts: Floats) -> Floats:
    """Row-normalised counts. A set that nothing starts from keeps to itself."""
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, np.eye(counts.shape[-1]))
    matrices: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return matrices


def root(counts: Floats, n_steps: float) -> Floats:
    """Counts with the same row totals, for the ``n_steps``-th root of the transition matrix.

    Negative chances, and those of moves that were never counted, are set to 0.
    """
    values, vectors = np.linalg.eig(transition_matrices(counts))
    roots = values.astype(complex)[..., None, :] ** (1 / n_steps)
    chances = np.maximum((vectors * roots @ np.linalg.pinv(vectors)).real, 0) * (counts > 0)
    shorter: Floats = transition_matrices(chances) * counts.sum(axis=-1, keepdims=True)
    return shorter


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
