"""NumPy's .npy and .npz files."""

import math
import re
import zipfile
from pathlib import PurePosixPath
from typing import Any

from numpy.lib import format as npy

from .._utils.typing import Array
from ._raw import Fault, Options, RawTable, listed
from ._source import check_size


def read_npy(stream: Any, options: Options) -> list[RawTable]:
    """One array, whose first axis is the time."""
    check_size(_size_in_memory(stream), options)
    return [table_of({"": _load(stream)})]


def read_npz(stream: Any, options: Options) -> list[RawTable]:
    """Numbered tables, such as ``arr_0`` and ``arr_1``, are runs. Other arrays are columns."""
    with zipfile.ZipFile(stream) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise Fault(
                "it is a spreadsheet or a zip archive. Save the table as CSV, or unpack it."
            )
        check_size(sum(_size_in_memory(archive.open(member)) for member in members), options)
        arrays = {PurePosixPath(member).stem: _load(archive.open(member)) for member in members}

    arrays = {name: array for name, array in arrays.items() if array.ndim and len(array) > 1}
    if not arrays:
        raise Fault("it holds no array of two or more rows.")
    if len(arrays) == 1:
        ((name, array),) = arrays.items()
        return [table_of({name if array.ndim == 1 else "": array})]
    lengths = {len(array) for array in arrays.values()}
    kinds = {(re.sub(r"\d+", "", name), array.shape[1:]) for name, array in arrays.items()}
    if len(kinds) == 1 and (len(lengths) > 1 or next(iter(arrays.values())).ndim > 1):
        return [table_of({"": array}) for array in arrays.values()]

    longest = max(arrays.values(), key=lambda array: array.size)
    table = table_of({name: array for name, array in arrays.items() if len(array) == len(longest)})
    if others := [name for name, array in arrays.items() if len(array) != len(longest)]:
        table.notes.append(f"Arrays without {len(longest)} rows were left out: {listed(others)}.")
    return [table]


def table_of(arrays: dict[str, Array]) -> RawTable:
    """Arrays of one length side by side, with all axes but the first flattened."""
    table = RawTable([], [])
    for name, array in arrays.items():
        if array.ndim == 0 or array.size == 0:
            raise Fault(f"it holds an array of shape {array.shape}, which has no rows of numbers.")
        if array.dtype.kind == "c":
            raise Fault("it holds complex numbers. Save their real and imaginary parts as columns.")
        if array.dtype.names:
            fields = table_of({field: array[field] for field in array.dtype.names})
            table.names += fields.names
            table.columns += fields.columns
            continue
        if array.ndim > 2 and not name:
            table.notes.append(
                f"The array of shape {array.shape} was read as {len(array)} rows. "
                "If these are runs, save each as an array of its own."
            )
        columns = list(array.reshape(len(array), -1).T)
        is_numbered = name and len(columns) > 1
        table.names += [f"{name}_{i}" if is_numbered else name for i in range(len(columns))]
        table.columns += columns
    return table


def _size_in_memory(stream: Any) -> int:
    """From the header alone."""
    try:
        is_first_version = npy.read_magic(stream) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read(stream)
    except Exception as error:  # NumPy lets the errors of Python's tokenizer through
        raise Fault("its header is damaged. Save the array again.") from error
    if dtype.hasobject:
        raise Fault(
            "it holds pickled Python objects, which are never loaded. Save arrays of numbers, "
            "and runs of different lengths with numpy.savez(file, *runs)."
        )
    return math.prod(shape) * max(dtype.itemsize, 8)


def _load(stream: Any) -> Array:
    stream.seek(0)
    try:
        return npy.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise Fault("it is damaged or cut short. Save the array again.") from error
