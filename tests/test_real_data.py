import numpy as np
import pytest
from deeptime.markov.msm import MaximumLikelihoodMSM
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.baselines import UlamOperator
from sklearn_eto.exceptions import ResolutionWarning


@pytest.mark.parametrize(
    ("data", "lag", "stride", "n_pairs", "epsilon", "expected"),
    [
        ("backbone", 1, 2, 5000, 1e-3, [0.99185, 0.85646, 0.85162]),
        ("heavy_atoms", 10, 20, 5000, 1e-2, [0.95224, 0.17637]),
        ("heavy_atoms", 10, 20, 5000, 1e-3, [0.95751, 0.22388]),
        ("convection", 10, 3, 2423, 0.03, [0.80692 + 0.34153j, 0.80692 - 0.34153j]),
    ],
)
def test_reference_values(request, data, lag, stride, n_pairs, epsilon, expected):
    eto = EntropicTransferOperator(len(expected), epsilon=epsilon, lag=lag, stride=stride)
    eto.fit(request.getfixturevalue(data).trajectories)
    assert len(eto.states_) == n_pairs
    assert_allclose(eto.eigenvalues_[1:], expected, atol=1e-4, rtol=0)


@pytest.mark.parametrize("options", [{"stride": 2}, {"algorithm": "landmark", "n_landmarks": 500}])
def test_three_conformations(backbone, basins, options):
    assert np.bincount(basins).tolist() == [7244, 2518, 238]
    sets = make_pipeline(EntropicTransferOperator(lag=1, **options), MetastableClustering(3))
    labels = sets.fit_predict(backbone.trajectories)
    assert adjusted_rand_score(basins, labels) >= 0.93
    assert np.mean(labels[basins == 2] == 2) > 0.85


def test_unseen_frames_get_their_conformation(backbone, basins):
    frames = backbone.trajectories[0]
    sets = make_pipeline(EntropicTransferOperator(lag=1, stride=2), MetastableClustering(3))
    assert (
        adjusted_rand_score(basins[7000:], sets.fit(frames[:7000]).predict(frames[7000:])) >= 0.93
    )


@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_grid_search_on_the_backbone(backbone):
    grid = {"epsilon": np.geomspace(1e-5, 1e-1, 5)}
    search = GridSearchCV(EntropicTransferOperator(1), grid, n_jobs=2, cv=3)
    search.fit(*lagged_pairs(backbone.trajectories, lag=1, stride=4))
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert 3e-4 <= search.best_params_["epsilon"] <= 3e-3


def test_convection_period(convection):
    ring = convection.trajectories[0][:, 8:16]
    turns = np.unwrap(np.angle(np.fft.fft(ring)[:, 1])) / (2 * np.pi)
    assert convection.dt * len(turns) / abs(turns[-1] - turns[0]) == pytest.approx(500, rel=0.005)
    eto = EntropicTransferOperator(lag=10).fit(convection.trajectories)
    assert eto.periods(convection.dt)[0] == pytest.approx(500, rel=0.1)


def test_convection_warns_where_the_period_is_lost(convection):
    frames = convection.trajectories[0][:1500]
    with pytest.warns(ResolutionWarning, match="just before and after"):
        eto = EntropicTransferOperator(2, lag=10, epsilon=0.008).fit(frames)
    assert eto.periods(convection.dt)[0] > 1000


def test_labels_go_into_deeptime(heavy_atoms):
    runs = heavy_atoms.trajectories
    sets = make_pipeline(EntropicTransferOperator(lag=10, stride=20), MetastableClustering(2))
    labels = np.split(sets.fit_predict(runs), np.cumsum([len(run) for run in runs])[:-1])
    msm = MaximumLikelihoodMSM(lagtime=10).fit_fetch(labels)
    assert msm.timescales()[0] == pytest.approx(sets[0].timescales()[0], rel=0.25)


def test_all_heavy_atom_pairs(heavy_atoms):
    eto = EntropicTransferOperator(lag=10, epsilon=1e-3).fit(heavy_atoms.trajectories)
    assert eto.algorithm_ == "landmark"
    assert abs(eto.eigenvalues_[1] - 0.9587) < 2e-3
    assert abs(UlamOperator(lag=10).fit(heavy_atoms.trajectories).eigenvalues_[1] - 0.957) < 0.01


@pytest.mark.parametrize("blur", ["single", "double"])
def test_koopman_eigenvectors_beside_a_mode_on_three_frames(backbone, blur):
    rows = np.sort(np.random.default_rng(0).choice(9999, 1500, replace=False))
    X, Y = lagged_pairs(backbone.trajectories, 1)
    eto = EntropicTransferOperator(blur=blur).fit(X[rows], Y[rows])
    f, m = eto.koopman_eigenvectors(), eto.weights_
    assert_allclose(eto.eigenvectors_.T @ (m[:, None] * f), np.eye(6), atol=1e-6)
    residuals = eto.transition_matrix() @ f - f * eto.eigenvalues_
    assert (m @ np.abs(residuals)).max() < 2 * eto.tol * np.abs(f).max()
