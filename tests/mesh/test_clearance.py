"""Faces that touch are found whole, and a real clearance is not taken for contact."""

from itertools import combinations

import numpy as np
import pytest
from support import bricks, case_for, solve_on

from fem_oven import build_model
from fem_oven.mesh.boxes import overlapping
from fem_oven.mesh.interface import find_interface
from fem_oven.mesh.raw import build_mesh
from fem_oven.mesh.touching import unjoined


def area(mesh):
    interface = find_interface(mesh, mesh.body("a"), mesh.body("b"))
    return interface.area if interface else 0.0


def profiled(family, order, lower, upper):
    """Two slabs, 0.05 m deep, whose facing sides pass through these points (x, y) in mm."""
    dim = 2 if family in ("quad", "triangle") else 3
    sides = ("a", np.array(lower), -2, 2), ("b", np.array(upper), 1, 3)
    raw = bricks(
        *(
            (
                name,
                family,
                (len(line) - 1, 1, n)[:dim],
                (0, y, 0)[:dim],
                (len(line) - 1, y + 1, 50)[:dim],
            )
            for name, line, y, n in sides
        )
    )
    column, level = raw.points[:, :2].round().astype(int).T
    for line, inner, outer, far in ((lower, -1, -2, -40), (upper, 1, 2, 40)):
        rows = np.isin(level, (inner, outer))
        raw.points[rows, :2] = np.array(line)[column[rows]]
        raw.points[level == outer, 1] = far
    return build_mesh(raw, 1e-3, "planar" if dim == 2 else None, order)


def block(clear, chamfer, cells):
    """It stands on a foot of 10 mm, and the rest clears the hearth and ends in a chamfer."""
    relief = [(x, clear) for x in np.linspace(10 + clear, 100 - chamfer, cells + 1)]
    return [(0, 0), (10, 0), *relief, (100, clear + chamfer)]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", ["triangle", "hexahedron", "tetra"])
@pytest.mark.parametrize(("clear", "chamfer"), [(0.3, 5), (0.01, 1), (1, 20)])
def test_a_chamfered_block_touches_with_its_foot_alone(family, order, clear, chamfer):
    for below, above in ((6, 5), (1, 1), (13, 1), (1, 4)):
        hearth = [(x, 0) for x in np.linspace(0, 120, below + 1)]
        mesh = profiled(family, order, hearth, block(clear, chamfer, above))
        assert area(mesh) == pytest.approx(0.01 * (1 if mesh.dim == 2 else 0.05), rel=1e-4)


def test_the_heat_through_a_foot_is_just_under_that_of_its_conductance():
    mesh = profiled("quad", 2, [(20 * k, 0) for k in range(7)], block(0.3, 5, 5))
    ends = {
        "hot": {"surface": "a_y0", "value": "400 K"},
        "cold": {"surface": "b_y1", "value": "300 K"},
    }
    foot = {"foot": {"between": ["a", "b"], "conductance": 100}}
    result = solve_on(mesh, {"conductivity": 400}, temperature=ends, contact=foot)
    assert 98 < result.powers["temperature.hot"] < 100


@pytest.mark.parametrize("clear", [0, 0.05, 0.3])
@pytest.mark.parametrize("cells", [(1, 1), (2, 3)])
def test_a_chamfered_plug_in_its_seat(clear, cells):
    def outline(count, lift):
        flat = [(x, lift) for x in np.linspace(0, 50, count + 1)]
        return [(-10, 10 + lift), *flat, (60, 10 + lift)]

    mesh = profiled("quad", 1, outline(cells[0], 0), outline(cells[1], clear))
    assert area(mesh) == pytest.approx(0 if clear else 0.05 + 0.02 * 2**0.5)


def fitted(family, order, clear, counts=(7, 10), taper=0.0, squash=1.0):
    """A quarter of a tube in a sleeve. They meet at a radius of 2 m, over a height of 1 m."""
    raw = bricks(
        ("a", "hexahedron", (1, counts[0], 2), (1, 0, 0), (2, 1, 1)),
        ("b", family, (1, counts[1], 3), (2 + clear, 0, 0), (3, 1, 1)),
    )
    mesh = build_mesh(raw, order=order)
    x, y, z = mesh.points.T
    radius, angle = x + taper * (z - 0.5), np.pi / 2 * y
    mesh.points[:, :2] = np.column_stack([radius * np.cos(angle), squash * radius * np.sin(angle)])
    return mesh


@pytest.mark.parametrize("family", ["hexahedron", "tetra"])
@pytest.mark.parametrize("counts", [(7, 10), (11, 6), (6, 6)])
@pytest.mark.parametrize(("order", "clear"), [(1, 0.006), (2, 0.001)])
def test_a_sleeve_touches_all_round_or_not_at_all(family, counts, order, clear):
    """The linear facets sag by up to 0.017 m, three times the clearance."""
    assert area(fitted(family, order, 0, counts)) == pytest.approx(np.pi, rel=4e-3)
    assert area(fitted(family, order, clear, counts)) == 0


@pytest.mark.parametrize("order", [1, 2])
def test_cones_and_ovals_are_found_whole(order):
    from scipy.special import ellipe

    cone, oval = fitted("tetra", order, 0, taper=0.75), fitted("tetra", order, 0, squash=0.5)
    # The rims of two faceted cones miss each other by about the sag, 1 % of the height.
    assert area(cone) == pytest.approx(1.25 * np.pi, rel=1e-2 if order == 1 else 1e-3)
    assert area(oval) == pytest.approx(2 * ellipe(0.75), rel=4e-3)


@pytest.mark.parametrize("order", [1, 2])
def test_a_relieved_shaft_touches_with_its_collar_alone(order):
    """The relief is as deep as the linear facets sag, which draws a warning."""
    raw = bricks(
        ("a", "hexahedron", (1, 7, 5), (1, 0, 0), (2, 1, 5)),
        ("b", "hexahedron", (1, 10, 3), (2, 0, 0), (3, 1, 5)),
    )
    mesh = build_mesh(raw, order=order)
    x, y, z = mesh.points.T
    shaft = np.isin(np.arange(len(x)), mesh.blocks[0].nodes[mesh.body("a")])
    radius = x - shaft * np.interp(z, [2, 3], [0, 0.012])
    height = np.where(shaft, np.interp(z, [0, 2, 3, 5], [0, 0.4, 0.412, 1]), z / 5)
    angle = np.pi / 2 * y
    mesh.points[:] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
    fit = {"fit": {"between": ["a", "b"], "conductance": 1}}
    case = case_for(mesh, contact=fit, temperature={"t": {"surface": "b_x1", "value": "300 K"}})
    model = build_model(case, mesh)
    assert model.contacts["fit"].interface.area == pytest.approx(0.4 * np.pi, rel=4e-3)
    assert any("too coarsely" in words for words in model.notes["warnings"]) == (order == 1)


def test_a_pad_smaller_than_a_facet_touches_its_tube():
    raw = bricks(
        ("a", "quad", (1, 6), (1, 0), (2, 1)), ("b", "quad", (1, 1), (2, 0.38), (2.1, 0.45))
    )
    radius, angle = raw.points[:, 0], np.pi / 2 * raw.points[:, 1]
    raw.points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    assert area(build_mesh(raw, kind="planar")) == pytest.approx(0.07 * np.pi, rel=4e-3)


def test_a_rod_on_a_plate_has_no_area_of_contact():
    rod = [(20 * np.sin(a), 20 - 20 * np.cos(a)) for a in np.linspace(-1, 1, 7)]
    mesh = profiled("tetra", 1, [(x, 0) for x in np.linspace(-30, 30, 6)], rod)
    assert not unjoined(mesh, mesh.bodies)


def test_rounded_coordinates_do_not_part_a_tilted_joint():
    raw = bricks(
        ("a", "tetra", (1, 3, 3), (3, 0, 0), (4, 1, 1)),
        ("b", "tetra", (1, 4, 5), (4, 0, 0), (5, 1, 1)),
    )
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    raw.points = (raw.points @ turn).round(4)
    assert area(build_mesh(raw)) == pytest.approx(1, rel=1e-3)


def test_a_built_in_case_is_searched_for_loose_parts_too():
    mesh = profiled("quad", 1, [(0, 0), (120, 0)], block(0.3, 5, 5))
    case = case_for(mesh, time={"end": 1}, initial={"temperature": "300 K"})
    assert case.mesh.is_built_in
    assert "touch over 0.01 m²" in build_model(case, mesh).notes["warnings"][0]


@pytest.mark.parametrize("count", [1, 2, 3, 150])
def test_the_tree_finds_every_overlap_once(count):
    random = np.random.default_rng(count)
    low, labels = random.random((count, 3)), random.integers(4, size=count)
    high = low + random.random((count, 3)) ** 2
    expected = [
        (i, j) if labels[i] < labels[j] else (j, i)
        for i, j in combinations(range(count), 2)
        if labels[i] != labels[j] and (low[i] <= high[j]).all() and (low[j] <= high[i]).all()
    ]
    assert sorted(zip(*overlapping(low, high, labels), strict=True)) == sorted(expected)
