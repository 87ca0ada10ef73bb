"""The clock on the wall, which people follow and the sun does not."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ..._record import Record
from ..._storage.format import record
from ..._utils.typing import Floats

_HOUR, _DAY = 3600, 86400
_DAYS_AROUND = 7500
"""The changes of the clock are kept for this long before and after the fit, which is 20 years."""


@record("summer_time")
@dataclass(frozen=True)
class SummerTime:
    """How far a time zone's clock is ahead of where it stands in winter. All is in steps."""

    changes: Floats
    leads: Floats
    """Before the first change, and after each."""

    @classmethod
    def of(cls, given: Record, span: tuple[float, float]) -> Self | None:
        """None unless the dates have a zone whose clock changes by whole steps within the span."""
        schema, zone = given.schema, getattr(given.tables[0].index, "tz", None)
        if zone is None or schema.grid is None or not schema.grid.tells_the_hour:
            return None
        step = schema.grid.step
        first, last = (schema.origin + step * np.array(span)) // _DAY

        def leads_at(seconds: Floats) -> Floats:
            instants = pd.DatetimeIndex(seconds.astype(np.int64).astype("M8[s]"), tz="UTC")
            ahead = instants.tz_convert(zone).tz_localize(None) - instants.tz_localize(None)
            return np.asarray(ahead.total_seconds())

        # The days on which it changes are found first, and then their half hours.
        days = _DAY * np.arange(first - _DAYS_AROUND, last + _DAYS_AROUND)
        eves = days[np.flatnonzero(np.diff(leads_at(days)))]
        seconds = np.add.outer(eves, np.arange(0, _DAY + 1, _HOUR // 2)).ravel()
        leads = leads_at(np.r_[days[0], seconds])
        is_change = np.diff(leads) != 0
        changes = (seconds[is_change] - schema.origin) / step
        leads = (leads[np.r_[True, is_change]] - leads.min()) / step
        within = leads[slice(*np.searchsorted(changes, span) + np.array([0, 1]))]
        if len(within) < 2 or not np.allclose(np.diff(within), np.rint(np.diff(within))):
            return None
        return cls(changes, leads)

    def __call__(self, times: Floats) -> Floats:
        """The lead at some times."""
        return self.leads[np.searchsorted(self.changes, times + 1e-6)]
