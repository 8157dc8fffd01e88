"""Surfaces and the fields on them, against exact areas and polynomials."""

import numpy as np
import pytest
from support import SOLIDS, bricks, case_for, tube, welded

from fem_oven.fem.quadrature import gauss_rule
from fem_oven.fem.shapes import SHAPES
from fem_oven.mesh.raw import RawMesh, build_mesh
from fem_oven.render.cutting import lattice
from fem_oven.render.request import parse
from fem_oven.render.scene import Layout, Scene
from fem_oven.results.result import Result


def cube(family, order, cells=2):
    dim = SHAPES[family, 1].dim
    raw = bricks(("cube", family, (cells,) * dim, (0,) * dim, (1,) * dim))
    return build_mesh(raw, kind="planar" if dim == 2 else None, order=order)


def scene_of(mesh, case=None, **keys):
    return Scene(Layout(case or case_for(mesh), mesh, parse(keys)), budget=1500)


def frozen(mesh, field, case=None):
    return Result(case or case_for(mesh), mesh, np.zeros(1), {}, {}, lambda _: field)


def areas(surface):
    a, b, c = surface.points[surface.triangles.T]
    return np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2


def length(lines):
    return np.linalg.norm(lines[:, 1] - lines[:, 0], axis=1).sum()


@pytest.mark.parametrize("family", [*SOLIDS, "triangle", "quad"])
def test_a_lattice_fills_its_element(family):
    points, simplices = lattice(family, 3)
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    volume = abs(np.linalg.det(sides)).sum() / {2: 2, 3: 6}[points.shape[1]]
    assert volume == pytest.approx(gauss_rule(SHAPES[family, 1])[1].sum())


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", SOLIDS)
@pytest.mark.parametrize("at", [0.5, 0.37])  # on the cells' faces, and through the cells
def test_a_cut_away_is_closed_and_carries_the_field(family, order, at):
    mesh = cube(family, order)
    scene = scene_of(mesh, cut=[f"x = {at}", f"z = {at}"])
    surface = scene.surface
    assert areas(surface).sum() == pytest.approx(6 - 2 * (1 - at) ** 2)
    corners = surface.points[surface.triangles].mean(axis=1)
    heights = np.einsum("tx,tx->t", corners, surface.normals[surface.triangles[:, 0]])
    assert heights @ areas(surface) / 3 == pytest.approx(1 - (1 - at) ** 2)  # Gauss's theorem
    assert length(scene.lines) == pytest.approx(13)  # two L-shaped rims and five convex edges

    def field(x):
        return 300 + (x @ [1, 2, 3]) ** order

    values = scene.values(frozen(mesh, field(mesh.points)), 0)
    assert values + 273.15 == pytest.approx(field(surface.points), abs=1e-8)


@pytest.mark.parametrize("family", SOLIDS)
@pytest.mark.parametrize("at", [0, 0.5, 0.8, 1])
def test_a_slice_is_covered_once(family, at):
    scene = scene_of(cube(family, 2), slice=f"y = {at}")
    assert areas(scene.surface).sum() == pytest.approx(1, rel=1e-5)
    assert scene.surface.points[:, 1] == pytest.approx(at, abs=1e-6)


@pytest.mark.parametrize("family", [*SOLIDS, "triangle", "quad"])
def test_isotherms_of_a_bowl_are_round(family):
    mesh = cube(family, 2, cells=3)
    result = frozen(mesh, 300 + (mesh.points**2).sum(axis=1))
    scene = scene_of(mesh, isotherms=["300.2025 K"])
    frame = scene.frame(result, 0, scene.levels(result, [0]))
    if mesh.dim == 3:
        assert areas(frame.surface).sum() == pytest.approx(np.pi / 2 * 0.45**2, rel=0.02)
    else:
        assert length(frame.isotherms) == pytest.approx(np.pi / 2 * 0.45, rel=0.005)


@pytest.mark.parametrize("family", SOLIDS)
def test_the_gradient_jumps_between_materials_and_the_flux_does_not(family):
    specs = (
        ("a", family, (1, 1, 1), (0, 0, 0), (1, 1, 1)),
        ("b", family, (1, 1, 1), (1, 0, 0), (2, 1, 1)),
    )
    mesh = build_mesh(welded(bricks(*specs)), order=2)
    case = case_for(
        mesh,
        materials={"m": {"conductivity": 2}, "n": {"conductivity": [8, 1, 1]}},
        bodies={"a": {"material": "m"}, "b": {"material": "n"}},
    )
    result = frozen(mesh, np.interp(mesh.points[:, 0], [0, 1, 2], [300, 340, 350]), case)
    assert scene_of(mesh, case, field="heat_flux").values(result, 0) == pytest.approx(80)
    scene = scene_of(mesh, case, field="gradient")
    assert scene.values(result, 0) == pytest.approx(np.array([40, 10])[scene.sampler.bodies])


def test_curved_cells_are_drawn_curved():
    mesh = build_mesh(RawMesh(*tube("rod", (0.005, 0.010), 8, 0.1)))
    layout = Layout(case_for(mesh), mesh, parse({"body": "rod", "cut": "none"}))
    surface, _ = layout.geometry()
    centres = surface.points[surface.triangles].mean(axis=1)
    side = abs(surface.normals[surface.triangles[:, 0], 2]) < 0.5
    radii = abs(centres[side] @ [1, 1j, 0])
    radii = radii[radii > 0.009]
    assert len(radii) > 16
    assert radii == pytest.approx(0.010, rel=2e-3)  # chords between the nodes would be 2 % short


def test_thinning_keeps_the_shape():
    mesh = cube("hexahedron", 1, cells=24)
    layout = Layout(case_for(mesh), mesh, parse({"cut": "none"}))
    surface = layout.geometry(1)[0]
    thin = surface.thinned(layout.groups, 600)
    assert len(thin.points) <= 600 < len(surface.points) / 5
    assert areas(thin).sum() == pytest.approx(6, rel=0.01)
