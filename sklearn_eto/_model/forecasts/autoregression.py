"""Each feature forecast from its own recent values, whichever of those are known.

The state at one time is not all that a measured record knows of its future. Noise averages out over
some rows, a gauge smooths, and a level that has shifted stays so. The coefficients are found by
Burg's method, which is stable and keeps its accuracy on a signal without noise.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._storage.format import record
from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices

_LEAST_ERROR = 1e-10
"""No value is taken to be foretold more closely than this share of the variance."""
_SHORTEST_WINDOW = 8
"""Even the low order of a field bridges holes of this many rows."""
_ENTRIES = 2**21
"""The most numbers in the matrices that are solved at a time."""


@record("autoregression")
@dataclass(frozen=True)
class Autoregression:
    """One for each feature. A *window* has an axis for the features, and a last one for the ages.

    Its values are deviations from the mean, and the newest comes first.
    """

    reflections: Floats
    """The partial autocorrelations, with a row for each feature. Beyond its order they are 0."""
    variances: Floats
    length: int
    """That of a window. It exceeds the order, since a hole is bridged from the values before."""

    @classmethod
    def of(cls, series: Floats, highest: int) -> Self:
        """From consecutive rows with NaN in the holes. Akaike's criterion sets each order."""
        is_known = ~np.isnan(series.T)
        # For each feature, the errors of the forecast forwards and then those of the one backwards.
        errors = np.tile(np.where(is_known, series.T, 0), 2).copy(order="C")
        counts, has_holes = np.count_nonzero(is_known, axis=1), not is_known.all()
        variances = np.einsum("ij,ij->i", errors, errors) / np.maximum(2 * counts, 1)
        reflections, left = np.zeros((len(errors), highest + 1)), np.ones(len(errors))
        costs, lattice = np.zeros(reflections.shape), np.ones((len(errors), 2, 2))
        for order in range(1, highest + 1):
            # Without the first of the one and the last of the other, the two are a step apart.
            pairs = errors[:, 1:-1].reshape(len(errors), 2, -1)
            if has_holes:
                is_known = is_known[:, 1:] & is_known[:, :-1]
                pairs = pairs * is_known[:, None]
            counts = np.count_nonzero(is_known, axis=1) if has_holes else counts - 1
            forward, backward = pairs.swapaxes(0, 1)
            power = _dots(forward, forward) + _dots(backward, backward)
            found = 2 * _dots(forward, backward) / (power + 1e-300)
            # A handful of rows would let an order seem to explain everything.
            found *= counts > 2 * order + 2
            most = np.sqrt(np.maximum(1 - _LEAST_ERROR / left, 0))
            reflections[:, order] = found = found.clip(-most, most)
            left = left * (1 - found**2)
            costs[:, order] = costs[:, order - 1] + counts * np.log1p(-(found**2)) + 2
            lattice[:, 0, 1] = lattice[:, 1, 0] = -found
            errors = (lattice @ pairs).reshape(len(errors), -1)
        orders = costs.argmin(axis=1)
        reflections *= np.arange(highest + 1) <= orders[:, None]
        length = max(highest, _SHORTEST_WINDOW)
        return cls(reflections[:, 1 : orders.max() + 1].copy(), variances, length)

    def __getitem__(self, features: Indices) -> Self:
        return type(self)(self.reflections[features], self.variances[features], self.length)

    @property
    def coefficients(self) -> Floats:
        """The weights of a window in the forecast of the next row."""
        return -self._filters[:, -1, -2::-1]

    @property
    def noise(self) -> Floats:
        """The variance of that forecast's error."""
        return self.variances * self._shares_left[:, -1]

    @property
    def memory(self) -> Floats:
        """The integrated autocorrelation time: the rows that are worth one independent value."""
        memory: Floats = np.prod((1 + self.reflections) / (1 - self.reflections), axis=1)
        return memory

    def completed(self, windows: Floats) -> tuple[Floats, Floats]:
        """Windows with the likeliest values for NaN, and the variance that adds to the next row."""
        if not np.isnan(windows).any():
            return windows, np.zeros(windows.shape[:-1])
        whitening = self._filters[:, :-1, :-1] / np.sqrt(self._shares_left[:, :-1, None])
        precisions = whitening.swapaxes(1, 2) @ whitening
        windows, doubts = completed(windows, precisions, self.coefficients)
        return windows, doubts * self.variances

    @cached_property
    def _padded(self) -> Floats:
        return np.pad(self.reflections, [(0, 0), (0, self.length - self.reflections.shape[1])])

    @cached_property
    def _shares_left(self) -> Floats:
        """The share of the variance that each order from 0 on leaves."""
        kept: Floats = np.c_[np.ones(len(self.variances)), 1 - self._padded**2]
        return np.cumprod(kept, axis=1)

    @cached_property
    def _filters(self) -> Floats:
        """Row k takes k + 1 values to the error of the last, by Levinson's recursion."""
        filters = np.zeros((len(self.variances), self.length + 1, self.length + 1))
        filters[:, 0, 0] = 1
        for order in range(1, self.length + 1):
            lower = filters[:, order - 1, :order]
            filters[:, order, 1 : order + 1] = lower
            filters[:, order, :order] -= self._padded[:, order - 1, None] * lower[:, ::-1]
        return filters


def _dots(left: Floats, right: Floats) -> Floats:
    """The inner product of each row with its counterpart."""
    return (left[:, None] @ right[..., None])[:, 0, 0]


def weights_ahead(coefficients: Floats, n_rows: Indices) -> Floats:
    """The weights of a window in the forecasts for ascending numbers of rows later."""
    n_features, order = coefficients.shape
    step = np.tile(np.eye(order, k=-1), (n_features, 1, 1))
    step[:, 0] = coefficients
    gaps = np.diff(n_rows, prepend=0).tolist()
    powers = {gap: np.linalg.matrix_power(step, gap) for gap in set(gaps)}
    weights = [np.tile(np.eye(1, order), (n_features, 1, 1))]
    for gap in gaps:
        weights.append(weights[-1] @ powers[gap])
    return np.array(weights[1:])[:, :, 0]


def applied(weights: Floats, windows: Floats) -> Floats:
    """The forecasts, of shape (n_leads, n_windows, n_features)."""
    return (weights.swapaxes(0, 1) @ windows.transpose(1, 2, 0)).transpose(1, 2, 0)


def completed(windows: Floats, precisions: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fill Gaussian windows with the conditional mean, given each feature's inverse covariance.

    The second result is the variance that the filled values leave in a sum with these ``weights``.
    A window whose holes have no weight keeps zeros in them.
    """
    is_hole = np.isnan(windows)
    windows, doubts = np.where(is_hole, 0, windows), np.zeros(windows.shape[:-1])
    pulls, counts = (windows.swapaxes(0, 1) @ precisions).swapaxes(0, 1), is_hole.sum(axis=2)
    counts *= (is_hole & (weights != 0)).any(axis=2)
    for count in np.unique(counts[counts > 0]).tolist():
        all_rows, all_features = np.nonzero(counts == count)
        for part in spans(len(all_rows), _ENTRIES // count**2):
            rows, features = all_rows[part], all_features[part]
            ages = np.nonzero(is_hole[rows, features])[1].reshape(-1, count)
            cells, own = (rows[:, None], features[:, None], ages), weights[features[:, None], ages]
            blocks = precisions[features[:, None, None], ages[:, :, None], ages[:, None]]
            solved = np.linalg.solve(blocks, np.stack([-pulls[cells], own], axis=2))
            windows[cells] = solved[..., 0]
            doubts[rows, features] = np.sum(own * solved[..., 1], axis=1).clip(0)
    return windows, doubts
