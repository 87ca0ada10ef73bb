"""The frames on which the sets are sought, and the hidden model that is fitted to them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._features.linear import Standardized, whitening
from ..._record.frames import Frames
from ..._record.series import Series
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import OUTLIER_SHARE
from ..functions.basis import Basis
from ..functions.evaluation import evaluate
from ..functions.linear import evenly
from ..tuning import TUNING
from .candidates import Radius, Sample
from .hidden import HiddenModel
from .markov_path import Steps
from .path import Path, follow, steps_of
from .space import Space, sizes_of
from .traces import Course

_N_LOOKED_AT = 400
"""The frames that show which features the linear functions explain best."""
_N_SWEEPS = 20
"""A rounded feature is swept over a step at least this often, so that all of it is covered evenly,
whatever a trend adds."""


@dataclass(frozen=True)
class Training:
    """The basis functions along a record, and the part of the record that is in memory."""

    frames: Frames
    basis: Basis
    series: Series

    @cached_property
    def steps(self) -> Steps:
        """Through the frames of the pilot."""
        return steps_of(self.frames.pilot.states.timeline.runs, self.frames)

    @cached_property
    def slots(self) -> Indices:
        """The slots of those frames in the whole record."""
        return self.frames.pilot.origins[self.steps.slots]

    @cached_property
    def functions(self) -> Floats:
        """The basis functions at those frames."""
        return self.series[self.slots].take(self.basis.all_fold_columns, axis=1)

    def sample(
        self, coordinates: Series, wide_axes: Floats, resolutions: Floats
    ) -> tuple[Sample, Floats]:
        """What the search reads, and the axes of its wide coordinates among the linear ones.

        ``resolutions`` are the steps to which the features were rounded, or 0.
        """
        timeline, slots = self.frames.pilot.states.timeline, self.steps.slots
        own, n_linear = self.basis.coordinates, self.basis.linear.shape[1]
        some = evenly(len(slots), _N_LOOKED_AT)
        looked_at = self.frames.pilot.states[slots[some]]
        if (shifted := self._unrounded(np.tile(resolutions, len(own.offsets)))) is None:
            functions, values = self.functions, coordinates[slots]
        else:
            functions, values = self.basis(shifted), own(shifted)
        if own.memory is not None and wide_axes.size:
            # A window remembers a jump for a while, and those frames would pass for a set.
            wide_axes = np.eye(own.width, n_linear := own.axes.shape[1])[:, : wide_axes.shape[1]]
            functions = values[:, :n_linear]
        wide = values @ wide_axes if wide_axes.size else values[:, :0]
        sources = self.frames.timeline.runs[self.slots]
        course = Course(timeline.runs[slots], timeline.weights[slots], sources)
        loadings = _loadings(functions[some, :n_linear], own.features(own.rows(looked_at)[0]))
        return Sample(functions, n_linear, wide, course, loadings), wide_axes

    def _unrounded(self, resolutions: Floats) -> Floats | None:
        """The states with the gaps between the values of any rounded features filled.

        Those values are no sets. So each feature is shifted to and fro by a step, at a slow pace of
        its own. One that mostly stays put, and else mostly leaps over a value, was not rounded.
        """
        if not resolutions.any():
            return None
        states = self.frames.pilot.states[slots := self.steps.slots]
        steps = np.abs(np.diff(states, axis=0))[~self.steps.is_first[1:]]
        n_moves, n_leaps = (np.sum(steps > size * resolutions, axis=0) for size in (0.5, 1.5))
        resolutions = resolutions * ((2 * n_moves > len(steps)) | (2 * n_leaps <= n_moves))
        n_sweeps = _N_SWEEPS * (1 + np.random.default_rng(0).random(len(resolutions)))
        sweeps = np.outer(np.linspace(0, 1, len(slots)), n_sweeps)
        shifted: Floats = states + resolutions * (np.abs(sweeps % 2 - 1) - 1 / 2)
        return shifted

    def model(self, labels: Indices, radii: list[Radius]) -> tuple[Space, Floats, HiddenModel]:
        """The space of some sets, the pilot's points in it, and a first model of those."""
        sizes: Floats = np.empty((len(labels), 0))
        if radii:
            states = self.frames.pilot.states[self.steps.slots]
            sizes = sizes_of(radii, self.basis.coordinates(states))
        n_linear, is_start = self.basis.linear.shape[1], self.steps.is_first
        space = Space.of(self.functions, n_linear, radii, sizes, labels, is_start)
        points = np.vstack([space.slopes.T @ self.functions.T, sizes.T])
        return space, points, HiddenModel.of_labels(points, labels, self.steps)

    def refined(self, hidden: HiddenModel, space: Space, points: Floats) -> HiddenModel:
        """The likeliest model near this one.

        The chains' functions pile up at their ends. Cores that move there may fit those piles and
        not the sets, which shows in a path that flickers more.
        """
        moved = hidden.refined(points, self.steps, moves_cores=True)
        if space.is_linear(self.basis.linear.shape[1]):
            return moved
        kept = hidden.refined(points, self.steps, moves_cores=False)
        return min(moved, kept, key=lambda model: model.n_exits(1).sum())

    def lasting(self, hidden: HiddenModel, space: Space, points: Floats) -> HiddenModel:
        """That model, with only those states that are sets."""
        while len(hidden) > 1:
            hidden = self.refined(hidden, space, points)
            if (is_set := _are_sets(hidden, points.shape[1])).all():
                break
            hidden = hidden.among(is_set if is_set.any() else np.arange(len(hidden)) == 0)
        return hidden

    def path(self, space: Space, hidden: HiddenModel) -> Path:
        """Through the whole record, from the functions that are already evaluated."""
        slopes = self.basis.on_series(space.slopes)
        if not space.radii:
            return follow(hidden, self.frames, lambda slots: self.series[slots] @ slopes)
        sizes = evaluate(
            self.frames,
            lambda states, _: sizes_of(space.radii, self.basis.coordinates(states)),
            len(space.radii),
        )
        return follow(
            hidden, self.frames, lambda slots: np.c_[self.series[slots] @ slopes, sizes[slots]]
        )


def _are_sets(hidden: HiddenModel, n_frames: int) -> Mask:
    """A state is none if it is a mere moment, a few stray frames, or another on a shifted gauge."""
    is_lasting = TUNING.shortest_stay * (1 - hidden.matrix.diagonal()) < 1
    is_stray = (hidden.n_exits(n_frames) < TUNING.recurrent_passages) & (
        hidden.shares < OUTLIER_SHARE
    )
    states = np.arange(len(hidden))
    distances = hidden.cores.distances() + np.diag(np.full(len(states), np.inf))
    nearest, moves = distances.argmin(axis=1), n_frames * hidden.shares[:, None] * hidden.matrix
    is_twin = (nearest[nearest] == states) & (distances.min(axis=1) < TUNING.least_distance)
    is_shifted = is_twin & ((moves + moves.T)[states, nearest] < TUNING.recurrent_passages)
    are_sets: Mask = is_lasting & ~is_stray & ~(is_shifted & (nearest < states))
    return are_sets


def _loadings(functions: Floats, features: Floats) -> Floats:
    """The slopes of those features that the functions explain best."""
    functions = functions - functions.mean(axis=0)
    white = whitening(functions.T @ functions)
    slopes = (functions @ white).T @ Standardized.of(features).columns
    explained = np.sum(slopes**2, axis=0)
    best = np.argsort(-explained, kind="stable")[: TUNING.tried_features]
    return np.asarray(white @ slopes[:, best])
