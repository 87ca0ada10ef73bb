"""The way back from the columns of a table to the NetCDF variables that they were flattened from.

``attrs["fields"]`` describes each variable in plain lists, since pandas copies and compares attrs.
"""

import math
from typing import Any

from .._record.labels import descriptive_attrs
from .._utils.extras import require
from ._arrays import column_names
from ._names import tidy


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


def as_dataset(table: Any, fields: dict[str, Any]) -> Any:
    """A table with the reader's columns as an xarray ``Dataset``, with NaN for those left out.

    The table's named index, such as the time or the mode, becomes the first dimension.
    """
    xarray, variables = require("xarray", "netcdf"), {}
    for name, field in fields.items():
        columns = _columns(name, field)
        if table.columns.isin(columns).any():
            values = table.reindex(columns=columns).to_numpy().reshape(-1, *field["shape"])
            dims = [table.index.name, *field["dims"]]
            variables[name] = xarray.DataArray.from_dict(field | {"dims": dims, "data": values})
    return xarray.Dataset(variables, {table.index.name: table.index})


def _columns(name: str, field: dict[str, Any]) -> list[str]:
    return column_names(tidy(name), math.prod(field["shape"]))
