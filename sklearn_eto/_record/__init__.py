"""Every accepted form of input, turned into checked tables, trajectories and pairs."""

from .images import PIPELINE_ADVICE
from .names import is_run_name, is_time_name
from .pairing import Delays, Pairing, lagged_pairs
from .record import Record, Schema
from .snapshots import SAMPLE_SIZE, Pairs, Snapshots
from .tables import Table, check_features, is_list_of_tables, read_queries, read_tables, stacked
from .times import TimeGrid
from .trajectories import Trajectory, map_states
from .variables import has_variables
from .weights import read_weights

__all__ = [
    "PIPELINE_ADVICE",
    "SAMPLE_SIZE",
    "Delays",
    "Pairing",
    "Pairs",
    "Record",
    "Schema",
    "Snapshots",
    "Table",
    "TimeGrid",
    "Trajectory",
    "check_features",
    "has_variables",
    "is_list_of_tables",
    "is_run_name",
    "is_time_name",
    "lagged_pairs",
    "map_states",
    "read_queries",
    "read_tables",
    "read_weights",
    "stacked",
]
