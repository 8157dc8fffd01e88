"""Quadratic elastic cells with enhanced strains (Simo and Rifai, 1990).

A quadratic temperature asks for a quadratic strain, which quadratic displacements lack; the misfit
would show as false stress. Each cell therefore gets the strains of its missing cubic displacements,
less their linear part so that it passes the patch test, and eliminates them on its own.
"""

from functools import cache
from itertools import product

import numpy as np

from fem_oven.fem.forms import Entries
from fem_oven.fem.mesh import Block, Mesh
from fem_oven.fem.quadrature import Sampling, gauss_rule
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


def placed(matrices: np.ndarray, unknowns: np.ndarray) -> Entries:
    unknowns = unknowns.astype(np.int32)
    return matrices, unknowns[:, :, None], unknowns[:, None]


def stiffnesses(slopes: np.ndarray, weights: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """A form's cell matrices, from its `tensor` (axis, slope, axis, slope), which is the same at
    all points but for the `weights`, and from the `slopes` (cell, point, slope, mode)."""
    cells, points, count, modes = slopes.shape
    weighted = slopes.transpose(0, 3, 2, 1).reshape(cells, -1, points) * weights[:, None]
    pairs = (weighted @ slopes.reshape(cells, points, -1)).reshape(-1, 1, count**2, modes)
    matrices = pairs.swapaxes(2, 3) @ tensor.swapaxes(2, 3).reshape(len(tensor), count**2, -1)
    return matrices.reshape(cells, modes * len(tensor), -1)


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
        extra = sampling.inverse_map() @ _cubic_slopes(block.shape)
        linear = np.column_stack([np.ones(len(at)), at])
        tests = linear.T * self.weights[:, None]
        fit = np.linalg.solve(tests @ linear, tests @ extra.reshape(*self.weights.shape, -1))
        extra -= (linear @ fit).reshape(extra.shape)
        self.slopes = np.concatenate([sampling.gradients(), extra], axis=-1)
        # The displacement's gradient in 3-D for each unit slope, as (axis, slope, 3, 3).
        self.units = np.eye(9).reshape(3, 3, 3, 3)[: self.dim, : self.dim]
        if mesh.kind == "axisymmetric":  # a third slope, u/r, which for the radial u is εθθ
            hoop = np.pad(self.values, ((0, 0), (0, extra.shape[-1]))) / sampling.points[..., :1]
            self.slopes = np.concatenate([self.slopes, hoop[:, :, None]], axis=2)
            self.units = np.pad(self.units, ((0, 0), (0, 1), (0, 0), (0, 0)))
            self.units[0, 2, 2, 2] = 1
        self.stresses = np.tensordot(self.units, law.tensor)  # the same over Young's modulus

        own, matrix = self.unknowns.shape[1], self._stiffness()
        self.compliance = np.linalg.inv(matrix[:, own:, own:])
        self.relief = np.linalg.solve(matrix[:, own:, own:], matrix[:, own:, :own])

    def _sample(self, field: np.ndarray) -> np.ndarray:
        return field[self.block.nodes] @ self.values.T

    def _stiffness(self) -> np.ndarray:
        """With the enhanced modes last."""
        tensor = np.tensordot(self.stresses, self.units, ([2, 3], [2, 3]))
        return stiffnesses(self.slopes, self.weights * self.modulus, tensor)

    def stiffness(self) -> np.ndarray:
        """In N/m, as (cell, unknown, unknown)."""
        own, matrix = self.unknowns.shape[1], self._stiffness()
        return matrix[:, :own, :own] - matrix[:, :own, own:] @ self.relief

    def _thermal(self, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """βθ at the points, and its forces ∫ βθ div v on the nodes and on the enhanced modes."""
        strain = self.law.thermal_strain(self._sample(temperature))
        pressure = self.law.moduli[2] * self.modulus * strain
        sums = np.einsum("eq,eqsm->ems", pressure * self.weights, self.slopes)
        forces = (sums @ self.units.trace(axis1=2, axis2=3).T).reshape(len(sums), -1)
        own = self.unknowns.shape[1]
        return pressure, forces[:, :own], forces[:, own:]

    def load(self, temperature: np.ndarray) -> np.ndarray:
        """In N, as (cell, unknown)."""
        _, nodal, enhanced = self._thermal(temperature)
        return nodal - np.vecmat(enhanced, self.relief)

    def gauss_stress(self, temperature: np.ndarray, displacement: np.ndarray) -> np.ndarray:
        """In Pa, as (cell, point, component)."""
        pressure, _, enhanced = self._thermal(temperature)
        nodal = displacement.ravel()[self.unknowns]
        inner = np.matvec(self.compliance, enhanced) - np.matvec(self.relief, nodal)
        modes = np.hstack([nodal, inner]).reshape(len(nodal), 1, -1, self.dim)
        stress = np.tensordot(
            self.slopes @ modes, self.stresses[..., ROWS, COLUMNS], ([3, 2], [0, 1])
        )
        stress *= self.modulus[..., None]
        stress[..., :3] -= pressure[..., None]
        if self.law.plane_stress:
            stress[..., 2] = 0
        return stress
