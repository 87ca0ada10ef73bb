import numpy as np
import pytest

from sklearn_eto import CoherentSetOperator, EntropicTransferOperator
from sklearn_eto._utils import memory


def test_a_request_beyond_the_free_memory_is_refused_with_the_advice():
    memory.check_memory(100 * 2**20, "This", "Use less.")
    with pytest.raises(MemoryError, match=r"This needs 1,048,576.0 GiB.* available\. Use less"):
        memory.check_memory(2**50, "This", "Use less.")


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({}, "dense"),
        ({"blur": "double"}, "blockwise"),
        ({"blur": "double", "algorithm": "dense"}, "dense"),
    ],
)
def test_the_cap_holds_on_a_large_machine_unless_the_user_chooses(
    parameters, expected, monkeypatch
):
    monkeypatch.setattr(memory, "available_bytes", lambda: 2**40)
    X, operator = np.random.default_rng(0).random((20_000, 2)), EntropicTransferOperator()
    snapshots = operator.set_params(**parameters)._fit_geometry(X, X, None)
    assert operator._fitter(snapshots, 1, None).algorithm == expected


def test_the_cap_holds_for_particles(monkeypatch):
    monkeypatch.setattr("sklearn_eto._operators.chain.symmetric.KERNEL_CAP", 1000)
    X = np.random.default_rng(0).random((100, 2))
    assert CoherentSetOperator(2).fit(X, X**2).algorithm_ == "blockwise"
