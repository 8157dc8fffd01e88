"""Fourier conduction: q = −k ∇T, with k a scalar or tensor in W/(m K)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm
from skfem.helpers import dot, grad, mul

from fem_oven.case.functions import Function
from fem_oven.errors import InputError
from fem_oven.fem.forms import Pattern, by_cell, pruned, scatter, total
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


class Potential(Integral):
    """Kirchhoff's θ = ∫ k dT in one body, along one `axis` or with None along all."""

    def __init__(self, region: Region, k: Function, axis: int | None) -> None:
        super().__init__(partial(k, 0.0), knots_of([k]), ROOM)
        self.region, self.k, self.axis = region, k, axis
        self.nodes = nodes_of(part.block for part in region.parts)


class VariableConduction(Term):
    """k(T), isotropic or along the axes, as q = −∇θ with Kirchhoff's potential θ = ∫ k dT.

    The cells interpolate θ, which stays smooth however steeply k varies, where T does not. The
    nodes of all potentials stand in one list, and a matrix for unit conductivity joins them.
    """

    def __init__(self, parts: list[tuple[Region, Conductivity]]) -> None:
        self.potentials = [
            Potential(region, k, axis if len(along_axes) > 1 else None)
            for region, (along_axes,) in parts
            for axis, k in enumerate(along_axes)
        ]
        mesh = parts[0][0].mesh
        self.nodes, size = np.concatenate([p.nodes for p in self.potentials]), len(mesh.points)
        entries, listed, counts, place, start = [], [], [], np.empty(size, np.int32), 0
        for potential in self.potentials:
            place[potential.nodes] = start + np.arange(len(potential.nodes))
            start += len(potential.nodes)
            unit = 1.0 if potential.axis is None else np.diag(np.eye(mesh.dim)[potential.axis])
            for cells in by_cell(conduction, potential.region.parts, k=unit):
                (values, rows, columns), count = pruned(cells)
                entries.append((values, rows, columns))
                listed.append((values, place.take(rows), place.take(columns)))
                counts.append(count)
        matrix = scatter(listed, start)
        self._diagonal, self._add = matrix.diagonal(), _flows(matrix, size)
        # What each cell gives to each entry of the Jacobian, for a unit conductivity.
        self._pattern = pattern = Pattern(entries, size)
        starts = np.append(0, np.cumsum(np.concatenate(counts))).astype(np.int32)
        self._shares = sparse.csc_array((pattern.values, pattern.slots, starts))

    def _listed(self, temperature: np.ndarray, slope: bool = False) -> list[np.ndarray]:
        return [p(temperature.take(p.nodes), len(temperature), slope) for p in self.potentials]

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        flows = np.zeros(len(self.nodes))
        self._add(np.concatenate([own - own[0] for own in self._listed(now.temperature)]), flows)
        np.add.at(out, self.nodes, flows)
        return 0.0

    def add_own(self, flows: np.ndarray, slopes: np.ndarray, temperature: np.ndarray) -> None:
        """Add the part of each node's residual that its own temperature sets, and its slope."""
        for out, slope in ((flows, False), (slopes, True)):
            own = self._diagonal * np.concatenate(self._listed(temperature, slope))
            np.add.at(out, self.nodes, own)

    def jacobian(self, now: Instant) -> sparse.csr_array:
        """With one k for each cell, the mean of its nodes', which keeps the matrix symmetric."""
        k, means = np.empty(len(now.temperature)), []
        for potential, own in zip(
            self.potentials, self._listed(now.temperature, True), strict=True
        ):
            k[potential.nodes] = abs(own)
            means += [k.take(part.block.nodes).mean(axis=1) for part in potential.region.parts]
        return self._pattern.filled(self._shares @ np.concatenate(means))
