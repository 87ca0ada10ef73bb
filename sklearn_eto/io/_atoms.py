"""Which atoms are the protein and which are ligands, and their positions without the box's cuts."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._utils.typing import Floats
from ._faults import Fault, quoted
from ._frames import mdtraj

_CAPS = ("ACE", "NME", "NMA", "NH2", "NHE", "FOR")

_IONS = ("SOD", "POT", "CLA", "CAL", "CES", "LIT", "RUB", "BAR", "IOD", "ION", "SO4", "PO4", "NO3")
"""The names of ions that are not just an element's symbol."""

_MOST_COPIES_OF_A_LIGAND = 20
"""A molecule of which there are more is a solvent or a lipid. A judgement."""

_NEIGHBOURS_APART, _LONGEST_LINK = (0.33, 0.42), 0.6
"""In nm: successive Cα atoms are 0.38 apart, and no peptide bond stretches to the longest link."""


@dataclass(frozen=True)
class MolecularSystem:
    """The parts of a simulated system, and the atoms among them that the user chose."""

    first: Any
    """The frame on which all others are superposed."""
    selection: frozenset[int] | None

    @classmethod
    def of(cls, first: Any, select: str | None) -> "MolecularSystem":
        """From the first frame, and an expression in mdtraj's language of selections."""
        first.topology = _with_chains_apart(first)
        if select is None:
            return cls(first, None)
        try:
            selection = frozenset(first.topology.select(select).tolist())
        except Exception as error:  # mdtraj parses the expression, and then evaluates it
            raise Fault(
                f"{quoted(select)} is no selection of mdtraj's. Write one such as "
                "'protein and resid 0 to 40' or 'name CA or resname LIG'."
            ) from error
        if not selection:
            raise Fault(f"the selection {quoted(select)} holds none of its atoms. Widen it.")
        return cls(first, selection)

    def chosen(self, atoms: list[Any]) -> list[Any]:
        """Those of the atoms that are selected."""
        return [atom for atom in atoms if self.selection is None or atom.index in self.selection]

    @cached_property
    def protein(self) -> list[Any]:
        """The residues of peptides, with their caps. A free amino acid beside them is a ligand."""
        residues = list(filter(_is_peptide, self.first.topology.residues))
        sizes = Counter(residue.chain for residue in residues)
        return [residue for residue in residues if sizes[residue.chain] > 1] or residues

    @cached_property
    def alpha_carbons(self) -> list[Any]:
        """One atom for each amino acid of the protein."""
        return list(filter(None, map(_alpha_carbon, self.protein)))

    @cached_property
    def ligands(self) -> dict[str, list[Any]]:
        """The heavy atoms of each other kind of molecule. Its copies are interchangeable.

        Solvent and ions count only if they are selected.
        """
        protein, copies = set(self.protein), defaultdict(list)
        for residue in self.first.topology.residues:
            if protein and residue not in protein and self.chosen(heavy_atoms(residue)):
                copies[residue.name].append(residue)
        return {
            name if others else str(first): self.chosen(heavy_atoms(first, *others))
            for name, (first, *others) in copies.items()
            if self.selection is not None or not _is_solvent(first, 1 + len(others))
        }

    @cached_property
    def solute(self) -> list[Any]:
        """The protein's atoms. Without a selected one, all others but water and single ions."""
        atoms = list(self.first.topology.atoms)
        protein = [atom for residue in self.protein for atom in residue.atoms]
        if self.chosen(protein):
            return protein
        if self.selection is not None:  # whole residues, which tell how the box has cut them
            residues = {atom.residue for atom in self.chosen(atoms)}
            return [atom for atom in atoms if atom.residue in residues]
        return [a for a in atoms if not a.residue.is_water and a.residue.n_atoms > 1] or atoms

    @cached_property
    def has_chains(self) -> bool:
        """Whether the solute has several."""
        return len({atom.residue.chain for atom in self.solute}) > 1

    def name(self, residue: Any) -> str:
        """Such as ALA2, or 1:ALA2 with the number of its chain where the solute has several."""
        return f"{residue.chain.index}:{residue}" if self.has_chains else str(residue)

    def whole(self, chunk: Any, atoms: list[Any]) -> Floats:
        """The atoms' positions, without the jumps that the periodic box has put between them.

        Each atom goes to its image nearest to the atom before it, which needs no list of bonds.
        Each further chain or ligand then goes to its image nearest to the first chain.
        """
        indices = [atom.index for atom in atoms]
        positions: Floats = chunk.xyz[:, indices].astype(float)
        if chunk.unitcell_lengths is None or len(atoms) < 2:
            return positions
        steps = mdtraj().compute_displacements(chunk, np.array(list(pairwise(indices))))
        positions[:, 1:] = positions[:, :1] + np.cumsum(steps, axis=1, dtype=float)
        molecules, protein = defaultdict(list), set(self.protein)
        for position, atom in enumerate(atoms):
            is_alone = protein and not (atom.residue in protein or _is_nucleotide(atom.residue))
            molecules[atom.residue if is_alone else atom.residue.chain].append(position)
        first, *others = molecules.values()
        box = chunk.unitcell_lengths, chunk.unitcell_angles
        for own in others:
            centres = np.stack([positions[:, each].mean(axis=1) for each in (first, own)], axis=1)
            pair = mdtraj().Trajectory(centres, None, None, *box)
            nearest = mdtraj().compute_displacements(pair, np.array([[0, 1]]))
            positions[:, own] += nearest - np.diff(centres, axis=1)
        return positions


def heavy_atoms(*residues: Any) -> list[Any]:
    """All atoms of the residues but hydrogen."""
    return [
        a for residue in residues for a in residue.atoms if getattr(a.element, "number", 0) != 1
    ]


def _alpha_carbon(residue: Any) -> Any:
    """The atom named CA, or None. An N and a C mark amino acids that mdtraj does not know."""
    atoms = {atom.name: atom for atom in residue.atoms}
    is_known = residue.is_protein and residue.name != "UNK"
    return atoms.get("CA") if is_known or {"N", "C"} <= set(atoms) or _is_bead(residue) else None


def _is_bead(residue: Any) -> bool:
    return bool(residue.n_atoms == 1 and not _is_ion(residue))


def _is_peptide(residue: Any) -> bool:
    # mdtraj counts UNK as an amino acid, but many programs call a ligand so.
    is_known = residue.name in _CAPS or (residue.is_protein and residue.name != "UNK")
    return bool(is_known or _alpha_carbon(residue))


def _is_nucleotide(residue: Any) -> bool:
    return any(atom.name == "O3'" for atom in residue.atoms)


def _is_ion(residue: Any) -> bool:
    """By its name, since the element that mdtraj guesses for CL in a GRO file is carbon."""
    symbol = re.sub(r"[\d+-]", "", residue.name).upper()
    if residue.name in _IONS:
        return True
    if residue.n_atoms > 1 or symbol in ("HE", "NE", "AR", "KR", "XE"):
        return False
    try:
        return bool(mdtraj().element.get_by_symbol(symbol))
    except KeyError:
        return False


def _is_solvent(residue: Any, n_copies: int) -> bool:
    is_crowd = n_copies > _MOST_COPIES_OF_A_LIGAND and not _is_nucleotide(residue)
    return bool(residue.is_water or _is_ion(residue) or is_crowd)


def _chain_starts(first: Any) -> set[Any]:
    """The residues that start a peptide within what the topology calls one chain."""
    alphas = list(filter(None, map(_alpha_carbon, first.topology.residues)))
    links = [(a, b) for a, b in pairwise(alphas) if a.residue.chain == b.residue.chain]
    if not links:
        return set()
    lengths = mdtraj().compute_distances(first, [(a.index, b.index) for a, b in links])[0]
    # A model in reduced units says nothing by its lengths, but its numbering may start over.
    is_to_scale = _NEIGHBOURS_APART[0] < np.median(lengths) < _NEIGHBOURS_APART[1]
    starts = set()
    for (before, after), length in zip(links, lengths, strict=True):
        is_far = is_to_scale and length > _LONGEST_LINK
        has_ended = any(atom.name == "OXT" for atom in before.residue.atoms)
        if is_far or has_ended or after.residue.resSeq < before.residue.resSeq:
            cap = first.topology.residue(after.residue.index - 1)
            starts.add(cap if cap.name in ("ACE", "FOR") else after.residue)
    return starts


def _with_chains_apart(first: Any) -> Any:
    """The topology with a chain for each peptide. GRO and prmtop files put all in one."""
    if not (starts := _chain_starts(first)):
        return first.topology
    topology = mdtraj().Topology()
    for old_chain in first.topology.chains:
        chain = topology.add_chain()
        for old in old_chain.residues:
            if old in starts:
                chain = topology.add_chain()
            residue = topology.add_residue(old.name, chain, old.resSeq, old.segment_id)
            for atom in old.atoms:
                topology.add_atom(atom.name, atom.element, residue, atom.serial)
    for one, other in first.topology.bonds:
        topology.add_bond(topology.atom(one.index), topology.atom(other.index))
    return topology
