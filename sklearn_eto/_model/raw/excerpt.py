"""One feature of a record beside its forcing, for the picture of a fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._record import Record
from ..._record.time_axis import TimeAxis
from ..._storage.format import record
from ..._utils.typing import Array, Floats
from .chunks import Chunk, rows_of
from .cleaning import Cleaning
from .search import FoundForcing

_MOST_ROWS = 4000
"""The most rows that are kept. A panel could show no more."""
_N_PERIODS = 20
"""Without a trend, the slowest listed cycle is shown this often. More would make a solid band."""


@record("forced_excerpt")
@dataclass(frozen=True)
class ForcedExcerpt:
    """The feature that the forcing moves most, along the longest run."""

    column: int
    times: Array
    time_name: str
    values: Floats
    """With NaN for the glitches."""
    forcing: Floats

    @classmethod
    def of(cls, given: Record, cleaning: Cleaning, found: FoundForcing) -> Self:
        """From the record as it was given."""
        forcing, run = found.forcing, int(np.argmax(given.lengths))
        parts = np.vstack([forcing.coefficients, np.abs(forcing.amplitudes)]) / forcing.noise
        column, n_rows = int(np.argmax(np.sum(parts**2, axis=0))), given.lengths[run]
        if not len(forcing.coefficients) and found.shares.listed.size:
            slowest = forcing.lines.frequencies[found.shares.listed].min()
            n_rows = min(n_rows, round(_N_PERIODS / slowest))
        rows = np.arange(0, n_rows, 1 + n_rows // _MOST_ROWS)
        values = cleaning.blanked(Chunk(slice(0, len(rows)), rows_of(given.tables[run], rows)))
        forced = forcing.mean + forcing(found.clocks[run].at(rows))
        schema, first = given.schema, sum(given.lengths[:run])
        axis = TimeAxis.of(given, schema.dt, schema.unit, first + rows)
        return cls(
            column, axis.times, axis.name, values[:, column].copy(), forced[:, column].copy()
        )
