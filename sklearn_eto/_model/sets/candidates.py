"""The coordinates along which the frames of a set might part."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._features.linear import whitening
from ..._storage.format import record
from ..._utils.jackknife import CLEAR
from ..._utils.tall_arrays import inner_products
from ..._utils.typing import Floats, Indices
from ..._utils.weighted import column_means
from ..functions.linear import SOME_FRAMES, evenly
from ..tuning import TUNING
from .dips import valley_depths
from .traces import Course, Trace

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
    course: Course
    loadings: Floats
    """The map from the linear functions to the features that they explain best."""

    def among(self, frames: Indices) -> Self:
        """Only these frames."""
        if len(frames) == len(self.course):
            return self
        functions, wide = self.functions.take(frames, axis=0), self.wide.take(frames, axis=0)
        return self._replace(functions=functions, wide=wide, course=self.course.among(frames))

    def trace(self, values: Floats) -> Trace:
        """Some values at these frames."""
        return Trace(values, self.course)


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
    values = _centred_rows(linear, _slow_directions(linear, sample.course)[0])
    tried = np.empty((0, len(values)))
    for axis, trace in _axes(values, linear, sample):
        if np.abs(tried @ axis).max(initial=0) < _ALIKE:
            tried = np.vstack([tried, axis])
            yield Candidate(trace)


def _axes(values: Floats, linear: Floats, sample: Sample) -> Iterator[tuple[Floats, Trace]]:
    for slow, own in zip(np.eye(len(values))[: TUNING.tried_directions], values, strict=False):
        yield _turned(values, slow, trace := sample.trace(own))
        yield slow, trace
    if len(values) > 1:
        depths = valley_depths(sample.loadings.T @ linear[evenly(len(linear), SOME_FRAMES)].T)
        if depths.max() > CLEAR:
            towards = values @ (linear @ sample.loadings[:, depths.argmax()])
            towards /= np.linalg.norm(towards) + 1e-300
            yield towards, sample.trace(towards @ values)


def radial_candidates(sample: Sample) -> Iterator[Candidate]:
    """The radius in those directions whose scatter waxes and wanes together, if there are any.

    The scatter is that of the steps which a linear model leaves unexplained. A slow feature has a
    slow square, but its steps have not.
    """
    if not sample.wide.size:
        return
    mean, ends = column_means(sample.wide), np.flatnonzero(~sample.course.is_start)
    wide = _centred_rows(sample.wide, np.eye(len(mean)))
    before, after = wide.take(ends - 1, axis=1), wide.take(ends, axis=1)
    steps = after - np.linalg.lstsq(before @ before.T, before @ after.T, rcond=None)[0].T @ before
    white = whitening(steps @ steps.T)
    if not white.size or len(ends) < 10 * len(_NEIGHBOURS):
        return
    steps = white.T @ steps
    form: Floats = np.eye(len(steps))
    for _ in range(_N_TURNS):
        squares = np.einsum("it,it->t", form @ steps, steps)
        sizes = np.copysign(np.sqrt(np.abs(squares)), squares)
        sizes -= sizes.mean()
        nearby = np.convolve(sizes, _NEIGHBOURS, "same")
        form = inner_products((steps * nearby).T, steps.T)
    if sizes @ nearby <= (CLEAR + 1) * sizes.std() * np.linalg.norm(nearby):
        return
    strengths, axes = np.linalg.eigh(form * np.sign(form.trace()))
    is_strong = strengths > strengths.max() / 3
    axes = white @ axes[:, is_strong] * np.sqrt(strengths[is_strong])
    axes /= np.linalg.norm(axes.T @ wide) / np.sqrt(len(sample.course))
    radius = Radius(axes, mean @ axes)
    yield Candidate(sample.trace(radius(sample.wide)), radius)


def curved_candidates(sample: Sample) -> Iterator[Candidate]:
    """The slowest directions among all functions.

    They are not turned: a function that folds over would gain a dip where the record has none.
    """
    if sample.functions.shape[1] == sample.n_linear:
        return
    axes, covariance = _slow_directions(sample.functions, sample.course)
    axes, linear = axes[:, : TUNING.tried_curves], slice(sample.n_linear)
    loadings = axes.T @ covariance[:, linear] @ whitening(covariance[linear, linear])
    # Those that are all but linear have been tried.
    is_curved = np.sum(loadings**2, axis=1) < _ALL_BUT_LINEAR
    for values in _centred_rows(sample.functions, axes[:, is_curved]):
        yield Candidate(sample.trace(values))


def _centred_rows(functions: Floats, axes: Floats) -> Floats:
    """Some combinations, one in each row, since NumPy is quick along long rows."""
    values: Floats = axes.T @ functions.T
    values -= values.mean(axis=1, keepdims=True)
    return values


def _slow_directions(functions: Floats, course: Course) -> tuple[Floats, Floats]:
    """The whitened axes that predict anything, slowest first, and the functions' covariance.

    They are ranked by the covariances of successive means over doubling widths, which white noise
    does not enter.
    """
    functions = functions - column_means(functions)
    covariance, lagged = functions.T @ functions / len(course), list[Floats]()
    white = whitening(covariance, least=1e-8)
    for sums, is_pair in course.doubling_sums(functions):
        before, after, seams = sums[:-1], sums[1:], np.flatnonzero(is_pair == 0)
        products = (
            white.T @ (inner_products(before, after) - before[seams].T @ after[seams]) @ white
        )
        lagged.append((products + products.T) / (2 * is_pair.sum() * 4 ** len(lagged)))
        if np.linalg.norm(lagged[-1]) <= np.linalg.norm(lagged[0]) / 2:
            break
    if not (lagged and white.size):
        return white[:, :0], covariance
    # The largest eigenvalue of a symmetric m × m matrix of noise is about √(2m) standard errors.
    strengths, axes = np.linalg.eigh(lagged[0])
    axes = axes[:, strengths > (np.sqrt(2 * len(strengths)) + 2) / np.sqrt(len(course))]
    lagged = [axes.T @ each @ axes for each in lagged]
    turn = np.linalg.eigh(np.sum([each @ each for each in lagged], axis=0))[1]
    return white @ axes @ turn[:, ::-1], covariance


def _turned(values: Floats, axis: Floats, trace: Trace) -> tuple[Floats, Trace]:
    """The axis from one half of the frames to the other, by Lloyd's iteration for two clusters."""
    if len(axis) == 1:
        return axis, trace
    width = max(trace.widest_mean() // 4, 1)
    for _ in range(_N_TURNS):
        means = trace.centred_means(width)
        towards = values @ (1.0 * (means > _halving_level(means[evenly(len(means), SOME_FRAMES)])))
        if not (length := np.linalg.norm(towards)):
            break
        axis, before = towards / length, axis
        trace = Trace(axis @ values, trace.course)
        if axis @ before > 1 - (1 - _ALIKE) / 4:
            break
    return axis, trace


def _halving_level(values: Floats) -> float:
    """The level that leaves the most variance between the two sides (Otsu, 1979)."""
    n_bins, low = 64, values.min()
    bin_width = max(values.max() - low, 1e-300) / (n_bins - 1e-6)
    counts = np.bincount(((values - low) / bin_width).astype(np.intp), minlength=n_bins)
    places = np.arange(n_bins) - counts @ np.arange(n_bins) / len(values)
    n_below, moments = counts.cumsum(), (counts * places).cumsum()
    between = moments**2 / np.maximum(n_below * (len(values) - n_below), 1)
    return float(low + (np.flatnonzero(between == between.max()).mean() + 1) * bin_width)
