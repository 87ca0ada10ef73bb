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
    monkeypatch.setattr(acceleration, "_NEWTON_PATIENCE", 0)
    eto = EntropicTransferOperator(epsilon=30).fit(*small)
    assert set(methods) == {"L-BFGS-B"}
    assert eto.n_iter_ < 100
    assert_allclose(eto.transition_matrix(), pot_chain(*small, 30), atol=1e-5)
