"""The public readers, and the choice of a format by a file's first bytes."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from .._utils.checks import check_choice, check_positive
from ._arrays import read_npy, read_npz
from ._features import runs_of, tables_of
from ._netcdf import read_netcdf
from ._raw import Fault, Options, RawTable, blaming
from ._source import Text, check_size, least_size, unpacked
from ._text import read_text

File = str | os.PathLike[str]
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_STRUCTURES = (".pdb", ".gro", ".xtc", ".trr", ".dcd", ".lammpstrj")
_PICKLES = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def read_trajectory(
    path: File,
    *,
    columns: Sequence[str | int] | None = None,
    time: str | int | bool = True,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    max_gib: float = 2.0,
) -> Any:
    r"""Read a file into a table of features, with the time as its index.

    The content decides the format: ``.npy``, ``.npz``, NetCDF (with xarray), or text, which may
    be compressed: CSV, TSV, columns split by spaces, PLUMED's COLVAR and GROMACS's xvg. Columns
    that hold text, a constant or a counter are left out. No pickle is ever loaded.

    Parameters
    ----------
    path : str or path-like
        The file.
    columns : sequence of str or int, default=None
        The features: names in any letter case, patterns such as ``"phi*"``, or positions in
        the file from 0. By default, every column of numbers that varies.
    time : str, int or bool, default=True
        The column, or NetCDF dimension, that holds the time. True finds it by its name or its
        values. False takes the rows as they stand, evenly spaced.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. Needed only where no date of the file tells.
    decimal : {".", ","}, default=None
        The decimal mark. Needed only where every number is like 1,234.
    encoding : str, default=None
        By default UTF-8, UTF-16 or UTF-32 as the file shows, else Windows-1252.
    max_gib : float, default=2.0
        The most that is read, in GiB: of unpacked text, and of numbers at 8 bytes each.

    Returns
    -------
    table : DataFrame
        One float column per feature, with NaN for a missing value. ``fit`` takes those, and
        gaps in time, with ``missing="skip"``.
        The index is named ``"time"`` and ascends; without a time it counts
        the rows. ``table.attrs`` holds:

        - ``"left_out"``: the reason for each column that is no feature.
        - ``"periodic"``: the period of each column that the file calls periodic, for ``boxsize``.
        - ``"notes"``: sentences on what was skipped or assumed.
        - ``"time_step"`` and ``"time_unit"``: the time between rows, for ``dt``.
        - ``"n_absent"``: the number of time steps that have no row.
        - ``"source"`` and ``"time_columns"``: the file, and where its time came from.

    Raises
    ------
    ValueError
        If the file is flawed, ambiguous or too large. The message names the line and the cause.

    See Also
    --------
    read_trajectories : Several files, or a file of several runs.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from sklearn_eto.io import read_trajectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "run.csv")
    ...     _ = path.write_text("Time;x;site\n0;1,5;A\n2;1,25;A\n4;0,5;B\n")
    ...     table = read_trajectory(path)
    >>> table["x"].to_dict(), table.attrs["left_out"]
    ({0: 1.5, 2: 1.25, 4: 0.5}, {'site': 'text'})
    """
    tables = _read([path], Options(columns, time, dayfirst, decimal, encoding, max_gib))
    if len(tables) > 1:
        raise ValueError(f"{path}: it holds {len(tables)} trajectories. Use read_trajectories.")
    return tables[0]


def read_trajectories(
    paths: File | Iterable[File],
    *,
    columns: Sequence[str | int] | None = None,
    time: str | int | bool = True,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    max_gib: float = 2.0,
) -> list[Any]:
    """Read files into a list of tables with the same features.

    A file holds several trajectories where its time starts over, or where it is an ``.npz``
    of numbered arrays. A column counts as constant only if it varies in none of them. The
    files must share their time step.

    Parameters
    ----------
    paths : path-like or iterable of them
        The files.
    columns, time, dayfirst, decimal, encoding, max_gib
        As in :func:`read_trajectory`, for each file.

    Returns
    -------
    tables : list of DataFrame
        One for each trajectory, as :func:`read_trajectory` gives it.

    See Also
    --------
    read_trajectory : One trajectory.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import numpy as np
    >>> from sklearn_eto.io import read_trajectories
    >>> with TemporaryDirectory() as folder:
    ...     np.savez(Path(folder, "runs.npz"), np.eye(3), np.eye(4, 3))
    ...     tables = read_trajectories(Path(folder, "runs.npz"))
    >>> [table.shape for table in tables]
    [(3, 3), (4, 3)]
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise ValueError("paths is empty. Give at least one file.")
    return _read(files, Options(columns, time, dayfirst, decimal, encoding, max_gib))


def _read(paths: list[File], options: Options) -> list[Any]:
    _check(options)
    runs = []
    names = [os.fspath(path) for path in paths]
    if twice := [name for name, n in Counter(map(os.path.realpath, names)).items() if n > 1]:
        raise ValueError(f"{twice[0]}: it is named twice, so its rows would count double.")
    for path in names:
        with blaming(path):
            runs += [
                run for raw in _raw(Path(path), options) for run in runs_of(raw, path, options)
            ]
    return tables_of(runs, chosen=options.columns is not None)


def _check(options: Options) -> None:
    check_choice("dayfirst", options.dayfirst or False, (True, False))
    check_choice("decimal", options.decimal or ".", (".", ","))
    check_positive("max_gib", options.max_gib)
    if isinstance(options.columns, str):
        raise TypeError(f"columns must be a list. Pass columns=[{options.columns!r}].")
    try:
        "text".encode(options.encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"{options.encoding!r} is not a known encoding. Pass encoding= with one like cp1252."
        ) from None


def _raw(path: Path, options: Options) -> list[RawTable]:
    if path.exists() and not path.is_file():
        raise Fault("it is a folder or a pipe. Name a file.")
    if path.suffix.lower() in _STRUCTURES:
        raise Fault(
            "it holds atoms' positions. Compute features from it first, such as dihedral angles "
            "or distances, with PLUMED, GROMACS or mdtraj."
        )
    if path.suffix.lower() in (".json", ".jsonl", ".xml", ".html"):
        raise Fault("it is a document, and no table. Export the numbers as CSV.")
    with unpacked(path) as stream:
        start = stream.read(8)
        stream.seek(0)
        if start.startswith(b"\x93NUMPY"):
            return read_npy(stream, options)
        if start.startswith(b"PK\x03\x04"):
            return read_npz(stream, options)
        if start.startswith(_PICKLES):
            raise Fault("it is a pickle, which is never loaded. Save the numbers as .npy or CSV.")
        if not start.startswith(_NETCDF):
            check_size(n_bytes := least_size(path), options)
            with closing(Text(stream, options)) as text:
                return read_text(text, n_bytes, options)
    return read_netcdf(path, options)
