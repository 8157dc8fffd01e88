"""Structured blocks of quadratic cells, for geometry scripts.

Gmsh puts the inner nodes of a quadratic cell on straight chords, which folds thin curved layers
over. A script can instead place every node by its own map and hand the blocks to Gmsh.
"""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from fem_oven.fem.mesh import Block
from fem_oven.fem.quadrature import determinants
from fem_oven.fem.shapes import SHAPES, Shape
from fem_oven.mesh.formats.msh import TYPES, from_gmsh_order
from fem_oven.mesh.memory import refuse_many_nodes

Names = str | Sequence[str]
_BOXES = {1: "line", 2: "quad", 3: "hexahedron"}


def refuse_large_grid(nodes: float, dim: int) -> None:
    """Refuse that many `nodes` of quadratic cells in `dim` dimensions, if memory is short."""
    gmsh = sys.modules.get("gmsh")
    linear = gmsh and gmsh.isInitialized() and gmsh.option.getNumber("Mesh.ElementOrder") == 1
    refuse_many_nodes(min(nodes, 1e300) / (2**dim if linear else 1), dim)  # order 1 keeps few


def with_midpoints(breaks: Iterable[float]) -> np.ndarray:
    """Return the node positions along one direction, from the `breaks` between its cells."""
    faces = np.array(list(breaks), dtype=float)
    return np.interp(np.arange(2 * len(faces) - 1) / 2, np.arange(len(faces)), faces)


def count(cells: float, refinement: float) -> int:
    """Return a number of `cells` times the `refinement`: whole, and at least one."""
    refuse_large_grid(6 * cells * refinement, 2)  # even as a strip one cell wide
    return max(1, round(cells * refinement))


def graded(start: float, end: float, cells: int, stretch: float = 1.0) -> np.ndarray:
    """Return the faces of `cells` from `start` to `end`, whose spacing grows `stretch` times."""
    refuse_large_grid(6 * cells, 2)
    share = np.linspace(0, 1, cells + 1)
    if stretch != 1:
        share = (stretch**share - 1) / (stretch - 1)
    return start + (end - start) * share


def grid(*axes: np.ndarray) -> np.ndarray:
    """Return the nodes of a rectangular block, from the cell faces along each of its `axes`."""
    refuse_large_grid(math.prod(2 * len(axis) - 1 for axis in axes), len(axes))
    return np.stack(np.meshgrid(*map(with_midpoints, axes), indexing="ij"), axis=-1)


class Blocks:
    """Collects blocks and their groups. Nodes that coincide are joined."""

    def __init__(self) -> None:
        self._own_nodes = 0  # without those that a neighbour may share
        self._points: list[np.ndarray] = []
        self._parts: list[tuple[Shape, np.ndarray, tuple[str, ...]]] = []

    def add(self, nodes: np.ndarray, body: Names, sides: Mapping[str, Names] | None = None) -> None:
        """Add to a `body` a block of `nodes` in mesh.unit, as (i, j, k, 3), or (i, j, 2) in 2-D.

        `sides` names surfaces by "i-", "i+", "j-", "j+", "k-" and "k+".
        """
        self._own_nodes += math.prod(size - 1 for size in nodes.shape[:-1])
        refuse_large_grid(self._own_nodes, nodes.ndim - 1)
        points = nodes.reshape(-1, nodes.shape[-1])
        numbers = np.arange(len(points)).reshape(nodes.shape[:-1])
        shape, cells = _cells(numbers)
        first = Block(shape, cells[:1], np.zeros(1, int))
        if determinants(points, first, shape.centre[None]).item() < 0:
            cells = cells[:, shape.mirrored]
        parts = [(shape, cells, body)]
        for side, names in (sides or {}).items():
            layer = np.moveaxis(numbers, "ijk".index(side[0]), 0)[{"-": 0, "+": -1}[side[1]]]
            parts.append((*_cells(layer), names))
        start = sum(map(len, self._points))
        for shape, cells, names in parts:
            groups = (names,) if isinstance(names, str) else tuple(names)
            self._parts.append((shape, cells + start, groups))
        self._points.append(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))))

    def to_gmsh(self) -> None:
        """Put the cells and physical groups into Gmsh's current model."""
        import gmsh

        points = np.concatenate(self._points)
        twins = cKDTree(points).query_pairs(1e-10 * np.ptp(points), output_type="ndarray")
        links = sparse.coo_array((np.ones(len(twins)), twins.T), (len(points),) * 2)
        joined = connected_components(links, directed=False)[1]
        points = points[np.unique(joined, return_index=True)[1]]
        merged: dict[tuple[Shape, tuple[str, ...]], list[np.ndarray]] = {}
        for shape, cells, groups in self._parts:
            merged.setdefault((shape, groups), []).append(joined[cells] + 1)
        codes = {kind: code for code, kind in TYPES.items()}
        members: dict[tuple[int, str], list[int]] = {}
        for (shape, groups), rows in merged.items():
            tag = gmsh.model.addDiscreteEntity(shape.dim)
            if not members:
                gmsh.model.mesh.addNodes(shape.dim, tag, np.arange(len(points)) + 1, points.ravel())
            kind = shape.family, len(shape.nodes)
            cells = np.concatenate(rows)[:, np.argsort(from_gmsh_order(*kind))]
            gmsh.model.mesh.addElementsByType(tag, codes[kind], [], cells.ravel())
            for name in groups:
                members.setdefault((shape.dim, name), []).append(tag)
        for (dim, name), tags in members.items():
            gmsh.model.addPhysicalGroup(dim, tags, name=name)


def _cells(numbers: np.ndarray) -> tuple[Shape, np.ndarray]:
    shape = SHAPES[_BOXES[numbers.ndim], 2]
    origins = 2 * np.indices([size // 2 for size in numbers.shape]).reshape(numbers.ndim, -1, 1)
    return shape, numbers[tuple(origins + (2 * shape.points.T[:, None]).astype(int))]
