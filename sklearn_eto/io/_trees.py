"""Arrays in a tree: HDF5's groups through h5py, and MATLAB's structs and cells through SciPy.

Each array is named by its path, such as ``run1/x``, and the rules for ``.npz`` apply.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from .._record.names import time_rank
from .._utils.extras import require
from .._utils.typing import Array
from ._arrays import tables_in
from ._faults import Fault, listed
from ._raw import RawTable, Request

Leaves = Iterator[tuple[str, Any]]
"""Each array of a tree with its path, or None in the place of something that is no array."""

_DEEPEST = 20
"""The most levels of groups. Links can make a group hold itself."""


def read_matlab(path: Path, request: Request) -> list[RawTable]:
    """A file of MATLAB's versions 5 to 7."""
    try:
        request.check_size(8 * sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)))
        variables = scipy.io.loadmat(path, simplify_cells=True)
    except (Fault, MemoryError):
        raise
    except Exception as error:  # SciPy's errors are of many classes
        raise Fault("it is damaged, or holds only MATLAB's objects. Save plain arrays.") from error
    # SciPy adds entries of its own, whose names no variable can have.
    leaves = dict(_matlab_leaves({k: v for k, v in variables.items() if k[:1] != "_"}, ""))
    request.check_size(8 * sum(leaf.size for leaf in leaves.values() if leaf is not None))
    return _tables(leaves)


def _matlab_leaves(node: Any, path: str) -> Leaves:
    if isinstance(node, scipy.io.matlab.MatlabOpaque):  # a table or a datetime, for instance
        yield path, None
    elif isinstance(node, dict):
        for name, child in node.items():
            yield from _matlab_leaves(child, f"{path}/{name}".lstrip("/"))
    elif isinstance(node, list) or getattr(node, "dtype", None) == np.dtype(object):
        if all(isinstance(cell, str) for cell in node):
            yield path, np.array(node, object)
        else:
            for number, cell in enumerate(node, start=1):
                yield from _matlab_leaves(cell, f"{path}{number}")
    else:
        array = np.asarray(node)
        yield path, array if array.dtype.kind in "biufcU" else None


def read_hdf5(path: Path, request: Request) -> list[RawTable]:
    """An HDF5 file that is not NetCDF, or a file of MATLAB's version 7.3."""
    h5py = require("h5py", "hdf5")
    try:
        with h5py.File(path) as file:
            if "Pande" in str(file.attrs.get("conventions")):
                raise Fault("it is a trajectory of atoms in mdtraj's format.", cause="topology")
            datasets = dict(_hdf5_leaves(h5py, file, "", _DEEPEST))
            found = [each for each in datasets.values() if each is not None]
            request.check_size(sum(each.size * max(each.dtype.itemsize, 8) for each in found))
            leaves = {k: None if v is None else _values(h5py, v) for k, v in datasets.items()}
    except (OSError, KeyError, RuntimeError) as error:
        raise Fault(f"h5py cannot read it ({error}). Copy it again.") from error
    return _tables(leaves)


def _hdf5_leaves(h5py: Any, node: Any, path: str, depth: int) -> Leaves:
    if "pandas_type" in node.attrs:
        raise Fault(
            "pandas stored a frame in it, whose names are pickled and never loaded. Pass the "
            "result of pandas.read_hdf to fit, or save it as Parquet."
        )
    kind = node.attrs.get("MATLAB_class", b"")
    if depth == 0:
        raise Fault(f"its groups are over {_DEEPEST} levels deep. Save the arrays side by side.")
    if isinstance(node, h5py.Group):
        for name in node:
            link, child = node.get(name, getlink=True), f"{path}/{name}".lstrip("/")
            if isinstance(link, h5py.ExternalLink):  # no other file is ever opened
                yield child, None
            # A soft link leads to what is read anyway, and MATLAB's own groups start with #.
            elif isinstance(link, h5py.HardLink) and not name.startswith("#"):
                yield from _hdf5_leaves(h5py, node[name], child, depth - 1)
    elif not isinstance(node, h5py.Dataset) or not node.size or kind == b"char":
        return
    elif kind == b"cell" and node.dtype.kind == "O":
        for number, reference in enumerate(node[()].flat, start=1):
            yield from _hdf5_leaves(h5py, node.file[reference], f"{path}{number}", depth - 1)
    else:
        is_plain = node.dtype.kind != "O" or h5py.check_string_dtype(node.dtype)
        is_elsewhere = node.external or node.is_virtual
        is_object = "MATLAB_object_decode" in node.attrs or "MATLAB_empty" in node.attrs
        yield path, node if is_plain and not (is_elsewhere or is_object) else None


def _values(h5py: Any, dataset: Any) -> Array:
    if h5py.check_string_dtype(dataset.dtype):
        return np.asarray(dataset.asstr(errors="replace")[()], object)
    values = np.asarray(dataset[()])
    if "MATLAB_class" in dataset.attrs:  # MATLAB stores the last axis first, and has no vectors
        return values.T.squeeze()
    return values[:, 0] if values.shape[1:] == (1,) else values


def _tables(leaves: dict[str, Array | None]) -> list[RawTable]:
    arrays = {path: leaf for path, leaf in leaves.items() if leaf is not None}
    others = [path for path, leaf in leaves.items() if leaf is None]
    if others and not any(array.size > 1 for array in arrays.values()):
        raise Fault(
            f"it holds no plain array, only {listed(others)}. Save the numbers as arrays, as "
            "MATLAB's table2array gives them, or as CSV."
        )
    tables = _by_groups(dict(sorted(arrays.items(), key=lambda item: _natural_order(item[0]))))
    names, n_rows = tables[0].names, len(tables[0].columns[0])
    if len(names) > n_rows and all(time_rank(name) is None for name in names):
        tables[0].notes.append(
            f"It was read as {n_rows} rows of {len(names)} columns. If each column is a moment "
            "in time, transpose the array, or save the times beside it as t."
        )
    if others:
        tables[0].notes.append(f"What is no plain array was left out: {listed(others)}.")
    return tables


def _by_groups(arrays: dict[str, Array]) -> list[RawTable]:
    """Numbered groups of the same arrays are runs or, if each has a single time, snapshots."""
    groups: dict[str, dict[str, Array]] = defaultdict(dict)
    for path, array in arrays.items():
        group, is_inside, name = path.partition("/")
        if is_inside:
            groups[group][name] = array
    # A group of settings holds only single numbers, and has no number of its own.
    groups = {
        group: members
        for group, members in groups.items()
        if group[-1].isdigit() or any(array.size > 1 for array in members.values())
    }
    beside = [path for path, array in arrays.items() if "/" not in path and array.size > 1]
    kinds = {(re.sub(r"\d+", "", group), *members) for group, members in groups.items()}
    if len(kinds) != 1:
        _check_same_times(groups)
        return tables_in(arrays)
    first, *others = groups.values()
    if not others:
        return tables_in(arrays) if beside else _by_groups(first)
    times = [array for name, array in first.items() if time_rank(name) is not None]
    if beside and not times:  # such as sensors, whose time stands beside them
        return tables_in(arrays)
    if times and all(time.size == 1 for time in times):
        if any(group[name].shape != first[name].shape for group in others for name in first):
            raise Fault("its groups are snapshots of different shapes. Put them on one grid.")
        tables = tables_in({k: np.stack([g[k].squeeze() for g in groups.values()]) for k in first})
        how = "one row each"
    else:
        tables = [table for group in groups.values() for table in _by_groups(group)]
        how = "runs"
    left = f", without {listed(beside)}" if beside else ""
    tables[0].notes.append(f"The groups {listed(list(groups))} were read as {how}{left}.")
    return tables


def _check_same_times(groups: dict[str, dict[str, Array]]) -> None:
    """Arrays of one length become the columns of one table, so they must share their times."""
    seen: dict[tuple[str, int], tuple[str, Array]] = {}
    for group, members in groups.items():
        for name, times in members.items():
            if times.ndim == 1 and time_rank(name) is not None:
                other, its_times = seen.setdefault((name, len(times)), (group, times))
                if not np.array_equal(times, its_times):
                    raise Fault(
                        f"its groups {other} and {group} have different times. Save each in a "
                        "file of its own, or resample them to common times."
                    )


def _natural_order(path: str) -> list[str]:
    """A key by which run2 comes before run10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", path)]
