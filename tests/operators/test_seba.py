import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import ortho_group
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_eto import MetastableClustering

LINE = np.linspace(0, 1, 1000)
WIDTHS = np.array([0.05, 0.04, 0.03, 0.02])
BUMPS = np.exp(-(((LINE[:, None] - [0.1, 0.35, 0.6, 0.85]) / WIDTHS) ** 8))


def mixed(columns, seed):
    return (columns - columns.mean(axis=0)) @ ortho_group.rvs(columns.shape[1], random_state=seed)


@pytest.mark.parametrize("seed", range(5))
def test_mixed_bumps_are_separated_from_their_background(seed):
    model = MetastableClustering(4, method="seba").fit(mixed(BUMPS, seed))
    assert (model.labels_[BUMPS.max(axis=1) < 0.4] == -1).all()
    is_inside = BUMPS.max(axis=1) > 0.8
    assert_array_equal(model.labels_[is_inside], BUMPS.argmax(axis=1)[is_inside])
    assert_array_equal(model.predict(mixed(BUMPS, seed)), model.labels_)
    assert not hasattr(model, "predict_proba")


def test_later_columns_do_not_cut_a_set_up():
    halves = BUMPS * (LINE[:, None] - [0.1, 0.35, 0.6, 0.85])
    model = MetastableClustering(4, method="seba")
    expected = model.fit_predict(mixed(BUMPS, 0))
    assert_array_equal(model.fit_predict(np.c_[mixed(BUMPS, 0), halves]), expected)
    assert model.columns_.tolist() == [0, 1, 2, 3]


def test_two_equal_halves_are_two_sets():
    labels = MetastableClustering(2, method="seba").fit_predict(np.sign(LINE - 0.5)[:, None])
    assert labels.min() == 0
    assert adjusted_rand_score(labels, LINE > 0.5) == 1


def test_repeated_and_localised_columns_are_skipped():
    columns = np.c_[np.eye(1000)[500], BUMPS[:, 0], 3 * BUMPS[:, 0] + 1, BUMPS[:, 1]]
    model = MetastableClustering(2, method="seba").fit(columns)
    assert model.columns_.tolist() == [1, 3]
    assert model.labels_[[100, 350, 500]].tolist() == [0, 1, -1]
    with pytest.raises(ValueError, match="collinear"):
        model.set_params(n_clusters=4).fit(columns)


@parametrize_with_checks([MetastableClustering(method="seba")])
def test_check_estimator(estimator, check):
    check(estimator)
