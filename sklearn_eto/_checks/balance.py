"""Whether the images are distributed like the states, as they are at equilibrium."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._utils.typing import Floats, Indices
from .._utils.weighted import effective_count, normalized
from .sketch import Sketch

# These thresholds are judgements. benchmarks/false_alarms.py counts the false alarms and the
# detections that they give together.

_FALSE_ALARMS = 0.003
"""The accepted chance of a false alarm. It is Bonferroni's bound, so the true rate is lower."""

_FALSE_ALARMS_OF_RUNS = 0.01
"""The same for several runs, which are off equilibrium more often than one long run is."""

_LEAST_PAIRS = 8
"""A record with fewer effective pairs is not tested."""

_SEVERAL_RUNS = 10
"""From this many runs on, a standard error is estimated from the scatter between the runs."""

_MANY_RUNS, _N_BATCHES = 64, 128
"""With fewer runs than ``_MANY_RUNS``, it is also estimated from this many batches of pairs."""

_LONG_RUN = 100
"""A run of this many pairs is expected to reach equilibrium without the help of weights."""

_LEAST_BIAS_SCORE = 5.0
"""The weights count as a bias if they change with a feature by this many standard errors."""

_N_WAVY, _WAVENUMBERS = 3, (1.5, 3.0)
"""The slowest ``_N_WAVY`` coordinates x are also tested through sin kx and cos kx at these k."""

_GROSS_GAP = 0.3
"""A gap between the means of states and images, in standard deviations, that shows at a glance.

It can still be chance where the pairs are correlated, so a finer test has to confirm it.
"""

_CERTAIN_GAP = 1.5
"""A gap so large that it needs no finer test."""

_LEAST_OFFSET = 0.1
"""A mean within this many standard deviations of equilibrium is harmless, even if significant."""


class Imbalance(NamedTuple):
    """The feature in which states and images differ most."""

    feature: int
    is_gross: bool
    """Whether the two clouds differ at a glance, without regard to their pairing."""


def find_imbalance(
    sketch: Sketch, weights: Floats, run_lengths: Indices, n_distinct: float = np.inf
) -> Imbalance | None:
    """Test ``E f(Y) = E f(X)`` for a few functions f of each coordinate.

    ``n_distinct`` caps the number of pairs that count as evidence.
    """
    n_pairs = min(effective_count(weights), n_distinct)
    if n_pairs < _LEAST_PAIRS:
        return None
    before, after, coordinates = _test_functions(sketch)
    weights = normalized(weights).astype(np.float32)
    steps = after - before
    drifts = np.abs(steps @ weights)
    spreads = np.sqrt((_variances(before, weights) + _variances(after, weights)) / 2) + 1e-4
    level = _FALSE_ALARMS if len(run_lengths) < _SEVERAL_RUNS else _FALSE_ALARMS_OF_RUNS
    by_chance = -ndtri(level / (2 * len(steps)))

    gaps = drifts / spreads
    is_gross = bool(gaps.max() > max(_GROSS_GAP, (by_chance + 1) * np.sqrt(2 / n_pairs)))
    if is_gross and gaps.max() > _CERTAIN_GAP:
        return Imbalance(int(sketch.features[coordinates[gaps.argmax()]]), is_gross)

    # The finer test reads the steps from state to image. They vary far less than the states
    # do, and along one run they cancel.
    errors = _standard_errors(steps * weights, run_lengths)
    scores = drifts / errors * np.sqrt(n_pairs * (weights @ weights))
    # In one step, a function with the correlation ρ covers 1 − ρ of its way to equilibrium.
    # So its distance from equilibrium is gap / (1 − ρ).
    offsets = gaps / (steps**2 @ weights / (2 * spreads**2) + 1e-4)
    scores[offsets < _LEAST_OFFSET] = 0
    if scores.max() > by_chance:
        return Imbalance(int(sketch.features[coordinates[scores.argmax()]]), is_gross)
    return None


def find_bias(sketch: Sketch, run_lengths: Indices) -> int | None:
    """The feature that the weights of long runs rise and fall with, as those of a bias do.

    Such weights unbalance the pairs, but a few heavy pairs can hide that from a weighted test.
    Short runs are exempt, since weights may be what brings those to equilibrium.
    """
    if not run_lengths.size or np.median(run_lengths) < _LONG_RUN:
        return None
    states, _, coordinates = _test_functions(sketch)
    products = np.diff(states) * np.diff(np.log(sketch.weights + 1e-300))
    products[:, np.cumsum(run_lengths)[:-1] - 1] = 0
    scores = np.abs(products.sum(axis=1)) / (np.linalg.norm(products, axis=1) + 1e-9)
    if scores.max() < _LEAST_BIAS_SCORE:
        return None
    return int(sketch.features[coordinates[scores.argmax()]])


def _test_functions(sketch: Sketch) -> tuple[Floats, Floats, Indices]:
    """The test functions at the states and at the images, and the coordinate that each reads.

    Every coordinate gives itself and its square. The slowest give waves too, which are flat
    within a well, and so see the crossings without the noise around them.
    """
    (width, n_pairs), n_waves = sketch.X.shape, 2 * len(_WAVENUMBERS)
    functions = np.empty((2, 2 * width + n_waves * min(width, _N_WAVY), n_pairs), np.float32)
    sides, squares, waves = np.split(functions, [width, 2 * width], axis=1)
    sides[0], sides[1] = sketch.X, sketch.Y
    steps, every = sides[1] - sides[0], np.arange(width)
    roughness = np.einsum("ij,ij->i", steps, steps)
    slowest = np.argsort(np.where(roughness > 0, roughness, np.inf))[:_N_WAVY]
    angles = (k * sides[:, slowest] for k in _WAVENUMBERS)
    np.concatenate([wave(own) for own in angles for wave in (np.sin, np.cos)], axis=1, out=waves)
    # The squares of the squares must fit in float32.
    np.square(sides, out=squares).clip(0, 1e6, out=squares)
    return functions[0], functions[1], np.r_[every, every, np.tile(slowest, n_waves)]


def _variances(values: Floats, weights: Floats) -> Floats:
    variances: Floats = np.maximum(values**2 @ weights - (values @ weights) ** 2, 0)
    return variances


def _standard_errors(terms: Floats, run_lengths: Indices) -> Floats:
    """The standard error of each row's sum, supposing that its true mean is 0."""
    variances = np.full(len(terms), np.inf)
    if len(run_lengths) >= _SEVERAL_RUNS:
        sums = np.add.reduceat(terms, np.cumsum(run_lengths) - run_lengths, axis=1).astype(float)
        variances = np.sum(sums**2, axis=1)
    if len(run_lengths) < _MANY_RUNS:
        starts = np.unique(np.arange(_N_BATCHES) * terms.shape[1] // _N_BATCHES)
        sums = np.add.reduceat(terms, starts, axis=1).astype(float)
        # Pairs overlap if the lag is long. Successive batches are then correlated, which makes the
        # error larger than their scatter shows.
        inflation = variance_inflation(sums - sums.mean(axis=1, keepdims=True))
        variances = np.minimum(variances, inflation * np.sum(sums**2, axis=1))
    errors: Floats = np.sqrt(variances) + 1e-6
    return errors


def variance_inflation(series: Floats) -> Floats:
    """The factor ``(1 + r) / (1 − r)`` on the variance of each centred row's mean.

    r is the row's autocorrelation from one entry to the next.
    """
    covariances = np.sum(series[:, 1:] * series[:, :-1], axis=1)
    r = np.clip(covariances / (np.sum(series**2, axis=1) + 1e-300), 0, 0.999)
    inflation: Floats = (1 + r) / (1 - r)
    return inflation
