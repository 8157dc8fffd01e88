"""Meshes that Gmsh itself writes, in every variant, against the geometry that they fill."""

import subprocess
import sys

import numpy as np
import pytest
from support import bricks, solve_on, write_msh

from fem_oven.errors import InputError
from fem_oven.fem.region import Region
from fem_oven.mesh.checks import jacobian_ratios
from fem_oven.mesh.loading import read_file
from fem_oven.mesh.raw import build_mesh

pytest.importorskip("gmsh")

# Three unit cubes along x: bricks, then tetrahedra on pyramids, then wedges. Volume 1 and surface 1
# share a number, `both` overlaps two bodies, and in 2-D there are quadrilaterals and triangles.
WRITER = """
import gmsh, sys
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Verbosity", 1)
model, geo = gmsh.model, gmsh.model.geo
def at(dim, low, high):
    return [t for _, t in model.getEntitiesInBoundingBox(low - .1, -1, -1, high + .1, 2, 2, dim)]
for shape in ("mixed", "swept", "flat"):
    gmsh.clear()
    dim = 2 if shape == "flat" else 3
    line = geo.extrude([(0, geo.addPoint(0, 0, 0))], 0, 1, 0, [2])[1]
    quads = geo.extrude([line], 1, 0, 0, [2], recombine=True)
    middle = geo.extrude([quads[0]], 1, 0, 0, [2])
    last = geo.extrude([middle[0]], 1, 0, 0, [2])
    for face in (quads, last, middle) if dim == 3 else ():
        layers = [] if face is middle and shape == "mixed" else [2]
        geo.extrude([face[1]], 0, 0, 1, layers, recombine=bool(layers))
    geo.synchronize()
    model.addPhysicalGroup(dim, at(dim, 0, 1), 1, "first")
    model.addPhysicalGroup(dim, at(dim, 1, 3), 2, "Rest")
    model.addPhysicalGroup(dim, at(dim, 0, 2), 3, "both")
    model.addPhysicalGroup(dim - 1, at(dim - 1, 0, 0), 1, "cold")
    model.addPhysicalGroup(dim - 1, at(dim - 1, 3, 3), 2, "hot")
    for order, incomplete in ((1, 0), (2, 0), (2, 1)):
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
        model.mesh.clear()
        model.mesh.generate(dim)
        model.mesh.setOrder(order)
        name = f"{shape}{order}{incomplete}"
        for version in (2.2, 4.1):
            for binary in (0, 1):
                gmsh.option.setNumber("Mesh.MshFileVersion", version)
                gmsh.option.setNumber("Mesh.Binary", binary)
                gmsh.option.setNumber("Mesh.SaveParametric", version > 4 and order == 1)
                gmsh.write(f"{name}-{version}-{binary}.msh")
        gmsh.write(f"{name}.vtk") if (order, incomplete) != (2, 0) else None
        gmsh.write(f"{name}.inp") if shape != "mixed" or order == 1 else None
"""
# Gmsh leaves pyramids and nodes on faces out of some of these formats.
CONVERTER = """
import gmsh, sys
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Verbosity", 1)
for name in sys.argv[1:]:
    gmsh.open(f"{name}-4.1-1.msh")
    gmsh.write(f"{name}.unv")
    gmsh.write(f"{name}.med")
    for form in range(3):
        gmsh.option.setNumber("Mesh.BdfFieldFormat", form)
        gmsh.write(f"{name}-{form}.bdf")
    gmsh.clear()
"""
VARIANTS = [f"{shape}{order}" for shape in ("mixed", "swept", "flat") for order in (10, 20, 21)]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gmsh")
    subprocess.run([sys.executable, "-c", WRITER], cwd=folder, check=True)
    return folder


def load(path, scale=1.0):
    return build_mesh(read_file(path), scale, "planar" if "flat" in path.name else None)


def assert_sound(mesh, name):
    assert {block.shape.order for block in mesh.blocks} == {int(name[-2])}
    for block in mesh.blocks:  # straight cells: each node lies at the mean of its corners
        for column, node in enumerate(block.shape.nodes):
            mean = mesh.points[block.nodes[:, sorted(node)]].mean(axis=1)
            np.testing.assert_allclose(mesh.points[block.nodes[:, column]], mean, atol=1e-9)
    assert jacobian_ratios(mesh).min() > 0
    assert Region(mesh, mesh.faces(mesh.boundary)).measure == pytest.approx(
        14 if mesh.dim == 3 else 8
    )


def assert_named(mesh):
    for body, volume in {"first": 1, "Rest": 2, "both": 2}.items():
        assert Region(mesh, mesh.cells(mesh.body(body))).measure == pytest.approx(volume)
    for surface, x in {"cold": 0, "hot": 3}.items():
        region = Region(mesh, mesh.faces(mesh.surface(surface)))
        assert (region.measure, region.points[:, 0].mean()) == pytest.approx((1, x))


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_keeps_its_cells_and_names(written, name):
    paths = [*written.glob(f"{name}-*.msh"), *written.glob(f"{name}.inp")]
    assert len(paths) >= 4
    for path in paths:
        assert_sound(mesh := load(path), name)
        assert_named(mesh)
    for path in written.glob(f"{name}.vtk"):
        assert_sound(load(path), name)


def test_universal_med_and_nastran_files(written):
    names = ["swept10", "swept21", "flat10", "flat21"]
    subprocess.run([sys.executable, "-c", CONVERTER, *names], cwd=written, check=True)
    for name in names:
        for suffix in (".unv", ".med"):
            assert_sound(mesh := load(written / f"{name}{suffix}"), name)
            assert_named(mesh)
        for form in range(3):
            assert_sound(load(written / f"{name}-{form}.bdf"), name)


@pytest.mark.parametrize("name", ["mixed10", "mixed20", "mixed21", "flat21"])
def test_a_mixed_mesh_in_micrometres_conducts_exactly(written, name):
    mesh = load(written / f"{name}-4.1-1.msh", 1e-6)
    assert len(mesh.blocks) == (4 if mesh.dim == 3 else 2)
    ends = {"a": {"surface": "cold", "value": "300 K"}, "b": {"surface": "hot", "value": "600 K"}}
    result = solve_on(mesh, temperature=ends)
    np.testing.assert_allclose(result.temperature(), 300 + 1e8 * mesh.points[:, 0], atol=1e-6)


@pytest.mark.parametrize("variant", ["2.2-0", "2.2-1", "4.1-0", "4.1-1"])
def test_a_file_cut_short_is_refused(written, tmp_path, variant):
    data = (written / f"mixed10-{variant}.msh").read_bytes()
    for damaged in (data[: len(data) // 2], data[:-400] + data[-14:], b""):
        (tmp_path / "cut.msh").write_bytes(damaged)
        with pytest.raises(InputError, match=r"cut\.msh"):
            read_file(tmp_path / "cut.msh")


@pytest.mark.parametrize("newline", ["\r", "\r\n"])
def test_other_line_ends(tmp_path, newline):
    path, raw = tmp_path / "a.msh", bricks(("Tür", "hexahedron", (2, 1, 1), (0, 0, 0), (3, 1, 1)))
    write_msh(path, raw)
    path.write_text(path.read_text("utf-8"), "utf-8", newline=newline)
    mesh = build_mesh(read_file(path))
    assert Region(mesh, mesh.cells(mesh.bodies["Tür"])).measure == pytest.approx(3)
