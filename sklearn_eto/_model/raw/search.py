"""The forcing of a record: sought in a few components, and then regressed out of every feature."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from numbers import Real
from typing import NamedTuple, Self

import numpy as np

from ..._record import Record, Table
from ..._utils.causes import Message
from ..._utils.jackknife import CLEAR
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import OUTLIER_SHARE
from ..observations import Observations
from ..tuning import TUNING
from .chunks import Chunk
from .clocks import Fingerprints, Untimed, likeliest_clock, measured_clock
from .digest import Digest
from .forcing import Clock, Forcing, Moments, polynomials, real_part
from .holes import Factors
from .jumps import level_parts
from .regression import regress, regress_spread, where_held
from .sample import RowSample, mean_squares, standardised
from .shares import ForcedShares
from .steady import SteadyCycles, find_steady_cycles
from .summer_time import SummerTime
from .trend import trend_degree

_FEWEST_ROWS = 24
"""The spectrum of a shorter run has too few bins to tell a line from its background."""


class ForcingChoice(NamedTuple):
    """The parameter ``forcing``, checked. None is left to the record."""

    periods: Floats | None
    has_trend: bool | None
    wants_sets: bool = False
    """Whether several sets were asked for. In a wave or a wake, those are its phases."""

    @classmethod
    def of(cls, forcing: object, n_sets: int | None = None) -> Self:
        """From "auto", None, or some periods and "trend"."""
        if isinstance(forcing, str) and forcing == "auto":
            return cls(None, None, (n_sets or 1) > 1)
        is_list = isinstance(forcing, Iterable) and not isinstance(forcing, str)
        items = list(forcing) if is_list else [] if forcing is None else [forcing]  # type: ignore[call-overload]
        periods = [item for item in items if not (isinstance(item, str) and item == "trend")]
        if not all(isinstance(own, Real) and 0 < float(own) < np.inf for own in periods):
            raise ValueError(
                'forcing must be "auto", None, or a list of periods in the unit of dt with or '
                f'without "trend", such as [365.25, "trend"]; got {forcing!r}.'
            )
        return cls(np.unique(np.array(periods, dtype=float))[::-1], len(periods) < len(items))

    @property
    def is_given(self) -> bool:
        """Whether the user has named something to take out."""
        return self.periods is not None and bool(self.periods.size or self.has_trend)


class FoundForcing(NamedTuple):
    """The forcing, and where the record's own rows lie in it."""

    forcing: Forcing
    clocks: list[Clock]
    has_one_time: bool
    fingerprints: Fingerprints | None
    moments: Moments
    """Those of the sample's rows."""
    shares: ForcedShares
    note: Message


def find_forcing(
    observed: Observations,
    sample: RowSample,
    blanked: Callable[[Chunk], Floats],
    factors: Factors,
    choice: ForcingChoice,
) -> FoundForcing | Message | None:
    """Runs that share no time are searched in the longest, and the others' phases are measured.

    The result is a note if there are steady cycles that must stay in.
    """
    record = observed.record
    if not _applies(observed, choice):
        return None
    clocks, has_one_time = _own_clocks(record)
    searched = np.flatnonzero(record.lengths) if has_one_time else [np.argmax(sample.sizes)]
    if choice.has_trend and not has_one_time:
        raise ValueError(
            'forcing holds "trend", but several runs without dates share no trend. Give the runs '
            "dates, or take each one's trend out beforehand."
        )
    weights = np.split(observed.weights, sample.firsts[1:-1])
    runs = [(record.tables[run], clocks[run], weights[run]) for run in searched]
    digest_of = partial(
        Digest.of,
        rows_of=blanked,
        factors=factors.without_angles(),
        periods=record.schema.calendar_periods.values(),
    )
    digest = digest_of(runs)
    if choice.is_given and not digest.values.size:
        raise ValueError(
            "Nothing can be subtracted from an angle, and X has no other feature that varies. "
            "Leave forcing out."
        )
    if np.isnan(digest.values).all() or (len(digest) < _FEWEST_ROWS and not choice.is_given):
        return None

    given = None if choice.periods is None else _frequencies(choice.periods, record, digest)
    steady = find_steady_cycles(digest, given)
    if summer_time := SummerTime.of(record, digest.span):
        local = find_steady_cycles(digest_of([_on(summer_time, *run) for run in runs]), given)
        if len(local.lines) and mean_squares(local.rest).sum() < mean_squares(steady.rest).sum():
            steady = local._replace(lines=replace(local.lines, summer_time=summer_time))
    if choice.wants_sets and len(steady.lines) and _is_all_there_is(steady, digest):
        return _CYCLES_KEPT
    degree = 0
    if has_one_time and choice.has_trend is not False:
        degree = trend_degree(steady.rest, is_certain=bool(choice.has_trend))
    if not (degree or len(steady.lines)):
        return None

    clocks = [clock._replace(phases=np.zeros(len(steady.errors))) for clock in clocks]
    values = np.where(np.isinf(record.schema.periods), sample.values, np.nan)
    if not has_one_time:
        first, last = np.searchsorted(sample.rows, sample.firsts[searched[0] :][:2])
        moments = _moments(sample, clocks)
        own = Moments(moments.times[first:last])
        in_longest = _regressed(values[first:last], own, digest.span, 0, steady)
        try:
            clocks = _with_phases(clocks, sample.sizes, in_longest, record, blanked)
        except Untimed as error:
            if choice.is_given:
                raise ValueError(_NOT_IN_ALL_RUNS) from error
            return None
    moments = _moments(sample, clocks)
    forcing = _regressed(values, moments, digest.span, degree, steady)
    is_dated = has_one_time and record.schema.grid is not None and record.schema.grid.kind != "rows"
    fingerprints = None if is_dated else Fingerprints.of(record.tables, clocks)
    shares = ForcedShares.of(forcing, steady.errors, sample.values, moments, observed)
    return FoundForcing(
        forcing,
        clocks,
        has_one_time,
        fingerprints,
        moments,
        shares,
        shares.note(forcing, record.schema),
    )


_CYCLES_KEPT = Message(
    "cycles_kept", "Steady cycles are all there is, so they stayed in to be cut into phases."
)
_NOT_IN_ALL_RUNS = (
    "The runs share no dates, so the phase of each period in forcing must be measured in each run, "
    "but one is shorter than a period or does not show it. Give the runs dates, or leave that "
    "period out."
)


def _applies(observed: Observations, choice: ForcingChoice) -> bool:
    """Pairs have no time. In a biased run a drift is the bias at work, which weights undo."""
    if choice.is_given and observed.images is not None:
        raise ValueError(
            "forcing needs trajectories, but y has X's shape and so holds its images. Leave y out "
            "if X is a trajectory, and leave forcing out if it is not."
        )
    if choice.periods is not None:
        return choice.is_given
    return observed.images is None and observed.bias is None


def _is_all_there_is(steady: SteadyCycles, digest: Digest) -> bool:
    """Whether the cycles leave next to nothing, or noise with no memory in value or in size."""
    rest = np.nan_to_num(standardised(steady.rest)[0])
    sizes = np.nan_to_num(standardised(np.where(np.isnan(steady.rest), np.nan, np.abs(rest)))[0])
    memory = max(np.mean(own[1:] * own[:-1], axis=0).max() for own in (rest, sizes))
    left = np.nansum(steady.rest**2, axis=0) / (np.nansum(digest.values**2, axis=0) + 1e-300)
    return bool(
        np.median(left) < OUTLIER_SHARE or memory < TUNING.least_memory + CLEAR / np.sqrt(len(rest))
    )


def _own_clocks(record: Record) -> tuple[list[Clock], bool]:
    """A clock for each run, and whether they all tell the same time.

    Dates do, and so do numbers that go on from run to run. Simulations each count from their own
    start, and what they share there is their relaxation.
    """
    spans = [
        None if own is None or not own.size else (np.nanmin(own), np.nanmax(own))
        for own in record.clock()
    ]
    timed = sorted(span for span in spans if span is not None)
    n_runs, grid = np.count_nonzero(record.lengths), record.schema.grid
    go_on = all(earlier[1] < later[0] for earlier, later in pairwise(timed))
    has_dates = grid is not None and grid.kind not in ("rows", "numbers", "durations")
    has_one_time = n_runs == 1 or (len(timed) == n_runs and (go_on or has_dates))
    starts = [float(span[0]) if span and has_one_time else 0.0 for span in spans]
    return [
        Clock(*run, np.zeros(0)) for run in zip(starts, record.steps, strict=True)
    ], has_one_time


def _with_phases(
    clocks: list[Clock],
    sizes: Indices,
    forcing: Forcing,
    record: Record,
    blanked: Callable[[Chunk], Floats],
) -> list[Clock]:
    """The clocks of all runs, with their phases in the cycles of the one of greatest size.

    Runs of under two periods get the phases that fit best. That takes some of the system with it,
    so they must be a small part of the record. It must also do no harm. A run of size 0 holds no
    row that counts, and has no say.
    """
    clocks, lengths, harm = list(clocks), np.array(record.lengths), 0.0
    are_brief = lengths * forcing.lines.fundamentals.min() < 2
    are_brief &= 4 * lengths[are_brief].sum() < lengths.sum()
    for run in np.setdiff1d(np.flatnonzero(lengths), sizes.argmax()):
        rows = forcing, record.tables[run], record.steps[run], blanked
        if are_brief[run] or not sizes[run]:
            clocks[run], added = likeliest_clock(*rows)
            harm += added if sizes[run] else 0
        else:
            clocks[run] = measured_clock(*rows, by_row=False)
    if harm > OUTLIER_SHARE * lengths.sum():
        raise Untimed("do not follow the cycles of the fit")
    return clocks


def _on(
    summer_time: SummerTime, table: Table, clock: Clock, weights: Floats
) -> tuple[Table, Clock, Floats]:
    """A run with its rows at their time on the wall."""
    steps = np.arange(len(table)) if clock.steps is None else clock.steps
    leads = np.rint(summer_time(clock.start + steps)).astype(np.intp)
    return table, clock._replace(steps=np.where(steps < 0, steps, steps + leads)), weights


def _frequencies(periods: Floats, record: Record, digest: Digest) -> Floats:
    steps, longest = periods / record.schema.dt, np.ptp(digest.span) + 1
    if np.any(wrong := (steps < 2 * digest.width * (1 - 1e-9)) | (steps > longest)):
        unit, dt = f" {record.schema.unit}".rstrip(), record.schema.dt
        raise ValueError(
            f"forcing holds the period {periods[wrong][0]:g}, but this record shows only those "
            f"from "
            f"{2 * digest.width * dt:g} to {longest * dt:g}{unit}. Give periods in the unit of dt."
        )
    return 1 / steps


def _moments(sample: RowSample, clocks: list[Clock]) -> Moments:
    times, phases = np.zeros(len(sample.rows)), np.zeros((len(sample.rows), len(clocks[0].phases)))
    for run, part in sample.runs():
        times[part], phases[part] = clocks[run].at(sample.rows[part] - sample.firsts[run])
    return Moments(times, phases)


def _regressed(
    values: Floats, moments: Moments, span: tuple[float, float], degree: int, steady: SteadyCycles
) -> Forcing:
    """Every column on the trend and the lines that the components showed."""
    standard, means, spreads = standardised(values)
    trends, waves = polynomials(moments.times, span, degree), steady.lines.waves(moments)
    parents, swelling = steady.lines.parents, steady.swelling
    slopes, without_jumps = regress(standard, trends, waves), standard
    if degree and len(means) <= TUNING.n_factors:
        without_cycles = standard - real_part(waves, slopes.amplitudes)
        without_jumps = standard - level_parts(without_cycles, moments.times, degree)
        slopes = regress(without_jumps, trends, waves)
    slopes = where_held(slopes, without_jumps, trends, waves, parents)
    rest, swells = standard - slopes(trends, waves), None
    calm: Floats = np.zeros(len(means))
    if swelling.any():
        swells = np.zeros_like(slopes.amplitudes)
        calm, _, swells[swelling] = regress_spread(rest, waves[:, swelling], parents[swelling])
    centres = waves[~np.isnan(standard).all(axis=1)].mean(axis=0)
    varies = np.any(np.abs(standard) > 0, axis=0)
    # A record without noise is still known only to its rounding.
    noise = np.sqrt(mean_squares(rest) + 1e-12)
    return Forcing(
        mean=means + spreads * (slopes.constant + real_part(centres, slopes.amplitudes)),
        span=span,
        coefficients=spreads * slopes.coefficients,
        lines=steady.lines,
        centres=centres,
        amplitudes=spreads * slopes.amplitudes,
        swells=swells,
        calm=calm,
        noise=np.where(varies, spreads * noise, np.inf),
    )
