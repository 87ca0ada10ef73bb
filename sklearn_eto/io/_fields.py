"""The grids of the NetCDF variables that a table's columns were flattened from.

``attrs["fields"]`` describes each variable in plain lists, since pandas copies and compares attrs.
"""

from typing import Any

import numpy as np

from .._record.labels import FieldLabels, descriptive_attrs
from .._utils.extras import require


def describe(variable: Any, along: list[str]) -> dict[str, Any]:
    """The dimensions, coordinates and units of a variable, without the dimensions ``along``."""
    dims = [name for name in variable.dims if name not in along]
    decode = require("xarray", "netcdf").decode_cf
    coords = decode(variable.coords.to_dataset(), decode_times=False, decode_timedelta=False).coords
    return {
        "dims": dims,
        "shape": [variable.sizes[name] for name in dims],
        "attrs": descriptive_attrs(variable),
        "coords": {
            name: {
                "dims": list(each.dims),
                "data": each.values.tolist(),
                "attrs": descriptive_attrs(each),
            }
            for name, each in coords.items()
            if each.dims and set(each.dims) <= set(dims)
        },
    }


def field_labels(name: str, field: dict[str, Any]) -> FieldLabels:
    """A description as the labels by which a record weights its points and shapes its patterns."""

    def free(label: str) -> str:
        # The patterns need this name, which a file of principal components has too.
        return "input_mode" if label == "mode" else label

    sizes: dict[Any, int] = dict(zip(map(free, field["dims"]), field["shape"], strict=True))
    coords: dict[Any, Any] = {
        free(key): (tuple(map(free, coord["dims"])), np.array(coord["data"]), coord["attrs"])
        for key, coord in field["coords"].items()
    }
    return FieldLabels(free(name), sizes, coords, field["attrs"])
