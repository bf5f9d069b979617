"""No module imports itself through others, and a name means one thing in the whole package."""

import ast
from collections import defaultdict
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parent.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_bytes()
    )
    for path in sorted(ROOT.glob("ugf/**/*.py"))
}


def imported(tree):
    """The modules that are named in any import, also inside a function or under TYPE_CHECKING."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def defined(tree):
    return {node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)}


IMPORTS = nx.DiGraph([(module, other) for module, tree in MODULES.items() for other in imported(tree)])
HOMES = defaultdict(list)
for module, tree in MODULES.items():
    for name in defined(tree):
        HOMES[name].append(module)


@pytest.mark.parametrize("module", MODULES)
def test_no_import_circle(module):
    paths = nx.shortest_path(IMPORTS, target=module) if module in IMPORTS else {}
    circles = [" -> ".join([module, *paths[other]]) for other in imported(MODULES[module]) if other in paths]
    assert circles == []


@pytest.mark.parametrize("module", MODULES)
def test_no_function_or_class_name_is_defined_twice(module):
    names = defined(MODULES[module]) - {"__getattr__", "__dir__"}
    assert {name: HOMES[name] for name in names if len(HOMES[name]) > 1} == {}
