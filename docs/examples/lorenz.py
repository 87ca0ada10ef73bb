"""Lorenz: real eigenvalues against epsilon, almost invariant sets, and a spurious mode."""

import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import make_lorenz
from sklearn_eto.exceptions import ResolutionWarning
from sklearn_eto.metrics import metastability_score
from sklearn_eto.plot import EmbeddingDisplay, EpsilonPathDisplay

sizes, n_epsilons = ((150, 300), 3) if "--small" in sys.argv else ((1000, 2000), 21)
warnings.simplefilter("ignore", ResolutionWarning)  # the plots shade that range instead
figure, axes = plt.subplot_mosaic("AAABBB;CCDDEE", figsize=(10, 6.6), layout="constrained")

eto = EntropicTransferOperator(4, epsilon=10, real_only=True)
for n_pairs, ax in zip(sizes, (axes["A"], axes["B"]), strict=True):
    X, Y = make_lorenz(n_pairs)
    epsilons = np.geomspace(0.1, 1000, n_epsilons)
    EpsilonPathDisplay.from_estimator(eto, X, Y, epsilons=epsilons, ax=ax)
    ax.set(title=f"N = {n_pairs}", ylim=(0, 1.03))

now, later = eto.fit(X, Y).transform(X) > 0, eto.transform(Y) > 0
for k, ax in enumerate((axes["C"], axes["D"])):
    EmbeddingDisplay(X[:, [0, 2]], now[:, k], names=["u", "w"]).plot(ax)
    ax.set_title(f"sign at λ = {eto.eigenvalues_[k + 1].real:.2f}, ε = 10")
    stay = metastability_score(now[:, k], later[:, k])
    print(f"mode {k + 1}: a step stays in its set with chance {stay:.3f}")

# A point near the origin barely moves and has no neighbours, so it traps mass. Whether
# a sample holds one is chance: take the first that does.
eto.set_params(epsilon=0.3)
for seed in range(n_epsilons):
    X, Y = make_lorenz(sizes[1], random_state=seed)
    k = eto.fit(X, Y).participation_[1:3].argmin()
    if eto.participation_[k + 1] < 3 / len(X):
        break
EmbeddingDisplay.from_estimator(
    eto, X, component=k, features=(0, 2), names=["u", "w"], ax=axes["E"], s=20
)
axes["E"].set_title(f"spurious λ = {eto.eigenvalues_[k + 1].real:.3f}, ε = 0.3")
print(f"sample {seed}: the spurious mode lives on {eto.participation_[k + 1] * len(X):.1f} points")
figure.savefig("lorenz.png")
