"""The peaks in what some lines have left of the spectrum, which may be further lines."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..._utils.typing import Floats, Mask
from ..functions.linear import some_of
from ..tuning import TUNING
from .forcing import Moments, turned
from .line_fit import LineFit, error_in_bins
from .red_noise import BlockMeans, ample_rows, chance_in_red_noise
from .spectrum import least_ratio

_APART = 1.5
"""Two lines are told apart from this many bins on."""
_LOW_BINS, _LOW_RATIO = 12, 6
"""A peak in these lowest bins is tested against a model of red noise, from this ratio on."""
_SLOW_ORDERS = 3
"""That test allows for its harmonics up to this order."""
_N_TRIES = 4
"""Seeking such a peak's summit is as good as this many tries at a given frequency."""
_LEAST_NEW = 0.2
"""A line must keep this share of its waves and of its power once the stronger lines are out."""


class Peak(NamedTuple):
    """Frequencies are in cycles for each step."""

    frequency: float
    error: float
    chance: float
    """That of so high a peak at one given frequency, in any component."""


def searched_chance(fit: LineFit) -> float:
    """What a peak's chance must be below, if it may stand at any frequency."""
    return TUNING.false_line / 2 / len(fit.digest)


def find_peaks(
    fit: LineFit, hints: dict[float, float], faintest: Floats, is_open: bool
) -> list[Peak]:
    """``hints`` maps the frequencies that are expected to the chance that suffices there.

    With ``is_open``, all other frequencies are searched too. The first hint that stands out is
    taken before any stronger peak, since gaps may make its harmonics look stronger than it is.
    """
    spectrum, resolution = fit.spectrum, fit.digest.resolution
    (background, counts), n_components = spectrum.background(), len(spectrum.power)
    ratios = spectrum.power / background * (spectrum.power > faintest[:, None])
    highest, is_peak = ratios.max(axis=0), np.zeros(len(counts), dtype=bool)
    if is_open:
        least = least_ratio(searched_chance(fit) / n_components, np.arange(1.0, counts.max() + 1))
        is_peak = highest > least[counts - 1]
        is_peak[: 2 * _LOW_BINS] |= highest[: 2 * _LOW_BINS] > _LOW_RATIO
        is_peak &= spectrum.bins >= TUNING.least_cycles
    expected = spectrum.places(np.array(list(hints)) / resolution, clip=True)
    is_peak[expected] |= highest[expected] > least_ratio(
        np.array(list(hints.values())) / n_components, counts[expected]
    )
    dated = spectrum.places(np.array(fit.digest.calendar) / resolution)
    is_peak[dated] |= is_open & (dated < 2 * _LOW_BINS)

    places, peaks = np.flatnonzero(is_peak), []
    if not places.size:
        return []
    components, span = ratios[:, places].argmax(axis=0), _Span(fit)
    is_calendar = np.isin(places, dated)
    for index in np.lexsort([-spectrum.power[components, places], ~is_calendar]):
        place, component = places[index], components[index]
        frequency, ratio = spectrum.bins[place] * resolution, float(highest[place])
        if len(span.frequencies) >= TUNING.most_lines:
            break
        if np.any(np.abs(span.frequencies - frequency) <= _APART * resolution):
            continue
        if is_given := is_calendar[index] and spectrum.bins[place] < TUNING.least_cycles:
            # The trend has taken too much of so few periods for their summit to mean anything.
            frequency = fit.digest.calendar[int(np.argmax(dated == place))]
        else:
            frequency = _summit(fit, frequency, component)
        if not span.takes(frequency, component, is_calendar[index]):
            continue
        chance = n_components * (1 + ratio / counts[place]) ** -float(counts[place])
        if place < 2 * _LOW_BINS:
            n_tries = n_components * (1 if is_given else _N_TRIES)
            chance = n_tries * _chance_of_slow_line(fit, frequency, component)
        peaks.append(Peak(frequency, error_in_bins(ratio) * resolution, chance))
    return peaks


def _summit(fit: LineFit, frequency: float, component: int) -> float:
    """The frequency of the highest power within half a bin."""
    times, values = fit.times[fit.sampled], fit.residuals[fit.sampled, component]
    resolution = fit.digest.resolution

    def depth(shift: float) -> float:
        return -float(abs(values @ turned((frequency + shift * resolution) * times)))

    shift = minimize_scalar(depth, bounds=(-0.5, 0.5), options={"xatol": 0.01}).x
    return float(frequency + shift * resolution)


def _chance_of_slow_line(fit: LineFit, frequency: float, component: int) -> float:
    """Beside the provisional trend, which takes a part of such a line, and its first harmonics.

    Those would pass for noise, and a few years of lopsided seasons for a random walk.
    """
    rows = ample_rows(is_known := fit.is_known[:, component])
    orders = np.arange(_SLOW_ORDERS, 0, -1)
    orders = orders[(orders == 1) | (orders * frequency < 2 * _LOW_BINS * fit.digest.resolution)]
    waves = turned(np.outer(frequency * orders, fit.times[rows]))
    shapes = [*fit.trends.T.take(rows, axis=1), *chain(*zip(waves.real, waves.imag, strict=True))]
    columns = np.array([fit.residuals[rows, component], *shapes])
    columns[:, ~is_known[rows]] = np.nan
    means = BlockMeans.of(columns.T).values
    return float(chance_in_red_noise(means[:, :1], means[:, 1:-2], means[:, -2:])[0])


class _Span:
    """The span of the trend and of the lines so far, on the rows that are there.

    Regular gaps repeat a line at other frequencies, and so does a record of one season. Such a copy
    adds nothing to this span.
    """

    def __init__(self, fit: LineFit) -> None:
        self._fit, self.frequencies = fit, fit.lines.frequencies
        self._rows = some_of(fit.sampled, 4 * TUNING.bulk_rows)
        self._has_gaps = not fit.is_known.all()
        if self._has_gaps:
            waves = fit.lines.waves(Moments(fit.times[self._rows]))
            columns = np.ones(len(waves)), fit.trends[self._rows], waves.real, waves.imag
            self._axes = np.linalg.qr(np.column_stack(columns))[0]

    def takes(self, frequency: float, component: int, is_certain: Mask) -> bool:
        """Add a line if it is new, or certain to be wanted."""
        if self._has_gaps:
            wave = turned(frequency * self._fit.times[self._rows])
            own = np.column_stack([wave.real, wave.imag])
            new = own - self._axes @ (self._axes.T @ own)
            axes, sizes, _ = np.linalg.svd(new, full_matrices=False)
            values = self._fit.residuals[self._rows, component]
            is_new = sizes[-1] ** 2 >= _LEAST_NEW * np.linalg.eigvalsh(own.T @ own)[0]
            power = 2 * abs(values @ wave) ** 2 / len(wave)
            if not (is_certain or (is_new and np.sum((values @ axes) ** 2) > _LEAST_NEW * power)):
                return False
            self._axes = np.column_stack([self._axes, axes])
        self.frequencies = np.r_[self.frequencies, frequency]
        return True
