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
_EFFICIENCY = 0.75
"""An earlier test state is free of charge if it keeps this share of the information."""


@dataclass(frozen=True)
class Mode:
    """An eigenfunction f and its test function ψ, as coefficients, and the sums to judge them."""

    function: Array
    test: Array
    sums: LaggedSums
    share: float = 1.0
    """The share of the weight that f lives on."""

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
        """The standard error of its modulus."""
        return float(standard_error(np.abs(self.values)))

    @property
    def n_lags(self) -> float:
        """The length of the record."""
        return self.sums.n_pairs / self.sums.lag

    @property
    def is_seen_to_decay(self) -> bool:
        """Whether the decay exceeds its error, and the record is long enough to show it."""
        start, end = self.covariances
        # To first order: without the block that holds most of a rare state, λ itself is noise.
        changes = (end - self.value * start) / (start[0] or 1)
        error = standard_error((changes * np.exp(-1j * np.angle(self.value))).real)
        n_relaxations = (1 - abs(self.value)) * self.n_lags
        # A state of weight p has the share p(1 − p) / (1 − 3p(1 − p)), and is entered p(1 − p)
        # times per relaxation.
        n_visits = n_relaxations * self.share / (1 + 3 * self.share)
        n_events = n_visits if self.n_dimensions == 1 else n_relaxations
        return bool(1 - abs(self.value) > error and n_events > 1)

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
    """Replace each mode by its match from an earlier test state, where that is the better.

    The rival has less bias and more variance. It wins if it loses little information, or if
    the two clearly differ (Hausman's test).
    """
    if not rivals:
        return modes
    overlaps = [
        [
            abs(mode.function.conj() @ variance @ rival.function)
            * (mode.n_dimensions == rival.n_dimensions)
            for rival in rivals
        ]
        for mode in modes
    ]
    chosen = list(modes)
    for old, new in zip(*linear_sum_assignment(overlaps, maximize=True), strict=True):
        mode, rival = modes[old], rivals[new]
        is_efficient = _information(rival) >= _EFFICIENCY * _information(mode)
        if overlaps[old][new] > 0.3 and (is_efficient or _differ(mode, rival)):
            chosen[old] = replace(rival, share=mode.share)
    return _slowest_first(chosen)


def _information(mode: Mode) -> float:
    """The variance of λ is inversely proportional to this."""
    return float(mode.sums.n_pairs * abs(mode.covariances[0][0]) ** 2)


def _differ(mode: Mode, rival: Mode) -> bool:
    if len(mode.values) != len(rival.values):
        return abs(rival.value - mode.value) > CLEAR * rival.error
    return bool(abs(rival.value - mode.value) > CLEAR * standard_error(rival.values - mode.values))


def _slowest_first(modes: list[Mode]) -> list[Mode]:
    return sorted(modes, key=lambda mode: -abs(mode.value))
