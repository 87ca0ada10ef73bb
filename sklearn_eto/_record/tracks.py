"""Particles: where each starts, and where it is at some later times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Data, Floats, Mask
from .conversion import n_dimensions
from .fields import is_field
from .tables import Table, aligned, labelled_source, read_tables, stacked
from .weights import read_weights

_LAYOUT = (
    "X holds the starting positions as (n_particles, n_features), and y the later ones as "
    "(n_particles, n_features) or (n_particles, n_times, n_features). For an array of whole "
    "tracks, call fit(tracks[:, 0], tracks[:, 1:])."
)


@dataclass(frozen=True)
class Tracks:
    """The particles that have a start and a positive weight."""

    starts: Floats
    later: Floats
    """Of shape (n_times, n_particles, n_features), with NaN where a particle is missing."""
    weights: Floats

    @cached_property
    def is_seen(self) -> Mask:
        """Of shape (n_times, n_particles)."""
        return ~np.asarray(np.isnan(self.later).any(axis=2))

    def subset(self, particles: Mask) -> "Tracks":
        return Tracks(self.starts[particles], self.later[:, particles], self.weights[particles])


def read_starts(X: Data) -> list[Table]:
    """The tables of starting positions."""
    if not isinstance(X, list | tuple) and n_dimensions(X) > 2:
        raise ValueError(f"X has the shape {X.shape}. {_LAYOUT}")
    return read_tables(X)


def read_tracks(tables: list[Table], y: Data, sample_weight: Data, skip_missing: bool) -> Tracks:
    """Join the starting positions with the later ones. A position with any NaN is missing."""
    starts = stacked(tables, keep_nan=skip_missing)
    if not len(starts):
        raise ValueError("X has 0 sample(s). Give the starting position of each particle.")
    later = np.array([_read_time(table, starts.shape) for table in _split_times(y, tables)])
    weights = read_weights(sample_weight, [len(table) for table in tables])
    tracks = Tracks(starts, later, weights).subset((weights > 0) & ~np.isnan(starts).any(axis=1))
    if (empty := np.flatnonzero(~tracks.is_seen.any(axis=1))).size:
        raise ValueError(
            f"y has no particles at its time {empty[0]}: each is NaN there, or has no start or no "
            f"weight. Leave out such times; there are {len(empty)} among the {len(later)}."
        )
    return tracks


def _split_times(y: Data, starts: list[Table]) -> list[Table]:
    if y is None:
        raise ValueError(
            "This estimator requires y to be passed, but the target y is None, and a single time "
            f"shows no flow. {_LAYOUT}"
        )
    if n_dimensions(y) < 3:
        if np.ndim(np.asarray(y)) < 2:
            raise ValueError(f"y is 1-D, like class labels. {_LAYOUT}")
        return read_tables(aligned(y, labelled_source(starts), "y"), "y")
    if is_field(y) and "time" in y.dims:
        y = np.moveaxis(y.values, y.dims.index("time"), 1)
    try:
        positions = np.ma.asarray(y)
    except ValueError as error:
        raise ValueError(
            f"y is no array of numbers. Pad tracks of unequal length with NaN. {_LAYOUT}"
        ) from error
    if positions.ndim > 3:
        raise ValueError(f"y has the shape {positions.shape}. {_LAYOUT}")
    if not positions.shape[1]:
        raise ValueError(f"y holds no later times, and a single time shows no flow. {_LAYOUT}")
    if len(positions) != (n_particles := sum(map(len, starts))) == positions.shape[1]:
        raise ValueError(
            f"y has the shape {positions.shape}, but X has {n_particles} particles. If the time "
            "comes first in y, pass np.swapaxes(y, 0, 1)."
        )
    return [read_tables(positions[:, t], f"y[:, {t}]")[0] for t in range(positions.shape[1])]


def _read_time(table: Table, shape: tuple[int, ...]) -> Floats:
    if table.values.shape != shape:
        raise ValueError(
            f"X has the shape {shape} and {table.name} has {table.values.shape}, but they must "
            f"hold the same particles in the same space. {_LAYOUT}"
        )
    return table.load(keep_nan=True)
