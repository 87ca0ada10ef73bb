"""How far the record has left the trend since the fit ended.

The forcing carries the trend on along a straight line, and no trend keeps to that. From then on its
slope is expected to wander. The rows before a forecast say where it has got to, and that straight
line is carried on instead.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..._storage.format import record
from ..._utils.typing import Floats, Indices
from ..raw.forcing import Moments
from ..tuning import TUNING
from .excerpt import Excerpt
from .forced import Forced

_N_AGES = 96
"""The earlier rows that are read. They lie ever farther apart."""
_HEAD_START = 1 / 8
"""The carried slope is the mean over the fit's last quarter, so it is this share of the fit old."""
_CAUTION = 4
"""The doubt about a line counts this many times, since the trend was fitted with hindsight."""


class Line(NamedTuple):
    """A drift at each of some starts, with a last axis for the columns."""

    level: Floats
    slope: Floats
    """For each row."""
    slope_variance: Floats
    wander: Floats

    def after(self, n_rows: Indices) -> Floats:
        """Its values so many rows later, along a new first axis."""
        return self.level + n_rows[:, None, None] * self.slope

    def doubt(self, n_rows: Indices) -> Floats:
        """The variance of its change until then."""
        later = n_rows[:, None, None].astype(float)
        doubt: Floats = self.slope_variance * later**2 + self.wander * later**3 / 3
        return _CAUTION * doubt


@record("drift")
@dataclass(frozen=True)
class Drift:
    """An integrated random walk in each column, seen through the system's own motion."""

    span: tuple[float, float]
    """The first and the last time of the fit."""
    wander: Floats
    """The variance that the slope gains with each row."""
    mean: Floats
    variances: Floats
    memory: Floats
    """Those of the system's part, and the rows of it that are worth one independent value."""

    @classmethod
    def of(cls, forced: Forced, mean: Floats, variances: Floats, memory: Floats) -> Self | None:
        """None if there is no trend."""
        if forced.forcing is None or not len(forced.forcing.coefficients):
            return None
        span = forced.forcing.span
        length = span[1] - span[0] + 1
        levels = forced.trend(Moments(np.linspace(*span, 17)))
        change = TUNING.wander * np.mean((np.diff(levels, axis=0) * 16 / length) ** 2, axis=0)
        return cls(span, change / length, mean, variances, np.clip(memory, 1, length / 8))

    @property
    def reach(self) -> int:
        """The age of the oldest row that is read."""
        return int((self.span[1] - self.span[0]) / 2)

    def before(self, excerpt: Excerpt, rows: Indices, forced: Forced) -> Line:
        """The likeliest line at each of some rows, by weighted least squares with a prior."""
        ages = np.unique(np.rint(np.linspace(0, 1, _N_AGES) ** 2 * self.reach).astype(np.intp))
        moments = excerpt.moments(rows[:, None], -ages)
        values = excerpt.load(excerpt.shifted(rows[:, None], -ages))
        spread = forced.spread(moments)
        after_fit = np.maximum(moments.times - self.span[1], 0)[..., None]
        old = _HEAD_START * (self.span[1] - self.span[0])
        is_seen = ~np.isnan(values) & (after_fit > 0)
        values = (values - self.mean) * spread

        # An old row has strayed from today's line. Rows that are close share that error, and the
        # system's as well, so each counts for less.
        back, spacing = ages[:, None].astype(float), np.gradient(ages)[:, None]
        strayed = self.wander * back**3 / 3 * np.maximum(back / spacing, 1)
        noise = self.variances * spread**2 * np.maximum(self.memory / spacing, 1) + strayed
        weights = is_seen / (noise + 1e-300)
        values = np.where(is_seen, values, 0)
        seen = [np.sum(weights * (-back) ** power, axis=1) for power in range(3)]
        pulls = [np.sum(weights * values * (-back) ** power, axis=1) for power in range(2)]

        since = after_fit[:, 0]
        prior = [self.wander * since**k * (old + since / (k + 1)) for k in (2, 1, 0)]
        prior_matrix, seen_matrix = _symmetric(*prior), _symmetric(*seen)
        posterior = np.linalg.solve(np.eye(2) + prior_matrix @ seen_matrix, prior_matrix)
        level, slope = np.einsum("...ij,j...->i...", posterior, np.array(pulls))
        # Within the fit the trend is known.
        is_later = moments.times[:, :1] >= self.span[1]
        slope_variance = posterior[..., 1, 1].clip(0) * is_later
        return Line(level, slope, slope_variance, self.wander * is_later)


def _symmetric(first: Floats, mixed: Floats, second: Floats) -> Floats:
    return np.stack([first, mixed, mixed, second], axis=-1).reshape(*first.shape, 2, 2)
