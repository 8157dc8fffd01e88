"""Quadratic elastic cells with enhanced strains (Simo and Rifai, 1990).

A quadratic temperature asks for a quadratic strain, which quadratic displacements lack; the misfit
would show as false stress. Each cell therefore gets the strains of its missing cubic displacements,
less their linear part so that it passes the patch test, and eliminates them on its own.
"""

from functools import cache
from itertools import product

import numpy as np

from fem_oven.fem.mesh import Block, Mesh
from fem_oven.fem.quadrature import Sampling, gauss_rule, tangents
from fem_oven.fem.shapes import Shape
from fem_oven.stress.law import Law

COMPONENTS = ("xx", "yy", "zz", "xy", "yz", "xz")  # VTK's order
ROWS, COLUMNS = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)


@cache
def _cubic_slopes(shape: Shape) -> np.ndarray:
    """Reference gradients of the cubic monomials that the shape lacks, as (point, ξ, monomial)."""
    at, slopes = gauss_rule(shape)[0], []
    for power in product(range(4), repeat=shape.dim):
        held = shape.values(at) @ (shape.points**power).prod(axis=1)
        if sum(power) == 3 and not np.allclose(held, (at**power).prod(axis=1)):
            lowered = (power - np.eye(shape.dim)).clip(0)
            slopes.append((at[:, None] ** lowered).prod(axis=2) * power)
    return np.stack(slopes, axis=-1)


@cache
def extrapolation(shape: Shape) -> np.ndarray:
    """From values at the Gauss points to the nodal values that fit them best."""
    at, weights = gauss_rule(shape)
    root = np.sqrt(weights)
    return np.linalg.pinv(shape.values(at) * root[:, None]) * root


def unknowns_of(block: Block, width: int) -> np.ndarray:
    """As (cell, unknown), with `width` unknowns a node."""
    return (width * block.nodes[..., None] + np.arange(width)).reshape(len(block), -1)


class Cells:
    """Cells of one shape and material. Unknowns run over the axes within each node."""

    def __init__(self, mesh: Mesh, block: Block, law: Law, temperature: np.ndarray) -> None:
        """The nodal `temperature` sets Young's modulus."""
        self.block, self.law, self.dim = block, law, mesh.dim
        sampling = Sampling(mesh, block, gauss_rule(block.shape))
        self.values, self.weights = sampling.values, sampling.weights
        self.modulus = law.modulus(self._sample(temperature))
        self.unknowns = unknowns_of(block, self.dim)

        at = sampling.rule[0]
        extra = np.linalg.inv(tangents(mesh.points, block, at)) @ _cubic_slopes(block.shape)
        linear = np.column_stack([np.ones(len(at)), at])
        tests = linear.T * self.weights[:, None]
        fit = np.linalg.solve(tests @ linear, tests @ extra.reshape(*self.weights.shape, -1))
        extra -= (linear @ fit).reshape(extra.shape)
        gradients = np.concatenate([sampling.gradients(), extra], axis=-1)
        self.gradients = np.ascontiguousarray(gradients.swapaxes(2, 3))  # (cell, point, mode, x)
        self.hoop = None  # the hoop strain of a unit radial displacement
        if mesh.kind == "axisymmetric":
            padded = np.pad(self.values, ((0, 0), (0, extra.shape[-1])))
            self.hoop = padded / sampling.points[..., :1]

        own, matrix = self.unknowns.shape[1], self._stiffness()
        self.compliance = np.linalg.inv(matrix[:, own:, own:])
        self.relief = np.linalg.solve(matrix[:, own:, own:], matrix[:, own:, :own])

    def _sample(self, field: np.ndarray) -> np.ndarray:
        return field[self.block.nodes] @ self.values.T

    def _divergence(self) -> np.ndarray:
        """tr ε of each unknown, as (cell, point, unknown)."""
        rows = self.gradients
        if self.hoop is not None:
            rows = rows + self.hoop[..., None] * [1, 0]
        return rows.reshape(*self.weights.shape, -1)

    def _stiffness(self) -> np.ndarray:
        """∫ λ tr ε(u) tr ε(v) + 2μ ε(u) : ε(v), with the enhanced modes last."""
        lame, shear, _ = self.law.moduli
        cells, points, modes, dim = self.gradients.shape

        def gram(rows: np.ndarray) -> np.ndarray:
            return rows.swapaxes(1, 2) @ (rows * (self.weights * self.modulus)[..., None])

        flat = gram(self.gradients.reshape(cells, points, -1))
        pairs = flat.reshape(cells, modes, dim, modes, dim)
        matrix = np.ascontiguousarray(shear * pairs.swapaxes(2, 4))
        laplacian = shear * np.einsum("emini->emn", pairs)
        for axis in range(dim):
            matrix[:, :, axis, :, axis] += laplacian
        if self.hoop is not None:
            matrix[:, :, 0, :, 0] += 2 * shear * gram(self.hoop)
            flat = gram(self._divergence())
        return matrix.reshape(flat.shape) + lame * flat

    def stiffness(self) -> np.ndarray:
        """In N/m, as (cell, unknown, unknown)."""
        own, matrix = self.unknowns.shape[1], self._stiffness()
        return matrix[:, :own, :own] - matrix[:, :own, own:] @ self.relief

    def _thermal(self, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """βθ at the points, and its forces on the nodes and on the enhanced modes."""
        strain = self.law.thermal_strain(self._sample(temperature))
        pressure = self.law.moduli[2] * self.modulus * strain
        forces = np.vecmat(pressure * self.weights, self._divergence())
        own = self.unknowns.shape[1]
        return pressure, forces[:, :own], forces[:, own:]

    def load(self, temperature: np.ndarray) -> np.ndarray:
        """In N, as (cell, unknown)."""
        _, nodal, enhanced = self._thermal(temperature)
        return nodal - np.vecmat(enhanced, self.relief)

    def gauss_stress(self, temperature: np.ndarray, displacement: np.ndarray) -> np.ndarray:
        """In Pa, as (cell, point, component)."""
        (lame, shear, _), dim = self.law.moduli, self.dim
        pressure, _, enhanced = self._thermal(temperature)
        nodal = displacement.ravel()[self.unknowns]
        inner = np.matvec(self.compliance, enhanced) - np.matvec(self.relief, nodal)
        modes = np.hstack([nodal, inner]).reshape(len(nodal), -1, dim)
        slope = np.zeros((*self.weights.shape, 3, 3))
        slope[..., :dim, :dim] = self.gradients.swapaxes(2, 3) @ modes[:, None]
        if self.hoop is not None:
            slope[..., 2, 2] = np.matvec(self.hoop, modes[..., 0])
        stress = slope[..., ROWS, COLUMNS] + slope[..., COLUMNS, ROWS]
        stress *= shear * self.modulus[..., None]
        mean = lame * self.modulus * np.trace(slope, axis1=2, axis2=3) - pressure
        stress[..., : 2 if self.law.plane_stress else 3] += mean[..., None]
        return stress
