"""Parquet files, through pyarrow."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._record.text_dates import without_zone
from .._utils.extras import require
from .._utils.typing import Array
from ._arrays import table_of
from ._faults import Fault
from ._raw import RawTable, Request


def read_parquet(path: Path, request: Request) -> list[RawTable]:
    """The columns, after any index that pandas stored with them."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")
    try:
        with parquet.ParquetFile(path) as file:
            groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
            chunks = (group.column(i) for group in groups for i in range(group.num_columns))
            request.check_size(8 * sum(chunk.num_values for chunk in chunks))
            frame = file.read().to_pandas(date_as_object=False)
    except (arrow.ArrowException, OSError) as error:
        raise Fault("it is damaged or cut short. Write the Parquet file again.") from error
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None:
        defaults = ["run"] * (frame.index.nlevels - 1) + ["index"]
        levels = [
            name or default for name, default in zip(frame.index.names, defaults, strict=True)
        ]
        frame = frame.reset_index(names=levels, allow_duplicates=True)
    return [table_of({str(name): _as_array(column) for name, column in frame.items()})]


def _as_array(column: Any) -> Array:
    """Dates without a zone, numbers, lists of one length as an axis, and the rest as text."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return without_zone(column)
    values: Array = np.asarray(column)
    if values.dtype.kind != "O":
        return values
    if all(isinstance(cell, np.ndarray) for cell in values):
        if len(set(map(len, values))) != 1:
            raise Fault(f"the lists in column {column.name} differ in length. Pad or split them.")
        return np.stack(list(values))
    return np.array([np.nan if pd.isna(cell) is True else str(cell) for cell in values], object)
