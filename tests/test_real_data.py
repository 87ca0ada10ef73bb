import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from deeptime.markov.msm import MaximumLikelihoodMSM
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, SlowDynamics, lagged_pairs
from sklearn_eto.baselines import UlamOperator
from sklearn_eto.exceptions import ResolutionWarning, StationarityWarning
from sklearn_eto.io import read_trajectory
from sklearn_eto.kinetics import set_kinetics, slow_modes

LANDMARKS = {"algorithm": "landmark", "n_landmarks": 300}
WAKE_PERIOD = 5.585


def data_file(name):
    path = Path(os.environ.get("SKLEARN_ETO_DATA", "")) / name
    if not path.exists():
        pytest.skip(f"real data: no {path}")
    return path


def holds(interval, value):
    return interval[0] <= value <= interval[1]


def sets_of(X, n_sets):
    operator = EntropicTransferOperator(lag=1, **LANDMARKS)
    return make_pipeline(operator, MetastableClustering(n_sets)).fit(X)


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


def assert_is_the_backbones_kinetics(modes, sets, basins):
    """Against deeptime's model of the three basins, at a lag that outlasts their flicker."""
    msm = MaximumLikelihoodMSM(lagtime=2).fit_fetch(basins)
    assert_allclose(modes.timescales[:2], msm.timescales(), rtol=0.2)
    assert np.isinf(modes.periods).all()
    assert_allclose(sets.populations, msm.stationary_distribution, atol=0.015)
    for move in (0, 1), (1, 0):
        assert sets.passage_times[move] == pytest.approx(msm.mfpt(*move), rel=0.2)
    # The third basin is left twice, and one flicker more or less is a third of its rate.
    assert holds(sets.passage_time_intervals[2, 0], msm.mfpt(2, 0))
    assert "Barely sampled: the record enters or leaves set(s) [2]" in repr(sets)


def test_kinetics_of_the_backbone(backbone, basins):
    runs = backbone.trajectories
    pipeline = sets_of(runs, 3)
    assert_is_the_backbones_kinetics(
        slow_modes(pipeline, runs), set_kinetics(pipeline, runs), basins
    )


@pytest.mark.parametrize("features", ["trajectories", "phi_psi"])
def test_slow_dynamics_of_the_backbone(backbone, basins, features):
    model = SlowDynamics().fit(backbone[features])
    assert model.n_sets_ == 3
    assert adjusted_rand_score(basins, model.labels_) >= 0.93
    assert_is_the_backbones_kinetics(model.modes_, model.sets_, basins)


@pytest.mark.parametrize("boxsize", [None, 2 * np.pi])
def test_phi_drives_the_slowest_mode_and_psi_the_next(backbone, boxsize):
    patterns = SlowDynamics(boxsize=boxsize).fit(backbone.phi_psi).patterns_
    assert np.abs(patterns[:2]).argmax(axis=1).tolist() == [0, 1]


def test_kinetics_of_the_heavy_atoms(heavy_atoms):
    runs, psis = heavy_atoms.trajectories, [np.degrees(run[:, 1]) for run in heavy_atoms.phi_psi]
    cells = [np.digitize(psi, np.arange(-170, 180, 10)) for psi in psis]
    timescale = MaximumLikelihoodMSM(lagtime=50).fit_fetch(cells).timescales()[0]
    model = SlowDynamics().fit(runs)
    is_helical = np.abs(np.concatenate(psis) + 35) < 85
    assert model.n_sets_ == 2
    assert adjusted_rand_score(is_helical, model.labels_) > 0.9
    operator = EntropicTransferOperator(lag=10, stride=100)
    pipeline = make_pipeline(operator, MetastableClustering(2)).fit(runs)
    by_pipeline = slow_modes(pipeline, runs), set_kinetics(pipeline, runs)
    for modes, sets in (model.modes_, model.sets_), by_pipeline:
        assert holds(modes.timescale_intervals[0], timescale)
        # Two sets relax at the sum of their rates.
        rates = 1 / sets.passage_times[[0, 1], [1, 0]]
        assert 1 / rates.sum() == pytest.approx(timescale, rel=0.2)


def test_the_systems_period_of_convection(convection):
    runs, dt = convection.trajectories, convection.dt
    model = SlowDynamics().fit(runs)
    assert model.n_sets_ == 1
    assert holds(dt * model.modes_.period_intervals[0], 500)
    modes = slow_modes(EntropicTransferOperator(lag=10, **LANDMARKS).fit(runs), runs, dt=dt)
    assert holds(modes.period_intervals[0], 500)
    assert_allclose([dt * model.modes_.periods[0], modes.periods[0]], 500, rtol=0.1)


def test_plumeds_three_wells():
    table = read_trajectory(data_file("mlcolvar/COLVAR"))
    positions, wells = table[["p.x", "p.y"]], np.digitize(table["p.y"], [1, 0.25])
    model, pipeline = SlowDynamics().fit(table), sets_of(positions, 3)
    assert (model.n_sets_, model.dt_) == (3, 2)
    assert adjusted_rand_score(wells, model.labels_) > 0.9
    by_pipeline = slow_modes(pipeline, positions, dt=2), set_kinetics(pipeline, positions, dt=2)
    for modes, sets in (model.modes_, model.sets_), by_pipeline:
        # The timescales are deeptime's on 50 cells, and the shares come from quadrature.
        assert holds(modes.timescale_intervals[0], 2 * 46.6)
        assert holds(modes.timescale_intervals[1], 2 * 18.7)
        assert all(map(holds, sets.population_intervals, [0.545, 0.358, 0.097]))


@pytest.fixture(scope="module")
def wake():
    """The coefficients of a cylinder's wake, 0.1 apart. It has settled from row 1,500 on."""
    return np.loadtxt(data_file("pysindy/vonKarman_a.dat"))[:, 1:]


def assert_has_the_wakes_harmonics(modes, dt=1.0):
    exact = WAKE_PERIOD / np.arange(1, 5)
    assert_allclose(dt * modes.periods[:4], exact, rtol=1e-3)
    # The exact period is itself known only to its last digit.
    widened = dt * modes.period_intervals[:4] * (1 + np.array([-1, 1]) * 0.0005 / WAKE_PERIOD)
    assert all(map(holds, widened, exact))
    assert np.isinf(modes.timescales[:4]).all()
    assert "harmonic of mode 0, at 4 times" in modes.notes[3]


@pytest.mark.parametrize("lag", [1, 5])
def test_harmonics_of_the_settled_wake(wake, lag):
    operator = EntropicTransferOperator(lag=lag).fit(wake[1500:])
    assert_has_the_wakes_harmonics(slow_modes(operator, wake[1500:], dt=0.1))


def test_slow_dynamics_of_the_settled_wake(wake):
    model = SlowDynamics().fit(wake[1500:])
    assert (model.n_sets_, model.sets_) == (1, None)
    assert_has_the_wakes_harmonics(model.modes_, dt=0.1)


def test_the_whole_wake_warns(wake):
    with pytest.warns(StationarityWarning, match="transient"):
        SlowDynamics().fit(wake)


def test_the_warmings_in_an_ice_core():
    proxies = pd.read_csv(data_file("ngrip/NGRIP_10yr.csv"), comment="#", index_col=0)[::-1]
    onsets = pd.read_csv(data_file("ngrip/GIS_table.txt"), sep="\t", comment="#")["Age"] - 50
    model = SlowDynamics().fit(proxies.to_numpy())
    is_seen = model.labels_ >= 0
    changes = proxies.index[is_seen][1:][np.diff(model.labels_[is_seen]) != 0]
    assert model.n_sets_ == 2
    assert len(changes) < 120
    assert np.sum(np.abs(np.subtract.outer(onsets.values, changes.values)).min(axis=1) < 100) >= 17


def test_the_bias_of_an_opes_run():
    columns = ["p.x", "p.y", "opes.bias"]
    table = read_trajectory(data_file("mlcolvar-opes/COLVAR"), columns=columns)
    positions, bias = table[columns[:2]], table["opes.bias"]
    is_rare = table["p.y"] - table["p.x"] < 1.4
    model, pipeline = SlowDynamics(n_sets=2).fit(positions, bias=bias), sets_of(positions, 2)
    # The potential has three minima, and the slowest split parts the deepest from the others.
    free = SlowDynamics().fit(positions, bias=bias)
    typical = positions.to_numpy()[free.sets_.representatives[:, 0, 1]]
    minima = [[-0.558, 1.442], [-0.050, 0.467], [0.623, 0.028]]
    assert_allclose(typical[typical[:, 0].argsort()], minima, atol=0.25)
    assert adjusted_rand_score(is_rare, model.labels_) > 0.98
    assert model.equilibrium_weights_[is_rare].sum() == pytest.approx(0.0059, abs=1e-4)
    msm = MaximumLikelihoodMSM(lagtime=10).fit_fetch(1 * is_rare.to_numpy())
    for sets in model.sets_, set_kinetics(pipeline, positions, bias=bias):
        assert sets.occupancies[1] == pytest.approx(0.0059, abs=1e-4)
        assert holds(sets.occupancy_intervals[1], 0.0034)  # by quadrature
        # The dynamics stay those of the biased run.
        assert sets.populations[1] == pytest.approx(is_rare.mean(), abs=0.01)
        assert sets.passage_times[0, 1] == pytest.approx(msm.mfpt(0, 1), rel=0.2)
