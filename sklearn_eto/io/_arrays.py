"""NumPy's .npy and .npz files, and the rules by which named arrays become tables."""

import math
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
from numpy.lib import format as npy

from .._record.names import time_rank
from .._utils.typing import Array
from ._faults import Fault, listed
from ._raw import RawTable, Request

ZIP_ERRORS = zipfile.BadZipFile, zlib.error, EOFError, OSError


def read_npy(path: Path, request: Request) -> list[RawTable]:
    """An array whose first axis is the time, and any that were appended to the file after it."""
    arrays, n_bytes = [], 0
    with path.open("rb") as file:
        while file.peek(1):
            request.check_size(n_bytes := n_bytes + _size_in_memory(file))
            arrays.append(_load(file))
    if len(arrays) == 1:
        return [table_of({"": arrays[0]})]
    if len({(array.shape[1:], array.dtype) for array in arrays}) > 1:
        raise Fault("it holds more than one array, and of other shapes. Save them with savez.")
    # A loop saves either one frame at a time or blocks of rows, and vectors can only be frames.
    are_frames = arrays[0].ndim < 2 and len({array.shape for array in arrays}) == 1
    table = table_of({"": np.stack(arrays) if are_frames else np.concatenate(arrays)})
    how = "were read as one row each" if are_frames else "were joined into one run"
    table.notes.append(f"The file holds {len(arrays)} arrays, which {how}.")
    return [table]


def read_npz(path: Path, request: Request) -> list[RawTable]:
    """The arrays of an archive."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        request.check_size(sum(_size_in_memory(archive.open(member)) for member in members))
        arrays = {PurePosixPath(member).stem: _load(archive.open(member)) for member in members}
    return tables_in(arrays)


def tables_in(arrays: dict[str, Array]) -> list[RawTable]:
    """Numbered tables, such as ``arr_0`` and ``arr_1``, are runs. Other arrays are columns."""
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

    # scipy.integrate.solve_ivp, like many solvers, has the time along the last axis.
    for times in [a for name, a in arrays.items() if a.ndim == 1 and time_rank(name) is not None]:
        for name, array in arrays.items():
            if len(array) != len(times) == array.shape[-1]:
                arrays[name] = np.moveaxis(array, -1, 0)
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
        table.names += column_names(name, len(columns))
        table.columns += columns
    return table


def column_names(name: str, count: int) -> list[str]:
    """The names of the columns that one array is flattened into."""
    return [f"{name}_{i}" if name and count > 1 else name for i in range(count)]


def _size_in_memory(stream: Any) -> int:
    """From the header alone, which is left to be read again."""
    start = stream.tell()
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
    stream.seek(start)
    return math.prod(shape) * max(dtype.itemsize, 8)


def _load(stream: Any) -> Array:
    try:
        return npy.read_array(stream, allow_pickle=False)
    except ValueError as error:
        raise Fault("it is damaged or cut short. Save the array again.") from error
