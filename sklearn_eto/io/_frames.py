"""Frames of atoms from mdtraj, with what it overlooks in a file put right."""

import ctypes
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from .._utils.extras import require
from ._faults import Fault

_STRUCTURES = (".pdb", ".pdb.gz", ".cif", ".cif.gz", ".pdbx", ".mmcif")
"""The suffixes of the Protein Data Bank's formats, which may state a placeholder for a box."""

WITH_TOPOLOGY = (*_STRUCTURES, ".gro", ".arc")
"""The suffixes of formats that name their atoms. Those below need a separate topology."""

WITHOUT_TOPOLOGY = (".xtc", ".trr", ".dcd", ".lammpstrj", ".mdcrd", ".crd")

_POSITIONS_IN_A_CHUNK = 2_000_000
"""The frames times atoms that are loaded at a time, which makes 24 MB as mdtraj holds them."""

_MOST_ATOMS_PER_CUBIC_NM = 1000
"""Ten times the density of water. A smaller box is the placeholder of a structure without one."""

_TRR_HEADER = struct.Struct(">i20x8xi16x3ii8x")
"""A frame's magic number, its bytes of box, positions, velocities and forces, and its atoms."""


def mdtraj() -> Any:
    """The module, or an error that names its extra."""
    return require("mdtraj", "mdtraj")


def topology_of(path: str, topology: str | None) -> Any:
    """The atoms as the trajectory names them, or else as the file ``topology`` does."""
    for each in filter(None, [topology, path]):
        Path(each).stat()  # a missing file is reported as for any other format
        if each.lower().endswith(".tpr"):
            raise Fault(
                "mdtraj cannot read a .tpr file, which holds only the start of a run. Make a "
                "topology of it with `gmx editconf -f topol.tpr -o top.pdb`.",
                cause="topology",
            )
    if topology is None and path.lower().endswith(WITHOUT_TOPOLOGY):
        raise Fault("it holds atoms' positions without their names.", cause="topology")
    source = path if topology is None or path.lower().endswith(WITH_TOPOLOGY) else topology
    options = {"no_boxchk": True} if source.endswith(_STRUCTURES) else {}
    with _loading(source, "the names of its atoms" if source == path else f"the topology {source}"):
        return mdtraj().load_topology(source, **options)


def chunks(path: str, topology: Any, start: int = 0, size: int | None = None) -> Iterator[Any]:
    """The frames that hold positions, from number ``start`` on and ``size`` at a time."""
    size = size or max(_POSITIONS_IN_A_CHUNK // topology.n_atoms, 2)
    if path.endswith(WITH_TOPOLOGY):
        loaded = _model_chunks(path, topology, start, size)
    elif path.endswith(".trr"):
        loaded = _trr_chunks(path, topology, start, size)
    elif path.endswith(".lammpstrj"):
        loaded = _dump_chunks(path, topology, start, size)
    else:
        loaded = mdtraj().iterload(path, chunk=size, top=topology, skip=start)
    while True:
        with _loading(path, "it"):
            chunk = next(loaded, None)
        if chunk is None:
            return
        if chunk.unitcell_lengths is not None:  # mdtraj warns of a box in double precision
            chunk.unitcell_lengths = chunk.unitcell_lengths.astype(np.float32)
            chunk.unitcell_angles = chunk.unitcell_angles.astype(np.float32)
        yield chunk


def frame(path: str, topology: Any, number: int) -> Any:
    """One of the frames that hold positions."""
    found = next(chunks(path, topology, number, size=1), None)
    if found is None:
        raise Fault("it holds too few frames with positions. Write them out, as with nstxout.")
    return found


def _model_chunks(path: str, topology: Any, start: int, size: int) -> Iterator[Any]:
    """These formats are loaded whole, since mdtraj cannot seek in them."""
    if path.endswith(_STRUCTURES):
        models = mdtraj().load(path, top=topology, no_boxchk=True)
    else:
        models = mdtraj().join(mdtraj().iterload(path), check_topology=False)
    lengths = models.unitcell_lengths
    if lengths is not None and np.prod(lengths[0]) * _MOST_ATOMS_PER_CUBIC_NM < models.n_atoms:
        models.unitcell_vectors = None
    for first in range(start, len(models), size):
        yield models.slice(slice(first, first + size), copy=False)


def _trr_chunks(path: str, topology: Any, start: int, size: int) -> Iterator[Any]:
    """Mdtraj fills a frame of only velocities or forces with whatever was in memory."""
    with mdtraj().open(path) as file:
        file.offsets = offsets = _trr_offsets(path)
        for first in range(start, len(offsets), size):
            frames = []
            for number in range(first, min(first + size, len(offsets))):
                file.seek(number)
                frames.append(file.read(1))
            positions, times, _, boxes, _ = zip(*frames, strict=True)
            chunk = mdtraj().Trajectory(np.concatenate(positions), topology, np.concatenate(times))
            if all(box is not None for box in boxes):
                chunk.unitcell_vectors = np.concatenate(boxes)
            yield chunk


def _trr_offsets(path: str) -> Any:
    """The byte at which each frame with positions starts."""
    offsets, start = [], 0
    with open(path, "rb") as file:
        while header := file.read(_TRR_HEADER.size):
            magic, box, positions, velocities, forces, n_atoms = _TRR_HEADER.unpack(header)
            if magic != 1993 or min(box, positions, velocities, forces) < 0:
                raise ValueError(f"no frame starts at byte {start}")
            if positions:
                offsets.append(start)
            # The time and λ follow, in the precision of the frame's other numbers.
            precision = box // 9 or max(positions, velocities, forces) // (3 * n_atoms)
            start = file.seek(2 * precision + box + positions + velocities + forces, os.SEEK_CUR)
    return np.array(offsets, np.int64)


def _dump_chunks(path: str, topology: Any, start: int, size: int) -> Iterator[Any]:
    """Mdtraj takes fractions of the box for ångströms, and every wall for periodic."""
    with open(path, encoding="latin-1") as file:
        items = {line.split()[1]: line.split() for line in islice(file, 9) if "ITEM: " in line}
    columns, walls = set(items.get("ATOMS", ())), items.get("BOX", ())[-3:]
    # Of several kinds of position, mdtraj reads the first in this order.
    kinds = [k for k in ("", "s", "u", "su") if {f"x{k}", f"y{k}", f"z{k}"} <= columns]
    for chunk in mdtraj().iterload(path, chunk=size, top=topology, skip=start):
        if "s" in kinds[0]:
            chunk.xyz = 10 * chunk.xyz @ chunk.unitcell_vectors
        # Along an axis that is three times as long, no other image is ever the nearest.
        stretch = np.array([1 if wall == "pp" else 3 for wall in walls], np.float32)
        chunk.unitcell_lengths = chunk.unitcell_lengths * stretch
        yield chunk


@contextmanager
def _loading(path: str, what: str) -> Iterator[None]:
    """Turn mdtraj's errors, which are of many classes, into a fault."""
    try:
        with _without_chatter() if path.endswith(".dcd") else nullcontext():
            yield
    except ModuleNotFoundError as error:  # such as OpenMM, for mmCIF before mdtraj 1.11
        package = str(error.name).partition(".")[0]
        message = f"mdtraj needs {package} to read {path}. Run `pip install {package}`."
        raise ImportError(message) from error
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200]
        finding = f"mdtraj cannot read {what} ({reason})."
        if what == "it":
            finding += " It is damaged, or the topology does not fit."
        raise Fault(finding, cause="topology") from error


@contextmanager
def _without_chatter() -> Iterator[None]:
    """Discard what the C code behind dcd files prints to standard output whenever it opens one."""
    flush = (ctypes.cdll.ucrtbase if os.name == "nt" else ctypes.CDLL(None)).fflush
    flush(None)
    saved = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush(None)
        os.dup2(saved, 1)
        os.close(saved)
