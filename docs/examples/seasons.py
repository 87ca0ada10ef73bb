"""From a raw seasonal record to the modes of its anomalies.

The record is synthetic, so that the answer is known: twenty years of daily temperatures at eight
stations along a coast. They warm by 1.5 K, a slow swing lasts 60 days, and the weather lasts 4.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_eto import SlowDynamics


def stations(n_days=7305):
    rng, place = np.random.default_rng(0), np.linspace(-1, 1, 8)

    def series(timescale):
        factor = np.exp(-1 / timescale)
        return lfilter([np.sqrt(1 - factor**2)], [1, -factor], rng.normal(size=n_days))[:, None]

    days = np.arange(n_days)[:, None]
    forcing = 12 - (9 + 2 * place) * np.cos(2 * np.pi * days / 365.25) + 1.5 * days / n_days
    values = forcing + series(60) * place + 2 * series(4) + 0.5 * rng.normal(size=(n_days, 8))
    values[rng.random(values.shape) < 0.05] = np.nan  # holes
    values[2000:2030, 3] = -9999  # a gauge that failed for a month
    return pd.DataFrame(values, pd.date_range("2001", periods=n_days), list("ABCDEFGH"))


raw = stations()
model = SlowDynamics().fit(raw)
modes = model.modes_
print("steady periods:", modes.periods[modes.steady].round(1), model.time_unit_)
print(f"warming: {model.trend_.mean():.1f} K")
is_shown = ~modes.steady & (model.explained_variance_ratio_ > 0.005)
print("timescales of the anomalies:", modes.timescales[is_shown].round(1))
print(
    f"spread: {raw['H'].std():.1f} K raw, {model.anomalies(raw)['H'].std():.1f} K in the anomalies"
)
model.plot().savefig("seasons.png")
