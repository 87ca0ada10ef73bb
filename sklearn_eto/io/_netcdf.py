"""NetCDF files, through xarray, with the conventions of CF and CDO that xarray leaves alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._record.names import SECONDS_IN, is_run_name, time_rank
from .._record.variables import is_bounds
from .._utils.extras import require
from .._utils.typing import Array
from ._arrays import table_of
from ._faults import Fault, advice, listed
from ._fields import describe
from ._names import find
from ._raw import RawTable, Request

_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
"""What the NetCDF library leaves where nothing was written. Bytes have no such value."""

_MOST_CODES = 2
"""So many distinct values just outside a valid range may be codes, such as 101 and 102 per cent."""

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def read_netcdf(path: Path, request: Request) -> list[RawTable]:
    """Every variable along the time, with its other dimensions flattened.

    Members are runs. So are groups, in a file that has no variable outside of them.
    """
    xarray = require("xarray", "netcdf")
    with _opened(xarray, path, None) as root:
        if root.data_vars:
            return _tables(xarray, root, request)
        tables = []
        with require("netCDF4", "netcdf").Dataset(path) as file:
            groups = list(_groups(file))
        for group in groups:
            with _opened(xarray, path, group) as own:
                inherited = {k: root[k] for k in root.indexes if k in own.dims and k not in own}
                tables += _tables(xarray, own.assign_coords(inherited), request)
    if not tables:
        raise Fault("it has no variable.")
    return tables


def _opened(xarray: Any, path: Path, group: str | None) -> Any:
    try:
        return xarray.open_dataset(path, group=group, decode_times=False, mask_and_scale=False)
    except (OSError, ValueError, IndexError, TypeError) as error:
        raise Fault(
            "xarray cannot open it as NetCDF. It is damaged, or needs netCDF4. "
            "Run `pip install xarray netCDF4`."
        ) from error


def _groups(parent: Any) -> Iterator[str]:
    """The paths of the groups that hold arrays other than coordinates."""
    for group in parent.groups.values():
        if any(v.ndim and name not in v.dimensions for name, v in group.variables.items()):
            yield group.path
        yield from _groups(group)


def _tables(xarray: Any, dataset: Any, request: Request) -> list[RawTable]:
    notes: list[str] = []
    clock = _time_coordinate(dataset, request)
    (time,), variables = clock.dims, _variables(dataset, clock, request)
    request.check_size(8 * sum(variable.size for variable in variables.values()))
    times = _times(xarray, clock)
    fields = xarray.Dataset({name: _valid(xarray, v, notes) for name, v in variables.items()})
    members = [d for d in fields.dims if d != time and _counts_members(dataset[d])]
    layouts = {n: describe(v, along=[time, *members]) for n, v in variables.items()}

    tables = []
    for member in np.ndindex(*(fields.sizes[name] for name in members)):
        run = fields.isel(dict(zip(members, member, strict=True))).transpose(time, ...)
        table = table_of(times | {name: run[name].to_numpy() for name in variables})
        table.is_timed_by_format, table.attrs = True, {"fields": layouts}
        tables.append(table)
    if not tables:
        raise Fault(f"its dimension {members[0]} is empty.")
    tables[0].notes += notes
    if "AMBER" in str(dataset.attrs.get("Conventions")):
        finding = "These are atoms' positions, and they were read without being superposed."
        tables[0].notes.append(advice("topology", finding))
    return tables


def _time_coordinate(dataset: Any, request: Request) -> Any:
    """The variable that holds the time. A dimension without one counts its rows."""
    dimensions = list(map(str, dataset.dims))
    others = [str(n) for n, v in dataset.variables.items() if v.ndim == 1 and n not in dimensions]
    names = dimensions + others
    if not isinstance(request.time, bool):
        return dataset[names[find(request.time, names, "time")[0]]]
    declared = [name for name in names if _is_declared_time(dataset[name])]
    named = [name for name in dimensions if time_rank(name) is not None]
    named = named or [name for name in others if name.lower() == "time"]
    # A forecast has one time of issue, and many times that it is valid for.
    if found := declared + sorted(named, key=lambda name: time_rank(name) or 0):
        return dataset[max(found, key=lambda name: dataset[name].size > 1)]
    if len(dimensions) != 1:
        finding = f"none of its dimensions ({listed(dimensions)}) is known as the time."
        raise Fault(finding, cause="which_time")
    return dataset[dimensions[0]]


def _is_declared_time(variable: Any) -> bool:
    units = str(variable.attrs.get("units"))
    return variable.attrs.get("axis") == "T" or " since " in units or " as %Y" in units


def _counts_members(dimension: Any) -> bool:
    names = dimension.name, dimension.attrs.get("standard_name")
    return any(is_run_name(name, is_dimension=True) for name in names)


def _variables(dataset: Any, clock: Any, request: Request) -> dict[str, Any]:
    variables = {
        str(name): variable
        for name, variable in dataset.data_vars.items()
        if clock.dims[0] in variable.dims
        and name != clock.name
        and not is_bounds(variable, dataset)
    }
    if not variables:
        raise Fault(f"no variable runs along its dimension {clock.dims[0]!r}.")
    # Where whole variables are chosen, the others need not fit in memory.
    wanted = [*(request.columns or ()), *(request.bias or ())]
    if request.columns and set(wanted) <= set(variables):
        return {name: variables[name] for name in map(str, wanted)}
    return variables


def _unpacked(xarray: Any, stored: Any) -> Any:
    """A variable in its units, with NaN for each fill value, whether declared or not."""
    if stored.dtype.kind not in "iuf":
        return xarray.decode_cf(xarray.Dataset({"_": stored}), decode_times=False)["_"].variable
    # xarray would warn where a variable has two fill values, as many have.
    bare = stored.copy(deep=False)
    default: Any = _DEFAULT_FILLS.get(stored.dtype.str[1:], [])
    declared = [np.ravel(bare.attrs.pop("_FillValue", default))]
    declared.append(np.ravel(bare.attrs.pop("missing_value", [])))
    fills = np.concatenate([each for each in declared if each.dtype.kind in "iuf"])
    options = {"decode_times": False, "decode_timedelta": False, "decode_coords": False}
    values = xarray.decode_cf(xarray.Dataset({"_": bare}), **options)["_"].variable
    if stored.dtype.kind == "f":  # a marker such as -99.9 may be declared in another precision
        fills = fills[np.abs(fills) <= np.finfo(stored.dtype).max].astype(stored.dtype)
    is_filled = np.isin(stored.values, fills)
    return values.where(~is_filled) if is_filled.any() else values


def _valid(xarray: Any, variable: Any, notes: list[str]) -> Any:
    """The unpacked variable, with NaN outside its valid range unless that has been outgrown."""
    stored, attrs = variable.variable.compute(), variable.attrs
    values = _unpacked(xarray, stored)
    limits = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    if stored.dtype.kind not in "iuf" or np.shape(limits) != (2,) or "_Unsigned" in attrs:
        return values
    is_outside = np.zeros(stored.shape, bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        # CF gives the range in packed units. NOAA's older files give it unpacked, as floats.
        kind = np.asarray(limit).dtype.kind
        if kind in "iuf":
            is_unpacked = kind == "f" and stored.dtype.kind != "f"
            is_outside |= is_beyond((values if is_unpacked else stored).values, limit)
    is_outside &= np.isfinite(values.values)
    if not (count := np.count_nonzero(is_outside)):
        return values
    if "flag_values" not in attrs and _cuts_the_bulk(values.values, is_outside):
        notes.append(
            f"The valid range of {variable.name} was not applied, since it cuts into the bulk of "
            f"the values. Outside it lie: {count}."
        )
        return values
    notes.append(f"Values outside the valid range of {variable.name} count as missing: {count}.")
    return values.where(~is_outside)


def _cuts_the_bulk(values: Array, is_outside: Array) -> bool:
    """Whether the values run on across a limit, as anomalies do across an inherited one.

    The bulk reaches from the median to the first gap that is wider than the quartiles are apart.
    Each distinct value counts once, so that a code for land weighs nothing.
    """
    distinct = np.unique(values[np.isfinite(values)]).astype(float)
    lower, upper = np.percentile(distinct, [25, 75])
    stretch = np.cumsum(np.diff(distinct, prepend=distinct[0]) > upper - lower)
    bulk = distinct[stretch == stretch[len(distinct) // 2]]
    outside = np.unique(values[is_outside])
    return bool(np.count_nonzero((bulk[0] <= outside) & (outside <= bulk[-1])) > _MOST_CODES)


def _times(xarray: Any, clock: Any) -> dict[str, Array]:
    """Dates where they can be had, else the file's numbers, named with their unit."""
    name, units = str(clock.name), str(clock.attrs.get("units", ""))
    calendar = str(clock.attrs.get("calendar", "standard")).lower()
    if " as %Y" in units:
        return _absolute_times(name, clock.to_numpy(), units, calendar)
    numbers = _unpacked(xarray, clock.variable.to_base_variable()).to_numpy()
    unit, _, epoch = units.partition(" since ")
    if epoch and (dates := _dates(numbers, unit, epoch, calendar)) is not None:
        return {name: dates}
    return {f"{name} ({unit})" if unit else name: numbers}


def _dates(numbers: Array, unit: str, epoch: str, calendar: str) -> Array | None:
    """NumPy's dates, or cftime's in a model's calendar. None where there are no such dates."""
    seconds, is_known = SECONDS_IN.get(unit.strip().lower()), np.isfinite(numbers)
    is_real = calendar in _REAL_CALENDARS
    if seconds is None or not (is_known.any() if is_real else is_known.all()):
        return None
    numbers, to_dates = numbers.astype(float), require("cftime", "netcdf").num2date
    try:
        if not is_real:
            return np.asarray(to_dates(numbers * seconds, f"seconds since {epoch}", calendar))
        # Only the first date needs cftime, which knows that an epoch such as 1-1-1 is Julian.
        first = numbers[is_known][0]
        start = to_dates(first * seconds, f"seconds since {epoch}", calendar).isoformat()
        elapsed = pd.to_timedelta((numbers - first) * seconds, "s")
        return np.asarray(pd.Timestamp(start).as_unit("ns") + elapsed.round("us"))
    except (ValueError, OverflowError):
        return None


def _absolute_times(name: str, values: Array, units: str, calendar: str) -> dict[str, Array]:
    """CDO's "day as %Y%m%d.%f", where 20240131.5 is noon, and its kin for months and years."""
    whole = np.floor(values).astype(np.int64)
    if "%m" not in units:
        return {f"{name} (years)": values}
    digits, fraction = (whole, values - whole) if "%d" in units else (100 * whole + 1, 0 * values)
    years, months, days = digits // 10000, digits // 100 % 100, digits % 100
    if "%d" in units and calendar in ("360_day", "365_day", "noleap", "366_day", "all_leap"):
        date = require("cftime", "netcdf").datetime
        parts = zip(years, months, days, strict=True)
        counts = np.array([date(*part, calendar=calendar).toordinal() for part in parts])
        return {f"{name} (days)": counts - counts[0] + fraction}
    midnights = (12 * (years - 1970) + months - 1).astype("M8[M]").astype("M8[D]") + (days - 1)
    return {name: midnights + np.rint(86400 * fraction).astype("m8[s]")}
