"""Eigenvalues of the Koopman operator from lagged covariances, with no blur between x and y.

An eigenfunction ``f = φ·v`` has ``E[f(y) | x] = λ f(x)``. So for test functions ψ of x, or of
anything that came before x,

    Cov(ψ, φ(y)) v = λ Cov(ψ, φ(x)) v.

With ψ = φ(x) this is Galerkin's method (EDMD). Whatever fast noise φ holds then counts as decay.
With ψ = φ(z) at an earlier state z, an instrumental variable, such noise cancels.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eig
from scipy.optimize import linear_sum_assignment

from .._utils.typing import Array, Complexes, Floats
from ._covariances import LaggedSums
from ._jackknife import standard_error

CLEAR = 3.0
"""The standard errors from which a difference counts as real."""


@dataclass(frozen=True)
class Mode:
    """An eigenfunction f and its test function ψ, as coefficients, and the sums to judge them."""

    function: Array
    test: Array
    sums: LaggedSums
    share: float = 1.0
    """The share of the weight that f lives on."""
    bias: float = 0.0
    """The likely size of a bias in λ that is too faint to correct."""

    @cached_property
    def covariances(self) -> tuple[Array, Array]:
        """``Cov(ψ, f(x))`` and ``Cov(ψ, f(y))``, as jackknife stacks."""
        start, end = (self.test.conj() @ stack @ self.function for stack in self.sums.covariances)
        return start, end

    @cached_property
    def values(self) -> Complexes:
        """The jackknife stack of λ. It is stationary in f and ψ, so those stay fixed."""
        start, end = self.covariances
        return (end / np.where(start == 0, np.inf, start)).astype(complex)

    @property
    def value(self) -> complex:
        """The eigenvalue λ."""
        return complex(self.values[0])

    @property
    def error(self) -> float:
        """The standard error of its modulus, with the bias."""
        return float(np.hypot(standard_error(np.abs(self.values)), self.bias))

    @property
    def first_order_error(self) -> float:
        """That error, linearised. Without the block that holds a rare state, λ itself is noise."""
        start, end = self.covariances
        changes = (end - self.value * start) / (start[0] or 1)
        return float(standard_error((changes * np.exp(-1j * np.angle(self.value))).real))

    @property
    def is_determined(self) -> bool:
        """Whether λ is clear of 0, and about as precise as a correlation from this record is."""
        n_samples = self.n_lags * (self.share if self.is_seen_to_decay else 1)
        return self.first_order_error < min(abs(self.value) / CLEAR, CLEAR / np.sqrt(n_samples))

    @property
    def n_lags(self) -> float:
        """The length of the record."""
        return self.sums.n_pairs / self.sums.lag

    @property
    def is_seen_to_decay(self) -> bool:
        """Whether the decay exceeds its error, and the record is long enough to show it."""
        error = self.first_order_error
        n_relaxations = (1 - abs(self.value)) * self.n_lags
        if self.n_dimensions == 2:  # many cycles never decay, so that takes firmer evidence
            return bool(1 - abs(self.value) > 2 * error and n_relaxations > 1)
        # A state of weight p has the share p(1 − p) / (1 − 3p(1 − p)), and is entered p(1 − p)
        # times per relaxation.
        n_visits = n_relaxations * self.share / (1 + 3 * self.share)
        return bool(1 - abs(self.value) > error and n_visits > 1)

    @property
    def n_dimensions(self) -> int:
        """2 for a conjugate pair, else 1."""
        return 1 + np.iscomplexobj(self.function)


def whitened(functions: Floats, variance: Floats) -> Floats:
    """Coefficients of uncorrelated functions of unit variance with the span of ``functions``."""
    variances, axes = np.linalg.eigh(functions.T @ variance @ functions)
    independent = variances > 1e-8 * max(variances.max(initial=0), 1e-4)
    coefficients: Floats = functions @ axes[:, independent] / np.sqrt(variances[independent])
    return coefficients


def solve(sums: LaggedSums, tests: Floats, trials: Floats) -> list[Mode]:
    """The modes in the span of the whitened ``trials``, slowest first, a conjugate pair once."""
    if not trials.shape[1]:
        return []
    start, end = (tests.T @ stack[0] @ trials for stack in sums.covariances)

    def mode(left: Array, right: Array) -> Mode:
        left, right = left / np.linalg.norm(left), right / np.linalg.norm(right)
        # Where chance has nearly merged two eigenvalues, the left vector hardly sees the right one.
        seen = start @ right
        if abs(left.conj() @ seen) < np.linalg.norm(seen) / 2:
            left = seen / np.linalg.norm(seen)
        return Mode(trials @ right, tests @ left, sums)

    modes = []
    values, lefts, rights = eig(end, start, left=True)
    for value, left, right in zip(values, lefts.T, rights.T, strict=True):
        if value.imag == 0:
            modes.append(mode(left.real, right.real))
        elif value.imag > 0:
            pair = mode(left, right)
            if value.imag > CLEAR * standard_error(pair.values.imag):
                modes.append(pair)
            else:
                modes += [mode(*real) for real in _unpaired(left, right, start, end)]
    return _slowest_first(modes)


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


def solve_from_earlier(sums: LaggedSums, modes: list[Mode], variance: Floats) -> list[Mode]:
    """Solve again in the span of ``modes``, where ``sums`` has an earlier test state.

    A function that the test state hardly predicts would throw up a false eigenvalue, so only
    the canonical directions with a clear correlation take part.
    """
    if not modes or sums.n_blocks < 2:
        return []
    parts = [part for mode in modes for part in (mode.function.real, mode.function.imag)]
    basis, span = (
        whitened(each, variance) for each in (np.eye(len(variance)), np.transpose(parts))
    )
    left, correlations, right = np.linalg.svd(basis.T @ sums.covariances[0][0] @ span, False)
    clear = correlations > min(10 / np.sqrt(sums.n_pairs), 0.5)
    return solve(sums, basis @ left[:, clear], span @ right[clear].T)


def improved(modes: list[Mode], rivals: list[Mode], variance: Floats) -> list[Mode]:
    """Replace each mode by its match from an earlier test state, where that is the better."""
    if not rivals:
        return modes
    own, others = (np.array([mode.function for mode in each]) for each in (modes, rivals))
    overlaps = np.abs(own.conj() @ variance @ others.T)
    chosen = list(modes)
    for old, new in zip(*linear_sum_assignment(overlaps, maximize=True), strict=True):
        if overlaps[old, new] > 0.3:
            chosen[old] = _better(modes[old], rivals[new])
    return _slowest_first(chosen)


def _better(mode: Mode, rival: Mode) -> Mode:
    """The rival has less bias and more variance, so it wins if the two clearly differ.

    That is Hausman's test. A smaller difference is added to the error, less what chance explains.
    """
    if rival.n_dimensions != mode.n_dimensions:
        # A cycle and a plain decay always differ, so here the rival must be the slower.
        is_slower = abs(rival.value) - abs(mode.value) > CLEAR * np.hypot(rival.error, mode.error)
        return replace(rival, share=mode.share) if is_slower else mode
    difference, error = abs(rival.value - mode.value), rival.error
    if len(mode.values) == len(rival.values):
        error = float(standard_error(rival.values - mode.values))
    if difference > CLEAR * error:
        return replace(rival, share=mode.share)
    return replace(mode, bias=float(np.sqrt(max(difference**2 - error**2, 0))))


def _slowest_first(modes: list[Mode]) -> list[Mode]:
    return sorted(modes, key=lambda mode: -abs(mode.value))
