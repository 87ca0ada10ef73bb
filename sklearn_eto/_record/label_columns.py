"""A frame's columns that hold no numbers, but dates or words."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import Array, Data
from .cells import as_numbers, holds_words
from .named_columns import naming_rows
from .names import is_run_name
from .text_dates import holds_dates, without_zone


def is_frame(item: Data) -> bool:
    """Whether it is a DataFrame of pandas or of polars."""
    polars = sys.modules.get("polars")
    return isinstance(item, pd.DataFrame if polars is None else (pd.DataFrame, polars.DataFrame))


def columns_in_pandas(frame: Any) -> list[Any]:
    """Each column of a frame as a Series."""
    return (
        [own for _, own in frame.items()]
        if hasattr(frame, "iloc")
        else list(map(_in_pandas, frame))
    )


def label_columns(item: Data) -> dict[int, Any]:
    """Such columns as pandas Series, by their positions. Empty for any other data."""
    if isinstance(item, pd.DataFrame):
        kinds = (dtype.kind for dtype in item.dtypes)
        others = {k: item.iloc[:, k] for k, kind in enumerate(kinds) if kind not in "biufc"}
    elif is_frame(item):
        others = {k: _in_pandas(each) for k, each in enumerate(item) if not each.dtype.is_numeric()}
    else:
        return {}
    return {
        k: column
        for k, column in others.items()
        if is_temporal(column) or is_run_name(item.columns[k]) or _holds_text(np.asarray(column))
    }


def _holds_text(cells: Array) -> bool:
    return holds_dates(cells) or (_is_written(cells) and holds_words(cells))


def _is_written(cells: Array) -> bool:
    return bool(pd.api.types.infer_dtype(cells[:1000]) == "string")


def with_numbers_read(item: Data) -> Data:
    """A pandas frame without labels, with any cells such as "?" or "1,5" read as a file's are."""
    if not isinstance(item, pd.DataFrame):
        return item
    for position in [k for k, dtype in enumerate(item.dtypes) if dtype.kind == "O"]:
        if _is_written(cells := np.asarray(item.iloc[:, position])):
            item = item.copy(deep=False)
            with naming_rows():
                item.isetitem(position, as_numbers(cells, item.columns[position]))
    return item


def is_temporal(column: Any) -> bool:
    """Whether a Series holds dates, periods or durations that need no parsing."""
    return column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype)


def cells_of(column: Any) -> Array:
    """A column as NumPy holds it, with any dates less their zone."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return np.asarray(column.dt.to_timestamp())
    if getattr(column.dtype, "kind", "") == "M" and column.dt.tz is not None:
        return without_zone(column)
    return np.asarray(column)


def without_labels(item: Data, positions: list[int]) -> Data:
    """The frame without those columns."""
    if not positions:
        return item
    rest = [k for k in range(item.shape[1]) if k not in positions]
    return item.iloc[:, rest] if hasattr(item, "iloc") else item[:, rest]


def with_labels_of(item: Data, positions: list[int], frame: Data) -> Data:
    """The inverse: a ``frame`` like ``without_labels(item, positions)``, with those columns."""
    if not positions:
        return frame
    if not hasattr(item, "iloc"):
        return frame.hstack(item[:, positions]).select(item.columns)
    for position in positions:
        labels = item.iloc[:, position].array
        frame.insert(position, item.columns[position], labels, allow_duplicates=True)
    return frame


def _in_pandas(series: Any) -> Any:
    """A column of polars, by way of NumPy, since ``to_pandas`` needs pyarrow."""
    column, zone = (
        pd.Series(series.to_numpy(), name=series.name),
        getattr(series.dtype, "time_zone", None),
    )
    return column.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else column
