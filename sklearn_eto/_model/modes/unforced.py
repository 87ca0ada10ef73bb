"""Taking the forcing out of the functions too, since a nonlinear one can still tell the time.

A fitted trend or cycle is always a little off, and so sharp wells move along with it. The anomalies
of rain have the same mean and spread all year, yet those of the dry season look unlike the others.
A function that notices either would seem to decay slowly.
"""

import numpy as np

from ..._record.frames import Frames
from ..._record.series import Series
from ..._solver.geometry.costs import block_rows
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..raw.forcing import Forcing, Moments, polynomials
from ..raw.search import FoundForcing
from ..tuning import TUNING


def without_forcing(series: Series, frames: Frames, forced: FoundForcing | None) -> Series:
    """The functions less their own trend and steady cycles."""
    if forced is None:
        return series

    def shapes_at(slots: Indices) -> Floats:
        runs, rows = frames.locate(slots).T
        starts = np.flatnonzero(np.diff(runs, prepend=-1))
        by_run = zip(runs[starts], np.split(rows, starts[1:]), strict=True)
        moments = (forced.clocks[run].at(own) for run, own in by_run)
        return np.vstack([_shapes(forced.forcing, own) for own in moments])

    timeline = series.timeline
    shapes = shapes_at(timeline.sample)
    shapes -= (centre := shapes.mean(axis=0))
    slopes = np.linalg.lstsq(shapes.T @ shapes, shapes.T @ series[timeline.sample], rcond=1e-6)[0]
    rest = Series(timeline, series.width)
    for part in spans(timeline.n_frames, 4 * block_rows(len(slopes) + series.width)):
        slots = timeline.present[part]
        rest[slots] = series[slots] - (shapes_at(slots) - centre) @ slopes
    return rest


def _shapes(forcing: Forcing, moments: Moments) -> Floats:
    """The forcing's polynomials and waves, and more harmonics of cycles that the spread follows."""
    lines, waves = forcing.lines, forcing.lines.waves(moments)
    if forcing.swells is not None:
        parents = np.unique(lines.parents[forcing.swells.any(axis=1)])
        fundamentals = waves[:, lines.orders == 1][:, parents]
        orders = range(2, TUNING.seasonal_orders + 1)
        waves = np.hstack([waves, *(fundamentals**order for order in orders)])
    # A function may see only how far the wells have moved, which is the square of the error.
    degree = min(2 * len(forcing.coefficients), TUNING.highest_degree)
    trends = polynomials(moments.times, forcing.span, degree)
    return np.hstack([trends, waves.real, waves.imag])
