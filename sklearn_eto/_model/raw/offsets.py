"""The offset of a run against a law that all runs share, which is a mixture of Gaussians.

A run's mean is no measure of it, since that also tells how long the run stayed in each set.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from ..._record import Table
from ..._storage.format import record
from ..._utils.typing import Floats, Indices
from ..functions.linear import evenly
from .chunks import Chunk, changed, rows_of
from .holes import Factors

_N_ROWS, _N_INDEPENDENT = 500, 8
"""So many rows of a run give its offset, and their fit counts as that of so few."""
_N_ROUNDS = 10


@record("run_offsets")
@dataclass(frozen=True)
class RunOffsets:
    """The law that the runs share, in those directions in which they are offset."""

    columns: Indices
    axes: Floats
    """From these columns to the directions, in which each Gaussian has unit covariance."""
    patterns: Floats
    """From the directions back to the columns."""
    means: Floats
    shares: Floats
    spread: Floats
    """The covariance of the offsets."""

    def measure(self, run: Table, factors: Factors | None) -> Floats:
        """The offset in each column, which is the same whether or not the holes were filled."""
        rows, shift = rows_of(run, evenly(len(run), _N_ROWS)).copy(), np.zeros(run.n_features)
        if factors is not None:
            factors.fill(rows)
        points = rows[:, self.columns] @ self.axes
        if not (points := points[np.isfinite(points).all(axis=1)]).size:
            return shift
        # A run that keeps to one level fits any of them, so each gets a try.
        offsets = points.mean(axis=0) - np.vstack([self.shares @ self.means, self.means])
        precision = np.linalg.pinv(self.spread)
        pull = np.linalg.inv(np.eye(len(precision)) + precision / len(points))
        for _ in range(_N_ROUNDS):
            logs = log_chances(points - offsets[:, None], self.means, self.shares)
            offsets = (points - softmax(logs, axis=-1) @ self.means).mean(axis=1) @ pull
        fits = _N_INDEPENDENT * np.logaddexp.reduce(logs, axis=-1).mean(axis=1)
        best = np.argmax(fits - np.sum(offsets @ precision * offsets, axis=1) / 2)
        shift[self.columns] = offsets[best] @ self.patterns
        return shift


def log_chances(points: Floats, means: Floats, shares: Floats) -> Floats:
    """Those of each point under each Gaussian, but for a constant."""
    squares = np.sum(points**2, axis=-1, keepdims=True) + np.sum(means**2, axis=1)
    logs: Floats = points @ means.T - squares / 2 + np.log(shares)
    return logs


def shifted(runs: list[Table], shifts: Floats) -> list[Table]:
    """Each run plus its own row of ``shifts``. One that does not move is not copied."""
    return [
        changed(run, partial(_plus, shift)) if shift.any() else run
        for run, shift in zip(runs, shifts, strict=True)
    ]


def _plus(shift: Floats, chunk: Chunk) -> Floats:
    return chunk.window[chunk.inner] + shift
