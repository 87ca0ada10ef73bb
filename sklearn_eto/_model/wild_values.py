"""The warning about wild values, which are sought in what a fit has loaded anyway."""

from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._checks.wild_values import WildValues, find_wild_values
from .._record import Schema, Table
from .._record.columns import in_used_columns
from .._record.frames import Frames
from .._record.series import Series
from .._record.timeline import ABSENT
from .._utils.causes import Message, message_of
from .._utils.threads import spans
from .._utils.typing import Floats


class WildValueSearch:
    """Looks at each stage of a fit until it has found some, and keeps the one warning."""

    def __init__(self) -> None:
        self.warnings: list[Warning] = []

    def in_pilot(self, frames: Frames, schema: Schema) -> None:
        """Judge the rows that the functions are learnt from."""
        self.warnings = _warnings(frames, schema, _pilot_rows(frames))

    def beyond_pilot(self, frames: Frames, schema: Schema, series: Series) -> None:
        """Judge the frame of a long record at which the functions in ``series`` are largest."""
        if self.warnings or len(frames.pilot.origins) == len(frames.timeline):
            return
        pieces = [piece for _, piece in frames.timeline.pieces()]
        with np.errstate(over="ignore"):
            squares = np.array([np.vdot(own := series[piece], own) for piece in pieces])
        # The linear functions have variance 1, so the squares of each sum to about n_frames. A
        # piece with a smaller surplus than that cannot have doubled the variance of any.
        if squares.max() - np.median(squares) < frames.timeline.n_frames:
            return
        piece = pieces[squares.argmax()]
        slot = piece.start + int(np.abs(series[piece]).max(axis=1).argmax())
        run, slots = next(side for side in frames.sides if slot in side.slots)
        window = run.load(np.array([bisect_left(slots, slot)])).reshape(len(frames.offsets), -1)
        self.warnings = _warnings(frames, schema, np.vstack([_pilot_rows(frames), window]))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Where wild values break the linear algebra, make the warning the error."""
        try:
            yield
        except np.linalg.LinAlgError as error:
            if self.warnings:
                raise ValueError(message_of(self.warnings[0])) from error
            raise


def _pilot_rows(frames: Frames) -> Floats:
    """The newest row of each of the pilot's states."""
    states, offsets = frames.pilot.states, frames.offsets
    present = states.timeline.present
    values = states[:] if len(present) == len(states.timeline) else states[present]
    return values.reshape(len(values), len(offsets), -1)[:, offsets.index(0)]


def _warnings(frames: Frames, schema: Schema, rows: Floats) -> list[Warning]:
    # An angle lies on its circle whatever its value.
    if not (found := find_wild_values(rows, np.isinf(in_used_columns(schema.periods, schema)))):
        return []
    column = int(in_used_columns(np.arange(schema.n_features), schema)[found[0].column])
    table, row, value = _first(frames, found[0])
    n_others, name, marker = len(found) - 1, schema.names[column], f"{value:.9g}"
    finding = (
        f"Column {name} holds wild values, first {marker} in row {row:,}{_place(frames, table)}. "
        "They lie far beyond all others and make up much of its variance, which can hide the slow "
        f"modes and the sets.{f' So do those of {n_others:,} more column(s).' * bool(n_others)}"
    )
    cure = "If they are fill values or glitches, set them to NaN."
    facts = {"column": column, "name": name, "row": row, "value": value, "marker": marker}
    return [UserWarning(Message("wild_values", finding, cure, **facts))]


def _first(frames: Frames, wild: WildValues) -> tuple[Table, int, float]:
    """The table, row and value of the first one in use, which the pilot need not hold."""
    for run, slots in frames.sides:
        for part in spans(len(run), run.chunk_rows):
            values = run.table.load(part, keep_nan=True)[:, wild.column]
            is_used = frames.timeline.runs[np.asarray(slots[part])] != ABSENT
            if (hits := np.flatnonzero(is_used & wild.among(values))).size:
                return run.table, run.table.rows[part][hits[0]], float(values[hits[0]])
    raise RuntimeError("X changed while it was being read. Pass data that stays the same.")


def _place(frames: Frames, table: Table) -> str:
    """Which of the things that the user passed holds the table, if there were several."""
    side, _, number = table.name.removesuffix("]").partition("[")
    has_several = len(frames.sides) > (1 if frames.in_time else 2)
    return f" of run {number}" * bool(number and has_several) + " of the images" * (side == "y")
