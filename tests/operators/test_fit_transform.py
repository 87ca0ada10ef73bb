"""``fit_transform`` reads the states' values off the fit, and ``transform`` computes them."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from records import relaxation
from sklearn.preprocessing import StandardScaler

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._solver.transport import ConditionalPlan

FRAMES = relaxation(0, 2400, (20, 6))


@pytest.mark.parametrize(
    "options",
    [{}, {"stride": 2, "preprocessor": StandardScaler()}, {"delays": 2, "blur": "double"}],
)
def test_it_equals_fit_and_then_transform(options):
    frames, weights = FRAMES.copy(), np.random.default_rng(0).integers(20, size=len(FRAMES))
    frames[100] = np.nan
    eto = EntropicTransferOperator(3, lag=2, missing="skip", **options)
    embedding = eto.fit_transform(frames, sample_weight=weights)
    assert_allclose(embedding, eto.transform(frames), rtol=1e-6, atol=1e-5)


def test_only_rows_that_are_no_states_meet_the_kernel_again(monkeypatch):
    spy = Mock(wraps=ConditionalPlan.expectation)
    monkeypatch.setattr(ConditionalPlan, "expectation", lambda *arguments: spy(*arguments))
    frames = pd.DataFrame(FRAMES[:1500], index=np.arange(1500) + 7)
    eto = EntropicTransferOperator(2, lag=3).set_output(transform="pandas")
    assert eto.fit_transform(frames).index.equals(frames.index)
    assert [len(call.args[1]) for call in spy.call_args_list] == [3]
