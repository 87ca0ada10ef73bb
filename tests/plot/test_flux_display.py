import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_eto.plot import FluxDisplay


def test_each_set_stands_at_its_committor_and_idle_ones_are_left_out():
    shares = np.zeros((4, 4))
    shares[0, 1], shares[0, 3], shares[3, 1], shares[0, 2] = 0.7, 0.3, 0.3, 0.001
    display = FluxDisplay(shares, [0, 1, 0.1, 0.4]).plot()
    assert_allclose(display.discs_.get_offsets()[:, 0], [0, 1, 0.4])
    labels = {link: text.get_text() for link, text in display.arrow_labels_.items()}
    assert labels == {(0, 1): "70%", (0, 3): "30%", (3, 1): "30%"}
    assert display.arrows_[0, 1].get_linewidth() > display.arrows_[0, 3].get_linewidth()


def test_a_model_gives_its_flux_and_passage_time(three_wells):
    model = three_wells[0]
    rates = model.sets_.rate_matrix
    time = np.linalg.solve(-rates[:2, :2], np.ones(2))[0]
    display = FluxDisplay.from_estimator(model, 0, 2)
    assert display.shares[0].sum() == pytest.approx(1)
    assert display.committors[1] == pytest.approx(rates[1, 2] / -rates[1, 1])
    assert display.ax_.get_title() == f"mean passage time {time:.3g} ms"


def test_refusals(white_noise):
    with pytest.raises(ValueError, match="has one set"):
        FluxDisplay.from_estimator(white_noise[0], 0, 1)
    with pytest.raises(ValueError, match="square matrix"):
        FluxDisplay(np.eye(3), [0, 1]).plot()
