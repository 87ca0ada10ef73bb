import os
from functools import partial

import dask.array as da
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from reference import wells
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto.baselines import UlamOperator

FRAMES, TRUTH = wells(3000)
LANDMARKS = EntropicTransferOperator(2, algorithm="landmark", n_landmarks=60, lag=3, stride=2)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def assert_same_fit(lazy, eager):
    assert_allclose(lazy.weights_, eager.weights_, rtol=1e-12)
    assert_allclose(lazy.transition_matrix(), eager.transition_matrix(), atol=1e-10)


@pytest.mark.usefixtures("client")
@pytest.mark.parametrize("model", [LANDMARKS, UlamOperator(lag=3, stride=2)])
@pytest.mark.parametrize("chunks", [(701, 2), ((2, 1, 1500, 1, 1496), 1)])
def test_pairs_across_chunks_count_once(model, chunks):
    weights = np.random.default_rng(0).integers(0, 3, len(FRAMES))
    model = clone(model).set_params(preprocessor=StandardScaler())
    runs = [da.from_array(FRAMES, chunks), FRAMES[:50]]
    lazy = clone(model).fit(runs, sample_weight=[da.from_array(weights, 999), weights[:50]])
    eager = model.fit([FRAMES, FRAMES[:50]], sample_weight=[weights, weights[:50]])
    assert_same_fit(lazy, eager)
    embedding = lazy.transform(runs)
    assert isinstance(embedding, da.Array)
    assert_allclose(embedding.compute(), eager.transform([FRAMES, FRAMES[:50]]), atol=1e-8)


@pytest.mark.usefixtures("client")
def test_paired_arrays_with_different_chunks():
    X, Y = FRAMES[:-1], FRAMES[1:]
    x, y = da.from_array(X, 700), da.from_array(Y, 450)
    sets = make_pipeline(
        EntropicTransferOperator(2, n_landmarks=60, epsilon=2), MetastableClustering(3)
    )
    assert len(set(zip(sets.fit_predict(x, y), TRUTH, strict=False))) == 3
    eager = clone(sets[0]).set_params(algorithm="landmark").fit(X, Y)
    assert sets[0].algorithm_ == "landmark"
    assert_same_fit(sets[0], eager)
    assert sets[0].score(x, y) == pytest.approx(eager.score(X, Y))
    assert_allclose(sets[0].predict(x, 2).compute(), eager.predict(X, 2), atol=1e-8)


@pytest.mark.usefixtures("client")
def test_transform_is_lazy_and_errors_name_the_row():
    spoiled = FRAMES.copy()
    spoiled[2345] = np.nan
    eto = clone(LANDMARKS).fit(FRAMES)
    embedding, expected = eto.transform(da.from_array(spoiled, 1000)), eto.transform(FRAMES[:5])
    eto.fit(-FRAMES)
    assert_allclose(embedding[:5].compute(), expected)
    with pytest.raises(ValueError, match="row 2345"):
        embedding.compute()
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        eto.fit(embedding[embedding[:, 0] > 0])


@pytest.mark.usefixtures("client")
def test_grid_search_on_the_dask_backend(small):
    search = GridSearchCV(EntropicTransferOperator(), {"epsilon": [10, 100]}, cv=2, n_jobs=2)
    with joblib.parallel_config(backend="dask"):
        remote = search.fit(*small).cv_results_["mean_test_score"]
    assert_allclose(remote, search.set_params(n_jobs=1).fit(*small).cv_results_["mean_test_score"])


def test_fit_survives_the_loss_of_a_worker(client, tmp_path):
    def crash_once(points, driver, marker):
        """Ends the first worker process that counts a chunk, in the middle of its task."""
        if os.getpid() != driver:
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return points
            os._exit(1)
        return points

    marker = tmp_path / "crashed"
    crashing = FunctionTransformer(partial(crash_once, driver=os.getpid(), marker=marker))
    workers = set(client.scheduler_info()["workers"])
    lazy = clone(LANDMARKS).set_params(preprocessor=crashing).fit(da.from_array(FRAMES, 300))
    assert marker.exists()
    assert workers - set(client.nthreads())
    assert_same_fit(lazy, clone(LANDMARKS).fit(FRAMES))
