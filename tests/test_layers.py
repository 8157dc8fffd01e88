"""Imports run one way: down the layers, and never in a circle, not even inside a function."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import fem_oven

ROOT = Path(fem_oven.__file__).parent
# Each may import those before it. Loose modules, such as errors.py, come before them all.
LAYERS = [
    "realtime",
    "case",
    "fem",
    "mesh",
    "radiation",
    "physics",
    "model",
    "results",
    "solver",
    "render",
    "runs",
    "stress",
    "exchange",
    "reduction",
    "analysis",
    "cli",
]


def parts_of(path, root):
    return path.relative_to(root).with_suffix("").parts


def imports(root):
    """The modules that each one needs, as tuples of names. A package is its `__init__`.

    Importing a module runs the packages above it. Naming a worker, to start it, counts as well.
    """
    paths = {parts_of(path, root): path for path in root.rglob("*.py") if "_data" not in path.parts}
    graph = {}
    for module, path in paths.items():
        named = []
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                named += [tuple(alias.name.split(".")) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                start = (root.name, *module)[: -node.level] if node.level else ()
                start += tuple(node.module.split(".")) if node.module else ()
                named += [(*start, alias.name) for alias in node.names]
            elif isinstance(node, ast.Constant) and str(node.value).endswith("_worker"):
                last = node.value.rpartition(".")[2]
                named += [(root.name, *other) for other in paths if other[-1] == last]
        needs = graph[module] = set()
        for name in (name[1:] for name in named if name[0] == root.name):
            found = next(
                candidate
                for end in range(len(name), -1, -1)
                for candidate in (name[:end], (*name[:end], "__init__"))
                if candidate in paths
            )
            above = (found[:end] for end in range(len(found)) if found[:end] != module[:end])
            needs |= {found, *((*package, "__init__") for package in above)} & paths.keys()
        needs.discard(module)
    return graph


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return sorted({".".join(module) for module in error.args[1]})
    return []


def against_the_layers(graph):
    def rank(module):
        if module[0] in ("__init__", "__main__"):
            return len(LAYERS)
        return LAYERS.index(module[0]) if len(module) > 1 else -1

    pairs = ((module, other) for module, needs in graph.items() for other in needs)
    return [f"{'.'.join(a)} imports {'.'.join(b)}" for a, b in pairs if rank(b) > rank(a)]


@pytest.fixture(scope="module")
def graph():
    return imports(ROOT)


def test_imports_follow_the_layers(graph):
    assert against_the_layers(graph) == []


def test_no_modules_need_each_other(graph):
    assert circle(graph) == []


def test_no_neighbouring_folders_need_each_other(graph):
    """Within a layer too, as between `mesh/formats` and the modules beside it."""
    neighbours = {}
    for module, needs in graph.items():
        for other in needs:
            end = next(k for k, (a, b) in enumerate(zip(module, other, strict=False), 1) if a != b)
            neighbours.setdefault(module[:end], set()).add(other[:end])
    assert circle(neighbours) == []


@pytest.mark.parametrize(
    "line",
    [
        "import toy.mesh.b",
        "from toy.mesh import b",
        "from ..mesh.b import name",
        "def late():\n    from toy.mesh.b import name",
        "from toy.mesh.c import name",  # through the package's __init__
        "start('toy.mesh.d_worker')",
    ],
)
def test_every_way_of_importing_is_seen(tmp_path, line):
    sources = {
        "case/a.py": line,
        "mesh/b.py": "from toy.case.a import name",
        "mesh/c.py": "",
        "mesh/d_worker.py": "from . import b",
        "mesh/__init__.py": "from . import b" * ("mesh.c" in line),
    }
    for name, text in sources.items():
        (path := tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    toy = imports(tmp_path / "toy")
    assert {"case.a", "mesh.b"} <= set(circle(toy))
    assert against_the_layers(toy)
