"""A frame's columns of dates, which are no features but may give the rows their times."""

import sys
from typing import Any

from .._utils.causes import Message
from .._utils.typing import Data
from .indexes import has_row_numbers
from .names import is_time_name


def without_dates(item: Data, in_time: bool = True) -> tuple[Data, list[Message]]:
    """A frame without such columns, and notes on them. Any other data is unchanged.

    One of them becomes the index of a pandas frame whose index merely numbers the rows.
    """
    if not (positions := _date_positions(item)):
        return item, []
    rest = [k for k in range(item.shape[1]) if k not in positions]
    is_pandas = hasattr(item, "iloc")
    frame = item.iloc[:, rest] if is_pandas else item[:, rest]
    if (axis := _time_axis(item, positions) if is_pandas else None) is not None:
        frame = frame.set_axis(sys.modules["pandas"].Index(item.iloc[:, axis]))
    notes = []
    for position in positions:
        name = str(item.columns[position])
        if in_time and position == axis:
            finding = f"Column {name} holds times, and was taken as the time axis."
            notes.append(Message("time_column", finding, name=name))
        else:
            finding = f"Column {name} holds times, and was left out."
            notes.append(Message("date_column", finding, name=name))
    return frame, notes


def with_dates_of(item: Data, frame: Data) -> Data:
    """The inverse: a ``frame`` like ``without_dates(item)``, with the item's dates and index."""
    if not (positions := _date_positions(item)):
        return frame
    if not hasattr(item, "iloc"):
        return frame.hstack(item[:, positions]).select(item.columns)
    frame = frame.set_axis(item.index)
    for position in positions:
        dates = item.iloc[:, position].array
        frame.insert(position, item.columns[position], dates, allow_duplicates=True)
    return frame


def _date_positions(item: Data) -> list[int]:
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if polars is not None and isinstance(item, polars.DataFrame):
        return [k for k, dtype in enumerate(item.dtypes) if dtype.is_temporal()]
    if pandas is None or not isinstance(item, pandas.DataFrame):
        return []
    return [
        k
        for k, dtype in enumerate(item.dtypes)
        if dtype.kind in "mM" or isinstance(dtype, pandas.PeriodDtype)
    ]


def _time_axis(frame: Any, positions: list[int]) -> int | None:
    """The first column that has a time for every row, preferring one that is named like a time."""
    if frame.index.nlevels > 1 or (len(frame) and not has_row_numbers(frame.index)):
        return None
    whole = (k for k in positions if not frame.iloc[:, k].hasnans)
    return min(whole, key=lambda k: not is_time_name(frame.columns[k]), default=None)
