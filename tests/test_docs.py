"""The manual, the docstrings and the example scripts run as written."""

import doctest
import inspect
import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from reference import wells

import sklearn_eto

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SCRIPTS = sorted((ROOT / "docs" / "examples").glob("*.py"))
NEEDS_DATA = {
    "from-deeptime.md": "heavy_atoms",
    "alanine.py": "backbone",
    "choosing_epsilon.py": "convection",
    "convection.py": "convection",
    "fetch_alanine_dipeptide": "backbone",
    "fetch_convection": "convection",
    "molecule.py": "heavy_atoms",
}


def public_objects(module=sklearn_eto):
    for name in module.__all__:
        member = getattr(module, name)
        yield from public_objects(member) if inspect.ismodule(member) else [member]


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def run(request, tmp_path, monkeypatch):
    """Runs a script in an empty folder, once its data is known to be cached."""

    def run(script, *arguments):
        if script.name in NEEDS_DATA:
            request.getfixturevalue(NEEDS_DATA[script.name])
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        return runpy.run_path(str(script), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda p: p.name)
def test_code_blocks_run(page, run):
    Path(page.name).write_text("\n".join(python_blocks(page)), encoding="utf-8")
    assert {"EntropicTransferOperator", "CoherentSetOperator"} & set(run(Path(page.name)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_examples_draw_their_pictures(script, run):
    run(script, *([] if script.stem == "quickstart" else ["--small"]))
    drawn = {path.name for path in Path().glob("*.png")}
    assert drawn
    assert drawn <= {path.name for path in (ROOT / "docs" / "images").iterdir()}


@pytest.mark.parametrize("features", [np.s_[:], 0])
def test_quickstart_takes_a_trajectory(features, run, capsys):
    frames, labels = wells(500, centres=((-3, 0), (3, 0)))
    np.save("own.npy", frames[:, features])
    found = run(ROOT / "docs/examples/quickstart.py", "own.npy", "--lag", "2", "--epsilon", "1")
    assert abs(np.corrcoef(found["labels"], labels)[0, 1]) > 0.99
    assert "eigenvalues: 1.0000 0.8" in capsys.readouterr().out


@pytest.mark.parametrize(
    "member",
    [*public_objects(), *public_objects(sklearn_eto.io)],
    ids=lambda member: member.__name__,
)
def test_public_names_are_documented(member, request, run):
    name = member.__name__
    if not (inspect.isclass(member) and issubclass(member, Warning)):
        for parameter in inspect.signature(member).parameters:
            assert re.search(rf"\b{parameter}\b", member.__doc__)
    assert "See Also" in member.__doc__
    if name in NEEDS_DATA:
        request.getfixturevalue(NEEDS_DATA[name])
    example = doctest.DocTestParser().get_doctest(member.__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
