"""From runs that all start in one well to sets, rates, free energies and pathways."""

import matplotlib.pyplot as plt
import numpy as np

from sklearn_eto import SlowDynamics
from sklearn_eto.plot import FluxDisplay, FreeEnergyDisplay

# Two coordinates make four wells. The energy of each is barrier · (x² − 1)² + tilt · x, in kT.
barrier, tilt, step = np.array([5, 4]), np.array([0.4, 0.7]), 0.002
rng, x, rows = np.random.default_rng(0), np.ones((100, 2)), []
for _ in range(400):
    rows.append(x)
    for shock in rng.normal(0, np.sqrt(2 * step), (25, 100, 2)):
        x = x - step * (4 * barrier * x * (x**2 - 1) + tilt) + shock
runs = list(np.stack(rows, axis=1))

model = SlowDynamics(dt=25 * step).fit(runs)
sets, (start, end) = model.sets_, model.predict([[1, 1], [-1, -1]])
wells = model.predict([[1, 1], [1, -1], [-1, 1], [-1, -1]])
print("sets of the wells:", wells)
print("share of the rows:", sets.occupancies[wells].round(2))
print("populations:", sets.populations[wells].round(2))
print("free energies in kT:", sets.free_energies[wells].round(1))
print("lifetimes:", sets.lifetimes[wells].round(1))
print(sets.pathways(start, end).head(2).round({"share": 2, "rate": 3}).to_string(index=False))

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
FreeEnergyDisplay.from_estimator(model, runs, features=0, names=["x"], bins=30, ax=left)
places = np.linspace(-1.45, 1.45, 100)
exact = barrier[0] * (places**2 - 1) ** 2 + tilt[0] * places
left.plot(places, exact - exact.min(), "k:", label="exact")
left.legend()

dots = middle.scatter(*np.vstack(runs).T, c=model.committor(runs, start, end), s=2, cmap="coolwarm")
frames = [runs[run][row] for run, row in model.transition_state(runs, start, wells[1], 10)]
middle.plot(*np.transpose(frames), "kx")
middle.set(xlabel="x", ylabel="y")
figure.colorbar(dots, label="committor")

FluxDisplay.from_estimator(model, start, end, ax=right)
figure.savefig("pathways.png")
