"""What the past of a signal adds to a forecast from its newest row."""

import numpy as np
from scipy.special import ndtri

from ..._features.linear import whitening
from ..._record.series import Series
from ..._record.timeline import N_FOLDS
from ..._utils.jackknife import CLEAR
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import column_means, totals_by
from ..tuning import TUNING


def summaries(
    present: Series, remembered: Floats, slots: Indices, past: Floats, history: int
) -> Floats:
    """Columns that map the present and the past, side by side, to summaries of the past.

    Each ``remembered`` combination of the present is forecast at doubling leads. Where the past
    improves on all that is known so far, in folds that it was not fitted on, its part of the
    forecast becomes a summary. They have unit variance and are uncorrelated with the present.
    """
    timeline = present.timeline
    inputs = np.hstack([present[slots], past])
    inputs = (inputs - column_means(inputs)) / np.sqrt(len(slots))
    gram = inputs.T @ inputs
    known, unknown = np.split(np.eye(len(gram)), [present.width], axis=1)
    known = known @ whitening(known.T @ gram @ known)
    unknown = unknown - known @ (known.T @ gram @ unknown)
    n_present = known.shape[1]
    variances, axes = np.linalg.eigh(unknown.T @ gram @ unknown)
    if (widest := variances[-1]) < 1e-10:
        return known[:, :0]
    components = inputs @ (unknown @ axes)
    edges = np.searchsorted(timeline.folds(slots), np.arange(N_FOLDS + 1))
    folds = list(map(slice, edges[:-1], edges[1:]))

    signals, is_next = present[:] @ remembered, timeline.reaches(slots, 1)
    now, later = signals[slots], signals[slots + is_next] * is_next[:, None]
    is_white = np.abs(np.mean(now * later, axis=0)) < CLEAR / np.sqrt(len(slots))
    chances = np.where(is_white, TUNING.false_memory_if_white, TUNING.false_memory)

    regressors = np.c_[inputs @ known, np.full(len(slots), len(slots) ** -0.5)]
    leads = [2**k for k in range((2 * history).bit_length())]
    for lead in leads:
        # The next row is the sharpest test, so it gets half of the chance, and the longer leads
        # share the rest.
        n_tests = 2 * remembered.shape[1] * (1 if lead == 1 else len(leads) - 1)
        if (is_there := timeline.reaches(slots, lead)).mean() < 0.25:
            continue
        targets = signals.take(slots + lead * is_there, axis=0)
        for target, chance in zip(targets.T, chances, strict=True):
            surprise = _unexplained(target, regressors, is_there)
            if surprise.var() < 1e-12 or known.shape[1] == n_present + TUNING.most_summaries:
                continue
            products = np.array([surprise[fold] @ components[fold] for fold in folds])
            slopes = (products.sum(axis=0) - products) / (
                variances + TUNING.memory_ridge_to_detect * widest
            )
            held_out = [components[fold] @ own for fold, own in zip(folds, slopes, strict=True)]
            # Forecasts that overlap in time share their errors, so they are summed together.
            gains = totals_by(slots // (2 * lead - 1), np.concatenate(held_out) * surprise)
            if gains.sum() > ndtri(1 - chance / n_tests) * np.linalg.norm(gains):
                new = (
                    unknown
                    @ axes
                    @ (products.sum(axis=0) / (variances + TUNING.memory_ridge * widest))
                )
                scale = new @ gram @ new
                new -= known @ (known.T @ gram @ new)
                if new @ gram @ new > 1e-8 * scale:
                    known = np.c_[known, new / np.sqrt(new @ gram @ new)]
                    regressors = np.c_[regressors, inputs @ known[:, -1]]
    return known[:, n_present:].copy()


def _unexplained(target: Floats, regressors: Floats, is_there: Mask) -> Floats:
    """The residuals of a regression on the rows that are there, with zeros at the others.

    The regressors are orthonormal over all rows.
    """
    absent, target = regressors.compress(~is_there, axis=0), target * is_there
    gram = (1 + 1e-12) * np.eye(absent.shape[1]) - absent.T @ absent
    residuals: Floats = (
        target - regressors @ np.linalg.solve(gram, target @ regressors)
    ) * is_there
    return residuals
