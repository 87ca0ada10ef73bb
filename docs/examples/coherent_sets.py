"""The six vortices of the Bickley jet, from tracks with 30 % of their positions missing."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from deeptime.data import BickleyJet
from sklearn.pipeline import make_pipeline

from sklearn_eto import CoherentSetOperator, MetastableClustering
from sklearn_eto.plot import EmbeddingDisplay

n_particles = 1000 if "--small" in sys.argv else 6000
rng = np.random.default_rng(0)
starts = rng.uniform([0, -3], [20, 3], (n_particles, 2))
tracks = BickleyJet(h=0.1, n_steps=40).trajectory(0, starts, length=11)  # every fourth day
later = np.where(rng.random((n_particles, 10, 1)) < 0.3, np.nan, tracks[:, 1:])

sets = make_pipeline(
    CoherentSetOperator(boxsize=[20, np.inf]), MetastableClustering(6, method="seba")
)
labels = sets.fit_predict(starts, later)
print("eigenvalues:", sets[0].eigenvalues_.round(3))
print("particles in each set:", np.bincount(labels[labels >= 0]))

figure, axes = plt.subplots(2, figsize=(7.4, 6), sharex=True, sharey=True, layout="constrained")
for ax, day, positions in zip(axes, (0, 40), (starts, tracks[:, -1]), strict=True):
    EmbeddingDisplay(positions, labels, names=["x", "y"]).plot(ax)
    ax.set(title=f"day {day}", aspect="equal", xlim=(0, 20))
    ax.get_legend().remove()
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", markerscale=2)
figure.savefig("coherent_sets.png")
