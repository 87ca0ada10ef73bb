import io
import pickle
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from stored import record

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._operators import base
from sklearn_eto._utils import storage

STORED = Path(__file__).parents[1] / "stored"


def results(model):
    return record.results(model, record.QUERIES, record.NEXT)


@pytest.mark.parametrize("name", record.MODELS)
@pytest.mark.parametrize("version", range(1, storage.FORMAT_VERSION + 1))
def test_every_released_format_gives_its_recorded_results(version, name):
    model = pickle.loads((STORED / f"format{version}" / f"{name}.pickle").read_bytes())
    recorded = dict(np.load(STORED / f"format{version}" / f"{name}.npz"))
    found = record.results(model, recorded.pop("queries"), recorded.pop("images"))
    for key, value in recorded.items():
        assert_allclose(found[key], value, rtol=1e-6, atol=1e-8, err_msg=key)
    # Anything that a fit sets today must be there too, or the format needs a migration.
    assert vars(model).keys() == vars(record.fit(name)).keys()


@pytest.mark.parametrize("name", record.MODELS)
def test_round_trips(name, tmp_path):
    model = record.fit(name)
    joblib.dump(model, tmp_path / "model")
    for copy in pickle.loads(pickle.dumps(model)), joblib.load(tmp_path / "model", mmap_mode="r"):
        assert_equal(results(copy), results(model))


@pytest.mark.parametrize("name", record.MODELS)
def test_pickles_name_only_public_classes(name):
    modules = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(record.fit(name)))).load()
    others = {module for module in modules if not module.startswith("numpy")}
    assert others <= {"sklearn_eto", "sklearn_eto.baselines"}


def test_pickle_holds_no_kernel(lorenz):
    assert len(pickle.dumps(EntropicTransferOperator().fit(*lorenz))) < 400 * len(lorenz[0])


def test_older_formats_migrate_and_newer_ones_are_refused(monkeypatch):
    old = pickle.dumps(record.fit("dense"))
    with monkeypatch.context() as later_release:
        later_release.setitem(
            storage.MIGRATIONS, storage.FORMAT_VERSION, lambda s: {**s, "new_": 7}
        )
        later_release.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        assert pickle.loads(old).new_ == 7
        new = pickle.dumps(record.fit("dense"))
    with pytest.raises(ValueError, match="Upgrade sklearn-eto"):
        pickle.loads(new)


@pytest.mark.parametrize("name", record.MODELS)
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_interrupted_refit_changes_nothing(monkeypatch, name, error):
    def interrupt(*_):
        raise error

    model = record.fit(name)
    before, fresh = results(model), clone(model)
    other = [np.tile(points[:50], 2) for points in (record.X, record.Y)]
    with monkeypatch.context() as patch:
        patch.setattr(base, "participation", interrupt)
        patch.setattr("sklearn_eto._sets.clustering.merge_repeats", interrupt)
        for each in (model, fresh):
            with pytest.raises((error, ValueError)):
                each.fit(*other)
    assert_equal(results(model), before)
    with pytest.raises(NotFittedError):
        getattr(fresh, "transform" if hasattr(fresh, "transform") else "predict")(record.X)


def test_set_params_leaves_the_fit_alone():
    model = clone(record.MODELS["dense"]).fit(record.X, record.Y)
    before = results(model)
    model.set_params(epsilon=1, blur="double", metric="cosine", sort_by="modulus", n_components=1)
    assert_equal(results(model), before)
