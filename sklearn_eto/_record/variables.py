"""Several variables of one system: an xarray Dataset, or a list of differently named arrays.

They are read side by side as one table. Each keeps its own grid, which a Dataset could not do
for two fields whose latitudes differ.
"""

import re
import sys
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.causes import Message
from .._utils.checks import warn
from .._utils.typing import Data
from .fields import Layout, feature_layout, in_order, is_field, run_dimensions, time_dimension
from .names import is_run_name


@dataclass(frozen=True)
class Variables:
    """DataArrays over the same times, by their names."""

    fields: dict[Hashable, Any]


@record("variable_layouts")
@dataclass(frozen=True)
class VariableLayouts:
    """The order of the variables in a table, and the layout of each."""

    layouts: dict[Hashable, Layout]


def is_dataset(data: Data) -> bool:
    """Whether ``data`` is an xarray Dataset."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.Dataset)


def has_variables(data: Data) -> bool:
    """Whether ``data`` holds the variables of one run.

    The items of a list are variables if each has a name of its own, unless the names are like
    "run1" and "run2".
    """
    if not isinstance(data, list | tuple):
        return isinstance(data, Variables) or is_dataset(data)
    if len(data) < 2 or not all(is_field(item) or _is_series(item) for item in data):
        return False
    names = [item.name for item in data]
    if not all(isinstance(name, str) and name for name in names) or len(set(names)) < len(names):
        return False
    return not all(is_run_name(name.rstrip("0123456789")) for name in names)


def gathered(data: Data, name: str) -> Data:
    """The variables in ``data`` as ``Variables``, or Series as a frame. Other data is unchanged."""
    if isinstance(data, Variables) or not has_variables(data):
        return data
    if is_dataset(data):
        return Variables(_measured_in_time(data, name))
    _check_same_times(data, name)
    if any(map(is_field, data)):
        return Variables({item.name: item if is_field(item) else _as_field(item) for item in data})
    if hasattr(data[0], "iloc"):
        return pd.concat(data, axis=1)
    return sys.modules["polars"].DataFrame(list(data))


def fields_of(data: Data) -> list[Any]:
    """The DataArrays in one run's gathered data, in the order of their columns."""
    if isinstance(data, Variables):
        return list(data.fields.values())
    return [data] if is_field(data) else []


def row_index(data: Data, name: str) -> Any:
    """The pandas index of the rows of one run's gathered data, or None."""
    if hasattr(data, "iloc"):
        return data.index
    indexes = (field.indexes.get(time_dimension(field, name)) for field in fields_of(data))
    return next((index for index in indexes if index is not None), None)


def layout_of(data: Data, name: str) -> Layout | VariableLayouts | None:
    """The order in which any fields are flattened into features."""
    if isinstance(data, Variables):
        return VariableLayouts({key: feature_layout(f, name) for key, f in data.fields.items()})
    return feature_layout(data, name) if is_field(data) else None


def arranged(data: Data, layout: Layout | VariableLayouts, name: str) -> Data:
    """One run's gathered data, with any fields in that layout."""
    if not (fields := {field.name: field for field in fields_of(data)}):
        return data
    if not isinstance(layout, VariableLayouts):
        if len(fields) > 1:
            raise ValueError(f"{name} has the variables {list(fields)}. Pass only the one field.")
        return in_order(fields.popitem()[1], layout, name)
    if fields.keys() != layout.layouts.keys():
        raise ValueError(
            f"{name} has the variables {list(fields)}, but {list(layout.layouts)} are expected. "
            "Select or rename them."
        )
    layouts = layout.layouts.items()
    return Variables({key: in_order(fields[key], own, f"{name}[{key!r}]") for key, own in layouts})


def run_sizes(data: Data, name: str) -> dict[Hashable, int]:
    """The dimensions of one item's fields that count runs, with their sizes."""
    return {dim: f.sizes[dim] for f in fields_of(data) for dim in run_dimensions(f, name)}


def warn_of_runs(data: Data, name: str) -> None:
    """Warn that a dimension which seems to count runs is flattened like any other."""
    for dim, size in run_sizes(data, name).items():
        if size > 1:
            runs = f"list({name}.transpose({dim!r}, ...))"
            if isinstance(data, Variables):
                runs = f"[{name}.isel({dim}=k) for k in range({size})]"
            finding = (
                f"The dimension {dim!r} is flattened into features, so its {size:,} entries make "
                "up one state."
            )
            cure = f"If they are separate runs, pass {runs}. Otherwise rename the dimension."
            warn(Message("flattened_runs", finding, cure, dimension=dim, size=size))


def _is_series(item: Data) -> bool:
    libraries = filter(None, map(sys.modules.get, ("pandas", "polars")))
    return any(isinstance(item, library.Series) for library in libraries)


def _measured_in_time(dataset: Any, name: str) -> dict[Hashable, Any]:
    """A Dataset's variables of numbers that have a time. Masks and cells' bounds are no state."""
    fields = {
        key: field
        for key, field in dataset.data_vars.items()
        if field.dtype.kind in "biufc" and field.ndim and not is_bounds(field, dataset)
    }
    if not fields:
        raise ValueError(f"{name} has no variable of numbers. Pass a Dataset that has some.")
    time = time_dimension(dataset, name)
    return {key: field for key, field in fields.items() if time in field.dims}


def is_bounds(field: Any, dataset: Any) -> bool:
    """Whether a variable holds the two ends of each interval, by an attribute or by its names."""
    notes = (each.encoding | each.attrs for each in dataset.variables.values())
    if any(field.name in (own.get("bounds"), own.get("climatology")) for own in notes):
        return True
    names = [field.name, *(dim for dim in field.dims if field.sizes[dim] == 2)]
    return any(re.search(r"bnds?$|bounds$", str(name), re.IGNORECASE) for name in names)


def _check_same_times(items: Data, name: str) -> None:
    lengths = {i.sizes[time_dimension(i, name)] if is_field(i) else len(i) for i in items}
    indexes = [index for item in items if (index := row_index(item, name)) is not None]
    if len(lengths) > 1 or not all(index.equals(indexes[0]) for index in indexes):
        raise ValueError(
            f"{name} is a list of the variables {[item.name for item in items]}, but their times "
            "differ. Align them, as with xarray.align or pandas.concat(..., axis=1). If they are "
            "separate runs of one variable, give them the same name."
        )


def _as_field(series: Any) -> Any:
    coords = {"time": series.index.rename("time")} if hasattr(series, "iloc") else None
    values = np.asarray(series, dtype=float)
    return sys.modules["xarray"].DataArray(values, coords, ["time"], name=series.name)
