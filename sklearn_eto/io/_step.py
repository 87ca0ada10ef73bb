"""The time from one row to the next, on the grid on which ``fit`` pairs the rows."""

from typing import Any

import numpy as np

from .._input.times import IrregularTimes, time_steps

_DAY = 86400
_FIXED_UNITS = {"days": _DAY, "h": 3600, "min": 60}
_CALENDAR_UNITS = {"years": 365.25 * _DAY, "months": 365.25 * _DAY / 12}


def absent_rows(tables: list[Any]) -> list[int]:
    """How many steps have no row in each table. Uneven times have no steps to miss."""
    try:
        grids = time_steps([table.index for table in tables])
    except IrregularTimes:
        return [0] * len(tables)
    return [0 if steps is None else int(steps[-1]) + 1 - len(steps) for steps in grids]


def time_step(tables: list[Any], n_absent: int) -> tuple[float, str]:
    """The step that the tables share, and its unit. Uneven times give their mean."""
    indexes, unit = [table.index for table in tables], tables[0].attrs["time_unit"]
    is_dated = indexes[0].dtype.kind == "M"
    runs = [np.asarray((i - i[0]).total_seconds() if is_dated else i, float) for i in indexes]
    intervals = np.concatenate([np.diff(times) for times in runs])
    if not len(intervals):
        return 1.0, unit
    step = float(intervals.sum() / (len(intervals) + n_absent))
    if not is_dated:
        return float(f"{step:.10g}"), unit
    if np.median(intervals) == _DAY and abs(step / _DAY - 7 / 5) < 0.1:
        return 1.0, "working days"
    for unit, length in _CALENDAR_UNITS.items():
        if (count := round(step / length)) and abs(step / length - count) < 0.01:
            return float(count), unit
    unit = next((unit for unit, length in _FIXED_UNITS.items() if step > 0.99 * length), "s")
    return float(f"{step / _FIXED_UNITS.get(unit, 1):.6g}"), unit
