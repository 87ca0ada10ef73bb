import numpy as np
from numpy.testing import assert_allclose
from reference import pot_chain

from sklearn_eto import EntropicTransferOperator
from sklearn_eto._transport import acceleration


def test_lbfgs_finishes_where_anderson_mixing_gives_up(monkeypatch, small):
    methods, minimize = [], acceleration.minimize

    def spy(*arguments, method, **options):
        methods.append(method)
        return minimize(*arguments, method=method, **options)

    monkeypatch.setattr(acceleration, "minimize", spy)
    monkeypatch.setattr(acceleration, "_PATIENCE", 0)
    eto = EntropicTransferOperator(epsilon=30).fit(*small)
    assert set(methods) == {"L-BFGS-B"}
    assert eto.n_iter_ < 100
    assert_allclose(eto.transition_matrix(), pot_chain(*small, 30), atol=1e-5)


def test_an_outlier_calls_for_lbfgs(monkeypatch, small):
    calls, lbfgs = [], acceleration._lbfgs
    monkeypatch.setattr(acceleration, "_lbfgs", lambda *a: calls.append(a) or lbfgs(*a))
    X, Y = small[0].copy(), small[1]
    X[7, 0] = -9999
    eto = EntropicTransferOperator(epsilon=30).fit(X, Y, np.linspace(1, 2, len(X)))
    assert calls
    assert eto.converged_
