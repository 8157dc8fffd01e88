"""Fourier conduction: q = −k ∇T, with k a scalar or tensor in W/(m K)."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm
from skfem.helpers import dot, grad, mul

from fem_oven.case.functions import Function
from fem_oven.errors import InputError
from fem_oven.fem.forms import Pattern, by_cell, pruned, total
from fem_oven.fem.mesh import nodes_of
from fem_oven.fem.region import Region
from fem_oven.physics.integral import COMPILE_ABOVE, ROOM, Integral, knots_of
from fem_oven.physics.term import Instant, Term

Conductivity = tuple[tuple[Function, ...], ...]


@BilinearForm
def conduction(u: Any, v: Any, w: Any) -> Any:
    """∫ k∇T · ∇v, with k a number or a tensor."""
    return dot(mul(w.k, grad(u)) if np.ndim(w.k) else w.k * grad(u), grad(v))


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


def _simplest(k: np.ndarray) -> np.ndarray | float:
    return float(k[0, 0]) if np.array_equal(k, k[0, 0] * np.eye(len(k))) else k


def _flows(matrix: sparse.csr_array, nodes: int) -> Callable[[np.ndarray, np.ndarray], None]:
    """Adds the product with a symmetric matrix whose rows sum to zero, in a model of `nodes`."""
    if nodes > COMPILE_ABOVE:
        from fem_oven.fem.loops import Network

        return Network(matrix).add_flows

    def add(levels: np.ndarray, out: np.ndarray) -> None:
        out += matrix @ (levels - levels[0])  # keeps round-off small

    return add


class MatrixTerm(Term):
    """Heat moved between nodes by a constant, symmetric matrix whose rows sum to zero."""

    linear = True

    def __init__(self, matrix: sparse.csr_array) -> None:
        # The compiler pays only for some twenty entries a row, which a contact does not have.
        self.matrix, self._add = matrix, _flows(matrix, matrix.nnz // 20)

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        self._add(now.temperature, out)
        return 0.0

    def jacobian(self, now: Instant) -> sparse.csr_array:
        return self.matrix


def constant_conduction(parts: list[tuple[Region, np.ndarray]]) -> Term:
    """One matrix for all bodies whose conductivity tensors are constant."""
    return MatrixTerm(total(region.assemble(conduction, k=_simplest(k)) for region, k in parts))


class _UnitConduction:
    """The matrix for a unit conductivity, and how much of each of its entries each cell gives."""

    def __init__(self, region: Region, nodes: np.ndarray, k: np.ndarray) -> None:
        size, cells = len(region.mesh.points), by_cell(conduction, region.parts, k=_simplest(k))
        entries, counts = zip(*map(pruned, cells), strict=True)
        self.pattern = pattern = Pattern(entries, size)
        starts = np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32)
        self.shares = sparse.csc_array((pattern.values, pattern.slots, starts))
        self.diagonal = pattern.matrix.diagonal()[nodes]
        self.add_flows = _flows(pattern.matrix[nodes][:, nodes], size)  # among the body's own nodes


class VariableConduction(Term):
    """k(T), isotropic or along the axes, as q = −∇θ with Kirchhoff's potential θ = ∫ k dT.

    The cells interpolate θ, which stays smooth however steeply k varies, where T does not.
    """

    def __init__(self, region: Region, conductivity: Conductivity) -> None:
        self.region, (self.along_axes,) = region, conductivity
        self.nodes = nodes_of(part.block for part in region.parts)
        self.potentials = [Integral(partial(k, 0.0), knots_of([k]), ROOM) for k in self.along_axes]

    @cached_property
    def _axes(self) -> list[tuple[_UnitConduction, Integral]]:
        identity = np.eye(self.region.mesh.dim)
        units = [identity] if len(self.potentials) == 1 else map(np.diag, identity)
        matrices = (_UnitConduction(self.region, self.nodes, k) for k in units)
        return list(zip(matrices, self.potentials, strict=True))

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        local, flows = now.temperature.take(self.nodes), np.zeros(len(self.nodes))
        for unit, potential in self._axes:
            unit.add_flows(potential(local, len(out)), flows)
        np.add.at(out, self.nodes, flows)
        return 0.0

    def add_own(self, flows: np.ndarray, slopes: np.ndarray, temperature: np.ndarray) -> None:
        """Add the part of each node's residual that its own temperature sets, and its slope."""
        local = temperature[self.nodes]
        for unit, potential in self._axes:
            flows[self.nodes] += unit.diagonal * potential(local, len(flows))
            slopes[self.nodes] += unit.diagonal * potential.slope(local, len(flows))

    def jacobian(self, now: Instant) -> sparse.csr_array:
        """With one k for each cell, the mean of its nodes', which keeps the matrix symmetric."""
        k, matrices = np.empty(len(now.temperature)), []
        for unit, potential in self._axes:
            k[self.nodes] = abs(potential.slope(now.temperature[self.nodes], len(k)))
            means = [k[part.block.nodes].mean(axis=1) for part in self.region.parts]
            matrices.append(unit.pattern.filled(unit.shares @ np.concatenate(means)))
        return total(matrices)
