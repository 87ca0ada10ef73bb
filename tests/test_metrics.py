import numpy as np
import pytest
from deeptime.decomposition import VAMP
from numpy.testing import assert_allclose
from reference import OPERATORS, wells
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.metrics import (
    coarse_transition_matrix,
    metastability_score,
    metastability_scorer,
    vamp2_scorer,
)

RUNS, TRUTH = zip(*(wells(200 + seed, seed) for seed in range(4)), strict=True)


def test_coarse_matrix_with_weights_and_an_empty_set():
    labels, options = ([0, 0, 1], [0, 1, 1]), {"n_sets": 3, "sample_weight": [3, 1, 5]}
    expected = [[0.75, 0.25, 0], [0, 1, 0], [0, 0, 0]]
    assert_allclose(coarse_transition_matrix(*labels, **options), expected)
    assert metastability_score(*labels, **options) == pytest.approx(1.75 / 3)


@pytest.mark.parametrize(
    ("labels", "n_sets", "message"),
    [
        ([0, -2], None, "set numbers"),
        ([0.5, 1], None, "set numbers"),
        ([0], None, "length"),
        ([0, 2], 2, "n_sets"),
    ],
)
def test_bad_labels(labels, n_sets, message):
    with pytest.raises(ValueError, match=message):
        coarse_transition_matrix(labels, [0, 1], n_sets=n_sets)


@pytest.mark.parametrize("name", ["dense", "gaussian", "ulam"])
def test_metastability_scorer_in_both_forms(name):
    truth = (side.ravel() for side in lagged_pairs([t[:, None] for t in TRUTH], 2, 3))
    expected = pytest.approx(metastability_score(*truth), abs=0.02)
    operator = clone(OPERATORS[name]).set_params(lag=2, stride=3)
    if name != "ulam":
        operator.set_params(epsilon=2)
    sets = make_pipeline(operator, MetastableClustering(3)).fit(RUNS)
    assert metastability_scorer(sets, RUNS) == expected
    operator.set_params(lag=None, stride=1)
    pairs = lagged_pairs(RUNS, 2, 3)
    assert metastability_scorer(sets.fit(*pairs), *pairs) == expected


def test_vamp2_scorer_equals_deeptimes_score():
    sets = make_pipeline(StandardScaler(), EntropicTransferOperator(lag=2), MetastableClustering())
    embedding = sets.fit(RUNS[0])[:-1].transform(RUNS[0])
    theirs = VAMP(lagtime=2).fit_fetch(embedding).score(2)
    assert vamp2_scorer(sets, RUNS[0]) == pytest.approx(theirs, abs=1e-6)


def test_vamp2_ignores_columns_of_zeros():
    frames = TRUTH[0][:, None] % 2
    correlation = np.corrcoef(frames[:-1, 0], frames[1:, 0])[0, 1]
    eto = EntropicTransferOperator(lag=1).fit(frames)
    assert vamp2_scorer(eto, frames) == pytest.approx(1 + correlation**2)


@pytest.mark.parametrize("scoring", [metastability_scorer, vamp2_scorer])
@pytest.mark.parametrize("name", ["dense", "gaussian", "edmd", "diffusion"])
@pytest.mark.parametrize("lag", [None, 1])
def test_grid_search_over_a_pipeline(name, scoring, lag):
    sets = make_pipeline(clone(OPERATORS[name]).set_params(lag=lag), MetastableClustering(3))
    grid = {f"{sets.steps[0][0]}__epsilon": [1, 3]}
    search = GridSearchCV(sets, grid, scoring=scoring, cv=2, error_score="raise")
    search.fit(*([list(RUNS)] if lag else lagged_pairs(RUNS, 1)))
    assert search.best_score_ > (0.9 if scoring is metastability_scorer else 2.5)


def test_scorers_name_what_they_need(small):
    with pytest.raises(TypeError, match="ends in a clusterer"):
        metastability_scorer(EntropicTransferOperator().fit(*small), *small)
    with pytest.raises(TypeError, match="no operator"):
        vamp2_scorer(StandardScaler().fit(small[0]), *small)
