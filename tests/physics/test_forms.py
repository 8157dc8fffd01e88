"""The bridge to scikit-fem, and the operators of the hot loops against the forms they stand for."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from elastic import box
from skfem import BilinearForm, Functional, LinearForm
from skfem.helpers import dot, grad
from skfem.models.elasticity import lame_parameters, linear_elasticity
from support import case_for

from fem_oven.fem.forms import AtPoints, scatter
from fem_oven.fem.region import Region
from fem_oven.physics.capacity import Enthalpy, Storage
from fem_oven.physics.conduction import VariableConduction, conduction
from fem_oven.physics.integral import HOTTEST, ROOM, Integral
from fem_oven.physics.term import Instant
from fem_oven.stress.cells import placed, stiffnesses, unknowns_of
from fem_oven.stress.law import Law

FAMILIES = ["triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid"]


def block(family, order=2):
    dim = 2 if family in ("triangle", "quad") else 3
    return box(family, (2, 1, 2)[:dim], (1.0, 2.0, 3.0)[:dim], order=order)


def cells(mesh):
    return Region(mesh, list(mesh.blocks))


@BilinearForm
def lopsided(u, v, w):
    return w.T * dot(grad(u), grad(v)) + w.x[0] * grad(u)[1] * v + dot(grad(w.T), grad(v)) * u


def test_a_matrix_is_that_of_the_librarys_own_basis():
    mesh = block("tetra", 1)
    field = np.random.default_rng(1).random(len(mesh.points))
    theirs = skfem.MeshTet(mesh.points.T.copy(), mesh.blocks[0].nodes.T.copy())
    expected = lopsided.assemble(skfem.Basis(theirs, skfem.ElementTetP1()), T=field)
    assert cells(mesh).assemble(lopsided, T=field).toarray() == pytest.approx(expected.toarray())


@pytest.mark.parametrize("family", FAMILIES)
def test_forms_obey_the_divergence_theorem(family):
    mesh = block(family)
    mesh = replace(mesh, points=mesh.points + 0.2 * np.roll(mesh.points, 1, axis=1))
    inside, skin = cells(mesh), Region(mesh, mesh.faces(mesh.boundary))
    field = (mesh.points**2).sum(axis=1)  # its gradient is 2 x
    outflow = skin.assemble(LinearForm(lambda v, w: 2 * dot(w.x, w.n) * v))
    weak = LinearForm(lambda v, w: dot(grad(w.T), grad(v)) + w.source * v)
    assert inside.assemble(weak, T=field, source=2 * mesh.dim) == pytest.approx(outflow)


@pytest.mark.parametrize("family", ["quad", "wedge"])
def test_faces_have_gradients_along_them_and_fields_at_their_points(family):
    mesh = block(family)
    skin = Region(mesh, mesh.faces(mesh.boundary))
    squared = Functional(lambda w: dot(grad(w.T), grad(w.T)) + w.normal[0] ** 2)
    total = skin.assemble(squared, T=mesh.points[:, 0], normal=AtPoints(skin.normals))
    assert total == pytest.approx(6 if mesh.dim == 2 else 22)
    with pytest.raises(ValueError, match="AtPoints"):
        skin.assemble(squared, T=np.ones(2))


def crooked(family):
    """Quadratic cells that are not straight. One hexahedron is too poor for the nodal rule."""
    mesh = block(family)
    points = mesh.points + 0.02 * np.sin(3 * np.roll(mesh.points, 1, axis=1))
    if family == "hexahedron":
        points[abs(mesh.points - [0.25, 0, 0]).sum(axis=1).argmin(), 0] = 0.125
    return replace(mesh, points=points)


def table(*values):
    return {"temperature": [300, 500, 900], "temperature_unit": "K", "value": list(values)}


@pytest.fixture(params=["NumPy", "compiled"])
def either_loop(request, monkeypatch):
    if request.param == "compiled":
        for module in ("integral", "conduction"):
            monkeypatch.setattr(f"fem_oven.physics.{module}.COMPILE_ABOVE", 0)


def assert_same(found, expected):
    assert abs(found - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_operators_of_a_region_match_its_forms(family):
    region = cells(crooked(family))
    c, field = 1 + region.points[:, 0], np.cos(region.mesh.points.sum(axis=1))
    mass, load = BilinearForm(lambda u, v, w: w.c * u * v), LinearForm(lambda v, w: w.c * v)
    assert_same(region.mass(c), region.assemble(mass, c=AtPoints(c)))
    assert_same(region.load(region.values @ field), region.assemble(load, c=field))
    slopes = AtPoints((region.gradients @ field).reshape(region.points.shape))
    tested = region.assemble(LinearForm(lambda v, w: dot(w.g, grad(v))), g=slopes)
    assert_same(tested, region.assemble(conduction, k=1) @ field)


@pytest.mark.parametrize("family", ["quad", "tetra", "hexahedron"])
def test_stored_heat_and_its_capacity_match_their_forms(family, either_loop):
    mesh = crooked(family)
    material = case_for(mesh, {"specific_heat": {"expression": "1 + T / 100"}}).materials
    region = cells(mesh)
    storage = Storage([(region, Enthalpy(material["m"]))], len(mesh.points))
    assert family != "hexahedron" or {part.nodal for part in region.parts} == {True, False}
    stored = LinearForm(lambda v, w: (w.T + w.T**2 / 200) * v)
    capacity = BilinearForm(lambda u, v, w: (1 + w.T / 100) * u * v)
    for field in 400 + 200 * np.random.default_rng(2).random((2, len(mesh.points))):
        assert_same(storage.heat(field), region.assemble(stored, T=field))
        assert_same(storage.capacity(field), region.assemble(capacity, T=field))


@pytest.mark.parametrize("family", ["quad", "tetra", "hexahedron"])
def test_varying_conduction_matches_its_form(family, either_loop):
    mesh = crooked(family)
    material = case_for(mesh, {"conductivity": table(3, 5, 9)}).materials["m"]
    ids = np.arange(mesh.cell_count)
    region, *bodies = (Region(mesh, mesh.cells(some)) for some in (ids, ids[:1], ids[1:]))
    along_axes = (material.conductivity[0] * mesh.dim,)
    term = VariableConduction([(bodies[0], material.conductivity), (bodies[1], along_axes)])
    field = 300 + 600 * np.random.default_rng(3).random(len(mesh.points))
    term.add_residual(flows := np.zeros(len(field)), now := Instant(0.0, field))
    kirchhoff = LinearForm(lambda v, w: dot(grad(w.theta), grad(v)))
    assert_same(flows, region.assemble(kirchhoff, theta=field**2 / 200))
    k = AtPoints(region.by_cell(field / 100, np.mean))
    expected = region.assemble(BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v))), k=k)
    assert_same(term.jacobian(now), expected)


@pytest.mark.parametrize("slope", [False, True])
def test_the_compiled_look_up_finds_the_same_interval(slope):
    knots = np.concatenate([[0, 500, 500.001, 500.25, HOTTEST], np.geomspace(0.1, 400, 3000)])
    integral = Integral(lambda at: 2 + np.sin(at) + 50 * (at > 500.001), knots, ROOM)
    at = np.concatenate([knots, knots - 1e-9, knots * 1.3, [-1e9, -0.5, 1e12, np.nan]])
    expected = integral(at, slope=slope)
    assert integral(at, 10**6, slope) == pytest.approx(expected, rel=1e-12, nan_ok=True)


def test_elastic_cells_match_the_librarys_own_vector_basis():
    mesh = block("tetra", 1)
    theirs = skfem.MeshTet(mesh.points.T.copy(), mesh.blocks[0].nodes.T.copy())
    basis = skfem.Basis(theirs, skfem.ElementVector(skfem.ElementTetP1()))
    expected = linear_elasticity(*lame_parameters(1.0, 0.3)).assemble(basis)
    (part,), law = cells(mesh).parts, Law(None, 0.3, None, 0.0, plane_stress=False)
    matrices = stiffnesses(part.gradients(), part.weights, law.tensor)
    assert_same(scatter([placed(matrices, unknowns_of(part.block, 3))], basis.N), expected)
