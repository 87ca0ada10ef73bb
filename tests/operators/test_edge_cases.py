"""Degenerate data that must give a right, finite result."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import OPERATORS, mismatch, wells
from scipy.integrate import solve_ivp
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.datasets import make_lorenz, make_torus_shift
from sklearn_eto.exceptions import ResolutionWarning

ENTROPIC = ["dense", "sparse", "blockwise", "landmark", "double"]
MARKOV = [*ENTROPIC, "gaussian", "ulam"]


@pytest.mark.parametrize("side", ["X", "Y", "both"])
@pytest.mark.parametrize("name", [*MARKOV, "grid"])
def test_one_wild_outlier(name, side):
    frames, labels = wells(400, hop=0.06)
    X, Y, weights = frames[:-1].copy(), frames[1:].copy(), np.linspace(1, 2, 399)
    clean = clone(OPERATORS[name]).fit(X, Y, weights)
    X[100, 0] = -9999 if side != "Y" else X[100, 0]
    Y[99, 0] = -9999 if side != "X" else Y[99, 0]
    sets = make_pipeline(clone(OPERATORS[name]), MetastableClustering(3))
    sets[0].fit(X, Y, weights)
    assert sets[0].converged_
    assert_allclose(sets[0].eigenvalues_[:3], clean.eigenvalues_[:3], atol=0.03)
    assert adjusted_rand_score(labels[:-1], sets[1].fit_predict(sets[0].transform(X))) > 0.9


@pytest.mark.parametrize("n_pieces", [2, 7])
@pytest.mark.parametrize("name", MARKOV)
def test_disconnected_pieces(name, n_pieces):
    rng = np.random.default_rng(0)
    runs = [rng.normal(size=(60 + 5 * k, 2)) + [1e7 * k, 0] for k in range(n_pieces)]
    operator = clone(OPERATORS[name]).set_params(lag=1, n_components=n_pieces)
    labels = make_pipeline(operator, MetastableClustering(n_pieces)).fit_predict(runs)
    assert_allclose(operator.eigenvalues_[:-1], 1, atol=1e-10)
    assert abs(operator.eigenvalues_[-1]) < 0.9
    assert np.isinf(operator.timescales()[:-1]).all()
    sizes = [len(run) for run in runs]
    assert labels.tolist() == np.repeat(np.arange(n_pieces)[::-1], sizes).tolist()


def test_koopman_eigenvectors_of_more_pieces_than_components():
    rng = np.random.default_rng(0)
    runs = [rng.normal(size=(60, 2)) + [100 * k, 0] for k in range(9)]
    eto = EntropicTransferOperator(2, lag=1, epsilon=3).fit(runs)
    f = eto.koopman_eigenvectors()
    assert_allclose(eto.transition_matrix() @ f, f, atol=1e-6)
    assert_allclose(eto.eigenvectors_.T @ (eto.weights_[:, None] * f), np.eye(3), atol=1e-6)


def test_one_jump_across_a_wide_gap():
    frames = np.random.default_rng(0).normal(size=(501, 2)) + 100 * (np.arange(501) > 200)[:, None]
    eto = EntropicTransferOperator(1, lag=1, epsilon=0.5).fit(frames)
    assert eto.converged_
    # One pair in 201 leaves the first piece, and the plan has to send one back.
    assert 1 - 2 * (1 / 201 + 1 / 299) < eto.eigenvalues_[1].real <= 1


@pytest.mark.parametrize("name", MARKOV)
def test_images_equal_to_states(name, small):
    model = clone(OPERATORS[name]).fit(small[0], small[0])
    assert not model.eigenvalues_.imag.any()
    assert np.all((model.eigenvalues_.real > 0.5) & (model.eigenvalues_.real <= 1))


@pytest.mark.parametrize("name", ENTROPIC)
def test_two_pairs_and_a_negative_eigenvalue(name):
    X = np.array([[0.0], [1.0]])
    eto = clone(OPERATORS[name]).set_params(epsilon=1).fit(X, X[::-1])
    value = -(np.tanh(0.5) ** (2 if name == "double" else 1))
    assert_allclose(eto.eigenvalues_, [1, value, 0, 0], atol=1e-6)
    assert_allclose(eto.transform(X), [[1, 0, 0], [-1, 0, 0]], atol=1e-5)
    assert_allclose(eto.timescales(), [-1 / np.log(-value), 0, 0], atol=1e-5)
    assert eto.periods().tolist() == [2, np.inf, np.inf]


@pytest.mark.parametrize("n_distinct", [1, 3])
@pytest.mark.parametrize("name", OPERATORS)
def test_fewer_distinct_points_than_components(name, n_distinct):
    frames = (wells(700)[1] % n_distinct)[:, None]
    model = clone(OPERATORS[name]).set_params(lag=1, n_components=5).fit(frames)
    assert np.count_nonzero(model.eigenvalues_) == n_distinct
    is_used = np.arange(1, 6) < n_distinct
    assert model.transform(frames).any(axis=0).tolist() == is_used.tolist()
    assert model.eigenvectors_[:, 1:].any(axis=0).tolist() == is_used.tolist()


@pytest.mark.parametrize("name", [name for name in OPERATORS if name != "diffusion"])
def test_conjugate_pair_cut_by_n_components(name):
    X, Y = make_torus_shift(300, shift=0.1, sampling="random", noise=0.02, random_state=0)
    model = clone(OPERATORS[name]).set_params(boxsize=1)
    whole = model.set_params(n_components=2).fit_transform(X, Y)
    cut = model.set_params(n_components=1).fit_transform(X, Y)
    assert model.eigenvalues_[1].imag > 0
    assert_allclose(cut, whole[:, :1], atol=1e-4)


@pytest.mark.parametrize("epsilon", [1e-3, 1e-12, 1e-100])
@pytest.mark.parametrize("name", ["dense", "sparse", "gaussian", "edmd"])
def test_epsilon_far_below_the_spacing(name, epsilon):
    X, Y = make_lorenz(120)
    with pytest.warns(ResolutionWarning) as caught:
        model = clone(OPERATORS[name]).set_params(epsilon=epsilon).fit(X, Y)
    assert model.converged_
    assert np.isfinite(model.transform(Y)).all()
    assert np.abs(model.eigenvalues_).max() <= 1 + 1e-12
    advice = float(re.search(r"Try epsilon=([\d.e+-]+),", str(caught[0].message))[1])
    assert model.set_params(epsilon=advice).fit(X, Y).effective_neighbors_ > 5


@pytest.mark.parametrize("paired", [False, True])
def test_replayed_trajectory_warns_despite_many_neighbours(paired):
    def rossler(_, p):
        return -p[1] - p[2], p[0] + 0.2 * p[1], 0.2 + p[2] * (p[0] - 5.7)

    frames = solve_ivp(rossler, (0, 60), [5, 0, 0], t_eval=np.linspace(0, 60, 1500), rtol=1e-8).y.T
    eto = EntropicTransferOperator(1, epsilon=0.1, lag=None if paired else 5)
    with pytest.warns(ResolutionWarning, match="just before and after"):
        eto.fit(*(lagged_pairs(frames, 5) if paired else [frames]))
    assert eto.effective_neighbors_ > 3


@pytest.mark.parametrize("name", ENTROPIC[:3])
@pytest.mark.parametrize("epsilon", [1e7, 1e9])
def test_epsilon_far_above_the_diameter(name, small, epsilon):
    X, Y = small
    eto = clone(OPERATORS[name]).set_params(epsilon=epsilon, sort_by="modulus").fit(X, Y)
    # To first order the kernel is 1 + 2 x·y / ε.
    first_order = np.linalg.eigvals(2 / epsilon * np.cov(X.T, Y.T, bias=True)[:3, 3:])
    expected = np.sort(np.abs(first_order))[::-1]
    assert_allclose(
        np.abs(eto.eigenvalues_[1:]), expected, rtol=1e-2, atol=1e-6 * (name == "sparse")
    )
    if eto.eigenvalues_[1].imag == 0:
        assert_allclose(eto.transform(X)[:, 0], eto.eigenvectors_[:, 1].real, atol=1e-4)
    assert not eto.set_params(epsilon=1e300).fit_transform(X, Y).any()


@pytest.mark.parametrize("name", ENTROPIC)
def test_eigenvalue_next_to_one(name):
    X, Y, leak = np.array([[0.0], [0], [1], [1]]), np.array([[0.0], [1], [0], [1]]), 5e-10
    eto = clone(OPERATORS[name]).set_params(epsilon=1e-3)
    eto.fit(X, Y, [1 - leak, leak, leak, 1 - leak])
    assert eto.timescales()[0] == pytest.approx(1e9, rel=1e-4)
    assert_allclose(eto.transform(X)[:, 0], [1, 1, -1, -1], atol=1e-6)


@pytest.mark.parametrize("name", OPERATORS)
def test_query_far_from_all_data(name, small):
    model = clone(OPERATORS[name]).fit(*small)
    far = np.outer([1e3, -1e9, 1e200], [1, 0, 1])
    bound = np.sqrt(2) * np.abs(model.eigenvectors_).max() / np.abs(model.eigenvalues_).min()
    assert np.abs(model.transform(far)).max() <= bound
    if name in ENTROPIC:
        assert np.abs(model.predict(far, 2)).max() <= np.abs(small[1]).max()
        assert np.isfinite(model.score(far, far[::-1]))


@pytest.mark.parametrize("name", ENTROPIC)
def test_negligible_weights(name, small):
    weights = np.r_[np.ones(350), np.geomspace(1e-15, 1e-250, 50)]
    model = clone(OPERATORS[name]).set_params(epsilon=30, n_landmarks=2000)
    expected = clone(model).fit(*(part[:350] for part in small)).eigenvalues_
    assert_allclose(model.fit(*small, weights).eigenvalues_, expected, atol=1e-5)
    assert np.abs(model.eigenvectors_).max() < 100


@pytest.mark.parametrize("name", ENTROPIC)
@pytest.mark.parametrize(("lag", "n_lost"), [(3, 5), (1, 2)])
def test_dropout_at_the_end_of_a_trajectory(name, lag, n_lost):
    frames = wells(500, hop=0.06)[0]
    model = clone(OPERATORS[name]).set_params(lag=lag, n_components=4, epsilon=1)
    clean = clone(model).fit(frames).eigenvalues_
    frames[-n_lost:, 0] = -9999
    assert model.fit(frames).converged_
    assert mismatch(clean[:3], model.eigenvalues_) < 0.03


@pytest.mark.parametrize("weights", [None, np.linspace(1, 2, 900)])
def test_remote_wells_with_unequal_counts(weights):
    frames = wells(900, centres=((0, 0), (1e4, 0), (0, 1e4)), hop=0.01)[0]
    eto = EntropicTransferOperator(lag=3, epsilon=1).fit(frames, sample_weight=weights)
    assert np.abs(eto.weights_ @ eto.transition_matrix() - eto.weights_).sum() <= 1e-6


@pytest.mark.parametrize("n_components", [1, 6, 14])
def test_koopman_eigenvectors_where_n_components_cuts_a_tie(n_components):
    eto = EntropicTransferOperator(n_components, epsilon=0.01, boxsize=1, sort_by="modulus")
    f = eto.fit(*make_torus_shift(900, shift=(1 / 3, 0.5))).koopman_eigenvectors()
    assert_allclose(eto.transition_matrix() @ f, f * eto.eigenvalues_, atol=1e-4)
    assert_allclose(eto.eigenvectors_.T @ f / 900, np.eye(n_components + 1), atol=1e-5)


def test_landmarks_do_not_hide_an_epsilon_below_the_spacing():
    X, Y = make_torus_shift(600, shift=1 / np.pi, sampling="random", random_state=0)
    eto = EntropicTransferOperator(
        2, epsilon=1e-10, boxsize=1, algorithm="landmark", n_landmarks=100
    )
    with pytest.warns(ResolutionWarning) as caught:
        eto.fit(X, Y)
    assert any("Try epsilon" in str(warning.message) for warning in caught)
