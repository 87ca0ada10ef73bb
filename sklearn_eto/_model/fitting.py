"""From a record to the whole answer, one choice after another."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._checks.evidence import Evidence
from .._checks.stationarity import stationarity
from .._operators.access import OperatorAccess
from .._record import Pairing, Record, Snapshots, Table, Trajectory
from .._record.columns import in_used_columns
from .._record.frames import Frames
from .._solver.geometry.costs import Euclidean
from .._utils.causes import Message
from .._utils.progress import Progress
from .._utils.typing import Floats, Seed
from .functions import chains
from .functions.basis import Basis, cells_along
from .functions.charts import Cells
from .functions.delays import propose_delays
from .functions.linear import LinearStage
from .modes.decay import Decay
from .modes.lags import choose_lag, level_lag
from .modes.system import System
from .wild_values import WildValueSearch

_MANY_RUNS = 10
"""From this many runs on, starts away from equilibrium are taken as intended, and give no warning.
The kinetics allow for them."""
_CAUSES_OF_SEEDED_RUNS = ("imbalance", "trend", "transient")
"""The causes of the warnings that such starts would set off."""


class Model(NamedTuple):
    """The system's model, and what it was made from."""

    system: System
    linear: LinearStage
    cells: list[Cells]
    """The cells of each geometry. Those of the last one span all features."""
    operator: Any
    level: int | None
    """The first lag from which the slowest timescale is level."""
    notes: list[Message]
    warnings: list[Warning]


@dataclass(frozen=True)
class ModelFitter:
    """A record, and the settings that hold whatever lag and delays are tried."""

    record: Record
    images: list[Table] | None
    weights: Floats
    areas: Floats | None
    n_modes: int
    random_state: Seed
    progress: Progress
    _runs: dict[tuple[int, ...], list[Trajectory]] = field(default_factory=dict)
    _wild: WildValueSearch = field(default_factory=WildValueSearch)

    def fit(self, lag: int | None, offsets: tuple[int, ...] | None, operator: Any) -> Model:
        """Fit the model, and choose ``lag`` and ``offsets`` where they are None.

        A given ``operator`` is cloned, and gets that lag and those delays.
        """
        with self._wild.blamed():
            return self._fit(lag, offsets, operator)

    def _fit(self, lag: int | None, offsets: tuple[int, ...] | None, operator: Any) -> Model:
        self.progress.begin("Reading")
        frames, warnings = self._checked_frames(lag, offsets or (0,))
        linear = self._linear(frames)
        # The own chains choose the lag and the delays, even for a given operator.
        has_nothing_to_choose = not frames.in_time or (lag is not None and offsets is not None)
        if operator is not None and has_nothing_to_choose:
            model = self._given_model(frames, linear, operator)
        else:
            model = self._own_model(frames, linear, lag)
            if offsets is None and frames.in_time:
                model = self._with_delays(model, lag) or model
            if operator is not None:
                frames = self._frames(model.system.decay.lag, model.system.frames.offsets)
                model = self._given_model(frames, model.linear, operator)._replace(
                    notes=model.notes
                )
        return model._replace(warnings=self._wild.warnings + warnings + model.warnings)

    def _with_delays(self, plain: Model, lag: int | None) -> Model | None:
        """The model of a window, if it shows a cycle that the rows alone hide.

        The cycle must be the slowest mode, or the one with the largest share of the variance.
        """
        if (window := propose_delays(plain.linear, plain.system)) is None:
            return None
        if not (frames := self._frames(lag, window)).timeline.starts(frames.lag).size:
            return None
        model = self._own_model(frames, self._linear(frames), lag)
        modes, shares = model.system.modes, model.system.footprints.shares
        if not (modes and (modes[0].turns or modes[shares.argmax()].turns)):
            return None
        return model._replace(notes=[_about_delays(window), *model.notes])

    def _own_model(self, frames: Frames, linear: LinearStage, lag: int | None) -> Model:
        self.progress.begin("Fitting the chains")
        cells, tables = chains.geometries(linear, self.areas, self.random_state), self.record.tables

        def operator_at(lag: int) -> Any:
            pairing = self._pairing(lag, frames.offsets)
            return chains.fit_operator(linear, cells[0], pairing, tables, self.random_state)

        # frames.lag is the lag that was given, or else the shortest with enough pairs.
        # frames.fitting_lag is the one at which the functions are learnt: the same, or one step
        # if that has far more pairs. system.decay.lag is the one at which the results are
        # reported. It starts as frames.lag, and moves to the lag that is chosen.
        operator = operator_at(frames.fitting_lag)
        system = self._system(frames, chains.own_basis(linear, cells, operator, frames.fitting_lag))
        level, notes = level_lag(system), []
        if lag is None and frames.in_time:
            lag, note = choose_lag(system)
            notes.append(note)
            system = system.moved_to(lag)
        if system.decay.lag != frames.fitting_lag:
            operator = operator_at(system.decay.lag)
        return Model(system, linear, cells, operator, level, notes, [])

    def _given_model(self, frames: Frames, linear: LinearStage, template: Any) -> Model:
        self.progress.begin("Fitting the operator")
        pairing = replace(self._pairing(frames.lag, frames.offsets), stride=template.stride)
        operator = clone(template).set_params(
            lag=pairing.lag, delays=pairing.offsets, missing="skip"
        )
        periods = self.record.schema.periods
        if np.isfinite(periods).any() and operator.boxsize is None:
            operator.set_params(boxsize=periods)
        access = OperatorAccess(operator)
        warnings = access.fit_record(pairing, self.record.tables, self._snapshots(pairing)[0])
        system = self._system(frames, Basis.of_operator(access, frames))
        cells = cells_along(linear.values, chains.wide_axes(linear, self.areas), self.random_state)
        return Model(system, linear, [cells], operator, level_lag(system), [], warnings)

    def _system(self, frames: Frames, basis: Basis) -> System:
        self.progress.begin("Evaluating the functions")
        series = basis.along(frames, self.progress.tick)
        self.progress.begin("Finding the modes")
        self._wild.beyond_pilot(frames, self.record.schema, series)
        return System.of(
            frames, basis, Decay.measure(series, basis, frames.lag), self.n_modes, self.areas
        )

    def _linear(self, frames: Frames) -> LinearStage:
        schema = self.record.schema
        return LinearStage.of(frames, in_used_columns(schema.periods, schema), self.areas)

    def _checked_frames(
        self, lag: int | None, offsets: tuple[int, ...]
    ) -> tuple[Frames, list[Warning]]:
        """Refuse a record without pairs, and look for signs that its law changes."""
        frames, schema = self._frames(lag, offsets), self.record.schema
        snapshots, shortfalls = self._snapshots(self._pairing(frames.lag, offsets))
        periods = np.tile(in_used_columns(schema.periods, schema), len(offsets))
        names = np.array(schema.names, dtype=object) if schema.labels.names else None
        evidence = Evidence(snapshots, Euclidean(periods), input_names=names)
        self._wild.in_pilot(frames, schema)
        # Wild values could pass for a transient or a seam, so they are to be cured first.
        found = [] if self._wild.warnings else stationarity(evidence)
        if frames.in_time and len(self.record.tables) >= _MANY_RUNS:
            found = [
                own for own in found if getattr(own, "cause", "") not in _CAUSES_OF_SEEDED_RUNS
            ]
        return frames, [*map(UserWarning, shortfalls), *found]

    def _frames(self, lag: int | None, offsets: tuple[int, ...]) -> Frames:
        if self.images is not None:
            return Frames.of_pairs(*self._sides(offsets), self.weights)
        return Frames.of_runs(self._sides(offsets)[0], self.weights, lag)

    def _sides(self, offsets: tuple[int, ...]) -> tuple[list[Trajectory], list[Trajectory]]:
        """The states and their images. Each is scanned for missing values only once."""
        if offsets not in self._runs:
            self._runs[offsets] = self.record.trajectories(offsets)
        states = self._runs[offsets]
        if self.images is None:
            return states, states
        return states, replace(self.record, tables=self.images).trajectories()

    def _snapshots(self, pairing: Pairing) -> tuple[Snapshots, list[Message]]:
        is_even = self.weights.min() == self.weights.max()
        return pairing.snapshots_and_shortfalls(
            *self._sides(pairing.offsets or (0,)), None if is_even else self.weights
        )

    def _pairing(self, lag: int, offsets: tuple[int, ...]) -> Pairing:
        schema = self.record.schema
        return Pairing(
            lag=None if self.images else lag,
            stride=1,
            offsets=offsets if len(offsets) > 1 else None,
            skip_missing=True,
            columns=schema.columns,
            layout=schema.labels.layout,
            grid=schema.grid,
        )


def _about_delays(offsets: tuple[int, ...]) -> Message:
    return Message(
        "delays_chosen",
        f"Chose a state of {len(offsets)} rows, reaching {offsets[-1]} back, since that shows a "
        "cycle which the rows alone hide.",
        offsets=offsets,
    )
