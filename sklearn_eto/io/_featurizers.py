"""The features of atoms: angles, distances, contacts and superposed positions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any

import numpy as np

from .._utils.typing import Array
from ..datasets._molecules import superpose
from ._atoms import MolecularSystem, heavy_atoms
from ._faults import listed
from ._frames import mdtraj

FEWEST_RESIDUES_TO_FOLD = 10
"""Chignolin, the smallest protein that folds, has ten. Below that, dihedrals tell the states."""

_LEAST_SEPARATION = 3
"""Residues closer than this along a chain keep almost the same distance, so they are skipped."""

_MOST_DISTANCE_ATOMS = 64
"""The most atoms between which distances are taken.

Their 2,000 pairs take 1.6 GB in 100,000 frames, which is just within the default limit.
"""

_HALF_CONTACT, _HALF_CONTACT_OF_BEADS = 0.45, 0.8
"""The usual limits of a contact, in nm: between heavy atoms, and from a residue's Cα alone."""

_SYMMETRIC_ENDS = {("chi2", "ASP"), ("chi2", "PHE"), ("chi2", "TYR"), ("chi3", "GLU")}
"""Half a turn of these torsions only swaps like atoms. It is slow, and changes nothing."""


@dataclass(frozen=True)
class Featurizer:
    """The names of some features, and how to compute them for a chunk of frames."""

    names: list[str]
    compute: Callable[[Any], Array]
    summary: str
    periodic: dict[str, float] = field(default_factory=dict)


def dihedrals(system: MolecularSystem) -> Featurizer:
    """The backbone's φ and ψ."""
    return _torsions(system, ["phi", "psi"], "backbone dihedrals, in radians")


def side_chains(system: MolecularSystem) -> Featurizer:
    """The torsions χ1 to χ4."""
    return _torsions(system, ["chi1", "chi2", "chi3", "chi4"], "side-chain torsions, in radians")


def _torsions(system: MolecularSystem, angles: list[str], summary: str) -> Featurizer:
    found, protein = [], set(system.protein)
    for angle in angles:
        for indices in getattr(mdtraj(), f"compute_{angle}")(system.first)[0]:
            atoms = list(map(system.first.topology.atom, indices))
            # The bond that turns lies within the residue that names the angle.
            if atoms[1].residue in protein and len(system.chosen(atoms[1:3])) == 2:
                found.append((atoms[1].residue.index, angle, atoms[1].residue, indices))
    found.sort(key=lambda torsion: torsion[:2])
    periods = {
        f"{angle} {system.name(residue)}": (
            math.pi if (angle, residue.name) in _SYMMETRIC_ENDS else 2 * math.pi
        )
        for _, angle, residue, _ in found
    }
    names = [f"{angle} {system.name(residue)}" for _, angle, residue, _ in found]
    turns = np.array([periods[name] for name in names])

    def compute(chunk: Any) -> Array:
        values: Array = mdtraj().compute_dihedrals(chunk, [indices for *_, indices in found])
        return np.where(turns == math.pi, (values + math.pi / 2) % math.pi - math.pi / 2, values)

    return Featurizer(names, compute, summary, periods)


def distances(system: MolecularSystem) -> Featurizer:
    """Between Cα atoms, which are thinned in a large protein."""
    atoms = system.chosen(system.alpha_carbons)
    stride = max(math.ceil(len(atoms) / _MOST_DISTANCE_ATOMS), 1)
    pairs = [
        (a, b) for a, b in combinations(atoms[::stride], 2) if _are_apart(a.residue, b.residue)
    ]
    place = {atom: position for position, atom in enumerate(system.alpha_carbons)}
    places = [(place[a], place[b]) for a, b in pairs]

    def compute(chunk: Any) -> Array:
        whole = mdtraj().Trajectory(system.whole(chunk, system.alpha_carbons), None)
        return np.asarray(mdtraj().compute_distances(whole, places, periodic=False))

    thinned = f" of one residue in {stride}" if stride > 1 else ""
    names = [f"{system.name(a.residue)}-{system.name(b.residue)}" for a, b in pairs]
    return Featurizer(names, compute, f"distances between Cα atoms{thinned}, in nm")


def _are_apart(one: Any, other: Any) -> bool:
    return bool(other.index - one.index >= _LEAST_SEPARATION or one.chain != other.chain)


def contacts(system: MolecularSystem) -> Featurizer:
    """Between residues. A large protein keeps the pairs that are nearest in the first frame."""
    alphas = [atom for atom in system.alpha_carbons if system.chosen(heavy_atoms(atom.residue))]
    pairs = [(a, b) for a, b in combinations(alphas, 2) if _are_apart(a.residue, b.residue)]
    which = "contacts between residues"
    if len(pairs) > (most := math.comb(_MOST_DISTANCE_ATOMS, 2)):
        indices = [(a.index, b.index) for a, b in pairs]
        nearest = np.argsort(mdtraj().compute_distances(system.first, indices)[0], kind="stable")
        pairs = [pairs[position] for position in sorted(nearest[:most])]
        which = f"contacts of the {most:,} pairs of residues that are nearest in the first frame"
    atoms = {atom: system.chosen(heavy_atoms(atom.residue)) for atom in alphas}
    names = [f"contact {system.name(a.residue)}-{system.name(b.residue)}" for a, b in pairs]
    return _contacts(names, [(atoms[a], atoms[b]) for a, b in pairs], atoms, which)


def ligand_contacts(system: MolecularSystem) -> Featurizer:
    """Between each kind of ligand and each residue."""
    atoms = {alpha: system.chosen(heavy_atoms(alpha.residue)) for alpha in system.alpha_carbons}
    pairs = list(product(system.ligands, filter(atoms.get, atoms)))
    names = [f"contact {ligand}-{system.name(alpha.residue)}" for ligand, alpha in pairs]
    groups = [(system.ligands[ligand], atoms[alpha]) for ligand, alpha in pairs]
    which = f"contacts of {listed(list(system.ligands))} with the residues"
    return _contacts(names, groups, atoms, which)


def _contacts(
    names: list[str],
    groups: list[tuple[list[Any], list[Any]]],
    residues: dict[Any, list[Any]],
    summary: str,
) -> Featurizer:
    """1 / (1 + (d / d₀)⁶) of the least distance d between two groups of atoms.

    Unlike d itself, that levels off, so a free ligand's wandering in the solvent is no process.
    """
    are_beads = all(len(atoms) <= 1 for atoms in residues.values())
    half = _HALF_CONTACT_OF_BEADS if are_beads else _HALF_CONTACT
    indices = [[[atom.index for atom in group] for group in pair] for pair in groups]

    def compute(chunk: Any) -> Array:
        least = np.empty((len(chunk), len(groups)))
        for column, (one, other) in enumerate(indices):
            pairs = np.stack(np.meshgrid(one, other), axis=-1).reshape(-1, 2)
            least[:, column] = mdtraj().compute_distances(chunk, pairs).min(axis=1)
        return 1 / (1 + (least / half) ** 6)

    return Featurizer(names, compute, f"{summary}, from 0 to 1")


def positions(system: MolecularSystem) -> Featurizer:
    """Of Cα atoms, or of heavy atoms where those are few, superposed on the first frame."""
    path, which = system.alpha_carbons, "Cα"
    if len(system.chosen(path)) < FEWEST_RESIDUES_TO_FOLD:
        path, which = heavy_atoms(*dict.fromkeys(atom.residue for atom in system.solute)), "heavy"
    atoms = system.chosen(path)
    is_chosen = np.isin([atom.index for atom in path], [atom.index for atom in atoms])
    reference = system.whole(system.first, path)[0, is_chosen]

    def compute(chunk: Any) -> Array:
        return superpose(system.whole(chunk, path)[:, is_chosen], reference).reshape(len(chunk), -1)

    names = [f"{axis} {system.name(atom.residue)}-{atom.name}" for atom in atoms for axis in "xyz"]
    return Featurizer(names, compute, f"superposed positions of {which} atoms, in nm")
