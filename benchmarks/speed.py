"""A default dense fit beside the plain recipe, its profile, and the warm-started path.

python benchmarks/speed.py [--write]
"""

import cProfile
import os
import pstats
import tempfile
from functools import partial

import numba
import numpy as np
import ot
from harness import in_new_process, machine, report, table, timed, traced_peak
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.stats import gmean

from sklearn_eto import EntropicTransferOperator, epsilon_path, lagged_pairs
from sklearn_eto._geometry.costs import Euclidean
from sklearn_eto._kernels import DenseKernel, Geometry
from sklearn_eto._spectrum import Selection, markov_eigenpairs
from sklearn_eto._utils.threads import all_cores, parallel_map, spans
from sklearn_eto.datasets import fetch_alanine_dipeptide, make_lorenz

show = partial(report, "benchmarks.md")


def cases():
    heavy = lagged_pairs(fetch_alanine_dipeptide("msmbuilder").trajectories, 10, 20)
    return {
        "heavy atoms, ε = 1e-2": (*heavy, 1e-2),
        "heavy atoms, ε = 1e-3": (*heavy, 1e-3),
        "backbone, ε = 1e-3": (*lagged_pairs(fetch_alanine_dipeptide().trajectories, 1, 2), 1e-3),
        "Lorenz, ε = 3": (*make_lorenz(5000), 3),
    }


def plain_recipe(X, Y, epsilon):
    m = np.full(len(X), 1 / len(X))
    options = {"stopThr": 1e-6 / np.sqrt(len(X)), "numItermax": 5000, "log": True, "warn": False}
    plan, log = ot.sinkhorn(m, m, ot.dist(Y, X), epsilon, **options)
    values = eigs(plan.T * len(X), 6, which="LR")[0]
    return np.sort(values.real)[::-1], log["niter"] + 1, np.abs(plan.sum(axis=0) - m).sum()


def fit(X, Y, epsilon):
    return EntropicTransferOperator(epsilon=epsilon).fit(X, Y)


def against_the_recipe(cases):
    rows, gains = [], []
    for name, case in cases.items():
        ours, eto = timed(partial(fit, *case), repeats=5)
        plain, (values, n_iter, error) = timed(partial(plain_recipe, *case))
        gains.append(plain / ours)
        rows.append([
            name,
            f"{plain:.1f} s, {n_iter}, {error:.0e}",
            f"{ours:.2f} s, {eto.n_iter_}, {eto.marginal_error_:.0e}",
            f"{gains[-1]:.0f}×",
            f"{np.abs(values - eto.eigenvalues_.real).max():.0e}",
            f"{traced_peak(partial(fit, *case)) / (8 * len(case[0]) ** 2):.2f}",
        ])  # fmt: skip
    header = ["case", "plain: time, iterations, error", "this: time, iterations, error", "gain"]
    header += ["eigenvalues differ by", "peak, in N×N float64"]
    show("recipe", f"{table(header, rows)}\n\nGeometric mean of the gains: {gmean(gains):.0f}×.")


def profile(cases):
    stages = {
        "POT's start": "_cold_start",
        "building the kernel": "absorb",
        "Sinkhorn passes": "sweep",
        "eigensolver": "markov_eigenpairs",
    }
    rows = []
    for name, case in cases.items():
        with cProfile.Profile() as profiler:
            total, _ = timed(partial(fit, *case))
        spent = [
            sum(
                entry[3]
                for key, entry in pstats.Stats(profiler).stats.items()
                if key[2] == function
            )
            for function in stages.values()
        ]
        rows.append([name, *(f"{part / total:.0%}" for part in [*spent, total - sum(spent)])])
    show("profile", table(["case", *stages, "the rest"], rows))


def against_arpack(cases):
    rows = []
    for name, case in cases.items():
        eto = fit(*case)
        with all_cores():
            transfer, m = eto._chain.transfer(), eto.weights_
            selection = Selection(5, "real_part")
            block, _ = timed(partial(markov_eigenpairs, transfer, m, selection, tol=1e-6), 3)
            deflated = LinearOperator(
                (len(m),) * 2, lambda h, T=transfer, m=m: T(h[:, None] - m @ h), dtype=float
            )
            arpack, _ = timed(partial(eigs, deflated, 5, which="LR", ncv=30, tol=1e-6), 3)
        rows.append([name, f"{arpack:.2f} s", f"{block:.2f} s"])
    show("arpack", table(["case", "ARPACK", "block Krylov-Schur"], rows))


@numba.njit(nogil=True, fastmath=True)
def read(entries):
    """Add up four streams at once, which draws more from memory than one."""
    streams = entries.reshape(4, -1)
    a, b, c, d = streams[0], streams[1], streams[2], streams[3]
    total = np.float32(0)
    for j in range(len(a)):
        total += a[j] + b[j] + c[j] + d[j]
    return total


def bandwidth():
    rows = []
    for size in (5000, 15_000):
        (X, Y), m = make_lorenz(size), np.full(size, 1 / size)
        kernel = DenseKernel(Geometry(X, Y, m, Euclidean(np.full(3, np.inf)), 3), np.float32)
        with all_cores():
            kernel.absorb(np.zeros(size))
            slabs = [kernel.entries[rows] for rows in spans(size, size // 10)]
            passes = (
                partial(parallel_map, read, slabs),
                partial(kernel.sweep, m, m),
                partial(kernel.product, np.ones((size, 4))),
            )
            rates = [kernel.entries.nbytes / 1e9 / timed(each, 30)[0] for each in passes]
        shares = (f"{rate:.1f} GB/s ({rate / rates[0]:.0%})" for rate in rates[1:])
        rows.append([f"{size:,}", f"{rates[0]:.1f} GB/s", *shares])
    show("bandwidth", table(["N", "plain read", "Sinkhorn pass", "product with 4 vectors"], rows))


def two_fits(X, Y, epsilon):
    return [timed(partial(fit, X, Y, epsilon))[0] for _ in range(2)]


def first_call(case):
    with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
        (compiling, _), (loading, warm) = (in_new_process(two_fits, *case) for _ in range(2))
    del os.environ["NUMBA_CACHE_DIR"]
    header = ["first fit ever (compiles)", "first fit of a later process", "later fits"]
    show("first-call", table(header, [[f"{each:.2f} s" for each in (compiling, loading, warm)]]))


def path():
    (X, Y), epsilons = make_lorenz(2000), np.geomspace(1, 100, 30)
    warm, result = timed(
        lambda: epsilon_path(EntropicTransferOperator(), X, Y, epsilons=epsilons), 3
    )
    cold, values = timed(lambda: [fit(X, Y, epsilon).eigenvalues_ for epsilon in epsilons], 3)
    row = f"{cold:.2f} s", f"{warm:.2f} s", f"{cold / warm:.2f}×"
    header = ["separate fits", "`epsilon_path`", "gain", "eigenvalues differ by"]
    show("path", table(header, [[*row, f"{np.abs(result.eigenvalues - values).max():.0e}"]]))


if __name__ == "__main__":
    loaded = cases()
    show("speed-machine", machine())
    against_the_recipe(loaded)
    profile(loaded)
    against_arpack(loaded)
    bandwidth()
    first_call(loaded["Lorenz, ε = 3"])
    path()
