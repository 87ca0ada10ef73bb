"""NetCDF files, through xarray."""

import warnings
from pathlib import Path
from typing import Any

from .._utils.typing import Array
from ._arrays import table_of
from ._names import find, time_rank
from ._raw import Fault, Options, RawTable, listed
from ._source import check_size

_INSTALL = "Run `pip install xarray netCDF4`."


def read_netcdf(path: Path, options: Options) -> list[RawTable]:
    """Every variable along the time dimension, with its other dimensions flattened."""
    try:
        import xarray
    except ImportError as error:
        raise ImportError(f"{path}: reading NetCDF needs xarray. {_INSTALL}") from error
    try:
        dataset = xarray.open_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, IndexError, TypeError) as error:
        raise Fault(
            f"xarray cannot open it as NetCDF. It is damaged, or needs netCDF4. {_INSTALL}"
        ) from error
    with dataset:
        time = _time_dimension(dataset, options)
        bounds = {variable.attrs.get("bounds") for variable in dataset.variables.values()}
        variables = {
            str(name): variable
            for name, variable in dataset.data_vars.items()
            if time in variable.dims and name not in bounds
        }
        if not variables:
            raise Fault(f"no variable runs along its dimension {time!r}.")
        # Where whole variables are chosen, the others need not fit in memory.
        if options.columns and set(options.columns) <= set(variables):
            variables = {name: variables[name] for name in map(str, options.columns)}
        check_size(8 * sum(variable.size for variable in variables.values()), options)
        arrays = {name: v.transpose(time, ...).to_numpy() for name, v in variables.items()}
        table = table_of(_times(xarray, dataset[time]) | arrays)
    table.is_timed_by_format = True
    return [table]


def _time_dimension(dataset: Any, options: Options) -> str:
    dimensions = list(map(str, dataset.dims))
    if not isinstance(options.time, bool):
        return dimensions[find(options.time, dimensions, "time")[0]]
    for name in dimensions:
        attributes = dataset[name].attrs
        if attributes.get("axis") == "T" or " since " in str(attributes.get("units")):
            return name
    named = [name for name in dimensions if time_rank(name) is not None]
    if not named and len(dimensions) != 1:
        raise Fault(
            f"none of its dimensions ({listed(dimensions)}) is known as the time. "
            "Pass time= with its name."
        )
    return min(named or dimensions, key=lambda name: time_rank(name) or 0)


def _times(xarray: Any, coordinate: Any) -> dict[str, Array]:
    """Dates where NumPy's calendar has them, else the file's numbers, named with their unit."""
    name = str(coordinate.name)
    if name not in coordinate.coords:
        return {name: coordinate.to_numpy()}  # 0, 1, 2, …
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about falling back on other calendars
        try:
            dates = xarray.decode_cf(coordinate.coords.to_dataset())[name].to_numpy()
        except (ValueError, ImportError, OverflowError):
            dates = coordinate.to_numpy()
    if dates.dtype.kind == "M":
        return {name: dates}
    unit = str(coordinate.attrs.get("units", "")).partition(" since ")[0]
    return {f"{name} ({unit})" if unit else name: coordinate.to_numpy()}
