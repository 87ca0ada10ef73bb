"""Where rows that carry no time lie on the time of the forcing.

Rows of the fit are recognised. The phases of others, and their place on the trend, are measured on
those rows. If they are too few for that, they are refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..._record import Table
from ..._storage.format import record
from ..._utils.causes import Message
from ..._utils.typing import Array, Complexes, Floats, Indices
from ..functions.linear import evenly
from ..tuning import TUNING
from .chunks import Chunk, rows_of, scan
from .forcing import Clock, Forcing, Lines, Moments, polynomials, real_part, turned
from .regression import regress

_N_COMPARED = 256
"""Rows are taken for those of the fit if this many agree, or as many as both have."""
_LEAST_REPEATING = 16
"""Of rows that repeat, this many must agree."""
_LEAST_GAIN = 0.5
"""Rows follow a cycle if it is at least this share as high in them as in the fit."""
_MOST_UNSEEN = 0.25
"""Cycles that they do not follow may hold this share of the variance that the forcing leaves. A
faint cycle often does not show in other rows, and does little harm at a wrong phase."""
_MOST_PHASE_ERROR = 0.2
"""A single row tells its phase if the noise moves that by less than this many radians."""
_N_TRIED_PHASES = 128
"""The nearest of so many phases leaves a five-thousandth of a cycle's variance."""


class Untimed(ValueError):
    """Rows whose place in the forcing cannot be found."""

    def __init__(self, why: str) -> None:
        finding = (
            f"These rows carry no time, and {why}, so the trend and the cycles that the fit took "
            "out cannot be taken out of them."
        )
        cure = (
            "Pass them in a frame whose index goes on from that of the fit, or pass them together "
            "with the rows before them. To take nothing out, fit with forcing=None."
        )
        super().__init__(Message("untimed_rows", finding, cure))


@record("fingerprints")
@dataclass(frozen=True)
class Fingerprints:
    """A checksum of each row of a fit whose runs had no dates."""

    checksums: Array
    firsts: Indices
    """The first of the stacked rows of each run, and then the number of all rows."""
    phases: Floats
    """Those of each run's clock."""
    least_overlap: int
    """How many rows must agree. One is enough unless rows repeat, as whole numbers do."""

    @classmethod
    def of(cls, tables: list[Table], clocks: list[Clock]) -> Self:
        """One pass over the record."""
        parts = [part for table in tables for part in scan(table, _of_chunk)]
        firsts = np.cumsum([0, *map(len, tables)])
        checksums, phases = np.concatenate(parts), np.array([clock.phases for clock in clocks])
        counts = np.unique(
            checksums[evenly(len(checksums), TUNING.sampled_rows)], return_counts=True
        )[1]
        repeats = np.sum(counts > 1) > len(counts) / 1000
        return cls(checksums, firsts, phases, _LEAST_REPEATING if repeats else 1)

    def clock(self, table: Table, steps: Indices | None) -> Clock | None:
        """That of a run which starts with rows of the fit."""
        own = _checksums(rows_of(table, np.arange(min(len(table), _N_COMPARED))))
        found = []
        for first in np.flatnonzero(self.checksums == own[0]).tolist():
            run = int(np.searchsorted(self.firsts, first, side="right")) - 1
            known = self.checksums[first : self.firsts[run + 1]][: len(own)]
            is_whole = first == self.firsts[run] and first + len(table) == self.firsts[run + 1]
            is_enough = is_whole or len(known) >= self.least_overlap
            if is_enough and np.array_equal(known, own[: len(known)]):
                found.append(Clock(float(first - self.firsts[run]), steps, self.phases[run]))
            if len(found) > 1:  # Rows that recur tell nothing, unless they are a whole run.
                return (
                    found[0] if found[0].start == 0 and len(table) in np.diff(self.firsts) else None
                )
        return found[0] if found else None


def _of_chunk(chunk: Chunk) -> Array:
    return _checksums(chunk.window[chunk.inner])


def _checksums(rows: Floats) -> Array:
    """The upper half of a sum of the values' bits times odd numbers, which wraps round."""
    bits = np.where(np.isnan(rows), np.inf, rows + 0.0).view(np.uint64)
    factors = (2 * np.arange(rows.shape[1], dtype=np.uint64) + np.uint64(1)) * np.uint64(
        0x9E3779B97F4A7C15
    )
    return np.asarray(
        (((bits ^ (bits >> np.uint64(32))) @ factors) >> np.uint64(32)).astype(np.uint32)
    )


def measured_clock(
    forcing: Forcing,
    table: Table,
    steps: Indices | None,
    blanked: Callable[[Chunk], Floats],
    by_row: bool = True,
) -> Clock:
    """From the rows themselves, which ``blanked`` gives without their glitches.

    With ``by_row``, rows that do not keep time may each tell their own phase, as a wave's do.
    """
    clock, lines = Clock(0.0, steps, np.zeros(len(forcing.lines.fundamentals))), forcing.lines
    values, times = _in_noise(forcing, table, clock, blanked)
    patterns, degree = forcing.amplitudes / forcing.noise, min(len(forcing.coefficients), 1)
    if degree and clock.duration(table) < TUNING.least_timed_share * np.ptp(forcing.span):
        raise Untimed("are too few to be placed on the trend")

    trends = polynomials(times, (0, clock.duration(table)), degree)
    slopes = regress(values, trends, lines.waves(Moments(times)))
    gains = _gains(slopes.amplitudes, patterns, lines, clock.duration(table))
    is_long = np.all((clock.duration(table) + 1) * lines.fundamentals >= 1)
    unseen = patterns[~(np.abs(gains) > _LEAST_GAIN)[lines.parents]]
    if not is_long or np.sum(np.abs(unseen) ** 2, axis=0).max() / 2 > _MOST_UNSEEN:
        why = "do not follow the cycles of the fit" if is_long else "span less than a period"
        if degree or not by_row or not _rows_tell_phases(patterns, forcing):
            raise Untimed(why)
        phases = np.concatenate(scan(table, partial(_phases_by_row, forcing, blanked)))
        return clock._replace(
            phases=phases
            - 2 * np.pi * np.outer(clock.times(np.arange(len(table))), lines.fundamentals)
        )
    start = 0.0
    if degree:
        cycles = real_part(lines.waves(Moments(times)), slopes.amplitudes)
        levels = values - cycles + real_part(forcing.centres, patterns)
        start = _place_on_trend(forcing, levels, times)
    phases = np.angle(gains * turned(-start * lines.fundamentals))
    if start == forcing.span[1] + 1:
        # Rows come at whole steps, so a shift of under half a step is the measurement's error.
        phases[np.abs(phases) < np.pi * lines.fundamentals] = 0
    return Clock(start, steps, phases)


def likeliest_clock(
    forcing: Forcing, table: Table, steps: Indices | None, blanked: Callable[[Chunk], Floats]
) -> tuple[Clock, float]:
    """For a run that is too brief to show the heights of the cycles.

    The second result is what taking them out adds to its squares, in units of the noise. That is
    negative if the run follows them.
    """
    lines, patterns = forcing.lines, np.nan_to_num(forcing.amplitudes / forcing.noise)
    clock = Clock(0.0, steps, np.zeros(len(lines.fundamentals)))
    values, times = _in_noise(forcing, table, clock, blanked)

    def misfit(phases: Floats) -> float:
        cycles = real_part(lines.waves(Moments(times, phases)) - forcing.centres, patterns)
        return float(np.nansum((values - cycles) ** 2))

    # Each phase in turn is tried all round. The second round allows for the others.
    shifts = np.linspace(0, 2 * np.pi, _N_TRIED_PHASES, endpoint=False)
    for unit in 2 * list(np.eye(len(clock.phases))):
        clock = clock._replace(phases=min(clock.phases + np.outer(shifts, unit), key=misfit))
    return clock, misfit(clock.phases) - float(np.nansum(values**2))


def _in_noise(
    forcing: Forcing, table: Table, clock: Clock, blanked: Callable[[Chunk], Floats]
) -> tuple[Floats, Floats]:
    """Some rows of a run, in units of the fit's noise from its mean, and their times."""
    rows = evenly(len(table), max(TUNING.sampled_entries // 16 // table.n_features, 256))
    values = np.concatenate(scan(table, partial(_picked, blanked, rows)))
    return (values - forcing.mean) / forcing.noise, clock.times(rows)


def _gains(amplitudes: Complexes, patterns: Complexes, lines: Lines, duration: float) -> Complexes:
    """The height and the phase of each cycle in some rows, relative to those in the fit.

    All its harmonics have a say, since one of them may be far larger than the fundamental.
    """
    families = lines.parents == np.arange(len(lines.fundamentals))[:, None]
    # A harmonic that only flips its sign from row to row shows no phase.
    families &= (lines.orders == 1) | (np.abs(lines.frequencies - 1 / 2) * duration > 1)
    overlaps = families * np.sum(amplitudes * patterns.conj(), axis=1)
    tried = np.linspace(-np.pi, np.pi, 16 * lines.orders.max(initial=1), endpoint=False)
    phases = tried[(overlaps @ np.exp(-1j * np.outer(lines.orders, tried))).real.argmax(axis=1)]
    for _ in range(2):  # Newton's steps
        aligned = overlaps * np.exp(-1j * np.outer(phases, lines.orders))
        phases += aligned.imag @ lines.orders / (np.abs(aligned) @ lines.orders**2 + 1e-300)
    heights = aligned.real.sum(axis=1) / (families @ np.sum(np.abs(patterns) ** 2, axis=1))
    return np.asarray(heights * np.exp(1j * phases))


def _picked(blanked: Callable[[Chunk], Floats], rows: Indices, chunk: Chunk) -> Floats:
    own = rows[slice(*np.searchsorted(rows, [chunk.rows.start, chunk.rows.stop]))]
    values = blanked(chunk)[own - chunk.rows.start]
    return np.where(np.isinf(values), np.nan, values)


def _place_on_trend(forcing: Forcing, levels: Floats, times: Floats) -> float:
    """The start of some rows, whose ``levels`` are in units of the noise and without the cycles.

    It is where the trend has their mean, within the fit or as long again after it. But a trend may
    have had that mean before, and later rows may leave it. So rows go on from the end of the fit if
    their first ones lie as well there, to within the noise.
    """
    (first, last), degree = forcing.span, len(forcing.coefficients)

    def misfits(starts: Floats, n_rows: int) -> Floats:
        some = times[evenly(n_rows, 16)]
        trends = polynomials(np.add.outer(starts, some).ravel(), forcing.span, degree)
        means = trends.reshape(len(starts), len(some), degree).mean(axis=1)
        level = np.ma.masked_invalid(levels[:n_rows]).mean(axis=0).filled(np.nan)
        gaps = means @ (forcing.coefficients / forcing.noise) - level
        return np.asarray(np.nansum(gaps**2, axis=1))

    starts = np.linspace(first, 2 * last - first, 401)
    best = starts[misfits(starts, len(times)).argmin()]
    n_first = np.count_nonzero(times <= times.min() + TUNING.least_timed_share * (last - first))
    there, going_on = misfits(np.array([best, last + 1]), int(n_first))
    return float(last + 1 if going_on <= there + 1 else best)


def _rows_tell_phases(patterns: Array, forcing: Forcing) -> bool:
    """Whether each fundamental travels, so that its cosine and its sine show in any one row."""
    own = patterns[forcing.lines.orders == 1]
    parts = np.vstack([own.real, own.imag])
    return bool(np.linalg.eigvalsh(parts @ parts.T)[0] > _MOST_PHASE_ERROR**-2)


def _phases_by_row(forcing: Forcing, blanked: Callable[[Chunk], Floats], chunk: Chunk) -> Floats:
    patterns = forcing.amplitudes / forcing.noise
    # Where the rows are too narrow to tell all harmonics apart, the ridge favours the strong lines.
    parts = np.vstack([patterns.real, -patterns.imag])
    values = np.nan_to_num(
        (blanked(chunk) - forcing.mean + real_part(forcing.centres, forcing.amplitudes))
        / forcing.noise
    )
    cosines, sines = np.split(
        np.linalg.solve(parts @ parts.T + np.eye(len(parts)), parts @ values.T), 2
    )
    phases: Floats = np.arctan2(sines, cosines)[forcing.lines.orders == 1].T
    return phases
