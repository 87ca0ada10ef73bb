from itertools import combinations, pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_eto.plot import SetNetworkDisplay


def texts(display):
    return {text.get_text() for text in display.ax_.texts}


def test_a_model_and_its_kinetics_give_the_same_network(three_wells):
    sets = three_wells[0].sets_
    for source in three_wells[0], sets:
        display = SetNetworkDisplay.from_estimator(source)
        seen = {(a, b) for a, b in pairwise(three_wells[0].labels_) if a != b}
        assert set(display.arrows_) == seen
        for pair, label in display.arrow_labels_.items():
            drawn = float(label.get_text().replace(",", ""))
            assert_allclose(drawn, sets.passage_times[pair], rtol=0.005)
        areas = np.array([disc.radius**2 for disc in display.discs_])
        assert_allclose(areas / areas.sum(), sets.populations)


def test_an_arrow_points_to_its_goal_and_carries_its_own_time():
    display = SetNetworkDisplay([0.5, 0.5], [[0, 10], [30, 0]]).plot()
    for (start, end), arrow in display.arrows_.items():
        tail, control, head = arrow.get_path().vertices[:3]
        assert np.sign(head[0] - tail[0]) == end - start
        assert control[1] * display.arrow_labels_[start, end].get_position()[1] > 0


def test_what_is_not_known_is_not_drawn():
    times = [[0, 5, 900], [7, 0, np.nan], [np.inf, np.inf, 0]]
    display = SetNetworkDisplay([0.6, 0.4, np.nan], times).plot()
    assert texts(display) == {"0", "1", "2", "60%", "40%", "?", "5", "7", "900"}
    assert display.discs_[2].get_facecolor() == (1, 1, 1, 1)
    display = SetNetworkDisplay(np.full(5, np.nan), np.full((5, 5), np.inf)).plot()
    assert (len(display.discs_), display.arrows_) == (5, {})
    display.figure_.draw_without_rendering()


@pytest.mark.parametrize("is_ring", [False, True])
def test_many_sets_are_laid_out_as_their_chain_or_ring(is_ring):
    places = np.random.default_rng(0).permutation(9)
    steps = np.abs(places[:, None] - places)
    times = steps * (9 - steps) if is_ring else steps
    display = SetNetworkDisplay(np.full(9, 1 / 9), times).plot()
    assert set(display.arrows_) == set(map(tuple, np.argwhere(times == times[times > 0].min())))
    centres = np.array([disc.center for disc in display.discs_])
    lengths = [np.linalg.norm(centres[a] - centres[b]) for a, b in display.arrows_]
    assert_allclose(lengths, 2 * np.sin(np.pi / 9))


def test_one_set_and_wrong_shapes(white_noise):
    assert texts(SetNetworkDisplay.from_estimator(white_noise[0])) == {"0", "100%"}
    with pytest.raises(ValueError, match="square matrix"):
        SetNetworkDisplay([0.5, 0.5], [1, 2]).plot()


@pytest.mark.parametrize("n_sets", [4, 7])
def test_only_seen_moves_are_drawn_and_no_labels_overlap(n_sets):
    rng = np.random.default_rng(0)
    seen = (rng.random((n_sets, n_sets)) < 0.8) & ~np.eye(n_sets, dtype=bool)
    times = rng.uniform(1000, 9000, seen.shape)
    display = SetNetworkDisplay(np.full(n_sets, 1 / n_sets), times, seen=seen).plot()
    assert set(display.arrows_) == set(map(tuple, np.argwhere(seen)))
    display.figure_.draw_without_rendering()
    boxes = [text.get_window_extent() for text in display.ax_.texts if text.get_visible()]
    assert len(boxes) > 2 * n_sets + 0.7 * seen.sum()
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
