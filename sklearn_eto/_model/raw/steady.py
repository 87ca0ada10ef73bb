"""The search for steady cycles, which are lines in the spectrum.

The lines that stand out are regressed out, and the search is repeated on what is left. The
calendar's periods, and the multiples and sums of lines that were found, pay no penalty for a
search.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri, fdtrc

from ..._utils.jackknife import CLEAR
from ..._utils.typing import Floats, Mask
from ..tuning import TUNING
from .digest import Digest
from .forcing import Lines, turned
from .line_fit import LineFit
from .peaks import Peak, find_peaks, searched_chance
from .spectrum import Periodogram, least_ratio

_MOST_ROUNDS = 8
"""A bound on the rounds of the search."""
_N_MIXED = 3
"""The sums and differences of this many of the first fundamentals are expected."""
_PEDESTAL = 24
"""The bins on either side of a line in which the power of a wandering phase is sought."""
_BENDS = np.r_[0, np.geomspace(2, 200, 20)]
"""The cosines at which that power may sink below the noise. 0 stands for a steady phase."""
_FADING = 0.2
"""The first cosine of a height that falls by half over the record."""
_N_NEAR = 7
"""The slowest cosines, in which the phase is compared with the height."""


class SteadyCycles(NamedTuple):
    """The lines of a digest."""

    lines: Lines
    errors: Floats
    """The standard error of each fundamental."""
    rest: Floats
    """The digest's values without these lines."""
    swelling: Mask
    """The lines that the size of the rest follows."""


def find_steady_cycles(digest: Digest, given: Floats | None) -> SteadyCycles:
    """With ``given`` frequencies, only their multiples are sought."""
    fit, is_open = LineFit(digest, np.zeros(0) if given is None else given), given is None
    squares = np.einsum("ij,ij->j", fit.residuals, fit.residuals)
    faintest = TUNING.faintest_line * squares / len(digest)
    for _ in range(_MOST_ROUNDS):
        n_before, mixed = len(fit.lines), _mixed(fit) if is_open else []
        hints = _multiples(fit) | dict.fromkeys(mixed, TUNING.false_line)
        hints |= dict.fromkeys(digest.calendar if is_open else (), TUNING.false_harmonic)
        # A fundamental must be there before its harmonics, even if one of those is stronger.
        for peak in sorted(find_peaks(fit, hints, faintest, is_open)):
            _place(fit, peak, mixed, is_open)
        if len(fit.lines) == n_before:
            break
        fit.refit()
        _join_families(fit)
    if is_open:
        fit.drop(np.array([_decays(fit, parent) for parent in range(len(fit.errors))], bool))
    return SteadyCycles(fit.lines, fit.errors, fit.rest(), _swelling(fit))


def _multiples(fit: LineFit) -> dict[float, float]:
    """The frequencies of the harmonics, with the chance that suffices for each."""
    highest = (len(fit.digest) + 1) / 2 * fit.digest.resolution
    return {
        order * fundamental: TUNING.false_harmonic / order
        for fundamental in fit.lines.fundamentals.tolist()
        for order in range(2, min(int(highest / fundamental) + 1, TUNING.most_lines))
    }


def _mixed(fit: LineFit) -> list[float]:
    """Where one cycle shows if its height follows another, as the day's does the year."""
    lines, first = fit.lines, np.argsort(fit.lines.fundamentals[:_N_MIXED]).tolist()
    mixed = [
        frequency + order * lines.fundamentals[slow]
        for slow, fast in combinations(first, 2)
        for frequency in lines.frequencies[lines.parents == fast].tolist()
        for order in (-2, -1, 1, 2)
    ]
    return [
        own
        for own in mixed
        if TUNING.least_cycles < own / fit.digest.resolution < len(fit.digest) / 2
    ]


def _place(fit: LineFit, peak: Peak, mixed: list[float], is_open: bool) -> None:
    """Take a peak for the calendar's, a harmonic or a new cycle, or else leave it."""
    error = _with_pull(fit, peak.error)
    dated = [
        own
        for own in fit.digest.calendar
        if abs(own - peak.frequency) < _calendar_slack(fit, own, error)
    ]
    is_mixed = any(abs(own - peak.frequency) < CLEAR * error for own in mixed)
    if is_open and dated and peak.chance < TUNING.false_line:
        fit.add_fundamental(dated[0], peak.error, is_fixed=True)
    elif multiple := _as_multiple(fit, peak.frequency, error):
        fit.add_multiple(*multiple)
    elif is_open and peak.chance < (TUNING.false_line if is_mixed else searched_chance(fit)):
        fit.add_fundamental(peak.frequency, peak.error, is_fixed=False)


def _join_families(fit: LineFit) -> None:
    """Turn fundamentals into harmonics, where the refined frequencies now show them to be."""
    for child in reversed(np.flatnonzero(~fit.is_fixed).tolist()):
        error = _with_pull(fit, fit.errors[child])
        if multiple := _as_multiple(fit, fit.lines.fundamentals[child], error):
            fit.join(child, *multiple)


def _as_multiple(fit: LineFit, frequency: float, error: float) -> tuple[int, int] | None:
    """The fundamental of which a frequency is the lowest multiple, and that order."""
    fundamentals = fit.lines.fundamentals
    orders = np.rint(frequency / fundamentals).astype(np.intp)
    slacks = CLEAR * np.hypot(error, orders * fit.errors * ~fit.is_fixed)
    fits = np.abs(orders * fundamentals - frequency) < slacks
    # A high multiple of a rough frequency would fit anything.
    fits &= (orders > 1) & (orders <= TUNING.most_lines) & (slacks < fit.digest.resolution / 2)
    if not fits.any():
        return None
    parent = int(np.flatnonzero(fits)[orders[fits].argmin()])
    return parent, int(orders[parent])


def _with_pull(fit: LineFit, error: float) -> float:
    """Other lines and the trend pull a frequency by up to a tenth of a bin."""
    return float(np.hypot(error, 0.1 * fit.digest.resolution / CLEAR))


def _calendar_slack(fit: LineFit, frequency: float, error: float) -> float:
    """The summit of a line of only a few periods is off by more, since the trend takes a part."""
    resolution = fit.digest.resolution
    return float(CLEAR * error + resolution / (frequency / resolution))


def _decays(fit: LineFit, parent: int) -> bool:
    """Whether a fundamental rings down or its phase wanders, so that it is a mode which decays.

    What is left in quadrature with the line is the error of its phase, and the rest that of its
    height. A phase that diffuses has a random walk's spectrum. It must stand out of flat noise, or
    else out of the height's, which any noise that is merely added would share.
    """
    frequency, component = fit.lines.fundamentals[parent], fit.clearest_component(parent)
    centre = frequency / fit.digest.resolution
    reach = int(min(centre - 1.5, len(fit.digest) / 2 - centre, _PEDESTAL))
    if reach < 4:
        return False
    line = fit.amplitudes(parent)[component] * turned(frequency * fit.times)
    errors = 2 * fit.residuals[:, component] / line / fit.is_known[:, component].mean()
    orders = np.arange(2, 2 * reach + 1)  # The first cosine has gone into the frequency.
    cosines = fft.dct(errors, norm="ortho") / np.sqrt(len(errors))
    of_height, of_phase = cosines[orders].real ** 2 + 1e-300, cosines[orders].imag ** 2 + 1e-300
    if not fit.is_fixed[parent] and cosines[1].real > max(_FADING, 4 * np.sqrt(of_phase.mean())):
        return True
    shapes = 1 + (_BENDS[:, None] / orders) ** 2
    noise = np.mean(of_phase / shapes, axis=1)
    misfits = len(orders) * np.log(noise) + np.log(shapes).sum(axis=1)
    best, near = misfits.argmin(), slice(_N_NEAR)
    is_steep = misfits[0] - misfits[best] > chdtri(1, 2 * TUNING.false_line)
    excess = of_phase[near].sum() / of_height[near].sum()
    is_clear = is_steep or fdtrc(_N_NEAR, _N_NEAR, excess) < TUNING.false_line
    most = TUNING.calendar_steadiness if fit.is_fixed[parent] else TUNING.steadiness
    return bool(is_clear and noise[best] * (np.pi * _BENDS[best]) ** 2 > most)


def _swelling(fit: LineFit) -> Mask:
    """The lines, up to third harmonics, that also stand out in the size of the residuals."""
    if not len(fit.lines):
        return np.zeros(0, dtype=bool)
    sizes = np.abs(fit.residuals)
    sizes -= fit.is_known * sizes.sum(axis=0) / np.maximum(fit.is_known.sum(axis=0), 1)
    spectrum = Periodogram.of(sizes)
    background, counts = spectrum.background()
    places = spectrum.places(fit.lines.frequencies / fit.digest.resolution, clip=True)
    ratios = (spectrum.power[:, places] / background[:, places]).max(axis=0)
    swells: Mask = ratios > least_ratio(TUNING.false_line / len(sizes.T), counts[places])
    return swells & (fit.lines.orders <= 3)
