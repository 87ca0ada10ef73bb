"""What only a file's time needs: its printed digits, notes on it, and its step for ``attrs``."""

import re
from typing import Any

import numpy as np

from .._record.calendar_columns import Parts
from .._record.named_columns import NamedColumns
from .._record.names import AGE, INDEX, SECONDS_IN, STEP, time_rank
from .._record.time_columns import time_unit
from .._record.times import TimeGrid, about_steps, time_steps
from .._utils.typing import Array
from ._faults import advice
from ._raw import RawTable

_PRINTED_DIGITS = 6
"""The digits that C's %g prints, with which several GROMACS tools write the time."""

_SERIAL_DATES = 18264, 54789
"""Excel's numbers for the first days of 1950 and 2050."""

_SYMBOLS = {"hours": "h", "minutes": "min"}


def note_doubts(table: RawTable, columns: NamedColumns, parts: Parts, counters: list[int]) -> None:
    """Say what was assumed about the time, and point out what might have been one."""
    first = next(iter(parts.values()), 0)
    name, values = columns.names[first], columns.numbers(first)
    if list(parts) == ["clock"] and re.fullmatch(r"\d+:\d\d", str(columns.cells[first][0]).strip()):
        table.notes.append("Times such as 12:30 were read as hours and minutes.")
    for position in () if parts else counters:
        cells = columns.cells[position]
        if (
            time_rank(columns.names[position]) == INDEX
            and cells.dtype.kind in "iuf"
            and len(np.unique(cells)) == len(cells)
        ):
            table.notes.append(
                f"Column {columns.names[position]} is out of order, but the rows were taken as "
                "they stand. Sort them by time if they were shuffled."
            )
    if table.may_restart or table.is_timed_by_format or time_unit(columns, parts):
        return
    if values is None or time_rank(name) in (AGE, STEP) or not np.all(np.diff(values) > 0):
        return
    if len(values) > 1 and _SERIAL_DATES[0] <= values[0] and values[-1] < _SERIAL_DATES[1]:
        day = np.datetime64("1899-12-30") + int(values[0])
        finding = f"Column {name} looks like Excel's serial dates, which count days, from {day}."
        table.notes.append(finding if parts else advice("which_time", finding))


def unrounded(table: RawTable, times: Array) -> Array:
    """Restore even times that have grown too large for the digits that they were printed with."""
    last = float(times[-1])
    if len(times) < 3 or not last > 0 or not ((steps := np.diff(times)) >= 0).all():
        return times
    resolution = 10.0 ** (np.floor(np.log10(last)) + 1 - _PRINTED_DIGITS)
    step = float(f"{steps[0]:.{_PRINTED_DIGITS}g}")
    # Rounding shows once the last digit is a good part of a step, and the steps differ by it.
    is_coarse = resolution > max(step, steps.mean()) / 4 and np.ptp(steps) > resolution / 2
    if not is_coarse or any(float(f"{t:.{_PRINTED_DIGITS}g}") != t for t in times[-100:]):
        return times
    even: Array = times[0] + step * np.arange(len(times))
    if step and np.abs(even - times).max() <= 0.501 * resolution:
        table.notes.append("The later times have too few digits, so the first step was continued.")
        return even.round(10)
    return times


def absent_rows(tables: list[Any]) -> list[int]:
    """How many steps have no row in each table."""
    steps = time_steps([table.index for table in tables])
    return [
        sum(note.values.get("n_absent", 0) for note in about_steps([own], None)) for own in steps
    ]


def time_step(tables: list[Any]) -> tuple[float, str]:
    """The step of the grid on which ``fit`` pairs the rows of these tables, and its unit."""
    grid = TimeGrid.of([table.index for table in tables])
    step, unit = grid.interval if grid else (1.0, "")
    if SECONDS_IN.get(unit, 1) < 1:
        step, unit = step * SECONDS_IN[unit], "s"
    return float(f"{step:.10g}"), _SYMBOLS.get(unit, unit) or tables[0].attrs["time_unit"]
