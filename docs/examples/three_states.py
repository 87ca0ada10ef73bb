"""The three-state chain: each eigenvalue holds until the blur reaches its jump."""

import numpy as np

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import make_three_state_chain
from sklearn_eto.plot import EpsilonPathDisplay

X, Y, weights = make_three_state_chain(d1=1, d2=10)
display = EpsilonPathDisplay.from_estimator(
    EntropicTransferOperator(2), X, Y, sample_weight=weights, epsilons=np.geomspace(1e-2, 1e4, 49)
)
for distance, name in [(1, "$d_1^2$"), (10, "$d_2^2$")]:
    display.ax_.axvline(distance**2, color="grey", linestyle=":")
    display.ax_.text(1.15 * distance**2, 0.93, name)
display.figure_.savefig("three_states.png")
