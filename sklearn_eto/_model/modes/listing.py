"""Which of the clear modes get a row in ``modes_``."""

import numpy as np

from ..._utils.typing import Indices, Mask
from ..raw.search import FoundForcing
from ..tuning import TUNING
from .system import System


def listed(
    system: System, labels: Indices, forced: FoundForcing | None, n_modes: int | None
) -> System:
    """The slowest ``n_modes``, or for None also those that are large or make a set."""
    is_own = np.ones(len(system.modes), bool) if forced is None else ~_are_left_over(system, forced)
    if forced is not None and forced.forcing.swells is not None and system.modes:
        # Dry days leave anomalies that tell the date, so faint functions of them seem to last.
        is_faint = system.footprints.largest_shares < TUNING.large_share
        is_own &= ~is_faint | _make_sets(system, labels)
    is_listed = is_own & (np.cumsum(is_own) <= (n_modes or TUNING.n_slowest))
    if n_modes is None and (is_own & ~is_listed).any():
        is_large = system.footprints.shares >= TUNING.large_share
        is_listed |= is_own & (is_large | _make_sets(system, labels))
    return system.with_modes(np.flatnonzero(is_listed))


def _make_sets(system: System, labels: Indices) -> Mask:
    """Whether much of each mode's variance lies between the sets."""
    timeline = system.frames.timeline
    own = labels[timeline.sample[timeline.weights[timeline.sample] > 0]]
    directions, weights = system.decay.sample
    values = directions @ np.transpose([mode.function for mode in system.modes])
    members = weights * (own == np.unique(own)[:, None])
    between = (1 / members.sum(axis=1)) @ np.abs(members @ values) ** 2
    return np.asarray(between > TUNING.share_between_sets * (weights @ np.abs(values) ** 2))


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
    if not len(forced.forcing.coefficients):
        return are_echoes
    # The trend takes a little of the system with it. Sharp levels then seem to drift faintly.
    shortest = TUNING.least_timed_share * np.ptp(forced.forcing.span) / lag / 2
    drifts = [
        mode.timescale()[0] > shortest and abs(np.angle(mode.value)) * shortest < 1
        for mode in system.modes
    ]
    return np.asarray(
        are_echoes | (np.array(drifts, bool) & (footprints.largest_shares < TUNING.large_share))
    )
