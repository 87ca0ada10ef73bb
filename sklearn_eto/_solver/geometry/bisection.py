"""Compact groups of points, by cutting a cloud in two again and again."""

import numpy as np

from ..._utils.threads import parallel_map, spans
from ..._utils.typing import Floats, Indices

# These sizes are judgements. They affect how compact the groups are, and so the speed.

MAX_AXES = 6
"""Points in more dimensions are cut along this many principal axes."""

_AXES_SAMPLE = 64
"""The number of points from which the principal axes are estimated."""

_NODE_SAMPLE = 16
"""The number of points from which the widest coordinate of a node is estimated."""

_POINTS_PER_TASK = 2**15
"""Nodes are handed to the threads in batches of about this many points."""

_LARGEST_COORDINATE = 1e100
"""Coordinates are clipped to this size, so that their squares stay finite."""


def main_coordinates(*clouds: Floats) -> Floats:
    """Stack the clouds, in at most ``MAX_AXES`` coordinates.

    Clouds in more dimensions are projected onto the principal axes of the first one.
    """
    if clouds[0].shape[1] > MAX_AXES:
        sample = np.clip(
            clouds[0][:: len(clouds[0]) // _AXES_SAMPLE + 1],
            -_LARGEST_COORDINATE,
            _LARGEST_COORDINATE,
        )
        sample -= sample.mean(axis=0)
        axes = np.linalg.eigh(sample @ sample.T)[1][:, -MAX_AXES:].T @ sample
        # An axis along which the sample does not vary is only rounding error. The floor keeps it
        # from being scaled up to length 1.
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        axes /= np.maximum(lengths, 1e-6 * lengths.max() + np.finfo(float).tiny)
        with np.errstate(over="ignore", invalid="ignore"):
            clouds = tuple(np.nan_to_num(cloud @ axes.T) for cloud in clouds)
    stacked = np.vstack(clouds)
    return np.clip(stacked, -_LARGEST_COORDINATE, _LARGEST_COORDINATE, out=stacked)


def bisection_order(points: Floats, leaf: int) -> Indices:
    """An order in which every aligned run of ``leaf * 2**k`` points is compact.

    It is the order of a k-d tree's leaves. All nodes of a level are cut at once, each across
    its widest coordinate.
    """
    order, size = np.arange(len(points)), leaf
    while size < len(points):
        size *= 2
    coordinates = main_coordinates(points)

    def halve(task: tuple[Indices, int]) -> None:
        """Put the ``half`` lowest points first, in each line of ``nodes``."""
        nodes, half = task
        probes = nodes[:, :: max(nodes.shape[1] // _NODE_SAMPLE, 1)]
        widest = coordinates.take(probes.T, axis=0).var(axis=0).argmax(axis=1)
        keys = coordinates.take(nodes * coordinates.shape[1] + widest[:, None])
        starts = np.arange(0, nodes.size, nodes.shape[1])
        nodes[:] = nodes.take(keys.argpartition(half) + starts[:, None])

    while size > leaf:
        whole = len(order) // size * size
        nodes, rest = order[:whole].reshape(-1, size), order[None, whole:]
        batches = [nodes[span] for span in spans(len(nodes), max(_POINTS_PER_TASK // size, 1))]
        size //= 2
        tasks = [(batch, size) for batch in [*batches, rest] if batch.size > size]
        parallel_map(halve, tasks)
    return order


def cells_of_width(coordinates: Floats, width: float, max_cells: int) -> Indices:
    """Number the points by cell, halving the widest cells until none is wider than ``width``.

    A dense region gets cells of many points, and a remote point gets its own.
    """
    order, starts = np.arange(len(coordinates)), np.zeros(1, dtype=np.intp)
    cells = np.zeros(len(order), dtype=np.intp)
    while len(starts) < max_cells:
        placed = coordinates[order]
        low, high = np.minimum.reduceat(placed, starts), np.maximum.reduceat(placed, starts)
        axes, widths = (high - low).argmax(axis=1), (high - low).max(axis=1)
        widest = np.argsort(-widths, kind="stable")[: max_cells - len(starts)]
        widest = widest[widths[widest] > max(width, widths.max() / 2)]
        if not widest.size:
            break
        cuts = np.full(len(starts), np.inf)
        middles = low[widest, axes[widest]] + widths[widest] / 2
        cuts[widest] = np.maximum(middles, np.nextafter(low[widest, axes[widest]], np.inf))
        halves = 2 * cells + (placed[np.arange(len(order)), axes[cells]] >= cuts[cells])
        order = order[np.argsort(halves, kind="stable")]
        sizes = np.bincount(halves)
        sizes = sizes[sizes > 0]
        starts, cells = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    numbers = np.empty_like(cells)
    numbers[order] = cells
    return numbers
