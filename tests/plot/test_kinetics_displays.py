import matplotlib.pyplot as plt
import numpy as np
import pytest
import records
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto.plot import ChapmanKolmogorovDisplay, ImpliedTimescalesDisplay

X = records.two_states(0, 800, n_features=1)[0]


@pytest.fixture(scope="module")
def pipeline():
    yield make_pipeline(EntropicTransferOperator(lag=1, epsilon=0.2), MetastableClustering(2)).fit(
        X
    )
    plt.close("all")


def test_implied_timescales_are_drawn_in_units_of_time(pipeline):
    display = ImpliedTimescalesDisplay.from_estimator(pipeline, X, [1, 2, 4], dt=0.5, color="red")
    (line,) = display.lines_
    assert_allclose(line.get_xydata(), np.c_[[0.5, 1, 2], display.result.timescales])
    assert line.get_color() == "red"
    display.figure_.canvas.draw()


def test_no_modes_give_an_empty_picture(pipeline):
    shuffled = np.random.default_rng(0).permutation(X)
    display = ImpliedTimescalesDisplay.from_estimator(pipeline, shuffled, [1, 2])
    assert display.lines_ == []
    display.figure_.canvas.draw()


def test_chapman_kolmogorov_draws_each_set_and_the_verdict(pipeline):
    ax = plt.subplots()[1]
    display = ChapmanKolmogorovDisplay.from_estimator(pipeline, records.clockwork(0), 4, ax=ax)
    assert display.ax_ is ax
    assert "failed" in ax.get_title()
    for k, (line, bars) in enumerate(zip(display.lines_, ax.containers, strict=True)):
        assert_allclose(line.get_ydata()[1:], display.result.predicted[:, k, k])
        assert_allclose(bars[0].get_ydata().astype(float), display.result.observed[:, k, k])
