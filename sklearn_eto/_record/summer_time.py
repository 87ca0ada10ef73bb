"""Local times without an offset, in which an hour comes twice as summer time ends."""

from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

_HOUR = pd.Timedelta(hours=1)


def in_standard_time(times: Any) -> Any:
    """The times without summer time, or None unless some zone's clock went back where they do.

    The order of the rows tells which of the two hours a row is in.
    """
    if times.dtype.kind != "M" or times.tz is not None:
        return None
    steps = times[1:] - times[:-1]
    setbacks = times[1:][(steps <= 0 * _HOUR) & (steps > -_HOUR)]
    # A coarse clock repeats its times at any hour, and many times a year.
    nightly = setbacks[(setbacks.hour + 1) % 24 < 5]
    if not len(nightly) or steps.median() > _HOUR or nightly.year.value_counts().max() > 2:
        return None
    is_first = np.r_[True, times[1:] > np.maximum.accumulate(times.to_numpy())[:-1]]
    moments = nightly[:3].floor("s").to_pydatetime()
    fitting = []
    for zone in map(ZoneInfo, sorted(available_timezones())):
        if any(zone.utcoffset(each) > zone.utcoffset(each.replace(fold=1)) for each in moments):  # type: ignore[operator]
            utc = times.tz_localize(zone, ambiguous=is_first, nonexistent="NaT").tz_convert(None)
            if not utc.hasnans:
                fitting.append(utc + (times - utc).min())
    # Zones that agree in one autumn may differ in spring, or in other years.
    return min(fitting, key=_n_odd_intervals, default=None)


def _n_odd_intervals(times: Any) -> int:
    intervals = times[1:] - times[:-1]
    return int(np.sum(abs(intervals - intervals.median()) > _HOUR / 2))
