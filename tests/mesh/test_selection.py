import numpy as np
import pytest
from support import SOLIDS, bricks, welded, write_msh

import fem_oven
from fem_oven.fem.region import Region


def areas(folder, raw, surfaces, **mesh):
    write_msh(folder / "m.msh", raw)
    source = {"file": folder / "m.msh", "unit": "m"} | mesh
    case = fem_oven.load_case({"mesh": source, "bodies": {}, "surfaces": surfaces})
    mesh = fem_oven.load_mesh(case)
    return {name: Region(mesh, mesh.faces(mesh.surfaces[name])).measure for name in surfaces}


def two_boxes(family="hexahedron"):
    left, right = ((0, 0, 0), (1, 2, 3)), ((1, 0, 0), (5, 2, 3))
    return welded(bricks(("a", family, (1, 2, 2), *left), ("b", family, (4, 2, 2), *right)))


@pytest.mark.parametrize("family", SOLIDS)
def test_faces_are_chosen_by_body_position_and_normal(tmp_path, family):
    surfaces = {
        "rest": {"exclude": ["end", "a_x0"]},
        "end": {"x": "5000 mm"},
        "skin": {"body": "a"},
        "strip": {"x": [1, 3.5], "z": 3},
        "under": {"body": "b", "normal": [0, -2, 0]},
    }
    expected = {"rest": 50, "end": 6, "skin": 16, "strip": 4, "under": 12}
    assert areas(tmp_path, two_boxes(family), surfaces) == pytest.approx(expected)


def test_the_two_sides_of_a_thin_film_are_told_apart(tmp_path):
    film = bricks(("film", "hexahedron", (1, 1, 1), (0, 0, 0), (1, 1, 1e-7)))
    assert areas(tmp_path, film, {"top": {"z": "0.1 um"}}) == pytest.approx({"top": 1})


def test_radius_is_measured_from_the_z_axis(tmp_path):
    raw = bricks(("arc", "hexahedron", (2, 6, 1), (1, 0, 0), (2, np.pi / 2, 1)))
    radius, angle, z = raw.points.T
    raw.points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z]).round(6)
    chords = 6 * 2 * np.sin(np.pi / 24)
    assert areas(tmp_path, raw, {"bore": {"radius": 1}})["bore"] == pytest.approx(chords, 1e-5)


def test_the_axis_is_no_surface(tmp_path):
    raw = bricks(("rod", "quad", (2, 2), (0, 0), (1, 1)))
    assert areas(tmp_path, raw, {"all": {}}, kind="axisymmetric")["all"] == pytest.approx(4 * np.pi)
    with pytest.raises(fem_oven.InputError, match="no outer face"):
        areas(tmp_path, raw, {"axis": {"x": 0}}, kind="axisymmetric")


@pytest.mark.parametrize(
    ("surfaces", "message"),
    [
        ({"s": {"x": 1}}, r"surfaces.s: no outer face.*\(5, 2, 3\) m"),
        ({"s": {"body": "aa"}}, "surfaces.s.body: .*did you mean 'a'"),
        ({"s": {"exclude": "t"}, "t": {"exclude": "s"}}, "circle"),
        ({"s": {"exclude": "a_x00"}}, "surfaces.s.exclude: .*did you mean 'a_x0'"),
        ({"a_x0": {"x": 0}}, "has a surface of that name"),
        ({"s": {"normal": [0, 0, 0]}}, "no direction"),
    ],
)
def test_bad_selections_are_refused(tmp_path, surfaces, message):
    with pytest.raises(fem_oven.InputError, match=message):
        areas(tmp_path, two_boxes(), surfaces)
