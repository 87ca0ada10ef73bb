"""Climate tables that have a row for each year and a column for each month."""

import numpy as np

from .._record.calendar_columns import are_years
from .._record.text_dates import MONTHS, SEASONS
from ._cells import numbers, numbers_or_none, plain
from ._faults import advice
from ._raw import RawTable


def with_months_down(table: RawTable) -> RawTable:
    """A table with a row for each year and a column for each month, as one monthly series."""
    if len(table.names) < 13 or not are_years(years := numbers_or_none(table, 0)):
        return table
    assert years is not None
    is_named = [(MONTHS | SEASONS).get(plain(name)) for name in table.names[1:13]] == [
        *range(1, 13)
    ]
    is_unnamed = len(table.names) == 13 and all(map(str.isdecimal, table.names[1:]))
    if not (is_named or (is_unnamed and (np.diff(years) == 1).all())):
        return table
    values = np.ravel([numbers(table, month, insist=True) for month in range(1, 13)], order="F")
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
