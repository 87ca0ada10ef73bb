import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import records
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from sklearn.exceptions import NotFittedError

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import ChapmanKolmogorovDisplay, EmbeddingDisplay, SetNetworkDisplay
from sklearn_eto.plot._style import mode_colors, set_colors


def panels(model):
    figure = model.plot(figure=Figure(dpi=30))
    figure.draw_without_rendering()
    return {ax.get_label(): ax for ax in figure.axes}


def test_an_unpickled_model_draws_its_answer_without_pyplot(three_wells):
    model, X = three_wells
    found = panels(pickle.loads(pickle.dumps(model)))
    assert plt.get_fignums() == []
    assert set(found) == {"modes", "timescales", "sets", "labels", "network"}
    intervals, points = found["modes"].lines[::2], found["modes"].lines[1::2]
    assert_allclose([point.get_xdata()[0] for point in points], model.modes_.timescales)
    assert_allclose([line.get_xdata() for line in intervals], model.modes_.timescale_intervals)
    assert found["modes"].get_xlabel() == "timescale (ms)"
    numbers = pd.DataFrame([text.get_position() for text in found["sets"].texts], columns=X.columns)
    assert model.predict(numbers).tolist() == [0, 1, 2]
    for label, strokes in enumerate(found["labels"].collections):
        times = np.array(strokes.get_segments())[:, 0, 0]
        visits = 2 * np.flatnonzero(model.labels_ == label)
        assert np.abs(times[:, None] - visits).min(axis=0).max() < 30
        assert np.abs(times[:, None] - visits).min(axis=1).max() < 30


def test_a_set_has_one_colour_everywhere(three_wells):
    model, X = three_wells
    found = [
        [each.get_color()[0] for each in panels(model)["labels"].collections],
        [each.get_facecolor()[0] for each in EmbeddingDisplay.from_estimator(model, X).scatters_],
        [each.get_edgecolor() for each in SetNetworkDisplay.from_estimator(model).discs_],
        [each.get_color() for each in ChapmanKolmogorovDisplay.from_estimator(model).lines_[:3]],
    ]
    assert len({tuple(map(to_hex, colors)) for colors in found}) == 1


@pytest.mark.parametrize("colors", [set_colors, mode_colors])
def test_colours_do_not_repeat(colors):
    assert len(set(colors(200))) == 200
    assert colors(200)[:12] == colors(12)
    assert pdist([to_rgb(color) for color in colors(20)]).min() > 0.1


def test_a_cycle_shows_its_period_and_its_series_over_dates(ocean):
    model, X = ocean
    found = panels(model)
    assert set(found) >= {"modes", "timescales", "sets", "series", "map0"}
    assert f"period {model.modes_.periods[0]:.3g}" in found["modes"].texts[0].get_text()
    times, series = found["series"].lines[0].get_data()
    assert np.array_equal(times, X.time)
    assert np.corrcoef(series, model.transform(X)[:, 0])[0, 1] > 0.99


def test_a_long_record_of_a_cycle_is_not_aliased():
    X = np.exp(2j * np.pi * np.arange(6000) / 4.3).view(float).reshape(-1, 2)
    ax = panels(SlowDynamics(forcing=None).fit(X))["series"]
    assert set(np.diff(ax.lines[0].get_xdata())) == {1}
    assert "over the first" in ax.get_title()


def test_a_series_starts_at_the_first_row_that_is_used():
    X = np.exp(2j * np.pi * np.arange(1000) / 4.3).view(float).reshape(-1, 2)
    X[:500] = np.nan
    ax = panels(SlowDynamics(forcing=None).fit(X))["series"]
    assert np.isfinite(ax.lines[0].get_ydata()).sum() > 100
    assert "over rows 500 to" in ax.get_title()


def test_no_mode(white_noise):
    found = panels(white_noise[0])
    assert set(found) == {"modes", "sets"}
    assert "No mode" in found["modes"].texts[0].get_text()


def test_pairs_have_no_time():
    X = records.two_states(0, 1000)[0]
    assert set(panels(SlowDynamics().fit(X[:-1], X[1:]))) == {"modes", "sets", "network"}


def test_runs_of_one_feature_with_an_awkward_name():
    X = pd.DataFrame(records.two_states(0, 1500, 1)[0], columns=["$\\no_$\a" + 200 * "x"])
    found = panels(SlowDynamics().fit([X[:600], X[600:]]))
    label = found["sets"].get_xlabel()
    assert label.startswith(r"\$\no_\$\x07")
    assert len(label) < 50
    areas = [
        each.get_data().values @ np.diff(each.get_data().edges) for each in found["sets"].patches
    ]
    assert len(areas) == 2
    assert_allclose(sum(areas), 1, rtol=1e-5)
    assert [line.get_xdata()[0] for line in found["labels"].lines] == [599.5]


def test_a_wild_value_does_not_squeeze_the_sets():
    X = records.two_states(0, 1500)[0]
    limit, X[700] = 3 * np.abs(X).max(), 1000
    model = SlowDynamics(glitches="keep").fit(X)
    assert np.abs(panels(model)["sets"].axis()).max() < limit


def test_a_biased_run_shows_its_reweighted_shares():
    X = pd.DataFrame(records.two_states(0, 1000, 1)[0], columns=["2"])
    bias = -4.0 * (X["2"] > X["2"].mean())
    model = SlowDynamics().fit(X, bias=bias)
    found, share = panels(model), np.exp(bias)[bias < 0].sum() / np.exp(bias).sum()
    drawn = [float(own[:-1]) for text in found["network"].texts if "%" in (own := text.get_text())]
    assert min(drawn) == pytest.approx(100 * share, rel=0.2)
    assert "reweighted" in found["network"].get_xlabel()
    assert "biased run" in found["network"].figure.get_suptitle()
    assert found["sets"].get_xlabel() == "column 2"


def test_the_figure(white_noise):
    assert white_noise[0].plot().number in plt.get_fignums()
    figure = Figure(figsize=(9, 5))
    assert white_noise[0].plot(figure=figure) is figure
    assert figure.get_size_inches().tolist() == [9, 5]
    with pytest.raises(NotFittedError):
        SlowDynamics().plot()


def test_the_record_is_shown_with_its_forcing():
    time = np.arange(1000)
    forcing = 20 + 5 * np.sin(2 * np.pi * time / 50) + time / 100
    X = np.c_[records.relaxation(0, 1000, [3]), forcing + records.relaxation(1, 1000, [3])[:, 0]]
    ax = panels(pickle.loads(pickle.dumps(SlowDynamics().fit(X))))["forcing"]
    assert ax.get_ylabel() == "x1"
    assert_allclose(ax.lines[0].get_ydata(), X[:, 1])
    assert_allclose(ax.lines[1].get_ydata(), forcing, atol=0.7)


def test_a_field_shows_the_map_of_its_largest_mode():
    field = records.monthly_field(0, 600).expand_dims(lat=[0.0, 10.0], axis=1)
    model = SlowDynamics().fit(field)
    drawn = panels(model)["map0"].collections[0].get_array()
    assert_allclose(np.reshape(drawn, (2, 12)), model.patterns_[0].real)
