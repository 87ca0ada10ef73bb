"""Which rows of the library are like a given start.

A row is told by a few *keys*: the values of the modes, some slow linear coordinates, how lively the
latest rows were, and the season. Each key counts as far as the errors of the forecast depend on it.
In a linear system with even noise none does, and then every row is an analog of every other.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Indices
from .excerpt import Excerpt
from .forced import Forced
from .forecaster import Forecaster
from .library import Library

_N_RECENT = 12
"""The latest changes from row to row whose size says how lively the record is."""
_N_BINS = 8
"""The levels into which a key is cut, to see whether the errors differ between them."""
_TAILS = np.array([0.03, 0.1])
"""The shares of the errors that make up a tail: about that beyond a band, and one less noisy."""
_N_SHIFTS = 4
"""The shifts in time by which the errors are moved against the keys, to see what chance gives."""
_BEYOND_CHANCE = 3
"""A key counts by what it explains beyond this many times that."""


class Keys(NamedTuple):
    """Reads the keys: the probes first, and the cosines and sines of the seasons last."""

    forecaster: Forecaster
    library: Library
    forced: Forced
    modes: Callable[[Floats], Floats]
    """Gives the values of the modes at some states."""

    def __call__(self, excerpt: Excerpt, rows: Indices, states: Floats) -> Floats:
        """Those of some rows, which have these states."""
        newest = self.forecaster.features(self.forecaster.coordinates.rows(states)[0])
        turns = self.turns(excerpt, rows)
        slow = newest @ self.library.probes, self.modes(states)
        return np.column_stack(
            [*slow, self._liveliness(excerpt, rows), np.cos(turns), np.sin(turns)]
        )

    def turns(self, excerpt: Excerpt, rows: Indices) -> Floats:
        """The phase of each season."""
        kept = self.library.excerpt
        times = kept.moments(np.r_[kept.firsts, len(kept) - 1]).times
        length = np.fmax.reduce(times) - np.fmin.reduce(times)
        return self.forced.turns(excerpt.moments(rows), float(length))

    def _liveliness(self, excerpt: Excerpt, rows: Indices) -> Floats:
        """The logarithm of the mean size of the latest changes; NaN where the past is too short."""
        assert self.forecaster.mixture is not None
        members = excerpt.shifted(rows[:, None], -np.arange(_N_RECENT))
        distinct, places = np.unique(members, return_inverse=True)
        before = np.where(distinct < 0, -1, excerpt.shifted(distinct, -1))
        now, then = (self.forecaster.features(excerpt.load(own)) for own in (distinct, before))
        variances = self.forecaster.mixture.autoregression.variances
        changes = np.abs(now - then) / np.sqrt(np.where(variances > 0, variances, np.inf))
        totals, counts = (
            own.sum(axis=1)[places.reshape(members.shape)].sum(axis=1)
            for own in (np.nan_to_num(changes), ~np.isnan(changes))
        )
        is_known = counts >= _N_RECENT / 4 * len(variances)
        return np.where(is_known, np.log(totals / np.maximum(counts, 1) + 1e-4), np.nan)


class Likeness(NamedTuple):
    """The squared distance between two rows sums ``weights`` times that of their standard keys."""

    means: Floats
    spreads: Floats
    weights: Floats
    by_lead: Floats
    """For each of some leads, the share of each weight that holds there."""

    @classmethod
    def of(cls, keys: Floats, errors: list[Floats], n_cycles: int) -> Self:
        """The keys, and the errors at each lead, have a row for each start in the order of time."""
        known = np.ma.masked_invalid(keys)
        means, spreads = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
        spreads = np.where(spreads > 1e-9, spreads, np.inf)
        standard = np.nan_to_num((keys - means) / spreads)
        by_lead = np.array([_relevance(standard, own) for own in errors])
        if n_cycles:  # A season's cosine and sine count alike.
            cosines, sines = np.split(by_lead[:, -2 * n_cycles :], 2, axis=1)
            cosines[:] = sines[:] = np.maximum(cosines, sines)
        weights = by_lead.max(axis=0)
        return cls(means, spreads, weights, by_lead / np.where(weights > 0, weights, 1))

    def points(self, keys: Floats) -> Floats:
        """In the space in which the distance is Euclid's. A key that is unknown gets its mean."""
        return np.nan_to_num((keys - self.means) / self.spreads) * np.sqrt(self.weights)


def _relevance(keys: Floats, errors: Floats) -> Floats:
    """For each key, the largest share that it explains of whether an error falls in a tail."""
    errors = errors[:, np.mean(np.isnan(errors), axis=0) < 0.75]
    if not errors.size:
        return np.zeros(keys.shape[1])
    low, high = np.nanquantile(errors, np.array([_TAILS, 1 - _TAILS]), axis=0)[:, :, None]
    tails = np.hstack([*(errors < low), *(errors > high)]).astype(float)
    tails = (tails - tails.mean(axis=0)) / np.maximum(tails.std(axis=0), 1e-6)

    least, most = np.quantile(keys, [0.01, 0.99], axis=0)
    levels = ((keys - least) / (most - least + 1e-9) * _N_BINS).clip(0, _N_BINS - 1).astype(int)
    members = 1.0 * (levels.T[:, None] == np.arange(_N_BINS)[:, None])
    sizes = np.maximum(members.sum(axis=2, keepdims=True), 1) * len(keys)

    def explained(shift: int) -> Floats:
        shares: Floats = np.sum((members @ np.roll(tails, shift, axis=0)) ** 2 / sizes, axis=1)
        return shares

    # The golden ratio keeps the shifts out of step with any cycle. Where some still fall in step
    # with the season, the least of them does not.
    shifts = (len(keys) * (0.1 + 0.8 * (0.618 * np.arange(1, _N_SHIFTS + 1) % 1))).astype(int)
    by_chance = np.min([explained(shift).mean(axis=0) for shift in shifts], axis=0)
    relevance: Floats = np.max(explained(0) - _BEYOND_CHANCE * by_chance, axis=1).clip(0)
    return relevance
