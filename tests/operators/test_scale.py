import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import log_softmax, logsumexp
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._utils import memory
from sklearn_eto.baselines import KernelEDMD, UlamOperator
from sklearn_eto.datasets import make_lorenz, make_torus_shift
from sklearn_eto.exceptions import ResolutionWarning


def peak_bytes(function):
    function()  # compiles
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def many():
    return make_lorenz(25_000)


@pytest.mark.parametrize(
    ("algorithm", "epsilon", "tol"),
    # At a small epsilon, single values of an eigenfunction are far more sensitive than tol.
    [("sparse", 0.5, 1e-8), ("sparse", 10, 1e-6), ("blockwise", 10, 1e-6)],
)
def test_exact_algorithms_agree(algorithm, epsilon, tol):
    X, Y = make_lorenz(2500)
    dense = EntropicTransferOperator(epsilon=epsilon, tol=tol).fit(X, Y)
    other = clone(dense).set_params(algorithm=algorithm, random_state=7).fit(X, Y)
    assert (dense.algorithm_, other.algorithm_, other.approximation_error_) == (
        "dense",
        algorithm,
        0,
    )
    assert_allclose(other.eigenvalues_, dense.eigenvalues_, atol=1e-6)
    assert_allclose(other.transform(Y)[:, 0], dense.transform(Y)[:, 0], atol=1e-4)
    assert np.abs(other.weights_ @ other.transition_matrix() - other.weights_).sum() <= 1e-6


def test_sparse_kernel_wraps_round_the_torus():
    eto = EntropicTransferOperator(
        4, epsilon=1e-3, boxsize=1, sort_by="modulus", algorithm="sparse"
    )
    eto.fit(*make_torus_shift(60**2, shift=(0.1, 0.37)))
    assert_allclose(np.abs(eto.eigenvalues_[1:]), np.exp(-(np.pi**2) * 1e-3), atol=1e-6)
    assert eto.transition_matrix().nnz < 0.1 * 60**4


@pytest.mark.parametrize(("epsilon", "n_landmarks"), [(10, 500), (10, 1500), (100, 200)])
def test_approximation_error_is_near_the_true_one(epsilon, n_landmarks):
    X, Y = make_lorenz(6000)
    exact = EntropicTransferOperator(3, epsilon=epsilon).fit(X, Y)
    rough = EntropicTransferOperator(
        3, epsilon=epsilon, algorithm="landmark", n_landmarks=n_landmarks
    )
    error = np.abs(rough.fit(X, Y).eigenvalues_ - exact.eigenvalues_).max()
    assert rough.states_.shape == (n_landmarks, 3)
    assert error / 3 < rough.approximation_error_ < 10 * error


def test_coarse_landmarks_warn(lorenz):
    with pytest.warns(ResolutionWarning, match="Raise n_landmarks"):
        EntropicTransferOperator(epsilon=1, algorithm="landmark", n_landmarks=30).fit(*lorenz)


def test_as_many_landmarks_as_pairs_is_exact(small):
    rough = EntropicTransferOperator(algorithm="landmark").fit(*small)
    exact = EntropicTransferOperator().fit(*small)
    assert rough.approximation_error_ == 0
    assert_allclose(rough.transform(small[1]), exact.transform(small[1]), atol=1e-4)
    assert rough.score(*small) == pytest.approx(exact.score(*small), abs=1e-5)


@pytest.mark.parametrize(
    ("n_pairs", "epsilon", "free_gib", "expected"),
    [
        (20_000, 100, 64, "dense"),
        (20_000, 0.3, 0.5, "sparse"),
        (20_000, 100, 0.5, "blockwise"),
        (25_000, 0.2, 64, "sparse"),
        (25_000, 0.2, 0.07, "blockwise"),
        (25_000, 100, 1000, "landmark"),
        (25_000, 100, 0.5, "landmark"),
    ],
)
def test_free_memory_only_picks_among_exact_algorithms(
    monkeypatch, many, n_pairs, epsilon, free_gib, expected
):
    monkeypatch.setattr(memory, "available_bytes", lambda: free_gib * 2**30)
    eto = EntropicTransferOperator()
    snapshots = eto._fit_geometry(many[0][:n_pairs], many[1][:n_pairs], None)
    assert eto._fitter(snapshots, epsilon, None).algorithm == expected


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        (EntropicTransferOperator(algorithm="dense", epsilon=1), "algorithm='landmark'"),
        (EntropicTransferOperator(algorithm="sparse", epsilon=1), "algorithm='landmark'"),
        (EntropicTransferOperator(n_landmarks=2_000_000, epsilon=1), "Lower n_landmarks"),
        (KernelEDMD(epsilon=1), "algorithm='landmark'"),
    ],
)
def test_refusal_comes_before_allocation(model, advice):
    X = np.random.default_rng(0).random((2_000_000, 2))

    def refuse():
        with pytest.raises(MemoryError, match=rf"needs [\d,.]+ GiB.*{advice}"):
            model.fit(X, X)

    assert peak_bytes(refuse) < X.nbytes


def test_transition_matrix_refuses_what_cannot_fit(monkeypatch):
    eto = EntropicTransferOperator(epsilon=100).fit(*make_lorenz(4200))
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**20)
    with pytest.raises(MemoryError, match="Use propagate"):
        eto.transition_matrix()
    assert_allclose(eto.propagate(np.ones(4200)), 1)


@pytest.mark.parametrize(
    "model",
    [
        EntropicTransferOperator(1, lag=1, n_landmarks=20, epsilon=2),
        UlamOperator(1, lag=1, n_cells=20),
    ],
)
def test_memory_map_is_read_in_chunks(tmp_path, model):
    rng = np.random.default_rng(0)
    frames = np.lib.format.open_memmap(tmp_path / "run.npy", "w+", np.float32, (2_000_000, 8))
    frames[:] = rng.random(frames.shape, dtype=np.float32)
    frames[:, 0] += 20 * (np.cumsum(rng.random(len(frames)) < 0.05) % 2)
    frames = np.load(tmp_path / "run.npy", mmap_mode="r")
    with threadpool_limits(2):
        peak = peak_bytes(lambda: model.fit(frames).transform(frames))
    # A copy in float64, which the computation uses, would be twice this.
    assert peak < 1.25 * frames.nbytes
    assert model.eigenvalues_[1] == pytest.approx(0.9, abs=2e-3)


@pytest.mark.parametrize(
    "model", [EntropicTransferOperator(1, n_landmarks=100), UlamOperator(1, n_cells=30)]
)
def test_a_few_heavy_pairs_among_many_light_ones(model):
    rng = np.random.default_rng(0)
    X, Y = rng.normal(scale=0.1, size=(2, 400_000, 1))
    heavy = rng.choice(len(X), 300, replace=False)
    X[heavy, 0] += np.arange(300) % 2 * 10
    Y[heavy, 0] += (np.arange(300) + (np.arange(300) < 16)) % 2 * 10
    weights = np.full(len(X), 1e-9)
    weights[heavy] = 1
    model.fit(X, Y, weights)
    assert model.eigenvalues_[1] == pytest.approx(1 - 2 * 16 / 300, abs=0.03)
    # Landmarks from a sample that held a twentieth of the heavy pairs could not cover them.
    assert np.sum(model.states_ > 5) > len(model.states_) / 3


@pytest.mark.parametrize("algorithm", ["dense", "landmark"])
def test_score_from_near_states_is_the_sum_over_all(lorenz, algorithm):
    X, Y = lorenz
    chain = (
        EntropicTransferOperator(epsilon=5, algorithm=algorithm, n_landmarks=900).fit(X, Y)._chain
    )
    starts, ends = X[:600] + 0.1, Y[:600].copy()
    ends[:50] = Y[-50:]  # transitions that were never seen
    starts[50:53] *= [[3], [1e4], [1e12]]

    def log_chances(plan, queries):
        costs = cdist(queries, plan.points, "sqeuclidean")
        return log_softmax(np.log(plan.weights) + plan.potential - costs / 5, axis=1)

    flows, densities = chain.flows.tocoo(), log_chances(chain.images, ends)
    terms = log_chances(chain.assignment, starts)[:, flows.row] + densities[:, flows.col]
    terms += np.log(flows.data / chain.states.weights[flows.row] / chain.images.weights[flows.col])
    assert_allclose(chain.log_likelihoods(starts, ends), logsumexp(terms, axis=1), atol=1e-5)
