"""Fitting the part of a forecast that reads only the state: the blend, and the rest."""

import numpy as np

from ..._features.linear import whitening
from ..._utils.threads import parallel_map, parallel_product
from ..._utils.typing import Floats, Seed
from ..._utils.weighted import column_norms
from ..functions.basis import cells_along
from ..functions.charts import Cells
from ..functions.linear import SOME_FRAMES, LinearStage
from ..tuning import TUNING
from .blend import Examples, fit_blend
from .forecaster import Forecaster


def n_tested(n_features: int) -> int:
    """The number of rows on which weights are fitted."""
    most = TUNING.tested_rows
    return int(np.clip(TUNING.tested_entries // n_features, most // 4, most))


def forecaster_of_states(
    linear: LinearStage, cells: Cells, lag: int, areas: Floats | None, seed: Seed
) -> tuple[Forecaster, Floats]:
    """From a sample of the pilot, with the blend's optimism."""
    coordinates = linear.coordinates
    n_features = len(coordinates.centre)
    examples = Examples.of(linear.values, lag, SOME_FRAMES, n_tested(n_features))
    weights = examples.weights[0] / len(examples.X)
    features = coordinates.features(linear.rows(examples.slots))
    features -= coordinates.centre
    scales = np.maximum(column_norms(features, weights), 1e-300)
    features /= scales
    cut, weighted = 4 * len(features) // 5, examples.X.T * weights
    early = parallel_product(weighted[:, :cut], features[:cut])
    gram = weighted @ examples.X
    slopes = _solved(gram, early + weighted[:, cut:] @ features[cut:])
    explained = np.sum(slopes * (gram @ slopes), axis=0)
    persistence: Floats = np.zeros(n_features)
    if np.sum(1 - explained, where=scales > 1e-300) > 1e-6:
        images = coordinates.features(linear.rows(examples.later[0, cut:])) - coordinates.centre
        loadings = _solved(weighted[:, :cut] @ examples.X[:cut], early)
        persistence = _persistence_of_rest(loadings, features[cut:], images / scales)

    scaled = slopes * coordinates.emphasis(areas)
    metric = scaled @ scaled.T / n_features
    blend, optimism, error_ratio = fit_blend(examples, cells, metric)
    if blend.chart is not None and error_ratio < TUNING.nonlinear_gain:
        assert cells.axes is not None
        size = TUNING.refinement * SOME_FRAMES
        examples = Examples.of(linear.values, lag, size, n_tested(n_features))
        finer = cells_along(linear.values, cells.axes, seed, TUNING.refinement)
        blend, optimism, _ = fit_blend(examples, finer, metric)
    return Forecaster(coordinates, blend, slopes * scales, persistence), optimism


def _solved(gram: Floats, products: Floats) -> Floats:
    slopes: Floats = np.linalg.pinv(gram, hermitian=True) @ products
    return slopes


def _persistence_of_rest(loadings: Floats, features: Floats, images: Floats) -> Floats:
    """From the coordinates' loadings on the first rows, and the later rows with their images.

    On the rows that the loadings were fitted to, the rest would seem too small and too brief. So it
    is measured on the later ones.
    """
    span = loadings.T @ whitening(loadings @ loadings.T)
    now, later = parallel_map(lambda rows: rows - rows @ span @ span.T, [features, images])
    squares = np.mean(now**2, axis=0)
    by_feature = np.mean(now * later, axis=0) / (squares + 1e-9)
    # One feature's estimate is noisy, so it is averaged with the value pooled over all features.
    persistence: Floats = (by_feature + np.mean(now * later) / (squares.mean() + 1e-9)) / 2
    return persistence.clip(0, 1)
