"""How a small Markov chain gets from some sets to others: transition path theory.

See Metzner, Schütte and Vanden-Eijnden, Multiscale Model. Simul. 7 (2009) 1192.
"""

from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse.csgraph import connected_components, shortest_path

from .._utils.typing import Floats, Mask
from .report import data_frame

_LISTED_FLUX, _MOST_PATHS = 1 - 1e-6, 1000
"""Paths are listed until they carry this share of the flux, or are so many."""


class Ends(NamedTuple):
    """For each set, whether a transition starts there, and whether it ends there."""

    source: Mask
    target: Mask

    @classmethod
    def of(cls, source: Any, target: Any, n_sets: int) -> Self:
        """Each is the number of a set, or a list of them."""
        if n_sets < 2:
            raise ValueError("The model has one set, so there is no transition. Fit with n_sets=2.")
        ends = cls(_members("source", source, n_sets), _members("target", target, n_sets))
        if both := np.flatnonzero(ends.source & ends.target).tolist():
            raise ValueError(f"Set(s) {both} are in both source and target. Give different sets.")
        return ends


def _members(name: str, sets: Any, n_sets: int) -> Mask:
    numbers = list(sets) if np.iterable(sets) else [sets]
    is_set = [
        isinstance(k, Integral) and not isinstance(k, bool) and k in range(n_sets) for k in numbers
    ]
    if not (numbers and all(is_set)):
        raise ValueError(
            f"{name} must be the number of a set, from 0 to {n_sets - 1}, or a list of them; got "
            f"{sets!r}."
        )
    return np.isin(np.arange(n_sets), numbers)


def set_committors(moves: Floats, ends: Ends) -> Floats:
    """For each set, the chance to reach the target before the source.

    It is NaN for a set from which the ``moves`` lead to neither, and else leaves such sets out.
    """
    is_end = ends.source | ends.target
    moves = np.where(np.eye(len(moves), dtype=bool) | is_end[:, None], 0, moves)
    is_known = np.isfinite(shortest_path(moves > 0)[:, is_end]).any(axis=1)
    moves, committors = moves[np.ix_(is_known, is_known)], np.full(len(moves), np.nan)
    jumps = moves / np.maximum(moves.sum(axis=1, keepdims=True), 1e-300)
    committors[is_known] = np.linalg.solve(np.eye(len(jumps)) - jumps, 1.0 * ends.target[is_known])
    return committors


class Reaction:
    """deeptime's reactive flux, for a chain in continuous time."""

    def __init__(self, rates: Floats, ends: Ends) -> None:
        from deeptime.markov import reactive_flux

        moves = np.where(np.eye(len(rates), dtype=bool), 0, rates)
        self._n_sets, group = len(rates), _group(moves, ends)
        if not group.any():
            # The way back does not matter for the way there. If the record lacks it, make one up.
            moves[ends.target] = ends.source * moves.max()
            group = _group(moves, ends)
        if not group.any():
            source, target = (np.flatnonzero(own).tolist() for own in ends)
            raise ValueError(
                f"The record shows no way from set(s) {source} to set(s) {target}. Use a longer "
                "record, or choose other sets."
            )
        # The chain with the matrix 1 + step · rates has exactly the same paths and committors.
        self._sets, moves = np.flatnonzero(group), moves[np.ix_(group, group)]
        self._step = 1 / (2 * moves.sum(axis=1).max())
        matrix = self._step * moves + np.diag(1 - self._step * moves.sum(axis=1))
        self._flux = reactive_flux(matrix, *(np.flatnonzero(own[group]) for own in ends))

    @property
    def rate(self) -> float:
        """The number of transitions, over the time in which the source was the last visited."""
        return float(self._flux.rate / self._step)

    @property
    def shares(self) -> Floats:
        """The share of the transitions that go ``[from, to]``, less those that go back."""
        shares = np.zeros((self._n_sets, self._n_sets))
        shares[np.ix_(self._sets, self._sets)] = self._flux.net_flux / self._flux.total_flux
        return shares

    def pathways(self) -> Any:
        """The flux, taken apart into paths by removing the widest again and again."""
        paths, fluxes = self._flux.pathways(fraction=_LISTED_FLUX, maxiter=_MOST_PATHS)
        order = np.argsort(np.negative(fluxes), kind="stable")
        shares = np.array(fluxes)[order] / self._flux.total_flux
        frame = data_frame({"share": shares, "rate": shares * self.rate}, pathway=range(len(order)))
        frame.insert(0, "path", [tuple(self._sets[paths[k]].tolist()) for k in order])
        return frame


def _group(moves: Floats, ends: Ends) -> Mask:
    """Sets that all lead to one another, with some of each end. None are, if there is no such."""
    groups = connected_components(moves > 0, connection="strong")[1]
    return np.isin(groups, np.intersect1d(groups[ends.source], groups[ends.target])[:1])
