"""Spectra of the circle shift, on a lattice and on random clouds, over the prediction."""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import make_torus_shift
from sklearn_eto.exceptions import ResolutionWarning
from sklearn_eto.plot import SpectrumDisplay

n_points, n_clouds, n_jobs = (40, 1, 1) if "--small" in sys.argv else (1000, 100, -1)
warnings.simplefilter("ignore", ResolutionWarning)  # the collapse is what we came to see


def spectrum(shift, epsilon, **sampling):
    visible = min(int(1.3 / np.sqrt(epsilon)), n_points - 1)  # the rest are below 0.02
    eto = EntropicTransferOperator(visible, epsilon=epsilon, boxsize=1, sort_by="modulus", tol=1e-3)
    return eto.fit(*make_torus_shift(n_points, shift=shift, **sampling)).eigenvalues_


for name, shift, lowest in [("1/3", 1 / 3, -6), ("1/π", 1 / np.pi, -5)]:
    figure, axes = plt.subplots(
        2, 5, figsize=(10, 4.7), sharex=True, sharey=True, layout="constrained"
    )
    for power, (top, bottom) in enumerate(axes.T, start=lowest):
        # The paper's circle has length 2π, and this one has length 1.
        epsilon, k = 10.0**power / (2 * np.pi) ** 2, np.arange(-n_points // 2, n_points // 2)
        predicted = np.exp(-(np.pi**2) * epsilon * k**2 - 2j * np.pi * k * shift)
        clouds = Parallel(n_jobs)(
            delayed(spectrum)(shift, epsilon, sampling="random", random_state=seed)
            for seed in range(n_clouds)
        )
        for ax, values, size, alpha in [
            (top, spectrum(shift, epsilon), 5, 1),
            (bottom, np.concatenate(clouds), 1.5, 0.2),
        ]:
            SpectrumDisplay(predicted).plot(ax, color="#E69F00", s=26, label="predicted")
            SpectrumDisplay(values).plot(ax, s=size, alpha=alpha, linewidths=0, label="computed")
            ax.label_outer()
        top.set_title(f"(2π)² ε = $10^{{{power}}}$")
    axes[0, 0].set_ylabel("lattice\nIm λ")
    axes[1, 0].set_ylabel(f"{n_clouds} random clouds\nIm λ")
    figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(f"θ = {name}, N = {n_points}")
    figure.savefig(f"circle_shift_{'third' if name == '1/3' else 'pi'}.png")
