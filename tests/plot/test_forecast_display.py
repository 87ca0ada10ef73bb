import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import records
from numpy.testing import assert_allclose

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import ForecastDisplay


def test_a_point_of_a_field_over_dates(ocean):
    model, X = ocean
    flipped, place = X.transpose()[::-1], {"lat": 10, "lon": 300}
    display = ForecastDisplay.from_estimator(
        model, flipped, 4, features={"lat": 12, "lon": -55}, n_history=7
    )
    forecast = model.forecast(X, 4)
    assert display.ax_.get_ylabel() == "sst(lat=10, lon=300)"
    assert np.array_equal(display.lines_[0].get_xdata(), forecast.times)
    assert_allclose(display.lines_[0].get_ydata(), forecast.mean.sel(place))
    assert np.array_equal(display.history_lines_[0].get_xdata(), X.time[-7:])
    assert_allclose(display.history_lines_[0].get_ydata(), X.sel(place)[-7:])
    corners = np.unique(display.bands_[0].get_paths()[0].vertices[:, 1])
    assert_allclose(corners, np.unique([forecast.low.sel(place), forecast.high.sel(place)]))
    display.figure_.draw_without_rendering()


def test_by_default_a_field_shows_its_liveliest_point(ocean):
    (ax,) = ForecastDisplay.from_estimator(*ocean, 10).axes_
    assert "lat=0," in ax.get_ylabel()


def test_durations_keep_their_unit(three_wells):
    axes = plt.subplots(2)[1]
    display = ForecastDisplay.from_estimator(*three_wells, 1, ax=axes, c="red")
    assert_allclose(display.history_lines_[1].get_xdata()[-1], 7998)
    assert_allclose(display.lines_[1].get_xdata(), [7998 + 2 * three_wells[0].lag_])
    assert (axes[1].get_xlabel(), axes[1].get_ylabel()) == ("time (ms)", "y")


def test_the_history_of_ages_ends_at_the_youngest_row():
    X = pd.Series(records.relaxation(0, 600)[:, 0], pd.Index(5.0 * np.arange(600), name="age (ka)"))
    display = ForecastDisplay.from_estimator(SlowDynamics(lag=1).fit(X), X, 2, n_history=4)
    assert_allclose(display.history_lines_[0].get_xydata(), np.c_[X.index, X][3::-1])
    assert_allclose(display.lines_[0].get_xdata(), [-5, -10])
    assert display.ax_.get_xlabel() == "age (ka)"


def test_plain_runs_are_counted_in_the_models_time():
    X = records.relaxation(0, 600)
    model = SlowDynamics(lag=3, dt=0.5).fit(X)
    display = ForecastDisplay.from_estimator(model, [X[:590], X[590:]], 2, features=2)
    assert_allclose(display.history_lines_[0].get_xydata(), np.c_[0.5 * np.arange(10), X[590:, 2]])
    assert_allclose(display.lines_[0].get_xdata(), [6, 7.5])


@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_a_forecast_from_an_earlier_state_is_drawn_at_its_own_times(container):
    X = records.relaxation(0, 600)
    model = SlowDynamics(lag=3, dt=0.5).fit(container(X))
    latest = np.vstack([X[-1], np.full(X.shape[1], np.nan)])  # only row 0 holds a state
    display = ForecastDisplay.from_estimator(model, container(latest), 2, features=2)
    assert_allclose(display.lines_[0].get_xdata(), [0.5 * 3, 0.5 * 6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": 0}, "The fit left out"),
        ({"features": {"lat": 0}}, "each of its dimensions"),
        ({"n_history": 0}, "n_history"),
    ],
)
def test_refusals(ocean, options, message):
    with pytest.raises(ValueError, match=message):
        ForecastDisplay.from_estimator(*ocean, 3, **options)


def test_plain_values():
    values = [1, 2], [5, 6], [4, 4], [6, 8]
    assert_allclose(ForecastDisplay(*values).plot().lines_[0].get_xydata(), [[1, 5], [2, 6]])
    with pytest.raises(ValueError, match="history_times"):
        ForecastDisplay(*values, history=[1, 2, 3]).plot()
    with pytest.raises(ValueError, match="one Axes for each"):
        ForecastDisplay(*values).plot(plt.subplots(2)[1])


def test_some_paths_of_a_field(ocean):
    (model, X), place = ocean, {"lat": 10, "lon": 300}
    display = ForecastDisplay.from_estimator(model, X, 4, features=place, n_paths=3, random_state=0)
    drawn = [line.get_ydata() for line in display.path_lines_[0]]
    assert_allclose(drawn, model.simulate(X, 4, 3, 0).sel(place))
    assert [text.get_text() for text in display.ax_.get_legend().texts].count("paths") == 1


def test_the_paths_of_each_column_of_a_frame(three_wells):
    model, X = three_wells
    display = ForecastDisplay.from_estimator(model, X, 5, n_paths=2, random_state=0)
    assert_allclose(display.path_lines_[1][1].get_ydata(), model.simulate(X, 5, 2, 0).loc[1].y)
    assert ForecastDisplay.from_estimator(model, X, 5).path_lines_ == [[], []]
