"""Thin layers, cut out of the simplices that touch a heated face.

Every edge that leaves such a face is cut at graded distances. Triangles then become quadrilaterals
and tetrahedra wedges or hexahedra, and neighbours still match, as they cut their edges alike.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, count, pairwise, product
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from fem_oven.mesh.cad_meshing.pieces import Part, Piece

GROWTH = 2.2  # of the depth, from one cut to the next, where there are many
STEEPEST = 5.0  # where there are few
Depths = Mapping[tuple[int, int], float]  # of the first layer, by the tags of a face and a solid
Edge = tuple[int, int]
Cut = tuple[int, float]  # a new corner, and its share of the way along the edge


def _fresh(pieces: list[Piece]) -> Iterator[int]:
    return count(1 + max(int(piece.corners.max()) for piece in pieces))


def _facets(cell: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return combinations(sorted(cell), len(cell) - 1)


class _Front:
    """Which corners of which cells lie on a heated face, seen from the side that is heated."""

    def __init__(self, cells: list[Piece], faces: list[Piece], depths: Depths) -> None:
        tags = {tag for tag, _ in depths}
        heated = {
            tuple(sorted(r)): f.tag for f in faces if f.tag in tags for r in f.corners.tolist()
        }
        self.edges = {edge for facet in heated for edge in combinations(facet, 2)}
        on_face = {corner for facet in heated for corner in facet}
        self.cells: list[list[int]] = []
        owners, sides = list[int](), defaultdict(list)
        for piece in cells:
            for cell in piece.corners[np.isin(piece.corners, [*on_face]).any(axis=1)].tolist():
                for joint in {*_facets(cell), *combinations(sorted(cell), 2)}:
                    sides[joint].append(len(owners))
                self.cells.append(cell)
                owners.append(piece.tag)
        # Round each corner, the heated faces part the cells into fans.
        self.fans = DisjointSet((n, c) for n, cell in enumerate(self.cells) for c in cell)
        for joint in sides.keys() - heated.keys() - self.edges:
            for corner, pair in product(on_face.intersection(joint), pairwise(sides[joint])):
                self.fans.merge(*((side, corner) for side in pair))
        self.depth: dict[Any, float] = {}
        pairs = [(facet, side) for facet in heated for side in sides[facet]]
        for facet, side in pairs:
            for fan in (self.fans[side, corner] for corner in facet):
                if depth := depths.get((heated[facet], owners[side])):
                    self.depth[fan] = min(self.depth.get(fan, depth), depth)
        # Where a buried face ends, its back is reached too. It is never cut across.
        known = 0
        while known < (known := len(self.depth)):
            for facet, side in pairs:
                fans = [self.fans[side, corner] for corner in facet]
                if found := [self.depth[fan] for fan in fans if fan in self.depth]:
                    self.depth |= {fan: max(found) for fan in fans if fan not in self.depth}

    def __iter__(self) -> Iterator[tuple[list[int], dict[int, Any]]]:
        """Each cell at the front, and the fans of those of its corners that lie on it."""
        for number, cell in enumerate(self.cells):
            fans = {corner: self.fans[number, corner] for corner in cell}
            if near := {corner: fan for corner, fan in fans.items() if fan in self.depth}:
                yield cell, near


def _halved(piece: Piece, middles: Mapping[Edge, int]) -> Piece:
    """All cells halve their edges in the same order, so they match."""

    def halves(row: int, places: dict[int, np.ndarray]) -> Iterator[Part]:
        if edge := next((e for e in combinations(sorted(places), 2) if e in middles), None):
            middle = {middles[edge]: (places[edge[0]] + places[edge[1]]) / 2}
            for end in edge:
                yield from halves(row, {c: p for c, p in places.items() if c != end} | middle)
        else:
            yield row, [*places], [*places.values()]

    return piece.carved(
        part
        for row, cell in enumerate(piece.corners.tolist())
        for part in halves(row, dict(zip(cell, piece.shape.points, strict=False)))
    )[0]


def _slices(row: int, places: dict[int, np.ndarray], cuts: Mapping[Edge, list[Cut]]) -> list[Part]:
    near = [a for a in places if any((a, b) in cuts for b in places)]
    far = [b for b in places if b not in near]
    if not near:
        return [(row, [*places], [*places.values()])]
    ring = [(a, b) for a in near for b in (far if a == near[0] else far[::-1])]
    levels = []
    for level in zip(*(cuts[edge] for edge in ring), strict=True):
        levels.append([corner for corner, _ in level])
        for (a, b), (corner, share) in zip(ring, level, strict=True):
            places[corner] = places[a] + share * (places[b] - places[a])

    def prism(lower: list[int], upper: list[int]) -> list[int]:
        return lower + (upper[::-1] if len(upper) == 2 else upper)

    def end(tips: list[int], level: list[int]) -> list[int]:
        if len(tips) == 1:
            return level + tips
        if len(tips) == len(level):
            return prism(tips, level)
        at = {frozenset(edge): corner for edge, corner in zip(ring, level, strict=True)}
        others = far if tips is near else near
        return [c for tip in tips for c in (tip, *(at[frozenset((tip, o))] for o in others))]

    cells = [end(near, levels[0]), *(prism(*two) for two in pairwise(levels)), end(far, levels[-1])]
    return [(row, cell, [places[corner] for corner in cell]) for cell in cells]


def _cuts(front: _Front, cells: list[Piece], faces: list[Piece]) -> dict[Edge, list[Cut]]:
    """Fronts that share a cell are cut equally often."""
    groups, leaving = DisjointSet(front.depth), dict[Edge, Any]()
    for cell, near in front:
        for a, fan in near.items():
            groups.merge(fan, next(iter(near.values())))
            leaving |= {(a, b): fan for b in cell if b not in near}
    place = {c: x for p in cells for c, x in _corner_places(p)}
    fresh, cuts = _fresh(cells), {}
    by_group = defaultdict(list)
    for edge, fan in leaving.items():
        by_group[groups[fan]].append(edge)
    for edges in by_group.values():
        starts = [a for a, _ in edges]
        on_front = [f.xyz[np.isin(f.corners, starts).all(axis=1)].reshape(-1, 3) for f in faces]
        tree = KDTree(np.concatenate([[place[a] for a in starts], *on_front]))
        heights = tree.query([place[b] for _, b in edges])[0]
        firsts = np.array([front.depth[leaving[edge]] for edge in edges]) / heights
        layers = max(1, round(-np.log(np.quantile(firsts, 0.2)) / np.log(GROWTH) - 0.75))
        firsts = firsts.clip(STEEPEST**-layers, 1 / (layers + 1))
        for edge, first in zip(edges, firsts, strict=True):
            cuts[edge] = [(next(fresh), first ** (1 - n / layers)) for n in range(layers)]
    return cuts


def _corner_places(piece: Piece) -> Iterator[tuple[int, np.ndarray]]:
    places = piece.xyz[:, : piece.shape.corner_count].reshape(-1, 3)
    return zip(piece.corners.ravel().tolist(), places, strict=True)


def _needed(cells: list[Piece], faces: list[Piece], depths: Depths) -> Depths:
    """Without the faces whose cells are thin enough as they are."""
    solids, sides = ({piece.tag: piece for piece in pieces} for pieces in (cells, faces))
    needed = {}
    for (face, tag), depth in depths.items():
        if face in sides and (solid := solids.get(tag)):
            touching = np.isin(solid.corners, sides[face].corners).sum(axis=1) >= solid.shape.dim
            volume = Piece(tag, solid.shape, solid.corners[touching], solid.xyz[touching])
            if (
                solid.shape.dim * volume.measures().sum()
                > 2.5 * depth * sides[face].measures().sum()
            ):
                needed[face, tag] = depth
    return needed


def layered(cells: list[Piece], faces: list[Piece], depths: Depths) -> list[Piece]:
    """The cells and the faces of a mesh of simplices, with the layers cut."""
    if not (depths := _needed(cells, faces, depths)):
        return cells + faces
    front = _Front(cells, faces, depths)
    # An edge from one heated face to another needs a corner between them to cut towards.
    bridges = {edge for _, near in front for edge in combinations(sorted(near), 2)} - front.edges
    if middles := dict(zip(sorted(bridges), _fresh(cells), strict=False)):
        cells, faces = ([_halved(piece, middles) for piece in part] for part in (cells, faces))
        front = _Front(cells, faces, depths)
    cuts = _cuts(front, cells, faces)

    def sliced(piece: Piece) -> list[Piece]:
        return piece.carved(
            part
            for row, cell in enumerate(piece.corners.tolist())
            for part in _slices(row, dict(zip(cell, piece.shape.points, strict=False)), cuts)
        )

    return [part for piece in cells + faces for part in sliced(piece)]
