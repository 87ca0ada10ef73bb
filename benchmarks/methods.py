"""Every method of the comparison behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from deeptime import clustering, decomposition, kernels
from deeptime.markov import TransitionCountModel
from deeptime.markov.msm import MaximumLikelihoodMSM
from kooplearn.kernel import KernelRidge, NystroemKernelRidge
from scipy.linalg import pinv
from sklearn.metrics import pairwise_distances_argmin
from sklearn.metrics.pairwise import rbf_kernel

from sklearn_eto import EntropicTransferOperator, baselines

N_MODES = 5
RIDGE = 0.1


class CannotRun(Exception):
    """The method does not take this kind of data."""


@dataclass
class Model:
    eigenvalues: np.ndarray | None
    """After the trivial one, by real part. None if the method ignores the dynamics."""
    embed: Callable
    forecast: Callable
    """Takes a function of the state, and gives its expectation after each training state."""
    score: Callable | None = None


def from_eigenfunctions(values, evaluate, forecast):
    order = np.lexsort((-values.imag, -values.real.round(10)))[1 : N_MODES + 1]

    def embed(points):
        columns = evaluate(points)[:, order]
        return np.where(values[order].imag < 0, columns.imag, columns.real)

    return Model(values[order], embed, forecast)


def through_cells(matrix, cells, X):
    members = cells[:, None] == np.arange(len(matrix))
    means = members.T / np.maximum(members.sum(axis=0), 1)[:, None]
    return lambda function: (matrix @ means @ function(X))[cells]


def with_bandwidth(estimator, X, Y, lag, epsilon):
    model = estimator(N_MODES, epsilon=epsilon).fit(X, Y)
    values = None if estimator is baselines.DiffusionMap else model.eigenvalues_[1:]
    return Model(
        values,
        model.transform,
        lambda f: model.transition_matrix() @ f(X),
        getattr(model, "score", None),
    )


def ulam(X, Y, lag, n_cells):
    model = baselines.UlamOperator(N_MODES, n_cells=n_cells).fit(X, Y)

    def forecast(function):
        cells = pairwise_distances_argmin(X, model.states_)
        return through_cells(model.transition_matrix(), cells, X)(function)

    return Model(model.eigenvalues_[1:], model.transform, forecast)


def deeptime_msm(X, Y, lag, n_cells):
    kmeans = clustering.KMeans(n_cells, fixed_seed=1).fit_fetch(X)
    counts = np.zeros((n_cells, n_cells))
    np.add.at(counts, (kmeans.transform(X), kmeans.transform(Y)), 1)
    connected = TransitionCountModel(counts).submodel_largest(directed=True)
    msm = MaximumLikelihoodMSM(reversible=False).fit_fetch(connected)
    cell_of = clustering.ClusterModel(kmeans.cluster_centers[connected.state_symbols]).transform
    values, vectors = msm.eigenvalues(), msm.eigenvectors_right()
    return from_eigenfunctions(
        values,
        lambda points: vectors[cell_of(points)],
        lambda function: through_cells(msm.transition_matrix, cell_of(X), X)(function),
    )


def deeptime_kernel_edmd(X, Y, lag, epsilon):
    kernel = kernels.GaussianKernel(np.sqrt(epsilon / 2))
    model = decomposition.KernelEDMD(kernel, epsilon=RIDGE, n_eigs=20).fit_fetch((X, Y))

    def forecast(function):
        gram = kernel.gram(X) + RIDGE * np.eye(len(X))
        return kernel.apply(Y, X) @ np.linalg.solve(gram, function(X))

    return from_eigenfunctions(model.eigenvalues, model.transform, forecast)


def dictionary(X, epsilon):
    """The constant, the standardised coordinates, and Gaussians on 100 of the states."""
    centres, mean, spread = X[:: len(X) // 100][:100], X.mean(axis=0), X.std()
    return lambda points: np.c_[
        np.ones(len(points)),
        (points - mean) / spread,
        rbf_kernel(points, centres, gamma=1 / epsilon),
    ]


def deeptime_edmd(X, Y, lag, epsilon):
    basis = dictionary(X, epsilon)
    model = decomposition.EDMD(basis).fit_fetch((X, Y))

    def forecast(function):
        features = basis(X)
        coefficients = pinv(features.T @ features, rtol=1e-10) @ features.T @ function(X)
        return features @ model.operator @ coefficients

    return from_eigenfunctions(model.eigenvalues, model.transform, forecast)


def deeptime_vamp(X, Y, lag, epsilon):
    basis = dictionary(X, epsilon)
    model = decomposition.VAMP(dim=N_MODES).fit_fetch((basis(X), basis(Y)))
    sizes = model.singular_values[:N_MODES]

    def left(points):
        return model.forward(basis(points), propagate=False)

    def right(points):
        return model.backward(basis(points), propagate=False)

    def forecast(function):
        values = function(Y)
        return values.mean(axis=0) + left(X) * sizes @ (right(Y).T @ values) / len(X)

    # VAMP gives singular functions. These are the eigenvalues of the operator that they make.
    values = np.linalg.eigvals(sizes[:, None] * (right(Y).T @ left(Y)) / len(X))
    return Model(values[np.lexsort((-values.imag, -values.real.round(10)))], left, forecast)


def kooplearn(estimator, X, Y, lag, epsilon, **options):
    if lag is None and estimator is NystroemKernelRidge:
        raise CannotRun("needs one unbroken trajectory")
    # It takes only a trajectory, but X followed by Y has the right pairs at a lag of N.
    lag = lag or len(X)
    frames = np.vstack([X, Y[-lag:]])
    options |= {"lag_time": lag, "kernel": "rbf", "gamma": 1 / epsilon, "random_state": 0}
    model = estimator(N_MODES + 3, alpha=RIDGE / len(X), **options).fit(frames)

    def forecast(function):
        return model.fit(frames, function(frames)).predict(X, observable=True)

    return from_eigenfunctions(model.eig(), lambda x: model.eig(eval_right_on=x)[1], forecast)


def blurs(scale):
    return scale * 4.0 ** np.arange(-2, 3)


def widths(scale):
    """Regression interpolates where a blur would average, so it wants wider kernels."""
    return scale * 4.0 ** np.arange(0, 5)


def cell_counts(_):
    return [10, 25, 50, 100, 200]


OWN_SCORE = "entropic, tuned by its score"
METHODS = {
    OWN_SCORE: (partial(with_bandwidth, EntropicTransferOperator), blurs),
    "entropic": (partial(with_bandwidth, EntropicTransferOperator), blurs),
    "normalised Gaussian": (partial(with_bandwidth, baselines.NormalizedGaussianOperator), blurs),
    "kernel EDMD": (partial(with_bandwidth, baselines.KernelEDMD), widths),
    "Ulam": (ulam, cell_counts),
    "diffusion map": (partial(with_bandwidth, baselines.DiffusionMap), blurs),
    "deeptime KernelEDMD": (deeptime_kernel_edmd, widths),
    "deeptime EDMD": (deeptime_edmd, widths),
    "deeptime VAMP": (deeptime_vamp, widths),
    "deeptime k-means + MSM": (deeptime_msm, cell_counts),
    "kooplearn KernelRidge": (partial(kooplearn, KernelRidge), widths),
    "kooplearn Nyström": (partial(kooplearn, NystroemKernelRidge, n_centers=300), widths),
}
