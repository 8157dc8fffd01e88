"""Thermal stress against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from elastic import ALPHA, COLD, NU, STEEL, E, box, heated, held, stress_of
from scipy.spatial.transform import Rotation
from support import SOLIDS, bricks, case_for, observed_order, solve_on, welded

import fem_oven
from fem_oven.mesh.raw import build_mesh

INCH, PSI = 0.0254, 6894.757293
INNER, OUTER = 0.1875 * INCH, 0.625 * INCH
VM32 = {"youngs_modulus": "30e6 psi", "poissons_ratio": 0.3, "expansion": "1.435e-5 1/degF"}
WALLS = {
    "inside": {"surface": "b_x0", "value": "69 degF"},
    "outside": {"surface": "b_x1", "value": "70 degF"},
}


def tube(family, counts, length, kind=None):
    """In 3-D a sector of 20°, whose angle runs along z. Cells grow with the radius."""
    mesh = box(family, counts, (1, length, np.radians(20))[: len(counts)], kind=kind)
    radius, points = INNER * (OUTER / INNER) ** mesh.points[:, 0], mesh.points.copy()
    points[:, 0] = radius
    if mesh.dim == 3:
        points[:, 0], points[:, 2] = radius * np.cos(points[:, 2]), radius * np.sin(points[:, 2])
    return replace(mesh, points=points)


@pytest.mark.parametrize("family", ["quad", "triangle"])
def test_vm32_axisymmetric(family):
    mesh = tube(family, (10, 40), 8 * OUTER, "axisymmetric")
    stress = fem_oven.thermal_stress(solve_on(mesh, VM32, temperature=WALLS))
    found = stress.at([[INNER, 4 * OUTER], [OUTER, 4 * OUTER]])[:, 1:3] / PSI
    assert found == pytest.approx(np.array([[420.42] * 2, [-194.58] * 2]), rel=0.01)


@pytest.mark.parametrize("family", SOLIDS)
def test_vm32_as_a_sector_between_symmetry_planes(family):
    mesh = tube(family, (10, 14, 2), 3 * OUTER)
    sides = held(b_y0="y", b_z0="normal", b_z1="normal")
    stress = fem_oven.thermal_stress(solve_on(mesh, VM32, temperature=WALLS, stress=sides))
    found = stress.at([[INNER, 0, 0], [OUTER, 0, 0]])[:, 1:3] / PSI
    assert found == pytest.approx(np.array([[420.42] * 2, [-194.58] * 2]), rel=0.01)


@pytest.mark.parametrize("family", ["quad", "triangle"])
def test_the_ribbons_closed_form(family):
    """σ_xx = E (w² − 3y²)(αT)″/6, here with an expansion that is linear in T."""
    w, slope = 0.02, -4000.0
    mesh = box(family, (60, 16), (0.2, w), low=(0, -w))
    expansion = {"expression": "3e-6 + 2e-9*T"}
    stress = stress_of(mesh, lambda x, y: 1300 + slope * x, {"expansion": expansion})
    y = np.linspace(-w, w, 9)
    exact = E * (w**2 - 3 * y**2) * 2e-9 * slope**2 / 6
    found = stress.at(np.column_stack([0.1 + 0 * y, y]))[:, 0]
    assert found == pytest.approx(exact, abs=0.01 * exact.max())


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", ["quad", "triangle", *SOLIDS])
def test_a_linear_temperature_bends_a_free_body_without_stress(family, order):
    dim = 3 if family in SOLIDS else 2
    mesh = box(family, (3, 2, 2)[:dim], (3, 1, 0.5)[:dim], order=order)
    stress = stress_of(mesh, lambda x, y, z=0: 100 + 30 * x - 50 * y + 20 * z)
    assert abs(stress.stress).max() < 1e-7 * E * ALPHA * 100


def test_separate_free_bodies_swell_about_their_own_centres():
    specs = (
        ("a", "hexahedron", (2, 1, 1), (0, 0, 0), (1, 1, 1)),
        ("b", "tetra", (1, 1, 1), (1, 1, 0), (2, 2, 1)),  # touches `a` along one edge only
    )
    stress = stress_of(build_mesh(welded(bricks(*specs)), order=2), lambda x, y, z: 100)
    for name, centre in (("a", [0.5, 0.5, 0.5]), ("b", [1.5, 1.5, 0.5])):
        nodes = stress.mesh.cells(stress.mesh.body(name))[0].nodes
        exact = ALPHA * 100 * (stress.mesh.points[nodes] - centre)
        assert stress.displacement[nodes] == pytest.approx(exact, abs=1e-12)


def test_one_cell_through_a_plate_carries_a_parabolic_temperature():
    mesh = box("hexahedron", (8, 8, 1), (10, 10, 0.5), low=(0, 0, -0.5))
    stress = stress_of(mesh, lambda x, y, z: 30 * (2 * z) ** 2, stress=held(b_x0="x", b_y0="y"))
    found = stress.at([[0, 0, 0], [0, 0, 0.5]])
    exact = E * ALPHA / (1 - NU) * np.outer([10, -20], [1, 1, 0, 0, 0, 0])
    assert found == pytest.approx(exact, abs=2e-3 * exact.max())


@pytest.mark.parametrize("family", ["quad", "triangle"])
def test_the_stress_of_a_heated_disc_converges(family):
    """A thin free disc with T = T₀ r⁴, as a quarter in plane stress."""
    errors, counts = [], (4, 8, 16)
    for count in counts:
        mesh = box(family, (count, count), (1, 1))
        x, y = mesh.points.T  # a ring of radii 1 and 2
        turned = (1 + x) * np.exp(0.5j * np.pi * y)
        mesh = replace(mesh, points=np.column_stack([turned.real, turned.imag]))
        sides = held(b_y0="normal", b_y1="normal")
        stress = stress_of(mesh, lambda x, y: np.hypot(x, y) ** 4, stress=sides)
        r = np.hypot(*stress.mesh.points.T)
        exact = E * ALPHA * (2 * 10.5 / 3 - r**4)  # σ_r + σ_θ = Eα (mean T − T)
        errors.append(np.sqrt(np.mean((stress.stress[:, :2].sum(axis=1) - exact) ** 2)))
    assert observed_order(1 / np.array(counts), errors) > 1.9


def test_a_solid_cylinder_is_right_on_its_axis():
    mesh = box("quad", (8, 24), (1, 8), kind="axisymmetric")
    stress = stress_of(mesh, lambda r, y: 100 * r**2)
    exact = E * ALPHA * 100 / (1 - NU) * np.array([[0.25, 0.5, 0.25], [0, -0.5, -0.5]])
    assert stress.at([[0, 4], [1, 4]])[:, :3] == pytest.approx(exact, abs=2e-3 * exact.max())


@pytest.mark.parametrize("linear", ["direct", "multigrid"])
def test_a_tilted_bar_between_smooth_walls(linear):
    mesh, turn = box("tetra", (6, 3, 3), (2, 1, 1)), Rotation.from_rotvec([0.3, -0.5, 0.8])
    mesh = replace(mesh, points=turn.apply(mesh.points))
    walls = held(b_x0="normal", b_x1="normal")
    stress = stress_of(mesh, lambda x, y, z: 50, stress=walls, solver={"linear": linear})
    assert stress.principal / (E * ALPHA * 50) - [0, 0, -1] == pytest.approx(0, abs=1e-6)


def test_rollers_hold_every_face_of_a_corner():
    mesh = box("hexahedron", (2, 2, 2), (1, 1, 1))
    casing = {"support": {"casing": {"surface": list(mesh.surfaces), "fix": "normal"}}}
    stress = stress_of(mesh, lambda x, y, z: 50, stress=casing)
    assert stress.principal == pytest.approx(-E * ALPHA * 50 / (1 - 2 * NU))


def test_plane_strain_holds_the_length():
    stress = stress_of(box("quad", (2, 2), (1, 1)), lambda x, y: 50, stress={"plane": "strain"})
    assert stress.stress / (E * ALPHA * 50) - [0, 0, -1, 0, 0, 0] == pytest.approx(0, abs=1e-9)


def test_a_mirror_is_a_symmetry_plane():
    room = {"emissivity": {"b_y1": 1}, "ambient": "20 degC", "mirrors": {"x": 0}}
    half = stress_of(box("quad", (4, 4), (1, 1)), lambda x, y: 9 * x**2, enclosure={"room": room})
    whole = stress_of(box("quad", (8, 4), (1, 1), low=(-1, 0)), lambda x, y: 9 * x**2)
    assert half.at([0.3, 0.6]) == pytest.approx(whole.at([0.3, 0.6]), rel=1e-7)


def test_properties_follow_the_temperature_through_a_transient():
    """A held bar has σ = −E(T) ∫ α dT at every moment."""
    mesh = box("quad", (2, 1), (2, 1))
    knots = [f"{COLD} K", f"{COLD + 100} K"]
    material = {
        "youngs_modulus": {"temperature": knots, "value": [E, E / 2]},
        "expansion": {"temperature": knots, "value": [ALPHA, 3 * ALPHA]},
    }
    result = heated(
        mesh, lambda x, y: 0, material, stress=held(b_x0="x", b_x1="x"), probes={"P": [1, 0.5]}
    )
    rises = [0, 50, 150, 100]
    result = replace(
        result, times=np.arange(4.0), field=lambda i: COLD + rises[i] + 0 * mesh.points[:, 0]
    )
    stress = fem_oven.thermal_stress(result)
    exact = -E * ALPHA * np.array([0, 0.75 * 75, 0.5 * 350, 0.5 * 200])
    assert stress.probes["P"][:, 0] == pytest.approx(exact, rel=1e-7, abs=1)
    assert stress.time == 2


@pytest.mark.parametrize("joint", ["shared", "bonded", "listed", "loose"])
def test_a_bimetal_strip(joint):
    """Equal layers: ± E Δα ΔT / 2 at the joint and ∓ half of that outside (Timoshenko, 1925)."""
    upper = 20 if joint == "shared" else 13
    raw = bricks(
        ("a", "quad", (20, 2), (0, -1), (20, 0)), ("b", "quad", (upper, 2), (0, 0), (20, 1))
    )
    mesh = build_mesh(welded(raw) if joint == "shared" else raw, kind="planar", order=2)
    changes = {"materials.n": STEEL | {"conductivity": 1, "expansion": 2 * ALPHA}}
    changes |= {"bodies.b.material": "n", "stress.reference_temperature": "20 degC"}
    if joint != "shared":
        conductance = "bonded" if joint == "bonded" else 100
        changes["contact.glue"] = {"between": ["a", "b"], "conductance": conductance}
    if joint == "listed":
        changes["stress.bonded"] = "glue"
    case = case_for(mesh, STEEL).replace(changes)
    stress = fem_oven.thermal_stress(replace(heated(mesh, lambda x, y: 100), case=case))
    found = stress.at([[10, y] for y in (-1, -1e-5, 1e-5, 1)])[:, 0] / (E * ALPHA * 100)
    assert found == pytest.approx(np.array([-0.25, 0.5, -0.5, 0.25]) * (joint != "loose"), abs=1e-3)
    assert bool(stress.summary["warnings"]) == (joint == "loose")
