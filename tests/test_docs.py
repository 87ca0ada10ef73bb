"""The manual, the docstrings and the example scripts run as written."""

import doctest
import inspect
import io
import re
import runpy
import sys
from contextlib import redirect_stdout
from decimal import Decimal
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
    "alanine.py": "backbone",
    "choosing_epsilon.py": "convection",
    "convection.py": "convection",
    "fetch_alanine_dipeptide": "backbone",
    "fetch_convection": "convection",
    "molecule.py": "backbone",
}


def public_objects(module=sklearn_eto):
    for name in module.__all__:
        member = getattr(module, name)
        yield from public_objects(member) if inspect.ismodule(member) else [member]


def python_blocks(page):
    """Each block's code, and the output that the page shows for it or else None."""
    fenced = r"\n((?:(?!```).*\n)*)```\n"
    pattern = rf"^```python{fenced}(?:\n*```text{fenced})?"
    return [block.groups() for block in re.finditer(pattern, page.read_text("utf-8"), re.M)]


# A ```text block directly after a ```python block shows what that block prints. The words must be
# the same, whatever the white space. A number may be off by one unit in the last digit that the
# page shows, or by 1 % if that is more, since other BLAS kernels and versions round differently.
# An integer gets only the 1 %, so that small counts and labels are exact.
def is_shown_as(printed, shown):
    number = r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
    found, expected = (re.split(number, text) for text in (printed, shown))
    words = [["".join(word.split()) for word in parts[::2]] for parts in (found, expected)]
    return words[0] == words[1] and all(map(is_close, found[1::2], expected[1::2]))


def is_close(printed, shown):
    digit = 0 if shown.lstrip("-").isdigit() else Decimal(10) ** Decimal(shown).as_tuple().exponent
    return abs(Decimal(printed) - Decimal(shown)) <= max(digit, abs(Decimal(shown)) / 100)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def links(page):
    """The file and the anchor of each link or picture that stays within the project."""
    targets = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / (file or page.name)).resolve(), anchor) for file, anchor in targets]


def anchors(page):
    """Those of the headings, as GitHub and MyST make them. The manual has three levels of them."""
    headings = re.findall(r"^#{1,3} (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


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
@pytest.mark.usefixtures("run")
def test_code_blocks_print_what_the_page_shows(page):
    blocks, namespace = python_blocks(page), {"__name__": "__main__"}
    assert len(blocks) == page.read_text(encoding="utf-8").count("```python")
    for number, (code, shown) in enumerate(blocks, start=1):
        with redirect_stdout(io.StringIO()) as output:
            exec(compile(code, f"{page.name}, block {number}", "exec"), namespace)
        printed = output.getvalue()
        assert is_shown_as(printed, shown or ""), f"Block {number} prints:\n{printed}"


@pytest.mark.parametrize(
    ("printed", "matches"),
    [
        ("set 1  0.25 [52.9 -3e-05]", True),
        ("set 1 0.26 [ 53.3 -4e-05 ]", True),
        ("set 2 0.25 [52.9 -3e-05]", False),
        ("set 1 0.27 [52.9 -3e-05]", False),
        ("set 1 0.25 [53.5 -3e-05]", False),
        ("set 1 0.25 [52.9 3e-05]", False),
        ("mode 1 0.25 [52.9 -3e-05]", False),
        ("set 1 0.25 [52.9]", False),
    ],
)
def test_the_comparison_of_output(printed, matches):
    assert is_shown_as(printed, "set 1 0.25 [52.9 -3e-05]\n") == matches


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    assert [(file, name) for file, name in links(page) if name and name not in anchors(file)] == []


def test_every_page_is_in_both_tables_of_contents():
    index = ROOT / "docs" / "index.md"
    pages = {page.stem for page in PAGES[1:]} - {index.stem}
    assert set(re.findall(r"^[a-z-]+$", index.read_text(encoding="utf-8"), re.M)) == pages
    assert {file.stem for file, _ in links(PAGES[0]) if file.suffix == ".md"} == {
        *pages,
        "CHANGELOG",
    }


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links(page) if file.suffix == ".png"}
    assert shown == set((ROOT / "docs" / "images").resolve().iterdir())


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_examples_draw_and_print_what_the_page_shows(script, run, capsys):
    run(script, *([] if script.stem == "quickstart" else ["--small"]))
    drawn = {path.name for path in Path().glob("*.png")}
    assert drawn
    assert drawn <= {path.name for path in (ROOT / "docs" / "images").iterdir()}
    # A ```text block directly after the paragraph that links to a script shows what it prints.
    pattern = rf"\(examples/{script.name}\)(?:.+\n)+\n```text\n([^`]*)```"
    shown = re.search(pattern, (ROOT / "docs" / "examples.md").read_text(encoding="utf-8"))
    printed = capsys.readouterr().out
    assert shown or script.stem not in ("molecule", "climate")
    assert shown is None or is_shown_as(printed, shown[1]), f"It prints:\n{printed}"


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
            # A result's private fields are arguments of its dataclass too.
            assert parameter.startswith("_") or re.search(rf"\b{parameter}\b", member.__doc__)
    assert "See Also" in member.__doc__
    if name in NEEDS_DATA:
        request.getfixturevalue(NEEDS_DATA[name])
    example = doctest.DocTestParser().get_doctest(member.__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed
