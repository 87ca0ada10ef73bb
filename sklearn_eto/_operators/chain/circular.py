"""Images in a form that can be averaged, which angles cannot."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._features.angles import off_circles, on_circles
from ..._record import Pairs
from ..._solver.geometry.costs import Cost, Euclidean
from ..._storage.format import record
from ..._utils.typing import Floats, Indices


@record("circular_encoding")
@dataclass(frozen=True)
class CircularEncoding:
    """Writes each angle as its cosine and sine, whose means give the circular mean."""

    periods: Floats
    """One per coordinate, or empty if none is periodic."""
    lowest: Floats
    """Where the box of each periodic coordinate starts."""
    is_invertible: bool
    """Whether the preprocessor has an inverse, to take a mean back to the input's units."""

    @classmethod
    def of(cls, sample: Pairs, cost: Cost, preprocessor: Any) -> "CircularEncoding":
        """The encoding for a sample. A box is centred on 0 if the images are, else starts at 0."""
        if not isinstance(cost, Euclidean) or np.isinf(cost.periods).all():
            return cls.plain()
        periodic = np.isfinite(cost.periods)
        angles, halves = sample.Y[:, periodic], cost.periods[periodic] / 2
        centred = (angles.min(axis=0) < 0) & (np.abs(angles).max(axis=0) <= 1.000001 * halves)
        return cls(cost.periods, np.where(centred, -halves, 0), _inverts(preprocessor, sample))

    @classmethod
    def plain(cls) -> "CircularEncoding":
        """For states without angles, which are averaged as they are."""
        return cls(np.empty(0), np.empty(0), True)

    def encode(self, pairs: Pairs) -> Floats:
        """The columns to average."""
        if not self.periods.size:
            return pairs.raw_Y
        return on_circles(pairs.Y[:, self._order], self.periods[self._order])

    def decode(self, means: Floats, preprocessor: Any) -> Floats:
        """States in the units of the input."""
        if not self.periods.size:
            return means
        states, periodic = np.empty((len(means), len(self.periods))), np.isfinite(self.periods)
        states[:, self._order] = off_circles(means, self.periods[self._order])
        angles = states[:, periodic]
        states[:, periodic] = (angles - self.lowest) % self.periods[periodic] + self.lowest
        return (
            states if preprocessor is None else np.asarray(preprocessor.inverse_transform(states))
        )

    @property
    def _order(self) -> Indices:
        """The coordinates with the angles last, which is how pickles hold the mean images."""
        return np.argsort(np.isfinite(self.periods), kind="stable")


def _inverts(preprocessor: Any, sample: Pairs) -> bool:
    if preprocessor is None:
        return True
    if not hasattr(preprocessor, "inverse_transform"):
        return False
    # FunctionTransformer has the method even where it was given no inverse.
    original = sample.raw_Y[:1000]
    restored = np.asarray(preprocessor.inverse_transform(sample.Y[:1000].copy()))
    slack = 1e-6 * np.ptp(original, axis=0) + 1e-12 * np.abs(original).max()
    return restored.shape == original.shape and bool(np.all(np.abs(restored - original) <= slack))
