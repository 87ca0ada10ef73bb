import inspect
import io
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from stored import record

from sklearn_eto import EntropicTransferOperator, epsilon_path
from sklearn_eto._operators import base
from sklearn_eto._storage import format as storage

STORED = Path(__file__).parents[1] / "stored"


def results(model):
    return record.results(model, record.QUERIES, record.NEXT)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("format*/*.pickle")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_every_released_format_gives_its_recorded_results(path):
    name, model = path.stem, pickle.loads(path.read_bytes())
    recorded = dict(np.load(path.with_suffix(".npz")))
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


def modules_named_by(model):
    modules = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(model))).load()
    return {module for module in modules if not module.startswith(("numpy", "builtins"))}


@pytest.mark.parametrize("name", record.MODELS)
def test_pickles_name_no_private_module_and_the_source_is_found(name):
    model = record.fit(name)
    assert modules_named_by(model) == {"sklearn_eto"}
    assert f"class {type(model).__name__}(" in inspect.getsource(type(model))


def test_records_inside_containers_and_the_path_are_stored_too():
    model = clone(record.MODELS["dense"]).fit(record.X, record.Y)
    model.extra_ = [(model._cost,), {"plan": model._chain.states}]
    path = epsilon_path(model, record.X, record.Y, epsilons=[300])
    assert modules_named_by([model, path]) == {"sklearn_eto"}
    copy, path_copy = pickle.loads(pickle.dumps([model, path]))
    assert_equal(copy.extra_[0][0].periods, model._cost.periods)
    assert_equal(path_copy.tracks, path.tracks)


class Subclass(EntropicTransferOperator):
    pass


def test_a_subclass_keeps_its_own_name_and_is_migrated():
    assert type(pickle.loads(pickle.dumps(Subclass()))) is Subclass
    stored = (STORED / "format1" / "dense.pickle").read_bytes()

    class AsSubclass(pickle.Unpickler):
        def find_class(self, module, name):
            return Subclass if module == "sklearn_eto" else super().find_class(module, name)

    assert_equal(results(AsSubclass(io.BytesIO(stored)).load()), results(pickle.loads(stored)))


@pytest.mark.parametrize("version", [1, 2])
def test_metadata_requests_are_stored_as_plain_values(version):
    with config_context(enable_metadata_routing=True):
        model = EntropicTransferOperator().set_fit_request(sample_weight="w")
        model.set_score_request(sample_weight=False)
    if version == 1:  # which held scikit-learn's own object
        state = {**vars(model), "format_version": 1}
        model = object.__new__(EntropicTransferOperator)
        model.__setstate__(state)
    assert modules_named_by(model) == {"sklearn_eto"}
    routing = clone(pickle.loads(pickle.dumps(model))).get_metadata_routing()
    assert routing.fit.requests == {"sample_weight": "w"}
    assert routing.score.requests == {"sample_weight": False}


def test_loading_in_a_process_that_has_imported_nothing(tmp_path):
    (tmp_path / "new").write_bytes(pickle.dumps(record.fit("gaussian")))
    script = (
        "import pickle, sys, sklearn_eto; assert 'sklearn' not in sys.modules\n"
        "for path in sys.argv[1:]: print(pickle.load(open(path, 'rb')).timescales().size)"
    )
    paths = tmp_path / "new", STORED / "format1" / "metric.pickle"
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert done.stdout.split() == ["3", "3"], done.stderr


def test_pickle_holds_no_kernel(lorenz):
    assert len(pickle.dumps(EntropicTransferOperator().fit(*lorenz))) < 400 * len(lorenz[0])


def test_older_formats_migrate_and_newer_ones_are_refused(monkeypatch):
    old = pickle.dumps(record.fit("dense"))
    with monkeypatch.context() as later_release:
        later_release.setitem(
            storage.MIGRATIONS, storage.FORMAT_VERSION, lambda name, state: {**state, "new_": name}
        )
        later_release.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        assert pickle.loads(old).new_ == "EntropicTransferOperator"
        new = pickle.dumps(record.fit("dense"))
    with pytest.raises(ValueError, match="Upgrade sklearn-eto"):
        pickle.loads(new)


@pytest.mark.parametrize("name", record.MODELS)
@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_interrupted_refit_changes_nothing(monkeypatch, name, error):
    def interrupt(*_, **__):
        raise error

    model = record.fit(name)
    before, fresh = results(model), clone(model)
    other = [points[:50] + 1 for points in (record.X, record.Y)]
    with monkeypatch.context() as patch:
        patch.setattr(base, "participation", interrupt)
        patch.setattr("sklearn_eto._operators.clustering.estimator.merge_repeats", interrupt)
        patch.setattr("sklearn_eto._model.fit.fit_sets", interrupt)
        patch.setattr("sklearn_eto.preprocessing.check_features", interrupt)
        for each in (model, fresh):
            with pytest.raises(error):
                each.fit(other[0], None if getattr(each, "lag", None) else other[1])
    assert_equal(results(model), before)
    with pytest.raises(NotFittedError):
        getattr(fresh, "transform" if hasattr(fresh, "transform") else "predict")(record.X)


def test_set_params_leaves_the_fit_alone():
    model = clone(record.MODELS["dense"]).fit(record.X, record.Y)
    before = results(model)
    model.set_params(epsilon=1, blur="double", metric="cosine", sort_by="modulus", n_components=1)
    model.set_params(stride=3)
    assert_equal(results(model), before)
