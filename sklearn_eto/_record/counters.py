"""Columns that merely count the time or the rows.

Such a column never returns to a value, so it would pass for the slowest mode of all.
"""

from dataclasses import replace

import numpy as np

from .._utils.typing import Floats, Mask
from .indexes import are_whole_steps
from .tables import Table

_N_RUNS, _N_ROWS = 16, 64
"""The most runs that are sampled, and the rows in each of a run's three sampled stretches.

The stretches lie at its start, middle and end. Both sizes are judgements that keep this cheap.
"""

_LEAST_INTERVALS = 12
"""The fewest equal intervals that mark a counter. Fewer could be chance. A judgement."""


def counting_columns(tables: list[Table], candidates: Mask, is_named: Mask) -> Mask:
    """Which candidates go one way in whole steps, judged from a few stretches of the record.

    A column that ``is_named`` like a time may also stand still or start over, as a year and a
    month do. Any other that starts over may be a phase, and is kept.
    """
    counts = np.zeros_like(candidates)
    runs = [table for table in tables if len(table) > 1]
    if not (runs and candidates.any()):
        return counts
    runs = runs[:: 1 + (len(runs) - 1) // _N_RUNS]
    samples = [_sample(run, candidates) for run in runs]
    spans, rises = (np.concatenate([np.diff(s[k], axis=0) for s in samples]) for k in (0, 1))
    goes_one_way = np.all(~(rises <= 0), axis=0) | np.all(~(rises >= 0), axis=0)
    columns = np.flatnonzero(candidates)
    for k in np.flatnonzero(goes_one_way | is_named[columns]):
        is_known = ~np.isnan(rises[:, k])
        test = _ticks_like_a_calendar if is_named[columns[k]] else _ticks_steadily
        if np.count_nonzero(spans[is_known] == 1) >= _LEAST_INTERVALS:
            counts[columns[k]] = test(spans[is_known], rises[is_known, k])
    return counts


def _sample(table: Table, columns: Mask) -> tuple[Floats, Floats]:
    """The numbers of some rows, and their values in those columns."""
    starts = np.linspace(0, max(len(table) - _N_ROWS, 0), 3).astype(int)
    rows = np.unique(starts[:, None] + np.arange(min(_N_ROWS, len(table))))
    return rows, replace(table, columns=columns).load(rows, keep_nan=True)


def _ticks_steadily(spans: Floats, rises: Floats) -> bool:
    """Whether a column moves in whole steps, given its ``rises`` over ``spans`` of rows."""
    rises = np.abs(rises)
    ticks = rises[spans == 1]
    # An angle turns steadily too, but between the stretches it falls behind as it wraps around.
    # The factor allows for the rounding of a single tick.
    return are_whole_steps(ticks) and bool(np.all(rises > 0.9 * ticks.min() * spans))


def _ticks_like_a_calendar(spans: Floats, rises: Floats) -> bool:
    """The same for a column that may stand still or start over, as a year or a month does."""
    ticks = rises[spans == 1]
    forward, n_restarts = ticks[ticks > 0], np.count_nonzero(ticks < 0)
    if not len(forward):
        return bool(np.all(rises >= 0) and rises.any())
    return bool(2 * n_restarts < len(forward)) and are_whole_steps(forward)
