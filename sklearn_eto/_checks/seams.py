"""Separate runs that were stacked in one array, so that each seam looks like a transition.

One seam cannot be told from a rare crossing. What gives runs of equal length away is that the
largest steps keep falling on the multiples of that length.
"""

import numpy as np
from scipy.special import bdtrc

from .._utils.typing import Floats, Indices, Mask
from .evidence import Evidence

# These thresholds are judgements. benchmarks/false_alarms.py counts the false alarms and the
# detections that they give together.

_FALSE_ALARMS = 1e-4
"""The accepted chance of finding a run length in a record without seams, by Bonferroni's bound."""

_LEAST_SEAMS = 4
"""The fewest seams that count. Fewer could be real crossings that happen at even times."""

_LEAST_PAIRS_PER_RUN = 3
"""The shortest run, in lags. A seam is compared with an ordinary pair on each side of it."""

_N_LARGEST = 16
"""The number of largest steps from whose rows the candidates for the run length are made."""

_LONGEST_PATTERN = 24
"""The longest period, in jumps, at which a forced signal is told from stacked runs."""


def find_run_length(evidence: Evidence) -> int | None:
    """The number of rows after which the record keeps starting afresh."""
    if not evidence.in_time:
        return None
    segments, sketch, lag = evidence.snapshots.segments, evidence.sketch, evidence.lag
    starts = np.array([segment.first_row for segment in segments])
    rows = evidence.sample.rows
    rows = rows - starts[np.searchsorted(starts, rows, side="right") - 1]
    # Pairs that overlap would count one jump many times.
    is_kept = np.diff(rows // lag, prepend=-1) != 0
    rows, steps = rows[is_kept], (sketch.Y - sketch.X).compress(is_kept, 1)[_newest(evidence)]

    # Each coordinate's step is measured against its usual one, so that units do not matter.
    squares = steps**2
    sizes = 1 / (squares.mean(axis=1) + 1e-300) @ squares
    largest_first = rows[np.argsort(-sizes)]
    total = max(len(segment.X) for segment in segments)
    lengths = _candidates(largest_first[:_N_LARGEST] + lag, total)
    lengths = lengths[lengths >= _LEAST_PAIRS_PER_RUN * lag]
    length = 0
    # Every multiple of the true length passes the test too, and may win by luck. So the winner's
    # divisors are tested next, on the steps that the winner does not explain.
    while found := _likeliest(lengths, largest_first, lag, total):
        length = found
        lengths = lengths[(length % lengths == 0) & (lengths < length)]
        largest_first = largest_first[~_crosses(largest_first, length, lag)]
    if not length:
        return None
    is_seam = _crosses(rows, length, lag)
    return length if _starts_afresh(steps, is_seam, rows[is_seam] // length) else None


def _crosses(rows: Indices, length: int, lag: int) -> Mask:
    """Whether the pair that starts at each row would end in the next run."""
    return rows % length >= length - lag


def _likeliest(lengths: Indices, largest_first: Indices, lag: int, total: int) -> int | None:
    """The length whose seams best explain the largest steps, or None if chance could.

    For a length with n seams, this counts how many of the n largest steps lie on one. Without seams
    that count is binomial, which gives its probability.
    """
    # By chance alone, this share of all steps lies on a seam.
    shares = lag / lengths
    n_seams = np.rint(shares * len(largest_first)).astype(int)
    hits = np.array(
        [
            np.count_nonzero(_crosses(largest_first[:count], length, lag))
            for length, count in zip(lengths, n_seams, strict=True)
        ],
        dtype=int,
    )
    hits -= 2 * (total % lengths > 0)  # the two jumps that suggested a length are no evidence
    chances = bdtrc(np.maximum(hits, 0) - 1, n_seams, shares)
    passes = (chances * len(lengths) < _FALSE_ALARMS) & (n_seams >= _LEAST_SEAMS)
    # The smallest chance wins. In a long record several underflow to 0, and the tie goes to the
    # length with the most hits beyond those expected.
    order = np.lexsort((n_seams * shares - hits, chances))
    return int(lengths[order[passes[order]][0]]) if passes.any() else None


def _newest(evidence: Evidence) -> Mask:
    """The coordinates of the sketch that are not delayed, as far as that is known."""
    offsets, features = evidence.snapshots.segments[0].X.offsets, evidence.sketch.features
    is_newest: Mask = features * len(offsets) // evidence.sample.X.shape[1] == offsets.index(0)
    return is_newest | (evidence.preprocessor is not None)


def _candidates(jumps: Indices, total: int) -> Indices:
    """The run lengths worth testing.

    They are the divisors of the record's length. Since the last run may be cut short, they also
    include the greatest common divisor of the rows of any two large jumps.
    """
    small = np.arange(1, int(total**0.5) + 1)
    small = small[total % small == 0]
    return np.unique(np.r_[small, total // small, np.gcd.outer(jumps, jumps).ravel()])


def _starts_afresh(steps: Floats, is_seam: Mask, seam_numbers: Indices) -> bool:
    """Whether some standardised coordinate forgets its value at the seams, and only there.

    This rules out a noisy season, where the neighbouring steps are large too, and a forced
    signal such as a square wave, whose jumps repeat. It also rules out a switch that is only thrown
    at midnight, beside which other coordinates go on smoothly.
    """
    if len(seam_numbers) < _LEAST_SEAMS:
        return False
    squares = steps**2
    across = squares[:, is_seam].mean(axis=1)
    others = np.roll(is_seam, -1), np.roll(is_seam, 1), ~is_seam
    beside = np.max([squares[:, pairs].mean(axis=1) for pairs in others], axis=0)
    # At unit variance, the mean squared step is 2 between independent values, and 1 between values
    # with the correlation ½. So a coordinate forgets if its correlation is below ½.
    forgets = (across > 1) & (across > 2 * beside)
    goes_on = (beside > 0) & (beside < 1 / 4) & (across < 2 * beside)
    if goes_on.any() or not forgets.any():
        return False
    coordinate = np.argmax(forgets * across / (beside + 1e-9))
    # The jumps of a forced signal repeat, so they scatter about their pattern as little as ordinary
    # steps do. Those between runs do not. The geometric mean separates the two cases.
    midway = np.sqrt(across[coordinate] * (beside[coordinate] + 1e-9))
    return bool(_scatter_about_pattern(steps[coordinate, is_seam], seam_numbers) > midway)


def _scatter_about_pattern(jumps: Floats, numbers: Indices) -> float:
    """The variance of the jumps about the repeating pattern that fits them best."""
    variances = []
    for period in range(1, min(len(jumps) // 2 + 1, _LONGEST_PATTERN) + 1):
        phases = np.unique(numbers % period, return_inverse=True)[1]
        means = np.bincount(phases, jumps) / np.bincount(phases)
        variances.append(np.sum((jumps - means[phases]) ** 2) / (len(jumps) - len(means)))
    return float(min(variances))
