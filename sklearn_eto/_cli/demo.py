"""The record of ``--demo``, and its exact answer."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd

from .._results.report import TextTable, number, with_interval
from .._utils.typing import Floats
from ..datasets import make_triple_well
from ..io._faults import blaming
from ..io._names import find

_SOURCE, _COLUMNS = "the triple well", ["x", "y"]


def frames(columns: list[str] | None) -> Any:
    """As if they had been read from a file without a time."""
    with blaming(_SOURCE):
        chosen = [k for wanted in columns or "*" for k in find(wanted, _COLUMNS, "columns")]
    table = pd.DataFrame(make_triple_well().frames, columns=_COLUMNS)
    table = table.iloc[:, list(dict.fromkeys(chosen))].copy()
    table.attrs = {
        "source": _SOURCE,
        "columns": _COLUMNS,
        "time_columns": [],
        "time_step": 1.0,
        "time_unit": "rows",
        "n_absent": 0,
        "left_out": {},
        "bias_columns": [],
        "periodic": {},
        "notes": [],
    }
    return table


def comparison(model: Any) -> str:
    """What was found, beside what the system is known to have."""
    exact, has_set = make_triple_well(), model.labels_ >= 0
    rows = [["", "found", "exact"]]
    rows += [
        [name, with_interval(found, ends), number(value)]
        for name, found, ends, value in _quantities(model, exact)
    ]
    share = np.mean(model.labels_[has_set] == exact.labels[has_set])
    remark = f"The system has three wells, and {share:.1%} of the rows got the label of their own."
    return TextTable("The right answer is known for this system", rows, [remark]).text()


def _quantities(model: Any, exact: Any) -> Iterator[tuple[str, float, Floats, float]]:
    """Sets and wells are both numbered by their size, so three sets can be compared as they are."""
    modes, sets = model.modes_, model.sets_
    for k, value in enumerate(model.dt_ * exact.timescales[: len(modes)]):
        yield f"timescale of mode {k}", modes.timescales[k], modes.timescale_intervals[k], value
    if model.n_sets_ != len(exact.populations):
        return
    for k, value in enumerate(exact.populations):
        yield f"population of set {k}", sets.populations[k], sets.population_intervals[k], value
    for move in permutations(range(model.n_sets_), 2):
        name, value = "passage time from {} to {}".format(*move), exact.passage_times[move]
        yield name, sets.passage_times[move], sets.passage_time_intervals[move], model.dt_ * value
