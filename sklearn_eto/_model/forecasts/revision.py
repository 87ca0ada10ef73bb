"""From the errors of past forecasts to the revision of the next one.

The usual forecasts get a share as far as they did better, as in Bates and Granger's combination of
forecasts. The band widens or narrows until it would have missed as often as it should.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, rel_entr

from ..._utils.typing import Floats, Indices, Mask
from .baseline import BETWEEN_CYCLES
from .outlook import Model, Revision

LEADS = 2 ** np.arange(6)
"""Those that are replayed. The leads between them are interpolated."""
_WINDOWS = np.array([8, 32, 80])
"""An error counts once for each of these numbers of steps that it lies within, so that the latest
count most. They grow with the root of the lead."""
N_STEPS = 2 * int(_WINDOWS[-1] * np.sqrt(LEADS[-1]) + LEADS[-1])
"""The steps that bear on a forecast. A miss of the band depends on the shares before it."""
_MOST_POOLED = 4
"""The columns of a wide record count as up to so many independent ones."""
_PRIOR_ROWS = 4
"""The shares of the lead before count as so many independent errors."""
CARRIED = 0.5
"""This much of them is carried on, so that they fade where nothing has been replayed."""
_SHARE_WITH_TREND = 0.3
"""A trend is fitted with hindsight, so the autoregression between the cycles gets so much more."""
_N_SWEEPS = 3
"""Those of the coordinate descent that finds the shares."""
_PRIOR_TRIALS = 4
"""The band's stated confidence counts as so many trials of it."""
_LONGER_FOR_MISSES = 5
"""Misses of the band are rare, so they are counted over windows so many times as long."""
_CLEARLY = 4
"""Paths are revised only beyond so many standard errors. A revision by chance would move them off
the levels of their record."""


class Replay(NamedTuple):
    """For each lead, replayed row and column, in standard deviations of the system."""

    errors: Floats
    """By how much the actual row lay above the model's own forecast."""
    gaps: Floats
    """By how much each usual forecast did, along a last axis."""
    below: Floats
    above: Floats
    """How far the band reached on either side of that forecast."""
    weights: Floats


class Judge(NamedTuple):
    """Sums up the evidence that has come in by each replayed row."""

    steps: Indices
    model: Model
    thinning: int
    """Every so many steps were replayed. If that is not all, the columns are judged together."""

    def revisions(self, by_lead: list[Replay]) -> tuple[Revision, Revision]:
        """Each lead starts from the findings of the one before, which has more evidence."""
        n_rows, n_columns, n_usual = by_lead[0].gaps.shape
        shares: Floats = np.zeros((n_rows, 1 if self.thinning > 1 else n_columns, n_usual))
        growth: Floats = np.ones(shares.shape[:-1])
        clear_growth = growth
        with_trend = np.zeros(n_usual)
        if self.model.forecaster.drift is not None:
            with_trend[BETWEEN_CYCLES] = _SHARE_WITH_TREND
        best, clear = [], []
        for lead, replay in zip(LEADS.tolist(), by_lead, strict=False):
            shares, clear_part = self._shares(replay, lead, CARRIED * shares + with_trend)
            left = replay.errors - np.sum(shares * replay.gaps, axis=-1)
            sizes = np.abs(left) / (np.where(left < 0, replay.below, replay.above) + 1e-9)
            growth = growth * self._growth(sizes > growth, replay.weights, lead)[0]
            factor, clear_power = self._growth(sizes > clear_growth, replay.weights, lead)
            clear_growth = clear_growth * factor**clear_power
            best.append((shares, growth))
            clear.append((shares * clear_part[..., None], clear_growth))
        return _stacked(best), _stacked(clear)

    def _shares(self, replay: Replay, lead: int, prior: Floats) -> tuple[Floats, Floats]:
        """By ridge regression of the errors on the gaps, and the part of them that is clear."""
        gaps, weights = replay.gaps, replay.weights
        both = np.concatenate([gaps, replay.errors[..., None]], axis=-1)
        weighted = both * weights[..., None]
        if self.thinning > 1:
            products = (weighted.swapaxes(1, 2) @ both)[:, None] / both.shape[1]
        else:
            products = weighted[..., None] * both[..., None, :]
        sums, counts = self._sums(products, lead), self._sums(self._pooled(weights), lead)
        grams, pulls, of_model = sums[..., :-1, :-1], sums[..., :-1, -1], sums[..., -1:, -1]
        of_usual = of_model - 2 * pulls + np.diagonal(grams, axis1=-2, axis2=-1)
        least = np.minimum(of_model, of_usual).min(axis=-1).clip(0) / np.maximum(counts, 1e-9)
        ridge = _PRIOR_ROWS * self._overlap(lead) * (least[..., None] + 1e-12)
        # The present gap counts as some errors that it did not explain. What was learnt from small
        # gaps, or from the few errors of a long lead, is then not applied in full.
        caution = 1 + np.sqrt(lead) * self._overlap(lead) * self._pooled(gaps**2) / ridge
        grams = grams / ridge[..., None] + caution[..., None] * np.eye(gaps.shape[-1])
        shares = _on_simplex(grams, pulls / ridge + prior, prior)
        chi_square = _PRIOR_ROWS * np.einsum("...i,...ij,...j", shares, grams, shares)
        return shares, _clear_part(chi_square)

    def _growth(self, is_miss: Mask, weights: Floats, lead: int) -> tuple[Floats, Floats]:
        """The factor that would cure the misses of a Gaussian error, and how clear those are."""
        # A stay beyond the band is briefer than the error that it belongs to.
        misses, trials = (
            self._sums(self._pooled(own), lead, _LONGER_FOR_MISSES).clip(0)
            / np.sqrt(self._overlap(lead))
            for own in (weights * is_miss, weights)
        )
        rate = 1 - self.model.confidence
        found = (misses + _PRIOR_TRIALS * rate) / (trials + _PRIOR_TRIALS)
        divergence = rel_entr(found, rate) + rel_entr(1 - found, 1 - rate)
        chi_square = 2 * trials / np.sqrt(self._overlap(lead)) * divergence
        return ndtri(rate / 2) / ndtri(found / 2), _clear_part(chi_square)

    def _sums(self, values: Floats, lead: int, stretch: int = 1) -> Floats:
        """For each row, over the latest forecasts whose outcome is known by then."""
        ages = lead + stretch * np.r_[0, _WINDOWS] * np.sqrt(lead * self.thinning)
        ages = self.model.lag * np.minimum(ages, N_STEPS / 2)
        newest, *oldest = np.searchsorted(self.steps, self.steps - ages[:, None], side="right")
        totals = np.concatenate([0 * values[:1], values]).cumsum(axis=0)
        sums: Floats = totals[newest] - sum(totals[own] for own in oldest) / len(oldest)
        return sums

    def _pooled(self, values: Floats) -> Floats:
        return values.mean(axis=1, keepdims=True) if self.thinning > 1 else values

    def _overlap(self, lead: int) -> float:
        """How many replayed forecasts are worth one independent error."""
        return max(lead / self.thinning, 1) / min(self.thinning, _MOST_POOLED)


def _on_simplex(grams: Floats, pulls: Floats, start: Floats) -> Floats:
    """Least squares with shares that are positive, and sum to 1 at most."""
    shares = start.copy()
    for _ in range(_N_SWEEPS):
        for k in range(shares.shape[-1]):
            shares[..., k] = 0
            pull = pulls[..., k] - np.einsum("...i,...i", grams[..., k, :], shares)
            shares[..., k] = np.clip(pull / grams[..., k, k], 0, 1 - shares.sum(axis=-1))
    return shares


def _clear_part(chi_square: Floats) -> Floats:
    """James and Stein's factor: 0 for what chance would give, and soon 1 beyond that."""
    factor: Floats = 1 - _CLEARLY**2 / np.maximum(chi_square, _CLEARLY**2)
    return factor


def _stacked(by_lead: Sequence[tuple[Floats, Floats]]) -> Revision:
    shares, growth = zip(*by_lead, strict=True)
    return Revision(np.insert(shares, 0, 0, axis=1), np.insert(growth, 0, 1, axis=1))
