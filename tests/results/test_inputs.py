"""A result folder holds what its case read, from wherever that was."""

import shutil
from pathlib import Path

import pytest
from support import write_case

import fem_oven

NODES = "*NODE\n1, 0, 0\n2, 2, 0\n3, 2, 1\n4, 0, 1\n"
CELLS = "*ELEMENT, TYPE=DC2D4, ELSET=bar\n1, 1, 2, 3, 4\n"
PLATE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 2, 1};\n'
NAMED = 'Physical Surface("bar") = {1};\n'
RISE = 10 * 100 / (2 * 7200 * 440.5)  # K: 10 W for 100 s in 2 m³ of steel


def project(root, files, **tables):
    """The case is in `modèl 1`, and the first file is its mesh or script."""
    for name, text in files.items():
        (path := root / "modèl 1" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    main = next(iter(files))
    mesh = {"file" if main.endswith(".inp") else "script": main, "unit": "m", "kind": "planar"}
    tables |= {"mesh": mesh, "convection": None, "probes": {"mid": [1, 0.5]}}
    return fem_oven.load_case(write_case(root / "modèl 1", **tables))


def assert_reruns_alone(case, tmp_path):
    fem_oven.solve(case, tmp_path / "résultat 1")
    assert fem_oven.solve(case, tmp_path / "résultat 1", resume=True).times[-1] == 100
    shutil.rmtree(tmp_path / "projet")
    again = fem_oven.solve(fem_oven.load_case(tmp_path / "résultat 1"), tmp_path / "again")
    assert again.probes["mid"][-1] - 293.15 == pytest.approx(RISE, rel=1e-4)
    assert not again.summary["warnings"]


@pytest.mark.parametrize(
    "files",
    [
        {
            "maillé/a b.inp": "*INCLUDE, INPUT=../../all ü.inp\n",
            "../all ü.inp": "*INCLUDE, INPUT=modèl 1/nodes.inp\n" + CELLS,
            "nodes.inp": NODES,
        },
        {"pièce 1.geo": 'Include "../für alle/p.geo";\n' + NAMED, "../für alle/p.geo": PLATE},
        {"pièce 1.py": 'import gmsh\ngmsh.merge("../ü.geo")\n', "../ü.geo": PLATE + NAMED},
    ],
    ids=["inp", "geo", "py"],
)
def test_files_included_from_above_are_kept(tmp_path, files):
    if not next(iter(files)).endswith(".inp"):
        pytest.importorskip("gmsh")
    assert_reruns_alone(project(tmp_path / "projet", files), tmp_path)


def test_a_linked_include_and_a_table_of_the_same_name_are_both_kept(tmp_path):
    files = {
        "a.inp": "*INCLUDE, INPUT=data.csv\n" + CELLS,
        "../nodes.inp": NODES,
        "relevés 1/data.csv": "Time,Main\n0,0\n100,20\n",
    }
    power = {"file": "relevés 1/data.csv", "time": "Time", "value": "Main", "unit": "W"}
    case = project(tmp_path / "projet", files, heat={"main": {"body": "bar", "power": power}})
    (case.path.parent / "data.csv").symlink_to("../nodes.inp")
    assert_reruns_alone(case, tmp_path)


def test_an_include_by_its_full_path_is_warned_of(tmp_path):
    files = {"a.inp": f"*INCLUDE, INPUT={tmp_path}/n.inp\n{CELLS}", "../n.inp": NODES}
    (warning,) = fem_oven.solve(project(tmp_path, files), tmp_path / "out").summary["warnings"]
    assert "n.inp' by its full path" in warning


def test_a_changed_include_is_not_resumed_and_none_is_overwritten(tmp_path):
    case = project(tmp_path, {"a.inp": "*INCLUDE, INPUT=../n.inp\n" + CELLS, "../n.inp": NODES})
    fem_oven.solve(case, tmp_path / "out")
    (tmp_path / "n.inp").write_text(NODES + "*NSET, NSET=hot\n1, 2\n")
    with pytest.raises(fem_oven.InputError, match=r"n\.inp differs"):
        fem_oven.solve(case, tmp_path / "out", resume=True)
    Path(case.mesh.file).write_text("*INCLUDE, INPUT=../out/inputs/n.inp\n" + CELLS)
    with pytest.raises(fem_oven.InputError, match="an input of this run"):
        fem_oven.solve(case, tmp_path / "out", overwrite=True)
