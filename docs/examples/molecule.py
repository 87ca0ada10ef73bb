"""From a molecular trajectory to its conformations and their rates: alanine dipeptide."""

import os
import sys
from itertools import combinations
from pathlib import Path

import matplotlib.pyplot as plt
import mdtraj
import numpy as np
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering, kinetics
from sklearn_eto.datasets import fetch_alanine_dipeptide
from sklearn_eto.plot import EmbeddingDisplay, ImpliedTimescalesDisplay
from sklearn_eto.preprocessing import SlowFeatures

home = Path(os.environ.get("SKLEARN_ETO_DATA", "data"))
dt = fetch_alanine_dipeptide("msmbuilder", data_home=home).dt  # downloads the files; 1 ps
n_runs = 1 if "--small" in sys.argv else 10
folder = home / "msmbuilder"
runs = [mdtraj.load(folder / f"trajectory-{i}.dcd", top=folder / "ala2.pdb") for i in range(n_runs)]

# Distances between heavy atoms need no superposition. Most of the 45 only vibrate.
atom_pairs = list(combinations(runs[0].topology.select("element != H"), 2))
features = [mdtraj.compute_distances(run, atom_pairs, periodic=False) for run in runs]

eto = EntropicTransferOperator(2, lag=10, stride=10, preprocessor=SlowFeatures())
sets = make_pipeline(eto, MetastableClustering(2)).fit(features)
print(f"SlowFeatures kept {eto.preprocessor_.n_components_} of {len(atom_pairs)} coordinates.")
print(kinetics.slow_modes(sets, features, dt=dt))
print(rates := kinetics.set_kinetics(sets, features, dt=dt))
for label, (run, row) in enumerate(rates.representatives[:, 0]):
    runs[run][row].save(f"conformation_{label}.pdb")

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
angles = np.degrees(np.c_[mdtraj.compute_phi(runs[0])[1], mdtraj.compute_psi(runs[0])[1]])
view = {"coordinates": angles, "names": ["φ (°)", "ψ (°)"], "s": 4}
EmbeddingDisplay.from_estimator(sets, features[0], ax=left, **view)
left.set_title("two conformations")
timescales = kinetics.implied_timescales(sets, features, lags=[1, 2, 5, 10, 20, 50, 100], dt=dt)
ImpliedTimescalesDisplay(timescales).plot(ax=right)
right.set(title="timescales against the lag", xlabel="lag (ps)", ylabel="timescale (ps)")
figure.savefig("molecule.png")
