"""Whether several runs share one bias, as walkers do, or each has its own, as windows have.

Only in the first case is ``exp(bias)`` a frame's weight. The test takes two runs that overlap, and
predicts the bias of a frame from its nearest frame in the other run, and from that in the other
half of its own run. One function is predicted equally well by both. So is one that changes in time,
as in metadynamics, since it differs between the halves too.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..._record.frames import Frames
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices
from ..functions.linear import evenly, some_of
from ..tuning import TUNING

_MOST_RUNS, _MOST_PAIRS, _MOST_FRAMES = 200, 12, 400
"""So many runs are looked at, so many pairs of them compared, and so many frames of each."""
_LEAST_FRAMES = 10
"""Fewer frames than this in each half of a run, or in the overlap of two, show nothing."""
_MOST_FEATURES = 6
"""A bias is sought as a function of the features in which the runs differ most."""
_TELLING_GAP, _WIDEST_GAP = 2.0, 5.0
"""The means of two runs are best so many standard deviations apart, and at most so many."""


class _BiasedRun(NamedTuple):
    """Some frames in the order of time."""

    points: Floats
    bias: Floats
    number: int = 0


def check_one_bias(frames: Frames, bias: Floats) -> None:
    """Refuse runs with clearly different biases. ``bias`` is −inf at a slot without a frame."""
    runs = _some_runs(frames, bias)
    if len(runs) < 2:
        return
    means = np.array([run.points.mean(axis=0) for run in runs])
    spread = np.sqrt(np.mean([run.points.var(axis=0) for run in runs], axis=0))
    spread = np.maximum(spread, 1e-9 * np.abs(means).max(axis=0) + 1e-300)
    means /= spread
    runs = [run._replace(points=run.points / spread) for run in runs]
    chosen = evenly(len(runs), _MOST_PAIRS)

    def own_mismatch(axes: Floats) -> float:
        return sum(float(np.median(np.abs(_within(runs[k], axes)[1]))) for k in chosen)

    axes = min(_candidate_axes(runs, means), key=own_mismatch)
    along = np.sqrt(np.mean([(run.points @ axes).var(axis=0) for run in runs], axis=0))
    places = np.hstack([means, means @ axes / np.maximum(along, 1e-9)])
    verdicts = [_differ(runs[one], runs[other], axes) for one, other in _pairs(places, chosen)]
    if verdicts.count(True) > verdicts.count(False) / 2:
        raise ValueError(
            Message(
                "different_biases",
                "The runs have different biases, as umbrella windows do: at like states, the bias "
                "differs from run to run. A row's own bias then does not give its weight.",
                "For each run, pass to SlowDynamics.fit a bias of the shape (n_rows, n_runs): each "
                "row's energy in the bias of every run, in kT.",
            )
        )


def _some_runs(frames: Frames, bias: Floats) -> list[_BiasedRun]:
    states, origins = frames.pilot
    slots = np.flatnonzero(np.isfinite(bias[origins]))
    by_run = np.split(slots, 1 + np.flatnonzero(np.diff(frames.timeline.runs[origins[slots]])))
    by_run = [own for own in by_run if len(own) >= 2 * _LEAST_FRAMES]
    if len(by_run) < 2:
        return []
    picked = {k: some_of(by_run[k], _MOST_FRAMES) for k in evenly(len(by_run), _MOST_RUNS).tolist()}
    return [_BiasedRun(states[own], bias[origins[own]], k) for k, own in picked.items()]


def _candidate_axes(runs: list[_BiasedRun], means: Floats) -> Iterator[Floats]:
    """Single features, a few together, and the combinations that best tell the runs apart."""
    means = means - means.mean(axis=0)
    leading = np.argsort(-means.var(axis=0), kind="stable")[: 10 * _MOST_FEATURES]
    features = np.zeros((means.shape[1], len(leading)))
    features[leading, np.arange(len(leading))] = 1
    offsets = np.vstack([(run.points - run.points.mean(axis=0))[:, leading] for run in runs])
    variances, axes = np.linalg.eigh(offsets.T @ offsets / len(offsets))
    white = features @ axes / np.sqrt(np.maximum(variances, 1e-6))
    discriminants = white @ np.linalg.svd(means @ white, full_matrices=False)[2].T
    for k in range(min(_MOST_FEATURES, len(leading))):
        yield features[:, [k]]
    yield from (features[:, :2], features[:, :3], discriminants[:, :1], discriminants[:, :2])


def _pairs(places: Floats, chosen: Indices) -> Iterator[tuple[int, int]]:
    """Each chosen run with one that overlaps it in every feature, and is near it in the list."""
    for one in chosen.tolist():
        gaps = np.abs(places - places[one]).max(axis=1)
        gaps[one] = np.inf
        costs = np.abs(gaps - _TELLING_GAP) + np.log1p(np.abs(np.arange(len(places)) - one))
        if gaps[other := int(costs.argmin())] < _WIDEST_GAP:
            yield one, other


def _nearest(run: _BiasedRun, known: _BiasedRun, axes: Floats) -> tuple[Floats, Floats]:
    """For each frame, the distance to the nearest known one, and the difference in the bias."""
    distances, nearest = KDTree(known.points @ axes).query(run.points @ axes)
    return distances, run.bias - known.bias[nearest]


def _within(run: _BiasedRun, axes: Floats) -> tuple[Floats, Floats]:
    """The same for the other half of each frame's run."""
    first, second = map(_BiasedRun, np.array_split(run.points, 2), np.array_split(run.bias, 2))
    distances, mismatches = np.hstack(
        [_nearest(first, second, axes), _nearest(second, first, axes)]
    )
    return distances, mismatches


def _differ(one: _BiasedRun, other: _BiasedRun, axes: Floats) -> bool | None:
    """None if they hardly overlap. A constant difference is only another zero of the energy."""
    near, own = np.hstack([_within(one, axes), _within(other, axes)])
    there, back = _nearest(one, other, axes), _nearest(other, one, axes)
    far, foreign = np.r_[there[0], back[0]], np.r_[there[1], -back[1]]
    # Where the other run is the nearer, one function would be predicted no worse by it.
    is_shared = far <= near
    if is_shared.sum() < _LEAST_FRAMES:
        return None
    foreign = foreign[is_shared]
    between = np.median(np.abs(foreign - np.median(foreign)))
    # The runs may be the pieces of one, whose bias has gone on changing through all in between.
    within = np.median(np.abs(own[is_shared])) * abs(one.number - other.number)
    return bool(between > max(TUNING.clear_bias_ratio * within, TUNING.least_bias_mismatch))
