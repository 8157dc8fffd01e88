"""Abaqus and ANSYS files, written here as those programs write them."""

from pathlib import Path

import numpy as np
import pytest
from decks import BRICK, CUBE, archive, centre, integers, load, node_lines, volumes

import fem_oven
from fem_oven.case.includes import includes
from fem_oven.errors import InputError
from fem_oven.fem.region import Region
from fem_oven.fem.shapes import SHAPES


# The nodes of each face, from the CalculiX manual.
@pytest.mark.parametrize(
    ("name", "family", "faces"),
    [
        ("DC3D8", "hexahedron", "1234 5876 1562 2673 3784 4851"),
        ("C3D20R", "hexahedron", "1234 5876 1562 2673 3784 4851"),
        ("DC3D10", "tetra", "123 142 243 341"),
        ("C3D15", "wedge", "123 456 1254 2365 3146"),
        ("DCAX8", "quad", "12 23 34 41"),
        ("DC2D3", "triangle", "12 23 31"),
    ],
)
@pytest.mark.parametrize("ending", [",\n", "\n"])
def test_element_faces_and_continued_lines(tmp_path, name, family, faces, ending):
    count = int(name.rstrip("R").replace("AX", "D").rpartition("D")[2])
    points = SHAPES[family, 2].points[:count]
    labels = [str(k) for k in range(count + 1)]
    row = ending.join(", ".join(labels[at : at + 16]) for at in range(0, count + 1, 16))
    text = f"*NODE\n{node_lines(points)}*ELEMENT,\n TYPE={name}, ELSET=Solid\n1{row}\n"
    for number in range(1, len(faces.split()) + 1):
        text += f"*SURFACE, NAME=f{number}\n** a remark\nSOLID, s{number}\n"
    mesh = load(tmp_path / "a.inp", text, "planar" if points.shape[1] == 2 else None)
    for number, face in enumerate(faces.split(), 1):
        expected = points[[int(corner) - 1 for corner in face]].mean(axis=0)
        assert centre(mesh, f"f{number}") == pytest.approx(expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_sets_and_included_files(tmp_path, encoding):
    (tmp_path / "mesh").mkdir()
    points = np.vstack([CUBE[:8], CUBE[4:8] + np.array([0, 0, 2])])
    (tmp_path / "mesh" / "nodes.txt").write_text(node_lines(points).replace("3.0", "0.3D1"))
    (tmp_path / "mesh" / "all.msh").write_text(
        "*NODE, NSET=Nall\n*INCLUDE, INPUT=nodes.txt\n*ELEMENT, TYPE=C3D8\n"
        "10, 1,2,3,4,5,6,7,8\n30, 5,6,7,8,9,10,11,12,\n"
    )
    text = """*Heading\n A title, with commas\n*include, input=mesh\\all.msh
*Elset, elset="Kühler block", generate\n1, 20\n*Elset, elset=Lid\n30,
*Elset, elset=Both\n"kühler block", LID\n*Nset, nset=Top, generate\n9, 12, 1
*Surface, name=Skin\nBoth,\n*Surface, name=Foot, type=NODE\n1\n2\n3\n4
*Step\n*Node print, nset=Top\nNT\n*End step"""
    mesh = load(tmp_path / "a.inp", text, encoding=encoding)
    assert volumes(mesh) == pytest.approx({"Kühler block": 1, "Lid": 2, "Both": 3})
    sizes = {name: len(faces) for name, faces in mesh.surfaces.items()}
    assert sizes == {"Nall": 10, "Skin": 10, "Top": 1, "Foot": 1}
    assert (centre(mesh, "Top")[2], centre(mesh, "Foot")[2]) == pytest.approx((3, 0))
    case = fem_oven.load_case({"mesh": {"file": tmp_path / "a.inp", "unit": "m"}, "bodies": {}})
    assert set(includes(case.mesh).files) == {"mesh/all.msh", "mesh/nodes.txt"}


def test_mid_side_nodes_keep_a_plates_rim_out_of_its_two_sides(tmp_path):
    row = ", ".join(map(str, range(1, 21)))
    text = f"*NODE\n{node_lines(CUBE[:20])}*ELEMENT, TYPE=C3D20\n1, {row}\n"
    mesh = load(tmp_path / "a.inp", text + "*NSET, NSET=sides, GENERATE\n1, 16\n")
    assert len(mesh.surfaces["sides"]) == 2


def test_instances_are_moved_and_turned(tmp_path, caplog):
    text = f"""*Part, name=Block\n{BRICK}*Elset, elset=Core\n7\n*End Part\n*Assembly, name=A
*Instance, name=One, part=Block\n*End Instance
*Instance, name=Two, part=BLOCK\n 5., 0., 0.\n 5., 0., 0., 5., 0., 1., 90.\n*End Instance
*Elset, elset=_Hot_S4, internal, instance=Two\n7,\n*Surface, type=ELEMENT, name=Hot\n_Hot_S4, S4
*Surface, name=Cold\nOne.Core, S6\n*Tie, name=t\nHot, Cold\n*End Assembly"""
    mesh = load(tmp_path / "a.inp", text)
    assert set(mesh.bodies) == {"One", "Two", "One.Core", "Two.Core"}
    assert centre(mesh, "Hot") == pytest.approx([4.5, 1, 0.5])
    assert centre(mesh, "Cold") == pytest.approx([0, 0.5, 0.5])
    assert "*TIE" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BRICK + "*INCLUDE, INPUT=a.inp", "includes itself"),
        (BRICK + "*INCLUDE, INPUT=gone.inp", "cannot read .*gone.inp"),
        (BRICK + "*ELGEN\n7, 2", r"\*ELGEN is not supported"),
        (BRICK + "*SURFACE, NAME=s\n7, S7", "no face S7"),
        (BRICK + "*SURFACE, NAME=s\nlost, S1", r"no \*ELSET 'lost'"),
        (BRICK + "*ELSET\n7", "no ELSET="),
        (BRICK.replace("7, 8\n", "7, 9\n"), "node 9 is used but never defined"),
        (BRICK.replace("7, 8\n", "7\n"), "do not all have 8 nodes"),
        (BRICK.replace("1.0", "<width>", 1), "where a number belongs"),
        (BRICK.replace("7, 1, 2, 3, 4, 5, 6, 7, 8", "7, 5, 6, 7, 8, 1, 2, 3, 4"), "inverted"),
        (BRICK.replace("7, 8\n", "7, 7\n"), "repeats its corners"),
        ("/PREP7\nET,1,70", r"no \*NODE"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_faulty_deck_is_explained(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.inp", text)


def test_a_folded_triangle_is_not_mended_by_renumbering(tmp_path):
    cells = "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n2, 2, 4, 3\n"
    nodes = "*NODE\n1, 0, 0\n2, 1, 0\n3, , 1\n4, {0}, {0}\n"
    assert volumes(load(tmp_path / "a.inp", nodes.format(1) + cells, "planar")) == pytest.approx(
        {"all": 1}
    )
    with pytest.raises(InputError, match="overlap"):
        load(tmp_path / "a.inp", nodes.format(0.2) + cells, "planar")


@pytest.mark.parametrize("name", [70, 90])
@pytest.mark.parametrize(
    ("corners", "family", "volume"),
    [
        ("01234567", "hexahedron", 1),
        ("01224566", "wedge", 1 / 2),
        ("01234554", "wedge", 1 / 2),
        ("01234444", "pyramid", 1 / 3),
        ("01224444", "tetra", 1 / 6),
    ],
)
def test_degenerate_bricks_become_what_they_are(tmp_path, name, corners, family, volume):
    roles = SHAPES["hexahedron", 2].nodes[: 8 if name == 70 else 20]
    places = [CUBE[[int(corners[c]) for c in role]].mean(axis=0) - 2 for role in roles]
    points, row = np.unique(places, axis=0, return_inverse=True)
    mesh = load(tmp_path / "a.cdb", archive(points, name, [row + 1]))
    (block,) = mesh.blocks
    assert block.shape == SHAPES[family, 1 + (name == 90)]
    assert volumes(mesh) == pytest.approx({"material_1": volume})
    means = [mesh.points[block.nodes[0, sorted(role)]].mean(axis=0) for role in block.shape.nodes]
    np.testing.assert_allclose(mesh.points[block.nodes[0]], means, atol=1e-12)


def test_dropped_mid_side_nodes_and_plane_elements(tmp_path):
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 0], [0.5, -0.3]])
    rows = [[1, 2, 3, 4, 6], [2, 5, 3, 3, 0, 0, 3, 0]]
    text = archive(points, 77, rows, [1, 4]) + "CMBLOCK,LEFT    ,NODE,  2 ! x\n(8i10)\n"
    mesh = load(tmp_path / "a.cdb", text + integers([1, 4], 10), "planar")
    assert [str(block.shape) for block in mesh.blocks] == ["quad9", "triangle6"]
    assert volumes(mesh) == pytest.approx({"material_1": 1 + 2 / 3 * 0.3, "material_4": 0.5})
    assert centre(mesh, "LEFT") == pytest.approx([0, 0.5])


def test_mechanicals_input_file(tmp_path, caplog):
    nodes = "".join(
        f"{k:9d}" + "".join(f"{x:20.9E}" for x in p) + "\n" for k, p in enumerate(CUBE[:8], 1)
    )
    text = f"""/batch\nnblock,3,,8\n(1i9,3e20.9e3)\n{nodes}-1\net,1,278
MAT,3 $ TYPE,1\neblock,9,compact,,1\n(9i9)\n{integers([1, *range(1, 9)])}-1
*set,tid,2\net,tid,152\neblock,10,,,1\n(15i9)\n{integers([2, 2, 2, 2, 0, 5, 6, 7, 8, 1])}-1
et,3,33\neblock,10,,,1\n(15i9)\n{integers([3, 3, 3, 3, 0, 1, 7])}-1
CMBLOCK,LID,ELEM,1\n(8i10)\n{integers([2], 10)}"""
    mesh = load(tmp_path / "ds.dat", text)
    assert volumes(mesh) == pytest.approx({"material_3": 1})
    assert centre(mesh, "LID") == pytest.approx([0.5, 0.5, 1])
    assert "1 ANSYS elements of type 33" in caplog.text
    with pytest.raises(InputError, match="cut short"):
        load(tmp_path / "ds.dat", text[: text.index("-1")])


@pytest.mark.parametrize("name", ["HexBeam", "TetBeam", "sector", "academic_rotor"])
def test_archives_from_ansys_agree_with_another_reader(name):
    theirs = pytest.importorskip("mapdl_archive")
    path = Path(theirs.__file__).parent / "examples" / f"{name}.cdb"
    mesh, other = load(path), theirs.Archive(path)
    grid = other.grid.extract_cells(np.flatnonzero(other.grid.celltypes != 0))
    sizes = grid.compute_cell_sizes(length=False, area=False)["Volume"]
    assert mesh.cell_count == np.count_nonzero(sizes)
    assert Region(mesh, list(mesh.blocks)).measure == pytest.approx(abs(sizes).sum(), rel=0.01)
    for component, labels in other.element_components.items():
        assert len(mesh.bodies[component]) == len(labels)
