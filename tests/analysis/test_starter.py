"""What `init` finds. Areas are those of the drawing, on the mesh that it saw and on a finer one."""

import re
import tomllib

import numpy as np
import pytest
from support import SIGMA, bricks, welded, write_msh

import fem_oven
from fem_oven.analysis.starter import starter_case
from fem_oven.fem.region import Region


def grid(*rows, layers=None, fine=1):
    """Unit cells named by the letters of a drawing, with y up; `layers` stacks drawings in z."""
    cells = [
        (letter, (x, y, z)[: 3 if layers else 2])
        for z, layer in enumerate(layers or [rows])
        for y, row in enumerate(layer[::-1])
        for x, letter in enumerate(row)
        if letter != "."
    ]
    family = "hexahedron" if layers else "triangle"
    raw = bricks(*[(n, family, (fine,) * len(at), at, np.add(at, 1)) for n, at in cells])
    raw.elements = [part for part in raw.elements if part.family == family]
    return welded(raw)


def started(folder, raw, kind=None):
    write_msh(folder / "m.msh", raw)
    (path := folder / "case.toml").write_text(
        starter_case(folder / "m.msh", folder, "m", kind)[0], "utf-8"
    )
    return path


def areas(path):
    mesh = fem_oven.load_mesh(case := fem_oven.load_case(path))
    return {name: Region(mesh, mesh.faces(mesh.surface(name))).measure for name in case.surfaces}


def test_two_cavities_with_a_floating_and_a_resting_part(tmp_path):
    rows = "wwwwwwww", "w...w..w", "w.f.w..w", "w...wr.w", "wwwwwwww"
    path = started(tmp_path, grid(*rows))
    exact = {"cavity_1": 16, "cavity_1_f": 4, "cavity_1_w": 12, "outside": 26}
    exact |= {"cavity_2": 10, "cavity_2_r": 2, "cavity_2_w": 8}
    assert areas(path) == pytest.approx(exact)
    write_msh(tmp_path / "m.msh", grid(*rows, fine=3))
    assert areas(path) == pytest.approx(exact)
    # A body that cannot see itself, in a cavity whose walls are at one temperature.
    changes = {"time": None, "heat.h": {"body": "f", "power": 4e3}, "probes.f": [2.5, 2.5]}
    changes |= {"temperature.t": {"surface": "outside", "value": "300 K"}}
    case = fem_oven.load_case(path, changes | {"materials.steel.conductivity": 1e7})
    resistance = 1 / 0.8 + 4 / 12 * (1 / 0.8 - 1)
    exact = (300**4 + 1e3 * resistance / SIGMA) ** 0.25
    assert fem_oven.solve(case).probes["f"] == pytest.approx(exact, abs=0.3)


def test_the_axis_closes_a_cavity_and_is_no_surface(tmp_path):
    path = started(tmp_path, grid("www", "..w", "www"), "axisymmetric")
    assert areas(path) == pytest.approx({"cavity": 12 * np.pi, "outside": 36 * np.pi})
    with pytest.raises(fem_oven.InputError, match=r"surfaces.cavity.facing: .* in a solid.*try"):
        fem_oven.load_mesh(fem_oven.load_case(path, {"surfaces.cavity.facing": [2.5, 1.5]}))


def test_a_cavity_with_a_vent_radiates_with_the_outside(tmp_path):
    rows = ["w" * 6 + "." + "w" * 7, *["w" + "." * 12 + "w"] * 6, "w" * 14]
    path = started(tmp_path, grid(*rows))
    for fine in (1, 2):
        write_msh(tmp_path / "m.msh", grid(*rows, fine=fine))
        found = areas(path)
        assert 35 <= found["cavity"] <= 37  # the sides of the vent may go either way
        assert sum(found.values()) == pytest.approx(35 + 2 + 43)
    (enclosure,) = fem_oven.load_case(path).enclosure.values()
    assert enclosure.ambient
    assert set(enclosure.emissivity) == {"cavity", "outside"}


def slabs(floor):
    """A box of unmatched meshes, 4 × 4 × 2 inside, with three rods and a load on its floor."""
    parts = [
        ("floor", "hexahedron", (floor, floor, 1), (0, 0, 0), (6, 6, 1)),
        ("roof", "tetra", (6, 6, 1), (0, 0, 3), (6, 6, 4)),
        ("left", "hexahedron", (1, 5, 1), (0, 0, 1), (1, 6, 3)),
        ("right", "tetra", (1, 5, 3), (5, 0, 1), (6, 6, 3)),
        ("front", "hexahedron", (3, 1, 1), (1, 0, 1), (5, 1, 3)),
        ("back", "wedge", (2, 1, 2), (1, 5, 1), (5, 6, 3)),
        ("the load", "tetra", (1, 1, 1), (2.2, 2.2, 1), (3.1, 3.1, 1.5)),
    ]
    rods = [
        (f"rod {k}", "hexahedron", (1, 1, 1), (k, 2, 2.5), (k + 0.2, 4, 2.7)) for k in (2, 3, 4)
    ]
    return bricks(*parts, *rods)


def test_unmatched_slabs_enclose_a_cavity(tmp_path):
    path = started(tmp_path, slabs(6))
    tables = tomllib.loads(text := path.read_text("utf-8"))
    assert "rod *" in tables["bodies"]
    assert tables["pictures"]["cutaway"]["up"] == "z"
    assert '"the load_z0"' not in text  # on which it rests
    assert '"the load_z1"' in text
    assert "ambient" not in tables["enclosure"]["cavity"]
    assert all("ASSUMED" in line for line in re.findall(r"(?m)^(?:\[encl|up|\[contact).*", text))
    found = areas(path)
    assert found["outside"] == pytest.approx(168)
    assert found["cavity_rod"] == pytest.approx(3 * 1.68)
    assert found["cavity_the_load"] == pytest.approx(0.81 + 4 * 0.45)
    assert found["cavity_left"] == pytest.approx(12)  # whole faces, though partly covered
    write_msh(tmp_path / "m.msh", slabs(12))
    assert fem_oven.check_case(fem_oven.load_case(path)).passed


def test_a_loose_shelf_tells_which_way_is_up_and_a_larger_frame_does_not(tmp_path):
    wall, empty = ["w" * 12] * 12, ["w" * 12, *["w" + "." * 10 + "w"] * 10, "w" * 12]
    frame = ["w..........w", "w.ffffffff.w", *["w.f......f.w"] * 6, "w.ffffffff.w", "w..........w"]
    shelf = [*empty[:5], "w...ssssss.w", *empty[6:]]
    layers = [wall, empty, [wall[0], *frame, wall[0]], empty, *[shelf] * 6, empty, wall]
    case = fem_oven.load_case(started(tmp_path, grid(layers=layers)))
    assert case.pictures["cutaway"].up == "y"


def test_a_face_that_reaches_under_a_wall_to_the_outside_does_not_hide_the_cavity(tmp_path):
    raw = bricks(
        ("floor", "quad", (1, 1), (0, 0), (9, 1)),
        ("left", "quad", (1, 1), (2, 1), (2.01, 3)),
        ("right", "quad", (1, 1), (6.99, 1), (7, 3)),
        ("roof", "quad", (3, 1), (2, 3), (7, 4)),
    )
    case = fem_oven.load_case(started(tmp_path, raw))
    assert "cavity_floor" in case.enclosure["cavity"].emissivity
    assert fem_oven.check_case(case).passed
