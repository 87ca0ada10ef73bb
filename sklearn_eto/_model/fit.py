"""From a record to the whole answer. Each stage reads only those before it."""

from typing import Any, NamedTuple

from .._record.frames import Frames
from .._record.shortfalls import about_incomplete_rows
from .._utils.causes import Message
from .._utils.progress import Progress
from .._utils.typing import Seed
from .arguments import Choices
from .doubts import doubts_about
from .forecasts.forecaster import Forecaster
from .forecasts.stage import fit_forecasts
from .functions.chains import GivenChain, OwnChains
from .functions.delays import choose_delays
from .functions.linear import LinearStage
from .modes.decay import Decay
from .modes.lags import LagChoice, choose_lag
from .modes.listing import beyond_doubt, listed
from .modes.system import System
from .modes.unforced import without_forcing
from .observations import Observations
from .raw.search import ForcingChoice
from .raw.stage import Parted, take_apart
from .sets.offsets import FoundOffsets
from .sets.stage import FoundSets, fit_sets
from .tuning import TUNING


class Settings(NamedTuple):
    """The parameters of ``SlowDynamics`` that leave nothing to choose."""

    skip_glitches: bool
    forcing: ForcingChoice
    operator: Any
    n_modes: int | None
    most_sets: int
    confidence: float
    seed: Seed


class Answer(NamedTuple):
    """What the stages found."""

    parted: Parted
    linear: LinearStage
    operator: Any
    system: System
    lag: LagChoice
    sets: FoundSets
    forecaster: Forecaster
    notes: list[Message]
    warnings: list[Warning]


def fit(observed: Observations, choices: Choices, settings: Settings, progress: Progress) -> Answer:
    """Run the stages. A choice that is None is left to the record."""
    progress.begin("Taking out glitches and forcing")
    parted = take_apart(observed, settings.skip_glitches, settings.forcing)
    observed, delays = parted.system, choices.delays or (0,)
    frames = observed.frames(choices.lag, delays)
    warnings = doubts_about(parted, frames)

    progress.begin("Finding linear coordinates")
    linear = LinearStage.of(observed, frames)
    if settings.forcing.periods is None and (found := FoundOffsets.of(observed, frames, linear)):
        parted = parted.aligned(found.rule, found.note)
        observed, frames = parted.system, parted.system.frames(choices.lag, delays)
        linear = LinearStage.of(observed, frames)
    notes = [*parted.notes, *about_incomplete_rows(observed.record, frames)]
    if choices.delays is None and frames.in_time and (window := choose_delays(linear)):
        frames = observed.frames(choices.lag, window.delays)
        linear = LinearStage.of(observed, frames)
        notes.append(window.note)

    progress.begin("Fitting the chains")
    chains = _chains(observed, frames, linear, settings)

    progress.begin("Evaluating the functions")
    series = chains.basis.along(frames, progress.tick)

    progress.begin("Finding the modes")
    decay = Decay.measure(without_forcing(series, frames, parted.forcing), chains.basis, frames.lag)
    n_sought = max(TUNING.most_modes, settings.n_modes or 0)
    system = System.of(frames, chains.basis, decay, n_sought, observed.areas)
    lag = choose_lag(beyond_doubt(system, parted.forcing), choices.lag)
    system = system.moved_to(lag.rows)

    progress.begin("Finding the sets")
    n_sets = choices.n_sets or (1 if parted.is_clockwork else None)
    sets = fit_sets(
        observed,
        linear,
        chains.cells,
        series,
        system,
        n_sets,
        settings.most_sets,
        settings.confidence,
    )
    system = listed(system, sets.labels, parted.forcing, settings.n_modes)

    progress.begin("Fitting the forecasts")
    at_lag = linear
    if not linear.values.timeline.starts(lag.rows).size:
        # The pilot's stretches hold no pair that long, so the operator and the forecasts get a
        # pilot of their own. The modes and the sets keep theirs.
        long_pairs = observed.frames(lag.rows, frames.offsets)
        at_lag = LinearStage.of(observed, long_pairs)
        chains = _chains(observed, long_pairs, at_lag, settings)
    operator, about_operator = chains.operator_at(lag.rows)
    forecaster = fit_forecasts(parted, at_lag, chains.cells[-1], lag.rows, settings.seed)
    notes += [*lag.notes, *sets.notes]
    return Answer(
        parted,
        linear,
        operator,
        system,
        lag,
        sets,
        forecaster,
        notes,
        warnings + about_operator,
    )


def _chains(
    observed: Observations, frames: Frames, linear: LinearStage, settings: Settings
) -> OwnChains | GivenChain:
    if settings.operator is None:
        return OwnChains.of(observed, frames, linear, settings.seed)
    return GivenChain.of(observed, frames, linear, settings.seed, settings.operator)
