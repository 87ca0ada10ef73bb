"""xarray's labelled arrays, whose time dimension becomes the rows wherever it stands."""

import math
import sys
from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from .._utils.typing import Array, Data, Indices
from .names import is_run_name, is_time_name

Layout: TypeAlias = dict[Hashable, Array | None]
"""The dimensions other than time, in their order, with any coordinates."""

_COORDINATE_ROUNDING = 4 * float(np.finfo(np.float32).eps)
"""Coordinates are equal if they differ by less than this share of their axis's largest value.

That allows for a few operations in single precision.
"""


def is_longitude(dim: Hashable) -> bool:
    """Whether a dimension with this name goes round the globe."""
    return str(dim).lower() in ("lon", "lons", "longitude")


def is_field(data: Data) -> bool:
    """Whether ``data`` is a DataArray. xarray is never imported here."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(data, xarray.DataArray)


def time_dimension(field: Any, name: str) -> Hashable:
    """The dimension named "time", else one of dates, else one named like a time."""
    dims = tuple(field.dims)
    for is_time in (
        lambda dim: str(dim).lower() == "time",
        lambda dim: dim in field.coords and hasattr(field[dim], "dt"),
        is_time_name,
        lambda dim: len(dims) <= 2 and dim == dims[0],  # a plain table
    ):
        found: list[Hashable] = list(filter(is_time, dims))
        if len(found) == 1:
            return found[0]
    raise ValueError(
        f"Which of {name}'s dimensions {dims} is the time? Name it, as in "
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


def run_dimensions(field: Any, name: str) -> list[Hashable]:
    """The dimensions that count separate runs, and not the parts of one state."""
    return [dim for dim in feature_layout(field, name) if is_run_name(dim, is_dimension=True)]


def in_order(field: Any, layout: Layout, name: str) -> Any:
    """The field with its points in the order of ``layout``, which must have the same points."""
    own = feature_layout(field, name)
    if len(own) == len(layout) == 1:  # One axis cannot be mistaken, whatever it is called.
        layout = dict(zip(own, layout.values(), strict=True))
    if own.keys() != layout.keys():
        if min(len(own), len(layout)) <= 1:  # One of the two is flat, like an array.
            return field
        raise ValueError(
            f"{name} has the dimensions {tuple(own)} beside the time, but {tuple(layout)} are "
            f"expected. Give it those, as with {name}.rename(...) or {name}.squeeze()."
        )
    for dim, wanted in layout.items():
        if (given := own[dim]) is None or wanted is None or np.array_equal(given, wanted):
            continue
        if (order := _positions(given, wanted, dim)) is None:
            raise ValueError(
                f"The coordinate {dim!r} of {name} is {_abridged(given)}, but {_abridged(wanted)} "
                "is expected. Select or interpolate those points. If they are the same points "
                f"under other labels, pass {name}.drop_vars({dim!r})."
            )
        if np.any(order != np.arange(len(order))):
            field = field.isel({dim: order})
    return field.transpose(..., *layout)


def _positions(given: Array, wanted: Array, dim: Hashable) -> Indices | None:
    """Where each wanted label stands among the given ones, or None if they are not the same."""
    if len(given) != len(wanted):
        return None
    is_numeric = given.dtype.kind in "iuf" and wanted.dtype.kind in "iuf"
    if not is_numeric:
        given, wanted = (np.array(list(map(str, labels))) for labels in (given, wanted))
    else:
        given, wanted = given.astype(float), wanted.astype(float)
        # Far from the origin, rounding must not excuse a grid that is shifted by one point.
        spacing = np.diff(np.unique(wanted)).min(initial=np.inf)
        tolerance = min(_COORDINATE_ROUNDING * np.abs([given, wanted]).max(), spacing / 4)
        if is_longitude(dim):  # They run from 0 or from −180.
            given, wanted = (given + tolerance) % 360, (wanted + tolerance) % 360
    order = np.empty(len(given), dtype=np.intp)
    order[np.argsort(wanted, kind="stable")] = np.argsort(given, kind="stable")
    is_same = np.abs(given[order] - wanted) <= tolerance if is_numeric else given[order] == wanted
    return order if is_same.all() else None


def _abridged(labels: Array) -> str:
    shown = np.array2string(labels, suppress_small=True, threshold=6, edgeitems=2)
    return f"{shown} ({len(labels):,} points)"


def flatten_field(field: Any, name: str) -> Any:
    """The NumPy or Dask array of shape (time, features), or (time,) for one signal."""
    values = field.transpose(time_dimension(field, name), ...).data
    return values if values.ndim <= 2 else values.reshape(len(values), math.prod(values.shape[1:]))
