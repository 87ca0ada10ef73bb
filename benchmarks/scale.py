"""Time and memory against the number of pairs, and the price of landmarks.

python benchmarks/scale.py [part ...] [--write]
"""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from harness import in_new_process, report, run_parts, save, table, timed, timed_with_peak

from sklearn_eto import EntropicTransferOperator
from sklearn_eto.datasets import fetch_alanine_dipeptide, make_lorenz
from sklearn_eto.exceptions import ResolutionWarning

show = partial(report, "benchmarks.md")
warnings.simplefilter("ignore", ResolutionWarning)


def entropic(runs, lag, epsilon, algorithm):
    eto = EntropicTransferOperator(lag=lag, epsilon=epsilon, algorithm=algorithm)
    return eto.fit(runs).eigenvalues_[1].real


def deeptime_msm(runs, lag, epsilon, max_iter=500, init="kmeans++"):
    # The peers are imported late, so that they count in their own memory only.
    from deeptime.clustering import KMeans
    from deeptime.markov.msm import MaximumLikelihoodMSM

    kmeans = KMeans(1000, max_iter=max_iter, init_strategy=init, fixed_seed=1)
    cells = kmeans.fit_fetch(np.vstack(runs)[::10])
    msm = MaximumLikelihoodMSM(lagtime=lag, reversible=False)
    msm = msm.fit_fetch([cells.transform(run) for run in runs])
    return np.sort(msm.eigenvalues(6).real)[-2]


def nystroem(runs, lag, epsilon):
    from kooplearn.kernel import NystroemKernelRidge

    # A regression needs a far wider kernel than a blur for the same answer.
    options = {"kernel": "rbf", "gamma": 0.01 / epsilon, "n_centers": 1000, "random_state": 0}
    model = NystroemKernelRidge(6, lag_time=lag, **options).fit(np.vstack(runs))
    return np.sort(model.eig().real)[-2]


ALGORITHMS = {
    name: partial(entropic, algorithm=name)
    for name in ("auto", "dense", "sparse", "blockwise", "landmark")
}
PEERS = {
    "deeptime k-means + MSM": deeptime_msm,
    "the same, 10 rounds from a uniform start": partial(deeptime_msm, max_iter=10, init="uniform"),
    "kooplearn Nyström": nystroem,
}
SERIES = [
    ("dense", 10, (2000, 5000, 20_000)),
    ("blockwise", 10, (2000, 5000, 20_000)),
    ("sparse", 0.1, (20_000, 100_000)),
    ("landmark", 10, (10_000, 100_000, 1_000_000, 10_000_000)),
    ("deeptime k-means + MSM", 10, (20_000, 100_000, 1_000_000)),
    ("kooplearn Nyström", 10, (10_000, 100_000)),
]


def on_lorenz(name, epsilon, n_pairs):
    # From 18,001 samples on, make_lorenz's rows are consecutive frames 0.1 apart.
    frames, method = make_lorenz(max(n_pairs + 1, 20_000))[0], {**ALGORITHMS, **PEERS}[name]
    method([frames[:11_000] if name in PEERS else frames[:2100]], 1, 10)  # imports and compiles
    return timed_with_peak(lambda: method([frames[: n_pairs + 1]], 1, epsilon))


def growth():
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
    colors = "#0072B2", "#56B4E9", "#009E73", "#000000", "#E69F00", "#CC79A7"
    rows = []
    for (name, epsilon, sizes), color, marker in zip(SERIES, colors, "os^DPX", strict=True):
        results = np.array([in_new_process(on_lorenz, name, epsilon, n) for n in sizes])
        results[:, 1] /= 2**30
        label = name if epsilon == 10 else f"{name}, ε = {epsilon}"
        for size, (seconds, peak, value) in zip(sizes, results, strict=True):
            # The peers keep the largest moduli, which on Lorenz are rotations.
            second = "–" if name in PEERS else f"{value:.4f}"
            rows.append([label, f"{size:,}", f"{seconds:.2f} s", f"{peak:.2f} GiB", second])
        for ax, heights in zip(axes, results.T, strict=False):
            ax.loglog(sizes, heights, color=color, marker=marker, label=label)
    axes[0].set(xlabel="pairs", ylabel="fit time (s)")
    axes[1].set(xlabel="pairs", ylabel="peak memory of the process (GiB)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save(figure, "scale.png")
    show("growth", table(["method", "pairs", "time", "peak memory", "λ₂"], rows))


def all_heavy_atoms():
    runs = fetch_alanine_dipeptide("msmbuilder").trajectories
    methods = {"this, default (2000 landmarks)": ALGORITHMS["auto"], **PEERS}
    results = {name: timed(partial(method, runs, 10, 1e-3), 2) for name, method in methods.items()}
    ours = next(iter(results.values()))[0]
    rows = [
        [name, f"{t:.2f} s", f"{t / ours:.1f}×", f"{value:.4f}"]
        for name, (t, value) in results.items()
    ]
    show("heavy-atoms", table(["method", "time", "relative", "λ₂"], rows))


def landmark_error():
    heavy_atoms = fetch_alanine_dipeptide("msmbuilder").trajectories
    lorenz, rows = make_lorenz(10_000), []
    for name, data, options in [
        ("Lorenz, ε = 1", lorenz, {"epsilon": 1}),
        ("Lorenz, ε = 10", lorenz, {"epsilon": 10}),
        (
            "backbone, ε = 1e-3",
            [fetch_alanine_dipeptide().trajectories],
            {"epsilon": 1e-3, "lag": 1},
        ),
        ("heavy atoms, ε = 1e-3", [heavy_atoms], {"epsilon": 1e-3, "lag": 10, "stride": 10}),
    ]:
        eto = EntropicTransferOperator(3, **options)
        exact, cells = eto.fit(*data).eigenvalues_[1:], []
        leading = np.abs(exact) >= np.abs(exact).max() / 2
        for n_landmarks in (200, 500, 2000):
            eto.set_params(algorithm="landmark", n_landmarks=n_landmarks).fit(*data)
            errors = np.abs((eto.eigenvalues_[1:] - exact).real)
            cells.append(
                f"{errors[0]:.4f}, {errors[leading].max():.4f}, {eto.approximation_error_:.4f}"
            )
        rows.append([name, *cells])
    show("landmark-error", table(["case", "200 landmarks", "500", "2000"], rows))


if __name__ == "__main__":
    run_parts(growth, all_heavy_atoms, landmark_error)
