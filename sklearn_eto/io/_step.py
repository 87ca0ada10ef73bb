"""The time from one row to the next, on the grid on which ``fit`` pairs the rows."""

from typing import Any

from .._record.times import IrregularTimes, TimeGrid, time_steps

_SYMBOLS = {"hours": "h", "minutes": "min"}
_PARTS_OF_A_SECOND = {"ms": 1e3, "µs": 1e6, "ns": 1e9}


def absent_rows(tables: list[Any]) -> list[int]:
    """How many steps have no row in each table. Uneven times have no steps to miss."""
    try:
        grids = time_steps([table.index for table in tables])
    except IrregularTimes:
        return [0] * len(tables)
    return [0 if steps is None else int(steps[-1]) + 1 - len(steps) for steps in grids]


def time_step(tables: list[Any]) -> tuple[float, str]:
    """The step that the tables share, and its unit. Uneven times give their mean."""
    grid = TimeGrid.of([table.index for table in tables])
    step, unit = grid.interval if grid else (1.0, "")
    if unit in _PARTS_OF_A_SECOND:
        step, unit = step / _PARTS_OF_A_SECOND[unit], "s"
    return float(f"{step:.10g}"), _SYMBOLS.get(unit, unit) or tables[0].attrs["time_unit"]
