"""The cycle of a rotating convection roll, from 24 temperature sensors."""

import sys

import matplotlib.pyplot as plt
import numpy as np

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import fetch_convection
from sklearn_eto.plot import EmbeddingDisplay, SpectrumDisplay

data = fetch_convection()
frames = data.trajectories[0]
eto = EntropicTransferOperator(12, lag=10, stride=8 if "--small" in sys.argv else 1).fit(frames)

# The sensors' own account: the first Fourier mode of the middle ring.
ring = np.fft.fft(frames[:, 8:16])[:, 1] / 4
turns = abs(np.diff(np.unwrap(np.angle(ring))).sum()) / (2 * np.pi)
period, by_sensors = eto.periods(data.dt)[0], len(frames) * data.dt / turns
print(f"ε = {eto.epsilon_:.3f}: period {period:.0f} s; by the sensors {by_sensors:.0f} s")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.9), layout="constrained")
SpectrumDisplay.from_estimator(eto, ax=left)
left.set_title(f"first period: {period:.0f} s")
names = ["cosine mode of the middle ring (K)", "sine mode (K)"]
EmbeddingDisplay.from_estimator(
    eto, frames, coordinates=np.c_[ring.real, ring.imag], names=names, ax=right
)
figure.savefig("convection.png")
