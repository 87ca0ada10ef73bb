"""The periodogram of some components, and how far each frequency stands out of those beside it.

The powers at neighbouring frequencies are independent, with two degrees of freedom each. So the
power at one, over the mean of some others, has Fisher's F distribution wherever the spectrum is
smooth. No model of the background is needed.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from ..._utils.threads import parallel_map, quarters
from ..._utils.typing import Floats, Indices

_NEAREST, _N_NEIGHBOURS = 2, 8
"""The background comes from eight bins on either side. The adjacent ones are skipped, since a line
leaks into them."""
_LOWEST_BIN = 1.5
"""The bins below this one have lost their power to the trend."""


@dataclass(frozen=True)
class Periodogram:
    """At about every half bin, so that no line falls between two frequencies."""

    power: Floats
    """Of shape (n_components, n_frequencies), in the variance that a line there would hold."""
    bins: Floats
    """Each frequency, in cycles over the whole record."""

    @classmethod
    def of(cls, residuals: Floats) -> Self:
        """From centred columns, with zeros where a value is missing."""
        size = 2 * fft.next_fast_len(len(residuals), real=True)
        columns = np.ascontiguousarray(residuals.T, dtype=np.float32)
        power = np.empty((len(columns), size // 2 + 1), np.float32)

        def fill(part: slice) -> None:
            np.square(np.abs(fft.rfft(columns[part], size)), out=power[part])

        parallel_map(fill, quarters(len(columns)))
        power *= np.float32(2 / len(residuals) ** 2)
        power[:, -1] /= 2  # A wave that only flips its sign has one degree of freedom, not two.
        return cls(power, np.arange(power.shape[1]) * (len(residuals) / size))

    def background(self) -> tuple[Floats, Indices]:
        """The mean power beside each frequency, and the number of bins in that mean."""
        is_usable = (self.bins >= _LOWEST_BIN).astype(np.float32)[None]
        (below, above), (n_below, n_above) = _beside(self.power * is_usable), _beside(is_usable)
        counts = np.maximum(n_below + n_above, 1)[0]
        return np.maximum((below + above) / counts, np.float32(1e-30)), counts.astype(np.intp)

    def places(self, bins: Floats, clip: bool = False) -> Indices:
        """The nearest frequencies. One beyond the highest is left out, unless ``clip`` is set."""
        places: Indices = np.rint(bins / self.bins[1]).astype(np.intp)
        return places.clip(max=len(self.bins) - 1) if clip else places[places < len(self.bins)]

    def mean_around(self, centre: float, nearest: float, farthest: float) -> Floats:
        """Each component's mean power over the bins that lie so far from one, on both sides."""
        edges = np.searchsorted(
            self.bins, centre + np.array([-farthest, -nearest, nearest, farthest])
        )
        means: Floats = self.power[:, np.r_[edges[0] : edges[1], edges[2] : edges[3]]].mean(axis=1)
        return means + 1e-30


def least_ratio(chance: float | Floats, n_neighbours: Floats | Indices) -> Floats:
    """The power over the mean of so many others that is exceeded with this chance."""
    return np.asarray(n_neighbours * np.expm1(-np.log(chance) / n_neighbours))


def _beside(values: Floats) -> tuple[Floats, Floats]:
    """The sums over the neighbouring bins below each frequency, and over those above."""
    reach, size = 2 * (_NEAREST + _N_NEIGHBOURS - 1), values.shape[1]
    sums = np.pad(values, ((0, 0), (reach, reach)))
    # A running total would lose the faint bins to rounding, so the windows are doubled instead.
    for step in (2, 4, 8):
        sums = sums[:, :-step] + sums[:, step:]
    first_above = reach + 2 * _NEAREST
    return sums[:, :size], sums[:, first_above : first_above + size]
