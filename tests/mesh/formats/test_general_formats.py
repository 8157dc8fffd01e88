import meshio
import numpy as np
import pytest
import pyvista
from support import SOLIDS, bar, bricks

from fem_oven.errors import InputError
from fem_oven.fem.region import Region
from fem_oven.mesh.checks import refuse_inverted
from fem_oven.mesh.loading import read_file
from fem_oven.mesh.raw import build_mesh
from fem_oven.results.vtkhdf import vtk_arrays


def sizes(path):
    mesh = build_mesh(read_file(path))
    refuse_inverted(mesh)
    regions = {name: mesh.cells(ids) for name, ids in mesh.bodies.items()}
    regions |= {name: mesh.faces(ids) for name, ids in mesh.surfaces.items()}
    return {name: Region(mesh, blocks).measure for name, blocks in regions.items()}


@pytest.mark.parametrize("family", SOLIDS)
@pytest.mark.parametrize("order", [1, 2])
def test_vtu_groups_come_from_whole_numbers_and_text(tmp_path, family, order):
    points, connectivity, offsets, types = vtk_arrays(bar(family, length=4, order=order))
    cells = np.insert(connectivity, offsets[:-1], np.diff(offsets))
    grid = pyvista.UnstructuredGrid(cells, types, points)
    left = points[connectivity].reshape(len(types), -1, 3)[..., 0].mean(axis=1) < 1
    grid.cell_data["Material Id"] = np.where(left, 7, 2)
    grid.cell_data["part"] = np.where(left, "tip", "")
    grid.cell_data["quality"] = np.ones(len(types))
    grid.save(tmp_path / "a.vtu")
    assert sizes(tmp_path / "a.vtu") == pytest.approx(
        {"Material_Id_7": 1, "Material_Id_2": 3, "tip": 1}
    )


def test_voxels(tmp_path):
    pyvista.ImageData(dimensions=(3, 2, 2)).save(tmp_path / "a.vti")
    assert sizes(tmp_path / "a.vti") == pytest.approx({"all": 2})


def tetrahedra(**extra):
    raw = bricks(("a", "tetra", (1, 1, 1), (0, 0, 0), (1, 2, 3)))
    cells = [("tetra", raw.elements[0].nodes), ("triangle", raw.elements[1].nodes)]
    return meshio.Mesh(raw.points, cells, **extra)


def test_sets_that_meshio_turned_into_numbers_get_their_names_back(tmp_path):
    none = np.empty(0, int)
    sets = {"core": [np.arange(6), none], "side": [none, np.arange(1)]}
    tetrahedra(cell_sets=sets).write(tmp_path / "a.vtu")
    found = sizes(tmp_path / "a.vtu")
    assert list(found) == ["core", "side"]
    assert found["core"] == pytest.approx(6)


@pytest.mark.parametrize(("suffix", "name"), [("xdmf", "zone_4"), ("mesh", "medit_ref_4")])
def test_other_formats_come_through_meshio(tmp_path, suffix, name):
    mesh = tetrahedra()
    mesh.cell_data["zone"] = [np.full(len(block), 4 + k) for k, block in enumerate(mesh.cells)]
    mesh.write(tmp_path / f"a.{suffix}")
    assert sizes(tmp_path / f"a.{suffix}")[name] == pytest.approx(6)


def test_med_keeps_its_names_and_its_own_orientation(tmp_path):
    mesh = tetrahedra()
    mesh.cells[0].data = mesh.cells[0].data[:, [0, 2, 1, 3]]
    mesh.cell_data["cell_tags"] = [np.repeat([-1, -2], 3), np.zeros(len(mesh.cells[1]), int)]
    mesh.cell_tags = {-1: ["half", "whole"], -2: ["whole"]}
    mesh.write(tmp_path / "a.med")
    assert sizes(tmp_path / "a.med") == pytest.approx({"half": 3, "whole": 6})


def test_flac3d_groups_count_through_all_blocks(tmp_path):
    corners = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, -2)]
    text = "".join(f"G {k} {x} {y} {z}\n" for k, (x, y, z) in enumerate(corners, 1))
    text += 'Z T4 1 1 2 3 4\nZ T4 2 1 3 2 5\nF T3 1 1 2 4\nZGROUP "a" SLOT 1\n 1\n'
    (tmp_path / "a.f3grid").write_text(text)
    assert sorted(sizes(tmp_path / "a.f3grid").items())[-1] == ("zone:a:1", pytest.approx(1 / 6))


@pytest.mark.parametrize(
    ("suffix", "old", "new", "message"),
    [("tec", "ZONE ", "ZONE N=1\nZONE ", "several zones"), ("mdpa", "\n 1 ", "\n 99 ", "renumber")],
)
def test_what_meshio_would_pass_over_is_refused(tmp_path, suffix, old, new, message):
    mesh = tetrahedra()
    meshio.Mesh(mesh.points, mesh.cells[:1]).write(path := tmp_path / f"a.{suffix}")
    assert sizes(path) == pytest.approx({"all": 6})
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_file(path)


def test_corners_mixed_up_with_mid_side_nodes_are_refused(tmp_path):
    ring = [[0, 0, 0], [0.5, 0, 0], [1, 0, 0], [0.5, 0.5, 0], [0, 1, 0], [0, 0.5, 0]]
    meshio.Mesh(ring, [("triangle6", [list(range(6))])]).write(tmp_path / "a.xdmf")
    with pytest.raises(InputError, match="far from their edges"):
        read_file(tmp_path / "a.xdmf")


@pytest.mark.parametrize(
    "suffix", ["vtu", "vtk", "xdmf", "med", "mesh", "cdb", "docx", "geo", "bdf", "e", "unv"]
)
def test_what_is_no_mesh_is_refused_quietly(tmp_path, capfd, suffix):
    (tmp_path / f"a.{suffix}").write_text("Dear all,\n")
    with pytest.raises(InputError, match=rf"a\.{suffix}"):
        read_file(tmp_path / f"a.{suffix}")
    assert capfd.readouterr() == ("", "")
