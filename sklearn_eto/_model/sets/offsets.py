"""Runs that differ by an offset which never relaxes, as molecules with gauges of their own do.

Such an offset would pass for the slowest mode, and blur the sets. Telling it from either takes the
slow coordinates, so it is found here, and then joins the rules of the ``Cleaning``.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.spatial import KDTree
from scipy.special import chdtri, softmax

from ..._features.linear import whitening
from ..._record.frames import Frames
from ..._utils.causes import Message
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import LinearStage
from ..observations import Observations
from ..raw.offsets import RunOffsets, log_chances
from ..tuning import TUNING
from .candidates import Sample
from .dips import dips
from .search import find_parts
from .traces import Course

_N_PARTS = 32
"""A run is cut into this many parts to see whether it relaxes, if it has so many rows."""
_FALSE_OFFSET, _MISSED_OFFSET = 0.01, 0.05
"""The accepted chances of taking a relaxation for offsets, and offsets for a second relaxation."""
_FAST, _SLOW = np.geomspace(0.01, 0.25, 9), np.array([0.4, 0.6, 1, 2])
"""The timescales, as shares of a run, of relaxations that settle within it and that do not."""
_N_STEPS = 20
"""The steps by which the parts of a spectrum are fitted."""
_N_COMPONENTS, _N_ROUNDS = 6, 30
"""The Gaussians of the shared law, and the rounds that fit them."""


class FoundOffsets(NamedTuple):
    """The rule, and a note on it."""

    rule: RunOffsets
    note: Message

    @classmethod
    def of(cls, observed: Observations, frames: Frames, linear: LinearStage) -> Self | None:
        """None if the runs have no such offsets."""
        # Biased runs differ by design, and an angle has no offset.
        has_angles = np.isfinite(observed.periods).any()
        if len(observed.record.tables) < 3 or observed.bias is not None or has_angles:
            return None
        if len(frames.offsets) > 1:  # Each row is shifted on its own, whatever the state holds.
            linear = LinearStage.of(observed, frames := observed.frames(frames.lag))
        slots, coordinates = linear.states.timeline.present, linear.coordinates
        runs = np.unique(frames.timeline.runs[frames.pilot.origins[slots]], return_inverse=True)[1]
        is_long = np.bincount(runs) >= _N_PARTS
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

    A relaxation in noise must fit the runs' spectrum clearly better with offsets than without, and
    about as well as with a second and slower relaxation in their place.
    """
    means = _part_means(values, runs)
    cosines = fft.dct(means - means.mean(axis=(0, 1)), axis=1, norm="ortho")
    powers, n_runs = np.mean(cosines**2, axis=0).T + 1e-30, len(means)
    differ: Mask = powers[:, 0] > powers[:, 1:3].mean(axis=1) * (1 + 2 / np.sqrt(n_runs))
    if not differ.any():
        return differ
    fast, slow = _spectra(_FAST), _spectra(_SLOW)
    plain = n_runs * _misfits(powers[differ], np.r_[fast, slow], np.ones((1, _N_PARTS)))
    offset = n_runs * _misfits(powers[differ], fast, np.eye(1, _N_PARTS))
    second = n_runs * _misfits(powers[differ], fast, slow)
    is_better = plain - offset > chdtri(1, 2 * _FALSE_OFFSET / len(powers))
    is_level = offset - second < chdtri(1, 2 * _MISSED_OFFSET)
    # Offsets in one direction make them the simplest cause in the others too.
    differ[differ] = is_better & (is_better & is_level).any()
    return differ


def _spectra(timescales: Floats) -> Floats:
    """For each relaxation, the variances of the cosine transform of a run's parts."""
    frequencies = np.pi * np.arange(_N_PARTS)
    rates = 1 / timescales[:, None]
    sums = rates**2 + frequencies**2
    ends = rates * (1 - np.cos(frequencies) * np.exp(-rates)) / sums
    return np.asarray(rates / sums * (1 - np.where(frequencies > 0, 2, 1) * ends))


def _misfits(powers: Floats, relaxations: Floats, others: Floats) -> Floats:
    """Whittle's deviance for each row, from the best sum of noise, a relaxation and one other.

    The sizes of the three are found by the multiplicative steps of Itakura–Saito factorisation.
    """
    shapes = np.array([[np.ones(_N_PARTS), own, other] for own in relaxations for other in others])
    sizes = np.min(powers[:, None] / (shapes[:, None] + 1e-30), axis=-1)
    for _ in range(_N_STEPS):
        inverses = 1 / (sizes @ shapes)
        sizes *= (powers * inverses**2) @ shapes.swapaxes(1, 2) / (inverses @ shapes.swapaxes(1, 2))
    ratios = powers / (sizes @ shapes)
    return np.asarray(np.sum(ratios - np.log(ratios), axis=-1).min(axis=0))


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
    width, course = values.shape[1], Course(runs, np.ones(len(runs)), runs)
    sample = Sample(values, width, values[:, :0], course, np.eye(width))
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
        chances = softmax(log_chances(aligned @ white, means @ white, sizes), axis=1)
        offsets = _means_by(runs, points - chances @ means)
        offsets -= offsets.mean(axis=0)
        aligned = points - offsets[runs]
    return white, means @ white, sizes / sizes.sum(), offsets @ white


def _about(share: float) -> Message:
    return Message(
        "run_offsets",
        f"The runs differ by offsets that never relax, with {share:.0%} of the variance. Each "
        "one is taken out, in the fit and in later runs.",
        "To keep them, set forcing=None.",
        share=share,
    )
