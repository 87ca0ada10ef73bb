"""The labels of the input's columns, kept as plain values, and put back on results."""

import math
import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._storage.format import record
from .._utils.typing import Array, Data, Floats
from .conversion import n_dimensions
from .fields import Layout, feature_layout, in_order, is_field, time_dimension
from .label_columns import label_columns, with_labels_of, without_labels
from .runs import along_dimensions, items_of
from .tables import Table, aligned, labelled_source
from .variables import (
    VariableLayouts,
    Variables,
    fields_of,
    gathered,
    has_variables,
    is_dataset,
    run_sizes,
)


@record("field_labels")
@dataclass(frozen=True)
class FieldLabels:
    """One row of a DataArray, without its values."""

    name: Hashable
    sizes: dict[Hashable, int]
    coords: dict[Hashable, tuple[tuple[Hashable, ...], Array, dict[str, Any]]]
    """The dimensions, values and attributes of each coordinate that does not vary in time."""
    attrs: dict[str, Any]

    @classmethod
    def of(cls, field: Any) -> "FieldLabels":
        sizes = {dim: field.sizes[dim] for dim in feature_layout(field, "X")}
        coords = {
            name: (coord.dims, np.array(coord), descriptive_attrs(coord))
            for name, coord in field.coords.items()
            if coord.dims and set(coord.dims) <= set(sizes)
        }
        return cls(field.name, sizes, coords, descriptive_attrs(field))

    @property
    def size(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def layout(self) -> Layout:
        return {dim: self.coords[dim][1] if dim in self.coords else None for dim in self.sizes}

    def names(self) -> list[str]:
        """One for each point, such as "sst(lat=-5, lon=120)"."""
        axes = [
            [f"{dim}={_short(x)}" for x in (range(self.sizes[dim]) if axis is None else axis)]
            for dim, axis in self.layout.items()
        ]
        name = "x" if self.name is None else str(self.name)
        return [f"{name}({', '.join(point)})" for point in product(*axes)] if axes else [name]

    def areas(self) -> Floats | None:
        """cos(latitude) at each point, if one of the dimensions is a latitude in degrees."""
        for axis, (dim, values) in enumerate(self.layout.items()):
            if values is not None and _is_latitude(dim, values, self.coords[dim][2]):
                shape = [-1 if other == axis else 1 for other in range(len(self.sizes))]
                cosines = np.cos(np.radians(values.astype(float))).reshape(shape)
                return np.broadcast_to(cosines, tuple(self.sizes.values())).ravel()
        return None

    def label(self, values: Array, dim: str, labels: Any) -> Any:
        """Flat rows as a DataArray with the leading dimension ``dim``."""
        if dim in self.sizes or dim in self.coords:
            raise ValueError(f"The result needs the name {dim!r}. Rename that coordinate of X.")
        data = values.reshape(len(values), *self.sizes.values())
        coords = {dim: (dim, labels), **self.coords}
        return import_module("xarray").DataArray(
            data, coords, [dim, *self.sizes], self.name, self.attrs
        )


@record("column_labels")
@dataclass(frozen=True)
class ColumnLabels:
    """The kind of container that a record came in, and what it called the columns."""

    container: str
    """One of "array", "signal", "pandas", "series", "polars", "field", "dataset" or "fields"."""
    names: tuple[Hashable, ...] | None = None
    """The columns of a frame, or the name of a Series."""
    fields: tuple[FieldLabels, ...] = ()

    @classmethod
    def of(cls, X: Data, tables: list[Table]) -> "ColumnLabels":
        source = labelled_source(tables)
        if fields := tuple(map(FieldLabels.of, fields_of(source))):
            has_dataset = any(map(is_dataset, items_of(X) or [X]))
            container = "field" if is_field(source) else "dataset" if has_dataset else "fields"
            return cls(container, None, fields)
        if source is not None:
            container = "pandas" if hasattr(source, "iloc") else "polars"
            return cls(container, tuple(map(_plain, source.columns)))
        if hasattr(source := tables[0].source, "iloc"):
            return cls("series", (_plain(source.name),))
        return cls("signal" if _is_signal(source) else "array")

    @property
    def layout(self) -> Layout | VariableLayouts | None:
        """The order in which any fields are flattened."""
        if self.container == "field":
            return self.fields[0].layout
        return VariableLayouts({f.name: f.layout for f in self.fields}) if self.fields else None

    @cached_property
    def spans(self) -> list[slice]:
        """The columns of each field."""
        ends = np.cumsum([field.size for field in self.fields]).tolist()
        return [slice(end - field.size, end) for field, end in zip(self.fields, ends, strict=True)]

    def like_rows(self, values: Array, dim: str, labels: Any) -> Any:
        """Flat rows in this kind of container, with ``labels`` along the dimension ``dim``."""
        if self.fields:
            parts = zip(self.fields, self.spans, strict=True)
            fields = [field.label(values[:, span], dim, labels) for field, span in parts]
            if self.container == "dataset":
                return import_module("xarray").Dataset({field.name: field for field in fields})
            return fields[0] if self.container == "field" else fields
        if self.names is None or (self.container == "polars" and np.iscomplexobj(values)):
            return values[:, 0] if self.container == "signal" else values
        if self.container == "polars":
            return import_module("polars").DataFrame(values, list(self.names), orient="row")
        index = pd.Index(labels, name=dim)
        if self.container == "series":
            return pd.Series(values[:, 0], index, name=self.names[0])
        return pd.DataFrame(values, index, pd.Index(list(self.names)))

    def like_input(self, X: Data, values: Any, first: Data) -> Any:
        """Stacked flat rows in the containers of X. ``first`` is the frame that others follow."""
        items, results, start = items_of(X), [], 0
        for item in items or [X]:
            n_rows = _n_rows(data := gathered(item, "X"))
            results.append(self._like_item(item, data, values[start : start + n_rows], first))
            start += n_rows
        return results if items else results[0]

    def _like_item(self, item: Data, data: Data, values: Any, first: Data) -> Any:
        if fields_of(data):
            fields = self._like_fields(data, values)
            if is_dataset(item):
                return item.assign(fields)
            if is_field(item):
                return fields[item.name]
            return [
                fields[i.name] if is_field(i) else _like_table(i, fields[i.name].data) for i in item
            ]
        if not hasattr(data, "columns"):
            return _like_table(item, values)
        features = without_labels(data, positions := list(label_columns(data)))
        frame = _like_table(ordered := aligned(features, first, "X"), values)
        frame = with_labels_of(
            data, positions, frame if ordered is features else frame[list(features.columns)]
        )
        return [frame[series.name] for series in item] if has_variables(item) else frame

    def _like_fields(self, data: Data, values: Any) -> dict[Hashable, Any]:
        runs, own = run_sizes(data, "X"), {field.name: field for field in fields_of(data)}
        # A fit on a plain array has no layout, and a lone field may have any name.
        labels: Sequence[FieldLabels] = self.fields or [
            FieldLabels.of(field) for field in fields_of(along_dimensions(data)[0])
        ]
        results, start = {}, 0
        for each in labels:
            field = own[each.name] if len(own) > 1 else next(iter(own.values()))
            part = values if len(own) == 1 else values[:, start : start + each.size]
            results[field.name] = _like_field(field, part, each.layout, runs)
            start += each.size
        return results


def _like_field(field: Any, values: Any, layout: Layout, runs: dict[Hashable, int]) -> Any:
    """Undo the splitting into runs, the ordering by ``layout`` and the flattening."""
    time = time_dimension(field, "X")
    # Number the points of one row, and reorder them as the data were reordered. The result tells
    # which column each point has become.
    row = field.isel(dict.fromkeys(runs, 0) | {time: slice(1)}, missing_dims="ignore")
    row = row.transpose(time, ...)
    numbered = row.copy(data=np.arange(row.size).reshape(row.shape))
    order = in_order(numbered, layout, "X").to_numpy().ravel()
    if np.any(np.diff(order) < 0):
        values = values[:, np.argsort(order)]
    full = field.expand_dims({dim: size for dim, size in runs.items() if dim not in field.dims})
    flat = full.transpose(*runs, *row.dims)
    result = flat.copy(deep=False, data=values.reshape(flat.shape)).transpose(*full.dims)
    return result.drop_encoding()  # The file's packing into integers need not suit these values.


def _like_table(table: Data, values: Any) -> Any:
    """The values in the container of ``table``, which is an array, a frame or a Series."""
    if _is_signal(table):
        values = values.reshape(-1)
    if hasattr(table, "iloc"):
        if table.ndim == 1:
            return pd.Series(np.asarray(values), table.index, name=table.name)
        return pd.DataFrame(np.asarray(values), table.index, table.columns)
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(table, polars.DataFrame):
        return polars.DataFrame(np.asarray(values), table.columns, orient="row")
    if polars is not None and isinstance(table, polars.Series):
        return polars.Series(table.name, np.asarray(values))
    return values


def _n_rows(data: Data) -> int:
    """The number of rows in all the runs of one item."""
    if isinstance(data, Variables) or is_field(data):
        field = fields_of(data)[0]
        n_runs = math.prod(run_sizes(data, "X").values())
        return int(field.sizes[time_dimension(field, "X")]) * n_runs
    return len(data) if hasattr(data, "__len__") else len(np.asarray(data))


def _is_signal(table: Data) -> bool:
    return n_dimensions(table) == 1


def _is_latitude(dim: Hashable, values: Array, attrs: dict[str, Any]) -> bool:
    units = str(attrs.get("units", "degrees")).lower()
    is_named = str(dim).lower() in ("lat", "lats", "latitude") or units.endswith(("north", "_n"))
    is_named = is_named or attrs.get("standard_name") == "latitude"
    in_range = values.dtype.kind in "iuf" and bool(np.all(np.abs(values) <= 90))
    return is_named and units.startswith("deg") and in_range


def _plain(label: Any) -> Hashable:
    """A label that a pickle can hold without pandas."""
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    label = label.item() if isinstance(label, np.number | np.str_) else label
    return label if label is None or isinstance(label, str | int | float) else str(label)


def descriptive_attrs(field: Any) -> dict[str, str]:
    """The attributes that say what a quantity is. Others, such as its range, fit no result."""
    keys = ("units", "long_name", "standard_name", "axis", "positive")
    return {key: str(field.attrs[key]) for key in keys if key in field.attrs}


def _short(label: Any) -> str:
    return f"{label:g}" if isinstance(label, float | np.floating) else str(label)
