"""Every warning of a fit is a cause with its values, whose finding names no argument."""

import pickle
import re
import warnings

import numpy as np
import pytest
import records

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._checks.convergence import spectrum_convergence
from sklearn_eto._utils.causes import message_of

FRAMES, ROWS = records.two_states(0, 600)[0], np.arange(600.0)
ARGUMENT = re.compile(r"\w=|\b(X|epsilon|tol|max_iter|n_\w+|preprocessor|boxsize|stride)\b")
FITS = {
    "clock": (np.c_[FRAMES, ROWS], {}, {"column"}),
    "seams": (
        np.vstack([records.relaxation(run, 30, (50,)) for run in range(20)]),
        {},
        {"run_length"},
    ),
    "trend": (FRAMES + np.outer(ROWS / 300, [0, 1]), {}, {"column"}),
    "transient": (records.damped_oscillation(0), {}, set()),
    "imbalance": (records.seeded_runs(0, 400), {}, {"column"}),
    "distances": (FRAMES * [1, 1000], {}, {"timescale", "chain_timescale", "used_epsilon"}),
    "epsilon": (FRAMES[:150], {"epsilon": 1e-3}, {"epsilon", "used_epsilon"}),
    "landmarks": (
        records.relaxation(0, 600),
        {"algorithm": "landmark", "n_landmarks": 8, "epsilon": 1},
        {"n_landmarks", "error"},
    ),
    "transport_convergence": (FRAMES, {"max_iter": 1, "tol": 1e-14}, {"error", "tol", "n_iter"}),
}


@pytest.mark.parametrize("cause", FITS)
def test_a_warning_carries_its_cause(cause):
    X, parameters, names = FITS[cause]
    with warnings.catch_warnings(record=True, action="always") as caught:
        EntropicTransferOperator(2, lag=1, **parameters).fit(X)
    (warning,) = (each.message for each in caught if message_of(each.message).cause == cause)
    message = message_of(warning)
    assert set(message.values) == names
    assert not ARGUMENT.search(message.finding)
    assert str(pickle.loads(pickle.dumps(warning))) == f"{message.finding} {message.cure}"


def test_so_does_the_eigensolver():
    message = message_of(*spectrum_convergence(converged=False))
    assert message.cause == "spectrum_convergence"
    assert not ARGUMENT.search(message.finding)
