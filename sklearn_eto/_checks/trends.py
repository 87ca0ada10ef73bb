"""Steady change along a record: trends and transients.

A slow process that was seen only a few times over wanders too. What sets these apart is that
they keep one direction in many small steps, where a rare crossing is a single large one.
"""

from collections.abc import Iterator

import numpy as np

from .._utils.typing import Floats, Indices, Mask
from .balance import variance_inflation
from .sketch import Sketch

# These thresholds are judgements, unless they name a measurement. benchmarks/false_alarms.py counts
# the false alarms and the detections that they give together.

_N_BLOCKS = 32
"""A trend is sought in the means of this many blocks, which average the fast motion out."""
_LEAST_TREND_SHARE = 0.05
"""A trend that holds less of the variance than this hardly changes the distances."""
_LEAST_SLOPE_SCORE, _LEAST_CONCORDANCE = 6.0, 0.78
"""A trend needs a slope of this many standard errors, or this Kendall's τ with time.

A stationary feature passes either in under 1 % of the records that last ten timescales.
"""
_TRANSIENT_CONCORDANCE = 0.85
"""Kendall's τ from which a transient counts as steady: of 120 pairs of blocks, 9 may disagree."""
_LEAST_GROWTH = 10
"""The factor by which a transient changes the variance within a block, at the least."""

_N_STAGES = 6
"""A growth is gradual if the log variance visits each of this many equal parts of its range."""

_LEAST_BLOCK = 8
"""The fewest pairs from which the variance of a block is estimated."""

_WIDEST_SEAM = 5
"""Runs are pieces of one record if each starts within this many typical steps of the last's end."""


def find_trend(sketch: Sketch, run_lengths: Indices) -> int | None:
    """The feature with the largest trend, along the whole record or shared by its runs."""
    for lengths in _timelines(sketch, run_lengths):
        means = _block_means(sketch.X, lengths, _N_BLOCKS)
        means -= means.mean(axis=1, keepdims=True)
        time = np.arange(_N_BLOCKS) - (_N_BLOCKS - 1) / 2
        time /= np.linalg.norm(time)
        slopes = means @ time
        residuals = means - np.outer(slopes, time)
        errors = np.sqrt(np.sum(residuals**2, axis=1) / (_N_BLOCKS - 2)) + 1e-300
        is_straight = np.abs(slopes) > _LEAST_SLOPE_SCORE * errors * np.sqrt(
            variance_inflation(residuals)
        )
        is_monotone = np.abs(_concordance(means[:, ::2] + means[:, 1::2])) > _LEAST_CONCORDANCE
        ratios = sketch.variance_ratios * slopes**2 / _N_BLOCKS * (is_straight | is_monotone)
        if ratios.any():
            ratios *= ~_is_staircase(means)
        if ratios.sum() > _LEAST_TREND_SHARE:
            return int(sketch.features[ratios.argmax()])
    return None


def has_transient(sketch: Sketch, run_lengths: Indices) -> bool:
    """Whether the record starts or ends in a way that the rest of it never repeats."""
    distances = sketch.variance_ratios @ sketch.X**2
    return any(
        _closes_in(distances, lengths)
        or _closes_in(distances[::-1], lengths[::-1])
        or any(map(_grows_gradually, _block_variances(sketch, distances, lengths)))
        for lengths in _timelines(sketch, run_lengths)
    )


def _closes_in(distances: Floats, lengths: Indices) -> bool:
    """Whether the runs approach the mean steadily, from further out than they ever get again.

    ``distances`` are the squared distances from the mean. Given in reverse, they test for an
    instability that grows.
    """
    halves = np.c_[np.cumsum(lengths) - lengths, np.cumsum(lengths) - lengths // 2 - 1].ravel()
    peaks = np.maximum.reduceat(distances, halves)
    farthest_early, farthest_late = peaks[::2].max(), peaks[1::2].max()
    if farthest_early <= 2 * farthest_late:
        return False
    # The approach may be over after a small part of the record, so shorter blocks are tried too.
    for n_blocks in (16, 64, 256):
        if lengths.max() >= 2 * n_blocks:
            means = _block_means(distances[None], lengths, n_blocks)[:, :16]
            if means[0, 0] > 2 * farthest_late and _concordance(means)[0] < -_TRANSIENT_CONCORDANCE:
                return True
    return False


def _block_variances(sketch: Sketch, distances: Floats, lengths: Indices) -> Iterator[Floats]:
    """The variance within each two adjacent blocks, for up to 256 blocks, then half as many, ...

    The windows overlap, or else the jumps of a square wave could hide at their edges.
    """
    counts = [n for n in (256, 128, 64, 32, 16) if n * _LEAST_BLOCK <= lengths.max()]
    if not counts:
        return
    means = _block_means(np.vstack([distances, sketch.X]), lengths, counts[0])
    for _ in counts:
        windows = (means[:, :-1] + means[:, 1:]) / 2
        # A variance below the floor is rounding error, as the sketch has unit variance.
        yield np.maximum(windows[0] - sketch.variance_ratios @ windows[1:] ** 2, 1e-12)
        means = windows[:, ::2]


def _grows_gradually(variances: Floats) -> bool:
    """Whether the motion swells or fades from one level to another, and never goes back.

    That is an oscillation that grows from rest and saturates, which ``_closes_in`` misses since
    rest is no further from the mean than the cycle is. A crossing from a tight state to a wide
    one changes the variance too, but in one jump.
    """
    levels = np.log(variances)
    first, last = levels[:2].mean(), levels[-2:].mean()
    if abs(last - first) < np.log(_LEAST_GROWTH):
        return False
    stages = _N_STAGES * (levels - first) / (last - first)
    setback = np.max(np.maximum.accumulate(stages) - stages)
    n_visited = len(np.unique(np.clip(stages, 0, _N_STAGES - 1).astype(int)))
    return bool(n_visited == _N_STAGES and setback < _N_STAGES / 3)


def _timelines(sketch: Sketch, run_lengths: Indices) -> list[Indices]:
    """The ways to lay the runs along one time axis, each given as a list of run lengths.

    One way lays them side by side, so that a change shows if all runs share it. If each run starts
    where the last one ended, a second way joins them into one. A way is left out if most of its
    pairs are in runs too short to cut into blocks.
    """
    timelines = [run_lengths]
    if (seams := np.cumsum(run_lengths)[:-1]).size:
        jumps, steps = sketch.X[:, seams] - sketch.Y[:, seams - 1], sketch.Y - sketch.X
        at_seams, within = (sketch.variance_ratios @ np.mean(a**2, axis=1) for a in (jumps, steps))
        if at_seams < _WIDEST_SEAM**2 * within:
            timelines.insert(0, run_lengths.sum(keepdims=True))
    return [each for each in timelines if each[each >= _N_BLOCKS].sum() > each.sum() / 2]


def _block_means(rows: Floats, lengths: Indices, n_blocks: int) -> Floats:
    """Cut each run into as many blocks, and average the first ones, the second ones, and so on."""
    starts, is_long = np.cumsum(lengths) - lengths, lengths >= n_blocks
    edges = starts[is_long, None] + lengths[is_long, None] * np.arange(n_blocks + 1) // n_blocks
    # The sum from a run's last edge on belongs to no block. That edge may lie past the end.
    sums = np.add.reduceat(rows, edges[edges < rows.shape[1]], axis=1)
    is_block = np.arange(sums.shape[1]) % (n_blocks + 1) < n_blocks
    by_run = sums[:, is_block].reshape(len(rows), len(edges), n_blocks)
    means: Floats = by_run.sum(axis=1) / np.diff(edges).sum(axis=0)
    return means


def _is_staircase(rows: Floats) -> Mask:
    """Whether three levels fit a centred row far better than a parabola does.

    Such a row is two rare crossings in the same direction, and not a trend.
    """
    n = rows.shape[1]
    first, second = np.triu_indices(n, 1)
    # Every two blocks are tried as the places of the crossings. Such a block holds a part of both
    # levels, so it gets a mean of its own.
    edges = np.array([0 * first, first, first + 1, second, second + 1, 0 * first + n])
    sums = np.diff(np.pad(rows.cumsum(axis=1), ((0, 0), (1, 0)))[:, edges], axis=1)
    levels = np.sum(sums**2 / np.maximum(np.diff(edges, axis=0), 1), axis=1).max(axis=1)
    parabolas = np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0]
    total, smooth = np.sum(rows**2, axis=1), np.sum((rows @ parabolas) ** 2, axis=1)
    is_better: Mask = total - levels < (total - smooth) / 2
    return is_better


def _concordance(rows: Floats) -> Floats:
    """Kendall's τ of each row with time: 1 if it only rises, −1 if it only falls."""
    earlier, later = np.triu_indices(rows.shape[1], 1)
    tau: Floats = np.sign(rows[:, later] - rows[:, earlier]).mean(axis=1)
    return tau
