"""The choice of algorithm, by the size of the problem and the free memory."""

import numpy as np

from ..._record import Snapshots
from ..._solver.geometry.costs import Cost, Euclidean
from ..._solver.kernels import Geometry, entry_dtype, expected_entries
from ..._solver.transport import ARRAYS_HELD
from ..._utils.memory import KERNEL_CAP, check_memory, fits
from ..._utils.weighted import normalized

ALGORITHMS = ("auto", "dense", "sparse", "blockwise", "landmark")

_ALWAYS_EXACT = 20_000
"""Up to this many pairs a fit is always exact, since even a full float32 kernel takes 1.6 GB."""

_SPARSE_PAIRS, _SPARSE_FEATURES, _SPARSE_ENTRIES = 200_000, 4, 1.5e8
"""The most pairs, features and kernel entries for which a larger fit stays exact.

They are judgements of an acceptable wait. benchmarks/scale.py times such fits.
"""

_SPARSE_SHARE = 0.04
"""A kernel that holds a larger share of its entries is wide enough for landmarks. A judgement."""


def choose_algorithm(
    requested: str,
    snapshots: Snapshots,
    cost: Cost,
    epsilon: float,
    *,
    tol: float,
    n_kernels: int,
    n_landmarks: int,
    pot_alone: bool,
) -> str:
    """Resolve ``"auto"``, and refuse what cannot fit before anything large is loaded.

    Whether to approximate follows from the data and the parameters. Free memory only picks
    among the exact algorithms.
    """
    if pot_alone and requested in ("sparse", "blockwise"):
        raise ValueError(
            f"solver='sinkhorn' needs the whole matrix, which algorithm={requested!r} never "
            "forms. Use solver='auto' or algorithm='dense'."
        )
    n_pairs, sample = len(snapshots), snapshots.sample
    geometry = Geometry(sample.X, sample.Y, normalized(sample.weights), cost, epsilon)
    entry_bytes = n_kernels * np.dtype(entry_dtype(n_pairs**2, geometry, tol)).itemsize

    def n_states(algorithm: str) -> int:
        return min(n_pairs, n_landmarks) if algorithm == "landmark" else n_pairs

    def kernel_bytes(algorithm: str) -> float:
        if algorithm == "blockwise":
            return 0
        if algorithm == "sparse":
            return entry_bytes * _sparse_entries(geometry, n_pairs, tol)
        return n_states(algorithm) ** 2 * (entry_bytes + pot_alone * 8 * ARRAYS_HELD)

    def needs(algorithm: str) -> float:
        # Each state has about six copies of its features, and 250 more numbers in the history of
        # the acceleration and in the Krylov basis.
        vectors: int = n_states(algorithm) * 8 * (6 * sample.X.shape[1] + 250)
        return vectors + kernel_bytes(algorithm)

    if requested != "auto":
        candidates = [requested]
    elif snapshots.is_lazy:
        candidates = ["landmark"]
    elif n_pairs <= _ALWAYS_EXACT:
        candidates = ["dense"] if pot_alone else ["dense", "sparse", "blockwise"]
    elif not pot_alone and _is_sparse(geometry, n_pairs, tol):
        candidates = ["sparse", "blockwise"]
    else:
        candidates = ["landmark"]
    held = (each for each in candidates if kernel_bytes(each) <= KERNEL_CAP and fits(needs(each)))
    algorithm = next(held, candidates[-1])
    advice = (
        "Use algorithm='landmark', which approximates. Exact but slower are 'blockwise' and, "
        "for a small epsilon, 'sparse', both with solver='auto'."
    )
    check_memory(
        needs(algorithm),
        f"algorithm={algorithm!r} on {n_pairs:,} pairs",
        "Lower n_landmarks." if algorithm == "landmark" else advice,
    )
    return algorithm


def _sparse_entries(sample: Geometry, n_pairs: int, tol: float) -> float:
    return expected_entries(sample, tol) * (n_pairs / len(sample.rows)) ** 2


def _is_sparse(sample: Geometry, n_pairs: int, tol: float) -> bool:
    return (
        isinstance(sample.cost, Euclidean)
        and sample.rows.shape[1] <= _SPARSE_FEATURES
        and n_pairs <= _SPARSE_PAIRS
        and _sparse_entries(sample, n_pairs, tol)
        <= min(_SPARSE_ENTRIES, _SPARSE_SHARE * n_pairs**2)
    )
