"""Write the pickles of the current format version, each with its results.

Run ``python -m stored.record`` in ``tests`` when the version rises, and again until that version
is released. The files of a released version are never rewritten.

Run it on the lowest versions of the dependencies, as ``.ci/run`` installs them. A ``Forecast``
holds objects of pandas and xarray, which read the pickles of older releases but not of newer ones.
"""

import pickle
from pathlib import Path

import numpy as np

from sklearn_eto import (
    CoherentSetOperator,
    EntropicTransferOperator,
    MetastableClustering,
    SlowDynamics,
    baselines,
)
from sklearn_eto._storage.format import FORMAT_VERSION
from sklearn_eto.datasets import make_lorenz, make_triple_well
from sklearn_eto.preprocessing import SlowFeatures

from . import labelled

RELEASED = {1, 2, 3, 4}

X, Y = make_lorenz(60)
QUERIES, NEXT = make_lorenz(6, random_state=0)
MODELS = {
    "dense": EntropicTransferOperator(3),
    "sparse_double": EntropicTransferOperator(3, algorithm="sparse", blur="double"),
    "landmark": EntropicTransferOperator(3, algorithm="landmark", n_landmarks=52, epsilon=300),
    "periodic": EntropicTransferOperator(3, boxsize=[50, np.inf, np.inf], lag=1),
    "metric": EntropicTransferOperator(
        3, metric="seuclidean", preprocessor=baselines.DiffusionMap(2)
    ),
    "gaussian": baselines.NormalizedGaussianOperator(3),
    "edmd": baselines.KernelEDMD(3),
    "diffusion": baselines.DiffusionMap(3),
    "ulam": baselines.UlamOperator(3, n_cells=8),
    "grid": baselines.UlamOperator(3, n_cells=27, partition="grid"),
    "kmeans": MetastableClustering(3),
    "sign": MetastableClustering(4, method="sign"),
    "pcca": MetastableClustering(3, method="pcca"),
    "seba": MetastableClustering(2, method="seba"),
    "delays": EntropicTransferOperator(3, lag=1, delays=[0, 2], missing="skip"),
    "slow": SlowFeatures(2),
    "projected": EntropicTransferOperator(3, preprocessor=SlowFeatures(2)),
    "coherent": CoherentSetOperator(3),
    # The queries lie far from these wells, and would count as spikes.
    "dynamics": SlowDynamics(glitches="keep"),
    "dynamics_delays": SlowDynamics(n_sets=2, delays=2),
    "dynamics_given": SlowDynamics(
        operator=EntropicTransferOperator(3), boxsize=[50, np.inf, np.inf], glitches="keep"
    ),
}


def with_ends(*names):
    return [name + end for name in names for end in ("", "_low", "_high")]


# These are stored as one matrix for each table, to which a later release may add columns.
COLUMNS = {
    "modes_": ["eigenvalue", *with_ends("timescale", "period")],
    "sets_": with_ends("population", "occupancy"),
    "implied_timescales_": with_ends("timescale"),
    "chapman_kolmogorov_": ["predicted", *with_ends("observed")],
}


def fit(name):
    model, states, images = MODELS[name], X.copy(), Y.copy()
    if isinstance(model, SlowDynamics):
        wells = np.tile(make_triple_well().frames[:1200], 2)[:, :3] ** [1, 1, 2]
        return model.fit(make_lorenz(300, trajectory=True) if model.delays == 2 else wells)
    if getattr(model, "missing", None) == "skip":
        states[:, 1] = states[7] = np.nan
    if isinstance(model, CoherentSetOperator):
        images[7] = np.nan  # a lost particle
    return model.fit(states, None if getattr(model, "lag", None) else images)


def results(model, queries, images):
    """What every method of a fitted model gives, and its numeric attributes."""
    n_states = len(getattr(model, "states_", ()))
    calls = {
        "transform": lambda method: method(queries),
        "predict": lambda method: method(queries),
        "predict_proba": lambda method: method(queries),
        "score": lambda method: method(queries, None if model.lag else images),
        "propagate": lambda method: method(np.arange(n_states), 2),
        "transition_matrix": lambda method: method() @ np.arange(n_states),
        "koopman_eigenvectors": lambda method: method(),
        "timescales": lambda method: method(),
        "reconstruct": lambda method: method(queries),
        "forecast": lambda method: method(queries, 3).high,
    }
    found = {
        name: call(getattr(model, name)) for name, call in calls.items() if hasattr(model, name)
    }
    for name, value in vars(model).items():
        if name.endswith("_") and isinstance(value, np.ndarray | float | int):
            found[name] = value
    for name, columns in COLUMNS.items():
        if (result := getattr(model, name, None)) is not None:
            found[name] = result.to_frame()[columns].to_numpy(complex)
    return found


if __name__ == "__main__":
    folder = Path(__file__).parent / f"format{FORMAT_VERSION}"
    if FORMAT_VERSION in RELEASED:
        raise SystemExit(f"Format {FORMAT_VERSION} is released. Raise FORMAT_VERSION first.")
    folder.mkdir(exist_ok=True)
    for name in MODELS:
        model = fit(name)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model, protocol=4))
        recorded = results(model, QUERIES, NEXT)
        np.savez_compressed(folder / f"{name}.npz", queries=QUERIES, images=NEXT, **recorded)
    labelled.write(folder)
