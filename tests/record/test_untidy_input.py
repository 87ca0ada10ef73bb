"""Input that must give the same result as clean input, for every estimator."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import OPERATORS
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_eto import lagged_pairs
from sklearn_eto.datasets import make_lorenz, make_torus_shift

# Whole numbers, so that every dtype holds them exactly.
X, Y = (np.rint(100 * points + 4000) for points in make_lorenz(320))
COUNTS = np.random.default_rng(0).integers(1, 4, len(X))
NAMES = ["u", "v", "w"]


@pytest.fixture(params=OPERATORS)
def model(request):
    return clone(OPERATORS[request.param])


def result(model, X, Y, queries, weights=None):
    model.fit(X, Y, weights)
    return np.vstack([model.eigenvalues_[1:], model.transform(queries)])


def assert_same(actual, expected):
    assert_allclose(actual[0], expected[0], atol=2e-6, rtol=0)
    assert_allclose(actual[1:], expected[1:], atol=2e-4, rtol=0)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "tiny": lambda a: a * 1e-10,
    "huge": lambda a: a * 1e10,
    "timestamps": lambda a: a + [1.7e12, 5e9, -3e6],
    "constant feature": lambda a: np.c_[np.full(len(a), 7e9), a],
    "float32": np.float32,
    "int": np.int64,
    "unsigned": np.uint16,
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "unmasked": np.ma.array,
    "lists": np.ndarray.tolist,
    "pandas": lambda a: pd.DataFrame(a, columns=NAMES).astype({"v": "Int64"}),
    "polars": lambda a: pl.DataFrame(a, schema=NAMES),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_and_units(model, form):
    assert_same(result(model, form(X), form(Y), form(Y)), result(model, X, Y, Y))


@pytest.mark.parametrize("scale", [1e-10, 1e10])
@pytest.mark.parametrize("name", ["dense", "sparse", "landmark", "gaussian", "edmd"])
def test_epsilon_scaled_to_match(name, scale):
    plain, scaled = (clone(OPERATORS[name]).set_params(epsilon=3e5 * s**2) for s in (1, scale))
    assert_same(result(scaled, X * scale, Y * scale, Y * scale), result(plain, X, Y, Y))


def test_arrays_are_neither_changed_nor_kept(model):
    given = X.copy(), Y.copy(), COUNTS.astype(float)
    before = model.fit(*given).transform(Y)
    for array, original in zip(given, (X, Y, COUNTS), strict=True):
        assert_array_equal(array, original)
        array[:] = 0
    assert_array_equal(model.transform(Y), before)


@pytest.mark.parametrize("scale", [1e-300, 1e307])
def test_weights_of_any_scale(model, scale):
    assert_same(result(model, X, Y, Y, COUNTS * scale), result(model, X, Y, Y, COUNTS))


def test_pairs_of_weight_zero(model):
    junk = [[1e200, 0, 0], [np.nan, 1, 2]]
    padded = result(model, np.r_[junk, X], np.r_[junk, Y], Y, np.r_[0, 0, np.ones(len(X))])
    assert_same(padded, result(model, X, Y, Y))


def test_repeats_equal_weights(model):
    repeated = result(model, X.repeat(COUNTS, axis=0), Y.repeat(COUNTS, axis=0), Y)
    assert_same(repeated, result(model, X, Y, Y, COUNTS))


def test_order_of_the_pairs(model):
    order = np.random.default_rng(0).permutation(len(X))
    assert_same(result(model, X[order], Y[order], Y), result(model, X, Y, Y))


def test_angles_outside_their_box(model):
    x, y = make_torus_shift(300, shift=(0.1, 0), sampling="random", noise=0.03, random_state=0)
    turns = np.random.default_rng(0).integers(-5, 5, (3, *x.shape))
    model.set_params(boxsize=1)
    assert_same(result(model, x + turns[0], y + turns[1], y + turns[2]), result(model, x, y, y))


@pytest.mark.parametrize("form", [FORMS["pandas"], FORMS["polars"]], ids=["pandas", "polars"])
def test_columns_in_another_order(model, form):
    assert_same(result(model, form(X), form(Y)[NAMES[::-1]], form(Y)), result(model, X, Y, Y))
    with pytest.raises(ValueError, match="same order"):
        model.fit(form(X), form(Y)).transform(form(Y)[NAMES[::-1]])


def test_no_pair_crosses_between_trajectories(model):
    runs = [np.array(pair) for pair in zip(X, Y, strict=True)] + [X[:1] + 1e6]
    with pytest.warns(UserWarning, match="no pair in 1 of the 321 trajectories"):
        lagged = result(clone(model).set_params(lag=1), runs, None, Y)
    assert_same(lagged, result(model, X, Y, Y))


def test_mixed_and_ragged_collections_of_trajectories():
    frame = FORMS["pandas"](X[100:])
    expected = lagged_pairs([X[:100], X[100:], X[100:]], 1)
    assert_array_equal(lagged_pairs([X[:100], frame, frame[NAMES[::-1]]], 1), expected)
    assert_array_equal(
        lagged_pairs(np.array([X[:100], X[100:], X[100:]], dtype=object), 1), expected
    )


@pytest.mark.parametrize("scaler", [StandardScaler(copy=False), make_pipeline(StandardScaler())])
def test_weights_reach_the_preprocessor(scaler):
    model = clone(OPERATORS["dense"]).set_params(preprocessor=scaler)
    repeated = result(model, X.repeat(COUNTS, axis=0), Y.repeat(COUNTS, axis=0), Y)
    assert_same(repeated, result(model, X, Y, Y, COUNTS))
    assert_allclose(model.weights_ @ model.states_**2, 1)
