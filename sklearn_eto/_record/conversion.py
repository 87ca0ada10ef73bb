"""From whatever the user passed as one table to a two-dimensional array of real numbers."""

import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._utils.typing import Data
from . import lazy
from .fields import flatten_field, is_field
from .variables import Variables


def as_matrix(data: Data, name: str, *, is_signal: bool = False) -> Any:
    """``data`` as (rows, features), not copied if it is an array of numbers already.

    With ``is_signal``, one-dimensional data is a single feature.
    """
    if isinstance(data, Variables):
        members = data.fields.items()
        parts = [as_matrix(field, f"{name}[{key!r}]", is_signal=True) for key, field in members]
        # NumPy hands this to Dask if a part is lazy.
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
    _refuse_containers(data, name)
    values = _as_numbers(flatten_field(data, name) if is_field(data) else data, name)
    if values.ndim == 1 and is_signal:
        values = values[:, None]
    if values.ndim < 2:
        raise ValueError(
            f"{name} must be 2-D, (samples, features), but has shape {values.shape}. If it is "
            "one signal of a larger system, set delays= with lag=, so that a state is its last "
            f"few values. Reshape your data otherwise: np.asarray({name}).reshape(-1, 1) for a "
            "trajectory of one feature, or .reshape(1, -1) for a single sample."
        )
    if values.ndim > 2:
        raise ValueError(
            f"{name} must be 2-D, but has shape {values.shape}. If that is (frames, atoms, 3) or "
            f"a field of (time, lat, lon), pass {name}.reshape(len({name}), -1). If it is (runs, "
            f"frames, features), pass list({name})."
        )
    if np.isnan(values.shape).any():
        raise ValueError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes().")
    if values.shape[1] == 0:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={values.shape}) while a minimum of 1 is required."
        )
    return values


def n_dimensions(item: Data) -> int:
    """The depth of an array or of nested lists, without converting them."""
    if isinstance(item, list | tuple):
        return 1 + (n_dimensions(item[0]) if item else 0)
    return len(getattr(item, "shape", ()))


def _refuse_containers(data: Data, name: str) -> None:
    """Refuse what holds data but is no table. NumPy would walk through some of it for ever."""
    items = data if isinstance(data, list | tuple) else [data]
    for kind in set(map(type, items)):
        library = kind.__module__.partition(".")[0]
        if library == "mdtraj":
            raise TypeError(
                f"{name} holds an mdtraj {kind.__name__}, not features. Compute some for each "
                "trajectory t, such as mdtraj.compute_contacts(t)[0] for distances, "
                "mdtraj.compute_phi(t)[1] for angles (with boxsize=2 * np.pi), or "
                "t.superpose(reference).xyz.reshape(len(t), -1) for positions."
            )
        if library.startswith("dask") and kind.__name__ in ("DataFrame", "Series"):
            raise TypeError(
                f"{name} holds a Dask {kind.__name__}, whose chunks have no known length. Pass "
                f"{name}.compute(), which keeps the names and the times. If that does not fit in "
                f"memory, pass {name}.to_dask_array(lengths=True)."
            )
        if library == "polars" and kind.__name__ == "LazyFrame":
            raise TypeError(f"{name} holds a LazyFrame, which has no rows yet. Call its collect().")
        if library == "MDAnalysis":
            raise TypeError(
                f"{name} holds an MDAnalysis {kind.__name__}, not features. Pass an array with "
                "one row per frame, such as distances or dihedral angles."
            )
        if issubclass(kind, str | bytes | os.PathLike):
            raise TypeError(
                f"{name} holds a path or text, not numbers. Load a file first, with "
                "sklearn_eto.io.read_trajectory(path) or np.load(path, mmap_mode='r')."
            )
        if issubclass(kind, Mapping) and not hasattr(kind, "shape"):
            group = next(item for item in items if type(item) is kind)
            keys = [key for key, _ in zip(group, range(8), strict=False)]
            raise TypeError(
                f"{name} holds a {kind.__name__}, which is a group of arrays, not one. Pass the "
                f"member with the frames, as in group[key]; its keys include {keys}."
            )


def _as_numbers(data: Data, name: str) -> Any:
    if (isinstance(data, np.ndarray) or lazy.is_dask(data)) and data.dtype.kind in "biuf":
        return np.asarray(data) if isinstance(data, np.matrix) else data
    if isinstance(data, list | tuple) and data and all(n_dimensions(row) == 1 for row in data):
        if len({len(row) for row in data}) > 1:
            raise ValueError(
                f"The rows of {name} differ in length. If they are trajectories of one "
                f"feature, pass [np.reshape(t, (-1, 1)) for t in {name}]."
            )
        if any(map(np.ma.isMA, data)):
            return np.ma.stack(data)
    if isinstance(data, np.ndarray) and data.dtype.kind in "mM":
        return np.where(np.isnat(data), np.nan, data.astype(np.int64))
    kinds = _column_kinds(data)
    if dates := [column for column, kind in kinds.items() if kind in "mM"]:
        raise TypeError(
            f"{name} has the date columns {dates}, and time is no feature of a state. Drop them, "
            "or make the time the index of a pandas frame."
        )
    if "c" in kinds.values():
        raise _complex_numbers(name)
    try:
        return check_array(
            data,
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_2d=False,
            allow_nd=True,
            ensure_min_samples=0,
            ensure_min_features=0,
            input_name=name,
        )
    except (TypeError, ValueError) as error:
        if "complex" in str(error).lower():
            raise _complex_numbers(name) from error
        error_type = TypeError if isinstance(error, TypeError) else ValueError
        raise error_type(
            f"{name} cannot be read as real numbers. Pass a dense array or a frame, or a list of "
            f"them, after converting or dropping any text and date columns. ({error})"
        ) from error


def _column_kinds(data: Data) -> dict[Any, str]:
    """NumPy's code for the kind of each column of a frame, or of an array as a whole."""
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.DataFrame | polars.Series):
        schema = (data if isinstance(data, polars.DataFrame) else data.to_frame()).schema
        return {column: "M" if dtype.is_temporal() else "f" for column, dtype in schema.items()}
    if hasattr(data, "columns") and hasattr(getattr(data, "dtypes", None), "items"):
        return {column: getattr(dtype, "kind", "O") for column, dtype in data.dtypes.items()}
    return {getattr(data, "name", None): getattr(getattr(data, "dtype", None), "kind", "O")}


def _complex_numbers(name: str) -> ValueError:
    return ValueError(
        f"Complex data not supported: {name} holds complex numbers. Make features of their real "
        f"and imaginary parts, as in np.c_[{name}.real, {name}.imag]."
    )
