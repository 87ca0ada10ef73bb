import warnings

import numpy as np
import pytest
from deeptime.markov import pcca
from numpy.testing import assert_allclose, assert_array_equal
from reference import wells
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto._utils.causes import message_of
from sklearn_eto.datasets import make_torus_shift

METHODS = ["kmeans", "sign", "pcca", "seba"]
CORNERS = np.repeat([[1.0, 1], [-1, 1], [1, -1], [-1, -1]], [10, 40, 20, 30], axis=0)


@pytest.mark.parametrize("method", ["kmeans", "pcca"])
def test_wells_are_found_and_numbered_by_weight(method):
    frames, truth = wells(900)
    sets = make_pipeline(
        EntropicTransferOperator(lag=1, epsilon=2), MetastableClustering(3, method=method)
    )
    labels = sets.fit_predict(frames)
    assert adjusted_rand_score(truth, labels) == 1
    assert np.all(np.diff(np.bincount(labels)) <= 0)
    assert_array_equal(sets.predict(frames), labels)
    assert hasattr(sets, "predict_proba") == (method == "pcca")


@pytest.mark.parametrize("method", ["kmeans", "sign"])
@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_labels_follow_weight(method, scale):
    model, points = MetastableClustering(4, method=method), CORNERS * scale
    assert model.fit_predict(points)[[0, 10, 50, 70]].tolist() == [3, 0, 2, 1]
    weights = np.r_[np.full(10, 9.0), np.ones(90)]
    assert model.fit_predict(points, sample_weight=weights)[[0, 10, 50, 70]].tolist() == [
        0,
        1,
        3,
        2,
    ]


@pytest.mark.parametrize("method", ["kmeans", "sign", "pcca"])
def test_localised_columns_are_skipped(method):
    halves = np.repeat([1.0, -1], [600, 400])
    embedding = np.c_[np.eye(1000)[0] * 32, np.zeros(1000), halves]
    model = MetastableClustering(method=method).fit(embedding)
    assert model.columns_.tolist() == [2]
    assert_array_equal(model.labels_, halves < 0)
    assert model.set_params(min_share=0).fit(embedding).columns_.tolist() == [0]
    assert np.flatnonzero(model.labels_).tolist() == [0] or method == "sign"


@pytest.mark.parametrize("method", METHODS)
def test_one_cluster(method):
    assert not MetastableClustering(1, method=method).fit_predict(np.zeros((5, 2))).any()


@pytest.mark.parametrize("method", METHODS)
def test_repeats_order_and_zero_weights(method):
    rng = np.random.default_rng(0)
    points, counts = rng.normal(size=(80, 3)), rng.integers(0, 4, 80)
    model = MetastableClustering(4, method=method)
    repeated = model.fit(rng.permutation(points.repeat(counts, axis=0))).predict(points)
    assert_array_equal(model.fit_predict(points, sample_weight=counts * 1e-30), repeated)


@pytest.mark.parametrize("method", METHODS)
def test_rows_of_nan_belong_to_no_set(method):
    points = np.random.default_rng(0).normal(size=(80, 3))
    gappy, model = (
        np.insert(points, [0, 40], np.nan, axis=0),
        MetastableClustering(4, method=method),
    )
    expected = np.insert(model.fit_predict(points), [0, 40], -1)
    assert_array_equal(model.fit_predict(gappy), expected)
    assert_array_equal(model.predict(gappy), expected)


@pytest.mark.parametrize("method", ["kmeans", "pcca", "seba"])
def test_a_long_record_keeps_its_rare_state_in_any_order(method):
    rng = np.random.default_rng(0)
    truth = np.repeat([0, 1, 2], [40_000, 20_000, 2])
    points = np.array([[-0.7, 0], [1.4, 0], [0, 170]])[truth] + rng.normal(0, 0.05, (60_002, 2))
    model = MetastableClustering(3, method=method, min_share=0)
    labels, order = model.fit_predict(points), rng.permutation(len(points))
    assert_array_equal(labels[labels >= 0], truth[labels >= 0])
    assert labels[-2:].tolist() == [2, 2]
    assert_array_equal(model.fit_predict(points[order]), labels[order])


def test_pcca_warns_whenever_two_wells_leave_one_of_six_sets_empty():
    n_empty = []
    for seed in range(8):
        frames, _ = wells(400, seed, centres=((-3, 0), (3, 0)))
        embedding = EntropicTransferOperator(lag=1).fit_transform(frames[:, :1])
        model = MetastableClustering(6, method="pcca", min_share=0)
        with warnings.catch_warnings(record=True, action="always") as caught:
            n_empty.append(6 - len(set(model.fit_predict(embedding))))
        found = [(each.category, str(each.message).partition(" sets")[0]) for each in caught]
        expected = (ConvergenceWarning, f"{n_empty[-1]} of the n_clusters=6")
        assert found == [expected] * (n_empty[-1] > 0)
        assert all(message_of(each.message).values["n_empty"] == n_empty[-1] for each in caught)
    assert any(n_empty), n_empty


def test_pcca_agrees_with_deeptime_on_a_reversible_chain():
    rng = np.random.default_rng(0)
    block = np.repeat(np.arange(3), [4, 5, 3])
    flows = rng.random((12, 12)) * np.where(block[:, None] == block, 1, 0.03)
    flows += flows.T
    states = np.arange(12.0)[:, None]
    eto = EntropicTransferOperator(2, epsilon=1e-3)
    eto.fit(states.repeat(12, axis=0), np.tile(states, (12, 1)), flows.ravel())
    model = MetastableClustering(3, method="pcca")
    model.fit(eto.transform(states), sample_weight=flows.sum(axis=1))
    ours = model.predict_proba(eto.transform(states))
    theirs = pcca(flows / flows.sum(axis=1, keepdims=True), 3).memberships
    assert_allclose(ours, theirs[:, (ours.T @ theirs).argmax(axis=1)], atol=1e-3)


def test_pcca_separates_the_phases_of_a_three_cycle():
    X, Y = make_torus_shift(600, shift=1 / 3)
    eto = EntropicTransferOperator(2, epsilon=1e-3, boxsize=1, sort_by="modulus")
    sets = make_pipeline(eto, MetastableClustering(3, method="pcca")).fit(X, Y)
    assert np.mean(sets.predict(X) != sets.predict(Y)) > 0.99
    assert_allclose(np.bincount(sets.predict(X)), 200, atol=3)
    for memberships in sets.predict_proba(X), sets[1].predict_proba([[50.0, -9]]):
        assert memberships.min() >= 0
        assert_allclose(memberships.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("model", "embedding", "message"),
    [
        (MetastableClustering(5), CORNERS, "only 4 distinct points"),
        (MetastableClustering(5), CORNERS + 1e-9 * np.arange(100)[:, None], "only 4 distinct"),
        (MetastableClustering(2), np.zeros((9, 2)), "0 usable columns"),
        (MetastableClustering(8, method="sign"), CORNERS, "2 usable columns.*n_components"),
        (MetastableClustering(4, method="pcca"), CORNERS, "2 usable columns.*n_components"),
        (MetastableClustering(3, method="pcca"), np.outer(range(9), [1, 2]), "collinear"),
        (MetastableClustering(3, method="sign"), CORNERS, "power of two"),
        (MetastableClustering(min_share=2), CORNERS, "min_share"),
    ],
)
def test_refusals(model, embedding, message):
    with pytest.raises(ValueError, match=message):
        model.fit(embedding)


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_from_a_sample_ends_where_ten_starts_on_all_rows_do(seed):
    rng = np.random.default_rng(seed)
    centres = np.array([[0, 0, 0], [5, 0, 0], [0, 5, 0], [0, 0, 30]])
    points = rng.normal(centres[rng.choice(4, 12_000, p=[0.6, 0.3, 0.09, 0.01])])
    expected = KMeans(4, n_init=10, random_state=0).fit_predict(points)
    assert adjusted_rand_score(MetastableClustering(4).fit_predict(points), expected) > 0.999
