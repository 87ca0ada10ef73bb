"""Bad input must name its cause and its advice."""

import sys

import numpy as np
import pandas as pd
import pytest
from reference import OPERATORS, wells
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering, lagged_pairs
from sklearn_eto.datasets import fetch_convection, make_lorenz
from sklearn_eto.exceptions import StationarityWarning
from sklearn_eto.plot import SpectrumDisplay

X, Y = make_lorenz(300)
ONES = np.ones(len(X))


def spoiled(array, value):
    array = np.ma.array(array, copy=True) if value is np.ma.masked else array.copy()
    array[17] = value
    return array


@pytest.mark.parametrize("name", ["dense", "landmark", "gaussian", "edmd", "ulam"])
@pytest.mark.parametrize(
    ("lag", "arguments", "message"),
    [
        (None, (spoiled(X, np.nan), Y), "X holds NaN.* row 17"),
        (None, (X, spoiled(Y, np.inf)), "y holds an infinity.* row 17"),
        (None, (spoiled(X, np.ma.masked), Y), "masked.* row 17"),
        (3, ([X, spoiled(X, np.nan)],), r"X\[1\] holds NaN.* row 17"),
        (None, (X, Y, spoiled(ONES, -1)), "row 17.*negative"),
        (None, (X, Y, spoiled(ONES, np.nan)), "nan in row 17"),
        (None, (X, Y, 0 * ONES), "sample_weight is zero"),
        (None, (X, Y, ONES[1:]), "one weight per row"),
        (1, ([X, X[:9]], None, [ONES[:9], ONES]), "one weight per row of each"),
        (1, (X, None, np.arange(300) == 299), "Every pair has weight zero"),
        (None, (X,), "images of X as y, or set lag="),
        (None, (X, ONES.astype(int)), "class labels"),
        (None, (X, ["a"] * 300), "class labels"),
        (None, (X, ONES[:, None]), "not labels"),
        (None, (X, Y[1:]), "300 and 299 rows"),
        (1, (X, Y), "set lag=None"),
        (1, (np.ones((9, 5, 3)),), r"reshape\(len\(X\), -1\).*list\(X\)"),
        (1, (ONES,), r"reshape\(-1, 1\)"),
        (1, ([ONES, ONES],), r"t.reshape\(-1, 1\) for t in X"),
        (1, ([[1, 2, 3], [1, 2]],), r"np.reshape\(t, \(-1, 1\)\)"),
        (1, ([X, X[:, :2]],), "same columns"),
        (300, ([X, X[:5]],), "A lag of 300 leaves no pair.* 300 sample"),
        (
            None,
            (pd.DataFrame(X, columns=[*"abc"]), pd.DataFrame(Y, columns=[*"baz"])),
            "only in part",
        ),
    ],
)
def test_bad_data(name, lag, arguments, message):
    with pytest.raises(ValueError, match=message):
        clone(OPERATORS[name]).set_params(lag=lag).fit(*arguments)


@pytest.mark.parametrize(
    "parameters",
    [
        {"n_components": 0},
        {"n_components": 2.5},
        {"epsilon": 0},
        {"epsilon": np.nan},
        {"epsilon": "median"},
        {"lag": 0},
        {"stride": -1},
        {"metric": "precomputed"},
        {"metric": "no such"},
        {"boxsize": [1, 2]},
        {"boxsize": 0},
        {"boxsize": 1, "metric": "cosine"},
        {"preprocessor": np.log},
        {"sort_by": "size"},
        {"real_only": "yes"},
        {"blur": "triple"},
        {"solver": "lbfgs"},
        {"solver": "sinkhorn", "algorithm": "sparse"},
        {"algorithm": "fast"},
        {"n_landmarks": 1},
        {"tol": 0},
        {"max_iter": 0},
    ],
    ids=str,
)
def test_bad_parameters(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        EntropicTransferOperator(**parameters).fit(X, Y)


@pytest.mark.parametrize("scaler", [StandardScaler(), MinMaxScaler()])
@pytest.mark.parametrize("name", ["dense", "landmark", "gaussian", "edmd", "ulam"])
@pytest.mark.filterwarnings("ignore::sklearn_eto.exceptions.ResolutionWarning")
def test_scaler_ahead_of_pairs(name, scaler):
    with pytest.warns(StationarityWarning, match="preprocessor=.*lag="):
        make_pipeline(scaler, clone(OPERATORS[name])).fit(X, Y)


@pytest.mark.parametrize("kind", ["discrete", "mostly zero"])
def test_scaler_ahead_of_pairs_with_repeated_values(kind):
    frames, labels = wells(1500)
    frames = 100 + labels[:, None] if kind == "discrete" else 100 * np.maximum(frames[:, :1], 0)
    eto = EntropicTransferOperator(2, epsilon=100).fit(frames[:-1], frames[1:])
    with pytest.warns(StationarityWarning):
        make_pipeline(StandardScaler(), eto).fit(frames[:-1], frames[1:])


def test_dates():
    days = np.arange("2020-01-01", "2020-03-01", dtype="datetime64[D]")[:, None]
    with pytest.raises(TypeError, match="date columns"):
        lagged_pairs(pd.DataFrame({"day": days.ravel(), "x": 1.5}), 1)
    with pytest.raises(ValueError, match="row 17"):
        lagged_pairs(spoiled(days, np.datetime64("NaT", "D")), 1)


def test_pca_ahead_of_pairs():
    with pytest.raises(ValueError, match=r"preprocessor=.*lag="):
        make_pipeline(PCA(2), EntropicTransferOperator()).fit(X, Y)


def test_scaler_ahead_of_a_trajectory_is_fine():
    frames = wells(300)[0]
    sets = make_pipeline(StandardScaler(), EntropicTransferOperator(lag=1), MetastableClustering(3))
    assert set(sets.fit_predict(frames)) == {0, 1, 2}


def test_lagged_pairs_needs_a_lag():
    with pytest.raises(ValueError, match="lag must be"):
        lagged_pairs(X, None)


@pytest.mark.parametrize(
    "method", ["timescales", "periods", "transition_matrix", "koopman_eigenvectors"]
)
def test_unfitted(method):
    with pytest.raises(NotFittedError):
        getattr(EntropicTransferOperator(), method)()


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("matplotlib.pyplot", "plot", SpectrumDisplay([1]).plot),
        ("pooch", "datasets", lambda: fetch_convection(download_if_missing=False)),
    ],
)
def test_missing_extra(monkeypatch, module, extra, use):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"sklearn-eto\[{extra}\]"):
        use()
