"""Some lines fitted to a digest together with a provisional trend, and what they leave of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..._utils.typing import Complexes, Floats, Indices, Mask
from ..._utils.weighted import totals_by
from ..functions.linear import some_of
from ..tuning import TUNING
from .digest import Digest
from .forcing import Lines, Moments, polynomials
from .regression import Slopes, regress
from .spectrum import Periodogram

_DEGREE = 3
"""A polynomial of this degree is taken out too, so that a trend cannot mask a line."""
_MOST_STEPS = 12
"""A bound on the Gauss-Newton steps that refine the frequencies."""


class LineFit:
    """It changes as lines are added, and ``refit`` brings the rest up to date."""

    lines: Lines
    is_fixed: Mask
    """For each fundamental, whether the user or the calendar has set it."""
    errors: Floats
    """The standard error of each fundamental."""
    slopes: Slopes
    residuals: Floats
    """With zeros where the digest has NaN."""
    spectrum: Periodogram

    def __init__(self, digest: Digest, given: Floats) -> None:
        self.digest, self.times, self.is_known = digest, digest.times, ~np.isnan(digest.values)
        rows = np.flatnonzero(self.is_known.any(axis=1))
        self.sampled = some_of(rows, TUNING.sampled_rows)
        self.trends = polynomials(self.times, digest.span, _DEGREE)
        self.lines = Lines(given, np.arange(len(given)), np.ones(len(given), dtype=np.intp))
        self.is_fixed = np.ones(len(given), dtype=bool)
        self.refit()

    def add_fundamental(self, frequency: float, error: float, is_fixed: bool) -> None:
        """With its line of order 1."""
        self.lines = replace(self.lines, fundamentals=np.r_[self.lines.fundamentals, frequency])
        self.errors, self.is_fixed = np.r_[self.errors, error], np.r_[self.is_fixed, is_fixed]
        self.add_multiple(len(self.errors) - 1, 1)

    def add_multiple(self, parent: int, order: int) -> None:
        """Of a fundamental that is there."""
        parents, orders = np.r_[self.lines.parents, parent], np.r_[self.lines.orders, order]
        self.lines = replace(self.lines, parents=parents, orders=orders)

    def join(self, child: int, parent: int, order: int) -> None:
        """Make one fundamental a multiple of another, and so its harmonics too."""
        for own in self.lines.orders[self.lines.parents == child].tolist():
            self.add_multiple(parent, order * own)
        self.drop(np.arange(len(self.is_fixed)) == child)

    def drop(self, fundamentals: Mask) -> None:
        """Give some fundamentals back, with their harmonics."""
        if fundamentals.any():
            lines, numbers = self.lines, np.cumsum(~fundamentals) - 1
            kept: Indices = np.flatnonzero(~fundamentals[lines.parents])
            self.lines = Lines(
                lines.fundamentals[~fundamentals], numbers[lines.parents[kept]], lines.orders[kept]
            )
            self.is_fixed = self.is_fixed[~fundamentals]
            self.refit()

    def refit(self) -> None:
        """Refine the free fundamentals by Gauss and Newton's method, and take all lines out."""
        times, values, trends, is_known = (
            own.T.take(self.sampled, axis=-1).T
            for own in (self.times, self.digest.values, self.trends, self.is_known)
        )
        for n_steps in range(_MOST_STEPS + 1):
            waves = self.lines.waves(Moments(times))
            self.slopes = regress(values, trends, waves)
            if self.is_fixed.all() or n_steps == _MOST_STEPS:
                break
            misfits = np.where(is_known, values - self.slopes(trends, waves), 0)
            weights = 1 / (np.mean(misfits**2, axis=0) + 1e-20)
            steps = np.zeros(len(self.is_fixed))
            for parent in np.flatnonzero(~self.is_fixed).tolist():
                own = self.lines.parents == parent
                rates = 2j * np.pi * self.lines.orders[own, None] * self.slopes.amplitudes[own]
                change = (times - times.mean())[:, None] * (waves[:, own] @ rates).real * is_known
                steps[parent] = np.sum(change * misfits @ weights) / np.sum(change**2 @ weights)
            limit = self.digest.resolution / 4
            if np.all(np.abs(steps) < 0.02 * limit / np.sqrt(weights.max())):
                break
            self.lines = replace(
                self.lines, fundamentals=self.lines.fundamentals + steps.clip(-limit, limit)
            )
        fitted = self.slopes(self.trends, self.lines.waves(Moments(self.times)))
        self.residuals = np.subtract(self.digest.values, fitted, out=fitted)
        self.residuals[~self.is_known] = 0
        self.spectrum = Periodogram.of(self.residuals)
        # A harmonic tells its fundamental's frequency too, and so many times as sharply.
        errors = [error_in_bins(self._ratios(line).max()) for line in range(len(self.lines))]
        precisions = totals_by(self.lines.parents, (self.lines.orders / errors) ** 2)
        self.errors = self.digest.resolution / np.sqrt(precisions)

    def amplitudes(self, parent: int) -> Complexes:
        """Those of a fundamental's own line in each component."""
        return np.asarray(self.slopes.amplitudes[np.argmax(self.lines.parents == parent)])

    def clearest_component(self, parent: int) -> int:
        """That in which a fundamental's own line stands out most."""
        return int(self._ratios(int(np.argmax(self.lines.parents == parent))).argmax())

    def rest(self) -> Floats:
        """The digest without the lines, but with its trend."""
        if not len(self.lines):
            return self.digest.values
        trend = (self.slopes.coefficients.T @ self.trends.T).T
        return np.where(self.is_known, self.residuals + trend, np.nan)

    def _ratios(self, line: int) -> Floats:
        """The power of a line over what is left beside it."""
        power = np.abs(self.slopes.amplitudes[line] * self._known_shares) ** 2 / 2
        centre = self.lines.frequencies[line] / self.digest.resolution
        return np.asarray(power / self.spectrum.mean_around(centre, 0.9, 8))

    @cached_property
    def _known_shares(self) -> Floats:
        return np.asarray(self.is_known.mean(axis=0))


def error_in_bins(ratio: float) -> float:
    """That of a line's frequency, from its power over the background's, by Cramér and Rao."""
    return float(min(np.sqrt(1.5 / (ratio + 1e-30)) / np.pi, 1))
