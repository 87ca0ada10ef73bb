"""When to give a ``BlurWarning``: a linear feature is much slower than the chain."""

from typing import NamedTuple

import numpy as np

from .._features.linear import linear_modes
from .._utils.threads import all_cores
from .._utils.typing import Complexes, Floats
from ..exceptions import BlurWarning
from .evidence import Evidence
from .sketch import screened_pairs

# These thresholds are judgements. benchmarks/false_alarms.py counts the false alarms and the
# detections that they give together.

_SLOWER_BY = 2
"""The feature must be this many times slower than the chain, since any blur costs a little."""

_LEAST_TIMESCALE = 0.7
"""The shortest timescale that is worth a warning, in steps: a correlation of about a quarter."""

_N_BLOCKS = 16
"""The pairs are cut into this many blocks, of which every other one is held out."""

_LEAST_PAIRS = 50
"""A record with no more effective pairs than this is not judged."""

_POWER_ITERATIONS = 4
"""The steps of power iteration that find a wide record's leading pattern. A rough one will do."""

_FEW_ANGLES = 3
"""A record of at most this many angles, and nothing else, is not checked."""

_SAME_PERIOD = 0.25
"""The chain has found the feature's cycle if their frequencies differ by less than this share."""

_CURES = {
    "distances": (
        "If fast features take up the distances, by their number or their units, set "
        "preprocessor=SlowFeatures(), from sklearn_eto.preprocessing."
    ),
    "angles": (
        "If fast features take up the distances, give the angles as cosines and sines, and set "
        "preprocessor=SlowFeatures()."
    ),
    "components": "SlowFeatures may have kept too many components.",
}


class _LinearMode(NamedTuple):
    timescale: float
    """In steps from a state to its image."""
    lower_bound: float
    """The timescale less two standard errors."""
    turn: float = 0.0
    """Its angle per step, if it turns faster than it decays."""


def blur(
    evidence: Evidence, eigenvalues: Complexes, epsilon: float, real_only: bool
) -> list[Warning]:
    """Compare the chain's slowest timescale with that of a linear feature.

    ``eigenvalues`` are the chain's, without the constant one.
    """
    if evidence.n_angles == evidence.sample.X.shape[1] <= _FEW_ANGLES:
        return []  # Angles have no linear feature, and so few cannot hide one another.
    slowest = -1 / np.log(np.clip(np.abs(eigenvalues).max(), 1e-300, 1 - 1e-15))
    mode = _slowest_linear_mode(evidence, real_only)
    if mode.lower_bound <= max(_SLOWER_BY * slowest, _LEAST_TIMESCALE):
        return []
    if np.any(np.abs(np.angle(eigenvalues) - mode.turn) < _SAME_PERIOD * mode.turn):
        return []  # any blur damps a steady cycle, but this one was found
    timescale = mode.timescale
    # Windows of delays overlap, which makes even white noise look slow.
    if (distant := evidence.beyond_window()) is not evidence:
        if not len(distant.snapshots):
            return []
        mode, steps = _slowest_linear_mode(distant, real_only), distant.lag / evidence.lag
        if mode.lower_bound <= max(_SLOWER_BY * slowest / steps, _LEAST_TIMESCALE):
            return []
        timescale = min(timescale, steps * mode.timescale)
    timescale, slowest = float(timescale * evidence.lag), float(slowest * evidence.lag)
    cause = "angles" if evidence.n_angles else "distances"
    cause = "components" if evidence.has_slow_features else cause
    return [
        BlurWarning(
            f"A linear combination of the features has a timescale of {timescale:.3g} "
            f"{'rows' if evidence.in_time else 'steps'}, but the chain's slowest is "
            f"{slowest:.3g}. So the blur of {epsilon:.3g} shortens the "
            "timescales, and may hide the sets.",
            f"{_CURES[cause]} Otherwise lower epsilon. kinetics.slow_modes takes the blur out of "
            "the timescales.",
            cause=cause,
            timescale=timescale,
            chain_timescale=slowest,
            used_epsilon=epsilon,
        )
    ]


@all_cores()  # BLAS threads only get in the way of these thin products.
def _slowest_linear_mode(evidence: Evidence, real_only: bool) -> _LinearMode:
    """The slowest linear mode, fitted on alternate blocks of pairs and measured on the others."""
    X, Y, weights = _coordinates(evidence)
    if weights.sum() ** 2 <= _LEAST_PAIRS * (weights @ weights) or np.array_equal(X, Y):
        return _LinearMode(0, 0)
    weights = weights / weights.sum()
    is_odd = np.arange(len(weights)) * _N_BLOCKS // len(weights) % 2 == 1
    folds = [X * (weights * held_out) for held_out in (is_odd, ~is_odd)]
    values, directions = zip(
        *(_slowest_eigenpair(X @ fold.T, fold @ Y.T, real_only) for fold in folds), strict=True
    )
    before, after = (
        np.where(is_odd, directions[1] @ side, directions[0] @ side) for side in (X, Y)
    )

    # With the step Δ and the variance σ², the correlation ρ obeys 1 − ρ = E(Δ²) / 2σ². That form
    # stays accurate where ρ is near 1.
    variance = weights @ (before**2 + after**2) / 2
    if not variance > 0:
        return _LinearMode(0, 0)
    terms = (after - before) ** 2 / (2 * variance)
    decay = weights @ terms
    # A sample that shows no crossing is consistent with three (the rule of three for rare
    # events), so the error is never less than what three crossings would add.
    error = np.linalg.norm(weights * (terms - decay)) + 3 * (weights @ weights)
    decays = np.clip([decay, decay + 2 * error], weights @ weights, 1 - 1e-12)
    timescale, lower_bound = -1 / np.log1p(-decays)
    turn = np.abs(np.angle(values)).mean()
    return _LinearMode(timescale, lower_bound, turn * (turn > 1 - np.abs(values).mean()))


def _slowest_eigenpair(
    covariance: Floats, lagged: Floats, real_only: bool
) -> tuple[complex, Floats]:
    """The slowest linear mode's eigenvalue, and the real part of its vector at unit variance."""
    values, vectors = linear_modes(covariance, lagged)
    allowed = np.flatnonzero((values.imag == 0) | (not real_only))
    if not allowed.size:
        return 0, np.zeros(len(covariance))
    leading = allowed[values.real[allowed].argmax()]
    vector = vectors[:, leading].real
    return values[leading], vector / np.sqrt(vector @ covariance @ vector)


def _coordinates(evidence: Evidence) -> tuple[Floats, Floats, Floats]:
    """The sketch and, for a wide record, a pattern that may be spread thinly over all features."""
    sample, sketch = evidence.sample, evidence.sketch
    if len(sketch.X) >= sample.X.shape[1]:
        return sketch.X, sketch.Y, sketch.weights
    rows = screened_pairs(sample)
    # In the sum of a state and its image, slow motion doubles while fast motion partly cancels.
    # So the leading principal axis of that sum is a slow pattern.
    common = sample.X[rows] + sample.Y[rows]
    common /= np.abs(common).max() or 1
    common -= common.mean(axis=0)
    spreads = np.sqrt(np.einsum("ij,ij->j", common, common)) + 1e-15
    common /= spreads
    pattern = common[0]
    for _ in range(_POWER_ITERATIONS):
        pattern = common @ pattern @ common / common.size
    pattern = pattern / spreads * spreads.min() / (np.abs(pattern).sum() or 1)
    projected = np.array([sample.X @ pattern, sample.Y @ pattern])
    projected = (projected - projected[0] @ sketch.weights) / (np.ptp(projected) or 1)
    # The pairs that chose the features cannot also test them.
    weights = sketch.weights.copy()
    weights[rows] = 0
    return np.r_[sketch.X, projected[:1]], np.r_[sketch.Y, projected[1:]], weights
