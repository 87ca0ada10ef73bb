"""xarray's labelled arrays, whose time dimension becomes the rows wherever it stands."""

import math
import sys
from collections.abc import Hashable, Sequence
from typing import Any

from .._utils.typing import Data
from .times import is_time_name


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


def feature_dimensions(field: Any, name: str) -> tuple[Hashable, ...]:
    """The dimensions that are flattened into features, in their order."""
    time = time_dimension(field, name)
    return tuple(dim for dim in field.dims if dim != time)


def in_order(field: Any, dimensions: Sequence[Hashable], name: str) -> Any:
    """The field with its features flattened in that order, if it has those dimensions."""
    own = feature_dimensions(field, name)
    return field.transpose(..., *dimensions) if set(own) == set(dimensions) else field


def flatten_field(field: Any, name: str) -> Any:
    """The NumPy or Dask array of shape (time, features), or (time,) for one signal."""
    values = field.transpose(time_dimension(field, name), ...).data
    return values if values.ndim <= 2 else values.reshape(len(values), math.prod(values.shape[1:]))
