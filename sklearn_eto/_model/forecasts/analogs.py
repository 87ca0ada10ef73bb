"""The one source of paths and bands: what went wrong when like states were forecast.

A path is the forecast plus the errors that followed an *analog*, a like row of the library. That is
the analog's own future, moved by the difference between the two forecasts. The difference fades, so
a path keeps whatever law the record has: its levels, its bursts and its timescales. A band is a
pair of quantiles of the same errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._features.angles import deviations, wrapped
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import some_of
from .forecaster import Forecaster, Starts
from .library import Library
from .likeness import Keys, Likeness

_N_CANDIDATES = 4000
"""The rows of the library among which analogs are sought."""
_TELLING_LEADS = np.array([1, 4, 16])
"""The leads at which the errors show which keys matter."""
_POOL = 512
"""A path is handed on to the nearest of this many rows, which are drawn afresh each time."""
_LEAST_WEIGHT = 0.01
"""There every key counts at least this much, since it costs nothing to match it."""
_MOST_CHANCE = 0.05
"""Even in a small library, a path is handed on at no more than this share of its steps."""
_LEAST_REACHED = 0.25
"""The candidates' futures are handed on too, if under this share of them reach a lead."""
_CLEARLY = 2
"""In standard errors."""
ENTRIES = 2**21
"""The most values that are worked on at a time, which bounds the memory."""


class Errors(NamedTuple):
    """Those of some analogs at one lead, with NaN where they are unknown."""

    values: Floats
    expected: Floats
    """The forecasts that they are the errors of."""
    doubt: Floats
    """The part of each column's variance that the analogs owe to their own holes."""


@dataclass(frozen=True)
class Analogs:
    """The library, ready to be searched. All that it works out is kept for later queries."""

    keys: Keys
    lag: int

    @property
    def library(self) -> Library:
        """The one that is searched."""
        return self.keys.library

    @property
    def forecaster(self) -> Forecaster:
        """The one whose errors these are."""
        return self.keys.forecaster

    @cached_property
    def candidates(self) -> Indices:
        """The rows among which the analogs of a start are sought."""
        return some_of(self._eligible, _N_CANDIDATES)

    @cached_property
    def _eligible(self) -> Indices:
        """Rows that have another a lag later, and a whole state if enough of them do."""
        excerpt, every = self.library.excerpt, np.arange(len(self._filled))
        goes_on = self._is_whole[excerpt.shifted(every, self.lag)]
        is_there = np.append(~np.isnan(excerpt.filled(excerpt.load(every))).any(axis=1), False)
        has_state = goes_on & is_there[self._members].all(axis=1)
        if has_state.sum() >= min(self.library.fewest_analogs, len(every) / 8):
            return every[has_state]
        return every[goes_on] if goes_on.any() else every

    @cached_property
    def likeness(self) -> Likeness:
        """From the errors along the probes, and from their whole size."""
        forecaster, rows, excerpt = self.forecaster, self.candidates, self.library.excerpt
        assert forecaster.mixture is not None
        later = excerpt.shifted(rows, self.lag * _TELLING_LEADS[:, None])
        actual = np.where(later[..., None] < 0, np.nan, self._filled[later])
        expected = forecaster.expected(self._starts_of_candidates, _TELLING_LEADS)
        errors = forecaster.features(actual) - forecaster.features(expected)
        variances = forecaster.mixture.autoregression.variances
        sizes = errors**2 @ (1 / np.where(variances > 0, variances, np.inf))
        told = list(map(np.column_stack, zip(errors @ self.library.probes, sizes, strict=True)))
        return Likeness.of(self._all_keys[rows], told, self.keys.turns(excerpt, rows).shape[1])

    @cached_property
    def points(self) -> Floats:
        """Those of the candidates."""
        return self.likeness.points(self._all_keys[self.candidates])

    def overlaps(self, leads: Indices) -> Floats:
        """For each lead, how many candidates in a row have much the same error."""
        assert self.forecaster.mixture is not None
        memory = np.median(self.forecaster.mixture.autoregression.memory)
        spacing = len(self.library.excerpt) / len(self.candidates)
        return np.maximum(np.minimum(self.lag * leads, memory / 2) / spacing, 1)

    def near(self, points: Floats, leads: Indices) -> Iterator[Mask]:
        """For each lead, which candidates are the analogs of each point.

        Analogs that are close in time share their errors, the more so the longer the lead. So
        their least number grows with it.
        """
        nearest = np.abs(np.log(leads[:, None] / _TELLING_LEADS)).argmin(axis=1)
        sizes = [np.sqrt(own) for own in self.likeness.by_lead]
        all_distances = [cdist(points * own, self.points * own, "sqeuclidean") for own in sizes]
        all_ordered = np.sort(all_distances, axis=2)
        for k, overlap in zip(nearest, self.overlaps(leads), strict=True):
            distances, ordered = all_distances[k], all_ordered[k]
            count = min(round(self.library.fewest_analogs * np.sqrt(overlap)), ordered.shape[1])
            yield distances <= np.maximum(ordered[:, count - 1, None], self.library.likeness)

    def paths(
        self,
        point: Floats,
        expected: Floats,
        leads: Indices,
        n_paths: int,
        rng: np.random.RandomState,
    ) -> Iterator[Errors]:
        """For each lead, the errors of some paths from a start with this point and forecast."""
        is_analog = next(self.near(point[None], leads[:1]))[0]
        rows = np.resize(rng.permutation(self.candidates[is_analog]), n_paths)
        chance = min(self.library.n_pieces * self.lag / len(self._filled), _MOST_CHANCE)
        each_lead = self._errors(self._starts(rows), leads, self._walk(rows, leads, chance, rng))
        idle, periods = self._idle_share(is_analog), self.forecaster.coordinates.periods
        for errors, own in zip(each_lead, expected, strict=True):
            difference = wrapped(own - errors.expected, periods)
            yield errors._replace(values=errors.values - idle * difference)

    def errors(self, leads: Indices) -> Iterator[Errors]:
        """For each lead, those of all candidates."""
        return self._errors(self._starts_of_candidates, leads, self._futures(leads))

    def _idle_share(self, is_analog: Mask) -> Floats:
        """For each column, the clearly idle share of what these analogs' forecasts differ by.

        Within one level of a record that jumps, a linear forecast follows the noise, and the next
        row does not. Such a difference must not move a path off that level.
        """
        errors = next(self.errors(np.array([1])))
        values, expected = errors.values[is_analog], errors.expected[is_analog]
        expected = deviations(expected, self.forecaster.coordinates.periods) * ~np.isnan(values)
        values = np.nan_to_num(values)
        scales = np.abs(expected).max(axis=0) + np.abs(values).max(axis=0)
        values, expected = (own / np.where(scales > 0, scales, 1) for own in (values, expected))
        products = values * expected
        total, noise = products.sum(axis=0), np.sum(products**2, axis=0)
        clear = np.maximum(1 - _CLEARLY**2 * noise / (total**2 + 1e-300), 0)
        share: Floats = -clear * total / (np.sum(expected**2, axis=0) + 1e-300)
        return share.clip(0, 1)

    @cached_property
    def _filled(self) -> Floats:
        """A short hole repeats the value before it, which keeps a level where a mean would not."""
        excerpt, width = self.library.excerpt, len(self.forecaster.mean)
        every = np.arange(len(excerpt))
        rows = excerpt.load(every)
        if (is_hole := np.isnan(rows)).any():
            assert self.forecaster.mixture is not None
            short = np.maximum(self.forecaster.mixture.autoregression.memory[:width] / 4, 2)
            latest = np.maximum.accumulate(np.where(is_hole, 0, every[:, None]))
            is_short = excerpt.steps[:, None] - excerpt.steps[latest] <= short
            rows = excerpt.filled(
                np.where(is_short, np.take_along_axis(rows, latest, axis=0), rows)
            )
        return rows

    @cached_property
    def _is_whole(self) -> Mask:
        """For each row, with a last entry for the row −1."""
        return np.append(~np.isnan(self._filled).any(axis=1), False)

    @cached_property
    def _members(self) -> Indices:
        """The rows of each row's state."""
        excerpt, offsets = self.library.excerpt, np.array(self.forecaster.coordinates.offsets)
        return excerpt.shifted(np.arange(len(excerpt))[:, None], -offsets)

    def _states(self, rows: Indices) -> Floats:
        """With the mean for what is missing."""
        members = self._members[rows]
        values = self._filled[members]
        is_missing = np.isnan(values) | (members < 0)[..., None]
        return np.where(is_missing, self.forecaster.mean, values).reshape(len(rows), -1)

    @cached_property
    def _all_keys(self) -> Floats:
        excerpt = self.library.excerpt
        parts = (np.r_[part] for part in spans(len(excerpt), 8192))
        return np.vstack([self.keys(excerpt, rows, self._states(rows)) for rows in parts])

    @cached_property
    def _starts_of_candidates(self) -> Starts:
        return self._starts(self.candidates)

    def _starts(self, rows: Indices) -> Starts:
        within_fit = replace(self.forecaster, drift=None)
        return within_fit.starts(self.library.excerpt, rows, self.keys.forced)

    def _errors(
        self, starts: Starts, leads: Indices, futures: Iterator[Floats]
    ) -> Iterator[Errors]:
        """What the forecasts from some rows of the library miss of these futures."""
        periods, inflation = self.forecaster.coordinates.periods, self.library.inflation
        usual = starts._replace(is_whole=np.ones(1, bool), doubts=starts.doubts.mean(axis=0))
        for part in spans(len(leads), 1 + ENTRIES // (len(starts.states) * len(periods))):
            expected = self.forecaster.expected(starts, leads[part])
            doubts = self.forecaster.doubt(usual, leads[part])[:, 0]
            factors = np.interp(leads[part] - 1, np.arange(len(inflation)), inflation, right=1)
            for mean, doubt, factor in zip(expected, doubts, factors, strict=True):
                yield Errors(factor * wrapped(next(futures) - mean, periods), mean, doubt)

    def _futures(self, leads: Indices) -> Iterator[Floats]:
        """The candidates' own later rows while the pieces are long enough, and then paths."""
        excerpt, rows = self.library.excerpt, self.candidates
        for index, lead in enumerate(leads.tolist()):
            later = excerpt.shifted(rows, self.lag * lead)
            if np.mean(later >= 0) < _LEAST_REACHED:
                yield from self._walk(rows, leads[index:], 0, np.random.RandomState(0))
                return
            yield excerpt.load(later)

    def _walk(
        self, rows: Indices, leads: Indices, chance: float, rng: np.random.RandomState
    ) -> Iterator[Floats]:
        """The futures of some rows at each lead, without an end.

        Where the library has no next row, and with this ``chance`` at any step, a path is handed on
        to a like row. What the two differ by is carried along, and fades as a linear step has it.
        """
        forecaster, excerpt = self.forecaster, self.library.excerpt
        offsets, rests = (np.zeros((len(rows), size)) for size in forecaster.loadings.shape)
        rows, wanted = rows.copy(), set(leads.tolist())
        for lead in range(1, leads[-1] + 1):
            is_at_end = ~self._is_whole[excerpt.shifted(rows, self.lag)]
            if (handed := np.flatnonzero(is_at_end | (rng.random(len(rows)) < chance))).size:
                others = self._successors(rows[handed], offsets[handed] @ forecaster.loadings, rng)
                old, new = (forecaster.split(self._states(own)) for own in (rows[handed], others))
                offsets[handed] += old[0] - new[0]
                rests[handed] += old[1] - new[1]
                rows[handed] = others
            rows = excerpt.shifted(rows, self.lag)
            offsets, rests = offsets @ forecaster.blend.step, rests * forecaster.persistence
            if lead in wanted:
                moved = offsets @ forecaster.loadings + rests
                yield forecaster.rows(forecaster.features(self._filled[rows]) + moved)

    def _successors(self, rows: Indices, moved: Floats, rng: np.random.RandomState) -> Indices:
        """A like row for each of some rows, whose features have been ``moved`` by so much."""
        pool, keys = rng.choice(self._eligible, _POOL), self._all_keys[rows]
        keys[:, : self.library.probes.shape[1]] += moved @ self.library.probes
        likeness = self.likeness._replace(weights=self.likeness.weights + _LEAST_WEIGHT)
        costs = cdist(likeness.points(keys), likeness.points(self._all_keys[pool]), "sqeuclidean")
        # The rows just before the end of a piece are the most like it, and would lead back there.
        near = len(self._filled) // (2 * self.library.n_pieces)
        costs[np.abs(pool - rows[:, None]) < near] = np.inf
        successors: Indices = pool[costs.argmin(axis=1)]
        return successors
