"""The held-out score against epsilon, with right and wrong folds, on the convection data."""

import sys
import warnings

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_eto import EntropicTransferOperator, lagged_pairs
from sklearn_eto.datasets import fetch_convection
from sklearn_eto.exceptions import ResolutionWarning
from sklearn_eto.plot import EpsilonPathDisplay

warnings.simplefilter("ignore", ResolutionWarning)  # a grid is meant to overshoot
data = fetch_convection()
X, Y = lagged_pairs(data.trajectories, lag=10, stride=25 if "--small" in sys.argv else 3)
grid = [0.01, 0.1] if "--small" in sys.argv else [0.003, 0.006, 0.01, 0.02, 0.03, 0.06, 0.1, 0.3]

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for name, folds, style in [
    ("contiguous folds", KFold(5), {"color": "#0072B2", "marker": "o"}),
    ("shuffled folds", KFold(5, shuffle=True, random_state=0), {"color": "#E69F00", "marker": "s"}),
]:
    search = GridSearchCV(EntropicTransferOperator(2), {"epsilon": grid}, cv=folds).fit(X, Y)
    best = search.best_estimator_
    print(f"{name}: ε = {best.epsilon_:g}, first period {best.periods(10 * data.dt)[0]:.0f} s")
    left.semilogx(grid, search.cv_results_["mean_test_score"], label=name, **style)
left.set(xlabel="ε", ylabel="held-out score")
left.legend()

EpsilonPathDisplay.from_estimator(EntropicTransferOperator(4), X, Y, epsilons=grid, ax=right)
figure.savefig("choosing_epsilon.png")
