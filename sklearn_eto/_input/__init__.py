"""Every accepted form of input, turned into checked tables and pairs."""

from .pairing import PIPELINE_ADVICE, Pairing, lagged_pairs, pair_up, paired_outputs, read_snapshots
from .snapshots import SAMPLE_SIZE, Pairs, Snapshots
from .tables import Table, check_features, map_rows, read_queries, read_tables, stacked
from .weights import read_weights

__all__ = [
    "PIPELINE_ADVICE",
    "SAMPLE_SIZE",
    "Pairing",
    "Pairs",
    "Snapshots",
    "Table",
    "check_features",
    "lagged_pairs",
    "map_rows",
    "pair_up",
    "paired_outputs",
    "read_queries",
    "read_snapshots",
    "read_tables",
    "read_weights",
    "stacked",
]
