"""What a fit took out of its record, as a rule that treats any rows alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._record import Record, Table
from ..._storage.format import record
from ..._utils.typing import Floats, Indices
from .chunks import Chunk, changed, scan, stack
from .clocks import Fingerprints, measured_clock
from .forcing import Clock, Forcing, Moments
from .glitches import Glitches
from .holes import Factors
from .offsets import RunOffsets, shifted


class Cleaned(NamedTuple):
    """The system's part of a record, and what was taken out of each run."""

    record: Record
    clocks: list[Clock] | None
    """None if there is no forcing."""
    offsets: Floats

    def timed(self, function: Callable[[Floats, Moments], Floats], values: Any, width: int) -> Any:
        """A function of some values for the stacked rows, and of those rows' moments."""
        assert self.clocks is not None
        runs = zip(self._in_runs(values), self.clocks, strict=True)
        return stack([changed(run, partial(_timed, function, clock), width) for run, clock in runs])

    def with_offsets(self, rows: Any) -> Any:
        """Some stacked rows, with each run's offset put back."""
        return stack(shifted(self._in_runs(rows), self.offsets)) if self.offsets.any() else rows

    def _in_runs(self, values: Any) -> list[Table]:
        firsts = np.cumsum([0, *self.record.lengths]).tolist()
        return [
            replace(table, values=values[first : first + len(table)])
            for table, first in zip(self.record.tables, firsts, strict=False)
        ]


def _timed(function: Callable[[Floats, Moments], Floats], clock: Clock, chunk: Chunk) -> Floats:
    return function(chunk.window[chunk.inner], clock.at(np.r_[chunk.rows]))


@record("cleaning")
@dataclass(frozen=True)
class Cleaning:
    """Blanks the glitches, takes the forcing out, fills the holes, and aligns the runs.

    Any part may be missing.
    """

    glitches: Glitches | None = None
    forcing: Forcing | None = None
    spikes: Glitches | None = None
    """The rule for what the forcing leaves, where a spike shows that the seasons' range would
    hide."""
    factors: Factors | None = None
    fingerprints: Fingerprints | None = None
    has_one_time: bool = True
    """Whether the runs of the fit shared a time, on which that of later rows goes on."""
    offsets: RunOffsets | None = None

    def __call__(self, later: Record, fill_holes: bool = True) -> Cleaned:
        """Treat later rows as the fit treated its own."""
        return self.on_clocks(later, self.clocks(later), fill_holes)

    def on_clocks(self, given: Record, clocks: list[Clock] | None, fill_holes: bool) -> Cleaned:
        """The same for runs whose time is known. A table that needs no change is not copied."""
        rules = self if fill_holes else replace(self, factors=None)
        tables = rules.mended(self.unforced(given.tables, clocks))
        return self.aligned(replace(given, tables=tables), clocks)

    def aligned(self, mended: Record, clocks: list[Clock] | None) -> Cleaned:
        """The last pass, which takes each run's offset out."""
        offsets = np.zeros((len(mended.tables), mended.schema.n_features))
        if self.offsets is not None:
            offsets = np.array([self.offsets.measure(run, self.factors) for run in mended.tables])
        return Cleaned(replace(mended, tables=shifted(mended.tables, -offsets)), clocks, offsets)

    def clocks(self, later: Record) -> list[Clock] | None:
        """From the time of each run, or else from its rows."""
        if self.forcing is None:
            return None
        return list(map(self._clock, later.tables, later.steps, later.clock()))

    def unforced(self, tables: list[Table], clocks: list[Clock] | None) -> list[Table]:
        """The first pass, which a record without forcing is spared."""
        if clocks is None:
            return tables
        return [
            changed(table, partial(self._unforced, clock))
            for table, clock in zip(tables, clocks, strict=True)
        ]

    def mended(self, tables: list[Table]) -> list[Table]:
        """The second pass, which blanks the remaining glitches and fills the holes."""
        return [
            changed(table, self._mended) if self._needs_mending(table) else table
            for table in tables
        ]

    def anomalies(self, later: Record) -> list[Table]:
        """The rows less the forcing and the offsets, with NaN for the glitches and in the holes."""
        system, clocks, _ = self(later, fill_holes=False)
        if self.forcing is None or self.forcing.swells is None or clocks is None:
            return [changed(table, partial(_blanked, None)) for table in system.tables]  # copies
        return [
            changed(table, partial(_timed, self.forcing.swollen, clock))
            for table, clock in zip(system.tables, clocks, strict=True)
        ]

    def blanked(self, chunk: Chunk) -> Floats:
        """A copy of the chunk's rows, with NaN for any glitches."""
        return _blanked(self.glitches, chunk)

    def _clock(self, table: Table, steps: Indices | None, times: Floats | None) -> Clock:
        assert self.forcing is not None
        on_time = Clock(0.0, steps, np.zeros(len(self.forcing.lines.fundamentals)))
        if not len(table):
            return on_time
        if times is not None and self.has_one_time:
            return on_time._replace(start=float(np.nanmin(times)))
        known = self.fingerprints and self.fingerprints.clock(table, steps)
        return known or measured_clock(self.forcing, table, steps, self.blanked)

    @property
    def _remaining(self) -> Glitches | None:
        """The rule for the glitches that the first pass has not seen to."""
        return self.glitches if self.forcing is None else self.spikes

    def _needs_mending(self, table: Table) -> bool:
        if not len(table) or not (self._remaining or self.factors):
            return False
        return table.is_lazy or any(scan(table, self._has_faults))

    def _has_faults(self, chunk: Chunk) -> bool:
        if self._remaining is not None and self._remaining.among(chunk)[0].size:
            return True
        if self.factors is None or not (is_hole := np.isnan(chunk.window)).any():
            return False
        is_hole = is_hole[:, self.factors.columns]
        return bool(np.any(is_hole.any(axis=1) & ~is_hole.all(axis=1)))

    def _unforced(self, clock: Clock, chunk: Chunk) -> Floats:
        assert self.forcing is not None
        return self.forcing.taken_from(self.blanked(chunk), clock.at(np.r_[chunk.rows]))

    def _mended(self, chunk: Chunk) -> Floats:
        rows = _blanked(self._remaining, chunk)
        if self.factors is not None:
            self.factors.fill(rows)
        return rows


def _blanked(glitches: Glitches | None, chunk: Chunk) -> Floats:
    rows = chunk.window[chunk.inner].copy()
    if glitches is not None:
        rows[glitches.among(chunk)] = np.nan
    return rows
