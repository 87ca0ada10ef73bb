"""From a field with land to the map of a cycle, and a forecast.

The field is synthetic, so that the answer is known: a century of monthly temperatures of the
Pacific's surface, with a cycle like El Niño, a slow swing in the north, and weather.
"""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.path import Path
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import ForecastDisplay, ModeDisplay

COASTS = [  # rough outlines, as (longitude, latitude)
    [(110, 20), (121, 24), (122, 38), (140, 50), (142, 62), (110, 62)],
    [(110, -22), (131, -11), (143, -12), (154, -27), (148, -42), (110, -34)],
    [(205, 62), (235, 48), (238, 36), (255, 19), (281, 6), (278, -5), (289, -18), (286, -42),
     (300, -42), (300, 62)],
]  # fmt: skip


def pacific(n_months=1200):
    rng, lat, lon = np.random.default_rng(0), np.arange(-40, 61, 4), np.arange(120, 293, 4)
    x, y = np.meshgrid(lon, lat)

    def series(timescale, period=np.inf):
        factor = np.exp(-1 / timescale + 2j * np.pi / period)
        shocks = rng.normal(size=(n_months, 2)) @ [1, 1j] * np.sqrt(1 - abs(factor) ** 2)
        return lfilter([1], [1, -factor], shocks)[:, None, None]

    def patch(east, north, width, height):
        return np.exp(-(((x - east) / width) ** 2) - ((y - north) / height) ** 2)

    # The warmth gathers in the west, and a quarter of a period later lies along the equator.
    cycle = series(30, period=48) * (patch(240, 0, 45, 10) + 0.6j * patch(160, 0, 25, 16))
    swing = series(12).real * 0.6 * (patch(185, 38, 30, 10) - 0.6 * patch(225, 45, 14, 16))
    weather = gaussian_filter(rng.normal(size=(n_months, *x.shape)), (0, 1.5, 1.5), mode="wrap")
    is_land = np.any([Path(coast).contains_points(np.c_[x.flat, y.flat]) for coast in COASTS], 0)
    values = np.where(is_land.reshape(x.shape), np.nan, cycle.real + swing + weather)
    time = pd.date_range("1921-01", periods=n_months, freq="MS")
    coords = {"time": time, "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="sst", attrs={"units": "K"})


sst = pacific()
past, later = sst.sel(time=slice("2000")), sst.sel(time=slice("2001", None))

model = SlowDynamics().fit(past)
period, timescale = model.modes_.periods[0], model.modes_.timescales[0]
print(f"mode 0 has a period of {period:.1f} and a timescale of {timescale:.1f} {model.time_unit_}")
skill = model.forecast_skill(later, 3).to_frame()
print(skill[["forecast", "persistence", "linear", "coverage"]].round(2))
ModeDisplay.from_estimator(model, past, mode=0).figure_.savefig("climate.png")

place = {"lat": 0, "lon": 240}
display = ForecastDisplay.from_estimator(model, past, 36, features=place)
truth = later.sel(place)[:36]
display.ax_.plot(truth.time, truth, ".", color="0.2")  # what then happened
display.figure_.savefig("climate_forecast.png")
