"""xarray's labelled arrays, whose time dimension becomes the rows wherever it stands."""

import math
import re
import sys
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from .._utils.checks import warn
from .._utils.typing import Array, Data
from .times import is_time_name

Layout: TypeAlias = dict[Hashable, Array | None]
"""The dimensions other than time, in their order, with any coordinates."""

_RUN_NAME = re.compile(
    r"(ens|ensemble|(ensemble_)?member|reali[sz]ation|replica|run|traj|trajectory)s?(_id)?",
    re.IGNORECASE,
)


def is_field(data: Data) -> bool:
    """Whether ``data`` is a DataArray. xarray is never imported here."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray)


def time_dimension(field: Any, name: str) -> Hashable:
    """The dimension named "time", else one of dates, else one named like a time."""
    for is_time in (
        lambda dim: str(dim).lower() == "time",
        lambda dim: dim in field.coords and hasattr(field[dim], "dt"),
        is_time_name,
        lambda dim: field.ndim <= 2 and dim == field.dims[0],  # a plain table
    ):
        found: list[Hashable] = list(filter(is_time, field.dims))
        if len(found) == 1:
            return found[0]
    raise ValueError(
        f"Which of {name}'s dimensions {field.dims} is the time? Name it, as in "
        f"{name}.rename({{dimension: 'time'}})."
    )


def feature_layout(field: Any, name: str) -> Layout:
    """The order in which a field is flattened into features."""
    time = time_dimension(field, name)
    return {
        dim: field[dim].to_numpy() if dim in field.indexes else None
        for dim in field.dims
        if dim != time
    }


def in_order(field: Any, layout: Layout, name: str) -> Any:
    """The field in that layout, as far as it has those dimensions and coordinates."""
    if feature_layout(field, name).keys() != layout.keys():
        return field
    for dim, wanted in layout.items():
        own = field.indexes.get(dim)
        if wanted is None or own is None or not own.is_unique:
            continue
        order, every = own.get_indexer(wanted), np.arange(len(own))
        if np.array_equal(np.sort(order), every) and not np.array_equal(order, every):
            field = field.isel({dim: order})
    return field.transpose(..., *layout)


def warn_of_runs(field: Any, name: str) -> None:
    """Warn of a dimension that seems to count separate runs, and not the parts of one state."""
    for dim in feature_layout(field, name):
        if _RUN_NAME.fullmatch(str(dim)) and field.sizes[dim] > 1:
            warn(
                f"The dimension {dim!r} of {name} is flattened into features, so its "
                f"{field.sizes[dim]:,} entries make up one state. If they are separate runs, pass "
                f"list({name}.transpose({dim!r}, ...)). Otherwise rename the dimension."
            )


def flatten_field(field: Any, name: str) -> Any:
    """The NumPy or Dask array of shape (time, features), or (time,) for one signal."""
    values = field.transpose(time_dimension(field, name), ...).data
    return values if values.ndim <= 2 else values.reshape(len(values), math.prod(values.shape[1:]))
