"""Trajectories that name a state in each row."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import records
from deeptime.markov.msm import MaximumLikelihoodMSM
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics

STATES = records.two_states(0, 2000)[1]
NAMES = np.array(["shut", "open"])[STATES]


def is_discrete(model):
    return "discrete" in {note.cause for note in model.notes_}


@pytest.mark.parametrize(
    "X",
    [
        NAMES,
        NAMES.tolist(),
        NAMES[:, None],
        pd.Categorical(NAMES),
        pd.Series(STATES, dtype="category"),
        pd.DataFrame({"when": pd.date_range("2020", periods=2000), "state": NAMES}),
        pd.DataFrame({"time": np.arange(2000.0), "state": NAMES}),
        pl.DataFrame({"site": ["Kiel"] * 2000, "state": NAMES, "step": np.arange(2000)}),
    ],
    ids=[
        "array",
        "list",
        "column",
        "categorical",
        "categories of numbers",
        "with dates",
        "with times",
        "polars",
    ],
)
def test_names_give_the_counted_chain(X):
    model = SlowDynamics().fit(X)
    assert is_discrete(model)
    assert adjusted_rand_score(STATES, model.labels_) == 1
    counted = MaximumLikelihoodMSM(reversible=False, lagtime=1).fit_fetch(model.labels_)
    assert_allclose(model.sets_.transition_matrix, counted.transition_matrix, rtol=1e-6)
    assert_array_equal(pickle.loads(pickle.dumps(model)).decode(X), model.labels_)


def test_runs_pairs_and_missing_or_unknown_names():
    model = SlowDynamics().fit([NAMES[:900], NAMES[900:]])
    of_pairs = SlowDynamics().fit(NAMES[:-1], NAMES[1:])
    assert_allclose(of_pairs.sets_.lifetimes, model.sets_.lifetimes, rtol=0.01)
    first = model.labels_[0]
    assert model.predict([NAMES[0], None, "ajar", NAMES[0]]).tolist() == [first, -1, -1, first]


@pytest.mark.parametrize("per_set", [20, 160])
def test_numbered_microstates_are_lumped_into_their_sets(per_set):
    rng, states = np.random.default_rng(0), records.two_states(0, 12_000)[1]
    X = rng.permutation(2 * per_set)[states * per_set + rng.integers(per_set, size=len(states))]
    model = SlowDynamics().fit(X)
    assert adjusted_rand_score(states, model.labels_) == 1
    assert model.modes_.timescales[0] == pytest.approx(32.8, rel=0.25)
    assert not is_discrete(SlowDynamics(discrete=False).fit(X[:2000]))


def test_rounded_measurements_and_counts_stay_sizes():
    counts = np.random.default_rng(0).poisson(2 + 10 * STATES)
    for X in counts, np.round(3 * records.double_well(0, 2000)):
        assert not is_discrete(SlowDynamics().fit(X))
    assert is_discrete(SlowDynamics(discrete=True).fit(counts))


@pytest.mark.parametrize(
    ("X", "discrete", "match"),
    [
        (np.ones((50, 2)), True, "has one column"),
        ([f"row {k}" for k in range(50)], "auto", "no recurring states"),
        (pd.DataFrame({"t": range(2000), "a": NAMES, "b": NAMES}), "auto", "has one column"),
        (NAMES, "yes", "discrete must be one of"),
    ],
)
def test_what_is_no_discrete_trajectory_is_refused(X, discrete, match):
    with pytest.raises(ValueError, match=match):
        SlowDynamics(discrete=discrete).fit(X)
