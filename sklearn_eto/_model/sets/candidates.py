"""The coordinates along which the frames of a set might part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._features.linear import whitening
from ..._storage.format import record
from ..._utils.jackknife import CLEAR
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import centred
from ..functions.linear import SOME_FRAMES, evenly
from ..tuning import TUNING
from .traces import Trace, doubling_means, starts_of, valley_depths

_N_TURNS = 4
"""The rounds in which a direction is turned. Each takes out most of what is left of the others."""
_ALIKE = 0.995
"""Two directions with a higher correlation are one."""
_ALL_BUT_LINEAR = 0.96
"""A function is taken for a linear one if those explain this share of its variance."""
_NEIGHBOURS = np.array([1, 1, 1, 0, 0, 0, 1, 1, 1])
"""The rows whose scatter is compared with a row's. The adjacent ones may share a jump with it."""


@record("radius")
@dataclass(frozen=True)
class Radius:
    """The distance from a centre, along some axes of the linear coordinates."""

    axes: Floats
    centre: Floats

    def __call__(self, coordinates: Floats) -> Floats:
        """The power 2/3 of the distance, which is nearly Gaussian (Wilson and Hilferty, 1931)."""
        offsets = coordinates @ self.axes - self.centre
        sizes: Floats = np.cbrt(np.einsum("ij,ij->i", offsets, offsets))
        return sizes


class Sample(NamedTuple):
    """Frames in the order of time. Within a run, each is taken to follow the one before it."""

    functions: Floats
    """The basis functions, of which the first ``n_linear`` are linear."""
    n_linear: int
    wide: Floats
    """The widest linear coordinates, slow or not."""
    runs: Indices
    weights: Floats
    """The weight of the step that starts at each frame."""
    sources: Indices
    """As in ``Trace``."""
    loadings: Floats
    """The map from the linear functions to the features that they explain best."""

    def among(self, frames: Indices) -> Self:
        """Only these frames. What lay between them is cut out of the time."""
        if len(frames) == len(self.runs):
            return self
        parts = self.wide[frames], self.runs[frames], self.weights[frames], self.sources[frames]
        return type(self)(self.functions[frames], self.n_linear, *parts, self.loadings)

    def trace(self, values: Floats) -> Trace:
        """Some values at these frames."""
        return Trace(values, self.runs, self.weights, self.sources)


class Candidate(NamedTuple):
    """A coordinate at the frames of a sample."""

    trace: Trace
    radius: Radius | None = None
    """Its definition in the sample's wide coordinates, if it is a radius."""


def linear_candidates(sample: Sample) -> Iterator[Candidate]:
    """The slowest linear directions, turned to where their two halves lie, and as they are.

    Directions of like speed come out mixed, and a mixture blurs the gap that one of them has. A
    feature may show that gap as it was measured, so the one with the deepest valley is tried too.
    """
    linear = sample.functions[:, : sample.n_linear]
    values = _slow_directions(linear, sample.runs)
    tried = np.empty((0, len(values)))
    for axis in _axes(values, linear, sample):
        if np.abs(tried @ axis).max(initial=0) < _ALIKE:
            tried = np.vstack([tried, axis])
            yield Candidate(sample.trace(axis @ values))


def _axes(values: Floats, linear: Floats, sample: Sample) -> Iterator[Floats]:
    for slow in np.eye(len(values))[: TUNING.tried_directions]:
        yield _turned(values, slow, sample)
        yield slow
    if len(values) > 1:
        depths = valley_depths(linear[evenly(len(linear), SOME_FRAMES)] @ sample.loadings)
        if depths.max() > CLEAR:
            towards = values @ (linear @ sample.loadings[:, depths.argmax()])
            yield towards / (np.linalg.norm(towards) + 1e-300)


def radial_candidates(sample: Sample) -> Iterator[Candidate]:
    """The radius in those directions whose scatter waxes and wanes together, if there are any.

    The scatter is that of the steps which a linear model leaves unexplained. A slow feature has a
    slow square, but its steps have not.
    """
    if not sample.wide.size:
        return
    mean = sample.wide.mean(axis=0)
    wide, is_step = sample.wide - mean, ~starts_of(sample.runs)[1:]
    before, after = wide[:-1][is_step], wide[1:][is_step]
    steps = after - before @ np.linalg.lstsq(before.T @ before, before.T @ after, rcond=None)[0]
    white = whitening(steps.T @ steps)
    if not white.size or len(steps) < 10 * len(_NEIGHBOURS):
        return
    steps, form = steps @ white, np.eye(white.shape[1])
    for _ in range(_N_TURNS):
        squares = np.einsum("ij,ij->i", steps @ form, steps)
        sizes = np.sign(squares) * np.sqrt(np.abs(squares))
        sizes -= sizes.mean()
        nearby = np.convolve(sizes, _NEIGHBOURS, "same")
        form = (steps.T * nearby) @ steps
    if sizes @ nearby <= (CLEAR + 1) * sizes.std() * np.linalg.norm(nearby):
        return
    strengths, axes = np.linalg.eigh(form * np.sign(form.trace()))
    is_strong = strengths > strengths.max() / 3
    axes = white @ axes[:, is_strong] * np.sqrt(strengths[is_strong])
    axes /= np.linalg.norm(wide @ axes) / np.sqrt(len(wide))
    radius = Radius(axes, mean @ axes)
    yield Candidate(sample.trace(radius(sample.wide)), radius)


def curved_candidates(sample: Sample) -> Iterator[Candidate]:
    """The slowest directions among all functions.

    They are not turned: a function that folds over would gain a dip where the record has none.
    """
    if sample.functions.shape[1] == sample.n_linear:
        return
    directions = _slow_directions(sample.functions, sample.runs)[: TUNING.tried_curves]
    linear = centred(sample.functions[:, : sample.n_linear])
    loadings = directions @ linear @ whitening(linear.T @ linear)
    # Those that are all but linear have been tried.
    for values in directions[np.sum(loadings**2, axis=1) < _ALL_BUT_LINEAR * len(linear)]:
        yield Candidate(sample.trace(values))


def _slow_directions(functions: Floats, runs: Indices) -> Floats:
    """The uncorrelated combinations that predict anything, slowest first, one in each row.

    They are ranked by the covariances of successive means over doubling widths, which white noise
    does not enter.
    """
    functions = centred(functions)
    values = whitening(functions.T @ functions / len(runs), least=1e-8).T @ functions.T
    lagged = []
    for means, is_pair in doubling_means(values, runs):
        before, after, seams = means[:, :-1], means[:, 1:], np.flatnonzero(~is_pair)
        covariance = (before @ after.T - before[:, seams] @ after[:, seams].T) / is_pair.sum()
        lagged.append((covariance + covariance.T) / 2)
        if np.linalg.norm(lagged[-1]) <= np.linalg.norm(lagged[0]) / 2:
            break
    if not (lagged and values.size):
        return np.empty((0, len(runs)))
    # The largest eigenvalue of a symmetric m × m matrix of noise is about √(2m) standard errors.
    strengths, axes = np.linalg.eigh(lagged[0])
    axes = axes[:, strengths > (np.sqrt(2 * len(values)) + 2) / np.sqrt(len(runs))]
    lagged = [axes.T @ each @ axes for each in lagged]
    turn = np.linalg.eigh(np.sum([each @ each for each in lagged], axis=0))[1]
    directions: Floats = (axes @ turn[:, ::-1]).T @ values
    return directions


def _turned(values: Floats, axis: Floats, sample: Sample) -> Floats:
    """The axis from one half of the frames to the other, by Lloyd's iteration for two clusters."""
    if len(axis) == 1:
        return axis
    width = max(sample.trace(axis @ values).widest_mean() // 4, 1)
    for _ in range(_N_TURNS):
        means = sample.trace(axis @ values).centred_means(width)
        towards = values @ (means > _halving_level(means))
        if not (length := np.linalg.norm(towards)):
            break
        axis, before = towards / length, axis
        if axis @ before > 1 - (1 - _ALIKE) / 4:
            break
    return axis


def _halving_level(values: Floats) -> float:
    """The level that leaves the most variance between the two sides (Otsu, 1979)."""
    n_bins, low = 64, values.min()
    bin_width = max(values.max() - low, 1e-300) / (n_bins - 1e-6)
    counts = np.bincount(((values - low) / bin_width).astype(np.intp), minlength=n_bins)
    places = np.arange(n_bins) - counts @ np.arange(n_bins) / len(values)
    n_below, moments = counts.cumsum(), (counts * places).cumsum()
    between = moments**2 / np.maximum(n_below * (len(values) - n_below), 1)
    return float(low + (np.flatnonzero(between == between.max()).mean() + 1) * bin_width)
