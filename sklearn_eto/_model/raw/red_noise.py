"""Whether a slow shape in time, such as a trend or a cycle of a few turns, stands out of red noise.

At the lowest frequencies the background is steep, and has too few bins to be read off. So it is
modelled as a relaxation, which may be as slow as a random walk. For a given model,
generalised least squares gives an exact F-test. The chances are averaged over the models, each
weighted by its restricted likelihood.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.special import fdtrc, softmax

from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import evenly
from ..tuning import TUNING

_N_BLOCKS, _N_COSINES = 128, 64
"""A record is averaged over this many blocks of time, of which the slowest cosines are kept."""
_BENDS = np.array([0, 8, 20, 48, 1000])
"""For each model, the cosine from which its spectrum falls. A random walk's does from the start."""


class BlockMeans(NamedTuple):
    """Those of the blocks of time that hold any rows."""

    places: Floats
    """Their middles in [−1, 1]."""
    values: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From columns on an even grid with NaN in the gaps. An empty column is left out."""
        starts = np.unique(np.arange(_N_BLOCKS) * len(values) // _N_BLOCKS)
        stops, sums = np.r_[starts[1:], len(values)], np.add.reduceat(values, starts)
        places = (starts + stops) / len(values) - 1
        if not np.isnan(sums).any():
            return cls(places, sums / (stops - starts)[:, None])
        is_known = ~np.isnan(values)
        counts = np.add.reduceat(is_known, starts, dtype=float)
        sums = np.add.reduceat(np.where(is_known, values, 0), starts)
        is_held = counts.any(axis=1)
        means = [
            np.interp(places[is_held], places[count > 0], total[count > 0] / count[count > 0])
            for total, count in zip(sums.T, counts.T, strict=True)
            if count.any()
        ]
        return cls(places[is_held], np.transpose(means))


def ample_rows(is_held: Mask) -> Indices:
    """Evenly spread rows of a grid with gaps, enough to show any slow shape that matters."""
    size = TUNING.sampled_rows * len(is_held) // max(int(is_held.sum()), 1)
    return evenly(len(is_held), size)


def chance_in_red_noise(means: Floats, given: Floats, tested: Floats) -> Floats:
    """For each column, that of so good a fit by the ``tested`` shapes, beside the ``given`` ones.

    All three have a row for each block. A constant is always given.
    """
    shapes = np.c_[given, tested]
    cosines = fft.dct(np.c_[shapes, means], axis=0, norm="ortho")[1:_N_COSINES]
    spreads = 1 / np.hypot(np.arange(1, len(cosines) + 1), _BENDS[:, None])
    design, values = np.split(cosines / spreads[:, :, None], [shapes.shape[1]], axis=2)
    axes, triangles = np.linalg.qr(design)
    parts, n_free = axes.swapaxes(1, 2) @ values, len(cosines) - shapes.shape[1]
    noise = np.sum((values - axes @ parts) ** 2, axis=1) / n_free + 1e-30
    ratios = np.mean(parts[:, given.shape[1] :] ** 2, axis=1) / noise
    pivots = np.abs(np.diagonal(triangles, axis1=1, axis2=2)) + 1e-300
    volumes = np.log(spreads).sum(axis=1) + np.log(pivots).sum(axis=1)
    weights = softmax(-volumes[:, None] - n_free / 2 * np.log(noise), axis=0)
    return np.asarray(np.sum(weights * fdtrc(tested.shape[1], n_free, ratios), axis=0))
