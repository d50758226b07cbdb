"""Imports point one way."""

import ast
import graphlib
import re

from tests.support import ROOT

PACKAGE = ROOT / "pymc_simplex"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports(path):
    """Every module of the package that a file names, also inside functions and for types."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom) and node.module in MODULES:
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


GRAPH = {name: set(imports(path)) for name, path in MODULES.items()}


def test_no_files_import_each_other():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(MODULES)


def test_imports_point_up_the_manuals_table():
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(\w+)/`", page, re.MULTILINE)
    assert set(layers) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}

    def layer(name):
        folder = [*name.split("."), ""][1]
        return layers.index(folder) if folder in layers else None

    downward = [
        (name, other)
        for name, others in GRAPH.items()
        for other in others
        if None not in (layer(name), layer(other)) and layer(other) > layer(name)
    ]
    assert downward == []
