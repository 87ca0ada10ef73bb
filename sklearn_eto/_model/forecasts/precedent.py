"""A level that later rows keep to, and that the fit never saw.

A forecast would pull it back to the old mean. So the level is kept, as far as the latest rows lie
beyond all like stretches of the fit. This is the *intercept correction* of econometrics.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._utils.typing import Floats, Indices
from .drift import Line
from .excerpt import Excerpt

WINDOWS = np.array([512, 128, 32, 8])
"""The lengths of the stretches, in rows."""
_FEWEST_STRETCHES = 8
"""A length counts if the fit holds so many stretches of it."""


class Precedent(NamedTuple):
    """The extreme means of the fit's stretches, of shape (n_windows, n_columns)."""

    windows: Indices
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, kept: Excerpt, periods: Floats) -> Self:
        """From the rows that a model has kept. An angle gets NaN, and so is never corrected."""
        windows = WINDOWS[len(kept) >= _FEWEST_STRETCHES * WINDOWS]
        means = _means(kept, np.arange(len(kept)), windows)
        levels = np.where(np.isinf(periods), means, np.nan)
        return cls(windows, np.fmin.reduce(levels, 1), np.fmax.reduce(levels, 1))

    def shift(self, excerpt: Excerpt, rows: Indices, mean: Floats, drift: Line | None) -> Floats:
        """That of the level at each row, beside any drift."""
        levels = _means(excerpt, rows, self.windows)
        shift = np.zeros(levels.shape[1:])
        for window, level, low, high in zip(
            self.windows, levels, self.lowest, self.highest, strict=True
        ):
            level = level - shift
            if drift is not None:
                level -= drift.level - drift.slope * (window - 1) / 2
            # A level that lies twice as far out as any before is kept by three quarters.
            away = np.where(level == mean, np.nan, level - mean)
            usual = np.abs((level.clip(low, high) - mean) / away).clip(max=1)
            shift += np.nan_to_num(away * (1 - usual**2))
        return shift


def _means(excerpt: Excerpt, rows: Indices, windows: Indices) -> Floats:
    """Over each window up to each row, of shape (n_windows, n_rows, n_columns).

    A mean is NaN unless most of its window is known.
    """
    steps = excerpt.steps
    firsts = np.searchsorted(steps, steps[rows] - windows[:, None], side="right")
    values = excerpt.load(np.arange(start := firsts.min(initial=rows[0]), rows.max() + 1))

    def totals(own: Floats) -> Floats:
        running = np.pad(own, [(1, 0), (0, 0)]).cumsum(axis=0)
        return np.asarray(running[rows + 1 - start] - running[firsts - start])

    counts = totals(~np.isnan(values))
    is_full = 2 * counts > windows[:, None, None]
    return totals(np.nan_to_num(values)) / np.where(is_full, counts, np.nan)
