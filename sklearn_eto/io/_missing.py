"""Markers that stand for a missing value: those that the user names, or else a guess."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._record.cells import number
from .._utils.fill_values import is_fill_value
from .._utils.typing import Floats
from ._faults import advice
from ._raw import RawTable

_LEAST_ROWS_FOR_A_SHORT_MARKER = 50
"""The rows that it takes to see that an ordinary value, 99 or -9.9, lies far from all others."""


def blank_words(table: RawTable, markers: Sequence[str | float]) -> None:
    """Put NaN for the cells that spell a marker, such as "M", before any column is judged."""
    words = [str(marker).strip() for marker in markers]
    for position, column in enumerate(table.columns):
        if words and column.dtype.kind == "O":
            is_marked = pd.Series(column).astype(str).str.strip().isin(words)
            table.columns[position] = np.where(is_marked, np.nan, column)


def without_markers(
    table: RawTable, position: int, values: Floats, markers: Sequence[str | float] | None
) -> Floats:
    """With NaN for the given markers or, if there are none, for one like -999 that lies far off."""
    if markers is None and table.names[position] not in table.marked:
        markers = _guessed(table, position, values)
    for marker in markers or ():
        if (value := number(str(marker), ".")) is not None:
            # Single precision holds a marker such as -99.9 to seven digits.
            values = np.where(np.isclose(values, value, rtol=1e-7, atol=0), np.nan, values)
    return values


def _guessed(table: RawTable, position: int, values: Floats) -> list[float]:
    markers: list[float] = []
    for extreme in float(np.fmin.reduce(values)), float(np.fmax.reduce(values)):
        is_short = extreme == 99 or abs(extreme) < 10
        if np.isinf(extreme) or not is_fill_value(np.array(extreme)):
            continue
        if is_short and len(values) < _LEAST_ROWS_FOR_A_SHORT_MARKER:
            continue
        others = values[np.isfinite(values) & ~np.isin(values, [extreme, *markers])]
        # The likelier a marker is as an ordinary number, the further off it must lie: the range
        # of the other values may be at most this many times their distance from it.
        leeway = 0.5 if is_short else 4 if abs(extreme) < 1e19 else 1e-6
        if others.size and 0 < np.ptp(others) < leeway * np.abs(others - extreme).min():
            finding = f"In column {table.names[position]}, {extreme:g} was read as a missing value."
            table.notes.append(advice("guessed_marker", finding))
            markers.append(extreme)
    return markers
