"""Times along the x-axis, whether they are numbers or dates, with gaps and several runs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.extras import require
from .._utils.typing import Array, Floats


def label_time_axis(ax: Any, times: Array, name: str) -> None:
    """Dates get short ticks, which do not run into each other."""
    if times.dtype.kind == "M":
        dates = require("matplotlib.dates", "plot")
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=9))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    ax.set_xlabel(name)
    ax.margins(x=0.005)


def draw_series(
    ax: Any, times: Array, values: Floats, run_starts: ArrayLike = (), **style: Any
) -> Any:
    """A line that is parted between runs and across gaps. A value that stands alone gets a dot."""
    steps = np.abs(np.diff(times).astype(float))  # Ages fall.
    gaps = 1 + np.flatnonzero(steps > 1.5 * np.median(steps if steps.size else 0))
    breaks = np.union1d(gaps, run_starts).astype(np.intp)
    times, values = np.insert(times, breaks, times[breaks]), np.insert(values, breaks, np.nan)
    is_missing = np.r_[True, np.isnan(values), True]
    if (is_alone := is_missing[:-2] & ~is_missing[1:-1] & is_missing[2:]).any():
        style = {"marker": ".", "markersize": 3, "markevery": is_alone.tolist(), **style}
    return ax.plot(times, values, **style)[0]
