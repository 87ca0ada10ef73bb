"""Trajectories of atoms, against geometry that is computed here."""

import struct
from pathlib import Path

import mdtraj
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from sklearn_eto.datasets._molecules import backbone_dihedrals
from sklearn_eto.io import _frames, _molecules, read_trajectories, read_trajectory

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed:RuntimeWarning")

N_FRAMES, BOX = 12, 3.0


def peptide(n_residues):
    """A random chain of N, CA and C, and one water, in a periodic box."""
    topology = mdtraj.Topology()
    chain = topology.add_chain()
    for number in range(1, n_residues + 1):
        residue = topology.add_residue("GLY", chain, number)
        for name in "N", "CA", "C":
            topology.add_atom(name, mdtraj.element.get_by_symbol(name[0]), residue)
    water = topology.add_residue("HOH", topology.add_chain(), n_residues + 1)
    topology.add_atom("O", mdtraj.element.oxygen, water)
    bonds = np.random.default_rng(0).normal(size=(N_FRAMES, topology.n_atoms, 3))
    positions = np.cumsum(0.15 * bonds / np.linalg.norm(bonds, axis=2, keepdims=True), axis=1)
    boxes = np.full((N_FRAMES, 3), BOX), np.full((N_FRAMES, 3), 90)
    return mdtraj.Trajectory(positions, topology, 0.1 * np.arange(N_FRAMES), *boxes)


def save(run, name):
    """With each atom wrapped into the box, which tears the molecule apart."""
    torn = run[:]
    torn.xyz = run.xyz % BOX
    torn[0].save("top.pdb")
    torn.save(name)
    return name


@pytest.fixture(autouse=True)
def _in_a_folder_with_small_chunks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_frames, "_POSITIONS_IN_A_CHUNK", 50)


@pytest.mark.parametrize(
    ("suffix", "step"),
    [
        ("xtc", (0.1, "ps")),
        ("trr", (0.1, "ps")),
        ("nc", (0.1, "ps")),
        ("gro", (0.1, "ps")),
        ("dcd", (1, "rows")),
        ("pdb", (1, "rows")),
        ("lammpstrj", (1, "rows")),
    ],
)
def test_a_peptide_gives_its_dihedrals(suffix, step, tmp_path):
    run = peptide(3)
    table = read_trajectory(save(run, f"run.{suffix}"), topology="top.pdb")
    assert list(table) == ["psi GLY1", "phi GLY2", "psi GLY2", "phi GLY3"]
    assert table.attrs["periodic"] == dict.fromkeys(table, 2 * np.pi)
    assert (table.attrs["time_step"], table.attrs["time_unit"]) == step
    errors = table[["phi GLY2", "psi GLY2"]].to_numpy() - backbone_dihedrals(run.xyz[:, 2:7])
    # xtc and gro keep positions to 0.001 nm, and these random bonds may be almost in line.
    assert np.abs(np.exp(1j * errors) - 1).max() < 0.05

    _molecules.write_frames([(table, 7), (table, 2)], tmp_path / "typical.pdb", "Typical")
    for written, original in zip(mdtraj.load("typical.pdb").xyz, run.xyz[[7, 2]], strict=True):
        np.testing.assert_allclose(pdist(written), pdist(original[:-1]), atol=2e-3)


def test_a_protein_gives_the_distances_of_the_whole_chain():
    run = peptide(10)
    run.xyz[..., 0] += 0.1 * np.arange(run.n_atoms)  # longer than half of the box
    table = read_trajectory(save(run, "run.trr"), topology="top.pdb")
    assert (table.shape[1], table.columns[0], table.attrs["features"]) == (
        28,
        "GLY1-GLY4",
        "distances",
    )
    ends = np.linalg.norm(run.xyz[:, 28] - run.xyz[:, 1], axis=1)
    np.testing.assert_allclose(table["GLY1-GLY10"], ends, atol=1e-5)


def test_chains_stay_together_across_the_box():
    one = peptide(4).atom_slice(range(12))
    other, gaps = one[:], np.random.default_rng(0).uniform(0.3, 0.8, N_FRAMES)
    # Side by side, though the end of the first chain is nearer to another image of the second.
    one.xyz[:] = np.outer(0.2 * np.arange(12), [1, 0, 0])
    other.xyz = one.xyz + np.outer(gaps, [0, 1, 0])[:, None]
    table = read_trajectory(
        save(one.stack(other), "run.trr"), topology="top.pdb", features="distances"
    )
    np.testing.assert_allclose(table["0:GLY1-1:GLY1"], gaps, atol=1e-5)


def test_all_files_are_superposed_on_one_frame():
    run, turned = peptide(3), peptide(3)[::-1]
    turned.xyz, turned.time = turned.xyz @ Rotation.from_rotvec([1, 2, 3]).as_matrix(), run.time
    paths = save(run, "a.trr"), save(turned, "b.trr")
    first, second = read_trajectories(paths, topology="top.pdb", features="positions")
    assert list(first)[2:4] == ["z GLY1-N", "x GLY1-CA"]
    np.testing.assert_allclose(first, second[::-1], atol=1e-4)
    np.testing.assert_allclose(
        pdist(first.to_numpy()[5].reshape(-1, 3)), pdist(run.xyz[5, :-1]), atol=1e-5
    )


def test_rows_find_their_frames_after_a_restart(tmp_path):
    run = peptide(3)
    run.time = np.array([0, 1, 2, 3, 4, 5, 4, 5, 6, 7, 8, 9.0])
    table = read_trajectory(save(run, "run.trr"), topology="top.pdb")
    _molecules.write_frames([(table, 4)], tmp_path / "typical.pdb", "Typical")
    written = mdtraj.load("typical.pdb").xyz[0]
    np.testing.assert_allclose(pdist(written), pdist(run.xyz[6, :-1]), atol=2e-4)


def test_reading_dcd_prints_nothing(capfd):
    read_trajectory(save(peptide(3), "run.dcd"), topology="top.pdb")
    print("still there")
    assert capfd.readouterr().out == "still there\n"


def test_faults_name_their_cure():
    peptide(4)[0].save("other.pdb")
    path = save(peptide(3), "run.xtc")
    for options, message in [
        ({}, "without their names. Pass topology="),
        ({"topology": "other.pdb"}, "the topology does not fit. Pass topology="),
        (
            {"topology": "top.pdb", "features": "distances"},
            "too few amino acids for distances .* Pass features=",
        ),
        ({"topology": "top.pdb", "features": "angles"}, "features must be one of"),
        ({"topology": "top.pdb", "max_gib": 1e-7}, "max_gib="),
    ]:
        with pytest.raises(ValueError, match=message):
            read_trajectory(path, **options)
    with pytest.raises(FileNotFoundError, match=r"absent\.pdb"):
        read_trajectory(path, topology="absent.pdb")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("frames")


def trr_frame(run, number, parts, precision):
    """As GROMACS writes one, with any of positions, velocities and forces."""
    box = run.unitcell_vectors[number].astype(precision).tobytes()
    blocks = [run.xyz[number] if part == "x" else np.ones((run.n_atoms, 3)) for part in parts]
    sizes = [len(box) // 3 * run.n_atoms if part in parts else 0 for part in "xvf"]
    header = struct.pack(">3i12s", 1993, 13, 12, b"GMX_trn_file")
    header += struct.pack(">13i", 0, 0, len(box), 0, 0, 0, 0, *sizes, run.n_atoms, number, 0)
    time = np.array([number / 2, 0], precision).tobytes()
    return header + time + box + np.array(blocks, precision).tobytes()


@settings(max_examples=15)
@given(
    contents=st.lists(st.sampled_from(["x", "v", "xv", "vf", "xvf"]), min_size=10, max_size=10),
    precision=st.sampled_from([">f4", ">f8"]),
)
def test_frames_without_positions_are_no_rows(folder, contents, precision):
    run, contents = peptide(3), [*contents, "x", "xf"]
    run[0].save(top := str(folder / "top.pdb"))
    frames = [trr_frame(run, i, parts, precision) for i, parts in enumerate(contents)]
    (folder / "run.trr").write_bytes(b"".join(frames))
    kept = [i for i, parts in enumerate(contents) if "x" in parts]
    table = read_trajectory(folder / "run.trr", topology=top)
    np.testing.assert_array_equal(table.index, np.divide(kept, 2))
    exact = backbone_dihedrals(run.xyz[kept, 2:7])
    np.testing.assert_allclose(table[["phi GLY2", "psi GLY2"]], exact, atol=1e-4)

    _molecules.write_frames([(table, len(kept) - 1)], folder / "typical.pdb", "Typical")
    written = mdtraj.load(str(folder / "typical.pdb")).xyz[0]
    np.testing.assert_allclose(pdist(written), pdist(run.xyz[-1, :-1]), atol=2e-4)


def save_dump(positions, kind, edges, walls):
    """In ångströms or in fractions of the box, whose edges are the rows of ``edges``."""
    (lx, _, _), (xy, ly, _), (xz, yz, lz) = edges
    bounds = [[0, lx + xy + xz, xy], [0, ly + yz, xz], [0, lz, yz]]
    tilts, bounds = ("xy xz yz ", bounds) if xy else ("", [bound[:2] for bound in bounds])
    with open("run.lammpstrj", "w") as file:
        for step, frame in enumerate(
            positions @ np.linalg.inv(edges) if "s" in kind else positions
        ):
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(frame)}\n")
            np.savetxt(file, bounds, header=f"ITEM: BOX BOUNDS {tilts}{walls}", comments="")
            file.write(f"ITEM: ATOMS id type x{kind} y{kind} z{kind}\n")
            file.writelines(f"{i} 1 {x} {y} {z}\n" for i, (x, y, z) in enumerate(frame, 1))
    return "run.lammpstrj"


@pytest.mark.parametrize("kind", ["", "s", "u", "su"])
@pytest.mark.parametrize(
    ("edges", "walls"),
    [
        (np.diag([30, 40, 50]), "pp pp pp"),
        ([[30, 0, 0], [5, 40, 0], [3, 7, 50]], "pp pp pp"),
        (np.diag([30, 40, 3]), "pp pp ss"),
    ],
    ids=["upright", "tilted", "with walls"],
)
def test_a_dump_gives_true_distances_however_it_states_positions(kind, edges, walls):
    run = peptide(10)
    run.xyz[..., 2] = np.random.default_rng(0).uniform(0, 0.3, run.xyz.shape[:2])
    run[0].save("top.pdb")
    table = read_trajectory(save_dump(10 * run.xyz, kind, edges, walls), topology="top.pdb")
    ends = np.linalg.norm(run.xyz[:, 28] - run.xyz[:, 1], axis=1)
    np.testing.assert_allclose(table["GLY1-GLY10"], ends, atol=1e-5)


def test_mmcif_is_read_or_names_what_mdtraj_lacks():
    run = peptide(3)[:4]
    fields = "group_PDB id type_symbol label_atom_id label_alt_id label_comp_id label_asym_id"
    fields += " label_seq_id auth_seq_id auth_asym_id Cartn_x Cartn_y Cartn_z pdbx_PDB_model_num"
    lines = ["data_run", "loop_", *(f"_atom_site.{name}" for name in fields.split())]
    for model, frame in enumerate(10 * run.xyz[:, :-1], start=1):
        for atom, (x, y, z) in zip(run.topology.atoms, frame, strict=False):
            name, number = atom.name, atom.residue.resSeq
            cells = f"{atom.index + 1} {name[0]} {name} . GLY A {number} {number} A"
            lines.append(f"ATOM {cells} {x:.5f} {y:.5f} {z:.5f} {model}")
    Path("run.cif").write_text("\n".join(lines) + "\n#\n")
    if mdtraj.__version__.startswith("1.10."):
        with pytest.raises(ImportError, match="pip install openmm"):
            read_trajectory("run.cif")
    else:
        angles = read_trajectory("run.cif")[["phi GLY2", "psi GLY2"]]
        np.testing.assert_allclose(angles, backbone_dihedrals(run.xyz[:, 2:7]), atol=1e-3)


def test_a_tpr_file_is_named_as_the_cause():
    Path("topol.tpr").write_bytes(b"\0\0\0\x0f\0\0\0\x0eVERSION 2024.1")
    for path, topology in ("topol.tpr", None), (save(peptide(3), "run.xtc"), "topol.tpr"):
        with pytest.raises(ValueError, match=r"cannot read a \.tpr file.*gmx editconf"):
            read_trajectory(path, topology=topology)


def test_a_placeholder_box_is_dropped_without_a_warning():
    run = peptide(10)
    run.unitcell_lengths = np.full((N_FRAMES, 3), 0.1)
    run.save("run.pdb")
    ends = np.linalg.norm(run.xyz[:, 28] - run.xyz[:, 1], axis=1)
    np.testing.assert_allclose(read_trajectory("run.pdb")["GLY1-GLY10"], ends, atol=2e-4)
