"""Trajectories of atoms: their features as a table, and chosen frames as PDB."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..datasets._molecules import superpose
from . import _featurizers
from ._atoms import MolecularSystem
from ._faults import Fault, advice, blaming
from ._featurizers import FEWEST_RESIDUES_TO_FOLD, Featurizer
from ._frames import WITH_TOPOLOGY, WITHOUT_TOPOLOGY, chunks, frame, mdtraj, topology_of
from ._raw import RawTable, Request

FEATURIZERS = {
    "dihedrals": _featurizers.dihedrals,
    "distances": _featurizers.distances,
    "positions": _featurizers.positions,
    "contacts": _featurizers.contacts,
    "sidechains": _featurizers.side_chains,
}


def is_meant(path: Path, request: Request) -> bool:
    """Whether to read the file as atoms. mdtraj knows its formats by their suffix."""
    has_suffix = path.name.lower().endswith((*WITH_TOPOLOGY, *WITHOUT_TOPOLOGY, ".tpr"))
    options = request.topology, request.features, request.select
    return has_suffix or any(option is not None for option in options)


def read_molecules(path: Path, request: Request) -> list[RawTable]:
    """The features of each frame. Only one chunk of positions is in memory at a time."""
    # Every file is superposed on the same frame, so that their features can be compared.
    system = _system(request.paths[0], request.topology, request.select)
    if topology_of(str(path), request.topology).n_atoms != system.first.n_atoms:
        raise Fault("it has another number of atoms than the first file.")
    kind, featurizers = _features(system, request.features)

    times, parts, n_bytes = [], [], 0
    for chunk in chunks(str(path), system.first.topology):
        times.append(chunk.time)
        parts.append(np.hstack([each.compute(chunk) for each in featurizers], dtype=np.float32))
        request.check_size(n_bytes := n_bytes + 8 * parts[-1].size)
    if not parts:
        raise Fault("it holds no frame with positions.")
    names = [name for each in featurizers for name in each.names]
    table = RawTable(names, list(np.concatenate(parts).T), periodic=featurizers[0].periodic)
    table.attrs = {"features": kind, "topology": request.topology, "select": request.select}
    summary = ", and ".join(each.summary for each in featurizers)
    table.notes.append(advice("other_features", f"The features are {summary}."))
    # For a format without times, mdtraj numbers the frames with integers.
    if (time := np.concatenate(times)).dtype.kind == "f" and np.ptp(time) > 0:
        table.names.insert(0, "time (ps)")
        table.columns.insert(0, time.astype(str).astype(float))  # 0.1, and not 0.100000001
        table.is_timed_by_format = table.may_restart = True
    return [table]


def write_frames(rows: Sequence[tuple[Any, int]], path: Path, remark: str) -> None:
    """Write the frame of each (table, row) as PDB: whole, superposed, and without solvent."""
    attrs = rows[0][0].attrs
    with blaming(attrs["source"]):
        system = _system(attrs["source"], attrs["topology"], attrs["select"])
    ligands = {atom.residue for atoms in system.ligands.values() for atom in atoms}
    solute = set(system.solute)
    atoms = [a for a in system.first.topology.atoms if a in solute or a.residue in ligands]
    positions = []
    for table, row in rows:
        number = np.concatenate([np.arange(*span) for span in table.attrs["frames"]])[row]
        with blaming(table.attrs["source"]):
            loaded = frame(table.attrs["source"], system.first.topology, int(number))
        positions.append(system.whole(loaded, atoms)[0])
    aligned = superpose(
        np.array(positions), positions[0], on=np.array([a in solute for a in atoms])
    )
    topology = system.first.topology.subset([atom.index for atom in atoms])
    mdtraj().Trajectory(aligned, topology).save_pdb(str(path))
    path.write_bytes(f"REMARK   1 {remark}\n".encode() + path.read_bytes())


def _system(path: str, topology: str | None, select: str | None) -> MolecularSystem:
    return MolecularSystem.of(frame(path, topology_of(path, topology), 0), select)


def _features(system: MolecularSystem, wanted: str | None) -> tuple[str, list[Featurizer]]:
    """The kind that is wanted, or else the first that the molecule has, and any ligands'."""
    kinds = ["dihedrals", "distances", "positions"]
    if len(system.chosen(system.alpha_carbons)) >= FEWEST_RESIDUES_TO_FOLD:
        kinds.remove("dihedrals")
    bound = [_featurizers.ligand_contacts(system)] if wanted in (None, "contacts") else []
    for kind in [wanted] if wanted else kinds:
        own = FEATURIZERS[kind](system)
        if own.names or (wanted and any(each.names for each in bound)):
            return kind, [each for each in (own, *bound) if each.names]
    lacking = {"positions": "atoms", "sidechains": "side chains"}.get(kind, "amino acids")
    whose = "molecule" if system.selection is None else "selection"
    finding = f"its {whose} has too few {lacking} for {kind} as the features."
    raise Fault(finding, cause="other_features")
