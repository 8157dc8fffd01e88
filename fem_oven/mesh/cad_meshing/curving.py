"""Bending inner edges with the curved faces near them, so that thin cells do not fold."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from fem_oven.fem.shapes import Shape

STRAIGHT = 1e-9  # a bow below this share of the edge's length is none
FOLDED = 1e-3  # of the straight cell's Jacobian


def _edges(shape: Shape) -> np.ndarray:
    return np.array([[*node] for node in shape.nodes[shape.corner_count :]]).T


def _chords(points: np.ndarray, shape: Shape, nodes: np.ndarray) -> np.ndarray:
    """Where the edges' middle nodes would be, were the edges straight."""
    return points[nodes[:, _edges(shape)]].mean(axis=1)


def _gradients(points: np.ndarray, shape: Shape, nodes: np.ndarray) -> np.ndarray:
    """Of the straight cells' reference coordinates, as (cell, 3, direction)."""
    return np.linalg.pinv(points[nodes[:, 1 : shape.corner_count]] - points[nodes[:, :1]])


def bend(points: np.ndarray, shape: Shape, nodes: np.ndarray, held: np.ndarray) -> None:
    """Move the middle nodes of these simplices, but for those `held`.

    The bows u minimise Σ L² |∇∇u|² over cells of length L, which keeps each Jacobian even.
    """
    middles, (a, b) = nodes[:, shape.corner_count :], _edges(shape)
    lengths = np.linalg.norm(points[nodes[:, a]] - points[nodes[:, b]], axis=-1)
    bows, near = np.zeros_like(points), np.zeros(len(points), bool)
    bows[middles] = points[middles] - _chords(points, shape, nodes)
    curved = np.linalg.norm(bows[middles], axis=-1) > STRAIGHT * lengths
    near[nodes[:, a][curved]] = near[nodes[:, b][curved]] = True
    free = np.unique(middles[(near[nodes[:, a]] | near[nodes[:, b]]) & ~held[middles]])
    if not len(free):
        return
    slopes = _gradients(points, shape, nodes)
    slopes = np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)
    dot = slopes.swapaxes(1, 2) @ slopes
    energy = dot[:, a][..., a] * dot[:, b][..., b] + dot[:, a][..., b] * dot[:, b][..., a]
    energy *= lengths.max(axis=1)[:, None, None] ** 2
    rows, columns = np.broadcast_arrays(middles[:, :, None], middles[:, None])
    size = (len(points),) * 2
    matrix = sparse.csr_array((energy.ravel(), (rows.ravel(), columns.ravel())), size)[free]
    own, forces = matrix[:, free], -(matrix @ bows)
    scaling = sparse.diags_array(1 / own.diagonal())
    for axis, force in enumerate(forces.T):
        points[free, axis] += cg(own, force, rtol=1e-9, maxiter=500, M=scaling)[0]


def unfold(points: np.ndarray, shape: Shape, nodes: np.ndarray) -> None:
    """Straighten the simplices that still fold over. Gmsh's own optimiser may abort on them."""
    lattice = np.array([p for p in product(range(4), repeat=shape.dim) if sum(p) < 4]) / 3
    gradients, straight = shape.gradients(lattice), _gradients(points, shape, nodes)
    moved = np.ones(len(points), bool)
    for _ in range(40):
        rows = np.flatnonzero(moved[nodes].any(axis=1))
        ratios = np.linalg.det(gradients @ (points[nodes[rows]] @ straight[rows])[:, None])
        if not len(folded := nodes[rows[ratios.min(axis=1) < FOLDED]]):
            return
        middles = folded[:, shape.corner_count :]
        points[middles] += 0.3 * (_chords(points, shape, folded) - points[middles])
        moved[:] = False
        moved[middles] = True
