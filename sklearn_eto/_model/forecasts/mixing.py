"""How much the autoregression counts beside the blend, for each feature and lead.

Both have seen the rows on which they are compared. So each one's squared error is raised by its
*optimism*, which is Mallows's criterion for averaging models. The blend's was measured on held-out
folds, and that of an autoregression is Akaike's.
"""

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
    forecaster: Forecaster,
    optimism: Floats,
    own: Autoregression,
    n_fitted: int,
    excerpt: Excerpt,
    features: Floats,
    lag: int,
) -> tuple[Floats, Floats]:
    """The autoregression's shares at doubling leads, and how much larger new errors will be.

    ``optimism`` is the blend's at its own leads. The autoregression saw ``n_fitted`` rows, and the
    ``features`` are those of the excerpt.
    """
    goes_on = np.flatnonzero(excerpt.shifted(np.arange(len(excerpt)), lag) >= 0)
    rows = some_of(goes_on, n_tested(features.shape[1]))
    spacing = len(excerpt) / max(len(rows), 1)
    members = excerpt.shifted(rows[:, None], -np.array(forecaster.coordinates.offsets))
    states = excerpt.filled(excerpt.load(members))
    is_whole = ~np.isnan(states).any(axis=(1, 2))
    if not is_whole.any():
        return np.zeros((1, 1)), np.ones((1, 1))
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

    # Beyond the blend's own leads, its optimism fades as its forecasts do.
    variances = own.variances + 1e-300
    sizes = np.mean(np.einsum("lnf,lnf->lf", blended, blended) / variances, axis=1) + 1e-300
    fading = np.minimum(sizes / sizes[leads <= len(optimism)][-1], 1)
    of_blend = optimism[np.minimum(leads, len(optimism)) - 1] * fading
    of_blend = errors * (of_blend / (np.mean(errors / variances, axis=1) + 1e-300))[:, None]
    own_errors = np.maximum(errors - 2 * overlaps + distances, 0)
    of_own = own_errors * 2 * np.count_nonzero(own.reflections, axis=1) / n_fitted

    # Forecasts that overlap in time share their errors.
    n_independent = counts * np.minimum(spacing / (lag * leads), 1)[:, None]
    precisions = n_independent / (np.minimum(errors, own_errors) + 1e-12 * variances)
    pulls, weights = precisions * (overlaps + (of_blend - of_own) / 2), precisions * distances
    prior = TUNING.prior_rows
    pooled = (pulls.sum(axis=1) + prior / 2) / (weights.sum(axis=1) + prior)
    shares = pooled.clip(0, 1)[:, None]
    if has_all := len(chosen) == features.shape[1]:
        shares = ((pulls + prior * shares) / (weights + prior)).clip(0, 1)

    mixed = np.maximum(errors - 2 * shares * overlaps + shares**2 * distances, 0)
    added = np.minimum((1 - shares) * of_blend + shares * of_own, 3 * mixed) / (mixed + 1e-300)
    return shares, np.sqrt(1 + (added if has_all else added.mean(axis=1, keepdims=True)))
