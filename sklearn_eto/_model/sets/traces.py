"""One coordinate along the frames of a record."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._utils.tall_arrays import rough_order
from ..._utils.typing import Floats, Indices, Mask

FEWEST_STEPS = 30
"""A correlation or a profile needs this many steps."""
JITTER = 1e-6
"""Closer values are ranked at random, so that a level without noise counts as a well."""
_KEPT = 0.6
"""Successive means of a relaxation have this correlation at about its timescale."""
_NOISE = JITTER * np.random.default_rng(0).random(4099)


@dataclass(frozen=True)
class Course:
    """Some frames in the order of time. It remembers what all coordinates along them share."""

    runs: Indices
    weights: Floats
    """The weight of the step that starts at each frame."""
    sources: Indices
    """The run of the whole record. The pilot of a long one cuts that into many short runs."""
    step: int = 1
    """How many entries later the next one comes that shares no frame with this one."""
    _of_means: dict[tuple[int, int], tuple[Self, Indices]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.runs)

    def among(self, frames: Indices, step: int = 1) -> Self:
        """Only these frames. What lay between them is cut out of the time."""
        return type(self)(self.runs[frames], self.weights[frames], self.sources[frames], step)

    def of_means(self, width: int, step: int) -> tuple[Self, Indices]:
        """That of the means over ``width`` frames of one run, and the first frame of each."""
        if (width, step) not in self._of_means:
            firsts = np.arange(0, len(self) - width + 1, width // step)
            firsts = firsts[self.runs[firsts] == self.runs[firsts + width - 1]]
            self._of_means[width, step] = self.among(firsts, step), firsts
        return self._of_means[width, step]

    @cached_property
    def is_start(self) -> Mask:
        """Whether each frame is the first of its run."""
        is_start = np.ones(len(self), dtype=bool)
        is_start[1:] = self.runs[1:] != self.runs[:-1]
        return is_start

    @cached_property
    def run_edges(self) -> tuple[Indices, Indices]:
        """For each frame, where its run starts and where it stops."""
        firsts = np.flatnonzero(self.is_start)
        lengths = np.diff(firsts, append=len(self))
        return firsts.repeat(lengths), (firsts + lengths).repeat(lengths)

    @cached_property
    def step_weights(self) -> Floats:
        """The weight of each step within a run, in effective steps that do not overlap."""
        step = self.step
        weights = self.weights[:-step] * (self.runs[step:] == self.runs[:-step])
        return np.asarray(weights * (weights.sum() / max(weights @ weights, 1e-300) / step))

    @cached_property
    def jitter(self) -> Floats:
        """A fixed random offset for each frame."""
        return np.resize(_NOISE, len(self))

    def doubling_sums(self, values: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Sums over 1, 2, 4 and so on frames, and 1 for those that share the next one's run."""
        for level, is_pair in enumerate(self._doubling_pairs):
            if level:
                values = values[:-1:2] + values[1::2]
            yield values, is_pair

    @cached_property
    def _doubling_pairs(self) -> list[Floats]:
        runs, found = self.runs, []
        while (
            np.count_nonzero(is_pair := (runs[1:] == runs[:-1]) & (runs[1:] >= 0)) >= FEWEST_STEPS
        ):
            found.append(is_pair.astype(float))
            runs = np.where(is_pair[::2], runs[:-1:2], -1)
        return found


class Ranked(NamedTuple):
    """Some values with their ties broken, the order that sorts them, and the sorted values."""

    values: Floats
    order: Indices
    levels: Floats


@dataclass(frozen=True)
class Trace:
    """A value at each frame of a course. The values have a spread of about 1."""

    values: Floats
    course: Course

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def ranked(self) -> Ranked:
        """Equal values are ranked at random."""
        order = rough_order(values := self.values + self.course.jitter)
        return Ranked(values, order, values.take(order))

    @cached_property
    def _totals(self) -> Floats:
        return np.concatenate([[0], self.values.cumsum()])

    def means(self, width: int, step: int = 2) -> Self:
        """The means over ``width`` frames of one run. ``step`` of them start within each width."""
        if width == 1:
            return self
        course, firsts = self.course.of_means(width, step)
        sums = self._totals[width:].take(firsts) - self._totals.take(firsts)
        return type(self)(sums * (1 / width), course)

    @cached_property
    def persistence(self) -> Floats:
        """The correlation of successive means over 1, 2, 4 and so on frames."""
        found = []
        for sums, is_pair in self.course.doubling_sums(self.values - self.values.mean()):
            before, after = sums[:-1] * is_pair, sums[1:] * is_pair
            found.append((before.dot(after), before.dot(before) * after.dot(after)))
        products, sizes = np.transpose(found or [(0.0, 1.0)])
        return np.asarray(products / np.sqrt(sizes + 1e-300))

    def widest_mean(self) -> int:
        """The widest running mean that keeps most of the slow part."""
        are_kept = self.persistence >= _KEPT * self.persistence.max()
        return int(2 ** np.flatnonzero(are_kept).max(initial=0))

    def centred_means(self, width: int) -> Floats:
        """For each frame, the mean of about ``width`` frames of its run around it."""
        if width == 1:
            return self.values
        places, (firsts, stops) = np.arange(len(self)), self.course.run_edges
        low, high = (
            np.maximum(places - width // 2, firsts),
            np.minimum(places + width // 2 + 1, stops),
        )
        means: Floats = (self._totals.take(high) - self._totals.take(low)) / (high - low)
        return means

    def passages(self, low: float, high: float) -> Indices:
        """The number of entries between two levels, each time that a run gets past both."""
        places = np.flatnonzero((self.values <= low) | (self.values >= high))
        sides, sources = self.values[places] >= high, self.course.sources[places]
        lengths: Indices = (np.diff(places) - 1)[
            (sides[1:] != sides[:-1]) & (sources[1:] == sources[:-1])
        ]
        return lengths


def n_changes(labels: Indices | Mask, runs: Indices) -> int:
    """How often the label changes within a run."""
    return int(np.count_nonzero((labels[1:] != labels[:-1]) & (runs[1:] == runs[:-1])))
