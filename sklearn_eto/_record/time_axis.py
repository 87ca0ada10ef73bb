"""A record's times as values along an axis, whether they are numbers or dates."""

from dataclasses import dataclass
from datetime import MAXYEAR
from typing import Any, Self

import numpy as np

from .._utils.causes import as_text
from .._utils.typing import Array, Indices
from .names import AGE, time_rank
from .record import Record


@dataclass(frozen=True)
class TimeAxis:
    """Where stacked rows of a record go on the x-axis."""

    times: Array
    name: str
    run_starts: Indices

    @classmethod
    def of(cls, record: Record, dt: float, unit: str, rows: Indices) -> Self:
        """For some rows. ``dt`` and ``unit`` count the time where no index does."""
        starts, schema = np.cumsum(record.lengths[:-1], dtype=np.intp), record.schema
        if len(starts):
            return cls(rows, "row, with the runs end to end", starts)
        if isinstance(times := record.times()[rows], np.ndarray):
            return cls(times * (dt / schema.dt), with_unit("time", unit), starts)
        return cls(*named_times(times, record), starts)


def named_times(index: Any, record: Record) -> tuple[Array, str]:
    """Labels of a record's times as values to draw, and the name of that axis."""
    schema, times = record.schema, drawable(index)
    if schema.grid is not None and schema.grid.kind == "durations":
        times = times * (schema.dt / schema.grid.step)
    elif index.dtype.kind not in "iufm":
        return times, "date" if times.dtype.kind == "M" else "year"
    return times, with_unit("age" if time_rank(index.name) == AGE else "time", schema.unit)


def drawable(times: Any) -> Array:
    """Numbers or NumPy's dates. Durations become seconds, and a model calendar's dates years."""
    if hasattr(times, "to_timestamp"):
        times = times.to_timestamp()
    values = np.asarray(times.tz_localize(None) if getattr(times, "tz", None) else times)
    if values.dtype.kind == "m":
        return np.asarray(values / np.timedelta64(1, "s"))
    if values.dtype.kind == "M":
        years = 1970 + values.astype("datetime64[D]").astype(float) / 365.2425
        # matplotlib draws only the dates that Python's datetime can hold.
        return values if np.all((years > 2) & (years < MAXYEAR)) else years
    if values.size and hasattr(first := values[0], "calendar"):
        new_year = first.replace(month=1, day=1, hour=0, minute=0, second=0)
        four_years = new_year.replace(year=first.year + 4) - new_year
        return np.array([first.year + 4 * ((each - new_year) / four_years) for each in values])
    return values.astype("datetime64[us]") if values.dtype == object else values


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({as_text(unit)})" if unit else label
