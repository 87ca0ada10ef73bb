"""The steady cycles as rows of ``modes_``, ahead of those that decay."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit

from ..._results.implied_timescales import ImpliedTimescales
from ..._results.slow_modes import SlowModes
from ..._storage.format import record
from ..._utils.typing import Complexes, Floats, Indices
from ..modes.footprints import peak_phases
from .forcing import Forcing, Lines, Moments
from .search import FoundForcing

_STEADY = "A steady cycle, which was taken out as forcing."


@record("steady_modes")
@dataclass(frozen=True)
class SteadyModes:
    """The lines of the forcing that are listed as modes."""

    lines: Indices = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    phases: Complexes = field(default_factory=lambda: np.zeros(0, dtype=complex))
    """The factors on their waves by which the largest entry of each pattern is real and
    positive."""

    @classmethod
    def of(cls, found: FoundForcing) -> Self:
        """Those that hold enough of some feature."""
        return cls(found.shares.listed, peak_phases(found.forcing.amplitudes[found.shares.listed]))

    def patterns(self, forcing: Forcing) -> Complexes:
        """For series whose two parts have unit variance."""
        return np.asarray(forcing.amplitudes[self.lines] / self.phases[:, None] / np.sqrt(2))

    def with_series(self, forcing: Forcing, columns: Floats, moments: Moments) -> Floats:
        """Add each one's real and imaginary part to the first of some columns."""
        waves = (
            np.sqrt(2)
            * self.phases
            * (forcing.lines.waves(moments) - forcing.centres)[:, self.lines]
        )
        series = np.ascontiguousarray(waves).view(float)
        return np.asarray(
            columns + np.pad(series, ((0, 0), (0, columns.shape[1] - series.shape[1])))
        )


def with_steady_timescales(lags: ImpliedTimescales, modes: SlowModes) -> ImpliedTimescales:
    """With a column for each steady cycle, so that the columns are numbered as the modes are."""
    ends = np.tile(modes.timescale_intervals[modes.steady], (len(lags.lags), 1, 1))
    return replace(
        lags,
        timescales=np.hstack([ends[..., 1], lags.timescales]),
        intervals=np.hstack([ends, lags.intervals]),
    )


def with_steady_cycles(modes: SlowModes, found: FoundForcing, dt: float) -> SlowModes:
    """The record shows no decay, so the lower end of a timescale is that of no event in it."""
    lines, listed = found.forcing.lines, found.shares.listed
    frequencies = lines.frequencies[listed] / dt
    errors = found.shares.errors[lines.parents[listed]] * lines.orders[listed] / dt
    # The errors rest on the fourteen bins of the spectrum around each line.
    margins = np.minimum(stdtrit(28, (1 + modes.confidence) / 2) * errors, frequencies / 2)
    shortest = dt * np.ptp(found.forcing.span) / -np.log((1 - modes.confidence) / 2)
    eigenvalues = np.exp(2j * np.pi * frequencies * modes.lag_time)
    return replace(
        modes,
        eigenvalues=np.r_[eigenvalues.real + 1j * np.abs(eigenvalues.imag), modes.eigenvalues],
        timescales=np.r_[np.full(len(listed), np.inf), modes.timescales],
        periods=np.r_[1 / frequencies, modes.periods],
        timescale_intervals=np.r_[
            np.tile([shortest, np.inf], (len(listed), 1)), modes.timescale_intervals
        ],
        period_intervals=np.r_[
            1 / np.c_[frequencies + margins, frequencies - margins], modes.period_intervals
        ],
        notes=(*(_note(lines, listed, row) for row in range(len(listed))), *modes.notes),
        _n_steady=len(listed),
    )


def with_kept_cycles(modes: SlowModes) -> SlowModes:
    """Where the steady cycles stayed in, they are the leading modes that turn and do not decay."""
    is_steady = np.isinf(modes.timescales) & np.isfinite(modes.periods)
    return replace(modes, _n_steady=int(np.logical_and.accumulate(is_steady).sum()))


def _note(lines: Lines, listed: Indices, row: int) -> str:
    """A line is called a harmonic only of a larger one."""
    line = listed[row]
    is_parent = (lines.parents[listed[:row]] == lines.parents[line]) & (
        lines.orders[listed[:row]] == 1
    )
    if not is_parent.any():
        return _STEADY
    parent, order = is_parent.argmax(), lines.orders[line]
    return f"A steady harmonic of mode {parent}, at {order} times its frequency."
