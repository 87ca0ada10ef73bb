import matplotlib.pyplot as plt
import numpy as np
import pytest
import records
from numpy.testing import assert_allclose

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import FreeEnergyDisplay


def centres(edges):
    return (edges[1:] + edges[:-1]) / 2


def test_a_gaussian_gives_its_paraboloid():
    points = np.random.default_rng(0).normal(size=(400_000, 2)) * [1, 2]
    edges = np.linspace(-1.5, 1.5, 10)
    display = FreeEnergyDisplay(points, bins=[edges, edges]).plot()
    x, y = np.meshgrid(centres(edges), centres(edges))
    assert_allclose(display.artist_.get_array(), x**2 / 2 + y**2 / 8, atol=0.12)


def test_uneven_bins_empty_bins_and_missing_rows():
    display = FreeEnergyDisplay([0.5, 2.5, np.nan], [1, 2, 5], bins=[[0, 1, 2, 6]]).plot()
    assert_allclose(display.artist_.get_xydata(), [[0.5, 0], [1.5, np.nan], [4, np.log(2)]])


def test_a_biased_run_gives_the_unbiased_profile():
    shocks = np.random.default_rng(0).normal(size=20_000)
    x = records.autoregression(0.6, shocks)
    x = 2 * x / x.std()  # It samples x² / 8, which is x² / 2 with this bias.
    model = SlowDynamics().fit(x, bias=x**2 / 8 - x**2 / 2)
    bins = [np.linspace(-2.5, 2.5, 12)]
    places, energies = FreeEnergyDisplay.from_estimator(
        model, x, features=0, bins=bins
    ).artist_.get_data()
    assert_allclose(energies, places**2 / 2, atol=0.2)


def test_the_choice_of_coordinates(three_wells, ocean):
    model, X = three_wells
    display = FreeEnergyDisplay.from_estimator(model, X, features=["y", 0])
    assert_allclose(display.coordinates, X[["y", "x"]])
    display = FreeEnergyDisplay.from_estimator(model, X, modes=[1, 0])
    assert_allclose(display.coordinates, model.transform(X)[["mode1", "mode0"]])
    assert FreeEnergyDisplay.from_estimator(model, X, coordinates=X["y"]).ax_.get_xlabel() == "y"
    for modes in None, 0:
        display = FreeEnergyDisplay.from_estimator(*ocean, modes=modes)
        assert display.ax_.get_ylabel() == "mode 0, imaginary part"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modes": 0, "features": 0}, "only one of"),
        ({"features": "z"}, "none of the 2 features"),
        ({"features": [0, 1, 0]}, "one or two coordinates"),
        ({"coordinates": np.ones(7)}, "one weight for each row"),
        ({"coordinates": np.full(4000, np.nan)}, "not NaN"),
        ({"modes": 9}, "got 9"),
    ],
)
def test_refusals(three_wells, options, message):
    with pytest.raises(ValueError, match=message):
        FreeEnergyDisplay.from_estimator(*three_wells, **options)


def test_another_record_and_no_mode_are_refused(white_noise):
    model, X = white_noise
    with pytest.raises(ValueError, match="record that it was fitted on"):
        FreeEnergyDisplay.from_estimator(model, X[:100], features=0)
    with pytest.raises(ValueError, match="Give features or coordinates"):
        FreeEnergyDisplay.from_estimator(model, X)


def test_the_band_is_as_wide_as_the_scatter_between_records():
    def profile(seed):
        x = records.autoregression(0.8, np.random.default_rng(seed).normal(0, 0.6, 4000))
        return FreeEnergyDisplay(x, bins=[-2, -1.2, -0.4, 0.4, 1.2, 2]).plot(ax)

    ax = plt.subplot()
    displays = [profile(seed) for seed in range(60)]
    scatter = np.std([display.free_energy_ for display in displays], axis=0)
    widths = np.mean([np.ptp(display.intervals_, axis=1) for display in displays], axis=0)
    assert_allclose(widths, 2 * 2.09 * scatter, rtol=0.25)
    heights = displays[0].band_.get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(heights), np.unique(displays[0].intervals_))


def test_a_bin_that_one_block_has_visited_has_no_ends():
    display = FreeEnergyDisplay([0.5] * 99 + [2.5], bins=[0, 1, 2, 3]).plot()
    assert_allclose(display.intervals_, [[0, 0], [np.nan, np.nan], [-np.inf, np.inf]])
