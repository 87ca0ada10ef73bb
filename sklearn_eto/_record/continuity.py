"""What the values tell where times repeat or go back, since a row resembles the one before it.

Many rows under each stamp are one series with a coarse clock, or several series in long format.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats, Indices
from .named_columns import BadRow, NamedColumns

_ROWS_BETWEEN_KNOTS = 32
"""A stamp changes up to a row late. Over this many rows, that moves an interval by 3 % at most."""

_N_JOINTS, _FAR = 2000, 100
"""Sorted rows are judged at this many places, where neighbours stood at least so far apart."""

_CLEAR, _LEAST_EXCESS = 4, 0.2
"""One kind of step is longer than another if it wins that much more often than it loses: in
standard errors, and as a share. A judgement."""


def check_one_series(times: Any, rows: Indices, stamps: Any, columns: NamedColumns) -> None:
    """Refuse a run's ``rows`` unless they follow one another. ``columns`` are at ``stamps``."""
    codes = stamps.factorize()[0]
    named = zip(columns.names, columns.cells, strict=True)
    if key := next((name for name, cells in named if _labels_series(codes, cells)), None):
        why = (
            f"and column {key} tells such rows apart. If those are runs of one system, call the "
            "column 'run'. If they are its variables, give each a column, as DataFrame.pivot does."
        )
    elif (
        not times.is_monotonic_increasing
        or times.dtype.kind == "O"
        or any(_jumps(codes, columns.numbers(k)) for k in range(len(columns.names)))
    ):
        why = (
            "as many do, and the rows seem to hold several series. Number runs in a column 'run', "
            "give variables a column each, or average the rows of each time."
        )
    else:
        return
    repeat = int(times.duplicated().argmax())
    raise BadRow(rows[repeat], f"the time {times[repeat]} comes again, {why}", "bad_time")


def check_sorting(times: Any, rows: Indices, cells: Callable[[Indices], NamedColumns]) -> None:
    """Refuse to sort ``rows`` that follow one another better as they stand than by their times."""
    order = times.argsort(kind="stable")
    moved = 1 + np.flatnonzero((np.abs(np.diff(order)) > _FAR) & (order[1:] > 0))[:_N_JOINTS]
    own, by_time = order[moved], order[moved - 1]
    if not len(own):
        return
    columns = cells(rows[np.r_[own, by_time, own - 1]])
    values = [each for each in map(columns.numbers, range(len(columns.names))) if each is not None]
    here, sorted_before, before = np.split(np.reshape(values, (-1, 3 * len(own))), 3, axis=1)
    if _are_longer(np.abs(here - sorted_before), np.abs(here - before)):
        row = 1 + np.argmax(times[1:] < times[:-1])
        finding = (
            f"the time goes back from {times[row - 1]} to {times[row]}, but the values go on from "
            "row to row. Correct the times or, if they are right, sort the rows by them."
        )
        raise BadRow(rows[row], finding, "bad_time")


def spread(stamps: Floats) -> Floats:
    """Even times for rows with ascending stamps, in which each gap stays one."""
    distinct, firsts, counts = np.unique(stamps, return_index=True, return_counts=True)
    intervals = np.diff(distinct)
    tick = intervals.min()
    is_gap = intervals > 1.5 * tick
    opens, closes = np.r_[True, is_gap], np.r_[is_gap, True]
    # The stamps beside a gap or an end may hold only a part of their rows.
    is_full = ~(opens | closes)
    step = intervals[is_full[:-1]].sum() / counts[is_full].sum() if is_full.any() else tick
    own_steps = np.minimum(step, tick / counts)
    starts = np.where(opens, distinct + tick - counts * own_steps, distinct)
    is_knot = opens | (np.diff(firsts // _ROWS_BETWEEN_KNOTS, prepend=0) > 0)
    knots = np.r_[firsts[is_knot], (firsts + counts - 1)[closes]]
    times = np.r_[starts[is_knot], (starts + (counts - 1) * own_steps)[closes]]
    knots, order = np.unique(knots, return_index=True)
    return np.asarray(np.interp(np.arange(len(stamps)), knots, times[order]))


def _labels_series(stamps: Indices, cells: Array) -> bool:
    """Whether the same few values come under every stamp, and none twice."""
    codes, labels = pd.factorize(cells, use_na_sentinel=False)
    are_few = len(labels) <= min(2 * np.bincount(stamps).max(), len(codes) / 2)
    return bool(are_few and len(np.unique(stamps * len(labels) + codes)) == len(codes))


def _jumps(stamps: Indices, values: Floats | None) -> bool:
    """Whether the values show that a row does not go on from the one before it.

    In one series, the step to the next row is no longer than that to the same place under the next
    stamp. Nor is it longer where the stamp changes than just before.
    """
    is_last = np.diff(stamps) > 0
    if values is None or not np.any((steps := np.abs(np.diff(values)))[~is_last] > 0):
        return False
    rows = np.arange(len(steps))
    later = rows + np.bincount(stamps)[stamps[:-1]]
    rows, later = rows[later < len(values)], later[later < len(values)]
    changes = 1 + np.flatnonzero(is_last[1:] & ~is_last[:-1])
    return _are_longer(steps[rows], np.abs(values[later] - values[rows])) or _are_longer(
        steps[changes], steps[changes - 1]
    )


def _are_longer(steps: Floats, others: Floats) -> bool:
    """A sign test."""
    wins, losses = np.count_nonzero(steps > others), np.count_nonzero(steps < others)
    return bool(wins - losses > max(_CLEAR * np.sqrt(wins + losses), _LEAST_EXCESS * steps.size))
