"""Forecasts of the linear coordinates, as a blend that is fitted on held-out rows for each lead.

The base is a linear step, applied again and again. It is corrected towards two others as far as
they prove better: a regression straight to the lead, which copes with measurement noise; and the
base's mean error in the cells near the state, which follows nonlinear motion.
"""

from dataclasses import dataclass, replace
from itertools import accumulate, repeat, takewhile
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import nnls

from ..._record.series import Series
from ..._record.timeline import N_FOLDS
from ..._storage.format import record
from ..._utils.typing import Floats, Indices
from ..functions.charts import Cells, Chart
from ..functions.linear import some_of
from ..tuning import TUNING

_N_BLEND_FOLDS = 5
"""The regressions are cross-validated over this many folds, each made of two of the timeline's."""


class Examples(NamedTuple):
    """Some states of a pilot, and those that follow them at each lead."""

    slots: Indices
    later: Indices
    """The slots at each lead, of shape (n_leads, n_states). ``weights`` has that shape too, and is
    0 where no frame follows."""
    weights: Floats
    X: Floats
    Y: Floats
    folds: Indices
    tested: Indices
    """The examples on which the blend is judged."""
    spacing: float
    """The mean distance between the tested examples, in lags."""

    @classmethod
    def of(cls, coordinates: Series, lag: int, size: int, n_tested: int) -> Self:
        """Take the leads at which over a fifth of the states still have a frame."""
        timeline = coordinates.timeline
        slots = some_of(timeline.starts(lag), size)
        most = min(TUNING.blended_entries // max(coordinates.width, 1) ** 2, TUNING.blended_leads)
        reach = (timeline.reaches(slots, lag * lead) for lead in range(1, max(most, 2) + 1))
        is_there = np.array(list(takewhile(lambda own: own.mean() > 0.2, reach)))
        later = slots + lag * np.arange(1, len(is_there) + 1)[:, None] * is_there
        weights = is_there * timeline.weights[slots] / timeline.weights[slots].mean()
        X, Y = coordinates[slots], coordinates[later.ravel()].reshape(*later.shape, -1)
        tested = some_of(np.arange(len(slots)), n_tested)
        spacing = timeline.n_frames / len(tested) / lag
        return cls(slots, later, weights, X, Y, timeline.folds(slots), tested, spacing)


@record("blend")
@dataclass(frozen=True)
class Blend:
    """From the coordinates of a state to those that are expected later."""

    step: Floats
    """The plain linear step."""
    maps: Floats
    """For each lead, the linear part of the blend."""
    chart: Chart | None
    """The nonlinear part, for all leads side by side."""
    is_seamless: bool = False
    """Whether later leads go on from the last fitted one. In format 3 they start afresh from the
    first, so the forecast jumps there."""

    def __call__(self, X: Floats, leads: Indices) -> Floats:
        """Of shape (n_leads, n_states, n_coordinates)."""
        paths = X @ self.maps
        if self.chart is not None:
            paths += _by_lead(self.chart(self.chart.project(X))[0], len(self.maps))
        return self.carried_on(paths, leads)

    def carried_on(self, paths: Floats, leads: Indices) -> Floats:
        """Extend values at the fitted leads to any leads, by repeating the linear maps."""
        n_rounds, within = np.divmod(leads - 1, len(self.maps))
        later: Floats = paths[within]
        for count in np.unique(n_rounds[n_rounds > 0]).tolist():
            own = n_rounds == count
            if self.is_seamless:
                last = paths[-1] @ np.linalg.matrix_power(self.maps[-1], count - 1)
                later[own] = last @ self.maps[within[own]]
            else:
                later[own] = later[own] @ np.linalg.matrix_power(self.maps[-1], count)
        return later

    def linear(self, X: Floats, leads: Indices) -> Floats:
        """The forecasts of the plain linear step, in the shape of the blend's."""
        return np.array([X @ np.linalg.matrix_power(self.step, lead) for lead in leads.tolist()])


class FittedBlend(NamedTuple):
    """A blend, and its squared errors on the tested examples when their folds were left out."""

    blend: Blend
    optimism: Floats
    """For each lead, those over its errors on the same examples once it has seen them."""
    error_ratio: float
    """Those over the errors of the linear step, at the first lead."""


def fit_blend(examples: Examples, cells: Cells, metric: Floats) -> FittedBlend:
    """``metric`` turns a difference of coordinates into the squared error that counts."""
    X, Y, tested = examples.X, examples.Y, examples.tested
    folds = examples.folds * _N_BLEND_FOLDS // N_FOLDS
    direct = _direct_maps(X, Y, examples.weights, folds)
    iterated = np.stack(_powers(direct[:, 0], len(Y)), axis=1)
    base, straight = (_by_fold(X[tested], folds[tested], maps) for maps in (iterated, direct))
    corrections: list[Floats] = [straight - base]
    chart = None
    if X.shape[1] <= TUNING.most_nonlinear:
        errors = np.hstack((Y - X @ iterated[-1]) * (examples.weights[..., None] > 0))
        chart = Chart.of(cells, examples.slots, errors, examples.weights[0])
        points, tested_folds = chart.project(X[tested]), examples.folds[tested]
        by_fold = [chart(points[tested_folds == fold], fold) for fold in np.unique(tested_folds)]
        held_out, seen = (_by_lead(np.vstack(own), len(Y)) for own in zip(*by_fold, strict=True))
        corrections.append(held_out)

    variances, axes = np.linalg.eigh(metric)
    axes, roots = axes * np.sqrt(variances.clip(0)), np.sqrt(examples.weights[:, tested, None])
    columns = np.array([*corrections, Y[:, tested] - base]) @ axes * roots
    flat = columns.reshape(len(columns), len(Y), -1).swapaxes(0, 1)
    grams = flat @ flat.swapaxes(1, 2)
    # Count the independent errors. Each coordinate gives one, but forecasts that overlap in time
    # share theirs.
    n_rows = np.count_nonzero(examples.weights[:, tested], axis=1) * max(X.shape[1], 1)
    n_rows = n_rows * np.minimum(examples.spacing / np.arange(1, len(Y) + 1), 1)
    shares = np.array(list(map(_shares, grams, n_rows)))

    maps = iterated[-1] + shares[:, :1, None] * (direct[-1] - iterated[-1])
    misses = Y[:, tested] - X[tested] @ maps
    if chart is not None:
        misses -= shares[:, 1, None, None] * seen
        scales = np.r_[1, shares[:, 1].repeat(X.shape[1])]
        chart = replace(chart.for_new_data(), table=chart.table * scales)
    blend = Blend(direct[-1, 0].copy(), np.ascontiguousarray(maps), chart, is_seamless=True)
    left = np.c_[-shares, np.ones(len(Y))]
    on_new = np.einsum("kc,kcd,kd->k", left, grams, left)
    on_seen = np.sum((misses @ axes * roots) ** 2, axis=(1, 2))
    optimism = np.minimum(on_new, 4 * on_seen) / (on_seen + 1e-300)
    return FittedBlend(blend, optimism.clip(1), float(on_new[0] / (grams[0, -1, -1] or 1)))


def _direct_maps(X: Floats, Y: Floats, weights: Floats, folds: Indices) -> Floats:
    """The regression to each lead without each fold, and then with all of them."""
    edges, width = np.searchsorted(folds, np.arange(_N_BLEND_FOLDS + 1)), X.shape[1]
    sums = np.zeros((2, _N_BLEND_FOLDS + 1, len(Y), width, width))
    for fold, rows in enumerate(map(slice, edges[:-1], edges[1:])):
        weighted = X[rows].T * weights[:, None, rows]
        sums[:, fold] = weighted @ X[rows], weighted @ Y[:, rows]
    covariances, lagged = sums.sum(axis=1, keepdims=True) - sums
    maps: Floats = np.linalg.solve(covariances + 1e-9 * len(X) * np.eye(width), lagged)
    return maps


def _powers(step: Floats, count: int) -> list[Floats]:
    """The first powers of a step, or of a stack of them."""
    return list(accumulate(repeat(step, count), np.matmul))


def _by_fold(X: Floats, folds: Indices, maps: Floats) -> Floats:
    """Each row's forecasts by the maps that were fitted without its fold."""
    return np.concatenate([X[folds == fold] @ maps[fold] for fold in range(_N_BLEND_FOLDS)], axis=1)


def _by_lead(columns: Floats, n_leads: int) -> Floats:
    return columns.reshape(len(columns), n_leads, -1).swapaxes(0, 1)


def _shares(gram: Floats, n_rows: float) -> Floats:
    """The weights in [0, 1] of the corrections, by non-negative least squares.

    ``gram`` holds the inner products of the corrections and, last, of the base's error.
    """
    prior = TUNING.prior_rows * gram[-1, -1] / max(n_rows, 1) + 1e-9 * gram.max() + 1e-300
    factor = np.linalg.cholesky(gram[:-1, :-1] + prior * np.eye(len(gram) - 1))
    shares: Floats = np.minimum(nnls(factor.T, np.linalg.solve(factor, gram[:-1, -1]))[0], 1)
    return shares
