"""Studies and geometry scripts use only what docs/results.md promises."""

import ast
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import fem_oven
from fem_oven.paths import built_in_studies

ROOT = Path(__file__).parents[2]
SCRIPTS = [path for folder in ("studies", "geometry") for path in (ROOT / folder).rglob("*.py")]
MANUAL = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
TABLE = re.findall(
    r"(?m)^\| `(fem_oven\.[\w.]+)` \|([^|]*)\|", (ROOT / "docs/results.md").read_text("utf-8")
)
PUBLIC = {module: set(re.findall(r"`(\w+)`", names)) for module, names in TABLE}
PUBLIC["fem_oven"] = set(fem_oven.__all__)
DOCUMENTED = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```.*?```|`[^`]+`", MANUAL))))
# The classes whose objects a script gets to hold.
HELD = {"Case", "Section", "Function", "Dimension", "Sheet", "Mesh", "Group", "Model", "Result"}
HELD |= {
    "Linearisation",
    "Outcome",
    "Pool",
    "Runner",
    "Page",
    "Report",
    "ThermalStress",
    "Buckling",
}
HELD |= {"Schedule", "Sweep", "Calibration", "ReducedModel", "Blocks"}


def members(tree, classes=None):
    """The methods, fields and attributes that the classes in a module define."""
    for owner in ast.walk(tree):
        if isinstance(owner, ast.ClassDef) and (classes is None or owner.name in classes):
            for node in owner.body:
                if isinstance(node, ast.FunctionDef | ast.AnnAssign):
                    yield node.name if isinstance(node, ast.FunctionDef) else node.target.id
            for node in ast.walk(owner):
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                    yield node.attr


def parsed(paths):
    return [ast.parse(path.read_text("utf-8")) for path in paths]


@pytest.fixture(scope="module")
def inner():
    """Members that the manual does not name. Names that NumPy also has prove nothing."""
    wanted = re.compile(rf"(?m)^class ({'|'.join(HELD)})\b")
    trees = parsed(
        p for p in (ROOT / "fem_oven").rglob("*.py") if wanted.search(p.read_text("utf-8"))
    )
    return (
        {name for tree in trees for name in members(tree, HELD)} - DOCUMENTED - {*dir(np.ndarray)}
    )


def trespasses(tree, inner):
    aliases = {"fem_oven"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in (a for a in node.names if a.name.startswith("fem_oven")):
                aliases.add(alias.asname)
                if alias.name != "fem_oven":
                    yield alias.name
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("fem_oven"):
            allowed = PUBLIC.get(node.module, ())
            yield from (f"{node.module}.{a.name}" for a in node.names if a.name not in allowed)
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", "")
            if owner in aliases:
                if node.attr not in PUBLIC["fem_oven"]:
                    yield f"fem_oven.{node.attr}"
            elif owner != "self" and (node.attr.startswith("_") or node.attr in inner):
                yield f".{node.attr}"
        elif isinstance(node, ast.Constant) and re.fullmatch(r"fem_oven\.[\w.]+", str(node.value)):
            yield node.value
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "getattr":
            name = str(getattr(node.args[1], "value", ""))
            if name.startswith("_") or name in inner:
                yield f".{name}"


def test_studies_and_geometry_use_the_public_interface_alone(inner):
    found = {}
    trees, own = dict(zip(SCRIPTS, parsed(SCRIPTS), strict=True)), defaultdict(set)
    for path, tree in trees.items():
        own[path.parent].update(members(tree))
    for path, tree in trees.items():
        found[str(path.relative_to(ROOT))] = sorted(set(trespasses(tree, inner - own[path.parent])))
    assert {path: names for path, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "line",
    [
        "from fem_oven.fem.region import Region",
        "from fem_oven.errors import nearest",
        "from fem_oven import ownership",
        "import fem_oven.paths",
        "import fem_oven as oven; oven.paths",
        "import_module('fem_oven.paths')",
        "case._origin",
        "getattr(case, '_origin')",
        "result.mesh.face_keys",
    ],
)
def test_each_way_inside_is_caught(inner, line):
    assert list(trespasses(ast.parse(line), inner))


def test_what_is_public_is_documented_and_exists():
    assert PUBLIC["fem_oven"] <= DOCUMENTED
    for module, names in PUBLIC.items():
        assert names and all(hasattr(import_module(module), name) for name in names)


@pytest.mark.parametrize("name", built_in_studies())
def test_each_study_has_a_test_that_runs_it(name):
    tests = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    assert re.search(rf'(run_study\(|"study",)\s*"{name}"', tests)


def test_a_group_gives_volumes_areas_and_means():
    changes = {"mesh.parameters.width": 0.02, "mesh.parameters.length": 0.1, "mesh.refinement": 0.4}
    mesh = fem_oven.load_mesh(fem_oven.load_case("web/face", changes))
    plate, end = fem_oven.Group(mesh, "ribbon"), fem_oven.Group(mesh, surface="end")
    assert plate.weights.sum() == pytest.approx(0.02 * 0.1 * mesh.thickness)
    assert end.weights.sum() == pytest.approx(0.02 * mesh.thickness)
    assert plate.mean(mesh.points[:, 1] ** 2) == pytest.approx(0.1**2 / 3)
    assert mesh.points[end.nodes, 1] == pytest.approx(0.1)
    with pytest.raises(fem_oven.InputError, match="give one of them"):
        fem_oven.Group(mesh)


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("fibre", {"study.published": "yes"}, "study.published: .*true or false"),
        ("oven-balance", {"study.shares": [2]}, "study.shares: .*at most 1"),
        ("oven-calibration", {"study.fit": ["blower"]}, "study.fit: cannot be 'blower'"),
        ("oven-calibration", {"materials.quartz.specific_heat": 300}, "is fitted"),
        ("oven-screening", {"study.trajectory": 2}, "did you mean 'trajectories'"),
        ("inverse-box", {"mesh.parameters.height": 0.3}, "box is fixed"),
    ],
)
def test_a_bad_setting_is_refused(tmp_path, name, changes, words):
    with pytest.raises(fem_oven.InputError, match=words):
        fem_oven.run_study(name, tmp_path, changes=changes)
