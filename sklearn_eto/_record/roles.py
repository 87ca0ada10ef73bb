"""The role of each column: the time, the label of the run, or a feature.

Files and the objects that are passed to ``fit`` both come through here.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats, Indices
from .calendar_columns import Parts, repeating_dates
from .counters import counts, never_turns
from .named_columns import BadRow, NamedColumns, are_integers, quoted
from .names import AGE, is_run_name, is_time_name, time_rank, words
from .text_dates import is_calendar_word
from .time_columns import find_time, read_time, time_in, time_like

_IDENTIFIERS = ("id", "atom", "particle", "residue", "station", "site", "sensor", "channel")
"""Numbers in a column of such a name are labels."""

_FEWEST_TURNS = 4
"""How often labels must come round to count as interleaved series.

Two random labels would take three turns in one of 32 short tables.
"""

_FEWEST_NUMBERED_RUNS = 3
"""A first column that goes from 0 to 1 and no further may be a state, or a switch."""


class Roles(NamedTuple):
    """What the columns are that are no features."""

    time: Parts
    times: Array | None
    """The time of each row, if a column tells it."""
    counters: list[int]
    """The columns that tell, repeat or count the time."""


def find_roles(
    columns: NamedColumns,
    *,
    time: int | bool = True,
    settled: Collection[int] = (),
    chosen: Collection[int] = (),
    dayfirst: bool | None = None,
) -> Roles:
    """``time`` is the position of that column, True to find it, or False to go without.

    Columns whose role is ``settled`` are passed over. ``chosen`` ones are wanted as features.
    """
    positions = [k for k in range(len(columns.names)) if k not in settled]
    counters = time_like(columns, positions, chosen)
    if time is False:
        return Roles({}, None, counters)
    parts = (
        find_time(columns, counters, dayfirst) if time is True else time_in(columns, time, dayfirst)
    )
    if not parts:
        return Roles({}, None, counters)
    times, known = read_time(columns, parts, dayfirst), {*counters, *parts.values()}
    moves = columns.rises(pd.factorize(times)[0].astype(float))
    if moves.size and not moves.any():  # such as the date of a day's log
        return Roles({}, None, sorted(known))
    others = [k for k in positions if k not in known and k not in chosen]
    name = columns.names[next(iter(parts.values()))]
    return Roles(parts, times, sorted(known.union(repeating_time(columns, others, times, name))))


def repeating_time(
    columns: NamedColumns, positions: list[int], times: Array, name: object
) -> list[int]:
    """Which columns give the time again: as a part of its dates, or as the depth of an age."""
    if times.dtype.kind == "M":
        return repeating_dates(columns, positions, times)
    if time_rank(name) == AGE:
        return [k for k in positions if _deepens(columns.rises(columns.numbers(k)))]
    return []


def labels_runs(name: str, cells: Array) -> bool:
    """Whether a column is named as the label of the run, and is no measurement of that name."""
    if not is_run_name(name) or cells.dtype.kind not in "iuf":
        return is_run_name(name)
    values = cells.astype(float)
    return are_integers(values) and not counts(np.diff(values))


def numbers_runs(name: str, values: Floats) -> bool:
    """Whether a first column numbers the runs from 0 or 1, whatever it is called."""
    rises = np.diff(values)
    if is_time_name(name) or values[0] not in (0, 1) or not np.isin(rises, (0, 1)).all():
        return False
    n_runs = 1 + np.count_nonzero(rises)
    return bool(_FEWEST_NUMBERED_RUNS <= n_runs <= len(values) / 2)


def check_single_series(columns: NamedColumns, positions: Collection[int]) -> None:
    """Refuse rows whose labels take turns in one of these columns, as several series' do."""
    for position in positions:
        name, cells = columns.names[position], columns.cells[position]
        if cells.dtype.kind != "O" and "".join(words(name)[-1:]) not in _IDENTIFIERS:
            continue
        codes, labels = pd.factorize(cells)
        if _take_turns(codes, len(labels)) and not is_calendar_word(labels[0]):
            raise BadRow(
                1,
                f"the labels {', '.join(map(quoted, labels[:12]))} in column {name} take turns, so "
                "the rows interleave several series. If those are runs of one system, call the "
                "column 'run'. If they are its variables, give each a column of its own.",
                "bad_time",
            )


def _take_turns(codes: Indices, n_labels: int) -> bool:
    """Whether nearly every row has another label than the last, and that of one round before."""
    if not 1 < n_labels <= len(codes) / _FEWEST_TURNS:
        return False
    repeats, changes = codes[n_labels:] == codes[:-n_labels], codes[1:] != codes[:-1]
    return bool(min(repeats.mean(), changes.mean()) > 0.9)


def _deepens(rises: Floats) -> bool:
    return len(rises) > 10 and never_turns(rises) and bool(np.mean(rises != 0) > 0.5)
