"""Rows that lack some cells, which are then missing values."""

import re
from dataclasses import dataclass

from .._record.cells import is_missing, is_value
from ._separators import SPACES, split


@dataclass(frozen=True)
class RowPattern:
    """What a table's whole rows look like, from which the cells of a short one get their places."""

    separator: str
    holds_values: list[bool]
    """For each column, whether it holds numbers or dates."""
    edges: list[set[tuple[str, int]]]
    """For each column that spaces align, where its cells always start or always end."""
    gaps: set[str]
    """The runs of spaces that stand before a cell."""

    @classmethod
    def of(cls, lines: list[str], separator: str) -> "RowPattern":
        """From some whole rows."""
        columns = zip(*(split(line, separator) for line in lines), strict=True)
        holds_values = [any(map(is_value, column)) for column in columns]
        if separator != SPACES:
            return cls(separator, holds_values, [], set())
        edges = [set.intersection(*cells) for cells in zip(*map(_edges, lines), strict=False)]
        return cls(separator, holds_values, edges, set().union(*map(_gaps, lines)))

    def completed(self, line: str) -> str | None:
        """The line with a cell for each column, or None if it is no row or its places are open."""
        cells, width = split(line, self.separator), len(self.holds_values)
        places = self._places(line, len(cells))
        if places is None or not any(map(is_value, cells)):
            return None
        filled = dict(zip(places, cells, strict=True))
        if any(
            self.holds_values[i] and not (is_value(c) or is_missing(c)) for i, c in filled.items()
        ):
            return None
        if self.separator != SPACES:
            return line + self.separator * (width - len(cells))
        return " ".join(f'"{filled[i]}"' if i in filled else "nan" for i in range(width))

    def _places(self, line: str, n_cells: int) -> list[int] | None:
        """The column of each cell. Spaces leave no trace of an empty cell but a wider gap."""
        if self.separator != SPACES:
            return list(range(n_cells))
        below = [i for cell in _edges(line) for i, own in enumerate(self.edges) if cell & own]
        if len(set(below)) == len(below) == n_cells and all(self.edges):
            return below
        # Where the gaps vary anyway, a wider one could not be told.
        is_even = len({gap for gap in self.gaps if not gap.startswith("^")}) == 1
        return list(range(n_cells)) if is_even and _gaps(line) <= self.gaps else None


def _edges(line: str) -> list[set[tuple[str, int]]]:
    """Where each cell starts and ends, and where its decimal point is."""
    return [
        {("start", cell.start()), ("end", cell.end()), ("point", cell.end(1))}
        for cell in re.finditer(r'(?=\S)("[^"]*"|[^\s.]*)\S*', line.expandtabs())
    ]


def _gaps(line: str) -> set[str]:
    return set(re.findall(r"\^?\s+|\^", "^" + line.rstrip()))
