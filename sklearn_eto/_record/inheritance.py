"""Runs that begin with the rows of another, as adaptive sampling stores a run with its parent."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from .._utils.threads import spans
from .._utils.typing import Array
from .tables import CHUNK_ENTRIES, Table
from .trajectories import Inheritance

_LEAST_DISTINCT_ROWS = 20
"""The distinct rows that two runs must share. Runs of a few discrete states can begin alike by
chance, and those rows are evidence in each. A judgement."""


def find_inheritances(tables: dict[int, Table]) -> dict[int, Inheritance]:
    """For each run that begins as another does, that parent and the number of those rows."""
    families = defaultdict(list)
    for number, table in tables.items() if len(tables) > 1 else ():
        if len(table) >= _LEAST_DISTINCT_ROWS:
            families[_fingerprints(table[:_LEAST_DISTINCT_ROWS]).tobytes()].append(number)
    found = {}
    for family in (family for family in families.values() if len(family) > 1):
        prints = {number: _fingerprints(tables[number]) for number in family}
        # In a dictionary's order, each run follows the one that begins most like it.
        for parent, child in pairwise(sorted(family, key=lambda run: prints[run].tobytes())):
            n_rows = min(len(prints[parent]), len(prints[child]))
            differs = prints[parent][:n_rows] != prints[child][:n_rows]
            n_rows = int(differs.argmax()) if differs.any() else n_rows
            if len(np.unique(prints[child][:n_rows])) >= _LEAST_DISTINCT_ROWS:
                found[child] = Inheritance(parent, n_rows)
    return found


def _fingerprints(table: Table) -> Array:
    """A number for each row, which is the same for rows of the same bits."""
    parts = []
    for rows in spans(len(table), max(CHUNK_ENTRIES // table.n_features, 1)):
        bits = table.load(rows, keep_nan=True).view(np.uint64)
        # Folding the high bits down lets round numbers differ there too. The sum wraps around.
        factors = 1 + 2 * np.arange(bits.shape[1], dtype=np.uint64)
        parts.append(((bits ^ (bits >> np.uint64(32))) * factors**7).sum(axis=1))
    return np.concatenate(parts)
