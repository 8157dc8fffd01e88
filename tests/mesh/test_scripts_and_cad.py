import re
import subprocess
import sys

import numpy as np
import pytest

import fem_oven
from fem_oven.fem.region import Region

pytest.importorskip("gmsh")

PLATE = """
DefineConstant[width = 2];
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, width, 1};
Physical Surface("plate") = {1};
Physical Curve("left") = {4};
MeshSize{:} = 0.5;
"""
STAND_ALONE = """
import sys, gmsh
gmsh.initialize(sys.argv)
gmsh.model.add("mine")
gmsh.merge("plate.geo")
gmsh.model.mesh.generate(2)
gmsh.write("litter.msh")
gmsh.fltk.run()
gmsh.finalize()
sys.exit(0)
"""
BUILD = """
from __future__ import annotations
from typing import Annotated
import gmsh
from fem_oven.case.units import Dimension
def build(radii: Annotated[dict, Dimension("m")] = {}):
    gmsh.model.occ.addDisk(0, 0, 0, radii["disc"], radii["disc"])
    gmsh.model.occ.synchronize()
"""
CAD = """
import gmsh
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addBox(0, 0, 0, 4, 4, 1)
gmsh.model.occ.synchronize()
gmsh.write("box.iges")
gmsh.model.occ.addCylinder(2, 2, 1, 0, 0, 2, 1)
gmsh.model.occ.synchronize()
gmsh.write("pair.step")
"""


def mesh_of(folder, files, **source):
    for name, text in files.items():
        (folder / name).write_text(text)
    source = {k: folder / v if k in ("file", "script") else v for k, v in source.items()}
    return fem_oven.load_mesh(fem_oven.load_case({"mesh": source, "bodies": {}}))


def volumes(mesh):
    return {name: Region(mesh, mesh.cells(ids)).measure for name, ids in mesh.bodies.items()}


@pytest.mark.parametrize("ending", ["", "Mesh.MeshSizeFactor = 1; Mesh 2;"])
def test_a_geo_script_takes_parameters_and_refinement(tmp_path, ending):
    source = {"script": "p.geo", "unit": "um", "kind": "planar", "refinement": 4}
    mesh = mesh_of(tmp_path, {"p.geo": PLATE + ending}, parameters={"width": "3 um"}, **source)
    assert volumes(mesh) == pytest.approx({"plate": 3e-12}, rel=1e-9, abs=0)
    assert len(mesh.surfaces["left"]) == 8


def test_a_stand_alone_script_finds_its_files_and_leaves_none(tmp_path):
    files = {"s.py": STAND_ALONE, "plate.geo": PLATE}
    mesh = mesh_of(tmp_path, files, script="s.py", kind="planar", refinement=2)
    assert volumes(mesh) == pytest.approx({"plate": 2})
    assert (len(mesh.surfaces["left"]), mesh.blocks[0].shape.order) == (4, 2)
    assert {path.name for path in tmp_path.iterdir()} == set(files)


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8", "\r")])
@pytest.mark.parametrize("script", ["p.geo", "outer.geo"])
def test_a_geo_script_as_editors_save_it(tmp_path, encoding, newline, script):
    text = PLATE + '// in µm\nPhysical Curve("Tür") = {2};\n'
    (tmp_path / "p.geo").write_text(text, encoding, newline=newline)
    files, source = {"outer.geo": 'Include "p.geo";\n'}, {"script": script, "kind": "planar"}
    assert set(mesh_of(tmp_path, files, **source).surfaces) == {"left", "Tür"}


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_a_script_that_python_cannot_decode_is_explained(tmp_path, encoding):
    (tmp_path / "b.py").write_text(BUILD + 'NAME = "Tür"\n', encoding)
    with pytest.raises(fem_oven.InputError, match=r"b\.py.*save it as UTF-8"):
        mesh_of(tmp_path, {}, script="b.py", kind="planar")


def test_a_build_function_takes_tables_of_quantities(tmp_path):
    radii = {"radii": {"disc": "2 mm", "material": "steel"}}
    mesh = mesh_of(tmp_path, {"b.py": BUILD}, script="b.py", kind="planar", parameters=radii)
    assert volumes(mesh) == pytest.approx({"all": np.pi * 4e-6}, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "keys", "message"),
    [
        ("p.geo", PLATE, {"parameters": {"widht": 1}}, "did you mean 'width'"),
        ("p.geo", PLATE + "width = 5;", {"parameters": {"width": 1}}, "overwrites it"),
        ("p.geo", PLATE + "Transfinite Curve{4} = 3;", {"refinement": 2}, "transfinite"),
        ("p.geo", "Point(1) = {0, 0;", {}, "syntax error"),
        ("s.py", "import gmsh\n1 / 0", {}, "line 2 with ZeroDivisionError"),
        ("s.py", "import os; os._exit(134)", {}, "status 134"),
        ("b.py", BUILD, {"parameters": {"radii": {"disc": "1 kg"}}}, "measures something else"),
    ],
    ids=["unknown", "overwritten", "transfinite", "syntax", "exception", "crash", "dimension"],
)
def test_a_faulty_script_is_explained(tmp_path, name, text, keys, message):
    with pytest.raises(fem_oven.InputError, match=message):
        mesh_of(tmp_path, {name: text}, script=name, kind="planar", **keys)


@pytest.fixture(scope="module")
def cad(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cad")
    subprocess.run([sys.executable, "-c", CAD], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize(
    ("prefix", "unit", "metres", "warned"),
    [(".MILLI.", "mm", 1e-3, False), ("$", "m", 1, False), (".MILLI.", "um", 1e-6, True)],
)
def test_step_solids_are_named_joined_and_scaled(cad, caplog, prefix, unit, metres, warned):
    text = (cad / "pair.step").read_text().replace(".MILLI.", prefix)
    for number, name in ((1, "base"), (2, "pin")):
        text = re.sub(rf"'Open CASCADE STEP translator [\d.]+ \d+\.{number}'", f"'{name}'", text)
    mesh = mesh_of(cad, {"named.STEP": text}, file="named.STEP", unit=unit, size=2 * metres)
    expected = {"base": 16 * metres**3, "pin": 2 * np.pi * metres**3}
    assert volumes(mesh) == pytest.approx(expected, rel=2e-3, abs=0)
    assert mesh.pieces.max() == 0
    areas = [Region(mesh, mesh.faces(mesh.surface(f"face_{k}"))).measure for k in range(1, 10)]
    exact = np.array([4, 4, 4, 4, 16, 16 - np.pi, 4 * np.pi, np.pi, np.pi]) * metres**2
    np.testing.assert_allclose(areas, exact, rtol=2e-3)
    assert ("declares a length unit" in caplog.text) == warned


def test_iges_faces_are_sewn_into_a_solid(cad):
    mesh = mesh_of(cad, {}, file="box.iges", unit="mm", size="2 mm")
    assert sum(volumes(mesh).values()) == pytest.approx(16e-9, rel=1e-9, abs=0)


def test_cells_too_small_for_the_memory_are_refused_before_meshing(cad):
    with pytest.raises(fem_oven.InputError, match=r"mesh\.size: about 8.96e\+10 unknowns .* GB"):
        mesh_of(cad, {}, file="box.iges", unit="mm", size="1 um")
