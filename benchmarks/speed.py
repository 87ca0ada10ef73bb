"""An exact fit: beside the plain recipe, where its time goes, and what each fast path gains.

python benchmarks/speed.py [part ...] [--write]
"""

import cProfile
import os
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numba
import numpy as np
import ot
from harness import (
    TINY,
    in_new_process,
    records,
    report,
    run_parts,
    sized,
    table,
    timed,
    traced_peak,
)
from scipy.sparse.linalg import LinearOperator, eigs
from scipy.stats import gmean
from sklearn.metrics import pairwise_distances_argmin
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_eto import EntropicTransferOperator, epsilon_path, lagged_pairs
from sklearn_eto._solver.geometry.costs import Euclidean
from sklearn_eto._solver.kernels import Geometry, TiledKernel, make_kernel
from sklearn_eto._solver.kernels.lanes import N_LANES, filled, load, prefetch, store
from sklearn_eto._solver.kernels.loops import TILE_ROWS
from sklearn_eto._solver.spectrum import Selection, markov_eigenpairs
from sklearn_eto._solver.transport import StochasticMatrix
from sklearn_eto._solver.transport.coarse import CoarseLevel
from sklearn_eto._solver.transport.start import cold_start
from sklearn_eto._utils.threads import all_cores, parallel_map
from sklearn_eto.datasets import fetch_alanine_dipeptide, make_lorenz
from sklearn_eto.exceptions import BlurWarning, ResolutionWarning

show = partial(report, "benchmarks.md")
warnings.simplefilter("ignore", BlurWarning)
warnings.simplefilter("ignore", ResolutionWarning)


@cache
def cases():
    if TINY:  # just large enough for a kernel in tiles, and hard enough for a coarse level
        return {"double well": (*lagged_pairs(records.double_well(0, 1200), 1), 0.01)}
    heavy = lagged_pairs(fetch_alanine_dipeptide("msmbuilder").trajectories, 10, 20)
    return {
        "heavy atoms, ε = 1e-2": (*heavy, 1e-2),
        "heavy atoms, ε = 1e-3": (*heavy, 1e-3),
        "backbone, ε = 1e-3": (*lagged_pairs(fetch_alanine_dipeptide().trajectories, 1, 2), 1e-3),
        "Lorenz, ε = 3": (*make_lorenz(5000), 3),
    }


def plain_recipe(X, Y, epsilon):
    m = np.full(len(X), 1 / len(X))
    options = {
        "stopThr": 1e-6 / np.sqrt(len(X)),
        "numItermax": sized(5000, 20),
        "log": True,
        "warn": False,
    }
    plan, log = ot.sinkhorn(m, m, ot.dist(Y, X), epsilon, **options)
    values = eigs(plan.T * len(X), 6, which="LR")[0]
    return np.sort(values.real)[::-1], log["niter"] + 1, np.abs(plan.sum(axis=0) - m).sum()


def fit(X, Y, epsilon="auto"):
    return EntropicTransferOperator(epsilon=epsilon).fit(X, Y)


def blas_kernels():
    """Which BLAS both sides have run on. They share this process, and so its libraries."""
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    names = {f"{pool['internal_api']} {pool.get('architecture') or ''}".strip() for pool in pools}
    return f"BLAS kernels on both sides: {', '.join(sorted(names))}."


def against_the_recipe():
    rows, gains = [], []
    for name, case in cases().items():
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
    summary = f"Geometric mean of the gains: {gmean(gains):.0f}×. {blas_kernels()}"
    show("recipe", f"{table(header, rows)}\n\n{summary}")


def profile():
    stages = {
        "POT's start": cold_start,
        "building the kernel": TiledKernel.absorb,
        "Sinkhorn passes": TiledKernel.sweep,
        "coarse level": CoarseLevel.__init__,
        "eigensolver": markov_eigenpairs,
    }
    rows, unused = [], set(stages)
    for name, case in cases().items():
        fit(*case)
        with cProfile.Profile() as profiler:
            total, _ = timed(partial(fit, *case))
        seconds = {entry.code: entry.totaltime for entry in profiler.getstats()}
        unused -= {stage for stage in stages if stages[stage].__code__ in seconds}
        spent = [seconds.get(function.__code__, 0) for function in stages.values()]
        rows.append([name, *(f"{part / total:.0%}" for part in [*spent, total - sum(spent)])])
    if unused:
        raise LookupError(f"No fit ran the function of {', '.join(unused)}.")
    show("profile", table(["case", *stages, "the rest"], rows))


def transfer_matrix(eto):
    """The transfer operator of an exact fit, on the kernel that the fit used."""
    images = eto._chain.images
    kernel = make_kernel(eto.algorithm_, eto.tol, images.seen_from(eto.states_))
    return StochasticMatrix.at(kernel, images.potential)


def plumed():
    return np.loadtxt(Path(os.environ["SKLEARN_ETO_DATA"], "mlcolvar", "COLVAR"))[:, 1:3]


def passes_and_entries():
    sizes, rows = sized((2000, 5000, 10_000, 19_000), [1200]), []
    for name, frames in [
        *(("double well", records.double_well(0, size)) for size in sizes),
        *(("curved double well", records.curved_double_well(0, size)) for size in sizes),
        *([] if TINY else [("PLUMED's three wells", plumed())]),
    ]:
        seconds, eto = timed(partial(fit, *lagged_pairs(frames, 1)), 3)
        n_entries = sum(slab.entries.size for slab in transfer_matrix(eto).kernel.slabs)
        rows.append([
            name,
            f"{len(frames):,}",
            eto.n_iter_,
            f"{n_entries / 1e6:.1f} million ({n_entries / len(frames) ** 2:.0%})",
            f"{seconds:.2f} s",
            f"{seconds / n_entries * 1e9:.0f} ns",
        ])  # fmt: skip
    show("passes", table(["record", "rows", "passes", "entries held", "fit", "per entry"], rows))


@numba.njit(nogil=True)
def times_one_vector(rows, ends, columns, entries, vector, out):
    """The kernel's product as it would be written for ARPACK, which has one vector at a time."""
    start, sums = 0, np.empty(TILE_ROWS)
    for t in range(len(ends)):
        upper = lower = filled(0.0)
        for j in range(start, ends[t]):
            prefetch(entries, (j + 96) * TILE_ROWS)
            factor = vector[columns[np.uintp(j)]]
            upper = upper + load(entries, j * TILE_ROWS) * factor
            lower = lower + load(entries, j * TILE_ROWS + N_LANES) * factor
        store(sums, 0, upper)
        store(sums, N_LANES, lower)
        for i in range(TILE_ROWS):
            out[rows[t * TILE_ROWS + i]] = sums[i]
        start = ends[t]


def by_arpack(transfer, m):
    def deflated(h):
        scaled, out = transfer.scaling * (h - m @ h), np.empty(len(h))
        parallel_map(lambda slab: times_one_vector(*slab[1:], scaled, out), transfer.kernel.slabs)
        return out / transfer.row_sums

    operator = LinearOperator((len(m),) * 2, deflated, dtype=float)
    start = np.random.default_rng(0).normal(size=len(m))
    return eigs(operator, 5, which="LR", v0=start, ncv=30, tol=1e-6)[0]


def against_arpack():
    rows = []
    for name, case in cases().items():
        eto = fit(*case)
        with all_cores():
            problem = transfer_matrix(eto), eto.weights_
            block = partial(markov_eigenpairs, *problem, Selection(5, "real_part"), tol=1e-6)
            (ours, found), (theirs, values) = (
                timed(block, 3),
                timed(partial(by_arpack, *problem), 3),
            )
        np.testing.assert_allclose(np.sort(values.real), np.sort(found.values.real), atol=1e-5)
        rows.append([name, f"{theirs:.2f} s", f"{ours:.2f} s"])
    show("arpack", table(["case", "ARPACK", "block Krylov-Schur"], rows))


def nearest_landmarks():
    heavy_atoms, rows = np.vstack(fetch_alanine_dipeptide("msmbuilder").trajectories), []
    for name, frames in [
        ("Lorenz, 3 features, by a k-d tree", make_lorenz(sized(100_000, 1000), trajectory=True)),
        (
            "heavy atoms, 30 features, by a float32 product",
            heavy_atoms[: sized(None, 1000)].astype(float),
        ),
    ]:
        centres, cost = frames[::50].copy(), Euclidean(np.full(frames.shape[1], np.inf))
        theirs, expected = timed(partial(pairwise_distances_argmin, frames, centres), 5)
        with all_cores():
            ours, (found, _) = timed(partial(cost.nearest, frames, centres), 5)
        np.testing.assert_array_equal(found, expected)
        rows.append([name, f"{theirs:.3f} s", f"{ours:.3f} s"])
    show("nearest", table(["case", "`pairwise_distances_argmin`", "this"], rows))


def wide():
    rng, rows = np.random.default_rng(0), []
    patterns = records.relaxation(0, sized(601, 50)) @ rng.normal(size=(3, sized(5000, 100)))
    for name, frames in [
        ("three slow patterns and noise", patterns + rng.normal(size=patterns.shape)),
        ("noise alone, whose eigenvalues crowd", rng.normal(size=patterns.shape)),
    ]:
        X, Y = lagged_pairs(frames, 1)
        gram, seconds = timed(partial(np.dot, X, X.T), 10)[0], timed(partial(fit, X, Y), 5)[0]
        rows.append([name, f"{gram:.3f} s", f"{seconds:.2f} s", f"{seconds / gram:.1f}"])
    show("wide", table(["record", "`X @ X.T`", "default fit", "ratio"], rows))


def threads():
    rows = []
    for name, case, repeats in [
        ("heavy atoms, ε = 1e-2", cases()[sized("heavy atoms, ε = 1e-2", "double well")], 5),
        (
            "curved double well",
            lagged_pairs(records.curved_double_well(0, sized(15_001, 100)), 1),
            3,
        ),
        ("Lorenz, ε = 10", (*make_lorenz(sized(20_000, 100)), 10), 2),
        ("Lorenz, ε = 0.1", (*make_lorenz(sized(100_000, 20)), 0.1), 2),
        ("Lorenz, landmarks", make_lorenz(sized(10**6, 100)), 3),
    ]:
        with threadpool_limits(1):
            one, _ = timed(partial(fit, *case), repeats)
        two, _ = timed(partial(fit, *case), repeats)
        rows.append(
            [name, f"{len(case[0]):,}", f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×"]
        )
    show("threads", table(["case", "pairs", "one thread", "two", "gain"], rows))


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
    for size in sized((5000, 15_000), [320]):
        (X, Y), m = make_lorenz(size), np.full(size, 1 / size)
        geometry = Geometry(X, Y, m, Euclidean(np.full(3, np.inf)), 3)
        kernel = TiledKernel(geometry, cutoff=0, dtype=np.float32)
        with all_cores():
            kernel.absorb(np.zeros(size))
            slabs = [slab.entries for slab in kernel.slabs]
            passes = (
                partial(parallel_map, read, slabs),
                partial(kernel.sweep, m, m),
                partial(kernel.product, np.ones((size, 4))),
            )
            rates = [4 * size**2 / 1e9 / timed(each, 30)[0] for each in passes]
        shares = (f"{rate:.1f} GB/s ({rate / rates[0]:.0%})" for rate in rates[1:])
        rows.append([f"{size:,}", f"{rates[0]:.1f} GB/s", *shares])
    show("bandwidth", table(["N", "plain read", "Sinkhorn pass", "product with 4 vectors"], rows))


def two_fits(X, Y):
    return [timed(partial(fit, X, Y))[0] for _ in range(2)]


def first_call():
    rows = []
    for name, case in ("300", make_lorenz(300)), ("5,000", make_lorenz(sized(5000, 100))):
        with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
            (first, _), (loading, warm) = (in_new_process(two_fits, *case) for _ in range(2))
        rows.append([name, *(f"{each:.2f} s" for each in (first, loading, warm))])
    del os.environ["NUMBA_CACHE_DIR"]
    header = ["pairs", "first fit ever", "first fit of a later process", "later fits"]
    show("first-call", table(header, rows))


def path():
    (X, Y), epsilons = make_lorenz(sized(2000, 100)), np.geomspace(1, 100, sized(30, 2))
    warm, result = timed(
        lambda: epsilon_path(EntropicTransferOperator(), X, Y, epsilons=epsilons), 3
    )
    cold, values = timed(lambda: [fit(X, Y, epsilon).eigenvalues_ for epsilon in epsilons], 3)
    row = f"{cold:.2f} s", f"{warm:.2f} s", f"{cold / warm:.2f}×"
    header = ["separate fits", "`epsilon_path`", "gain", "eigenvalues differ by"]
    show("path", table(header, [[*row, f"{np.abs(result.eigenvalues - values).max():.0e}"]]))


if __name__ == "__main__":
    run_parts(
        against_the_recipe,
        profile,
        passes_and_entries,
        against_arpack,
        nearest_landmarks,
        wide,
        threads,
        bandwidth,
        first_call,
        path,
    )
