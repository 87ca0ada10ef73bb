"""Compact groups of points, by cutting a cloud in two again and again."""

import numpy as np

from .._utils.typing import Floats, Indices

_MAX_AXES = 6
_AXES_SAMPLE, _NODE_SAMPLE = 128, 16


def main_coordinates(points: Floats) -> Floats:
    """The points themselves if they have few features, else their leading principal components."""
    points = np.clip(points, -1e100, 1e100)  # keeps squares finite
    if points.shape[1] <= _MAX_AXES:
        return points
    sample = points[:: len(points) // _AXES_SAMPLE + 1]
    axes = np.linalg.svd(sample - sample.mean(axis=0), full_matrices=False)[2]
    projected: Floats = points @ axes[:_MAX_AXES].T
    return projected


def bisection_order(points: Floats, leaf: int) -> Indices:
    """An order in which every aligned run of ``leaf * 2**k`` points is compact.

    It is the order of a k-d tree's leaves. All nodes of a level are cut at once, each across
    its widest coordinate.
    """
    order, size = np.arange(len(points)), leaf
    while size < len(points):
        size *= 2
    coordinates = main_coordinates(points)
    while size > leaf:
        whole, half = len(order) // size * size, size // 2
        for nodes in order[:whole].reshape(-1, size), order[None, whole:]:
            if nodes.size > half:
                probes = nodes[:, :: max(nodes.shape[1] // _NODE_SAMPLE, 1)]
                widest = coordinates[probes.T].var(axis=0).argmax(axis=1)
                keys = coordinates.take(nodes * coordinates.shape[1] + widest[:, None])
                nodes[:] = np.take_along_axis(nodes, keys.argpartition(half), axis=1)
        size = half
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
