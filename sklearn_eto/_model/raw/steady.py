"""The search for steady cycles, which are lines in the spectrum.

The lines that stand out are regressed out, and the search is repeated on what is left. The
calendar's periods, and the multiples of a line that was found, pay no penalty for a search.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import fdtri

from ..._utils.jackknife import CLEAR
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import evenly
from ..tuning import TUNING
from .digest import Digest
from .forcing import Lines, Moments, polynomials, turned
from .regression import Slopes, regress
from .spectrum import Periodogram, least_ratio

_DEGREE = 3
"""A polynomial of this degree is taken out during the search, so that a trend cannot mask a
line."""
_APART = 1.5
"""Two lines are told apart from this many bins on."""
_PEDESTAL = 24
"""The bins on either side of a line in which the power of a wandering phase is sought."""
_MOST_ROUNDS, _MOST_STEPS = 8, 12
"""Bounds on the rounds of the search, and on the Gauss-Newton steps that refine the frequencies."""


class SteadyCycles(NamedTuple):
    """The lines of a digest."""

    lines: Lines
    errors: Floats
    """The standard error of each fundamental."""
    rest: Floats
    """The digest's values without these lines."""
    swelling: Mask
    """The lines that the size of the rest follows."""


class _Peak(NamedTuple):
    frequency: float
    error: float
    chance: float
    """That of so high a peak at one given frequency, in any component."""


def find_steady_cycles(digest: Digest, given: Floats | None, calendar: list[float]) -> SteadyCycles:
    """With ``given`` frequencies, only their multiples are sought."""
    search = _Search(digest, np.zeros(0) if given is None else given)
    for _ in range(_MOST_ROUNDS):
        if not search.extend(calendar if given is None else None):
            break
        search.refit()
    search.drop(search.wandering())
    return SteadyCycles(search.lines, search.errors, search.rest(), search.swelling())


class _Search:
    """The lines so far, and what they leave of the digest."""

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
        self.sampled = rows[evenly(len(rows), TUNING.sampled_rows)]
        self.trends = polynomials(self.times, digest.span, _DEGREE)
        self.lines = Lines(given, np.arange(len(given)), np.ones(len(given), dtype=np.intp))
        self.is_fixed = np.ones(len(given), dtype=bool)
        self.refit()
        self.faintest = TUNING.faintest_line * np.mean(self.residuals**2, axis=0)

    def extend(self, calendar: list[float] | None) -> bool:
        """Add the lines that stand out now, and say whether there were any."""
        n_before, resolution = len(self.lines), self.digest.resolution
        expected = [own for own in calendar or () if own >= 2 * resolution]
        # A fundamental must be there before its harmonics, even if one of those is stronger.
        for peak in sorted(self._peaks(expected, is_open=calendar is not None)):
            self._place(peak, expected, is_open=calendar is not None)
        return len(self.lines) > n_before

    def _peaks(self, expected: list[float], is_open: bool) -> list[_Peak]:
        """The strongest of those that may be further lines."""
        spectrum, resolution = self.spectrum, self.digest.resolution
        (background, counts), n_components = spectrum.background(), len(spectrum.power)
        ratios = spectrum.power / background * (spectrum.power > self.faintest[:, None])
        highest, is_peak = ratios.max(axis=0), np.zeros(len(counts), dtype=bool)
        if is_open:
            least = least_ratio(
                self._searched_chance / n_components, np.arange(1.0, counts.max() + 1)
            )
            is_peak = (highest > least[counts - 1]) & (spectrum.bins >= TUNING.least_cycles)
        for order in range(1, TUNING.most_lines if len(self.lines) else 2):
            hints = spectrum.places(
                (order * self.lines.fundamentals if order > 1 else np.array(expected)) / resolution
            )
            chance = TUNING.false_harmonic / order / n_components
            is_peak[hints] |= highest[hints] > least_ratio(chance, counts[hints])

        places, peaks, taken = np.flatnonzero(is_peak), [], self.lines.frequencies
        components = ratios[:, places].argmax(axis=0)
        for index in np.argsort(-spectrum.power[components, places]):
            place, component = places[index], components[index]
            frequency, ratio = spectrum.bins[place] * resolution, float(highest[place])
            if len(taken) < TUNING.most_lines and np.all(
                np.abs(taken - frequency) > _APART * resolution
            ):
                chance = n_components * (1 + ratio / counts[place]) ** -float(counts[place])
                peaks.append(
                    _Peak(self._summit(frequency, component), _error(ratio) * resolution, chance)
                )
                taken = np.r_[taken, peaks[-1].frequency]
        return peaks

    @property
    def _searched_chance(self) -> float:
        """What a peak's chance must be below, if it may stand at any frequency."""
        return TUNING.false_line / 2 / len(self.digest)

    def _summit(self, frequency: float, component: int) -> float:
        """The frequency of the highest power within half a bin."""
        times, values = self.times[self.sampled], self.residuals[self.sampled, component]
        resolution = self.digest.resolution

        def depth(shift: float) -> float:
            wave = turned((frequency + shift * resolution) * times)
            return -float(abs(values @ wave))

        shift = minimize_scalar(depth, bounds=(-0.5, 0.5), options={"xatol": 0.01}).x
        return float(frequency + shift * resolution)

    def _place(self, peak: _Peak, expected: list[float], is_open: bool) -> None:
        """Take a peak for the calendar's, a harmonic or a new cycle, or else leave it."""
        lines = self.lines
        orders = np.rint(peak.frequency / lines.fundamentals).astype(np.intp)
        slacks = CLEAR * np.hypot(peak.error, orders * self.errors * ~self.is_fixed)
        fits = np.abs(orders * lines.fundamentals - peak.frequency) < slacks
        # A high multiple of a rough frequency would fit anything.
        fits &= (orders > 1) & (orders <= TUNING.most_lines) & (slacks < self.digest.resolution / 2)
        dated = [own for own in expected if abs(own - peak.frequency) < CLEAR * peak.error]
        if dated and peak.chance < TUNING.false_line / 2:
            self._add_fundamental(dated[0], peak.error, is_fixed=True)
        elif fits.any():
            parent = int(np.flatnonzero(fits)[orders[fits].argmin()])
            self._add(parent, int(orders[parent]))
        elif is_open and peak.chance < self._searched_chance:
            self._add_fundamental(peak.frequency, peak.error, is_fixed=False)

    def _add_fundamental(self, frequency: float, error: float, is_fixed: bool) -> None:
        self.lines = replace(self.lines, fundamentals=np.r_[self.lines.fundamentals, frequency])
        self.errors, self.is_fixed = np.r_[self.errors, error], np.r_[self.is_fixed, is_fixed]
        self._add(len(self.errors) - 1, 1)

    def _add(self, parent: int, order: int) -> None:
        lines = self.lines
        self.lines = replace(
            lines, parents=np.r_[lines.parents, parent], orders=np.r_[lines.orders, order]
        )

    def refit(self) -> None:
        """Refine the free fundamentals by Gauss and Newton's method, and take all lines out."""
        times, values = self.times[self.sampled], self.digest.values[self.sampled]
        trends, is_known = self.trends[self.sampled], self.is_known[self.sampled]
        for _ in range(_MOST_STEPS):
            waves = self.lines.waves(Moments(times))
            self.slopes = regress(values, trends, waves)
            if self.is_fixed.all():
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
        else:
            self.slopes = regress(values, trends, self.lines.waves(Moments(times)))
        fitted = self.slopes(self.trends, self.lines.waves(Moments(self.times)))
        self.residuals = np.where(self.is_known, self.digest.values - fitted, 0)
        self.spectrum = Periodogram.of(self.residuals)
        self.errors = self._errors()

    def wandering(self) -> Mask:
        """The fundamentals whose phase is not steady, so that they are modes which decay.

        A phase that wanders spreads a part of the line's power over the bins on both sides of it.
        """
        wanders = np.zeros(len(self.is_fixed), dtype=bool)
        for parent in np.flatnonzero(~self.is_fixed).tolist():
            power, centre = (
                self._power(parent),
                self.lines.fundamentals[parent] / self.digest.resolution,
            )
            # Both sides count alike, so that a slope in the background cancels.
            if (
                reach := min(centre - 1.5, len(self.digest) / 2 - centre, _PEDESTAL)
            ) < _PEDESTAL / 8:
                continue
            near = self.spectrum.mean_around(centre, 0.4, reach / 4 + 0.5)
            far = self.spectrum.mean_around(centre, reach / 2, reach)
            best = np.argmax(power / far)
            is_clear = near[best] > fdtri(reach, 2 * reach, 1 - TUNING.false_line) * far[best]
            excess = reach / 2 * (near - far)[best]
            wanders[parent] = is_clear and excess > TUNING.steadiness * power[best]
        return wanders

    def _power(self, parent: int) -> Floats:
        """A fundamental's own line in each component, as the periodogram would show it."""
        line = np.argmax(self.lines.parents == parent)
        power: Floats = np.abs(self.slopes.amplitudes[line] * self.is_known.mean(axis=0)) ** 2 / 2
        return power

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

    def _errors(self) -> Floats:
        errors = np.zeros(len(self.is_fixed))
        for parent, centre in enumerate(self.lines.fundamentals / self.digest.resolution):
            ratio = np.max(self._power(parent) / self.spectrum.mean_around(centre, 0.9, 8))
            errors[parent] = self.digest.resolution * _error(float(ratio))
        return errors

    def rest(self) -> Floats:
        """The digest without the lines, but with its trend."""
        trend = (self.slopes.coefficients.T @ self.trends.T).T
        return np.where(self.is_known, self.residuals + trend, np.nan)

    def swelling(self) -> Mask:
        """The lines, up to third harmonics, that also stand out in the size of the residuals."""
        if not len(self.lines):
            return np.zeros(0, dtype=bool)
        sizes = np.abs(self.residuals)
        sizes -= self.is_known * sizes.sum(axis=0) / np.maximum(self.is_known.sum(axis=0), 1)
        spectrum = Periodogram.of(sizes)
        background, counts = spectrum.background()
        places = spectrum.places(self.lines.frequencies / self.digest.resolution, clip=True)
        ratios = (spectrum.power[:, places] / background[:, places]).max(axis=0)
        chance = TUNING.false_line / len(sizes.T)
        swells: Mask = (ratios > least_ratio(chance, counts[places])) & (self.lines.orders <= 3)
        return swells


def _error(ratio: float) -> float:
    """That of a line's frequency in bins, from its power over the background's.

    This is the bound of Cramér and Rao.
    """
    return float(min(np.sqrt(1.5 / (ratio + 1e-30)) / np.pi, 1))
