"""From the functions to the sets, the path through them, and the rates between them.

1. ``search`` parts the frames of the pilot wherever it finds a bottleneck, or levels.
2. Those parts start a ``hidden`` Markov model, in the ``space`` that tells them apart.
3. Its ``path`` through the whole record gives each frame its set, and counts the moves.
4. The moves give the rates, and the ``tree`` in which the sets split.
"""

from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._record.frames import Frames
from ..._record.series import Series
from ..._results.chapman_kolmogorov import ChapmanKolmogorov
from ..._results.markov import largest_group, populations
from ..._results.replicates import Replicates
from ..._results.set_kinetics import SetKinetics
from ..._results.set_tree import groups_after
from ..._utils.causes import Message
from ..._utils.tall_arrays import argmax_of_rows
from ..._utils.typing import Floats, Indices
from ..functions.chains import Projection
from ..functions.charts import Cells
from ..functions.linear import LinearStage
from ..modes.system import System
from ..observations import Observations
from ..tuning import TUNING
from .arrivals import Arrivals, count_arrivals
from .bias import unbiasing
from .candidates import Radius
from .equilibrium import equilibrium
from .hidden import HiddenModel, Inference
from .labels import representatives
from .path import Path, SetModel, lagged_counts, masses_of
from .reports import report_sets, report_test
from .search import find_parts
from .slices import sliced
from .space import Space
from .training import Training
from .tree import barrier, splits_by_speed

_N_REPRESENTATIVES = 5
"""The number of typical frames for each set, as in ``set_kinetics`` by default."""
_N_TESTED_LAGS = 5
"""The Chapman-Kolmogorov test covers this many lags, as ``chapman_kolmogorov`` does by default."""
_MOST_SLICED_COLUMNS = 8
"""Slices are cut in at most this many columns of the slowest modes."""


class FoundSets(NamedTuple):
    """The sets of a record. ``kinetics`` and ``test`` are None if there is one set."""

    model: SetModel
    labels: Indices
    """The set at each slot, or −1."""
    weights: Floats
    """The weight of each slot at equilibrium."""
    replicates: Replicates
    arrivals: Arrivals | None
    splits: tuple[Indices, Floats, Floats]
    """The sides, timescales and barriers of ``SetTree``."""
    kinetics: SetKinetics | None
    test: ChapmanKolmogorov | None
    notes: list[Message]


class _States(NamedTuple):
    """The hidden states, before they are grouped into sets."""

    space: Space
    points: Floats
    """The pilot's frames in that space."""
    hidden: HiddenModel
    note: Message | None


def fit_sets(
    observed: Observations,
    linear: LinearStage,
    cells: list[Cells],
    series: Series,
    system: System,
    n_sets: int | None,
    most: int,
    confidence: float,
) -> FoundSets:
    """Without ``n_sets``, up to ``most`` are sought.

    The ``series`` holds the basis functions as later rows will get them. Typical frames are judged
    in the geometry of the first ``cells``. The last are the widest.
    """
    frames, dt = system.frames, observed.record.schema.dt
    undone = None if observed.bias is None else unbiasing(frames, observed.bias)
    training = Training(frames, system.basis, series)
    space, points, hidden, note = _states(
        training, observed, linear, cells[-1], system, n_sets, most
    )
    n_sets = n_sets or len(hidden)
    path, owners = _through_sets(training, space, hidden, n_sets)

    sides, timescales = splits_by_speed(path.moves[0])
    stationary = populations(path.moves, largest_group(path.moves[0]))
    weights, replicates, masses, notes = equilibrium(system, path.labels, stationary, undone)
    factors = np.ones(len(training.slots)) if undone is None else undone.factors[training.slots]
    if frames.is_reweighted:
        factors = factors * frames.timeline.weights[training.slots]
    barriers = [barrier(points.T, split[path.labels[training.slots]], factors) for split in sides]
    splits = sides, dt * timescales, np.array(barriers)

    kinetics = test = arrivals = None
    if n_sets > 1:
        assert cells[0].axes is not None
        to_points = Projection(linear.coordinates, cells[0].axes).transform
        typical = representatives(
            frames, path.labels, n_sets, to_points, cells[0].cost, _N_REPRESENTATIVES, dense=True
        )
        if not (biased := undone is not None):
            masses = masses_of(frames.timeline, path.labels, n_sets)
        kinetics = report_sets(frames, path.moves, masses, typical, dt, confidence, biased=biased)
        if undone is not None and undone.windows is not None:  # their moves give no populations
            shares, ends = kinetics.occupancies.copy(), kinetics.occupancy_intervals.copy()
            kinetics = replace(kinetics, populations=shares, population_intervals=ends)
        judged = owners[argmax_of_rows(hidden.chances_alone(points))]
        arrivals = count_arrivals(system, path.labels, n_sets, training.slots, judged)
        test = _test(frames, path, system.decay.lag, dt, confidence)

    notes = [note, *notes] if note else notes
    model = SetModel(space, hidden, owners, n_sets, frames.lag)
    return FoundSets(
        model, path.labels, weights, replicates, arrivals, splits, kinetics, test, notes
    )


def _states(
    training: Training,
    observed: Observations,
    linear: LinearStage,
    cells: Cells,
    system: System,
    n_sets: int | None,
    most: int,
) -> _States:
    """The states that the record has, or slices of those if more sets are asked for."""
    labels: Indices = np.zeros(len(training.slots), dtype=np.intp)
    radii: list[Radius] = []
    if n_sets != 1:
        assert cells.axes is not None
        # A given operator may be meant to ignore some features, so only its functions count.
        is_own = system.basis.coordinates is linear.coordinates
        axes = cells.axes if is_own else cells.axes[:, :0]
        sample, axes = training.sample(linear.values, axes, observed.resolutions)
        labels, radii = find_parts(sample, max(most, n_sets or 0))
        radii = [replace(radius, axes=axes @ radius.axes) for radius in radii]
    space, points, hidden = training.model(labels, radii)
    hidden = training.lasting(hidden, space, points)
    if n_sets is None:
        has_stopped = labels.max() + 1 == TUNING.most_found_sets
        return _States(space, points, hidden, _about_the_number(len(hidden), has_stopped, system))
    if n_sets <= len(hidden):
        return _States(space, points, hidden, None)

    likeliest = Inference(hidden, points, training.steps).chances.argmax(axis=0)
    labels = np.unique(likeliest, return_inverse=True)[1]
    labels = sliced(labels, training.functions @ _slicing_axes(system, n_sets), n_sets)
    space, points, hidden = training.model(labels, radii)
    hidden = hidden.refined(points, training.steps, moves_cores=False)
    return _States(space, points, hidden, _about_slices(n_sets))


def _slicing_axes(system: System, n_sets: int) -> Floats:
    """The slowest modes, those that do not turn first, as slopes of the basis functions."""
    # A harmonic says nothing that its parent does not, and would cut a cycle into uneven phases.
    modes = [m for m, parents in zip(system.modes, system.parents, strict=True) if not parents]
    modes.sort(key=lambda mode: mode.is_cycle)
    axes = system.decay.directions.axes @ system.columns(modes)
    if not axes.size:
        axes = np.eye(system.basis.width, max(system.basis.linear.shape[1], 1))
    return axes[:, : min(n_sets - 1, _MOST_SLICED_COLUMNS)]


def _through_sets(
    training: Training, space: Space, hidden: HiddenModel, n_sets: int
) -> tuple[Path, Indices]:
    """The path through the sets, of which the heaviest is the first, and the set of each state."""
    timeline = training.frames.timeline
    if len(hidden) == 1:
        return Path.staying(timeline), np.zeros(1, dtype=np.intp)
    path = training.path(space, hidden)
    groups = groups_after(splits_by_speed(path.moves[0])[0][: n_sets - 1])
    masses = np.bincount(groups, masses_of(timeline, path.labels, len(hidden))[0])
    owners = np.argsort(np.argsort(-masses, kind="stable"))[groups]
    return path.grouped(owners, n_sets), owners


def _test(
    frames: Frames, path: Path, lag: int, dt: float, confidence: float
) -> ChapmanKolmogorov | None:
    """None if the runs are too short for it, or never move."""
    timeline, moves = frames.timeline, path.moves[0]
    multiples = range(lag, lag * _N_TESTED_LAGS + 1, lag)
    lags = list(takewhile(lambda own: timeline.starts(own).size, multiples))
    if len(lags) < 2 or np.count_nonzero(moves) == np.count_nonzero(moves.diagonal()):
        return None
    counts = lagged_counts(timeline, path.labels, len(moves), lags)
    return report_test(frames, counts, lag, dt, confidence)


def _about_the_number(n_sets: int, has_stopped: bool, system: System) -> Message:
    if has_stopped:
        finding = f"Stopped at {n_sets} sets, about the most that are sought unasked."
        return Message("most_sets", finding, "Set n_sets for more.", n_sets=n_sets)
    if n_sets > 1:
        finding = f"Chose {n_sets} sets, as many as bottlenecks or jumps part."
    elif any(mode.is_cycle for mode in system.modes):
        finding = "Chose one set: the slow modes turn or relax, and pass no bottleneck."
    elif system.modes:
        finding = "Chose one set: the slow modes relax through a continuum, with no bottleneck."
    else:
        finding = "Chose one set: there is no slow mode, since nothing outlasts the lag."
    return Message("sets_chosen", finding, n_sets=n_sets)


def _about_slices(n_sets: int) -> Message:
    return Message(
        "sets_not_separated",
        f"No bottlenecks part {n_sets} sets, so these are not all metastable: some are slices of a "
        "continuum or phases of a cycle.",
        "Leave n_sets out to get those that are.",
        n_sets=n_sets,
    )
