"""Rows from all over a record, from which the first stages learn their rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._record import Table
from ..._utils.typing import Floats, Indices, Mask
from ..functions.linear import evenly, some_of
from ..tuning import TUNING
from .chunks import rows_of

_FEWEST_ROWS = 256
"""However wide a record is, this many rows are taken."""
_N_LOOKED_AT = 400
"""The rows that show whether a column is rounded. It is if they hold each value four times."""


@dataclass(frozen=True)
class RowSample:
    """In the record's order, with all its columns. Whatever does not count is NaN."""

    values: Floats
    rows: Indices
    """Their numbers among the stacked rows."""
    firsts: Indices
    """The number of each run's first row, and then the number of all rows."""

    @classmethod
    def of(cls, tables: list[Table], weights: Floats, columns: Mask) -> Self:
        """Among the rows that have weight, since the others may hold anything."""
        size = np.clip(
            TUNING.sampled_entries // tables[0].n_features, _FEWEST_ROWS, TUNING.sampled_rows
        )
        firsts = np.cumsum([0, *map(len, tables)])
        rows = evenly(firsts[-1], size) if weights.all() else some_of(np.flatnonzero(weights), size)
        by_run = zip(
            tables, np.split(rows, np.searchsorted(rows, firsts[1:-1])), firsts, strict=False
        )
        values = np.concatenate(
            [rows_of(run, own - first) for run, own, first in by_run if len(own)]
        )
        values[np.isinf(values)] = np.nan
        values[:, ~columns] = np.nan
        return cls(values, rows, firsts)

    def thinned(self) -> Floats:
        """As many of the rows as quantiles and correlations need. They must not be written to."""
        size = np.clip(
            TUNING.sampled_entries // 4 // self.values.shape[1], _FEWEST_ROWS, TUNING.bulk_rows
        )
        return (
            self.values[evenly(len(self.values), size)] if len(self.values) > size else self.values
        )

    @cached_property
    def held(self) -> Indices:
        """The places of the rows that hold any value."""
        return np.flatnonzero(~np.isnan(self.values).all(axis=1))

    @property
    def sizes(self) -> Indices:
        """How many of those each run has here."""
        return np.diff(np.searchsorted(self.rows[self.held], self.firsts))

    def resolutions(self) -> Floats:
        """The step between the values of each rounded column; 0 for the others."""
        ordered = np.sort(self.values[some_of(self.held, _N_LOOKED_AT)], axis=0)
        gaps, resolutions = np.diff(ordered, axis=0), np.zeros(ordered.shape[1])
        n_values, n_rows = 1 + np.sum(gaps > 0, axis=0), np.sum(~np.isnan(ordered), axis=0)
        for column in np.flatnonzero(
            (n_values > TUNING.most_named_values) & (4 * n_values <= n_rows)
        ):
            own = gaps[gaps[:, column] > 0, column]
            if np.median(own) < 1.01 * own.min():
                resolutions[column] = own.min()
        return resolutions

    def without_cells(self, rows: Indices, columns: Indices) -> Self:
        """With NaN in some cells of the stacked rows, as far as those are here."""
        if not rows.size:
            return self
        places = np.searchsorted(self.rows, rows).clip(max=len(self.rows) - 1)
        is_here, values = self.rows[places] == rows, self.values.copy()
        values[places[is_here], columns[is_here]] = np.nan
        return replace(self, values=values)

    def without_columns(self, columns: Mask) -> Self:
        """With NaN all along some columns."""
        return replace(self, values=np.where(columns, np.nan, self.values))

    def runs(self) -> list[tuple[int, slice]]:
        """The number of each run that has rows here, and where they stand."""
        edges = np.searchsorted(self.rows, self.firsts)
        return [
            (run, slice(*edges[run : run + 2])) for run in np.flatnonzero(np.diff(edges)).tolist()
        ]


def standardised(values: Floats) -> tuple[Floats, Floats, Floats]:
    """The values in standard deviations from their columns' means, those means, and the deviations.

    NaN is skipped. A column that does not vary gets the deviation 1, and holds exact zeros.
    """
    is_hole = np.isnan(values)
    counts = np.maximum(len(values) - np.count_nonzero(is_hole, axis=0), 1)
    # Taking off one of its own values first leaves no rounding error in a constant column.
    highest = np.nan_to_num(np.fmax.reduce(values, axis=0))
    centred = values - highest
    centred[is_hole] = 0
    ranges = -centred.min(axis=0)
    ranges[ranges == 0] = 1  # Dividing by them first keeps the squares from overflowing.
    centred /= ranges
    means = centred.sum(axis=0) / counts
    centred -= means
    centred[is_hole] = 0
    spreads = np.sqrt(np.einsum("ij,ij->j", centred, centred) / counts)
    spreads[spreads == 0] = 1
    centred /= spreads
    centred[is_hole] = np.nan
    return centred, highest + ranges * means, ranges * spreads


def mean_squares(values: Floats) -> Floats:
    """Those of each column's known values, or 0."""
    squares = values**2
    squares[is_hole := np.isnan(values)] = 0
    return np.asarray(squares.sum(axis=0) / np.maximum(np.count_nonzero(~is_hole, axis=0), 1))
