"""Quadratic cells that carry their own coordinates, so that they can be cut up and swept."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem_oven.fem.mesh import fingerprints
from fem_oven.fem.quadrature import gauss_rule
from fem_oven.fem.shapes import SHAPES, Shape
from fem_oven.mesh.formats.msh import TYPES, from_gmsh_order

Entity = tuple[int, int]  # dimension and tag
Part = tuple[int, Sequence[int], Sequence[np.ndarray]]  # a row; corners' ids and reference places

SIMPLEX = {1: "line", 2: "triangle", 3: "tetra"}
_FAMILY = {(SHAPES[key].dim, SHAPES[key].corner_count): key[0] for key in SHAPES}
_CODE = {kind: code for code, kind in TYPES.items()}


@dataclass(frozen=True, eq=False)
class Piece:
    """Cells of one shape in one CAD entity. Cells that have the same corner ids are joined."""

    tag: int
    shape: Shape
    corners: np.ndarray
    xyz: np.ndarray  # (cell, node, 3)

    @property
    def entity(self) -> Entity:
        return self.shape.dim, self.tag

    def jacobians(self, at: np.ndarray) -> np.ndarray:
        """As (cell, point, direction, 3)."""
        return self.shape.gradients(at)[None] @ self.xyz[:, None]

    def measures(self) -> np.ndarray:
        """Each cell's length, area or volume."""
        at, weights = gauss_rule(self.shape)
        rows = self.jacobians(at)
        return np.sqrt(abs(np.linalg.det(rows @ rows.swapaxes(2, 3)))) @ weights

    def upright(self, mirrored: np.ndarray) -> "Piece":
        """With these cells turned inside out."""
        order = np.where(mirrored[:, None], self.shape.mirrored, np.arange(len(self.shape.nodes)))
        rows = np.arange(len(order))[:, None]
        corners = self.corners[rows, order[:, : self.shape.corner_count]]
        return Piece(self.tag, self.shape, corners, self.xyz[rows, order])

    def carved(self, parts: Iterable[Part]) -> list["Piece"]:
        """Parts of these simplices, cut in their own maps, so that no curved face moves."""
        by_count = defaultdict(list)
        for part in parts:
            by_count[len(part[1])].append(part)
        pieces = []
        for count, alike in by_count.items():
            rows, corners, places = map(np.array, zip(*alike, strict=True))
            linear, shape = (SHAPES[_FAMILY[self.shape.dim, count], order] for order in (1, 2))
            at = linear.values(shape.points) @ places
            weights = self.shape.values(at.reshape(-1, shape.dim)).reshape(*at.shape[:2], -1)
            mirrored = np.linalg.det(linear.gradients(linear.centre[None]) @ places) < 0
            pieces.append(
                Piece(self.tag, shape, corners, weights @ self.xyz[rows]).upright(mirrored)
            )
        return pieces


def numbered(pieces: list[Piece]) -> tuple[np.ndarray, list[np.ndarray]]:
    """The distinct nodes, and each piece's rows of indices into them."""
    keys = [
        np.column_stack([fingerprints(piece.corners[:, [*node]]) for node in piece.shape.nodes])
        for piece in pieces
    ]
    flat = np.concatenate([key.ravel() for key in keys])
    _, first, which = np.unique(flat, return_index=True, return_inverse=True)
    rank = np.argsort(np.argsort(first))  # neighbours in space stay neighbours in memory
    points = np.concatenate([piece.xyz.reshape(-1, 3) for piece in pieces])[np.sort(first)]
    rows = np.split(rank[which], np.cumsum([key.size for key in keys])[:-1])
    return points, [part.reshape(key.shape) for part, key in zip(rows, keys, strict=True)]


def from_gmsh(mesh: Any, entities: list[Entity]) -> tuple[np.ndarray, dict[Entity, np.ndarray]]:
    """The nodes by their tags, and the quadratic simplices of each entity that has any."""
    tags, xyz, _ = mesh.getNodes(returnParametricCoord=False)
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = xyz.reshape(-1, 3)
    simplices = {}
    for dim, tag in entities:
        family, count = SIMPLEX[dim], len(SHAPES[SIMPLEX[dim], 2].nodes)
        for code, _, nodes in zip(*mesh.getElements(dim, tag), strict=True):
            assert code == _CODE[family, count]
            rows = nodes.astype(int).reshape(-1, count)
            simplices[dim, tag] = rows[:, from_gmsh_order(family, count)]
    return points, simplices


def to_gmsh(mesh: Any, pieces: list[Piece]) -> None:
    """In place of Gmsh's own mesh."""
    points, rows = numbered(pieces)
    mesh.clear()
    mesh.addNodes(*max(p.entity for p in pieces), 1 + np.arange(len(points)), points.ravel())
    for piece, nodes in zip(pieces, rows, strict=True):
        kind = piece.shape.family, nodes.shape[1]
        theirs = 1 + nodes[:, np.argsort(from_gmsh_order(*kind))]
        mesh.addElementsByType(piece.tag, _CODE[kind], [], theirs.ravel())
