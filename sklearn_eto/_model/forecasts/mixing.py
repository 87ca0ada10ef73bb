"""How much the autoregression counts beside the blend at each lead, by least squares."""

from dataclasses import replace

import numpy as np

from ..._utils.typing import Floats
from ..functions.linear import evenly, some_of
from ..tuning import TUNING
from .autoregression import Autoregression, applied, weights_ahead
from .excerpt import Excerpt
from .forecaster import Forecaster
from .from_states import n_tested


def weigh(
    forecaster: Forecaster, own: Autoregression, excerpt: Excerpt, features: Floats, lag: int
) -> Floats:
    """The autoregression's shares at doubling leads. The ``features`` are those of the excerpt."""
    goes_on = np.flatnonzero(excerpt.shifted(np.arange(len(excerpt)), lag) >= 0)
    rows = some_of(goes_on, n_tested(features.shape[1]))
    spacing = len(excerpt) / max(len(rows), 1)
    members = excerpt.shifted(rows[:, None], -np.array(forecaster.coordinates.offsets))
    states = excerpt.filled(excerpt.load(members))
    is_whole = ~np.isnan(states).any(axis=(1, 2))
    if not is_whole.any():
        return np.zeros(1)
    rows, states = rows[is_whole], states[is_whole].reshape(is_whole.sum(), -1)
    leads = 2 ** np.arange(TUNING.longest_weighted_lead.bit_length())
    later = excerpt.shifted(rows, lag * leads[:, None])
    n_leads = np.count_nonzero(np.logical_and.accumulate(np.mean(later >= 0, axis=1) > 0.2))
    leads, later = leads[:n_leads], later[:n_leads]

    chosen = evenly(features.shape[1], TUNING.tested_features)
    own, (X, rest) = own[chosen], forecaster.split(states)
    blended = forecaster.blend(X, leads) @ forecaster.loadings[:, chosen]
    blended += rest[:, chosen] * forecaster.persistence[chosen] ** leads[:, None, None]
    padded = np.vstack([features[:, chosen], np.full(len(chosen), np.nan)])
    if not np.isnan(padded[:-1]).any():  # A window longer than the order only serves holes.
        own = replace(own, length=max(own.reflections.shape[1], 1))
    windows = padded[excerpt.shifted(rows[:, None], -np.arange(own.length))].swapaxes(1, 2)
    regressed = applied(weights_ahead(own.coefficients, lag * leads), own.completed(windows)[0])
    misses = padded[later] - blended
    is_known = ~np.isnan(misses)
    counts = np.maximum(is_known.sum(axis=1), 1)
    misses = np.where(is_known, misses, 0)
    gaps = (regressed - blended) * is_known
    errors, overlaps, distances = (
        np.einsum("lnf,lnf->lf", *pair) / counts
        for pair in ((misses, misses), (misses, gaps), (gaps, gaps))
    )

    # Forecasts that overlap in time share their errors.
    n_independent = counts * np.minimum(spacing / (lag * leads), 1)[:, None]
    least = np.minimum(errors, errors - 2 * overlaps + distances).clip(0)
    precisions = n_independent / (least + 1e-12 * own.variances + 1e-300)
    pulls, weights = (np.sum(precisions * each, axis=1) for each in (overlaps, distances))
    shares: Floats = (pulls + TUNING.prior_rows / 2) / (weights + TUNING.prior_rows)
    return shares.clip(0, 1)
