"""The formats that announce themselves, each with its signature and its reader.

A reader returns one raw table for each trajectory that the format itself keeps apart. Only text
without a signature has its layout guessed.
"""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from . import (
    _arrays,
    _grace,
    _lammps,
    _molecules,
    _netcdf,
    _parquet,
    _sheets,
    _simulations,
    _trees,
    _weather,
)
from ._faults import Fault
from ._no_table import check_not_a_document
from ._raw import RawTable, Request
from ._source import check_packing, first_bytes, head, unpacked
from ._text import read_text

Reader = Callable[[Path, Request], list[RawTable]]

_SIGNED_LINES, _SIGNED_CHARACTERS = 1000, 300
"""Signatures are sought only in this many lines, and this many characters of each, for speed."""

_CONFIDENCE = re.compile(r"(.+[ ._])(?:likelihood|confidence|score)")


class Format(NamedTuple):
    """A pattern for a file's first bytes, or for a line near the top of its text."""

    name: str
    signature: bytes | str
    read: Reader


def _refusing(finding: str) -> Reader:
    def refuse(path: Path, request: Request) -> list[RawTable]:
        raise Fault(finding)

    return refuse


def _read_zip(path: Path, request: Request) -> list[RawTable]:
    """Both NumPy's archives and Excel's workbooks are zip files, so their members decide."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        if any(name.endswith(".npy") for name in members):
            return _arrays.read_npz(path, request)
    except _arrays.ZIP_ERRORS as error:
        raise Fault(f"it is damaged or cut short ({error}). Copy it again.") from error
    if "xl/workbook.xml" not in members:
        raise Fault("it is a zip archive, or a spreadsheet but not Excel's. Save the table as CSV.")
    request.check_size(sum(members.values()))
    check_packing(path.stat().st_size, sum(members.values()))
    return _sheets.read_excel(path, request)


FORMATS = (
    Format("NumPy array", rb"\x93NUMPY", _arrays.read_npy),
    Format("NumPy archive or Excel", rb"PK\x03\x04", _read_zip),
    Format("NetCDF", rb"CDF[\x01\x02\x05]", _netcdf.read_netcdf),
    Format("NetCDF-4", rb"(?s)\x89HDF.*?(_NCProperties|DIMENSION_SCALE)", _netcdf.read_netcdf),
    Format("HDF5, or MATLAB 7.3", rb"(?s)(.{512})?\x89HDF\r\n", _trees.read_hdf5),
    Format("MATLAB", rb"(?s)MATLAB 5.{118}(IM|MI)", _trees.read_matlab),
    Format("Parquet", rb"PAR1\x15", _parquet.read_parquet),
    Format("Excel before 2007", rb"\xd0\xcf\x11\xe0", partial(_sheets.read_excel, is_old=True)),
    Format(
        "pickle",
        rb"\x80[\x02-\x05]",
        _refusing("it is a pickle, which is never loaded. Save the numbers as .npy or CSV."),
    ),
    Format("PLUMED", r"[ \t]*#!\s*(?i:FIELDS)\s", _simulations.read_plumed),
    Format("Colvars", r"# step +\S.*\n *\d+ +(.*\(.* , |-?\d\.\d{14}e)", _simulations.read_colvars),
    Format("OpenMM", r'#"(Progress|Step|Time \(ps|.*kJ/mole)', _simulations.read_log_table),
    Format("LAMMPS log", r"LAMMPS \(\d|Per MPI rank memory|Loop time of \d", _lammps.read_log),
    Format(
        "LAMMPS dump",
        r"ITEM: NUMBER OF ATOMS$",
        _refusing("it is a dump of atoms. Give it the suffix .lammpstrj, and name a topology."),
    ),
    Format("LAMMPS vectors", r"# Time[Ss]tep Number-of-(rows|chunks)", _lammps.read_vectors),
    Format("LAMMPS scalars", "# Time-averaged data for fix", _simulations.read_log_table),
    Format("gmx rama", rf"\A(#.*\n)* *\S+ +\S+ +{_grace.RESIDUE}$", _grace.read_rama),
    Format("xvg or agr", r"[ \t]*(@ *\w+ |&$)", _grace.read_grace),
    Format("NOAA PSL", r"\A\s*(\d{4})\s+\d{4}\s*\n\s*\1[\s-]+[\d.]", _weather.read_psl),
    Format("NOAA CPC, monthly", r" *YEAR +JAN( +[A-Z]{3}){10} +DEC$", _weather.read_cpc_months),
    Format("NOAA CPC, weekly", r" *Week( +SST +SSTA)+$", _weather.read_cpc_weeks),
    Format("NDBC buoy", r"#?YY(YY)? +MM +DD +hh\b", _weather.read_ndbc),
    Format("Met Office station", r" *yyyy +mm +[a-z].*\n +deg", _weather.read_station),
)


def read_file(path: Path, request: Request) -> list[RawTable]:
    """The raw tables of a file of any format."""
    if path.exists() and not path.is_file():
        raise Fault("it is a folder or a pipe. Name a file.")
    if _molecules.is_meant(path, request):
        return _molecules.read_molecules(path, request)
    with unpacked(path, request) as plain:
        tables = _reader(plain, request)(plain, request)
    for table in tables:
        table.roles |= _confidences(table.names)
    return tables


def _confidences(names: list[str]) -> dict[str, str]:
    """Pose tracking writes, beside each point's x and y, how sure it is of them."""
    known = set(names)
    matches = filter(None, map(_CONFIDENCE.fullmatch, names))
    return {m[0]: "confidence of a position" for m in matches if {m[1] + "x", m[1] + "y"} <= known}


def _reader(path: Path, request: Request) -> Reader:
    start = first_bytes(path)
    for _, signature, read in FORMATS:
        if isinstance(signature, bytes) and re.match(signature, start):
            return read
    text = head(path, request)
    if request.header is True:  # whoever names the header knows better than a signature
        check_not_a_document(text)
        lines = text.split("\n", _SIGNED_LINES)[:_SIGNED_LINES]
        top = "\n".join(line[:_SIGNED_CHARACTERS].rstrip() for line in lines)
        for _, signature, read in FORMATS:
            if isinstance(signature, str) and re.search(f"^(?:{signature})", top, re.MULTILINE):
                return read
    return read_text
