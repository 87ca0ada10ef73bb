"""For any state, the chance that each of some sets is the first to be reached.

To *reach* a set is to enter its core, the part that is least likely to be left soon. The chances q
are 1 or 0 in the cores, and elsewhere equal their own mean one step later. That is solved on cells
(Thiede et al., J. Chem. Phys. 150, 2019, 244111), from pairs alone, so runs may be short and start
anywhere, and the system may be driven. The cells lie in the values of the modes that tell the sets
apart, of which q is nearly a linear function. A fit only counts the pairs, and a query solves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._record.timeline import Timeline
from ..._results.markov import transition_matrices
from ..._storage.format import record
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import totals_by
from ..functions.linear import some_of
from ..modes.system import System
from ..tuning import TUNING

_FRAMES_NEAR_MOVES, _MOST_MOVES = 20_000, 1000
"""Beside its sample, a long record gives so many frames, around at most so many of its moves."""
_LEAK = 1e-9
"""Each step loses the chain with this chance, so that one that never arrives has a solution."""


@record("arrivals")
@dataclass(frozen=True)
class Arrivals:
    """The pairs of a record, counted by the cell and the set of each end."""

    slopes: Floats
    """The map from the basis functions to the space of the cells."""
    centres: Floats
    blur: float
    """The width of the kernel that carries values from the cells to other points."""
    trust: Floats
    """The weight of each cell in that kernel. It is lower for a cell with few frames."""
    cells: Indices
    sets: Indices
    """These two have the shape (2, n_kinds): the start and the end of each kind of pair."""
    weights: Floats
    recalls: Floats
    """The share of each set's frames that ``predict`` puts into it."""

    def at(self, values: Floats, functions: Floats) -> Floats:
        """From a row of ``values`` for each cell, one for each row of the basis functions."""
        closeness = functions @ self.slopes @ self.centres.T - np.sum(self.centres**2, axis=1) / 2
        kernel = softmax(closeness / self.blur**2 + np.log(self.trust), axis=1)
        smoothed: Floats = kernel @ values
        return smoothed

    def tells_apart(self, one: Mask, other: Mask) -> bool:
        """Whether the cells do so well, or as well as ``predict``. Regimes of variance fail."""
        members = self._members @ np.column_stack([one, other])
        recall = _normalized(members.T).max(axis=0).sum() / 2
        return bool(recall >= min(self.recalls[one | other].mean(), 1 - TUNING.misjudged_share))

    def chances(self, groups: Mask) -> Floats:
        """For each cell, the chance that each group of sets is reached first. Groups are rows."""
        # A frame's state is its cell, and in a core also its set. So noise that throws a frame
        # among the cells of another set is no arrival there.
        n_cells, n_sets = len(self.centres), len(self.recalls)
        cores = np.where(self._cores[self.cells, self.sets], self.sets, n_sets)
        kinds, states = np.unique(cores * n_cells + self.cells, return_inverse=True)
        states = states.reshape(self.cells.shape)
        arrived = np.vstack([groups.T, np.zeros(len(groups))])[kinds // n_cells]
        steps = _normalized(self._counts(states[0], states[1], (len(kinds),) * 2))
        # Where a run ends in a state that starts no pair, it goes on from anywhere in its set.
        is_stuck = ~steps.any(axis=1)
        last_sets = _normalized(self._counts(states[1], self.sets[1], (len(kinds), n_sets)))
        by_set = _normalized(self._counts(self.sets[0], states[0], (n_sets, len(kinds))))
        steps[is_stuck] = last_sets[is_stuck] @ by_set
        steps[arrived.any(axis=1)] = 0
        solved = np.linalg.solve(np.eye(len(kinds)) - (1 - _LEAK) * steps, arrived)
        masses = totals_by(states.ravel(), np.tile(self.weights, 2))
        chances: Floats = _normalized(np.eye(n_cells)[:, kinds % n_cells] * masses) @ solved
        return chances

    def _counts(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Floats:
        places = np.ravel_multi_index((rows, columns), shape)
        return totals_by(places, self.weights, shape[0] * shape[1]).reshape(shape)

    @property
    def _members(self) -> Floats:
        """The weight of each cell in each set."""
        shape = len(self.centres), len(self.recalls)
        starts, ends = (self._counts(self.cells[end], self.sets[end], shape) for end in (0, 1))
        return starts + ends

    @property
    def _cores(self) -> Mask:
        """For each cell and set, whether the set's frames in that cell belong to its core.

        A cell's depth is the chance to be in the set after about a third of its lifetime.
        """
        members, (n_cells, n_sets) = self._members, (len(self.centres), len(self.recalls))
        matrix = transition_matrices(self._counts(self.cells[0], self.cells[1], (n_cells,) * 2))
        stays = transition_matrices(self._counts(self.sets[0], self.sets[1], (n_sets,) * 2))
        shares, is_core = _normalized(members), np.zeros(members.shape, dtype=bool)
        for k, stop in enumerate(np.clip(3 * (1 - stays.diagonal()), 1e-3, 1 / 2)):
            depths = np.linalg.solve(np.eye(n_cells) - (1 - stop) * matrix, shares[:, k])
            order = np.argsort(-depths, kind="stable")
            deeper = np.cumsum(members[order, k]) - members[order, k]
            is_core[order, k] = deeper < TUNING.core_share * members[:, k].sum()
        return is_core


class _SampledPairs(NamedTuple):
    """Some frames, and pairs of their numbers."""

    slots: Indices
    starts: Indices
    ends: Indices
    weights: Floats


def count_arrivals(
    system: System, labels: Indices, n_sets: int, slots: Indices, judged: Indices
) -> Arrivals | None:
    """From the set at each slot, and the set that ``predict`` has ``judged`` at some ``slots``.

    Return None if there is no mode to place cells in.
    """
    sizes = np.maximum(np.bincount(labels[slots], minlength=n_sets), 1)
    recalls = totals_by(labels[slots], 1.0 * (judged == labels[slots]), n_sets) / sizes
    pairs = _some_pairs(system.frames.timeline, labels, system.frames.lag)
    labels = labels[pairs.slots]
    if not system.modes or not np.bincount(labels, minlength=n_sets).all():
        return None
    axes = system.decay.directions.axes @ system.columns(system.modes)
    values = system.decay.series[pairs.slots] @ system.basis.on_series(axes)
    scales = _telling_axes(values, labels, n_sets)
    points = values @ scales
    side = _side(points, n_sets)
    cells = _boxes(points, side)
    sizes = np.bincount(cells)
    centres = np.column_stack([totals_by(cells, own) / sizes for own in points.T])

    states, n_states = cells * n_sets + labels, len(centres) * n_sets
    kinds, numbers = np.unique(
        states[pairs.starts] * n_states + states[pairs.ends], return_inverse=True
    )
    cells, sets = np.divmod(np.array(np.divmod(kinds, n_states), dtype=np.int32), n_sets)
    return Arrivals(
        axes @ scales,
        centres,
        TUNING.committor_blur * side,
        np.minimum(sizes / TUNING.frames_per_cell, 1),
        cells,
        sets,
        totals_by(numbers, pairs.weights).astype(np.float32),
        recalls,
    )


def _some_pairs(timeline: Timeline, labels: Indices, lag: int) -> _SampledPairs:
    """The pairs of a short record. Of a long one, a sample and those around its moves.

    Moves are rare, so the sample alone would miss most of them. Each stratum is weighted to stand
    for all of its kind.
    """
    starts = timeline.starts(lag)
    weights = timeline.weights[starts]
    if (thinning := timeline.n_frames / len(timeline.sample)) > 1:
        moves: Indices = np.flatnonzero(labels[lag:] != labels[:-lag])
        moves = some_of(moves[timeline.reaches(moves, lag) & (labels[moves] >= 0)], _MOST_MOVES)
        reach, is_near = _FRAMES_NEAR_MOVES // max(2 * len(moves), 1), np.zeros(len(labels), bool)
        is_near[(moves[:, None] + np.arange(-reach, reach)).clip(0, len(labels) - 1)] = True
        near = np.flatnonzero(is_near & (labels >= 0))
        near, far = near[timeline.reaches(near, lag)], starts[~is_near[starts]]
        starts = np.r_[near, far]
        weights = np.r_[timeline.weights[near], thinning * timeline.weights[far]]
    slots, numbers = np.unique(np.r_[starts, starts + lag], return_inverse=True)
    return _SampledPairs(slots, numbers[: len(starts)], numbers[len(starts) :], weights)


def _telling_axes(values: Floats, labels: Indices, n_sets: int) -> Floats:
    """The map from the modes to a space in which the sets are about 1 apart.

    A mode counts by the share of its variance that lies between the sets, were they equally large.
    """
    members = _normalized(1.0 * (labels == np.arange(n_sets)[:, None]))
    means = members @ values
    within = np.mean(members @ values**2 - means**2, axis=0)
    between = means.var(axis=0)
    shares = between / np.maximum(between + within, 1e-300)
    is_telling = shares >= shares.max() / 4
    scales = shares / np.maximum(shares.max() * np.ptp(means, axis=0), 1e-300)
    axes: Floats = np.diag(scales)[:, is_telling]
    return axes


def _side(points: Floats, n_sets: int) -> float:
    """The side of the finest boxes of which some of the points fill few enough."""
    some, side = points[some_of(np.arange(len(points)))], TUNING.finest_cell
    most = min(TUNING.committor_cells * min(n_sets - 1, 4), len(points) // TUNING.frames_per_cell)
    while _boxes(some, side).max() >= max(most, 2 * n_sets):
        side *= 1.3
    return side


def _boxes(points: Floats, side: float) -> Indices:
    """Number the boxes of a grid that hold points. Unlike k-means, this is fine on the barrier."""
    corners = np.floor((points - points.min(axis=0)) / side)
    # A generic combination of a box's coordinates tells it from all others.
    keys = np.sum(corners * np.random.default_rng(0).random(points.shape[1]), axis=1)
    boxes: Indices = np.unique(keys, return_inverse=True)[1]
    return boxes


def _normalized(counts: Floats) -> Floats:
    """In rows that sum to 1, or to 0 if they are empty."""
    shares: Floats = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    return shares
