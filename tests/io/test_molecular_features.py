"""Chains, ligands, selections and the kinds of features, against geometry computed here."""

from pathlib import Path

import mdtraj
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from sklearn_eto import SlowDynamics
from sklearn_eto.datasets._molecules import backbone_dihedrals
from sklearn_eto.io import _featurizers, _molecules, read_trajectory

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")

BOX = 6.0
BACKBONE = ("N", "CA", "C")


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def helix(n_residues, atoms=BACKBONE, name="ALA", first=1, shift=(0, 0, 0)):
    """Residues as (name, number, {atom: position}), whose Cα atoms are 0.38 nm apart."""
    residues = []
    for k in range(n_residues):
        along = k + np.array([{"N": -0.33, "CA": 0, "C": 0.33}.get(atom, 0) for atom in atoms])
        radii = 0.23 + 0.12 * np.cumsum([atom not in BACKBONE for atom in atoms])
        turns = np.radians(100) * along
        positions = np.c_[radii * np.cos(turns), radii * np.sin(turns), 0.15 * along] + shift
        residues.append((name, first + k, dict(zip(atoms, positions, strict=True))))
    return residues


def molecule(name, number, atoms, centre):
    return name, number, {atom: np.add(centre, [0.13 * i, 0, 0]) for i, atom in enumerate(atoms)}


def shaken(residues, n_frames=8):
    """All in one chain, as a GRO file has them."""
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for name, number, atoms in residues:
        residue = topology.add_residue(name, chain, number)
        for atom in atoms:
            topology.add_atom(atom, mdtraj.element.get_by_symbol(atom[0]), residue)
    rest = np.array([position for *_, atoms in residues for position in atoms.values()])
    positions = rest + np.random.default_rng(0).normal(0, 0.01, (n_frames, *rest.shape))
    boxes = np.full((n_frames, 3), BOX), np.full((n_frames, 3), 90)
    return mdtraj.Trajectory(positions, topology, np.arange(n_frames, dtype=float), *boxes)


def read(run, **options):
    torn = run[:]
    torn.xyz = run.xyz % BOX
    torn[0].save("top.gro")
    torn.save("run.trr")
    return read_trajectory("run.trr", topology="top.gro", **options)


def contact(run, one, other, half=0.45):
    groups = [run.topology.select(f"({each}) and not element H") for each in (one, other)]
    least = np.array([cdist(frame[groups[0]], frame[groups[1]]).min() for frame in run.xyz])
    return 1 / (1 + (least / half) ** 6)


@pytest.mark.parametrize("first", [1, 23], ids=["numbered anew", "numbered on"])
@pytest.mark.parametrize("atoms", [BACKBONE, ["CA"]], ids=["backbone", "Cα alone"])
def test_chains_that_a_topology_joins_are_told_apart(first, atoms):
    # The first chain's end is nearer to another image of the second chain's start.
    run = shaken(helix(22, atoms) + helix(22, atoms, first=first, shift=(0.9, 0, 0)))
    starts = run.topology.select("name CA")[[0, 22]]
    exact = np.linalg.norm(np.diff(run.xyz[:, starts], axis=1)[:, 0], axis=1)
    np.testing.assert_allclose(read(run)[f"0:ALA1-1:ALA{first}"], exact, atol=1e-5)


def test_no_dihedral_spans_two_chains():
    table = read(shaken(helix(2) + helix(2, first=3, shift=(1, 0, 0))))
    assert list(table) == ["psi 0:ALA1", "phi 0:ALA2", "psi 1:ALA3", "phi 1:ALA4"]


@pytest.mark.parametrize(("n_residues", "n_pairs"), [(5, 3), (12, 45)])
def test_alpha_carbons_alone_have_distances(n_residues, n_pairs):
    run = shaken([*helix(n_residues, ["CA"], "HIE"), molecule("CA", 50, ["CA"], (1, 1, 1))])
    table = read(run)
    assert (table.attrs["features"], table.shape[1]) == ("distances", n_pairs)
    exact = np.linalg.norm(run.xyz[:, 3] - run.xyz[:, 0], axis=1)
    np.testing.assert_allclose(table.iloc[:, 0], exact, atol=1e-5)


SURROUNDINGS = [
    molecule("HOH", 60, ["O", "H1", "H2"], (0, 0.6, 0)),
    molecule("NA", 61, ["NA"], (0, -0.5, 0.3)),
    molecule("CL", 62, ["CL"], (0, 0.9, 1)),
    molecule("SO4", 63, ["S", "O1", "O2"], (0, 1, 2)),
    *(molecule("URE", 70 + k, ["C", "O", "N1"], (2, 0.2 * k, 0)) for k in range(25)),
]


@pytest.mark.parametrize(
    ("name", "atoms"),
    [("BEN", ["C1", "C2", "H1"]), ("UNK", ["C1", "N1"]), ("LIG", ["C1"]), ("GLU", BACKBONE)],
)
def test_a_ligand_has_contacts_and_solvent_has_none(name, atoms):
    run = shaken([*helix(12), molecule(name, 50, atoms, (-0.9, 0, 0.6)), *SURROUNDINGS])
    table = read(run)
    names = [f"contact {name}50-ALA{k}" for k in range(1, 13)]
    assert (list(table)[45:], table.attrs["periodic"]) == (names, {})
    exact = [contact(run, "resid 12", f"resid {k}") for k in range(12)]
    np.testing.assert_allclose(table[names].T, exact, rtol=1e-3)
    assert list(read(run, features="distances")) == list(table)[:45]

    _molecules.write_frames([(table, 3)], Path("typical.pdb"), "Typical")
    written = mdtraj.load("typical.pdb")
    assert written.n_residues == 13
    gap = np.linalg.norm(written.xyz[0, -1] - written.xyz[0, 0])
    assert gap == pytest.approx(np.linalg.norm(run.xyz[3, 35 + len(atoms)] - run.xyz[3, 0]), 1e-3)


def test_copies_of_a_ligand_are_interchangeable():
    places = (-0.9, 0, 0), (0.5, 0, 0.6)
    run = shaken([*helix(4), *(molecule("LIG", 9 + k, ["C1", "C2"], places[k]) for k in (0, 1))])
    table = read(run)
    assert list(table.attrs["periodic"]) == list(table)[:6]
    exact = [contact(run, "resname LIG", f"resid {k}") for k in range(4)]
    np.testing.assert_allclose(table.filter(like="contact LIG-").T, exact, rtol=1e-3)


def test_binding_is_found_with_the_default_features():
    rng, n_frames = np.random.default_rng(0), 3000
    run = shaken([*helix(12), molecule("LIG", 50, ["C1", "C2"], (0, 0, 0))], n_frames)
    is_bound = np.cumsum(rng.random(n_frames) < 0.01) % 2 == 1
    free = np.cumsum(rng.normal(0, 0.5, (n_frames, 3)), axis=0)
    run.xyz[:, -2:] += np.where(is_bound[:, None], [0.55, 0, 0.7], free)[:, None]
    assert adjusted_rand_score(is_bound, SlowDynamics().fit(read(run)).labels_) > 0.9


def test_contacts_between_residues(monkeypatch):
    run = shaken(helix(8, (*BACKBONE, "CB", "HB1")))
    table = read(run, features="contacts")
    assert table.shape[1] == 15
    exact = contact(run, "resid 1", "resid 5")
    np.testing.assert_allclose(table["contact ALA2-ALA6"], exact, rtol=1e-3)
    beads = run.atom_slice(run.topology.select("name CA"))
    exact = contact(beads, "resid 1", "resid 5", half=0.8)
    np.testing.assert_allclose(read(beads, features="contacts").iloc[:, 6], exact, rtol=1e-3)

    monkeypatch.setattr(_featurizers, "_MOST_DISTANCE_ATOMS", 4)
    nearest = list(read(run, features="contacts"))
    assert len(nearest) == 6
    assert {f"contact ALA{k}-ALA{k + 3}" for k in range(1, 6)} < set(nearest)


def test_side_chain_torsions_ignore_the_flip_of_a_ring():
    run = shaken(helix(2, ("C", "N", "CA", "CB", "CG", "CD1"), "PHE"))
    run.xyz[:, 3:6] += np.random.default_rng(1).normal(0, 0.1, (8, 3, 3))
    table = read(run, features="sidechains")
    assert list(table) == ["chi1 PHE1", "chi2 PHE1", "chi1 PHE2", "chi2 PHE2"]
    assert list(table.attrs["periodic"].values()) == [2 * np.pi, np.pi] * 2
    first, second = backbone_dihedrals(run.xyz[:, 1:6].astype(float)).T
    np.testing.assert_allclose(table["chi1 PHE1"], first, atol=1e-3)
    np.testing.assert_allclose(table["chi2 PHE1"], np.arctan(np.tan(second)), atol=1e-3)


COMPLEX = [*helix(30), molecule("LIG", 50, ["C1", "C2", "O1"], (-0.9, 0, 0.6)), *SURROUNDINGS]


@pytest.mark.parametrize(
    ("expression", "n_columns", "last"),
    [
        ("protein", 378, "ALA27-ALA30"),
        ("resid 3 to 4", 4, "psi ALA5"),
        ("resid 0 to 9 or resname LIG", 38, "contact LIG50-ALA10"),
        ("resid 0 to 9 or resname NA", 38, "contact NA61-ALA10"),
        ("resname LIG", 9, "z LIG50-O1"),
    ],
)
def test_a_selection_limits_the_features(expression, n_columns, last):
    table = read(shaken(COMPLEX), select=expression)
    assert (table.shape[1], table.columns[-1]) == (n_columns, last)


def test_selected_atoms_stay_whole_however_far_apart():
    run = shaken(COMPLEX)
    exact = np.linalg.norm(run.xyz[:, 88] - run.xyz[:, 1], axis=1)
    assert exact.min() > BOX / 2
    table = read(run, select="name CA and resid 0 29")
    np.testing.assert_allclose(table["ALA1-ALA30"], exact, atol=1e-5)


@pytest.mark.parametrize(
    ("expression", "message"),
    [("resname ABC", "holds none of its atoms"), ("name CA and", "is no selection of mdtraj's")],
)
def test_a_bad_selection_names_its_cure(expression, message):
    with pytest.raises(ValueError, match=message):
        read(shaken(COMPLEX), select=expression)
