"""Runs that differ by an offset which never relaxes, as molecules with gauges of their own do.

Such an offset would pass for the slowest mode, and blur the sets. A run's mean is no measure of it,
since that also tells how long the run stayed in each set. So each run is shifted until its rows fit
a law that all runs share, a mixture of Gaussians.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.special import fdtrc, softmax

from ..._features.linear import whitening
from ..._record import Record, Table
from ..._record.frames import Frames
from ..._storage.format import record
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import LinearStage
from ..observations import Observations
from ..raw.chunks import Chunk, changed, rows_of
from ..tuning import TUNING
from .candidates import Sample
from .search import find_parts
from .traces import dips

_N_PARTS, _FEWEST_ROWS = 8, 32
"""A run is cut into this many parts to see whether it relaxes, if it has so many rows."""
_FALSE_OFFSET = 0.01
"""The accepted chance of taking a relaxation for offsets."""
_DRIFTING = 2.2
"""Parts that drift apart by this many standard errors relax. In doubt, the slow mode is kept."""
_MOST_GROWTH = 2.8
"""The growth of the differences for a timescale of a third of a run. A random walk has 4."""
_N_COMPONENTS, _N_ROUNDS = 6, 30
"""The Gaussians of the shared law, and the rounds that fit them."""
_N_ROWS = 500
"""So many rows of a run give its offset."""


@record("run_offsets")
@dataclass(frozen=True)
class RunOffsets:
    """The law that the runs share, in those directions in which they are offset."""

    columns: Indices
    axes: Floats
    """From these columns to the directions, in which each Gaussian has unit covariance."""
    patterns: Floats
    """From the directions back to the columns."""
    means: Floats
    shares: Floats
    spread: Floats
    """The covariance of the offsets."""

    def __call__(self, runs: Record) -> Record:
        """Each run less its own offset."""
        return replace(runs, tables=[self._shifted(table) for table in runs.tables])

    def _shifted(self, table: Table) -> Table:
        rows = np.unique(np.linspace(0, len(table) - 1, min(len(table), _N_ROWS)).astype(np.intp))
        points = rows_of(table, rows)[:, self.columns] @ self.axes
        if not (points := points[np.isfinite(points).all(axis=1)]).size:
            return table
        # A run that keeps to one level fits any of them, so each gets a try.
        offsets = points.mean(axis=0) - np.vstack([self.shares @ self.means, self.means])
        precision = np.linalg.pinv(self.spread)
        pull = np.linalg.inv(np.eye(len(precision)) + precision / len(points))
        for _ in range(_N_ROUNDS // 3):
            logs = _log_chances(points - offsets[:, None], self.means, self.shares)
            offsets = (points - softmax(logs, axis=-1) @ self.means).mean(axis=1) @ pull
        # Successive rows are far from independent, so the fit counts as that of a few of them.
        fits = _N_PARTS * np.logaddexp.reduce(logs, axis=-1).mean(axis=1)
        best = np.argmax(fits - np.sum(offsets @ precision * offsets, axis=1) / 2)
        shift = np.zeros(table.n_features)
        shift[self.columns] = offsets[best] @ self.patterns
        return changed(table, partial(_less, shift))


class FoundOffsets(NamedTuple):
    """The rule, and a note on it."""

    rule: RunOffsets
    note: Message

    @classmethod
    def of(cls, observed: Observations, frames: Frames, linear: LinearStage) -> Self | None:
        """None if the runs have no such offsets."""
        slots, coordinates = linear.states.timeline.present, linear.coordinates
        # Biased runs differ by design, an angle has no offset, and delays would hide the rows.
        is_plain = np.isinf(observed.periods).all() and coordinates.offsets == (0,)
        if len(observed.record.tables) < 3 or observed.bias is not None or not is_plain:
            return None
        runs = np.unique(frames.timeline.runs[frames.pilot.origins[slots]], return_inverse=True)[1]
        is_long = np.bincount(runs) >= _FEWEST_ROWS
        if is_long.sum() < 3 or is_long[runs].mean() < 1 / 2 or not len(linear.directions):
            return None
        slots, runs = slots[is_long[runs]], np.cumsum(is_long)[runs[is_long[runs]]] - 1
        values = (linear.values[slots] - linear.directions.mean) @ linear.directions.axes
        is_offset = _never_relax(values, runs)
        if not is_offset.any():
            return None

        axes = coordinates.axes @ linear.directions.axes[:, is_offset]
        rows = linear.rows(slots)
        white, means, shares, offsets = _shared_law(rows @ axes, runs)
        # Runs that lie apart are trapped in wells, unless they all make the same jumps. If several
        # share each place, those may be another process, so only jumps along the offsets count.
        if any(_lie_apart(own, runs) for own in values.T[is_offset]):
            aligned = rows @ axes @ white - offsets[runs]
            if np.mean(KDTree(offsets).query(offsets, 2)[0][:, 1] < 1) < 1 / 2:
                aligned = np.c_[aligned, values[:, ~is_offset]]
            if not _jump(aligned, runs):
                return None
        axes, rows = axes @ white, rows - rows.mean(axis=0)
        points = rows @ axes
        patterns = np.linalg.solve(points.T @ points, points.T @ rows)
        schema = observed.record.schema
        columns = np.arange(schema.n_features)[
            slice(None) if schema.columns is None else schema.columns
        ]
        rule = RunOffsets(
            columns, axes, patterns, means, shares, offsets.T @ offsets / len(offsets)
        )
        return cls(rule, _about(np.sum((offsets[runs] @ patterns) ** 2) / np.sum(rows**2)))


def _less(shift: Floats, chunk: Chunk) -> Floats:
    return chunk.window[chunk.inner] - shift


def _means_by(labels: Indices, values: Floats) -> Floats:
    sums = np.transpose([np.bincount(labels, column) for column in values.T])
    means: Floats = sums / np.bincount(labels)[:, None]
    return means


def _part_means(values: Floats, runs: Indices) -> Floats:
    """Of shape (n_runs, n_parts, n_columns)."""
    lengths = np.bincount(runs)
    places = np.arange(len(runs)) - (lengths.cumsum() - lengths)[runs]
    parts = runs * _N_PARTS + places * _N_PARTS // lengths[runs]
    return _means_by(parts, values).reshape(len(lengths), _N_PARTS, -1)


def _never_relax(values: Floats, runs: Indices) -> Mask:
    """For each column, whether the runs differ by more than what relaxes within them explains.

    The growth of the differences between parts, from one part apart to three, gives a relaxation.
    Even at the slow end of its interval it must leave the runs' means too alike. And the parts must
    not go on drifting apart after it, as they would with a second and slower one.
    """
    means, lags = _part_means(values, runs), np.arange(1, _N_PARTS)
    n_runs, steps = len(means), np.diff(values, axis=0)[runs[1:] == runs[:-1]]
    apart = np.array([np.mean((means[:, k:] - means[:, :-k]) ** 2, axis=1) for k in lags])
    near, far = apart[0].mean(axis=0) + 1e-300, apart[2].mean(axis=0)
    growth = far / near * (1 + 1 / np.sqrt(n_runs))

    # The correlations of the parts' means, for rates of relaxation from fast to slow.
    rates = np.geomspace(30, 0.01, 50)[:, None]
    correlations = (
        np.expm1(-rates) ** 2 / (rates + np.expm1(-rates)) / 2 * np.exp(rates * (1 - lags))
    )
    mean_correlations = correlations @ (_N_PARTS - lags) / (_N_PARTS - lags).sum()
    ratios = (1 + (_N_PARTS - 1) * mean_correlations) / (1 - mean_correlations)
    variograms = 1 - correlations
    growths, late = (
        variograms[:, 2] / variograms[:, 0],
        variograms[:, 4:].mean(axis=1) / variograms[:, 1],
    )
    expected = np.interp(growth, growths, ratios)
    expected_late = np.interp(growth, growths, late)

    between = _N_PARTS * means.mean(axis=1).var(axis=0, ddof=1)
    within = means.var(axis=1, ddof=1).mean(axis=0) + 1e-300
    chances = fdtrc(n_runs - 1, n_runs * (_N_PARTS - 1) / 2, between / within / expected)
    drifts = apart[4:].mean(axis=0) - expected_late * apart[1]
    is_level = drifts.mean(axis=0) < _DRIFTING * drifts.std(axis=0, ddof=1) / np.sqrt(n_runs)
    # White noise makes any relaxation seem over at once. Without most of it, that must still hold.
    noise = 0.8 * np.mean(steps**2, axis=0) * np.mean(_N_PARTS / np.bincount(runs))
    is_level &= far - noise < _MOST_GROWTH * (near - noise)
    differ: Mask = chances < _FALSE_OFFSET / len(chances)
    # Offsets in one direction make them the simplest cause in the others too.
    return differ if (differ & is_level).any() else np.zeros_like(differ)


def _lie_apart(values: Floats, runs: Indices) -> bool:
    """Whether the rows or the runs' means leave a gap that most runs never cross."""
    means = _means_by(runs, values[:, None])[:, 0]
    for own, depth in (values, TUNING.lone_depth), (means, 2):
        counts, edges = np.histogram(own, min(64, int(np.sqrt(len(own))) + 2))
        for left, bottom, right in dips(1.0 * counts, least=2):
            above = _means_by(runs, 1.0 * (values[:, None] > edges[bottom]))[:, 0]
            is_deep = depth * counts[bottom] < min(counts[left], counts[right])
            if is_deep and np.mean(np.abs(above - 1 / 2) < 0.4) < 1 / 2:
                return True
    return False


def _jump(values: Floats, runs: Indices) -> bool:
    """Whether the aligned runs have sets that most of them move between."""
    sample = Sample(values, values.shape[1], values[:, :0], runs, np.ones(len(runs)), runs)
    shares = _means_by(runs, 1.0 * find_parts(sample, 2).labels[:, None])
    return bool(np.mean((shares > 0) & (shares < 1)) > 1 / 2)


def _shared_law(points: Floats, runs: Indices) -> tuple[Floats, Floats, Floats, Floats]:
    """A whitening of the Gaussians' one shape, and after it their means, shares and the offsets."""
    offsets = _means_by(runs, points - points.mean(axis=0))
    aligned = points - offsets[runs]
    widest = aligned @ np.linalg.eigh(np.atleast_2d(np.cov(aligned.T)))[1][:, -1]
    chances = np.eye(_N_COMPONENTS)[widest.argsort().argsort() * _N_COMPONENTS // len(widest)]
    for _ in range(_N_ROUNDS):
        sizes = chances.sum(axis=0) + 1e-9
        means = chances.T @ aligned / sizes[:, None]
        scatter = aligned.T @ aligned - (means.T * sizes) @ means
        white = whitening(scatter / len(points) + 1e-6 * np.diag(points.var(axis=0)), least=0)
        chances = softmax(_log_chances(aligned @ white, means @ white, sizes), axis=1)
        offsets = _means_by(runs, points - chances @ means)
        offsets -= offsets.mean(axis=0)
        aligned = points - offsets[runs]
    return white, means @ white, sizes / sizes.sum(), offsets @ white


def _log_chances(points: Floats, means: Floats, shares: Floats) -> Floats:
    squares = np.sum(points**2, axis=-1, keepdims=True) + np.sum(means**2, axis=1)
    logs: Floats = points @ means.T - squares / 2 + np.log(shares)
    return logs


def _about(share: float) -> Message:
    return Message(
        "run_offsets",
        f"The runs differ by offsets that never relax, with {share:.0%} of the variance. Each "
        "one is taken out, in the fit and in later runs.",
        "To keep them, set forcing=None.",
        share=share,
    )
