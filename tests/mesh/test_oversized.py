"""Meshes that no machine could solve are refused while Gmsh is at work, or before."""

import subprocess
import sys

import pytest

import fem_oven

pytest.importorskip("gmsh")

PLATE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 40, 40};\n'
BOX = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 40, 40, 5};\n'
SCRIPTS = {
    "option.geo": BOX + "Mesh.MeshSizeMax = 0.004;",
    "meshes_itself.geo": PLATE + "MeshSize{:} = 1e-4; Mesh 2;",
    "transfinite.geo": BOX + "Transfinite Curve{:} = 2000; Transfinite Surface{:};"
    "Transfinite Volume{1};",
    "callback.py": "import gmsh\ngmsh.model.occ.addDisk(0, 0, 0, 1, 1)\n"
    "gmsh.model.occ.synchronize()\ngmsh.model.mesh.setSizeCallback(lambda *at: 1e-5)\n"
    "gmsh.model.mesh.generate(2)",
    "grid.py": "from fem_oven.mesh.blocks import graded, grid\ngrid(*[graded(0, 1, 2000)] * 3)",
}
# A square of side 40 in triangles of side 0.01 has 2 / √3 × 4000² corners.
FORETELL = """
import gmsh
from fem_oven.mesh import pilot
def show(nodes, dim):
    if nodes > 1e6:
        print(nodes)
        raise SystemExit
pilot.refuse_many_nodes = show
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addRectangle(0, 0, 0, 40, 40)
gmsh.model.occ.synchronize()
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.01)
pilot.Pilot(gmsh, 1, print)._foretell(2)
"""


def load(**source):
    return fem_oven.load_mesh(fem_oven.load_case({"mesh": source, "bodies": {}}))


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_with_too_many_cells_is_refused(tmp_path, name):
    (tmp_path / name).write_text(SCRIPTS[name] + "\n")
    with pytest.raises(fem_oven.InputError, match=r"unknowns need about .* GB.*larger or fewer"):
        load(script=tmp_path / name)


def test_a_built_in_geometry_with_too_many_cells_is_refused():
    with pytest.raises(fem_oven.InputError, match="unknowns need about"):
        load(script="microcircuit", refinement=1e12)


def test_the_forecast_errs_on_the_low_side():
    done = subprocess.run([sys.executable, "-c", FORETELL], capture_output=True, check=True)
    assert 0.1 < float(done.stdout) / (2 / 3**0.5 * 4000**2) < 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
def test_the_mesher_cannot_take_all_the_memory(tmp_path):
    greedy = "import numpy\nfrom fem_oven.mesh.memory import GB, memory_available\n"
    (tmp_path / "s.py").write_text(greedy + "numpy.empty(int(memory_available() / 2 + GB), 'b')")
    with pytest.raises(fem_oven.InputError, match="meshing ran out of the"):
        load(script=tmp_path / "s.py")
