"""Faults of the gauge: codes that stand for a missing value, and spikes.

The question is whether the system itself goes as far as a value lies. Each column has a *bulk*.
Beyond it, the system reaches as far as values last for two rows more often than chance would have
it. So a rare state, a flood and brief openings are kept, and what leaps further is a spike.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy.special import pdtrik

from ..._record import Table
from ..._storage.format import record
from ..._utils.fill_values import is_fill_value
from ..._utils.tall_arrays import extremes
from ..._utils.typing import Floats, Indices, Mask
from ..tuning import TUNING
from .chunks import MARGIN, Chunk, scan
from .sample import RowSample

_SIDES = np.array([[-1], [1]])
"""Arrays with two rows hold what lies below each column's centre, and then what lies above."""
_FAR_CODE = 900
"""A column that hardly varies has no bulk to judge by. Only a code this far out counts there."""
_TAILS = np.array([0.03, 0.09, 0.27])
"""The shares of a side's values that lie beyond the three quantiles by which its tail is judged."""


class FarCells(NamedTuple):
    """Cells of a chunk that lie beyond the bulk of their columns."""

    rows: Indices
    columns: Indices
    deviations: Floats
    is_code: Mask
    shared_by: Mask
    """For the rows from two before to two after, whether they lie far out on that side too."""


@record("glitches")
@dataclass(frozen=True)
class Glitches:
    """The rule by which cells count as missing, for each column of the input."""

    centres: Floats
    ordinary: Floats
    """A distance that ordinary values seldom exceed."""
    bulk: Floats
    """How far the bulk goes on either side. A usual code beyond it is one."""
    reach: Floats
    """How far the system goes on either side. A brief value beyond it is a spike."""
    codes: Floats
    """Some rows of further values that are codes in their column; NaN for none."""

    def among(self, chunk: Chunk) -> tuple[Indices, Indices]:
        """The rows within the chunk, and the columns, of its glitches."""
        cells = self.far_cells(chunk)
        is_glitch = cells.is_code | self.are_spikes(cells)
        return cells.rows[is_glitch], cells.columns[is_glitch]

    def far_cells(self, chunk: Chunk) -> FarCells:
        """Codes, and all else that lies beyond the bulk. An infinity is left to be refused."""
        window, (low, high) = chunk.window, self.centres + _SIDES * self.bulk
        least, most = extremes(values := window[chunk.inner])
        may_hold_code = np.any((least <= self.codes) & (self.codes <= most), axis=0)
        suspects = np.flatnonzero((least < low) | (most > high) | may_hold_code)
        own = values.T[suspects]
        is_far = (own < low[suspects, None]) | (own > high[suspects, None])
        for codes in self.codes:
            is_far |= own == codes[suspects, None]
        places, rows = np.divmod(np.flatnonzero(is_far & np.isfinite(own)), len(values))
        columns = suspects[places]
        found, centres = values[rows, columns], self.centres[columns]
        is_code = is_fill_value(found) | (found == self.codes[:, columns]).any(axis=0)
        around = chunk.inner.start + rows + np.arange(-MARGIN, MARGIN + 1)[:, None]
        neighbours = window[around.clip(0, len(window) - 1), columns] - centres
        deviations = found - centres
        # A flood recedes faster than by half, but its next row is still well out of the ordinary.
        sizes, edges = np.abs(deviations), self.ordinary[columns]
        shared_by = np.sign(deviations) * neighbours > np.clip(edges, sizes / 4, sizes / 2)
        # A row that stands alone has nothing to leap from.
        shared_by &= ((around >= 0) & (around < len(window))) | (len(window) == 1)
        return FarCells(rows, columns, deviations, is_code, shared_by.T)

    def are_spikes(self, cells: FarCells) -> Mask:
        """Beyond the system's reach, and held by at most two of five rows."""
        reach = self.reach[1 * (cells.deviations > 0), cells.columns]
        is_spike: Mask = (np.abs(cells.deviations) > reach) & (cells.shared_by.sum(axis=1) <= 2)
        return is_spike


def find_glitches(
    tables: list[Table], sample: RowSample, can_spike: Mask
) -> tuple[Glitches, Indices, Indices]:
    """The rule, and the stacked rows and the columns of the cells that it takes for glitches."""
    values, n_rows = sample.thinned(), sum(map(len, tables))
    codes = _codes(values)
    for own in codes:
        values = np.where(values == own, np.nan, values)
    bulk = _Bulk.of(values)
    fences = bulk.fences(n_rows)
    rule = Glitches(
        bulk.centres,
        bulk.widths / 2,
        np.where(np.isinf(fences), _FAR_CODE, fences),
        np.where(can_spike, fences, np.inf),
        codes,
    )

    firsts = np.cumsum([0, *map(len, tables)]).tolist()
    parts = [
        part
        for table, first in zip(tables, firsts, strict=False)
        for part in scan(table, partial(_stacked_far_cells, rule, first))
    ]
    cells = FarCells(*map(np.concatenate, zip(*parts, strict=True)))
    rule = replace(
        rule, reach=np.maximum(rule.reach, _lasting_reach(cells, n_rows, len(rule.centres)))
    )
    is_glitch = cells.is_code | rule.are_spikes(cells)
    return rule, cells.rows[is_glitch], cells.columns[is_glitch]


def _stacked_far_cells(rule: Glitches, first_row: int, chunk: Chunk) -> FarCells:
    cells = rule.far_cells(chunk)
    return cells._replace(rows=first_row + chunk.rows.start + cells.rows)


class _Bulk(NamedTuple):
    """The median of each column, and the tails on its two sides."""

    centres: Floats
    quantiles: Floats
    """Of shape (3, 2, n_columns): the distances at ``_TAILS``. 0 for a side with too few values."""

    @classmethod
    def of(cls, values: Floats) -> Self:
        (ordered := np.array(values, order="F")).sort(axis=0)  # NaN comes last.
        counts, columns = np.sum(~np.isnan(ordered), axis=0), np.arange(values.shape[1])
        centres = np.nan_to_num(ordered[counts // 2 - (counts == 0), columns])
        # Each side counts on its own, so that the wet days of a dry place still have a bulk.
        sizes = np.array([np.sum(ordered < centres, axis=0), np.sum(ordered > centres, axis=0)])
        places = (_TAILS[:, None, None] * sizes).astype(np.intp)
        places[:, 1] = counts - 1 - places[:, 1]
        distances = np.abs(ordered[places, columns] - centres)
        return cls(centres, np.where(_TAILS[1] * sizes >= 1, distances, 0))

    @property
    def widths(self) -> Floats:
        """The distance to the fence if the tails are short. 0 for a column that hardly varies."""
        widths: Floats = TUNING.fence * self.quantiles[1].max(axis=0)
        return widths

    def fences(self, n_rows: int) -> Floats:
        """How far the bulk goes on either side."""
        own = self.quantiles[1]
        is_long = own > TUNING.skew * own[::-1]
        # A step between two levels may lie between two of the quantiles, but not between all three.
        ratios = (self.quantiles[:-1] / np.where(own > 0, self.quantiles[1:], np.inf)).min(axis=0)
        exponents = np.log(np.clip(ratios, 1, 100)) / np.log(_TAILS[1] / _TAILS[0])
        tails = is_long * own * (100 * _TAILS[1] * n_rows / 2) ** exponents
        return np.where(self.widths > 0, np.maximum(self.widths, tails), np.inf)


def _codes(values: Floats) -> Floats:
    """The values at either end of each column that are codes, in rows with NaN for none.

    They may fill most of a column, so its bulk is judged without them.
    """
    rest, suspects = np.asfortranarray(values), []
    for extreme in 2 * [np.fmin, np.fmax]:  # A column may hold two codes at an end.
        ends = extreme.reduce(rest, axis=0)
        is_end = rest == ends
        if (is_suspect := is_fill_value(ends) | (is_end.sum(axis=0) > 1)).any():
            suspects.append(np.where(is_suspect, ends, np.nan))
            rest = np.where(is_end & is_suspect, np.nan, rest)
    codes = np.reshape(suspects, (-1, values.shape[1]))
    columns = np.flatnonzero(~np.isnan(codes).all(axis=0))
    bulk, found = _Bulk.of(rest := rest[:, columns]), codes[:, columns]
    distances = np.abs(found - bulk.centres)
    low, high = np.fmin.reduce(rest, axis=0), np.fmax.reduce(rest, axis=0)
    stands_apart = np.maximum(low - found, found - high) > (high - low) / 2
    n_distinct = np.sum(np.diff(np.sort(rest, axis=0), axis=0) > 0, axis=0)
    is_remote = distances / TUNING.remote_repeat > bulk.fences(len(values)).max(axis=0)
    is_remote &= n_distinct >= TUNING.least_distinct
    codes[:, columns] = np.where(
        is_remote | (is_fill_value(found) & ((distances > bulk.widths) | stands_apart)),
        found,
        np.nan,
    )
    return np.asarray(codes[~np.isnan(codes).all(axis=1)])


def _lasting_reach(cells: FarCells, n_rows: int, n_columns: int) -> Floats:
    """Twice the farthest distance at which values last more often than spikes would meet."""
    groups = (cells.deviations > 0) * n_columns + cells.columns
    lasts = ~cells.is_code & (cells.shared_by[:, MARGIN - 1] | cells.shared_by[:, MARGIN + 1])
    by_chance = np.bincount(groups[~cells.is_code & ~lasts], minlength=2 * n_columns) ** 2 / n_rows
    groups, distances = groups[lasts], np.abs(cells.deviations[lasts])
    order = np.lexsort([-distances, groups])
    groups, distances = groups[order], distances[order]
    ranks = np.arange(len(groups)) - np.searchsorted(groups, groups)
    # Each meeting of two spikes gives two lasting cells, and the number of meetings is Poisson's.
    chance = TUNING.false_reach / (np.count_nonzero(by_chance) or 1)
    is_first_beyond = ranks == 2 * np.ceil(pdtrik(1 - chance, by_chance[groups]))
    reach = np.zeros(2 * n_columns)
    reach[groups[is_first_beyond]] = 2 * distances[is_first_beyond]
    return reach.reshape(2, n_columns)
