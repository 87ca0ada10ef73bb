"""Blocks of close rows, each with the columns that it can reach."""

import math
from collections.abc import Iterator

import numpy as np

from ..._utils.threads import spans
from ..._utils.typing import Floats, Indices, Mask
from ..geometry.bisection import bisection_order
from ..geometry.distances import ALL, FEW_POINTS, Subset
from . import loops
from .geometry import Geometry
from .loops import TILE_ROWS

# These sizes are judgements that steer only the speed, which benchmarks/speed.py measures.

_BLOCK_ENTRIES = 2**18
"""The entries that a block should hold. Smaller blocks cost more in calls than they prune."""

_FEW_COLUMNS = 256
"""Up to this many columns the rows are not sorted, since tiles could leave out too few entries."""

_WIDE_ROWS = 256
"""A block has at least as many rows as there are features, up to this number."""

_BRANCHES = 8
"""The most children of a node in the tree. One matrix product gives the bounds for all of them."""

_MAX_SLABS, _LEAST_SLAB = 32, 512
"""The most slabs, and the fewest rows in one.

A slab is the set of rows in one thread's task. Each needs its own array of column sums, so slabs
are kept few and large.
"""


class Blocks:
    """Covers every entry of a kernel that is at least ``cutoff``, without computing any.

    The rows are ordered as the leaves of a k-d tree. A ball around each node bounds the costs
    from its rows, and so rules out columns for the node and all below it.
    """

    def __init__(self, geometry: Geometry, cutoff: float) -> None:
        self._geometry, self._cutoff = geometry, cutoff
        n_rows, n_columns = len(geometry.rows), len(geometry.columns)
        is_large = n_columns > FEW_POINTS // 2 and n_rows * n_columns > _BLOCK_ENTRIES
        self._prunes = cutoff > 0 and is_large and geometry.cost.obeys_triangle_inequality
        self._points = geometry.cost.canonical(geometry.rows)
        order: Indices = np.arange(n_rows)
        if cutoff > 0 and n_columns > _FEW_COLUMNS:
            order = bisection_order(self._points, TILE_ROWS)
        size = max(_LEAST_SLAB, self._height(n_columns))
        while size * _MAX_SLABS < n_rows:
            size *= 2
        self.slabs = [order[span] for span in spans(n_rows, size)]
        """The rows of each task. They are the same for any number of cores, and so is each sum."""

    def within(self, slab: Indices, potential: Floats) -> Iterator[tuple[Indices, Subset]]:
        """The rows and columns of a slab's blocks."""
        if self._prunes:
            yield from self._descend(slab, len(slab), ALL, potential)
        else:
            height = self._height(len(potential))
            yield from ((slab[span], ALL) for span in spans(len(slab), height))

    def _descend(
        self, rows: Indices, height: int, columns: Subset, potential: Floats
    ) -> Iterator[tuple[Indices, Subset]]:
        """Cut the rows into nodes of ``height``, prune their columns, and recurse if large."""
        masks = self._may_reach(rows, height, columns, potential)
        for span, mask in zip(spans(len(rows), height), masks, strict=True):
            node = rows[span]
            kept = np.flatnonzero(mask) if isinstance(columns, slice) else columns[mask]
            # Picking out nearly all the columns costs more than it saves.
            subset = ALL if len(kept) > 0.9 * len(potential) else kept
            lower = self._height(len(kept))
            if len(node) <= 2 * lower:
                yield node, subset
                continue
            while lower * _BRANCHES < len(node):
                lower *= 2
            yield from self._descend(node, lower, subset, potential)

    def _may_reach(self, rows: Indices, height: int, columns: Subset, potential: Floats) -> Mask:
        """For each run of ``height`` rows, the columns that the ball around it may reach."""
        full, points = self._geometry, self._points.take(rows, axis=0)
        starts = np.arange(0, len(rows), height)
        with np.errstate(over="ignore", invalid="ignore"):
            centres = (
                np.add.reduceat(points, starts) / np.minimum(len(rows) - starts, height)[:, None]
            )
            spreads = full.cost.to_own(points, centres, np.arange(len(rows)) // height)
            radii = np.sqrt(np.maximum.reduceat(spreads, starts) / full.epsilon)
            costs = full.costs_from(centres, columns)
        reached = np.empty(costs.shape, dtype=bool)
        terms = potential[columns], full.log_weights[columns], math.log(self._cutoff)
        loops.mark_reached(costs, 1 / full.epsilon, radii, *terms, reached)
        return reached

    def _height(self, n_columns: int) -> int:
        """The rows of a block with that many columns: a power of two, and at least a tile's."""
        # BLAS needs many rows to make up for reading wide columns.
        least = max(min(self._points.shape[1], _WIDE_ROWS), TILE_ROWS)
        return 1 << int(math.log2(max(_BLOCK_ENTRIES // n_columns, least)))
