"""Checks on the particles of a flow."""

from collections.abc import Callable

import numpy as np

from .._record.tracks import Tracks
from .._solver.geometry.bandwidth import Neighborhoods
from .._utils.typing import Floats
from .resolution import too_small

_FEW_PARTICLES = 3.0
"""A particle needs this many effective neighbours, and a mode this many particles. A judgement."""

_ENOUGH_PARTICLES = 100
"""A smaller cloud is not checked, since three particles may be a real set in it. A judgement."""


def check_on_sphere(tracks: Tracks) -> None:
    """Refuse what cannot be latitudes and longitudes in radians."""
    for name, positions in ("X", tracks.starts), ("y", tracks.later):
        if positions.shape[-1] != 2 or np.nanmax(np.abs(positions[..., 0])) > np.pi / 2 + 1e-6:
            raise ValueError(
                "metric='haversine' needs two columns in radians: the latitude, from −π/2 to π/2, "
                f"and then the longitude. {name} is not like that. Pass np.radians of the "
                "degrees, with the latitude first."
            )


def particle_resolution(
    start: Neighborhoods, epsilon: float, participation: Floats, auto_epsilon: Callable[[], float]
) -> list[Warning]:
    """Warn where particles are so far apart that each is a coherent set by itself."""
    if start.n_states < _ENOUGH_PARTICLES:
        return []
    n_spurious = np.sum((participation > 0) & (participation * start.n_states < _FEW_PARTICLES))
    if (neighbors := start.count(epsilon)) < _FEW_PARTICLES:
        symptom = f"a particle has {neighbors:.2f} effective neighbours"
        other_cure = "more particles"
    elif n_spurious > len(participation) / 4:
        symptom = f"{n_spurious} of the {len(participation)} modes live on isolated particles"
        other_cure = "strays='leak'"
    else:
        return []
    enough = max(auto_epsilon(), 2 * epsilon)
    return too_small(epsilon, enough, f"this sampling: {symptom}", other_cure)
