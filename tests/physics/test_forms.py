"""The bridge to scikit-fem, and the operators of the hot loops against the forms they stand for."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from elastic import box
from skfem import BilinearForm, Functional, LinearForm
from skfem.helpers import dot, grad

from fem_oven.fem.forms import AtPoints
from fem_oven.fem.region import Region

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
