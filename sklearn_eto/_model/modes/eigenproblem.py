"""Eigenvalues of the Koopman operator from lagged covariances, with no blur between x and y.

An eigenfunction ``f = φ·v`` has ``E[f(y) | x] = λ f(x)``. So for test functions ψ of x, or of
anything that came before x,

    Cov(ψ, φ(y)) v = λ Cov(ψ, φ(x)) v.

With ψ = φ(x) this is Galerkin's method (EDMD). Whatever fast noise φ holds then counts as decay.
With ψ made of earlier frames, an instrumental variable, such noise cancels.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import eig
from scipy.sparse.csgraph import connected_components

from ..._utils.jackknife import CLEAR, FEW_EVENTS, critical_value, standard_error
from ..._utils.typing import Array, Complexes, Floats, Indices, Mask
from ..tuning import TUNING
from .covariances import LaggedSums


class Measured(NamedTuple):
    """The jackknife stack of a mode's eigenvalue over its own lag, and the lag that gave it."""

    lag: int
    values: Complexes
    n_lags: float = 0
    """The time that the pairs of that lag span, in the mode's own lags. They may bridge gaps."""


@dataclass(frozen=True)
class Mode:
    """An eigenfunction f and its test function ψ, as coefficients, and the sums to judge them."""

    function: Array
    test: Array
    sums: LaggedSums
    share: float = 1.0
    """The share of the weight that f lives on."""
    optimism_per_step: float = 0
    """What is taken from log |λ| for each step of the lag; see ``without_optimism``."""
    misfit: complex = 0
    """How far log λ moves at longer lags, beyond chance: a bias that the blocks cannot show."""
    measured: Measured | None = None
    """Its eigenvalue as another lag gives it, if it decays too little or too much at this one."""

    @cached_property
    def covariances(self) -> tuple[Array, Array]:
        """``Cov(ψ, f(x))`` and ``Cov(ψ, f(y))``, as jackknife stacks."""
        products = (self.test.conj()[:, None] * self.function).ravel()
        start, end = self.sums.covariances.reshape(2, -1, len(products)) @ products
        return start, end

    @cached_property
    def values(self) -> Complexes:
        """The jackknife stack of λ.

        To first order λ is insensitive to f and ψ, so the replicates reuse them.
        """
        if self.measured is not None:
            return self.measured.values
        start, end = self.covariances
        factor = complex(np.exp(-self.optimism_per_step * self.sums.lag))
        values: Complexes = factor * (end / np.where(start == 0, np.inf, start))
        return values

    @cached_property
    def value(self) -> complex:
        """The eigenvalue λ."""
        return complex(self.values[0])

    @cached_property
    def error(self) -> float:
        """The standard error of its modulus."""
        return float(standard_error(np.abs(self.values)))

    @cached_property
    def first_order_error(self) -> float:
        """The delta-method error, which stays stable if one block holds all visits to a state."""
        if self.measured is not None and self.measured.lag != self.sums.lag:
            return self.error
        start, end = self.covariances
        changes = (end - end[0] / (start[0] or 1) * start) / (start[0] or 1)
        return float(standard_error((changes * np.exp(-1j * np.angle(self.value))).real))

    @property
    def n_lags(self) -> float:
        """The length of the record, in lags."""
        return max(self.sums.n_lags, self.measured.n_lags if self.measured else 0)

    @cached_property
    def is_seen_to_decay(self) -> bool:
        """Whether the decay exceeds its error, and the record is long enough to show it."""
        error = self.first_order_error
        n_relaxations = (1 - abs(self.value)) * self.n_lags
        if self.turns:  # many cycles never decay, so that takes firmer evidence
            return bool(1 - abs(self.value) > 2 * error and n_relaxations > 1)
        # Estimate how often the rarer state was entered. A state of weight p is entered p(1 − p)
        # times per relaxation. Its mode has the share s = p(1 − p) / (1 − 3p(1 − p)), so p(1 − p) =
        # s / (1 + 3s).
        n_visits = n_relaxations * self.share / (1 + 3 * self.share)
        return bool(1 - abs(self.value) > error and n_visits > 1.5)

    @property
    def has_rough_rate(self) -> bool:
        """Whether its relative error is that of a few events. With n of them it is 1 / √n."""
        return bool(self.error * self.timescale()[0] > abs(self.value) / np.sqrt(FEW_EVENTS))

    @property
    def turns(self) -> bool:
        """Whether it stands for a conjugate pair."""
        return bool(np.iscomplexobj(self.function))

    @property
    def is_cycle(self) -> bool:
        """Whether it turns by over a radian before it decays. Hops between sets turn less."""
        return bool(abs(np.angle(self.value)) > max(-np.log(max(abs(self.value), 1e-300)), 0))

    @property
    def rate_error(self) -> float:
        """The standard error of −log|λ|, widened by the misfit and by the whole optimism."""
        doubt = self.optimism_per_step * self.sums.lag
        return math.hypot(self.error / max(abs(self.value), 1e-300), self.misfit.real, doubt)

    def survives(self, origin: "Mode") -> bool:
        """Whether anything is left here of the same mode at another lag. A decay keeps its sign."""
        only_decays = not origin.turns and origin.value.real > 0
        return (self.value.real if only_decays else abs(self.value)) > 2 * self.first_order_error

    def timescale(self, confidence: float = 0.95) -> tuple[float, float, float]:
        """``−1 / log|λ|`` in lags, and the ends of its interval.

        The rate behaves like a Poisson count, so the interval is symmetric in its square root.
        """
        rate = -np.log(max(abs(self.value), 1e-300))
        margin = critical_value(confidence, self.values) * self.rate_error
        if not self.is_seen_to_decay:
            # A record without a single event still allows this many on average.
            unseen = -np.log((1 - confidence) / 2) / self.n_lags
            return np.inf, 1 / (max(rate, 0) + max(2 * margin, unseen)), np.inf
        low, high = (1 + margin / rate / 2) ** 2, max(1 - margin / rate / 2, 0) ** 2
        return 1 / rate, 1 / (rate * low), 1 / (rate * high) if high else np.inf

    def period(self, confidence: float = 0.95) -> tuple[float, float, float]:
        """``2π / |arg λ|`` in lags, and the ends of its interval."""
        angle, margin = abs(np.angle(self.value)), 0.0
        if self.turns:
            margin = critical_value(confidence, self.values) * self.angle_error
        value, low, high = (
            2 * np.pi / each if each > 0 else np.inf
            for each in (angle, angle + margin, angle - margin)
        )
        return value, low, high

    @property
    def line_width(self) -> float:
        """Within this angle in a lag, its frequency cannot be told from another."""
        return max(CLEAR * self.angle_error, 1 - abs(self.value))

    @cached_property
    def angle_error(self) -> float:
        """The standard error of arg λ, widened by its misfit."""
        return float(np.hypot(standard_error(np.angle(self.values / self.value)), self.misfit.imag))


def solve(sums: LaggedSums, parts: Indices, turning: Mask) -> list[Mode]:
    """The modes among the slow directions, slowest first, a conjugate pair once.

    Chance couples all directions a little, and would mix those of like speed beyond recognition.
    So each group that is clearly coupled is solved on its own.
    """
    are_coupled = (_are_coupled(sums) | np.outer(turning, turning)) & (parts[:, None] == parts)
    n_groups, groups = connected_components(are_coupled, directed=False)
    modes = [mode for k in range(n_groups) for mode in _solve_group(sums, groups == k, turning)]
    return sorted(modes, key=lambda mode: -abs(mode.value))


def _are_coupled(sums: LaggedSums) -> Mask:
    """Whether direction i helps to predict direction j, by either of two tests.

    The first asks whether i is correlated with the residual of j's prediction from itself. Weak
    directions do not upset it. The second takes the slopes of the full regression, and finds the
    slightest coupling in a record without noise.
    """
    start, end = sums.covariances
    own_start, own_end = (np.einsum("bii->bi", stack)[:, None] for stack in (start, end))
    # Without these scales, the chance variation of a slow direction's variance would hide it.
    scales = np.maximum(np.abs(own_start), np.abs(own_start[0]) / 2 + 1e-150)
    residuals = (end * own_start - start * own_end) / (scales * scales.swapaxes(1, 2))
    slopes = np.linalg.solve(start + 1e-12 * np.eye(start.shape[1]), end)
    level = critical_value(1 - TUNING.false_coupling / max(start[0].size - len(start[0]), 1), start)
    first, second = (np.abs(each[0]) > level * standard_error(each) for each in (residuals, slopes))
    are_coupled: Mask = first | second
    return are_coupled


def _solve_group(sums: LaggedSums, is_member: Mask, turning: Mask) -> Iterator[Mode]:
    members = np.eye(len(is_member))[:, is_member]
    if members.shape[1] == 1:
        yield Mode(members[:, 0], members[:, 0], sums)
        return
    start, end = (stack[0][np.ix_(is_member, is_member)] for stack in sums.covariances)

    def mode(left: Array, right: Array) -> Mode:
        left, right = left / np.linalg.norm(left), right / np.linalg.norm(right)
        # Where chance has nearly merged two eigenvalues, the left vector is almost orthogonal to
        # the right one, and makes a noisy test function. The one that is most correlated with the
        # mode replaces it.
        seen = start @ right
        if abs(left.conj() @ seen) < np.linalg.norm(seen) / 2:
            left = seen / np.linalg.norm(seen)
        return Mode(members @ right, members @ left, sums)

    values, lefts, rights = eig(end, start, left=True)
    # By the circular law, chance turns the eigenvalues of d functions by up to √(2d) errors.
    by_chance = np.sqrt(2 * len(values)) + 1
    for value, left, right in zip(values, lefts.T, rights.T, strict=True):
        if np.isfinite(value) and value.imag == 0:
            yield mode(left.real, right.real)
        elif np.isfinite(value) and value.imag > 0:
            pair = mode(left, right)
            # In a group that is known to turn, it only remains to ask which pairs do so markedly.
            is_marked = np.angle(value) > -TUNING.least_turn * np.log(abs(value))
            least = (
                TUNING.least_turning_score if is_marked and turning[is_member].any() else by_chance
            )
            if pair.value.imag > least * standard_error(pair.values.imag):
                yield pair
            else:
                yield from (mode(*real) for real in _unpaired(left, right, start, end))


def without_optimism(modes: list[Mode], parts: Indices, sums: LaggedSums) -> list[Mode]:
    """Remove the *optimism*: picking the slowest among like directions biases its |λ| upwards.

    The directions were turned to fit the symmetric part of their couplings, noise included,
    which pushes the eigenvalues apart. The antisymmetric part A was not fitted and holds as much
    noise, so it measures that push: ``Σ_j |A_ij|² / (λ_i − λ_j)``, to second order. The
    ``sums`` belong to a lag like those that the directions were fitted at.
    """
    if len(modes) < 2:
        return modes
    tests, functions = (
        np.array(
            [*vectors, *(each.conj() for each in vectors if np.iscomplexobj(each))], dtype=complex
        )
        for vectors in ([mode.test for mode in modes], [mode.function for mode in modes])
    )
    start, end = (tests.conj() @ stack[0] @ functions.T for stack in sums.covariances)
    # Symmetry has a meaning only once each test function is in phase with its mode.
    start, end = np.exp(-1j * np.angle(start.diagonal()))[:, None] * np.array([start, end])
    values, scales = end.diagonal() / start.diagonal(), np.sqrt(np.abs(start.diagonal()))
    couplings = (end - (values[:, None] + values) / 2 * start) / np.outer(scales, scales)
    squares, gaps = np.abs(couplings - couplings.conj().T) ** 2, values[:, None] - values
    own_parts = parts[np.abs(functions).argmax(axis=1)]
    squares *= own_parts[:, None] == own_parts
    # This form is exact for two modes alone, so it stays bounded where they nearly coincide.
    shifts = gaps / 2 * (np.sqrt(1 - squares / np.where(gaps == 0, 1, gaps**2)) - 1)
    changes = (shifts.sum(axis=1) / values).real / sums.lag
    return [
        replace(mode, optimism_per_step=-change)
        for mode, change in zip(modes, changes, strict=False)
    ]


def _unpaired(
    left: Complexes, right: Complexes, start: Floats, end: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """Real vectors in the plane of a pair. Noise turns two close real eigenvalues into a pair."""
    trials = np.linalg.qr(np.c_[right.real, right.imag])[0]
    tests = np.c_[left.real, left.imag]
    tests = tests @ np.linalg.pinv(tests.T @ start @ trials).T
    matrix = tests.T @ end @ trials
    for axis in np.linalg.eigh(matrix + matrix.T)[1].T:
        yield tests @ axis, trials @ axis
