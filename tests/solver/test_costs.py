import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._solver.geometry.costs import Euclidean


@pytest.mark.parametrize("n_features", [2, 5, 11])
@pytest.mark.parametrize("n_points", [10, 700])
@pytest.mark.parametrize("period", [np.inf, 2.5])
@pytest.mark.parametrize("gap", [0, 1e6])
def test_costs_and_nearest_points_equal_brute_force(n_features, n_points, period, gap):
    rng = np.random.default_rng(0)
    queries, points = (rng.normal(size=(n, n_features)) for n in (300, n_points))
    queries[::3, 0] += gap
    points[::3, 0] += gap
    steps = queries[:, None] - points
    if period < np.inf:
        steps[..., 1] = (steps[..., 1] + period / 2) % period - period / 2
    expected = (steps**2).sum(axis=2)

    cost = Euclidean(np.where(np.arange(n_features) == 1, period, np.inf))
    assert_allclose(cost.to(points)(queries), expected, rtol=1e-12)
    indices, costs = cost.nearest(queries, points)
    assert_array_equal(indices, expected.argmin(axis=1))
    assert_allclose(costs, expected.min(axis=1), atol=1e-10)


def test_values_whose_squares_overflow_are_refused(small):
    with pytest.raises(ValueError, match="square overflows"):
        EntropicTransferOperator().fit(*(1e200 * side for side in small))
