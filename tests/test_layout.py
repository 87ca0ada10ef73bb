"""Imports follow the flow of the data, classes have distinct names, and each part is described."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FLOW = [
    "_utils",
    "exceptions",
    "_storage",
    "_record",
    "_solver",
    "_features",
    "preprocessing",
    "_checks",
    "_operators",
    "baselines",
    "metrics",
    "_results",
    "_model",
    "kinetics",
    "datasets",
    "io",
    "plot",
    "_cli",
    "__main__",
]
ONLY_WHEN_CALLED = {"sklearn_eto._model.estimator": {"sklearn_eto.plot._summary"}}
"""The one import against the flow: ``SlowDynamics.plot`` draws with the Displays."""
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "sklearn_eto").rglob("*.py")
    if path != ROOT / "sklearn_eto" / "__init__.py"
}


def imported_by(module):
    """The modules of the package that one imports, also inside its functions."""
    path, found = MODULES[module], set()
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            members = (f"{source}.{alias.name}" for alias in node.names)
            found |= {member if member in MODULES else source for member in members}
    return found & set(MODULES)


IMPORTS = {module: imported_by(module) - ONLY_WHEN_CALLED.get(module, set()) for module in MODULES}


def stage(module):
    return FLOW.index(module.split(".")[1])


def test_no_part_imports_one_further_along():
    edges = [(module, other) for module in IMPORTS for other in IMPORTS[module]]
    assert len(edges) > len(MODULES)
    assert [edge for edge in edges if stage(edge[1]) > stage(edge[0])] == []


def test_imports_have_no_cycle():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert "EntropicTransferOperator" in homes
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


@pytest.mark.parametrize("part", FLOW)
def test_the_architecture_page_names_the_part(part):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    assert f"`{part}/`" in page or f"`{part}.py`" in page
