"""What the defaults find in known flows. ``benchmarks/coherent.py`` tries more seeds."""

from functools import cache

import flows
import numpy as np
import pytest
from scipy.spatial import KDTree
from sklearn.pipeline import make_pipeline

from sklearn_eto import CoherentSetOperator, MetastableClustering
from sklearn_eto.exceptions import ResolutionWarning

jet = cache(flows.bickley_jet)


def find_sets(tracks, n_sets, **parameters):
    clusterer = MetastableClustering(n_sets, method="seba")
    sets = make_pipeline(CoherentSetOperator(**parameters), clusterer)
    return sets.fit(tracks[:, 0], tracks[:, 1:])


@pytest.mark.parametrize("seed", range(3))
def test_six_vortices_of_the_bickley_jet(seed):
    tracks, others = jet(2000, seed), jet(2000, (seed + 1) % 3)
    for observed in tracks[:, ::10], flows.with_gaps(tracks, 0.3, seed):
        sets = find_sets(observed, 6, boxsize=flows.JET_BOX)
        assert flows.vortices_found(tracks, sets[-1].labels_) == 6
        assert np.mean(sets[-1].labels_ < 0) > 0.6
        # New particles end among the fitted ones of the set that their start is given.
        predicted = sets.predict(others[:, 0])
        for label in range(6):
            ends = KDTree(tracks[sets[-1].labels_ == label, -1], boxsize=[20, 0])
            assert np.mean(ends.query(others[predicted == label, -1])[0] < 0.5) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_two_gyres(seed):
    tracks = flows.double_gyre(1500, seed)
    centres = flows.compact_sets(tracks, find_sets(tracks, 2)[-1].labels_, 0.3)
    assert np.sort(centres[:, 0]) == pytest.approx([0.5, 1.5], abs=0.15)


@pytest.mark.parametrize("times", [np.s_[2:], np.s_[1:-1]], ids=["lost", "hidden"])
@pytest.mark.parametrize("centre", [(6.7, 1.5), (10, -1.5)])
def test_a_patch_of_missing_particles_is_no_set(centre, times):
    tracks = jet(2000, 0)
    patch, observed = np.linalg.norm(tracks[:, 0] - centre, axis=1) < 1.4, tracks.copy()
    observed[patch, times] = np.nan
    sets = find_sets(observed, 6, boxsize=flows.JET_BOX)
    assert flows.vortices_found(tracks, sets[-1].labels_) == 6
    # The share of the patch's indicator that the eigenfunctions hold.
    overlaps = (patch - patch.mean()) / patch.std() @ sets[0].eigenvectors_ / len(patch)
    assert np.sum(overlaps**2) < 0.3


def test_a_vortex_that_is_hidden_for_a_while_is_found():
    tracks = jet(2000, 0)
    observed = tracks.copy()
    observed[np.linalg.norm(tracks[:, 0] - [10, 1.5], axis=1) < 1.5, 2:8] = np.nan
    labels = find_sets(observed, 6, boxsize=flows.JET_BOX)[-1].labels_
    assert flows.vortices_found(tracks, labels) == 6


def test_strays_do_not_hide_the_rings_of_an_open_sea():
    """The drifters thin out from the middle, so that hundreds end up alone."""
    n_found = 0
    for seed in range(3):
        starts = np.random.default_rng(seed).normal([750, 500], [400, 280], (2000, 2))
        tracks = flows.ocean(starts, seed, n_times=1)
        sets = find_sets(flows.on_sphere(tracks), 10, n_components=16, metric="haversine")
        assert sets[0].strays_ == "leak"
        n_found += flows.rings_found(tracks, sets[-1].labels_)
    assert n_found >= 7
    with pytest.warns(ResolutionWarning, match="isolated particles.*strays='leak'"):
        CoherentSetOperator(strays="keep").fit(starts, tracks[:, 1])


def test_a_closed_flow_keeps_the_plain_operator():
    X, y = jet(2000, 0)[:, 0], jet(2000, 0)[:, -1]
    default = CoherentSetOperator(boxsize=flows.JET_BOX).fit(X, y)
    plain = CoherentSetOperator(epsilon=default.epsilon_, strays="keep", boxsize=flows.JET_BOX)
    assert default.eigenvalues_ == pytest.approx(plain.fit(X, y).eigenvalues_)
    assert default.effective_neighbors_ == pytest.approx(15)
