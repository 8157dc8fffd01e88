"""Integration over a set of cells or faces, through sparse operators and scikit-fem forms."""

from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse
from skfem import AbstractBasis, BilinearForm, DiscreteField

from fem_oven.fem.mesh import Block, Mesh
from fem_oven.fem.quadrature import Rule, Sampling, samplings
from fem_oven.fem.shapes import Shape


class NodalBasis(AbstractBasis):
    """A scikit-fem basis on one sampling.

    The library's own meshes lack quadratic wedges and pyramids, cannot mix shapes, and invert
    curved cells to reach their faces, so its forms get our isoparametric map instead.
    """

    def __init__(self, sampling: Sampling) -> None:
        nodes = sampling.block.nodes
        self.X, self.W = sampling.rule[0].T, sampling.rule[1]
        self.nelems, self.Nbfun = nodes.shape
        self.dx = sampling.weights
        self.dofs = SimpleNamespace(element_dofs=nodes.T, N=len(sampling.mesh.points))
        gradients = np.ascontiguousarray(sampling.gradients().transpose(3, 2, 0, 1))
        self.basis = [
            (DiscreteField(np.broadcast_to(value, self.dx.shape), grad=gradient),)
            for value, gradient in zip(sampling.values.T, gradients, strict=True)
        ]

    def default_parameters(self) -> dict[str, Any]:
        return {}


class Region:
    """Quadrature points over cells or faces. Arrays have one entry, or row, a point."""

    def __init__(
        self,
        mesh: Mesh,
        blocks: list[Block],
        lumped: bool = False,
        rule: Callable[[Shape], Rule] | None = None,
    ) -> None:
        """`rule` takes the place of the one that suits each shape."""
        self.mesh = mesh
        if rule:
            self.parts = [Sampling(mesh, c, rule(b.shape)) for b in blocks for c in b.chunks()]
        else:
            self.parts = samplings(mesh, blocks, lumped)
        self.weights = np.concatenate([part.weights.ravel() for part in self.parts])

    @cached_property
    def measure(self) -> float:
        """Volume in m³ or area in m²."""
        return float(self.weights.sum())

    @cached_property
    def points(self) -> np.ndarray:
        return np.concatenate([part.points.reshape(-1, self.mesh.dim) for part in self.parts])

    @cached_property
    def owners(self) -> np.ndarray:
        """The id of each point's cell or face."""
        return np.concatenate([part.block.ids.repeat(len(part.rule[1])) for part in self.parts])

    @cached_property
    def normals(self) -> np.ndarray:
        areas = np.concatenate([part.areas.reshape(-1, self.mesh.dim) for part in self.parts])
        return areas / np.linalg.norm(areas, axis=1, keepdims=True).clip(1e-300)

    def operator(self, entries: Callable[[Sampling], np.ndarray]) -> sparse.csr_array:
        """From nodal values to rows; `entries` has the shape (cell, ..., node)."""
        pieces = []
        for part in self.parts:
            nodes = part.block.nodes.astype(np.int32)
            data = entries(part).reshape(len(nodes), -1, nodes.shape[1])
            kept = abs(data) > 1e-13 * abs(data).max(axis=(1, 2), keepdims=True)
            starts = np.append(0, np.cumsum(kept.sum(axis=2))).astype(np.int32)
            columns = np.broadcast_to(nodes[:, None], data.shape)[kept]
            size = len(starts) - 1, len(self.mesh.points)
            pieces.append(sparse.csr_array((data[kept], columns, starts), size))
        return sparse.vstack(pieces, format="csr")

    @cached_property
    def values(self) -> sparse.csr_array:
        """`values @ T` is the field at the points."""
        return self.operator(lambda part: np.tile(part.values, (len(part.block), 1, 1)))

    @cached_property
    def gradients(self) -> sparse.csr_array:
        """`(gradients @ T).reshape(-1, dim)` is its gradient there."""
        return self.operator(Sampling.gradients)

    @cached_property
    def _tests(self) -> sparse.csc_array:
        return self.values.T

    def load(self, density: np.ndarray | float) -> np.ndarray:
        """∫ density φᵢ for every node."""
        return self._tests @ (self.weights * density)

    @cached_property
    def shares(self) -> tuple[np.ndarray, np.ndarray]:
        """The region's nodes and ∫ φᵢ of each."""
        total = np.zeros(len(self.mesh.points))
        for part in self.parts:
            np.add.at(total, part.block.nodes, part.weights @ part.values)
        nodes = np.flatnonzero(total)
        return nodes, total[nodes]

    def mass(self, coefficient: np.ndarray | float) -> sparse.csr_array:
        """∫ coefficient φᵢ φⱼ."""
        return (self._tests @ sparse.diags_array(self.weights * coefficient) @ self.values).tocsr()

    def mean(self, field: np.ndarray) -> float:
        nodes, weights = self.shares
        return float(weights @ field[nodes]) / self.measure

    def by_cell(self, field: np.ndarray, reduce: Callable[..., np.ndarray]) -> np.ndarray:
        """At each point, a reduction such as `np.max` over the nodes of its cell or face."""
        return np.concatenate(
            [reduce(field[p.block.nodes], axis=1).repeat(len(p.rule[1])) for p in self.parts]
        )

    def assemble(self, form: BilinearForm) -> sparse.csr_array:
        """The matrix of a scikit-fem form over cells."""
        matrices = [sparse.coo_array(form.assemble(NodalBasis(part))) for part in self.parts]
        data, rows, columns = (
            np.concatenate([getattr(matrix, name) for matrix in matrices])
            for name in ("data", "row", "col")
        )
        matrix = sparse.csr_array((data, (rows, columns)), matrices[0].shape)
        # Round-off where the exact entry is zero would double the cost of every product.
        scale = np.sqrt(abs(matrix.diagonal()))
        bound = 1e-14 * scale.repeat(np.diff(matrix.indptr)) * scale[matrix.indices]
        matrix.data[abs(matrix.data) < bound] = 0
        matrix.eliminate_zeros()
        return matrix
