"""Steady change along a record: trends and transients.

A slow process that was seen only a few times over wanders too. What sets these apart is that
they keep one direction in many small steps, where a rare crossing is a single large one.
"""

import numpy as np

from .._utils.typing import Floats, Indices, Mask
from .balance import variance_inflation
from .sketch import Sketch

_N_BLOCKS = 32
_LEAST_TREND_SHARE = 0.05
_LEAST_SLOPE_SCORE, _LEAST_CONCORDANCE = 6.0, 0.78
"""A stationary feature passes either in under 1 % of the records that last ten timescales."""
_TRANSIENT_CONCORDANCE = 0.85
_WIDEST_SEAM = 5
"""In typical steps. Runs that lie further apart are not the pieces of one record."""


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
    """Whether the record closes in steadily from further out than it ever gets again.

    The same backwards in time is an instability that grows.
    """
    distances = sketch.variance_ratios @ sketch.X**2
    for lengths in _timelines(sketch, run_lengths):
        for series, runs in ((distances, lengths), (distances[::-1], lengths[::-1])):
            halves = np.c_[np.cumsum(runs) - runs, np.cumsum(runs) - runs // 2 - 1].ravel()
            peaks = np.maximum.reduceat(series, halves)
            if peaks[::2].max() <= 2 * (farthest := peaks[1::2].max()):
                continue
            # It may be over after a small part of the record.
            for n_blocks in (16, 64, 256):
                if runs.max() >= 2 * n_blocks:
                    means = _block_means(series[None], runs, n_blocks)[:, :16]
                    is_far = means[0, 0] > 2 * farthest
                    if is_far and _concordance(means)[0] < -_TRANSIENT_CONCORDANCE:
                        return True
    return False


def _timelines(sketch: Sketch, run_lengths: Indices) -> list[Indices]:
    """The runs end to end if they join up, then side by side, if they can be cut into blocks."""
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
    # A run's last edge starts a stretch that belongs to no block, and may lie past the end.
    padded = np.pad(rows, ((0, 0), (0, 1)))
    sums = np.add.reduceat(padded, edges.ravel(), axis=1).reshape(len(rows), *edges.shape)
    means: Floats = sums[:, :, :-1].sum(axis=1) / np.diff(edges).sum(axis=0)
    return means


def _is_staircase(rows: Floats) -> Mask:
    """Whether three levels fit a centred row far better than a parabola: two rare crossings."""
    n = rows.shape[1]
    first, second = np.triu_indices(n, 1)
    # A block in which the record crosses is a level of its own.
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
