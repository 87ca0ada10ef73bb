"""Columns of a record that the user chooses by name, by number or by place."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._record import Schema
from .._record.fields import is_longitude


def column_numbers(features: Any, schema: Schema) -> list[int]:
    """For one feature or several. A dict of coordinates gives the nearest point of each field."""
    numbers = []
    for feature in [features] if np.ndim(features) == 0 else features:
        if isinstance(feature, Mapping):
            found = _nearest_points(feature, schema)
        elif isinstance(feature, int | np.integer):
            found = [int(feature)] * bool(0 <= feature < schema.n_features)
        else:
            found = [k for k, name in enumerate(schema.names) if name == feature][:1]
        if not found:
            raise ValueError(
                f"features holds {feature!r}, which is none of the {schema.n_features:,} features "
                f"of X. Give a number from 0, a name such as {schema.names[0]!r}, or for a field "
                "a dict with a value for each of its dimensions."
            )
        numbers += found
    return numbers


def _nearest_points(place: Mapping[Any, Any], schema: Schema) -> list[int]:
    numbers = []
    for field, span in zip(schema.labels.fields, schema.labels.spans, strict=True):
        if field.sizes and set(place) == set(field.sizes):
            point = [
                _nearest(np.arange(field.sizes[dim]) if axis is None else axis, place[dim], dim)
                for dim, axis in field.layout.items()
            ]
            numbers.append(span.start + int(np.ravel_multi_index(point, (*field.sizes.values(),))))
    return numbers


def _nearest(axis: Any, value: Any, dim: Any) -> int:
    if axis.dtype.kind not in "iuf":
        if value not in axis:
            raise ValueError(f"The coordinate {dim!r} has no {value!r}. Give one of its labels.")
        return int(np.argmax(axis == value))
    offsets = axis.astype(float) - value
    return int(np.abs((offsets + 180) % 360 - 180 if is_longitude(dim) else offsets).argmin())
