"""The system's model: functions at each frame, and their modes. Every result reads it.

It is built in this order, and the modules share these words:

1. ``Frames`` puts each state in a *slot* of a ``Timeline``, which has one slot for each time step.
   That is cut into 20 *blocks* for the jackknife, and so into ten *folds* for the cross-fitting.
2. The *pilot* is the whole of a short record, or windows of a long one. The ``Basis`` is learnt
   on it: linear ``Coordinates``, and *charts*, which smooth a chain's eigenvectors over cells.
3. The basis is evaluated once at each slot, into a ``Series``.
4. The ``Directions`` are those combinations of the basis that predict anything.
5. ``LaggedSums`` hold their covariances as *stacks*: the estimate from all blocks, and then one
   without each block.
6. Their eigenproblem gives the ``Mode`` objects, and ``Decay`` keeps those that hold up.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from ..._operators.access import OperatorAccess
from ..._record.frames import Frames
from ..._utils.jackknife import CLEAR
from ..._utils.tall_arrays import combinations
from ..._utils.typing import Floats, Indices, Mask
from ..._utils.weighted import OUTLIER_SHARE, normalized
from ..functions.basis import Basis
from ..tuning import TUNING
from .decay import Decay
from .eigenproblem import Mode
from .footprints import Footprints, as_columns
from .harmonics import Parents, find_parents
from .selection import select_modes


@dataclass(frozen=True)
class System:
    """A record's modes, slowest first, with what they were measured from."""

    frames: Frames
    basis: Basis
    decay: Decay
    count: int
    """The most modes to keep."""
    areas: Floats | None
    """The weight of each feature in the variance."""
    modes: list[Mode]
    footprints: Footprints
    parents: list[Parents]
    n_noise: int
    n_localized: int

    @classmethod
    def of_operator(cls, access: OperatorAccess, frames: Frames, lags: Iterable[int] = ()) -> Self:
        """From a fitted operator's eigenvectors, measured at its own lag and at any ``lags``."""
        basis = Basis.of_operator(access, frames)
        decay = Decay.measure(basis.along(frames), basis, frames.lag, lags)
        count = len(access.operator.eigenvalues_) - 1
        return cls.of(frames, basis, decay, count, real_only=access.operator.real_only)

    @classmethod
    def of(
        cls,
        frames: Frames,
        basis: Basis,
        decay: Decay,
        count: int,
        areas: Floats | None = None,
        real_only: bool = False,
    ) -> Self:
        """Solve at the lag of ``decay``, and rank the modes."""
        modes, n_localized = select_modes(decay)
        modes = [mode for mode in modes if not (real_only and mode.turns)]
        described = _describe(frames, basis, decay, modes, areas)
        if (is_artefact := _are_artefacts(*described) | _are_echoes(*described[:2])).any():
            modes = list(compress(described[0], ~is_artefact))
            described = _describe(frames, basis, decay, modes, areas)
        modes, footprints, parents = described
        n_noise = max(count - n_localized - sum(1 + mode.turns for mode in modes), 0)
        turned = list(map(_turned, modes, footprints.phases))
        found = cls(
            frames, basis, decay, count, areas, turned, footprints, parents, n_noise, n_localized
        )
        return found.with_modes(np.array(_ranking(modes, parents)[:count], dtype=np.intp))

    def with_modes(self, kept: Indices) -> Self:
        """With only some modes. A harmonic whose parent goes is no longer called one."""
        places = {old: new for new, old in enumerate(kept.tolist())}
        parents = [
            {places[parent]: factor for parent, factor in self.parents[k].items()}
            if places.keys() >= self.parents[k].keys()
            else {}
            for k in places
        ]
        modes = [self.modes[k] for k in places]
        return replace(self, modes=modes, footprints=self.footprints[kept], parents=parents)

    def moved_to(self, lag: int) -> Self:
        """The model from the same functions at another lag."""
        if lag == self.decay.lag:
            return self
        return self.of(self.frames, self.basis, self.decay.moved_to(lag), self.count, self.areas)

    @property
    def mean(self) -> Floats:
        """The mean of each basis function."""
        return self.decay.directions.mean

    def columns(self, modes: Iterable[Mode]) -> Floats:
        """The map from the directions to some modes: one column for a decay, two for a cycle."""
        none = np.empty((len(self.decay.directions), 0))
        return np.hstack([none, *(as_columns(mode.function) for mode in modes)])


def _describe(
    frames: Frames, basis: Basis, decay: Decay, modes: list[Mode], areas: Floats | None
) -> tuple[list[Mode], Footprints, list[Parents]]:
    """The modes in descending order of their variance, with their footprints and parents."""
    states, origins = frames.pilot
    slots, coordinates = states.timeline.sample, basis.coordinates
    slots = slots[states.timeline.weights[slots] > 0]
    weights = normalized(states.timeline.weights[slots])
    rows = coordinates.rows(states.copy_of(slots))[0]
    values = combinations(decay.series[origins[slots]], basis.on_series(decay.directions.axes))
    values -= weights @ values
    periods = np.full(rows.shape[1], np.inf)
    periods = coordinates.periods if coordinates.preprocessor is None else periods
    areas = np.ones(len(periods)) if areas is None else areas
    found = Footprints.of(values, [mode.function for mode in modes], rows, weights, periods, areas)
    by_share = np.argsort(-found.shares, kind="stable")
    modes = [modes[k] for k in by_share]
    lives = np.array([np.inf if _hardly_decays(mode) else mode.timescale()[0] for mode in modes])
    return modes, found[by_share], find_parents(modes, np.argsort(-lives, kind="stable").tolist())


def _are_artefacts(modes: list[Mode], footprints: Footprints, parents: list[Parents]) -> Mask:
    """Which modes are only the error of snapping to cells, which is predictable without noise.

    Such a mode explains next to no variance. Besides, it has no steady rate or only flips its sign,
    and is not the slowest; or it stands beside undamped cycles that leave nothing to explain; or it
    seems an undamped cycle, but is not known to last one turn.
    """
    is_undamped = [mode.turns and _hardly_decays(mode) for mode in modes]
    is_clockwork = footprints.shares @ is_undamped > 1 - OUTLIER_SHARE
    slowest, found = max((abs(mode.value) for mode in modes), default=0), []
    for k, mode in enumerate(modes):
        rate = -np.log(max(abs(mode.value), 1e-300))
        is_unsteady = (
            mode.is_seen_to_decay
            and CLEAR * abs(mode.misfit) > rate > TUNING.few_relaxations / mode.n_lags
        )
        is_odd = is_unsteady or (mode.value.real < 0 and not mode.turns)
        is_vague = (
            mode.turns and not mode.is_seen_to_decay and mode.timescale()[1] < mode.period()[0]
        )
        is_idle = not parents[k] and footprints.largest_shares[k] < TUNING.least_feature_share
        is_needless = is_idle and (is_clockwork or is_vague)
        is_faint = footprints.shares[k] < OUTLIER_SHARE
        found.append(is_faint and (is_needless or (is_odd and abs(mode.value) < slowest)))
    return np.array(found, dtype=bool)


def _are_echoes(modes: list[Mode], footprints: Footprints) -> Mask:
    """Which cycles only repeat a larger one, for modes in descending order of their variance.

    A cycle z comes with the eigenfunction |z|² z, and a window shows it at several ages. Chance
    may also split one cycle into two nearly equal ones, with large patterns that cancel.
    """
    angles = np.abs(np.angle([mode.value for mode in modes]))
    functions = np.array([mode.function / np.linalg.norm(mode.function) for mode in modes])
    are_echoes = np.zeros(len(modes), dtype=bool)
    for k in (k for k, mode in enumerate(modes) if mode.turns):
        is_alike = (np.abs(angles[:k] - angles[k]) < modes[k].line_width) & (angles[:k] > 0)
        is_larger = TUNING.echo_share * footprints.largest_shares[:k] > footprints.largest_shares[k]
        # The directions are uncorrelated, so these are the correlations between the modes.
        is_twin = np.abs(functions[:k].conj() @ functions[k]) > TUNING.twin_correlation
        are_echoes[k] = np.any(is_alike & (is_larger | is_twin))
    return are_echoes


def _hardly_decays(mode: Mode) -> bool:
    return not mode.is_seen_to_decay or (
        mode.turns and TUNING.few_relaxations * mode.timescale()[0] > mode.n_lags
    )


def _ranking(modes: list[Mode], parents: list[Parents]) -> list[int]:
    """Slowest first, for modes in descending order of their variance.

    Those that hardly decay within the record share the rank of the best lower bound among them,
    and so keep their order. If the largest mode is one of them, it leads. A harmonic never comes
    before its parents.
    """
    lasts = list(map(_hardly_decays, modes))
    bounds = (
        mode.timescale()[1] for mode, is_lasting in zip(modes, lasts, strict=True) if is_lasting
    )
    bound = max(bounds, default=0.0)
    slowness = [bound if own else m.timescale()[0] for m, own in zip(modes, lasts, strict=True)]
    if lasts and lasts[0]:  # Else the faint squares of a drift would come ahead of it.
        slowness[0] = np.inf
    return sorted(
        range(len(modes)),
        key=lambda k: (-min(slowness[j] for j in (k, *parents[k])), bool(parents[k])),
    )


def _turned(mode: Mode, phase: complex) -> Mode:
    factor = phase if mode.turns else phase.real
    return replace(mode, function=mode.function * factor, test=mode.test * factor)
