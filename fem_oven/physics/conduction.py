"""Fourier conduction: q = −k ∇T, with k a scalar or tensor in W/(m K)."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm
from skfem.helpers import dot, grad, mul

from fem_oven.case.functions import Function
from fem_oven.errors import InputError
from fem_oven.fem.mesh import nodes_of
from fem_oven.fem.region import Region
from fem_oven.physics.integral import ROOM, Integral, knots_of
from fem_oven.physics.term import Instant, Term

Conductivity = tuple[tuple[Function, ...], ...]

COMPILE_ABOVE = 200_000  # matrix entries; below this, loading the compiler costs more than it saves


def tensor(conductivity: Conductivity, dim: int, temperature: float) -> np.ndarray:
    """The conductivity as a dim × dim matrix."""
    entries = np.array([[entry(0.0, temperature) for entry in row] for row in conductivity], float)
    if entries.shape[1] not in (1, dim):
        raise InputError(f"has {entries.shape[1]} directions, but the mesh has {dim}; give {dim}")
    return entries if len(entries) > 1 else np.eye(dim) * entries


def heat_flux(
    conductivity: Conductivity, temperature: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """−k∇T in W/m², with the direction along the last axis."""
    if len(conductivity) > 1:
        return -gradient @ tensor(conductivity, gradient.shape[-1], 0.0)
    along = [np.broadcast_to(k(0.0, temperature), temperature.shape) for k in conductivity[0]]
    return -np.stack(along, axis=-1) * gradient


def _conduction_matrix(region: Region, k: np.ndarray) -> sparse.csr_array:
    @BilinearForm
    def isotropic(u: Any, v: Any, _: Any) -> Any:
        return dot(grad(u), grad(v))

    @BilinearForm
    def anisotropic(u: Any, v: Any, _: Any) -> Any:
        return dot(mul(k[..., None, None], grad(u)), grad(v))

    if np.array_equal(k, k[0, 0] * np.eye(len(k))):
        return k[0, 0] * region.assemble(isotropic)
    return region.assemble(anisotropic)


class MatrixTerm(Term):
    """Heat moved between nodes by a constant, symmetric matrix whose rows sum to zero."""

    linear = True

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self._network = matrix, None
        if matrix.nnz > COMPILE_ABOVE:
            from fem_oven.fem.network import Network

            self._network = Network(matrix)

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        if self._network:
            self._network.add_flows(now.temperature, out)
        else:
            out += self.matrix @ (now.temperature - now.temperature[0])  # keeps round-off small
        return 0.0

    def jacobian(self, now: Instant) -> sparse.csr_array:
        return self.matrix


def constant_conduction(parts: list[tuple[Region, np.ndarray]]) -> Term:
    """One matrix for all bodies whose conductivity tensors are constant."""
    first, *others = (_conduction_matrix(region, k) for region, k in parts)
    return MatrixTerm(sum(others, first))


class VariableConduction(Term):
    """k(T), isotropic or along the axes, as q = −∇θ with Kirchhoff's potential θ = ∫ k dT.

    The cells interpolate θ, which stays smooth however steeply k varies, where T does not.
    """

    def __init__(self, region: Region, conductivity: Conductivity) -> None:
        self.region, (self.along_axes,) = region, conductivity
        self.nodes = nodes_of(part.block for part in region.parts)
        self.potentials = [Integral(partial(k, 0.0), knots_of([k]), ROOM) for k in self.along_axes]

    @cached_property
    def _matrices(self) -> list[sparse.csr_array]:
        """For unit conductivity along each potential's axes, among the body's own nodes."""
        identity = np.eye(self.region.mesh.dim)
        units = [identity] if len(self.potentials) == 1 else map(np.diag, identity)
        return [_conduction_matrix(self.region, k)[self.nodes][:, self.nodes] for k in units]

    @cached_property
    def _diagonals(self) -> list[np.ndarray]:
        return [matrix.diagonal() for matrix in self._matrices]

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        for matrix, potential in zip(self._matrices, self.potentials, strict=True):
            level = potential(now.temperature[self.nodes])
            out[self.nodes] += matrix @ (level - level[0])
        return 0.0

    def add_own(self, flows: np.ndarray, slopes: np.ndarray, temperature: np.ndarray) -> None:
        """Add the part of each node's residual that its own temperature sets, and its slope."""
        for diagonal, potential in zip(self._diagonals, self.potentials, strict=True):
            flows[self.nodes] += diagonal * potential(temperature[self.nodes])
            slopes[self.nodes] += diagonal * potential.slope(temperature[self.nodes])

    def jacobian(self, now: Instant) -> sparse.csr_array:
        """With one k for each cell, the mean of its nodes', which keeps the matrix symmetric."""
        region = self.region
        weighted = np.empty((region.mesh.dim, len(region.weights)))
        weighted[:] = [
            region.weights * region.by_cell(potential.slope(now.temperature), np.mean)
            for potential in self.potentials
        ]
        gradients = region.gradients
        return (gradients.T @ sparse.diags_array(abs(weighted.T.ravel())) @ gradients).tocsr()
