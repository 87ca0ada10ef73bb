"""Every method of the comparison behind one interface, at one setting for all systems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from deeptime import clustering, decomposition
from deeptime.markov import TransitionCountModel
from deeptime.markov.msm import MaximumLikelihoodMSM
from harness import TINY, sized
from scipy.linalg import pinv
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV
from systems import SYSTEMS, remembered

from sklearn_eto import EntropicTransferOperator, SlowDynamics, lagged_pairs
from sklearn_eto.kinetics import slow_modes

N_MODES, N_CELLS, RIDGE = 5, sized(100, 15), 0.1


class CannotRun(Exception):
    """The method does not take this kind of data."""


@dataclass
class Model:
    eigenvalues: np.ndarray
    """Over one lag, after the trivial one."""
    embed: Callable | None = None
    forecast: Callable | None = None
    """Takes a function of the state, and gives its expectation after each training state."""


def data_of(case):
    return (case.runs, None) if case.runs else case.pairs


@remembered
def default_operator(system, seed):
    case = SYSTEMS[system](seed)
    return EntropicTransferOperator(lag=1 if case.runs else None).fit(*data_of(case))


def corrected(case, operator):
    modes = slow_modes(operator, *data_of(case))
    return Model(np.exp(-1 / modes.timescales + 2j * np.pi / modes.periods))


def whole_fit(case, _):
    modes = SlowDynamics(lag=1).fit(*data_of(case)).modes_
    return Model(np.exp(-1 / modes.timescales + 2j * np.pi / modes.periods))


def chain(case, operator):
    return Model(
        operator.eigenvalues_[1:],
        operator.transform,
        lambda function: operator.transition_matrix() @ function(case.X),
    )


def tuned_chain(case, operator):
    """The best of five epsilons by the operator's own score, on two contiguous folds."""
    grid = {"epsilon": operator.epsilon_ * 4.0 ** np.arange(sized(-2, 1), 3)}
    search = GridSearchCV(EntropicTransferOperator(1), grid, cv=2, refit=False).fit(case.X, case.Y)
    return chain(case, EntropicTransferOperator(**search.best_params_).fit(case.X, case.Y))


def from_eigenfunctions(values, evaluate, forecast=None):
    order = np.lexsort((-values.imag, -values.real.round(10)))
    order = order[order != np.abs(values - 1).argmin()]

    def embed(points):
        columns = evaluate(points)[:, order[:N_MODES]]
        return np.where(values[order[:N_MODES]].imag < 0, columns.imag, columns.real)

    return Model(values[order], embed, forecast)


def tica(case, _):
    model = decomposition.TICA(dim=None).fit_fetch((case.X, case.Y))
    return Model(model.singular_values.astype(complex), model.transform)


def markov_model(starts, ends, n_states, reversible):
    counts = np.zeros((n_states, n_states))
    np.add.at(counts, (starts, ends), 1)
    connected = TransitionCountModel(counts).submodel_largest(directed=True)
    return MaximumLikelihoodMSM(reversible=reversible).fit_fetch(connected)


def recipe(case, _, reversible, n_lags=1):
    """TICA and a reversible Markov model, or VAMP and a general one, on the kinetic map."""
    if n_lags > 1 and not case.runs:
        raise CannotRun("needs trajectories")
    X, Y = lagged_pairs(case.runs, n_lags) if n_lags > 1 else (case.X, case.Y)
    reduction = decomposition.TICA if reversible else decomposition.VAMP
    project = reduction(var_cutoff=0.95, scaling="kinetic_map").fit_fetch((X, Y)).transform
    n_cells = min(N_CELLS, len(np.unique(X, axis=0)))
    kmeans = clustering.KMeans(n_cells, max_iter=30, fixed_seed=1, n_jobs=1).fit_fetch(project(X))
    msm = markov_model(*(kmeans.transform(project(side)) for side in (X, Y)), n_cells, reversible)
    kept = clustering.ClusterModel(kmeans.cluster_centers[msm.count_model.state_symbols])

    def forecast(function):
        cells = kept.transform(project(X))
        members = cells[:, None] == np.arange(msm.n_states)
        means = members.T / np.maximum(members.sum(axis=0), 1)[:, None]
        return (msm.transition_matrix @ (means @ function(X)))[cells]

    return from_eigenfunctions(
        msm.eigenvalues().astype(complex) ** (1 / n_lags),
        lambda points: msm.eigenvectors_right()[kept.transform(project(points))],
        forecast,
    )


def true_basins(case, _):
    if case.basin_pairs is None:
        raise CannotRun("has no basins")
    msm = markov_model(*case.basin_pairs, case.n_sets, reversible=False)
    return Model(msm.eigenvalues()[1:].astype(complex))


def median_width(X):
    """The usual choice for a Gaussian kernel in regression."""
    costs = pdist(X[:: len(X) // 300], "sqeuclidean")
    return np.median(costs[costs > 0])


def edmd(case, _):
    """On the constant, the standardised coordinates, and Gaussians at 100 of the states."""
    X = case.X
    centres, gamma = X[:: len(X) // 100][:100], 1 / median_width(X)

    def basis(points):
        linear = (points - X.mean(axis=0)) / X.std()
        return np.c_[np.ones(len(points)), linear, rbf_kernel(points, centres, gamma=gamma)]

    # deeptime's EDMD does not regularise, so it gets the well-conditioned part of that span.
    _, sizes, axes = np.linalg.svd(basis(X), full_matrices=False)
    whitening = (axes.T / sizes)[:, sizes > 1e-3 * sizes[0]]
    model = decomposition.EDMD(lambda points: basis(points) @ whitening).fit_fetch((X, case.Y))

    def forecast(function):
        features = basis(X) @ whitening
        return features @ (model.operator @ (pinv(features) @ function(X)))

    return from_eigenfunctions(model.eigenvalues, model.transform, forecast)


def kooplearn(case, _):
    if TINY:
        raise CannotRun("is not installed with the tests")
    from kooplearn.kernel import NystroemKernelRidge

    if not case.runs or len(case.runs) > 1:
        raise CannotRun("needs one unbroken trajectory")
    options = {"kernel": "rbf", "gamma": 1 / median_width(case.X), "n_centers": 300}
    model = NystroemKernelRidge(N_MODES + 3, alpha=RIDGE / len(case.X), random_state=0, **options)
    model.fit(case.runs[0])
    return from_eigenfunctions(model.eig(), lambda points: model.eig(eval_right_on=points)[1])


def pop_eigenvalues(frames, n_components=10):
    """Those of xeofs' principal oscillation patterns, a linear model of the leading components."""
    if TINY:
        raise CannotRun("is not installed with the tests")
    import xarray as xr
    from xeofs.single import POP

    count = min(n_components, frames.shape[1])
    field = xr.DataArray(frames, {"time": np.arange(len(frames)), "x": np.arange(frames.shape[1])})
    return (
        POP(count, n_pca_modes=count, use_pca=count < frames.shape[1], random_state=0)
        .fit(field, "time")
        .eigenvalues()
        .values.astype(complex)
    )


def pop(case, _):
    if not case.period:
        raise CannotRun("is a peer on the cycles")
    return Model(pop_eigenvalues(case.runs[0]))


OURS, TUNED, BASINS = "slow_modes", "chain, tuned", "true basins"
METHODS = {
    "SlowDynamics": whole_fit,
    OURS: corrected,
    "chain": chain,
    TUNED: tuned_chain,
    "TICA": tica,
    "TICA + MSM": partial(recipe, reversible=True),
    "TICA + MSM, 5 lags": partial(recipe, reversible=True, n_lags=5),
    "VAMP + MSM": partial(recipe, reversible=False),
    "EDMD": edmd,
    "kooplearn": kooplearn,
    "xeofs POP": pop,
    BASINS: true_basins,
}
