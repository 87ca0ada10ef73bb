"""One pass over a record, and the modes that stand out of the noise in it."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from .._input import SAMPLE_SIZE
from .._utils.typing import Floats
from .._utils.weighted import normalized, participation, systematic_sample
from ._basis import Basis
from ._covariances import LaggedSums, earlier_values
from ._eigenproblem import CLEAR, Mode, improved, solve, solve_from_earlier, whitened
from ._jackknife import critical_value, standard_error
from ._record import Record

MIN_SHARE = 0.005
_N_LEADS = 3
"""The earlier test function is a mean over so many lags, which averages its own noise out."""


class Selected(NamedTuple):
    """The modes that hold up, slowest first, and the counts of those that do not."""

    modes: list[Mode]
    n_noise: int
    n_localized: int


@dataclass(frozen=True)
class Decay:
    """How the basis functions decay along a record, at some lags."""

    record: Record
    basis: Basis
    present: dict[int, LaggedSums]
    """By lag, with x as the test state."""
    earlier: dict[int, LaggedSums]
    """Likewise with test states before x, and clear of its delays. Empty for pairs."""
    sample: Floats
    """The basis at some of the states."""
    sample_weights: Floats

    @classmethod
    def measure(cls, record: Record, lags: set[int]) -> Self:
        """Evaluate the basis once at each frame."""
        basis, back = Basis.of(record), max(_leads(record, max(lags)))
        present: dict[int, LaggedSums] = {}
        earlier: dict[int, LaggedSums] = {}
        samples, masses = [], []
        for stretch in record.stretches(basis, basis.width, back=back, ahead=max(lags)):
            for lag in lags:
                sides = [(present, stretch.values)]
                if record.in_time:
                    sides.append((earlier, earlier_values(stretch, _leads(record, lag))))
                for sums, tests in sides:
                    part = LaggedSums.of(stretch, lag, tests)
                    sums[lag] = sums[lag] + part if lag in sums else part
            if (starts := np.flatnonzero(stretch.weights)).size:
                size = 1 + SAMPLE_SIZE * len(starts) // len(record.weights)
                picks, shares = systematic_sample(stretch.weights[starts], size)
                samples.append(stretch.values[starts[picks]])
                masses.append(shares * stretch.weights[starts].sum())
        weights = normalized(np.concatenate(masses))
        return cls(record, basis, present, earlier, np.vstack(samples), weights)

    def modes(self, lag: int) -> Selected:
        """Solve at ``lag``, and keep at most as many modes as the operator has components."""
        sums, room = self.present[lag], self.basis.n_components
        if sums.n_blocks < 2:
            return Selected([], room, 0)
        variance = sums.covariances[0][0]
        white = whitened(np.eye(len(variance)), variance)
        clear, n_noise, n_localized = [], 0, 0
        for found in solve(sums, white, white):
            mode = replace(found, share=self._share(found))
            if mode.share < MIN_SHARE:
                n_localized += room > 0
            elif self._stands_out(mode) and self._outlasts_delays(mode):
                clear.append(mode)
            else:
                n_noise += room > 0
            room -= mode.n_dimensions
        if self.earlier:
            chosen = improved(
                clear, solve_from_earlier(self.earlier[lag], clear, variance), variance
            )
            clear = list(filter(self._stands_out, chosen))
            n_noise += len(chosen) - len(clear)
        if self.record.access.operator.real_only:
            clear = [mode for mode in clear if mode.n_dimensions == 1]
        return Selected(_ranked(clear)[: self.basis.n_components], n_noise, n_localized)

    def at_lag(self, mode: Mode, lag: int) -> Mode | None:
        """The same functions at another lag, if enough pairs are that long."""
        sums = (self.present if mode.sums is self.present[mode.sums.lag] else self.earlier)[lag]
        return replace(mode, sums=sums) if sums.n_blocks > 1 else None

    def chain_eigenvalue(self, mode: Mode) -> complex:
        """That of the operator's component that is most like the mode; 0 if none is."""
        variance, values = self.present[self.record.lag].covariances[0][0], self.basis.eigenvalues
        spreads = np.sqrt(np.maximum(variance.diagonal(), 1e-300))
        likeness = (np.abs(variance @ mode.function) / spreads)[: len(values)]
        return complex(values[likeness.argmax()]) if likeness.max() > 0.3 else 0

    def _share(self, mode: Mode) -> float:
        values = self.sample @ mode.function[:, None]
        return float(participation(values - self.sample_weights @ values, self.sample_weights)[0])

    def _noise_level(self, sums: LaggedSums) -> float:
        # The pairs that a stride has kept from the fit may overlap those that it has seen.
        return self.basis.noise_level(
            sums.n_pairs / min(self.record.access.pairing.stride, sums.lag)
        )

    def _stands_out(self, mode: Mode) -> bool:
        return mode.is_determined and min(abs(mode.value), 1) > self._noise_level(mode.sums)

    def _outlasts_delays(self, mode: Mode) -> bool:
        """Overlapping delays are predictable by construction, so look beyond them."""
        if self.record.history < mode.sums.lag:
            return True
        if (beyond := self.earlier[mode.sums.lag]).n_blocks < 2:
            return False
        correlations = Mode(mode.function, mode.function, beyond).covariances[0]
        level = max(self._noise_level(mode.sums), CLEAR * float(standard_error(correlations)))
        return bool(abs(correlations[0]) > level)


def _ranked(modes: list[Mode]) -> list[Mode]:
    """Slowest first. Those with no clear decay share the rank of their best lower bound.

    Among these the longest period leads, so a fundamental comes before its harmonics.
    """
    bound = max((timescale(mode)[1] for mode in modes if not mode.is_seen_to_decay), default=0)

    def slowness(mode: Mode) -> tuple[float, float]:
        return timescale(mode)[0] if mode.is_seen_to_decay else bound, period(mode)[0]

    return sorted(modes, key=slowness, reverse=True)


def _leads(record: Record, lag: int) -> list[int]:
    """How many steps before x the earlier test states lie.

    They are a fitted lag apart. At a much longer lag they spread over half of it, so that a
    timescale levels off once the faster modes have died, and not just as 1 / lag.
    """
    spacing = max(record.lag, lag // (2 * _N_LEADS))
    if record.history:  # delays have averaged the noise already
        return [max(2 * spacing - record.lag, record.history + 1)]
    return [spacing * k for k in range(1, _N_LEADS + 1)]


def timescale(mode: Mode, confidence: float = 0.95) -> tuple[float, float, float]:
    """``−1 / log|λ|`` in lags, and the ends of its interval.

    A rate rests on a count of events, so its root has a nearly constant variance.
    """
    modulus = max(abs(mode.value), 1e-300)
    rate, error = -np.log(modulus), mode.error / modulus
    margin = critical_value(confidence, mode.values) * error
    if not mode.is_seen_to_decay:
        # A record without a single event still allows this many on average.
        unseen = -np.log((1 - confidence) / 2) / mode.n_lags
        return np.inf, 1 / (max(rate, 0) + max(2 * margin, unseen)), np.inf
    low, high = (1 + margin / rate / 2) ** 2, max(1 - margin / rate / 2, 0) ** 2
    return 1 / rate, 1 / (rate * low), 1 / (rate * high) if high else np.inf


def period(mode: Mode, confidence: float = 0.95) -> tuple[float, float, float]:
    """``2π / |arg λ|`` in lags, and the ends of its interval."""
    angle, margin = abs(np.angle(mode.value)), 0.0
    if mode.n_dimensions == 2:
        turns = np.angle(mode.values / mode.value)
        margin = critical_value(confidence, turns) * float(standard_error(turns))
    value, low, high = (
        2 * np.pi / each if each > 0 else np.inf for each in (angle, angle + margin, angle - margin)
    )
    return value, low, high
