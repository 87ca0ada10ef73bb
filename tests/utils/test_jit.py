import errno
import importlib.util
import os

import pytest

SOURCE = """
from sklearn_eto._utils.jit import compiled

@compiled()
def double(x):
    return 2 * x

@compiled()
def quadruple(x):
    return double(double(x))
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the functions afresh, as a new process would, with their cache in tmp_path."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (tmp_path / "loops.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("loops", tmp_path / "loops.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_emptied_cache_file(load, tmp_path, pattern):
    assert load().quadruple(1) == 4
    (cached,) = tmp_path.rglob(pattern)
    cached.write_bytes(b"")
    assert load().quadruple(2) == 8


def test_full_quota(load, monkeypatch):
    attempts = []

    def refuse(*paths):
        attempts.append(paths)
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    loops = load()
    monkeypatch.setattr(os, "replace", refuse)
    assert [loops.quadruple(3), loops.quadruple(0.5)] == [12, 2]
    assert attempts
