from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from records import double_well
from reference import pot_chain
from scipy import sparse
from scipy.sparse.csgraph import laplacian

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._solver.kernels import TiledKernel
from sklearn_eto._solver.transport import acceleration
from sklearn_eto._solver.transport.laplacian import Laplacian


def test_lbfgs_finishes_where_anderson_mixing_gives_up(monkeypatch, small):
    methods, minimize = [], acceleration.minimize

    def spy(*arguments, method, **options):
        methods.append(method)
        return minimize(*arguments, method=method, **options)

    monkeypatch.setattr(acceleration, "minimize", spy)
    for patience in "_PATIENCE", "_WIDE_PATIENCE", "_NEWTON_PATIENCE":
        monkeypatch.setattr(acceleration, patience, 0)
    eto = EntropicTransferOperator(epsilon=30).fit(*small)
    assert set(methods) == {"L-BFGS-B"}
    assert eto.n_iter_ < 100
    assert_allclose(eto.transition_matrix(), pot_chain(*small, 30), atol=1e-5)


@pytest.mark.parametrize(("seed", "n_rows"), [(0, 5000), (1, 5000), (2, 19_000)])
def test_a_slow_feature_takes_few_passes(seed, n_rows):
    eto = EntropicTransferOperator(1, lag=1).fit(double_well(seed, n_rows))
    assert eto.converged_
    assert eto.n_iter_ <= 80


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_record_that_ends_in_the_other_well_takes_few_more(seed):
    # The mass of ten rows has to cross the barrier.
    eto = EntropicTransferOperator(1, lag=10).fit(double_well(seed))
    assert eto.converged_
    assert eto.n_iter_ <= 200


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.StationarityWarning")
def test_sparse_kernel_crosses_a_wide_gap_without_filling_in(monkeypatch):
    rng, sizes, absorb = np.random.default_rng(0), [], TiledKernel.absorb
    X, Y = rng.random((2, 11_000, 1))
    X[:5500] += 10
    Y[:5000] += 10

    def spy(kernel, potential):
        absorb(kernel, potential)
        sizes.append(sum(slab.entries.size for slab in kernel.slabs))

    monkeypatch.setattr(TiledKernel, "absorb", spy)
    eto = EntropicTransferOperator(1, epsilon=1e-4, algorithm="sparse").fit(X, Y)
    assert np.abs(eto.propagate(X[:, 0] > 5) @ eto.weights_ - 0.5) <= 1e-6
    assert np.abs(eto.weights_ @ eto.transition_matrix() - eto.weights_).sum() <= 1e-6
    assert max(sizes) < 0.1 * len(X) ** 2


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_coarse_levels_stay_few_where_states_are_isolated(monkeypatch):
    monkeypatch.setattr(acceleration, "CoarseLevel", spy := Mock(wraps=acceleration.CoarseLevel))
    eto = EntropicTransferOperator(1, lag=1, epsilon=0.1).fit(double_well(0, 800, n_noisy=7))
    assert eto.converged_
    assert 1 <= spy.call_count <= 5  # with no bound on their cost, there would be nine


@pytest.mark.parametrize("has_hub", [False, True])
def test_laplacian_solves_agree_with_a_dense_solve(has_hub):
    rng, nodes = np.random.default_rng(0), np.random.default_rng(1).permutation(300)
    weights = np.zeros((300, 300))
    weights[nodes[:-1], nodes[1:]] = rng.lognormal(0, 3, 299)
    if has_hub:  # linked to every node, which leaves no narrow band
        weights[nodes[0], nodes[1:]] = 1
    edges, leaks, sources = sparse.coo_array(weights), rng.random(300), rng.normal(size=300)
    graph = Laplacian(edges)
    graph.factorize(edges.data, leaks)
    assert graph._is_banded != has_hub
    expected = np.linalg.solve(laplacian(weights + weights.T) + np.diag(leaks), sources)
    assert_allclose(graph.solve(sources), expected, atol=1e-6)
