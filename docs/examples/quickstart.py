"""Find the metastable sets of the Lorenz system, or of your own trajectory.

The command `sklearn-eto` does this for most kinds of file, and adds the kinetics.
"""

import argparse

import numpy as np
from sklearn.pipeline import make_pipeline

from sklearn_eto import EntropicTransferOperator, MetastableClustering
from sklearn_eto.datasets import make_lorenz
from sklearn_eto.plot import EmbeddingDisplay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("trajectory", nargs="?", help="a .npy file of shape (frames, features)")
parser.add_argument("--lag", type=int, default=1, help="frames from a state to its image")
parser.add_argument("--sets", type=int, default=2, help="how many sets to find")
parser.add_argument("--epsilon", type=float, help="the blur; automatic by default")
parser.add_argument("--output", default="sets.png", help="where to save the picture")
args = parser.parse_args()

eto = EntropicTransferOperator(max(5, args.sets), epsilon=args.epsilon or "auto")
sets = make_pipeline(eto, MetastableClustering(args.sets))
if args.trajectory is None:
    X, Y = make_lorenz()
    labels = sets.fit_predict(X, Y)
    coordinates, names = X[:, [0, 2]], ["u", "w"]
else:
    try:
        X = np.load(args.trajectory, mmap_mode="r")
        X = X[:, None] if X.ndim == 1 else X
        eto.set_params(lag=args.lag)
        labels = sets.fit_predict(X)
    except (OSError, ValueError) as error:
        parser.error(f"{args.trajectory}: {error}")
    coordinates, names = X[:, :2], ["feature 0", "feature 1"]
    if X.shape[1] == 1:
        coordinates, names = np.c_[np.arange(len(X)), X], ["frame", "feature 0"]

print(f"epsilon: {eto.epsilon_:.3g}")
print("eigenvalues:", *(f"{z if z.imag else z.real:.4f}" for z in eto.eigenvalues_))
print("rows per set:", *np.bincount(labels))
EmbeddingDisplay(coordinates, labels, names=names).plot().figure_.savefig(args.output)
print("saved", args.output)
