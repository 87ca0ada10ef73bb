"""What a fit does to the process around it."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import records
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import sklearn_eto
from sklearn_eto import EntropicTransferOperator, MetastableClustering, SlowDynamics
from sklearn_eto.preprocessing import SlowFeatures

FITS = """
import sys
import numpy as np
from sklearn_eto import SlowDynamics

rng = np.random.default_rng(0)
X = 0.2 * rng.normal(size=(10_000, 5))
X[:, 0] += np.cumsum(rng.random(len(X)) < 0.02) % 2
model = SlowDynamics().fit(X)
assert model.n_sets_ == 2
model.summary(), model.predict(X), model.forecast(X, 3)
SlowDynamics().fit(X[:, 1] + np.sin(np.arange(len(X)) / 3))
SlowDynamics(boxsize=3).fit(X[:, :2])
print(*sys.modules)
"""
HEAVY = {"numba", "llvmlite", "ot", "deeptime", "matplotlib", "xarray", "dask", "sklearn.cluster"}


def test_a_fit_on_ten_thousand_rows_imports_no_compiler_and_nothing_else_heavy():
    root = Path(sklearn_eto.__file__).parents[1]
    done = subprocess.run([sys.executable, "-c", FITS], capture_output=True, text=True, cwd=root)
    imported = set(done.stdout.split())
    assert "sklearn_eto" in imported, done.stderr
    assert not imported & {*HEAVY, "sklearn.linear_model", "sklearn.metrics"}


@pytest.mark.parametrize(
    "model",
    [
        SlowDynamics(),
        make_pipeline(
            EntropicTransferOperator(2, lag=1, preprocessor=SlowFeatures()), MetastableClustering(2)
        ),
    ],
    ids=["SlowDynamics", "Pipeline"],
)
def test_fits_in_threads_silence_no_warning(model, monkeypatch):
    X, callers, enter = records.two_states(0, 600)[0], set(), warnings.catch_warnings.__enter__

    def spy(context):
        callers.add(sys._getframe(1).f_globals["__name__"])
        return enter(context)

    clone(model).fit(X)  # Some libraries set filters of their own when they are imported.
    before = list(warnings.filters)
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: clone(model).fit(X), range(8)))
    # Whether two threads leave a filter behind is a matter of luck, so its cause is ruled out too.
    assert [name for name in callers if name.startswith("sklearn_eto")] == []
    left = [each for each in warnings.filters if each not in before]
    assert [each for each in left if issubclass(UserWarning, each[2])] == []
