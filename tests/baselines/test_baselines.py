import numpy as np
import pytest
from deeptime import decomposition, kernels
from numpy.testing import assert_allclose
from reference import OPERATORS, leading, wells
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_eto import MetastableClustering
from sklearn_eto.baselines import DiffusionMap, KernelEDMD, NormalizedGaussianOperator, UlamOperator


def test_edmd_agrees_with_deeptime(small):
    X, Y = small
    ours = KernelEDMD(epsilon=50, alpha=0.1).fit(X, Y)
    theirs = decomposition.KernelEDMD(kernels.GaussianKernel(5.0), epsilon=0.1).fit_fetch((X, Y))
    assert_allclose(ours.eigenvalues_, leading(np.diag(theirs.eigenvalues), 6), atol=1e-8)
    assert ours.eigenvalues_[0] != 1
    match = np.abs(theirs.eigenvalues - ours.eigenvalues_[1]).argmin()
    correlation = np.corrcoef(ours.transform(Y)[:, 0], theirs.transform(Y)[:, match].real)[0, 1]
    assert abs(correlation) == pytest.approx(1)

    matrix = ours.transition_matrix()
    assert matrix.min() < -0.01
    assert_allclose(leading(matrix, 6), ours.eigenvalues_, atol=1e-8)


def test_normalized_gaussian_is_half_a_sinkhorn_step(small):
    X, Y = small
    m = np.random.default_rng(0).dirichlet(np.full(len(X), 9))
    kernel = np.exp(-cdist(Y, X, "sqeuclidean") / 30)
    P = kernel * m / (kernel @ m)[:, None]
    model = NormalizedGaussianOperator(epsilon=30).fit(X, Y, m)
    assert_allclose(model.transition_matrix(), P, atol=1e-12)
    assert_allclose(model.eigenvalues_, leading(P, 6), atol=1e-8)
    law = m @ np.linalg.matrix_power(P, 1024)
    assert_allclose(model.stationary_density_, law / m, atol=1e-8)
    assert np.ptp(model.stationary_density_) > 1


def test_diffusion_map_ignores_the_images(small):
    X, Y = small
    kernel = np.exp(-cdist(X, X, "sqeuclidean") / 30)
    P = kernel / kernel.sum(axis=1, keepdims=True)
    model = DiffusionMap(epsilon=30).fit(X)
    assert_allclose(model.eigenvalues_, leading(P, 6), atol=1e-8)
    assert_allclose(P @ model.eigenvectors_, model.eigenvectors_ * model.eigenvalues_, atol=1e-6)
    assert_allclose(model.stationary_density_, kernel.mean(axis=1) / kernel.mean())
    assert_allclose(model.transition_matrix(), P, atol=1e-12)
    assert_allclose(clone(model).fit(X, Y).eigenvalues_, model.eigenvalues_)


def test_ulam_on_a_grid_is_a_histogram():
    rng = np.random.default_rng(0)
    X = np.r_[[[0, 0], [1, 1]], rng.random((998, 2))]
    Y = (X + rng.normal(scale=0.1, size=X.shape)) % 1
    starts, ends = (np.minimum(points * 3, 2).astype(int) @ [3, 1] for points in (X, Y))
    counts = np.histogram2d(starts, ends, bins=np.arange(10))[0]
    model = UlamOperator(n_cells=10, partition="grid").fit(X * [1, 50], Y * [1, 50])
    P = counts / counts.sum(axis=1, keepdims=True)
    assert_allclose(model.transition_matrix(), P)
    law = model.stationary_density_ * model.weights_
    assert_allclose(law @ P, law)
    with pytest.raises(ValueError, match="partition='kmeans'"):
        model.fit(np.tile(X, 2), np.tile(Y, 2))


@pytest.mark.parametrize("name", ["gaussian", "edmd", "diffusion", "ulam", "grid"])
def test_transform_gives_the_eigenvectors_back(name, small):
    model = clone(OPERATORS[name]).fit(*small)
    values, vectors = model.eigenvalues_[1:], model.eigenvectors_[:, 1:]
    scale = np.where(values.imag == 0, 1, np.sqrt(2))
    expected = scale * np.where(values.imag < 0, vectors.conj().imag, vectors.real)
    assert_allclose(model.transform(model.states_), expected, atol=1e-6)


@pytest.mark.parametrize(
    "operator",
    [
        NormalizedGaussianOperator(lag=1, epsilon=3),
        KernelEDMD(lag=1, epsilon=10),
        DiffusionMap(epsilon=3),
        UlamOperator(lag=1, n_cells=10),
        UlamOperator(lag=1, n_cells=9, partition="grid", preprocessor=DiffusionMap(2, epsilon=3)),
    ],
)
def test_each_goes_before_the_clustering(operator):
    frames, truth = wells(600, hop=0.05)
    labels = make_pipeline(operator, MetastableClustering(3)).fit_predict(frames)
    assert adjusted_rand_score(truth, labels) > 0.95
