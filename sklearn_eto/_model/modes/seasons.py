"""Taking the season out of the functions, where it shapes the system's distribution.

The anomalies of rain have the same mean and spread all year, yet those of the dry season look
unlike the others. A nonlinear function of them then tells the season, and seems to decay slowly.
"""

import numpy as np

from ..._record.frames import Frames
from ..._record.series import Series
from ..._solver.geometry.costs import block_rows
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices
from ..raw.search import FoundForcing
from ..tuning import TUNING


def without_seasons(series: Series, frames: Frames, forced: FoundForcing | None) -> Series:
    """The functions less their mean at each phase of those cycles which the spread follows."""
    if forced is None or forced.forcing.swells is None:
        return series
    lines, timeline = forced.forcing.lines, series.timeline
    parents = np.unique(lines.parents[forced.forcing.swells.any(axis=1)])
    orders = np.arange(1, TUNING.seasonal_orders + 1)

    def waves_at(slots: Indices) -> Floats:
        runs, rows = frames.locate(slots).T
        waves = np.zeros((len(slots), len(parents)), dtype=complex)
        for run in np.unique(runs):
            moments = forced.clocks[run].at(rows[runs == run])
            waves[runs == run] = lines.waves(moments)[:, lines.orders == 1][:, parents]
        return (waves[:, :, None] ** orders).reshape(len(slots), -1).view(float)

    waves = waves_at(timeline.sample)
    waves -= (centre := waves.mean(axis=0))
    slopes = np.linalg.lstsq(waves.T @ waves, waves.T @ series[timeline.sample], rcond=1e-6)[0]
    rest = Series(timeline, series.width)
    for part in spans(timeline.n_frames, block_rows(len(slopes) + series.width)):
        slots = timeline.present[part]
        rest[slots] = series[slots] - (waves_at(slots) - centre) @ slopes
    return rest
