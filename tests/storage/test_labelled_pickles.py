import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stored import labelled

from sklearn_eto._storage import format as storage

STORED = Path(__file__).parents[1] / "stored"
RESULTS_OF_FORMAT_3 = sorted(STORED.glob("format3/results/*.pickle"))


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda p: f"{p.parts[-3]}-{p.stem}")


def load(path):
    """The object, the text that it printed, and its other facts."""
    recorded = dict(np.load(path.with_suffix(".npz")))
    return pickle.loads(path.read_bytes()), str(recorded.pop("text")), recorded


def assert_holds(found, recorded):
    """A later release may add facts, but it changes and drops none."""
    assert not recorded.keys() - found.keys()
    for key, value in recorded.items():
        assert found[key].shape == value.shape, key
        if value.dtype.kind == "U":
            assert_array_equal(found[key], value, err_msg=key)
        else:
            assert_allclose(found[key], value, rtol=1e-6, atol=1e-8, err_msg=key)


def estimates(text):
    """Each printed value with its interval."""
    return set(re.findall(r"\S+ \(\S+ to \S+\)", text))


@each(sorted(STORED.glob("format*/records/*.pickle")))
def test_a_stored_model_answers_draws_and_labels_as_it_did(path):
    model, text, recorded = load(path)
    assert_holds(labelled.model_facts(model, path.stem), recorded)

    summary = model.summary()
    assert estimates(text)
    assert estimates(text) <= estimates(summary)
    n_rows = re.match(r"[\d,]+ rows", text)[0]
    words = [n_rows, model.time_unit_, "level", "flow", "lat=40,", "wind", "bias"]
    assert [word for word in words if word in text and word not in summary] == []
    assert "<table>" in summary._repr_html_()


@each(sorted(STORED.glob("format*/results/*.pickle")))
def test_a_result_that_was_stored_alone_holds_what_it_did(path):
    result, text, recorded = load(path)
    assert_holds(labelled.result_facts(result), recorded)
    assert estimates(text) <= estimates(repr(result))
    assert_holds(labelled.result_facts(pickle.loads(pickle.dumps(result))), recorded)


@each(RESULTS_OF_FORMAT_3)
def test_a_result_alone_is_migrated_and_a_newer_one_is_refused(path, monkeypatch):
    result, steps = pickle.loads(path.read_bytes()), []
    name, current, today = type(result).__name__, storage.FORMAT_VERSION, pickle.dumps(result)

    def logged(version):
        migrate = storage.MIGRATIONS.get(version, lambda _, state: state)

        def step(class_name, state):
            steps.append((class_name, version))
            return migrate(class_name, state)

        return step

    with monkeypatch.context() as later_release:
        for version in range(1, current + 1):
            later_release.setitem(storage.MIGRATIONS, version, logged(version))
        later_release.setattr(storage, "FORMAT_VERSION", current + 1)
        pickle.loads(today)
        assert steps == [(name, current)]
        steps.clear()
        newer = pickle.dumps(pickle.loads(path.read_bytes()))
        assert steps == [(name, version) for version in range(3, current + 1)]
    with pytest.raises(ValueError, match=f"This {name} .* Upgrade sklearn-eto"):
        pickle.loads(newer)


def test_what_a_result_has_cached_is_not_stored():
    sets = pickle.loads((STORED / "format3" / "results" / "sets.pickle").read_bytes())
    assert sets.markov_model.n_states == 2
    assert b"deeptime" not in pickle.dumps(sets)


@pytest.mark.parametrize("kind", ["zoned", "dataset", "pairs"])
def test_a_model_is_stored_without_pandas_and_xarray(kind):
    model = labelled.fit(kind)
    stored = pickle.dumps(model)
    assert not re.search(rb"pandas\.|xarray\.", stored)
    assert_holds(
        labelled.model_facts(pickle.loads(stored), kind), labelled.model_facts(model, kind)
    )
