"""Every way of holding a kernel, against the formula on the whole matrix."""

from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax
from sklearn.metrics import pairwise_distances

from sklearn_eto._solver.geometry.costs import Euclidean, SquaredMetric
from sklearn_eto._solver.geometry.exponential import exponentiate
from sklearn_eto._solver.kernels import Geometry, loops, make_kernel
from sklearn_eto._solver.kernels.repeats import RepeatedKernel
from sklearn_eto._solver.transport import ConditionalPlan, StochasticMatrix


def plane(rng):
    X, Y = rng.normal(size=(1301, 2)), rng.normal(size=(1100, 2))
    return X, Y, Euclidean(np.full(2, np.inf)), ((X[:, None] - Y) ** 2).sum(axis=2), 0.01


def circle(rng):
    X, Y = 5 * rng.normal(size=(1200, 1)), 5 * rng.normal(size=(1100, 1))
    return X, Y, Euclidean(np.ones(1)), ((X - Y.T + 0.5) % 1 - 0.5) ** 2, 1e-4


def sheet_in_many_features(rng):
    X, Y, _, costs, epsilon = plane(rng)
    axes = np.linalg.qr(rng.normal(size=(70, 2)))[0].T
    return X @ axes + 100, Y @ axes + 100, Euclidean(np.full(70, np.inf)), costs, epsilon


def sheet_too_wide_for_the_loops(rng):
    X, Y, _, costs, epsilon = plane(rng)
    axes = np.linalg.qr(rng.normal(size=(200, 2)))[0].T
    return X @ axes, Y @ axes, Euclidean(np.full(200, np.inf)), costs, epsilon


def two_remote_clouds(rng):
    X, Y, cost, _, epsilon = plane(rng)
    X[::3] += 1e5
    Y[::3] += 1e5
    return X, Y, cost, ((X[:, None] - Y) ** 2).sum(axis=2), epsilon


def sphere(rng):
    X, Y = rng.uniform([-1.5, -3.14], [1.5, 3.14], size=(2, 1100, 2))
    return X, Y, SquaredMetric("haversine", {}), pairwise_distances(X, Y, "haversine") ** 2, 0.003


def no_triangle_inequality(rng):
    X, Y, _, costs, _ = plane(rng)
    return X, Y, SquaredMetric("sqeuclidean", {}), costs**2, 0.01


def repeats(rng):
    X, Y, cost, costs, epsilon = plane(rng)
    rows, columns = rng.integers(300, size=1301), rng.integers(200, size=1100)
    return X[rows], Y[columns], cost, costs[rows][:, columns], epsilon


@pytest.fixture(
    scope="module",
    params=[
        plane,
        circle,
        sheet_in_many_features,
        sheet_too_wide_for_the_loops,
        two_remote_clouds,
        sphere,
        no_triangle_inequality,
        repeats,
    ],
)
def case(request):
    rng = np.random.default_rng(0)
    X, Y, cost, costs, epsilon = request.param(rng)
    weights = softmax(3 * rng.normal(size=len(Y)))
    potential = 5 * rng.normal(size=len(Y))
    potential[0] = 60  # draws rows from far away
    exponents = np.log(weights) + potential - costs / epsilon
    return Geometry(X, Y, weights, cost, epsilon), potential, exponents


@pytest.mark.parametrize("algorithm", ["dense", "sparse", "blockwise"])
def test_products_are_those_of_the_whole_matrix(case, algorithm):
    geometry, potential, exponents = case
    rng, P = np.random.default_rng(1), softmax(exponents, axis=1)
    masses, values = softmax(rng.normal(size=len(P))), rng.normal(size=(P.shape[1], 6))
    kernel = make_kernel(algorithm, 1e-8, geometry)
    average = StochasticMatrix.at(kernel, potential)
    assert_allclose(average(values), P @ values, atol=1e-8)

    weights = geometry.weights
    row_sums, column_sums = kernel.sweep(weights, masses)
    assert_allclose(np.log(row_sums) + kernel.shifts, logsumexp(exponents, axis=1), atol=1e-8)
    assert_allclose(weights * column_sums, masses @ P, atol=1e-10)
    assert_allclose(weights**2 * kernel.squares(masses / row_sums**2), masses @ P**2, atol=1e-10)

    groups = (geometry.columns[:, 0] > np.median(geometry.columns[:, 0])).astype(np.intp)
    by_group = P @ np.eye(2)[groups]
    gram = kernel.grouped_gram(weights, np.sqrt(masses) / row_sums, groups)
    assert_allclose(gram.toarray(), by_group.T @ (masses[:, None] * by_group), atol=1e-8)


@pytest.mark.parametrize(("dtype", "rtol"), [(np.float32, 4e-7), (np.float64, 1e-13)])
def test_compiled_exponential_is_numpys(dtype, rtol):
    exponents = np.r_[-np.inf, np.linspace(-90, 80, 100_001)].astype(dtype)
    values = exponents.copy()
    exponentiate(values, -80.0)
    assert_allclose(values, np.exp(np.maximum(exponents, -80), dtype=float), rtol=rtol)


def test_queries_touch_only_near_points_and_far_ones_stay_right(monkeypatch):
    rng = np.random.default_rng(0)
    points, queries = rng.random((5000, 2)), rng.random((5000, 2))
    queries[:3] = [[30, 0.5], [-1e3, 1e3], [0.5, 1.2]]
    plan = ConditionalPlan(
        points, np.full(5000, 1 / 5000), np.zeros(5000), Euclidean(np.full(2, np.inf)), 1e-4
    )
    monkeypatch.setattr(loops, "pack", pack := Mock(wraps=loops.pack))
    means = plan.expectation(queries, points)
    sizes = [len(call.args[3]) * len(call.args[7]) for call in pack.call_args_list]  # columns, rows
    assert 0 < sum(sizes) < 0.3 * 5000**2
    exponents = -((queries[:200, None] - points) ** 2).sum(axis=2) / 1e-4
    assert_allclose(means[:200], softmax(exponents, axis=1) @ points, atol=1e-7)


def test_repeated_points_are_held_once():
    contacts = np.random.default_rng(0).integers(2, size=(20_000, 5)).astype(float)
    weights = np.full(20_000, 1 / 20_000)
    geometry = Geometry(contacts, contacts, weights, Euclidean(np.full(5, np.inf)), 1)
    kernel = make_kernel("dense", 1e-6, geometry)
    kernel.absorb(np.zeros(20_000))
    assert isinstance(kernel, RepeatedKernel)
    assert kernel._inner.entries.shape == (32, 32)
