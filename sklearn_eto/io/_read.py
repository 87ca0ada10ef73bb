"""The public readers, and the checks of their arguments."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .._utils.checks import check_choice, check_count, check_positive
from ._faults import advice, blaming
from ._features import Run, runs_of, tables_of
from ._formats import read_file
from ._molecules import FEATURIZERS
from ._raw import Request

File = str | os.PathLike[str]


def read_trajectory(
    path: File,
    *,
    columns: Sequence[str | int] | None = None,
    time: str | int | bool = True,
    header: int | bool = True,
    missing: Sequence[str | float] | None = None,
    bias: Sequence[str | int] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    topology: File | None = None,
    features: str | None = None,
    select: str | None = None,
    discrete: bool | str = "auto",
    max_gib: float = 2.0,
) -> Any:
    r"""Read a file into a table of features, with the time as its index.

    The content decides the format: text such as CSV, the output of PLUMED, GROMACS, LAMMPS,
    OpenMM and Colvars, the tables of weather services, Excel, Parquet, ``.npy``, ``.npz``, MATLAB,
    HDF5 and NetCDF. Any of them may be compressed. Trajectories of atoms are read by mdtraj, and
    turned into features. Columns that hold text, a constant, a counter or a bias are left out. No
    pickle is ever loaded.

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
    header : int or bool, default=True
        The line of a text file, or the row of a sheet, that holds the names, counted from 1.
        True finds it. False says that there is none.
    missing : sequence of str or float, default=None
        The markers of a missing value, such as ``[-99, "M"]``. They replace the guess that a
        number like -999 far from all others is one, so ``[]`` turns that guess off. Empty cells,
        words like ``NA`` and the markers that a format declares always count.
    bias : sequence of str or int, default=None
        The columns that hold the bias of a simulation, named as in ``columns``. Their sum, in
        the file's unit of energy, becomes a last column ``"bias"``. It is no feature, so take
        it out with ``table.pop("bias")``.
    dayfirst : bool, default=None
        Whether 01/02/2024 is in February. Needed only where several orders give even times.
    decimal : {".", ","}, default=None
        The decimal mark. Needed only where every number is like 1,234.
    encoding : str, default=None
        By default that of a byte-order mark, else UTF-8 if the file is valid so, else Windows-1252.
    sheet : str, default=None
        The sheet of an Excel workbook. By default, the one with the most numbers.
    topology : str or path-like, default=None
        For a trajectory of atoms, a file that names them, such as a PDB, GRO, PSF or prmtop file.
    features : {"dihedrals", "distances", "positions", "contacts", "sidechains"}, default=None
        For a trajectory of atoms: the backbone's φ and ψ, the distances between Cα atoms,
        superposed positions, contacts between residues, or side-chain torsions. By default,
        dihedrals below ten residues, distances from there on, and positions for a molecule that
        is no peptide. The default and "contacts" also hold the contacts of any ligands.
    select : str, default=None
        For a trajectory of atoms, those that the features are taken from, in mdtraj's language,
        such as ``"protein and resid 0 to 40"``. By default, all but solvent and ions.
    discrete : bool or "auto", default="auto"
        Whether a column names the state of each row. "auto" takes a column of text so if there
        is none of numbers. True also takes numbers as names, and keeps codes such as ``007``.
    max_gib : float, default=2.0
        The most that is read, in GiB: of unpacked text, and of numbers at 8 bytes each.

    Returns
    -------
    table : DataFrame
        One float column per feature, or one categorical column of states, with NaN for a missing
        value. ``SlowDynamics`` allows for those and for gaps in time by itself, and an operator
        does with ``missing="skip"``. The index is named ``"time"``, or ``"age"`` if it runs
        backwards, and ascends. Without a time it counts the rows. ``table.attrs`` holds:

        - ``"columns"``: the names of all the file's columns, in their order.
        - ``"left_out"``: the reason for each column that is no feature.
        - ``"periodic"``: the period of each column that the file calls periodic, for ``boxsize``.
        - ``"notes"``: sentences on what was skipped or assumed.
        - ``"time_step"`` and ``"time_unit"``: the time between rows, for ``dt``.
        - ``"n_absent"``: the number of time steps that have no row.
        - ``"source"`` and ``"time_columns"``: the file, and where its time came from.
        - ``"bias_columns"``: the names of the file's biases, whatever ``columns`` says.
        - ``"fields"``, for NetCDF: the ``dims``, ``shape``, ``coords`` and ``attrs`` of each
          variable. Column ``"sst_7"`` is element 7 of ``sst``, flattened in C order.
        - ``"features"``, ``"topology"``, ``"select"`` and ``"frames"``, for atoms: the kind of
          features, the topology's file, the selection, and the ranges of the file's frames with
          positions that the rows stand for.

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
    tables = read_trajectories(
        [path],
        columns=columns,
        time=time,
        header=header,
        missing=missing,
        bias=bias,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        topology=topology,
        features=features,
        select=select,
        discrete=discrete,
        max_gib=max_gib,
    )
    if len(tables) > 1:
        raise ValueError(f"{path}: it holds {len(tables)} trajectories. Use read_trajectories.")
    return tables[0]


def read_trajectories(
    paths: File | Iterable[File],
    *,
    columns: Sequence[str | int] | None = None,
    time: str | int | bool = True,
    header: int | bool = True,
    missing: Sequence[str | float] | None = None,
    bias: Sequence[str | int] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    topology: File | None = None,
    features: str | None = None,
    select: str | None = None,
    discrete: bool | str = "auto",
    max_gib: float = 2.0,
) -> list[Any]:
    """Read files into a list of tables with the same features.

    A file holds several trajectories where its time starts over, where a column or a NetCDF
    dimension such as ``run`` or ``member`` numbers them, or where it is an ``.npz`` of numbered
    arrays. A column counts as constant only if it varies in none of them. The files may have
    been saved at different intervals, but must share the unit of their time.

    Parameters
    ----------
    paths : path-like or iterable of them
        The files.
    columns, time, header, missing, bias, dayfirst, decimal, encoding, sheet, discrete, max_gib
        As in :func:`read_trajectory`, for each file.
    topology, features, select
        As in :func:`read_trajectory`. Positions are superposed on the first file's first frame.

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
    request = Request(
        paths=[os.fspath(file) for file in files],
        columns=columns,
        time=time,
        header=header,
        missing=missing,
        bias=bias,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        topology=None if topology is None else os.fspath(topology),
        features=features,
        select=select,
        discrete=discrete,
        max_gib=max_gib,
    )
    _check(request)
    runs = [run for path in request.paths for run in _runs_in(path, request)]
    return tables_of(runs, request)


def _runs_in(path: str, request: Request) -> list[Run]:
    """The raw tables end with this call, so that their columns can be freed as they are copied."""
    with blaming(path):
        tables = read_file(Path(path), request)
        return [run for table in tables for run in runs_of(table, path, request)]


def _check(request: Request) -> None:
    if not request.paths:
        raise ValueError("paths is empty. Give at least one file.")
    counts = Counter(map(os.path.realpath, request.paths))
    if twice := [path for path, count in counts.items() if count > 1]:
        raise ValueError(f"{twice[0]}: it is named twice, so its rows would count double.")
    check_choice("dayfirst", request.dayfirst or False, (True, False))
    check_choice("decimal", request.decimal or ".", (".", ","))
    check_choice("features", request.features or "dihedrals", tuple(FEATURIZERS))
    check_choice("discrete", request.discrete, ("auto", True, False))
    check_positive("max_gib", request.max_gib)
    if not isinstance(request.header, bool):
        check_count("header", request.header)
    for name in "columns", "missing", "bias":
        if isinstance(value := getattr(request, name), str | int | float):
            raise TypeError(f"{name} must be a list. Pass {name}=[{value!r}].")
    try:
        "text".encode(request.encoding or "utf-8")
    except LookupError:
        finding = f"{request.encoding!r} is not a known encoding."
        raise ValueError(advice("encoding", finding)) from None
