"""Errors and warnings for a record that gives fewer pairs than it seems to."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._utils.causes import Message
from .._utils.checks import warn
from .._utils.typing import Indices, Mask
from .columns import in_used_columns
from .frames import Frames
from .indexes import has_row_numbers
from .record import Record
from .snapshots import Snapshots
from .trajectories import Trajectory

# Both counts are judgements.

_FEW_PAIRS = 30
"""Warn if under half of the rows give a pair, and the pairs are fewer than this or the lag."""

_THINNED_PAIRS = 500
"""Also warn if under a tenth of the rows give a pair, and the pairs are fewer than this."""

_MOST_BLAMED = 5
"""The most columns that a note names as the cause of lost rows."""


def pair_shortfalls(snapshots: Snapshots) -> list[Message]:
    """Refuse a record without pairs, and word a warning if the lag, delays or gaps leave few."""
    segments, lag = snapshots.segments, snapshots.lag
    lengths = np.array([len(segment.X) for segment in segments])
    counts = np.array([np.count_nonzero(segment.possible_pairs(lag)) for segment in segments])
    first, n_rows, n_pairs = segments[0].X, int(lengths.sum()), int(counts.sum())
    if not (n_rows or lag):
        raise ValueError(
            Message("no_rows", "The record has 0 sample(s).", "Give at least one pair.")
        )

    def shortfall(cause: str, outcome: str) -> Message:
        limits = [f"a lag of {lag}"] * bool(lag)
        limits += [f"a window of {first.history + 1} rows"] * bool(first.history)
        cure = "Use a shorter lag or longer trajectories."
        if intervals := {_interval(each.X) for each in segments if lag % _interval(each.X)}:
            cure = f"Use a lag that is a multiple of {math.lcm(*intervals)}, the rows' interval."
        elif any(
            _has_missing_rows(side) for segment in segments for side in (segment.X, segment.Y)
        ):
            limits.append("skipping missing rows")
            cure = "Use a shorter lag or fewer delays, fill short gaps, or drop columns with many."
        elif first.history:
            cure = "Use a shorter lag, fewer delays or longer trajectories."
        finding = f"{' with '.join(limits).capitalize()} leaves {outcome}."
        values = {"lag": lag, "history": first.history, "n_rows": n_rows, "n_pairs": n_pairs}
        return Message(cause, finding, cure, **values)

    if not n_pairs:
        outcome = f"no pair; the longest trajectory has {lengths.max()} sample(s)"
        raise ValueError(shortfall("no_pairs", outcome))
    if not len(snapshots):
        finding = "Every pair has weight zero, or none is left at this stride."
        cure = (
            "A pair takes the sample_weight of its state's row, so give one of those a positive "
            "weight."
        )
        raise ValueError(Message("no_weight", finding, cure))
    if any(segment.X.inheritance for segment in segments):
        return []  # Their shared rows give no pairs by design.
    if (is_lost := (counts == 0) & (lengths > 0)).any():
        outcome = (
            f"no pair in {is_lost.sum():,} of the {len(lengths):,} trajectories, which hold "
            f"{lengths[is_lost].sum():,} of the {n_rows:,} rows"
        )
        return [shortfall("runs_without_pairs", outcome)]
    if n_pairs < max(min(n_rows / 2, max(_FEW_PAIRS, lag)), min(n_rows / 10, _THINNED_PAIRS)):
        outcome = f"only {n_pairs:,} pair(s) from {n_rows:,} rows, too few to show the dynamics"
        return [shortfall("few_pairs", outcome)]
    return []


def about_incomplete_rows(record: Record, frames: Frames) -> list[Message]:
    """A note on the rows that still hold NaN, and on the columns that most of them lack."""
    n_rows, schema = sum(record.lengths), record.schema
    if frames.timeline.n_frames >= n_rows:  # This spares a whole record another pass.
        return []
    tables = [replace(table, columns=schema.columns) for table in record.tables if len(table)]
    counts = np.sum([part for table in tables for part in table.scan_gaps(_count_gaps)], axis=0)
    n_lost, by_column = int(counts[0]), counts[1:]
    if not n_lost:
        return []
    finding = f"Left out {n_lost:,} of the {n_rows:,} rows, which lack values. Their label is -1."
    cure, columns = "", in_used_columns(np.arange(schema.n_features), schema)
    lacking = columns[2 * by_column > n_lost]
    if 0 < len(lacking) < min(len(columns), _MOST_BLAMED + 1):
        finding += f" Most lack {', '.join(map(schema.caption, lacking))}."
        cure = (
            f"To use them, fit without {'that column' if len(lacking) == 1 else 'those columns'}."
        )
    return [Message("incomplete_rows", finding, cure, n_rows=n_lost, columns=lacking)]


def _count_gaps(gaps: Mask) -> Indices:
    """The number of rows that have a gap, and then that of the gaps in each column."""
    return np.append(gaps.any(axis=1).sum(), gaps.sum(axis=0))


def _interval(run: Trajectory) -> int:
    """The steps from row to row, in a run that was saved less often than the others."""
    return 1 if run.steps is None else int(np.gcd.reduce(np.diff(run.steps)))


def _has_missing_rows(run: Trajectory) -> bool:
    """Whether a time step has no row, or a row with NaN has cost the run a state."""
    return run.steps is not None or not run.has_state[run.history :].all()


def warn_of_gaps(trajectories: list[Trajectory]) -> None:
    """Warn that rows are taken as consecutive although their index has gaps."""
    broken = [
        (run, each.steps)
        for run, each in enumerate(trajectories)
        if each.steps is not None and not _lacks_one_fold(each.table.index, each.steps)
    ]
    if not broken:
        return
    run, row = broken[0][0], int(np.argmax(np.diff(broken[0][1]) > 1))
    n_absent = sum(int(steps[-1]) + 1 - len(steps) for _, steps in broken)
    finding = (
        f"The time index has gaps: {n_absent:,} time step(s) have no row, first after row {row}"
        f"{f' of run {run}' * (len(trajectories) > 1)}. Pairs across a gap span more than the lag, "
        "which shortens timescales and periods."
    )
    cure = (
        "An operator with missing='skip' pairs rows by their times, also for its preprocessor. If "
        "no time passes in the gaps, as over a market's holidays, drop the index."
    )
    warn(Message("gaps", finding, cure, n_absent=n_absent, run=run, row=row))


def _lacks_one_fold(index: Any, steps: Indices) -> bool:
    """Whether the index is row numbers with one gap, as in a training set of ``KFold``.

    Such a frame gets no warning, just as the same rows in an array get none.
    """
    has_one_gap = np.count_nonzero(np.diff(steps) > 1) == 1
    return bool(has_one_gap and index is not None and has_row_numbers(index))
