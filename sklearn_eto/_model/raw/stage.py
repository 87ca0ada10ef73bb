"""From a measured record to the system's part of it: glitches, then forcing, then holes."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._record import Record, Table
from ..._utils.causes import Message
from ..._utils.checks import check_size
from ..._utils.typing import Floats, Indices, Mask
from ..observations import Observations
from .cleaning import Cleaning
from .glitches import Glitches, find_glitches
from .holes import Factors, patchy_columns
from .offsets import RunOffsets
from .sample import RowSample
from .search import ForcingChoice, FoundForcing, find_forcing

_N_NAMED = 5
"""The most columns that a note names."""


class Parted(NamedTuple):
    """A record, with what was taken out of it."""

    given: Record
    system: Observations
    cleaning: Cleaning
    forcing: FoundForcing | None
    has_sought_trend: bool
    notes: list[Message]

    @property
    def is_clockwork(self) -> bool:
        """Whether the record is steady cycles and next to nothing else."""
        return self.forcing is not None and self.forcing.shares.is_clockwork

    def aligned(self, offsets: RunOffsets, note: Message) -> Self:
        """With the runs' offsets taken out too."""
        cleaning = replace(self.cleaning, offsets=offsets)
        system = replace(self.system, record=cleaning.aligned(self.system.record, None).record)
        return self._replace(system=system, cleaning=cleaning, notes=[*self.notes, note])


def take_apart(observed: Observations, skip_glitches: bool, choice: ForcingChoice) -> Parted:
    """Learn each rule on a sample from which those before it have been taken out."""
    record, schema, notes = observed.record, observed.record.schema, []
    in_use = np.ones(schema.n_features, bool) if schema.columns is None else schema.columns
    sample, cleaning = RowSample.of(record.tables, observed.weights, in_use), Cleaning()
    tables = record.tables
    faulty: Indices = np.zeros(0, dtype=np.intp)

    if skip_glitches:
        glitches, sample, faulty = _without_glitches(observed, tables, sample)
        cleaning = Cleaning(glitches)

    if (is_patchy := patchy_columns(sample.thinned()) & in_use).any():
        notes.append(_about_patchy_columns(record, np.flatnonzero(is_patchy)))
        in_use, sample = in_use & ~is_patchy, sample.without_columns(is_patchy)
        observed = observed.in_columns(in_use)

    factors, resolutions = _factors(sample, in_use, observed), sample.resolutions()[in_use]
    check_size(factors.spreads.max(initial=0))
    found = find_forcing(observed, sample, cleaning.blanked, factors, choice)
    if isinstance(found, Message):
        notes, found = [*notes, found], None
    if found is not None:
        notes.append(found.note)
        cleaning = replace(
            cleaning,
            forcing=found.forcing,
            fingerprints=found.fingerprints,
            has_one_time=found.has_one_time,
        )
        tables = cleaning.unforced(tables, found.clocks)
        sample = replace(sample, values=found.forcing.taken_from(sample.values, found.moments))
        if skip_glitches and not found.shares.is_clockwork:
            spikes, sample, more = _without_glitches(observed, tables, sample)
            cleaning, faulty = replace(cleaning, spikes=spikes), np.r_[faulty, more]
        factors = _factors(sample, in_use, observed)

    cleaning = replace(cleaning, factors=factors)
    notes = [*_about_glitches(record, faulty), *notes, *_about_holes(sample.thinned(), factors)]
    images = observed.images and cleaning.mended(observed.images)
    # Most records have no glitch, and are spared a second look for them.
    needed = (
        cleaning
        if faulty.size or not observed.weights.all()
        else replace(cleaning, glitches=None, spikes=None)
    )
    system = replace(
        observed,
        record=replace(observed.record, tables=needed.mended(tables)),
        images=images,
        resolutions=resolutions,
    )
    has_sought_trend = choice.has_trend is not False and len(tables) == 1 and images is None
    return Parted(observed.record, system, cleaning, found, has_sought_trend, notes)


def _factors(sample: RowSample, in_use: Mask, observed: Observations) -> Factors:
    rows = sample.thinned()
    in_order = sample.values[: len(rows)] if observed.images is None else None
    return Factors.of(rows, np.flatnonzero(in_use), observed.periods, in_order)


def _without_glitches(
    observed: Observations, tables: list[Table], sample: RowSample
) -> tuple[Glitches, RowSample, Indices]:
    """The rule, the sample without its glitches, and the column of each one that counts."""
    # An angle has no outside, and neither pairs nor their images have neighbours in time.
    can_spike = np.isinf(observed.record.schema.periods) & (observed.images is None)
    glitches, rows, columns = find_glitches(tables, sample, can_spike)
    return glitches, sample.without_cells(rows, columns), columns[observed.weights[rows] > 0]


def _about_glitches(record: Record, columns: Indices) -> list[Message]:
    if not (distinct := np.unique(columns)).size:
        return []
    note = Message(
        "glitches",
        f"Took {len(columns):,} glitch(es) for missing values: codes or spikes in "
        f"{_names(record, distinct)}.",
        'To take every value as it is, set glitches="keep".',
        count=len(columns),
        columns=distinct,
    )
    return [note]


def _about_patchy_columns(record: Record, columns: Indices) -> Message:
    return Message(
        "patchy_columns",
        f"Left out {_names(record, columns)}, which hold(s) no value for most of the time.",
        "To use them, fit the stretch in which they were measured.",
        columns=columns,
    )


def _about_holes(rows: Floats, factors: Factors) -> list[Message]:
    was_hole: Mask = np.isnan(rows)
    factors.fill(rows := rows.copy())
    if not (n_filled := np.count_nonzero(was_hole & ~np.isnan(rows))):
        return []
    share = n_filled / len(rows) / len(factors.columns)
    finding = (
        f"Filled holes from the other cells of their rows: about {100 * share:.2g} % of all cells."
    )
    return [Message("holes_filled", finding, share=share)]


def _names(record: Record, columns: Indices) -> str:
    names = ", ".join(record.schema.names[column] for column in columns[:_N_NAMED])
    more = f" and {len(columns) - _N_NAMED:,} more" if len(columns) > _N_NAMED else ""
    return f"column(s) {names}{more}"
