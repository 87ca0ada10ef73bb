"""Each benchmark runs to its end at a tiny size, and reports into a place that the manual has."""

import logging
import os
import re
import runpy
import sys
from pathlib import Path
from unittest.mock import patch

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
MODULES = sorted((ROOT / "benchmarks").glob("*.py"))
SCRIPTS = [path for path in MODULES if "__main__" in path.read_text(encoding="utf-8")]
SCRIPTS.remove(SWEEP := ROOT / "benchmarks" / "sweep.py")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a script in this process, and undoes what it changes there."""

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        runpy.run_path(str(script), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    monkeypatch.setitem(sys.modules, "kooplearn", None)  # The test extra does not install it.
    with patch.dict(os.environ):
        yield run
    plt.close("all")
    logging.disable(logging.NOTSET)
    for path in MODULES:  # They read the command line when they are imported.
        sys.modules.pop(path.stem, None)


@pytest.mark.filterwarnings("ignore::UserWarning")  # So little data is rightly warned of.
@pytest.mark.usefixtures("backbone", "heavy_atoms", "convection")
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_tiny_run(script, run):
    assert re.search(r"\b(sized|TINY)\b", script.read_text(encoding="utf-8")), "it ignores --tiny"
    run(script, "--tiny")
    reported = sys.modules["harness"].reported
    assert reported
    for page, name in reported:
        assert f"<!-- {name} -->" in (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["comparison", "scale"])
def test_pictures_are_drawn_from_the_tables_of_the_manual(name, run):
    run(ROOT / "benchmarks" / f"{name}.py", "picture")
    assert not sys.modules["harness"].reported
    assert Path(f"{name}.png").exists()


def test_a_sweep_changes_what_the_stages_do(run, capsys):
    run(SWEEP, "false_mode", "0.02", "1e-300", "--tiny")
    assert "| slowest timescale within 1.5× | 100 % | 0 % |" in capsys.readouterr().out


def test_a_tiny_run_never_writes_to_the_manual(run):
    with pytest.raises(SystemExit, match="Leave out --write or --tiny"):
        run(ROOT / "benchmarks" / "harness.py", "--tiny", "--write")
