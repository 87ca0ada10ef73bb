"""Tables whose time runs across: a column for each month of a year, or one for each date."""

import re
from typing import Any

import numpy as np

from .._record.calendar_columns import are_years
from .._record.cells import is_date, is_value, plain
from .._record.text_dates import MONTHS, SEASONS
from ._faults import advice
from ._names import distinct
from ._raw import RawTable

_LEAST_TIMES_ACROSS = 12
"""Fewer years in a row may be values, or the names of features."""


def with_time_down(table: RawTable) -> RawTable:
    """A table with a row for each named series and a column for each year or date, turned over."""
    if len(table.names) <= _LEAST_TIMES_ACROSS or table.columns[0].dtype.kind != "O":
        return table
    # Years are numbers, so their line may have been taken for the first row.
    first = int(all(map(str.isdecimal, table.names)))
    top = [str(column[0]).removesuffix(".0") for column in table.columns] if first else table.names
    years = {k: int(name) for k, name in enumerate(top) if re.fullmatch(r"(1[6-9]|20)\d\d", name)}
    times: dict[int, Any] = years or {k: name for k, name in enumerate(top) if is_date(name)}
    labels = list(map(str, table.columns[0][first:]))
    is_across = len(times) >= max(_LEAST_TIMES_ACROSS, len(top) / 2)
    if not is_across or any(map(is_value, labels[:9])) or np.any(np.diff(list(years.values())) < 1):
        return table
    cells = np.array([table.columns[k][first:] for k in times], object)
    finding = f"The time runs across, so each of the {len(labels):,} rows was read as a column."
    return RawTable(
        distinct(["year" if years else "date", *labels]),
        [np.array(list(times.values()), None if years else object), *cells.T],
        decimal=table.decimal,
        notes=[*table.notes, finding],
    )


def with_months_down(table: RawTable) -> RawTable:
    """A table with a row for each year and a column for each month, as one monthly series."""
    if len(table.names) < 13 or not are_years(years := table.numbers_or_none(0)):
        return table
    assert years is not None
    is_named = [(MONTHS | SEASONS).get(plain(name)) for name in table.names[1:13]] == [
        *range(1, 13)
    ]
    is_unnamed = len(table.names) == 13 and all(map(str.isdecimal, table.names[1:]))
    if not (is_named or (is_unnamed and (np.diff(years) == 1).all())):
        return table
    values = np.ravel([table.numbers(month, insist=True) for month in range(1, 13)], order="F")
    return RawTable(
        ["year", "month", "value"],
        [np.repeat(years, 12), np.tile(np.arange(1, 13), len(years)), values],
        None if table.lines is None else np.repeat(table.lines, 12),
        notes=[
            *table.notes,
            advice(
                "months_across",
                "The twelve columns after the year were read as the months of one series.",
            ),
        ],
    )
