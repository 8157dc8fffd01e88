"""Other spellings of Abaqus and ANSYS decks, and what they declare of their unit and kind."""

import tomllib

import numpy as np
import pytest
from decks import BRICK, CUBE, archive, centre, integers, load, node_lines, volumes

import fem_oven
from fem_oven.analysis.starter import starter_case
from fem_oven.case.includes import includes
from fem_oven.errors import InputError
from fem_oven.mesh.loading import mesh_of

RING = np.array([[0.1, 0], [0.2, 0], [0.2, 0.1], [0.1, 0.1]])
RING_VOLUME = np.pi * (0.2**2 - 0.1**2) * 0.1
TOWER = np.vstack([CUBE[:4] + np.array([0, 0, z]) for z in range(5)])
STOREYS = [list(range(4 * k + 1, 4 * k + 9)) for k in range(4)]
TOWER_DECK = f"*NODE\n{node_lines(TOWER)}*ELEMENT, TYPE=DC3D8\n{node_lines(STOREYS)}"
CUBE_ARCHIVE = archive(CUBE[:8], 70, [range(1, 9)])


def ring_deck(name):
    return f"*NODE\n{node_lines(RING)}*ELEMENT, TYPE={name}, ELSET=ring\n1, 1, 2, 3, 4\n"


def started(path, text, unit=None):
    """The case that `init` writes, and its mesh."""
    path.write_text(text)
    (case := path.with_suffix(".toml")).write_text(starter_case(path, path.parent, unit, None)[0])
    return tomllib.loads(case.read_text()), mesh_of(fem_oven.load_case(case).mesh)


@pytest.mark.parametrize(
    "line",
    [
        "*ELSET, ELSET=heater, GEN\n1, 3, 1",
        "*els,el = heater,g\n1, 3",
        "* El Set, ELSET=heater,\n  Generate\n1, 3, ,",
        "*ELSET,\nELS=heater,\ngener\n1, 2\n3, 3",
    ],
)
def test_shortened_words(tmp_path, line):
    text = (
        TOWER_DECK.replace("*ELEMENT, TYPE", "*Elem, ty") + line + "\n*SURF, NA=top, TY=EL\n4, S2"
    )
    mesh = load(tmp_path / "a.inp", text)
    assert volumes(mesh)["heater"] == pytest.approx(3)
    assert centre(mesh, "top") == pytest.approx([0.5, 0.5, 4])


def test_a_shortened_include_is_followed_and_kept(tmp_path):
    (tmp_path / "b.txt").write_text(BRICK)
    assert volumes(load(tmp_path / "a.inp", "*INC,\n INP=b.txt")) == pytest.approx({"all": 1})
    case = fem_oven.load_case({"mesh": {"file": tmp_path / "a.inp", "unit": "m"}, "bodies": {}})
    assert set(includes(case.mesh).files) == {"b.txt"}


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        ("5, , 1", [5.5, 0.5, 1.5]),
        ("5, 0, 0, 5, 2, 7", [4.5, 0.5, 0.5]),
        ("5, 0, 0, 5, 2, 0\n5, 1, 3", [5.5, 0.5, 0.5]),
        ("5, 0, 0\n*SYSTEM", [0.5, 0.5, 0.5]),
    ],
)
def test_nodes_in_a_local_system(tmp_path, system, expected):
    mesh = load(tmp_path / "a.inp", f"*SYSTEM\n{system}\n{BRICK}*SYSTEM\n9, 9, 9\n")
    assert mesh.points.mean(axis=0) == pytest.approx(expected)


def test_blank_entries_keep_their_places_in_an_instance(tmp_path):
    text = f"*PART, NAME=p\n{BRICK}*END PART\n*INST, NAME=i, PART=p\n1., , 3.\n*END INST"
    assert load(tmp_path / "a.inp", text).points.min(axis=0) == pytest.approx([1, 0, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BRICK + "*ELCOPY, OLD SET=a, NEW SET=b, ELEMENT SHIFT=9, SHIFT NODES=9", r"\*ELCOPY"),
        (BRICK + "*NCOP, OLD SET=a\n1, 0, 0", r"\*NCOPY"),
        (BRICK + "*EL, ELSET=a\n7", "may stand for"),
        (BRICK + "*ELSET, ELSET=a, GENERTE\n1, 7", "did you mean 'GENERATE'"),
        (BRICK + "*ELSET, ELSET=a, INSTANCE=gone\n7", "no instance 'gone'"),
        (BRICK.replace("DC3D8", "DC3D8, OFFSET=4"), "parameter OFFSET"),
        (BRICK.replace("*Node", "*Node, sys=S"), "SYSTEM=S"),
        (TOWER_DECK.replace("7, 8\n2,", "7\n2, 8,"), "do not all have 8 nodes"),
        (ring_deck("DCAX4") + "*ELEMENT, TYPE=DC2D3\n2, 1, 2, 3", "mixes axisymmetric and plane"),
        (BRICK + "*ELEMENT, TYPE=DCAX3\n2, 1, 2, 3", "mixes axisymmetric and 3-D"),
        (CUBE_ARCHIVE + "EGEN,2,8,ALL", "EGEN is not carried out"),
        (CUBE_ARCHIVE + "E,1,2,3,4,5,6,7,8", "E is not carried out"),
        (CUBE_ARCHIVE + "NMODIF,7,2,2,2", "moves node 7"),
        ("LOCAL,11,1\n" + CUBE_ARCHIVE, "follows CSYS or LOCAL"),
        (archive(CUBE[:8], 70, [[1, 2, 4, 5]]), "lists 4 nodes"),
        (archive(CUBE[:20], 70, [range(1, 21)]), "lists 20 nodes"),
        (archive(RING, "55,,,k", [range(1, 5)]), r"KEYOPT\(3\)"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_is_not_understood_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path / "a.inp", text)


@pytest.mark.parametrize(
    "text",
    [
        *map(ring_deck, ["DCAX4", "cax4rt", "DCCAX4", "CGAX4"]),
        *(
            archive(RING, name, [range(1, 5)])
            for name in (
                "55\nKEYOP,1,3,1",
                "PLANE55,,,1",
                "292\ntid=1 $ keyopt,tid,3,1.0",
                "75",
                f"70\nETBLOCK,1,1\n(2i9,19a9)\n{integers([1, 55, 0, 0, 1])}-1",
            )
        ),
        "GRID,1,,.1\nGRID,2,,.2\nGRID,3,,.2,.1\nGRID,4,,.1,.1\nCQUADX,1,1,1,2,3,4",
        "GRID,1,,.1\nGRID,2,,.2\nGRID,3,,.2,,.1\nGRID,4,,.1,,.1\n"
        "CTRIAX6,1,1,1,,2,,3\nCTRIAX6,2,1,1,,3,,4",
    ],
    ids=lambda _: "",
)
def test_declared_axisymmetry(tmp_path, caplog, text):
    case, mesh = started(tmp_path / "a.dat", text)
    assert case["mesh"]["kind"] == "axisymmetric"
    assert list(volumes(mesh).values()) == pytest.approx([RING_VOLUME])
    assert not caplog.text
    mesh_of(fem_oven.load_case(tmp_path / "a.toml").replace({"mesh.kind": "planar"}).mesh)
    assert "declares axisymmetric elements" in caplog.text


def test_a_declared_thickness(tmp_path, caplog):
    text = ring_deck("DC2D4") + "*SOLID SECTION, ELSET=ring, MATERIAL=m\n0.02,"
    assert volumes(started(tmp_path / "a.inp", text)[1]) == pytest.approx({"ring": 2e-4})
    mesh_of(fem_oven.load_case(tmp_path / "a.toml").replace({"mesh.thickness": 1}).mesh)
    assert "thickness of 0.02 m" in caplog.text


@pytest.mark.parametrize(
    ("line", "metres"),
    [
        *{"/units,MKS": 1, "/UNITS,SI": 1, "/UNI, mpa ! mm": 1e-3, "/units,uMKS": 1e-6}.items(),
        *{"/UNIT,CGS": 0.01, "/UNITS,BFT": 0.3048, "/UNITS,BIN": 0.0254}.items(),
        ("/UNITS,USER,0.1", 0.1),
    ],
)
def test_declared_units(tmp_path, caplog, line, metres):
    text = f"{line}\n{archive(24 * CUBE[:8], 70, [range(1, 9)])}"
    assert started(tmp_path / "ds.dat", text)[1].points.max() == pytest.approx(24 * metres)
    assert not caplog.text
    assert started(tmp_path / "ds.dat", text, "km")[1].points.max() == pytest.approx(24e3)
    assert f"declares a length unit of {metres:g} m" in caplog.text


@pytest.mark.parametrize(
    ("header", "row", "per_line"),
    [
        ("11,compact,,1", [1], 11),
        ("21,COMPACT", [1], 8),
        ("10,,,1", [1, 1, 1, 1, 0], 15),
        ("19,solid", [1, 1, 1, 1, 0, 0, 0, 0, 20, 0, 1], 8),
    ],
)
def test_wrapped_rows(tmp_path, header, row, per_line):
    points = CUBE[:20].copy()
    points[16, 0] -= 0.1  # on the last line; a serendipity edge node carries 1/3 of its face
    nodes = "".join(
        f"{k:8d} " + "".join(f"{x:16.8E}" for x in p).replace("E", "D") + "\n"
        for k, p in enumerate(points, 1)
    )
    rows = integers([*row, *range(1, 21)], 9, per_line)
    text = f"et,1,279\nnblock,3\n(i8,1x,3(d16.8))\n{nodes}-1\neblock,{header}\n({per_line}i9)\n"
    mesh = load(tmp_path / "a.cdb", f"{text}{rows}-1\n")
    assert volumes(mesh) == pytest.approx({"material_1": 1 + 0.1 / 3})


def test_bodies_by_remark_selection_and_material(tmp_path, caplog):
    text = archive(TOWER, 70, STOREYS, [1, 2, 2, 2])
    whole = f"CMBLOCK,WALL,ELEM,2\n(8i10)\n{integers([1, -4], 10)}"
    assert set(started(tmp_path / "a.cdb", text + whole)[0]["bodies"]) == {
        "material_1",
        "material_2",
    }
    text = text.replace("EBLOCK", "/com,*** Elements for Body 1 'wall $1' ***\nEBLOCK")
    text += "ESEL,S,MAT,,2\nESEL,U,ELEM,,4\nCM,MID,ELEM\nESEL,S,CENT,Z,0,1\nCM,LOW,ELEM\n"
    assert volumes(load(tmp_path / "a.cdb", text)) == pytest.approx(
        {"wall $1": 4, "MID": 2, "material_1": 1, "material_2": 3}
    )
    assert "CM,LOW" in caplog.text
