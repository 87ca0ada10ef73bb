"""Which of the clear modes get a row in ``modes_``."""

import numpy as np

from ..._features.linear import Standardized, whitening
from ..._utils.typing import Complexes, Indices, Mask
from ..functions.linear import some_of
from ..raw.search import FoundForcing
from ..tuning import TUNING
from .system import System


def listed(
    system: System, labels: Indices, forced: FoundForcing | None, n_modes: int | None
) -> System:
    """The slowest ``n_modes``, or for None also those that are large or make a set."""
    is_own = np.ones(len(system.modes), dtype=bool)
    if forced is not None and system.modes:
        tell_time = _may_tell_time(system, forced) & ~_make_sets(system, labels)
        is_own = ~(tell_time | _are_left_over(system, forced))
    is_listed = is_own & (np.cumsum(is_own) <= (n_modes or TUNING.n_slowest))
    if n_modes is None and (is_own & ~is_listed).any():
        is_large = system.footprints.shares >= TUNING.large_share
        is_listed |= is_own & (is_large | _make_sets(system, labels))
    return system.with_modes(np.flatnonzero(is_listed))


def beyond_doubt(system: System, forced: FoundForcing | None) -> System:
    """Without the modes that may only tell the time, unless there are no others."""
    if forced is None or not system.modes or (are_doubtful := _may_tell_time(system, forced)).all():
        return system
    return system.with_modes(np.flatnonzero(~are_doubtful))


def _may_tell_time(system: System, forced: FoundForcing) -> Mask:
    """Faint modes that, unless they make a set, only read the time off what the forcing has left.

    Sharp levels and the steps of a rounded gauge move with the forcing that was taken out, and dry
    days leave anomalies that tell the date. A curved function notices that, and seems to last. The
    system's own faint modes are linear, or show in the size of a feature. Where the sizes follow
    the cycles, even that is no proof.
    """
    is_faint = system.footprints.largest_shares < TUNING.large_share
    if is_faint.any() and forced.forcing.swells is None:
        is_faint &= ~_show_plainly(system)
    return np.asarray(is_faint)


def _show_plainly(system: System) -> Mask:
    """Whether the linear functions, or the size of one feature, explain much of each mode."""
    (states, origins), basis = system.frames.pilot, system.basis
    slots = some_of(states.timeline.starts(system.frames.lag))
    functions, axes = system.decay.series[origins[slots]], system.decay.directions.axes
    values = functions[:, : basis.width] @ (axes @ _functions(system))
    values -= values.mean(axis=0)
    linear = Standardized.of(functions[:, : basis.linear.shape[1]]).columns
    features = basis.coordinates.features(basis.coordinates.rows(states[slots])[0])
    sizes = Standardized.of(np.abs(features - basis.coordinates.centre)).columns
    by_linear = np.sum(np.abs(whitening(linear.T @ linear).T @ (linear.T @ values)) ** 2, axis=0)
    by_size = np.max(np.abs(sizes.T @ values) ** 2, axis=0)
    totals = np.sum(np.abs(values) ** 2, axis=0)
    return np.asarray(np.maximum(by_linear, by_size) > TUNING.share_explained * totals)


def _make_sets(system: System, labels: Indices) -> Mask:
    """Whether much of each mode's variance lies between the sets."""
    timeline = system.frames.timeline
    own = labels[timeline.sample[timeline.weights[timeline.sample] > 0]]
    directions, weights = system.decay.sample
    values = directions @ _functions(system)
    members = weights * (own == np.unique(own)[:, None])
    between = (1 / members.sum(axis=1)) @ np.abs(members @ values) ** 2
    return np.asarray(between > TUNING.share_explained * (weights @ np.abs(values) ** 2))


def _functions(system: System) -> Complexes:
    """A column for each mode, of the slopes of the directions."""
    return np.transpose([mode.function for mode in system.modes])


def _are_left_over(system: System, forced: FoundForcing) -> Mask:
    """Modes that only show what was not quite steady in the cycles that were taken out."""
    footprints, shares, lag = system.footprints, forced.shares, system.decay.lag
    if shares.is_clockwork:
        return np.asarray(
            (footprints.by_feature * shares.left).max(axis=1) < TUNING.least_feature_share
        )
    are_echoes = np.zeros(len(system.modes), dtype=bool)
    for k, mode in enumerate(system.modes):
        frequency, width = (
            own / lag / (2 * np.pi) for own in (abs(np.angle(mode.value)), mode.line_width)
        )
        is_alike = np.abs(forced.forcing.lines.frequencies - frequency) < width
        is_larger = TUNING.echo_share * shares.lines > shares.system * footprints.shares[k]
        is_rest = (is_larger & (width < frequency / 10)) | (not mode.is_seen_to_decay)
        are_echoes[k] = mode.is_cycle and np.any(is_alike & is_rest)
    return are_echoes
