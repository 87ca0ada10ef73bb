import numpy as np
import ot
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import leading, pot_chain, wells
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.datasets import make_lorenz, make_torus_shift

WEIGHTS = np.random.default_rng(0).uniform(0.2, 2, 400)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.fixture(
    scope="module",
    params=[
        (algorithm, blur)
        for algorithm in ("dense", "sparse", "blockwise", "landmark")
        for blur in ("single", "double")
    ],
    ids="-".join,
)
def fitted(request, small):
    algorithm, blur = request.param
    eto = EntropicTransferOperator(epsilon=30, algorithm=algorithm, blur=blur, n_landmarks=320)
    return eto.fit(*small, sample_weight=WEIGHTS)


def test_chain_is_markov_and_keeps_its_weights(fitted):
    assert sparse.issparse(fitted.transition_matrix()) == (fitted.algorithm_ == "sparse")
    P = dense(fitted.transition_matrix())
    assert P.min() >= 0
    assert_allclose(P.sum(axis=1), 1, atol=1e-12)
    assert np.abs(fitted.weights_ @ P - fitted.weights_).sum() <= 2 * fitted.tol


def test_eigenpairs_are_those_of_the_matrix(fitted):
    P, m, h = dense(fitted.transition_matrix()), fitted.weights_, fitted.eigenvectors_
    assert_allclose(fitted.eigenvalues_, leading(P, 6), atol=1e-6)
    assert_allclose(P.T @ (m[:, None] * h) / m[:, None], h * fitted.eigenvalues_, atol=1e-4)
    assert fitted.effective_neighbors_ == pytest.approx(
        np.quantile(np.repeat(1 / (P**2).sum(1), np.rint(m * 1e6).astype(int)), 0.5), rel=5e-3
    )


def test_eigenvector_conventions(fitted):
    m, h = fitted.weights_, fitted.eigenvectors_
    assert fitted.eigenvalues_[0] == 1
    assert_allclose(h[:, 0], 1)
    assert_allclose(m @ np.abs(h) ** 2, 1)
    assert_allclose(m @ h**2, np.abs(m @ h**2), atol=1e-12)
    assert np.all(h.real.max(axis=0) >= -h.real.min(axis=0))
    assert_allclose(fitted.participation_, 1 / (m @ np.abs(h) ** 4))


def test_transform_gives_the_eigenvectors_back(fitted):
    values, h = fitted.eigenvalues_, fitted.eigenvectors_
    expected = h.real.copy()
    for k in np.flatnonzero(values.imag > 0):
        parts = np.sqrt(2) * np.c_[h[:, k].real, h[:, k].imag]
        expected[:, k : k + 2] = parts[:, : len(values) - k]
    assert values.imag.any()
    assert_allclose(fitted.transform(fitted.states_), expected[:, 1:], atol=1e-5)


def test_koopman_eigenvectors_are_dual(fitted):
    f, P = fitted.koopman_eigenvectors(), fitted.transition_matrix()
    assert_allclose(P @ f, f * fitted.eigenvalues_, atol=1e-4)
    overlaps = fitted.eigenvectors_.T @ (fitted.weights_[:, None] * f)
    assert_allclose(overlaps, np.eye(6), atol=1e-5)


def test_propagate(fitted):
    P, m = dense(fitted.transition_matrix()), fitted.weights_
    density = np.random.default_rng(0).random(len(m))
    assert_allclose(fitted.propagate(density, 3), (m * density) @ P @ P @ P / m, atol=1e-4)
    assert_array_equal(fitted.propagate(density, 0), density)
    h = fitted.eigenvectors_
    assert_allclose(fitted.propagate(h, 2), h * fitted.eigenvalues_**2, atol=1e-5)
    with pytest.raises(ValueError, match="each row of states_"):
        fitted.propagate(density[1:])


def test_a_longer_forecast_is_one_more_step_of_the_chain(fitted):
    if fitted.blur == "double":  # whose assignment of a state is its row of the blur
        shorter, longer = (fitted.predict(fitted.states_, n) for n in (2, 3))
        assert_allclose(longer, fitted.transition_matrix() @ shorter, atol=1e-4)
    assert_allclose(fitted.predict(fitted.states_[:3], 150).std(axis=0), 0, atol=1e-3)


def test_predictions_beat_persistence_and_score_is_informative(fitted):
    X, Y = make_lorenz(200, random_state=1)
    assert np.mean((fitted.predict(X) - Y) ** 2) < 0.3 * np.mean((X - Y) ** 2)
    assert fitted.score(X, Y) > 1 > 0 > fitted.score(X, Y[::-1])


@pytest.mark.parametrize("solver", ["auto", "sinkhorn"])
@pytest.mark.parametrize("n_pairs", [100, 400])
def test_matrix_equals_pots(small, solver, n_pairs):
    X, Y, weights = (part[:n_pairs] for part in (*small, WEIGHTS))
    eto = EntropicTransferOperator(epsilon=30, solver=solver, tol=1e-10).fit(X, Y, weights)
    assert_allclose(eto.transition_matrix(), pot_chain(X, Y, 30, weights), atol=1e-8)
    assert eto.marginal_error_ <= 1e-10
    assert solver == "auto" or eto.solver_ == "sinkhorn"


def test_acceleration_takes_over_from_pot_and_needs_fewer_iterations(small):
    plain, fast = (EntropicTransferOperator(epsilon=30, solver=s) for s in ("sinkhorn", "auto"))
    assert (plain.fit(*small).solver_, fast.fit(*small).solver_) == ("sinkhorn", "accelerated")
    assert fast.n_iter_ < plain.n_iter_ / 2


@pytest.mark.parametrize("blur", ["single", "double"])
def test_score_and_predict_follow_their_formulas(small, blur):
    (X, Y), (x, y), m = small, make_lorenz(30, random_state=1), WEIGHTS / WEIGHTS.sum()
    eto = EntropicTransferOperator(epsilon=30, blur=blur, tol=1e-10).fit(X, Y, WEIGHTS)

    def scalings(sources):
        cost = ot.dist(sources, X)
        return ot.sinkhorn(m, m, cost, 30, stopThr=1e-13, numItermax=10**5, log=True)[1]

    G, B, prior = pot_chain(X, Y, 30, m), np.eye(len(X)), m
    if blur == "double":
        B, prior = pot_chain(X, X, 30, m), scalings(X)["v"]
    P = B @ G
    w = softmax(np.log(prior) - ot.dist(x, X) / 30, axis=1)
    g = softmax(np.log(scalings(Y)["u"]) - ot.dist(y, Y) / 30, axis=1) / m
    assert_allclose(eto.transition_matrix(), P, atol=1e-8)
    assert_allclose(eto.predict(x, n_steps=3), w @ G @ P @ B @ Y, atol=1e-6)
    expected = np.average(np.log((w * g).sum(axis=1)), weights=WEIGHTS[:30])
    assert eto.score(x, y, WEIGHTS[:30]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("n_pairs", [50, 1000])
def test_every_default_fit_calls_pot(monkeypatch, n_pairs):
    sizes, sinkhorn = [], ot.sinkhorn
    monkeypatch.setattr(
        ot, "sinkhorn", lambda a, *r, **k: sizes.append(len(a)) or sinkhorn(a, *r, **k)
    )
    EntropicTransferOperator().fit(*make_lorenz(n_pairs))
    assert max(sizes) == (n_pairs if n_pairs <= 300 else 128)


def test_float32_kernel_meets_tol_for_the_exact_one():
    eto = EntropicTransferOperator(epsilon=10).fit(*make_lorenz(2500))
    P = eto.transition_matrix()
    assert np.abs(eto.weights_ @ P - eto.weights_).sum() <= 1e-6
    tight = EntropicTransferOperator(epsilon=10, tol=1e-11).fit(*make_lorenz(2500))
    assert_allclose(eto.eigenvalues_, tight.eigenvalues_, atol=1e-6)


@pytest.mark.parametrize("epsilon", [0.1, 0.3, 1, 10, 100, 1000])
@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_lorenz_converges(lorenz, epsilon):
    eto = EntropicTransferOperator(epsilon=epsilon).fit(*lorenz)
    assert eto.converged_
    assert np.abs(eto.weights_ @ eto.transition_matrix() - eto.weights_).sum() <= 1e-6


def test_lorenz_sets_are_metastable_and_symmetric(lorenz):
    X, Y = lorenz
    sets = make_pipeline(EntropicTransferOperator(epsilon=10), MetastableClustering(method="sign"))
    labels = sets.fit_predict(X, Y)
    assert min(np.mean(sets.predict(Y)[labels == k] == k) for k in (0, 1)) > 0.9
    assert np.mean(labels != labels[KDTree(X).query(X * [-1, -1, 1])[1]]) > 0.95


@pytest.mark.parametrize("solver", ["auto", "sinkhorn"])
@pytest.mark.parametrize("max_iter", [1, 5])
@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_stopping_short_warns_and_stays_finite(small, solver, max_iter):
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        eto = EntropicTransferOperator(epsilon=0.01, solver=solver, max_iter=max_iter).fit(*small)
    assert not eto.converged_
    assert 1 <= eto.n_iter_ <= max_iter
    assert np.isfinite(eto.transform(small[0])).all()
    assert_allclose(eto.transition_matrix().sum(axis=1), 1)


def test_real_only_searches_past_the_rotations(lorenz):
    eto = EntropicTransferOperator(4, epsilon=10, real_only=True).fit(*(a[:1000] for a in lorenz))
    values = np.linalg.eigvals(eto.transition_matrix())
    assert_allclose(eto.eigenvalues_, np.sort(values[values.imag == 0])[::-1][:5], atol=1e-6)
    assert eto.koopman_eigenvectors().any(axis=0).all()


@pytest.mark.parametrize("algorithm", ["dense", "sparse", "blockwise"])
@pytest.mark.parametrize("metric", ["cityblock", "seuclidean", "mahalanobis"])
def test_named_metrics(small, metric, algorithm):
    X, Y = small
    scipy_options = {
        "seuclidean": {"V": X.var(axis=0, ddof=1)},
        "mahalanobis": {"VI": np.linalg.inv(np.cov(X.T))},
    }.get(metric, {})
    eto = EntropicTransferOperator(metric=metric, algorithm=algorithm).fit(X, Y)
    expected = pot_chain(X, Y, eto.epsilon_, metric=metric, **scipy_options)
    assert_allclose(eto.eigenvalues_, leading(expected, 6), atol=1e-5)


def test_callable_metric_equals_boxsize():
    def on_cylinder(a, b):
        return np.hypot((a[0] - b[0] + 0.5) % 1 - 0.5, a[1] - b[1])

    X, Y = make_torus_shift(60, shift=(0.3, 0), sampling="random", random_state=0)
    eto = EntropicTransferOperator(epsilon=0.05, boxsize=[1, np.inf]).fit(X, Y)
    assert_allclose(eto.transition_matrix(), pot_chain(X, Y, 0.05, metric=on_cylinder), atol=1e-5)
    called = EntropicTransferOperator(epsilon=0.05, metric=on_cylinder).fit(X, Y)
    assert_allclose(called.transform(Y), eto.transform(Y), atol=1e-8)


def test_preprocessor_reaches_images_and_queries(small):
    X, Y = small
    pca = PCA(2).fit(X)
    inside = EntropicTransferOperator(preprocessor=PCA(2)).fit(X, Y)
    outside = EntropicTransferOperator().fit(pca.transform(X), pca.transform(Y))
    assert_allclose(inside.transform(Y), outside.transform(pca.transform(Y)), atol=1e-8)
    w = softmax(-(cdist(pca.transform(Y), inside.states_) ** 2) / inside.epsilon_, axis=1)
    assert_allclose(inside.predict(Y), w @ Y, atol=1e-8)
    assert not hasattr(inside.preprocessor, "components_")


def test_predict_goes_back_through_the_preprocessor_on_a_torus():
    degrees = [360 * points for points in make_torus_shift(200, shift=0.25)]
    eto = EntropicTransferOperator(boxsize=2 * np.pi)
    eto.set_params(preprocessor=FunctionTransformer(np.radians, np.degrees)).fit(*degrees)
    assert_allclose(eto.predict([[300.0]]), [[30]], atol=1e-6)
    eto.set_params(preprocessor=FunctionTransformer(np.radians)).fit(*degrees)
    with pytest.raises(ValueError, match="inverse_transform"):
        eto.predict([[300.0]])


def test_trajectories_equal_their_pairs():
    runs = [wells(n, seed=n)[0] for n in (300, 2, 0, 3, 211)]
    weights = [np.random.default_rng(0).uniform(1, 2, len(run)) for run in runs]
    eto = EntropicTransferOperator(lag=3, stride=2, preprocessor=StandardScaler())
    with pytest.warns(UserWarning, match="2 of the 5 trajectories, which hold 5 of the 516 rows"):
        embedding = eto.fit_transform(runs, sample_weight=weights)

    X, Y = (np.vstack([run[rows] for run in runs]) for rows in (np.s_[:-3:2], np.s_[3::2]))
    assert_array_equal(lagged_pairs(runs[::2], 3, 2), (X, Y))
    paired = EntropicTransferOperator(preprocessor=StandardScaler())
    paired.fit(X, Y, np.concatenate([each[:-3:2] for each in weights]))
    assert_allclose(embedding, paired.transform(np.vstack(runs)), atol=1e-10)


@pytest.mark.parametrize("n_pairs", [300, 3000])
def test_auto_epsilon_gives_about_root_n_neighbours(n_pairs):
    eto = EntropicTransferOperator().fit(*make_lorenz(n_pairs))
    assert eto.effective_neighbors_ == pytest.approx(n_pairs**0.5, rel=0.25)


def test_frames_out():
    runs = [pd.DataFrame(wells(150, seed)[0], columns=["a", "b"]) for seed in (0, 1)]
    eto = EntropicTransferOperator(2, lag=1).set_output(transform="pandas")
    frame = eto.fit_transform(runs)
    assert list(frame) == ["entropictransferoperator0", "entropictransferoperator1"]
    assert len(frame) == 300
    assert list(eto.feature_names_in_) == ["a", "b"]


def test_progress_bar_only_under_verbose(small, capsys):
    EntropicTransferOperator().fit(*small)
    assert capsys.readouterr().err == ""
    EntropicTransferOperator(verbose=True).fit(*small)
    assert "passes" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_grid_search_peaks_inside(lorenz):
    grid = {"epsilon": [0.1, 0.3, 1, 3, 10, 100]}
    search = GridSearchCV(EntropicTransferOperator(), grid, n_jobs=2, cv=3).fit(*lorenz)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert 0.3 <= search.best_params_["epsilon"] <= 3
