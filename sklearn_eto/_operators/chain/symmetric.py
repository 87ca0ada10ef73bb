"""The symmetric chain ``B_0 · mean_t(B_t) · B_0`` on the particles of a flow.

B_t is the entropic plan of the cloud at time t onto itself, so it blurs a function of the
particles over those that are close at that time. What every blur leaves nearly unchanged is
coherent (Koltai, von Lindheim, Neumayer and Steidl, arXiv:2006.16085).
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._record.tracks import Tracks
from ..._solver.kernels import Geometry, entry_dtype, expected_entries
from ..._solver.spectrum import Operator
from ..._solver.transport import Plan, Solver
from ..._utils.memory import KERNEL_CAP, check_memory, fits
from ..._utils.typing import Floats, Mask
from ..._utils.weighted import lexicographic_ranks, normalized, quantile, totals_by

ALGORITHMS = ("auto", "dense", "sparse", "blockwise")

_ALWAYS_DENSE = 1000
"""Up to this many particles, the kernels are NumPy arrays, which need no compiled loops."""

# The next four shares are judgements. benchmarks/coherent.py measures the sets that they give. To
# leak means to be mixed into the whole cloud, which keeps a particle from looking coherent.

_ENOUGH_FOLLOWED = 0.75
"""A region leaks if it is followed for less than this share of the usual time."""
_STRAY = 0.25
"""A particle is a stray if it keeps more than this share of its own mass under some blur.

Among the usual 15 neighbours, it keeps 0.13.
"""

_ALONE = 0.5
"""A particle ends up alone if it keeps more than this share when it is last seen."""

_MANY_ALONE = 0.01
"""With ``strays="auto"``, strays leak if more than this share of the weight ends up alone.

The frayed edges of a closed flow stay below it.
"""


@dataclass(frozen=True)
class SymmetricChain:
    """A Markov operator that is its own adjoint in L²(m), with its kernels in memory."""

    start: Plan
    """The plan of the starting cloud onto itself, which gives B_0."""
    later: Operator
    """The mean of the later blurs."""
    error: float
    """The largest L1 error of a marginal."""
    n_iter: int
    leaks_strays: bool

    def all_but_last_blur(self, values: Floats) -> Floats:
        """``mean_t(B_t) B_0 values``, which B_0's rows carry on to any starting point."""
        return self.later(self.start.average(values))

    def __call__(self, values: Floats) -> Floats:
        """Apply the operator to each column."""
        return self.start.average(self.all_but_last_blur(values))


def choose_algorithm(requested: str, start: Geometry, n_kernels: int, tol: float) -> str:
    """Resolve ``"auto"``, and refuse kernels that cannot fit. Every algorithm is exact."""
    size = len(start.rows)
    entry_bytes = n_kernels * np.dtype(entry_dtype(size**2, start, tol)).itemsize
    needs = {"dense": entry_bytes * size**2, "sparse": entry_bytes * expected_entries(start, tol)}
    if requested == "auto":
        candidates = ("dense", "sparse") if size <= _ALWAYS_DENSE else ("sparse",)
        held = (each for each in candidates if needs[each] <= KERNEL_CAP and fits(needs[each]))
        return next(held, "blockwise")
    check_memory(
        needs.get(requested, 0),
        f"algorithm={requested!r} on {size:,} particles at {n_kernels} times",
        "Use algorithm='auto', or fewer times.",
    )
    return requested


def fit_symmetric_chain(
    tracks: Tracks, start: Geometry, solver: Solver, strays: str
) -> SymmetricChain:
    """Solve the plan of each cloud onto itself. Every particle must be seen again.

    A stray, with no neighbours to mix with, would look perfectly coherent. If it leaks, it is
    mixed into the whole cloud instead. ``"auto"`` does that where many end up alone.
    """
    is_seen, weights = tracks.is_seen, start.weights
    first = solver.onto_itself(start)
    plans = []
    for positions, seen in zip(tracks.later, is_seen, strict=True):
        cloud = positions[seen]
        geometry = replace(start, rows=cloud, columns=cloud, weights=normalized(weights[seen]))
        plans.append(solver.onto_itself(geometry))
    error = max(plan.error for plan in [first, *plans])
    n_iter = max(plan.n_iter for plan in [first, *plans])

    kept = _kept_shares(plans, is_seen, weights)
    last = len(plans) - 1 - is_seen[::-1].argmax(axis=0)
    ends_alone = kept[last, np.arange(len(last))] > _ALONE
    leaks_strays = strays == "leak" or (strays == "auto" and weights @ ends_alone > _MANY_ALONE)
    if is_seen.all() and not leaks_strays:
        return SymmetricChain(first, _mean(plans), error, n_iter, False)
    leaks = _early_losses(first, (last + 1) / len(plans), weights)
    if leaks_strays:
        leaks += np.maximum(kept.max(axis=0) / _STRAY - 1, 0)
    later, scaling_error = _rescaled(_exchange(plans, is_seen, weights, leaks), weights, solver)
    return SymmetricChain(first, later, max(error, scaling_error), n_iter, bool(leaks_strays))


def _mean(plans: list[Plan]) -> Operator:
    return lambda values: np.asarray(sum(plan.average(values) for plan in plans)) / len(plans)


def _exchange(plans: list[Plan], is_seen: Mask, weights: Floats, leaks: Floats) -> Operator:
    """The mean of the blurs, with gaps and leaks: self-adjoint, but not yet Markov.

    Each particle averages its row over the n times at which it is seen, and a pair takes the
    mean of its two averages. With l the leaks, the entry for particles i and j is::

        (1 / n_i + 1 / n_j) / 2 · Σ_t B_t[i, j] + (l_i + l_j) m_j

    An identity row for a missing particle would instead make every gap a coherent set.
    """
    halves, leaks = 0.5 / is_seen.sum(axis=0)[:, None], leaks[:, None]
    sightings = [np.flatnonzero(seen) for seen in is_seen]

    def exchange(values: Floats) -> Floats:
        both = np.hstack([values, halves * values])
        sums = np.zeros_like(both)
        for plan, seen in zip(plans, sightings, strict=True):
            sums[seen] += plan.average(both[seen])
        own, others = np.hsplit(sums, 2)
        leaked = leaks * (weights @ values) + weights @ (leaks * values)
        return np.asarray(halves * own + others + leaked)

    return exchange


def _kept_shares(plans: list[Plan], is_seen: Mask, weights: Floats) -> Floats:
    """``B_t[i, i]`` for each time and particle, as if no others were missing; 0 in a gap."""
    kept = np.zeros(is_seen.shape)
    for plan, seen, shares in zip(plans, is_seen, kept, strict=True):
        cloud = plan.average.kernel.geometry
        ids = lexicographic_ranks(cloud.cost.canonical(cloud.rows))
        pooled = totals_by(ids, weights[seen])[ids]
        shares[seen] = pooled * np.exp(plan.row_potential + plan.column_potential)
    return kept


def _early_losses(start: Plan, followed: Floats, weights: Floats) -> Floats:
    """The leak of each particle that starts in a region whose tracks end early.

    Any patch holds together for a short while. So such a region would look coherent, if it
    were judged only by the times at which it is seen. ``followed`` is the share of the times up
    to each particle's last sighting.
    """
    nearby = start.average(followed[:, None])[:, 0]
    return np.maximum(_ENOUGH_FOLLOWED * quantile(nearby, weights, 0.9) / nearby - 1, 0)


def _rescaled(exchange: Operator, weights: Floats, solver: Solver) -> tuple[Operator, float]:
    """The Markov operator ``s · exchange · s`` and its L1 error, by symmetric Sinkhorn."""
    scaling = np.ones((len(weights), 1))
    sums = exchange(scaling)
    for _ in range(solver.max_iter):
        solver.progress()
        scaling = np.sqrt(scaling / sums)
        sums = exchange(scaling)
        if (error := float(weights @ np.abs(scaling * sums - 1)[:, 0])) <= solver.tol:
            break
    return lambda values: exchange(scaling * values) / sums, error
