import hashlib
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import mdtraj
import numpy as np
import pytest
from deeptime.markov.msm import MarkovStateModel, MaximumLikelihoodMSM
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from sklearn.neighbors import KNeighborsClassifier

from sklearn_eto import datasets
from sklearn_eto.datasets import _cache, _molecules

RECORD = "1102271_sw_T.data"


def test_lorenz_images_follow_the_equations():
    def velocity(_, p):
        return 10 * (p[1] - p[0]), p[0] * (28 - p[2]) - p[1], p[0] * p[1] - 8 / 3 * p[2]

    def flow(point, time):
        return solve_ivp(velocity, (0, time), point, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    X, Y = datasets.make_lorenz(2001, tau=0.25)
    assert_allclose(Y[:5], [flow(x, 0.25) for x in X[:5]], atol=1e-4)
    assert_allclose(X[1:6], [flow(x, 0.9) for x in X[:5]], atol=1e-3)
    assert not np.allclose(*(datasets.make_lorenz(5, random_state=seed)[0] for seed in (0, 1)))


def test_lorenz_trajectory_is_the_orbit_that_the_pairs_sample():
    frames = datasets.make_lorenz(50, trajectory=True, random_state=3)
    assert_array_equal(frames, datasets.make_lorenz(20_000, random_state=3)[0][:50])
    first_image = datasets.make_lorenz(1, tau=0.25)[1][0]
    assert_array_equal(datasets.make_lorenz(2, tau=0.25, trajectory=True)[1], first_image)


def test_exact_values_of_the_triple_well_agree_with_deeptime():
    data = datasets.make_triple_well(1)
    msm = MarkovStateModel(data.transition_matrix)
    assert_allclose(data.timescales, msm.timescales())
    assert_allclose(data.populations, msm.stationary_distribution)
    passage_times = [[msm.mfpt(i, j) for j in range(3)] for i in range(3)]
    assert_allclose(data.passage_times, passage_times, atol=1e-10)


def test_a_long_triple_well_shows_its_exact_values():
    """It crosses the slow barrier 6000 times, so 5 % is over three standard errors."""
    data = datasets.make_triple_well(10**6, random_state=1)
    msm = MaximumLikelihoodMSM(lagtime=5, reversible=False).fit_fetch(data.labels)
    assert_allclose(msm.timescales(), data.timescales, rtol=0.05)
    assert_allclose(np.bincount(data.labels) / 10**6, data.populations, rtol=0.05)
    for target in range(3):
        arrivals = np.flatnonzero(data.labels == target)
        rows = np.arange(arrivals[-1])
        waits = arrivals[np.searchsorted(arrivals, rows)] - rows
        means = [waits[data.labels[rows] == source].mean() for source in range(3)]
        assert_allclose(means, data.passage_times[:, target], rtol=0.05)


def test_frames_of_the_triple_well_tell_their_well():
    data, other = datasets.make_triple_well(), datasets.make_triple_well(random_state=1)
    assert_array_equal(data.frames, datasets.make_triple_well().frames)
    assert 200 < np.count_nonzero(np.diff(data.labels)) < 400
    nearest = KNeighborsClassifier(1).fit(data.frames, data.labels)
    assert_array_equal(nearest.predict(other.frames), other.labels)


def test_torus():
    X, Y = datasets.make_torus_shift(27, shift=[0.5, 0, 0.25])
    assert len(np.unique(X, axis=0)) == 27
    assert_allclose(Y, (X + [0.5, 0, 0.25]) % 1)
    X, Y = datasets.make_torus_shift(5000, shift=0, sampling="random", noise=0.02, random_state=0)
    assert np.std((Y - X + 0.5) % 1) == pytest.approx(0.02, rel=0.05)
    with pytest.raises(ValueError, match="n_samples=1024"):
        datasets.make_torus_shift(1000, shift=[0.1, 0.2])


def test_superposition_undoes_rotations_but_not_mirrors():
    shape = np.random.default_rng(0).normal(size=(6, 3))
    centred = shape - shape.mean(axis=0)
    frames = np.array([*(shape @ Rotation.random(4, 0).as_matrix() + 9), -shape])
    aligned = _molecules.superpose(frames, shape)
    assert_allclose(aligned[:4], [centred] * 4, atol=1e-12)
    assert np.linalg.det(aligned[4, :3]) == pytest.approx(-np.linalg.det(centred[:3]))


def test_dihedrals_agree_with_mdtraj():
    frames = np.random.default_rng(0).normal(size=(20, 5, 3))
    expected = mdtraj.compute_dihedrals(mdtraj.Trajectory(frames, None), [range(4), range(1, 5)])
    assert_allclose(_molecules.backbone_dihedrals(frames), expected, atol=1e-4)


def test_shapes_of_the_real_data(backbone, heavy_atoms, convection):
    assert [run.shape for run in backbone.trajectories] == [(10_000, 15)]
    assert [len(run) for run in heavy_atoms.phi_psi] == [9999] + 9 * [10_000]
    assert convection.trajectories[0].shape[1] == 24
    assert (backbone.dt, heavy_atoms.dt, convection.dt) == (10, 1, 3.45)


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.n_requests += 1
        if self.server.n_requests <= self.server.n_refusals:
            self.send_error(503)
        else:
            super().do_GET()

    def copyfile(self, source, outputfile):
        outputfile.write(source.read(self.server.bytes_to_send))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server on loopback that stands in for every source, with small files of its own."""
    served = tmp_path / "served"
    served.mkdir()
    np.savetxt(served / RECORD, np.arange(2003 * 26).reshape(-1, 26), fmt="%d", header="time")
    for quantity, width in [("heavy-atom-positions", 30), ("backbone-dihedrals", 2)]:
        runs = np.arange(3, dtype=np.float32)[:, None, None] * np.ones((4, width), np.float32)
        np.savez(served / f"alanine-dipeptide-3x250ns-{quantity}.npz", *runs)
    for path in served.iterdir():
        algorithm = "md5" if path.suffix == ".npz" else "sha256"
        digest = hashlib.new(algorithm, path.read_bytes()).hexdigest()
        monkeypatch.setitem(_cache.HASHES, path.name, f"{algorithm}:{digest}")
    monkeypatch.setenv("SKLEARN_ETO_DATA", str(tmp_path / "cache"))
    monkeypatch.setattr("time.sleep", lambda seconds: None)  # between the attempts
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=served)) as http:
        http.bytes_to_send, http.served, http.cache = -1, served, tmp_path / "cache"
        http.n_requests = http.n_refusals = 0
        for source in _cache.BASE_URLS:
            monkeypatch.setitem(_cache.BASE_URLS, source, f"http://127.0.0.1:{http.server_port}/")
        threading.Thread(target=http.serve_forever, args=(0.01,)).start()
        yield http
        http.shutdown()


def test_download_then_cache(server, tmp_path):
    with pytest.raises(FileNotFoundError, match="download_if_missing"):
        datasets.fetch_convection(download_if_missing=False)
    first = datasets.fetch_convection().trajectories[0]
    assert first.shape == (3, 24)
    assert first[0, 0] == 2000 * 26 + 2
    datasets.fetch_convection(data_home=tmp_path / "other")
    assert (tmp_path / "other" / "convection" / RECORD).exists()
    (server.served / RECORD).unlink()
    assert_array_equal(datasets.fetch_convection().trajectories[0], first)


@pytest.mark.usefixtures("server")
def test_mdshare():
    data = datasets.fetch_alanine_dipeptide("mdshare")
    assert [run.mean() for run in data.trajectories] == [0, 1, 2]
    assert [run.shape for run in data.phi_psi] == [(4, 2)] * 3


@pytest.mark.parametrize("fault", ["missing", "cut short", "other content"])
def test_failed_download_leaves_nothing(server, fault):
    if fault == "missing":
        (server.served / RECORD).unlink()
    elif fault == "cut short":
        server.bytes_to_send = 5000
    else:
        (server.served / RECORD).write_text("other")
    with pytest.raises(OSError, match=r"Could not download(.|\n)*put the file at"):
        datasets.fetch_convection()
    assert not [path for path in server.cache.rglob("*") if path.is_file()]
    assert server.n_requests == 3


def test_busy_server_is_asked_again_and_the_file_can_be_shared(server):
    server.n_refusals, umask = 2, os.umask(0o002)
    try:
        datasets.fetch_convection()
    finally:
        os.umask(umask)
    assert server.n_requests == 3
    assert (server.cache / "convection" / RECORD).stat().st_mode & 0o777 == 0o664


def test_cached_file_with_the_wrong_hash_is_named_and_kept(server):
    path = server.cache / "convection" / RECORD
    path.parent.mkdir(parents=True)
    path.write_text("damaged")
    with pytest.raises(OSError, match=f"{RECORD} has the hash .*Delete it"):
        datasets.fetch_convection()
    assert path.read_text() == "damaged"
