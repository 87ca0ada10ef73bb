"""Umbrella windows, joined into one sample by the multistate Bennett acceptance ratio (MBAR).

With u[n, k] the energy of row n in the bias of window k, which has N[k] rows, a row weighs
``1 / Σ_k N[k] exp(f[k] − u[n, k])``. The terms of that sum, normalised, are the chances p[n, k]
that the row came from each window. The windows' free energies f are those for which
``Σ_n p[n, k] = N[k]``. See Shirts and Chodera, J. Chem. Phys. 129 (2008) 124105.

deeptime solves this on some rows of each window. Newton's method carries its answer over to all
rows, which it reads in pieces, and one more step gives each replicate of the jackknife.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..._utils.causes import Message
from ..._utils.jackknife import N_BLOCKS, stacked_sums
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..functions.linear import some_of
from ..tuning import TUNING

_FIRST_ROWS = 50
"""deeptime gets this many rows of each window, which bring it within about 1 kT."""
_ENTRIES = 2**18
"""The number of energies to work on at a time."""
_MOST_STEPS, _SETTLED = 50, 1e-6
"""Newton's method stops after so many steps, or once none moves a free energy by this many kT."""
_FORBIDDEN = 1e4
"""This many kT stand for the infinite energy behind a hard wall."""


class Joined(NamedTuple):
    """The windows as one sample. The arrays of one dimension belong to the stacked rows."""

    logs: Floats
    """The logarithm of each row's factor, up to a constant; −inf for a row without weight."""
    windows: Indices
    blocks: Indices
    """A block of the jackknife takes a stretch of every window, so that no window goes missing."""
    factors: Floats
    """The jackknife stack of a further factor on the rows of each window."""


class _Sums(NamedTuple):
    """What one pass over the rows finds, for some free energies of the windows."""

    logs: Floats
    chances: Floats
    """``Σ_n p[n, k]`` in each block."""
    shared: Floats
    """``Σ_n p[n, k] p[n, l]``, which is the number of frames that two windows share."""


def join_windows(energies: list[Floats], weights: Floats) -> Joined:
    """From the energies of each window's rows, and the weight of each of the stacked rows."""
    windows = np.repeat(np.arange(len(energies)), list(map(len, energies)))
    weights_by_window = np.split(weights, np.cumsum(list(map(len, energies)))[:-1])
    blocks = np.concatenate(list(map(_blocks, weights_by_window)))
    sizes = np.zeros((N_BLOCKS, len(energies)))
    np.add.at(sizes, (blocks, windows), weights)
    sampled = np.flatnonzero(sizes.any(axis=0))
    sizes = sizes[:, sampled]
    totals = sizes.sum(axis=0)

    free = _first_free_energies(energies, weights_by_window, sampled)
    for _ in range(_MOST_STEPS):
        sums = _sums(_pieces(energies, weights, sampled), free + np.log(totals), weights, blocks)
        inverse = np.linalg.pinv(np.diag(sums.shared.sum(axis=1)) - sums.shared, 1e-12)
        step = inverse @ (totals - sums.chances.sum(axis=0))
        if (length := np.abs(step).max()) < _SETTLED:
            break
        free += step / max(length, 1)  # the quadratic model holds over about 1 kT
    _check_overlap(sums.shared, sampled)

    # Without a block, the terms N[k] exp(f[k]) change by these logarithms. A row's factor changes
    # as the terms of the windows around it do, for which that of its own window stands in.
    changes = stacked_sums(sizes - sums.chances) @ inverse * N_BLOCKS / (N_BLOCKS - 1)
    factors = np.ones((1 + N_BLOCKS, len(energies)))
    factors[1:, sampled] = np.exp(-changes[1:])
    return Joined(sums.logs, windows, blocks, factors)


def _blocks(weights: Floats) -> Indices:
    """Stretches of one window that hold equally many of its frames."""
    is_frame = weights > 0
    blocks: Indices = (is_frame.cumsum() - 1).clip(min=0) * N_BLOCKS // max(is_frame.sum(), 1)
    return blocks


def _relative(energies: Floats, sampled: Indices) -> tuple[Floats, Floats]:
    """The energies in the sampled windows above each row's lowest, and that lowest."""
    energies = energies[:, sampled]
    lowest = energies.min(axis=1)
    return np.minimum(energies - lowest[:, None], _FORBIDDEN), lowest


def _first_free_energies(energies: list[Floats], weights: list[Floats], sampled: Indices) -> Floats:
    """TRAM with a single Markov state is MBAR, which deeptime offers in no other form."""
    from deeptime.markov.msm import TRAM

    some = []
    for window in sampled:
        # TRAM needs a pair of rows in each window.
        rows = np.resize(some_of(np.flatnonzero(weights[window]), _FIRST_ROWS), _FIRST_ROWS)
        some.append(np.ascontiguousarray(_relative(energies[window][rows], sampled)[0]))
    states = [np.zeros(_FIRST_ROWS, dtype=np.int32)] * len(some)
    estimator = TRAM(maxiter=1, maxerr=np.inf, init_maxiter=1000, init_maxerr=1e-2)
    return np.array(estimator.fit_fetch((states, some)).therm_state_energies)


def _pieces(
    energies: list[Floats], weights: Floats, sampled: Indices
) -> Iterator[tuple[Indices, Floats, Floats]]:
    """Some of the stacked rows that have weight, with their ``_relative`` energies."""
    first = 0
    for own in energies:
        rows = np.flatnonzero(weights[first : first + len(own)])
        for part in spans(len(rows), 1 + _ENTRIES // len(energies)):
            yield first + rows[part], *_relative(own[rows[part]], sampled)
        first += len(own)


def _sums(
    pieces: Iterator[tuple[Indices, Floats, Floats]],
    terms: Floats,
    weights: Floats,
    blocks: Indices,
) -> _Sums:
    """``terms`` is ``f + log N``."""
    logs = np.full(len(weights), -np.inf)
    totals, shared = np.zeros((N_BLOCKS, len(terms))), np.zeros((len(terms), len(terms)))
    for rows, relative, lowest in pieces:
        exponents = terms - relative
        highest = exponents.max(axis=1)
        chances = np.exp(np.maximum(exponents - highest[:, None], -100))
        norms = chances.sum(axis=1)
        chances /= norms[:, None]
        logs[rows] = lowest - highest - np.log(norms)
        weighted = weights[rows, None] * chances
        totals += np.eye(N_BLOCKS)[blocks[rows]].T @ weighted
        shared += weighted.T @ chances
    return _Sums(logs, totals, shared)


def _check_overlap(shared: Floats, sampled: Indices) -> None:
    n_groups, groups = connected_components(shared >= TUNING.least_shared_frames, directed=False)
    if n_groups > 1:
        apart = sampled[groups != np.bincount(groups).argmax()].tolist()
        raise ValueError(
            Message(
                "windows_apart",
                f"The umbrella window(s) {apart} do not overlap with the others, so the difference "
                "of their free energies is unknown.",
                "Add windows in between, and check that the energies are in kT and that their "
                "columns are in the order of the runs.",
            )
        )
