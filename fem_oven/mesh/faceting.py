"""How far the faces of a mesh may lie from the surface that they stand for.

Nodes lie on that surface. A curved quadratic face follows it closely. A flat face is a part of a
plane, or else a chord, which sags by ½ H : V, where H is the curvature and V the covariance of the
corners, weighted by the shape functions at the point in question.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem_oven.fem.mesh import Block, Mesh
from fem_oven.fem.quadrature import area_vectors, tangents, unit

SMOOTH = 0.45  # cosine of the sharpest bend between faces that is not taken for an edge
GENTLE = 0.92  # and of the sharpest within a patch, which a chamfer ends
STRAIGHT = 2e-3  # radians of bend that are put down to rounded coordinates
ROUNDING = 3e-5  # of a coordinate: decks may give it only five digits
ROUNDING_CAP = 5e-4  # of a cell
DOUBT = 0.2  # the share by which a curvature may be misjudged, however well it fits


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...x,...x->...", first, second)


def centre_normals(mesh: Mesh, faces: Block) -> np.ndarray:
    """Outward, and of unit length."""
    return unit(area_vectors(tangents(mesh.points, faces, faces.shape.centre[None]))[:, 0])


def heights(points: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each set of points, given as (set, point, x), reaches along its own direction."""
    along = np.einsum("spx,sx->ps", points, directions, order="C")
    return along.min(axis=0), along.max(axis=0)


def _parabolas(mesh: Mesh, faces: Block, centre: np.ndarray) -> np.ndarray:
    """For quadratic faces: their turn in radians, bulge in m, mean curvature, and error in m.

    An arc of length L and angle θ strays by L θ³ / 512, and more if its middle node is off centre.
    """
    shape = faces.shape
    edges = np.array([edge for _, edge in shape.faces] if shape.dim == 2 else [(0, 1, 2)])
    first, last, middle = (mesh.points[faces.nodes[:, column]] for column in edges.T)
    normals = unit(area_vectors(tangents(mesh.points, faces, shape.points[edges[:, 2]])))
    bulge, length = middle - (first + last) / 2, np.linalg.norm(last - first, axis=-1)
    rise = dot(bulge, normals)
    aside = np.linalg.norm(bulge - rise[..., None] * normals, axis=-1).max(axis=1)
    turns = (8 * abs(rise) / length.clip(1e-300)).clip(max=2.5)
    turn = turns.max(axis=1)
    curvature = (8 * rise / length.clip(1e-300) ** 2)[:, 0]
    if shape.dim == 2:  # the divergence of the normal
        area = np.cross(first - first[:, :1], last - first[:, :1]).sum(axis=1) / 2
        outward = np.cross(last - first, centre[:, None])
        curvature = dot(normals, outward).sum(axis=1) / np.linalg.norm(area, axis=1).clip(1e-300)
    error = (length * turns**3).max(axis=1) / 200 + turn * aside / 2
    return np.stack([turn, abs(rise).max(axis=1), curvature, error])


@dataclass(frozen=True, eq=False)
class Curvature:
    """Of the surface over each flat face, in 1/m and positive where convex; zero on other faces."""

    tensor: np.ndarray
    doubt: np.ndarray  # a tensor too
    direction: np.ndarray  # in which it bends most
    convex: np.ndarray  # whether it bends that way at all
    concave: np.ndarray


class Skin:
    """Outer faces. Arrays have a row for each, in the order of the sorted `ids`."""

    def __init__(self, mesh: Mesh, ids: np.ndarray) -> None:
        self.mesh, self.ids, self.blocks = mesh, ids, mesh.faces(ids)
        count, width = len(ids), max(block.nodes.shape[1] for block in self.blocks)
        nodes, corners = np.empty((count, width), int), np.empty((count, 2 * mesh.dim - 2), int)
        self.kinds, self.normals = np.empty(count, int), np.empty((count, mesh.dim))
        self.centres, parabolas = np.empty((count, mesh.dim)), np.zeros((4, count))
        for kind, block in enumerate(self.blocks):
            rows, shape = np.searchsorted(ids, block.ids), block.shape
            for table, own in ((nodes, block.nodes), (corners, block.corners)):
                table[rows] = own[:, np.arange(table.shape[1]) % own.shape[1]]
            self.kinds[rows], self.centres[rows] = kind, mesh.points[block.corners.T].mean(axis=0)
            self.normals[rows] = centre_normals(mesh, block)
            if shape.order == 2:
                parabolas[:, rows] = _parabolas(mesh, block, self.normals[rows])
        self.turn, bulge, curvature, self.error = parabolas
        self.points, self.corners = mesh.points[nodes], mesh.points[corners]
        self.curved = self.turn > STRAIGHT
        by_node = mesh.points[nodes.T]
        self.low, self.high = by_node.min(axis=0), by_node.max(axis=0)
        self.sizes = np.linalg.norm(self.high - self.low, axis=1)
        bottom, top = heights(self.points, self.normals)
        self.warp = top - bottom
        # Planes that are square to an axis and coincide are rounded alike.
        square = abs(self.normals).max(axis=1) > 1 - 1e-12
        self.rounding = np.where(square, 3e-7, ROUNDING) * abs(by_node).max(axis=0).max(axis=1)
        self.rounding = self.rounding.clip(1e-9 * self.sizes, ROUNDING_CAP * self.sizes)
        own, other = self._neighbours(corners)
        gentle = dot(self.normals[own], self.normals[other]) > GENTLE
        links = sparse.coo_array((gentle[gentle], (own[gentle], other[gentle])), (count, count))
        self.patches = connected_components(links, directed=False)[1]
        self._find_bends(own[~self.curved[own]], other[~self.curved[own]])
        # A parabola also misses the change of curvature along it, which its neighbours show.
        pairs = np.stack([own, other])[:, self.curved[own] & self.curved[other]]
        strongest = abs(curvature[pairs]).max(axis=0).clip(1e-300)
        missed = bulge[pairs].max(axis=0) * (abs(np.subtract(*curvature[pairs])) / strongest) / 4
        np.maximum.at(self.error, pairs[0], self.error[pairs[0]] + missed)

    def faces(self, rows: np.ndarray) -> Block:
        """These faces, which must be of one kind."""
        block = self.blocks[self.kinds[rows[0]]]
        return block.take(np.searchsorted(block.ids, self.ids[rows]))

    def _neighbours(self, corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each face in turn, paired with itself and those that it meets without a sharp edge."""
        rows = np.arange(len(corners)).repeat(corners.shape[1])
        incidence = sparse.csr_array((np.ones(len(rows)), (rows, corners.ravel())))
        own, other = (incidence @ incidence.T).nonzero()
        smooth = (dot(self.normals[own], self.normals[other]) > SMOOTH) | (own == other)
        return own[smooth], other[smooth]

    def _find_bends(self, own: np.ndarray, other: np.ndarray) -> None:
        """Bound each flat face's sag, and its tilt against the surface, by its bends."""
        count, cosine = len(self.ids), dot(self.normals[own], self.normals[other])
        level = (cosine > np.cos(STRAIGHT)) | (own == other)
        self._plane = sparse.csr_array((level[level], (own[level], other[level])), (count, count))
        own, other, cosine = (a[~level] for a in (own, other, cosine))
        across = unit(self.normals[other] - cosine[:, None] * self.normals[own])
        # A plane that is several cells wide ends in a true edge, such as a chamfer's.
        chord = self.is_one_cell_wide(own, across)
        own, other, across, bend = own[chord], other[chord], across[chord], np.arccos(cosine[chord])
        self._bends = own, other, across, bend
        self.sag, self.tilt = np.zeros(count), self.turn**2 / 8 + 5 * STRAIGHT
        np.maximum.at(self.tilt, own, 0.6 * bend)
        np.maximum.at(self.sag, own, self.width(own, across) * bend / 3)

    def width(self, rows: np.ndarray, directions: np.ndarray) -> np.ndarray:
        start, end = heights(self.corners[rows], directions)
        return end - start

    def is_one_cell_wide(self, rows: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Whether the plane of each of these flat faces ends with it, in that direction."""
        plane = self._plane[rows]
        which = np.arange(len(rows)).repeat(np.diff(plane.indptr))
        start, end = heights(self.corners[rows], directions)
        # By their centres, as the strips of a cone widen.
        off = abs(dot(self.centres[plane.indices], directions[which]) - (start + end)[which] / 2)
        return np.bincount(which, off > 0.7 * (end - start)[which], len(rows)) == 0

    def _fit(self, rows: np.ndarray, bending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The curvature of a paraboloid through the corners around each face, and its misfit.

        `bending` has each face's axes, as long as the bends along them are strong. Where they
        are weak, as along a cone, the corners cannot fix a curvature, and it is held to zero.
        """
        plane = self._plane[rows].nonzero()
        bent = np.stack(self._bends[:2])[:, np.isin(self._bends[0], rows)]
        pairs = np.hstack([bent, (rows[plane[0]], plane[1])])
        own, other = pairs[:, np.argsort(pairs[0])]
        first, which = np.searchsorted(own, rows), np.searchsorted(rows, own)
        normals, dim = self.normals[rows], self.mesh.dim
        axes = np.linalg.svd(normals[:, None])[2][:, 1:] / self.sizes[rows, None, None]
        offsets = self.corners[other] - self.centres[own, None]
        x, z = offsets @ axes[which].swapaxes(1, 2), dot(offsets, normals[which, None])
        u = offsets @ bending[which].swapaxes(1, 2)
        squares = (u[..., None] * u[..., None, :]).reshape(*z.shape, -1)
        terms = np.concatenate([np.ones((*z.shape, 1)), x, -squares / 2], axis=-1)
        weights = np.where((own == other)[:, None], 1e4, 1 / (0.25 + dot(x, x)) ** 2)

        def total(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(values, first)

        weighted = (terms * weights[..., None]).swapaxes(1, 2)
        matrix = total(weighted @ terms) + np.diag([1e-9] * dim + [3e-3] * (dim - 1) ** 2)
        fit = np.linalg.solve(matrix, total(weighted @ z[..., None]))
        misses = (terms @ fit[which])[..., 0] - z
        misfit = np.sqrt(
            total(dot(weights, misses**2)) / total(dot(weights * (own != other)[:, None], z**2))
        )
        return bending.swapaxes(1, 2) @ fit[:, dim:].reshape(-1, dim - 1, dim - 1) @ bending, misfit

    def curvature(self, rows: np.ndarray) -> Curvature:
        """Worked out for these rows only."""
        count, dim = self.normals.shape
        tensor, spread, doubt = np.zeros((3, count, dim, dim))
        share, most, direction = np.zeros(count), np.zeros(count), np.zeros((count, dim))
        own, other, across, bend = (a[np.isin(self._bends[0], rows)] for a in self._bends)
        width, rows = self.width(own, across), np.unique(own)
        dyads = across[:, None] * across[..., None]
        np.add.at(spread, own, dyads * bend[:, None, None] ** 2)
        np.add.at(doubt, own, dyads * (bend / width)[:, None, None])
        np.maximum.at(most, own, bend / width)
        # Where an arc meets a plane or a much wider face, the bend between them says little.
        uneven = (self.width(other, across) / width - 2).clip(0, 2)
        ends = (self.sag[other] == 0) & ~self.curved[other]
        np.maximum.at(share, own, DOUBT + bend**2 + np.maximum(uneven, 2 * ends))
        if len(rows):
            values, vectors = np.linalg.eigh(spread[rows])
            direction[rows] = vectors[..., -1]
            shares = np.sqrt(abs(values / values[:, -1:]))
            lengths = shares / self.width(rows, direction[rows])[:, None]
            bending = (vectors.swapaxes(1, 2) * lengths[..., None])[:, 1:]
            tensor[rows], misfit = self._fit(rows, bending)
            scale = (share[rows] + 2 * misfit).clip(max=2.5) * most[rows]
            doubt[rows] *= (scale / np.linalg.eigvalsh(doubt[rows])[:, -1])[:, None, None]
        away = dot(self.centres[other] - self.centres[own], across) > 0
        convex, concave = (np.isin(np.arange(count), own[sign]) for sign in (away, ~away))
        return Curvature(tensor, doubt, direction, convex, concave)
