"""Between the input's columns and those in use, and results labelled as the input was."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from .._utils.typing import Array, Floats
from .fields import time_dimension
from .record import Record, Schema
from .runs import items_of
from .variables import fields_of, gathered, run_sizes


def in_all_columns(values: Array, schema: Schema) -> Array:
    """Values of the columns in use, with NaN in those that were left out."""
    if schema.columns is None:
        return values
    full = np.full((*values.shape[:-1], schema.n_features), np.nan, dtype=values.dtype)
    full[..., schema.columns] = values
    return full


def in_used_columns(values: Array, schema: Schema) -> Array:
    """Of one value for each column of the input, those of the columns in use."""
    return values if schema.columns is None else values[schema.columns]


def mean_by_variable(values: Floats, schema: Schema) -> Floats:
    """For each column in use, the mean over its variable, so that a field has one scale."""
    variables = in_used_columns(schema.variables, schema)
    means: Floats = np.bincount(variables, values)[variables] / np.bincount(variables)[variables]
    return means


def along_rows(values: Any, record: Record, names: list[str]) -> Any:
    """Columns for the stacked rows, with the input's index or time if it is one frame or field."""
    source, values = record.source, record.in_input_order(values)
    if hasattr(source, "iloc"):
        return pd.DataFrame(np.asarray(values), source.index, names)
    if items_of(source) or not (fields := fields_of(data := gathered(source, "X"))):
        return values
    time = time_dimension(fields[0], "X")
    sizes = {**run_sizes(data, "X"), time: fields[0].sizes[time]}
    coords = {k: v for k, v in fields[0].coords.items() if v.dims and set(v.dims) <= set(sizes)}
    shaped = values.reshape(*sizes.values(), len(names))
    series = import_module("xarray").DataArray(shaped, {**coords, "mode": names}, [*sizes, "mode"])
    series.name = None  # xarray would name it after Dask's task.
    return series
