"""From a climate record with gaps, a trend and seasons to its cycle: CO₂ on Mauna Loa.

The weekly readings are those of Keeling and Whorf (Scripps), which statsmodels ships.
"""

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.datasets import co2

from sklearn_eto import EntropicTransferOperator, kinetics

record = co2.load().data["co2"]  # dated, with NaN for the 59 weeks that were missed

# The raw record gives a StationarityWarning. A mean over one year holds its trend, and no season.
trend = record.rolling(52, center=True).mean().interpolate(limit_area="inside")
anomaly = record - trend

# One reading cannot tell spring from autumn, so a state also holds three earlier ones.
eto = EntropicTransferOperator(4, lag=4, delays=[0, 6, 12, 18], missing="skip")
cycle = eto.fit_transform(anomaly)[:, :2]  # a row of NaN wherever there is no state
modes = kinetics.slow_modes(eto, anomaly, dt=7)
print(modes)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
axes[0].plot(record, linewidth=0.7)
axes[0].plot(trend, linewidth=1)
axes[0].set(title="record and trend", ylabel="CO₂ (ppm)")
axes[1].plot(anomaly["1961":"1967"], marker=".", markersize=2, linewidth=0.7)
axes[1].set(title="without the trend, with its gaps", ylabel="ppm")
month = 1 + 12 * (record.index.day_of_year - 1) / 365
points = axes[2].scatter(*cycle.T, c=month, s=6, cmap="twilight", vmin=1, vmax=13)
axes[2].set(title=f"slowest mode: period {modes.periods[0]:.1f} days", aspect="equal")
axes[2].set(xlabel="real part", ylabel="imaginary part")
for ax in axes[:2]:
    ax.tick_params(axis="x", rotation=45)
figure.colorbar(points, label="month", ticks=np.arange(1, 13, 3))
figure.savefig("climate.png")
