"""Reissner-Mindlin plates on quadratic cells, with the shear tied as in MITC9 and MITC6.

Each node has the two slopes β of the normal and the deflection w; the shear strain is ∇w − β.
Tying it to a few points (Bucalem and Bathe, 1993; Lee and Bathe, 2004) keeps thin plates from
locking.
"""

from functools import cache
from typing import Any

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.helpers import dot, grad, mul

from fem_oven.fem.forms import pointwise
from fem_oven.fem.quadrature import Sampling, gauss_rule, tangents
from fem_oven.fem.shapes import Shape
from fem_oven.stress.cells import stiffnesses
from fem_oven.stress.law import Law

SHEAR_FACTOR = 5 / 6
# Cells far wider than thick get a softer shear, which spares digits and costs about 0.01 %.
SOFTENING = 1e-3


@BilinearForm
def shearing(u: Any, v: Any, w: Any) -> Any:
    """∫ κ μ γ(u) · γ(v), where the functions are the tied shear strains."""
    return SHEAR_FACTOR * w.shear * dot(u, v)


@BilinearForm
def prestress(u: Any, v: Any, w: Any) -> Any:
    """∫ σ∇u · ∇v, the work of the stress in the plane on the slopes of the deflection."""
    return dot(mul(w.stress, grad(u)), grad(v))


@cache
def _tying(shape: Shape) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points and reference directions at which the shear is sampled, and the weights
    (Gauss point, ξ, sample) that spread those samples over the cell."""
    two, three = ((1 + np.polynomial.legendre.leggauss(n)[0]) / 2 for n in (2, 3))
    if shape.family == "quad":
        samples = [(a, b, 1, 0) for a in two for b in three]
        samples += [(b, a, 0, 1) for a in two for b in three]
    else:
        samples = [s for a in two for s in ((a, 0, 1, 0), (0, a, 0, 1), (1 - a, a, -1, 1))]
        samples += [(1 / 3, 1 / 3, 1, 0), (1 / 3, 1 / 3, 0, 1)]
    points, directions = np.hsplit(np.array(samples), 2)

    def space(at: np.ndarray) -> np.ndarray:
        r, s = at.T
        if shape.family == "quad":
            fields = [(r**i * s**j, 0 * r) for i in range(2) for j in range(3)]
            fields += [(0 * r, r**j * s**i) for i in range(2) for j in range(3)]
        else:
            fields = [pair for p in (r**0, r, s) for pair in ((p, 0 * r), (0 * r, p))]
            fields += [(p * s, -p * r) for p in (r, s)]
        return np.array(fields).T

    spread = space(gauss_rule(shape)[0]) @ np.linalg.inv(np.vecmat(directions, space(points)))
    return points, directions, spread


def bending_stiffness(sampling: Sampling, law: Law, temperature: np.ndarray) -> np.ndarray:
    """As (cell, unknown, unknown), with βx, βy and w within each node."""
    mesh, block = sampling.mesh, sampling.block
    stiff = sampling.weights * law.modulus(temperature[block.nodes] @ sampling.values.T)
    # Bending is the elasticity of the displacement z β, and the mean of z² is thickness²/12.
    tensor = np.pad(law.tensor[:2, :2, :2, :2], ((0, 1), (0, 0)) * 2) * mesh.thickness**2 / 12
    bending = stiffnesses(sampling.gradients(), stiff, tensor)

    points, directions, spread = _tying(block.shape)
    along = np.vecmat(directions, tangents(mesh.points, block, points))
    samples = np.empty((len(block), len(points), block.nodes.shape[1], 3))
    samples[..., :2] = -block.shape.values(points)[..., None] * along[:, :, None]
    samples[..., 2] = np.vecmat(directions, block.shape.gradients(points))
    covariant = spread @ samples.reshape(len(block), 1, len(points), -1)
    shear = np.linalg.solve(tangents(mesh.points, block, sampling.rule[0]), covariant)
    areas = sampling.weights.sum(axis=1, keepdims=True) / mesh.thickness
    stiff /= 1 + SOFTENING * areas / mesh.thickness**2
    modes = [DiscreteField(unit) for unit in np.eye(2).reshape(2, 2, 1, 1)]
    tensor = pointwise(shearing, np.ones(1), modes, shear=law.moduli[1]).reshape(1, 2, 1, 2)
    return bending + stiffnesses(shear, stiff, tensor)
