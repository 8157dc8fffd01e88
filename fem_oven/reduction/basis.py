"""Modes by proper orthogonal decomposition, with a set of their own for each separate solid."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse.csgraph import connected_components

from fem_oven.model.model import Model

MOST = 80  # modes of one solid


def orthonormal(columns: np.ndarray, smallest: float = 1e-7) -> np.ndarray:
    """A basis of their span, less directions that are this much weaker than the strongest."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > smallest * sizes.max(initial=0)]


def decompose(snapshots: np.ndarray, kept: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Modes of what the orthonormal columns `kept` miss, and the worst misfit before each mode."""
    floor = 1e-11 * np.linalg.norm(snapshots)
    rest = snapshots - kept @ (kept.T @ snapshots)
    squares, mixes = np.linalg.eigh(rest.T @ rest)
    sizes, mixes = np.sqrt(squares[::-1].clip(0)), mixes[:, ::-1]
    count = min(most, np.count_nonzero(sizes > max(1e-6 * sizes[0], floor)))
    misfits = np.sqrt(np.cumsum((mixes * sizes)[:, ::-1] ** 2, axis=1).max(axis=0))[::-1]
    modes = np.linalg.qr(np.hstack([kept, rest @ (mixes[:, :count] / sizes[:count])]))[0]
    return modes[:, kept.shape[1] :], misfits[:count]


def solids(model: Model) -> np.ndarray:
    """A label for each node. Pieces of one body, and pieces in contact, share theirs."""
    pieces = model.mesh.pieces
    sets = [pieces[np.unique(region.values.indices)] for region in model.bodies.values()]
    sets += [pieces[joint.jump.indices] for joint in model.contacts.values()]
    pairs = np.hstack([np.broadcast_arrays(np.unique(members), members[0]) for members in sets])
    graph = sparse.coo_array((np.ones(pairs.shape[1]), pairs), (pieces.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][pieces]


@dataclass(frozen=True, eq=False)
class Space:
    """The field is `basis @ y`. The first `modes` columns are orthonormal in the capacity."""

    basis: np.ndarray
    modes: int
    labels: np.ndarray  # the solid of each node
    snapshots: np.ndarray  # y of the training fields, one a column
    accuracy: float  # of the basis, as a share of the span of temperatures


class Modes:
    """All the modes that the snapshots hold. Uniform and initial fields are always exact."""

    def __init__(self, model: Model, fields: np.ndarray) -> None:
        self.nodes, self.labels, self.sets = model.nodes, solids(model), []
        free = np.ones(model.nodes, bool)
        free[model.held] = False
        for label in np.unique(self.labels[free]):
            nodes = np.flatnonzero(free & (self.labels == label))
            start = model.initial[nodes]
            kept = orthonormal(np.column_stack([0 * start + start.mean(), start]), 1e-9)
            modes, misfits = decompose(fields[:, nodes].T, kept, MOST)
            self.sets.append((nodes, kept, modes, misfits / np.sqrt(len(nodes))))

    def within(self, misfit: float, capacity: sparse.csr_array) -> np.ndarray:
        """The fewest that miss no snapshot of any solid by more than this RMS, in K."""
        blocks = []
        for nodes, kept, modes, misfits in self.sets:
            own = np.hstack([kept, modes[:, misfits > misfit]])
            factor = cholesky(own.T @ (capacity[nodes][:, nodes] @ own), lower=True)
            blocks.append(np.zeros((self.nodes, own.shape[1])))
            blocks[-1][nodes] = solve_triangular(factor, own.T, lower=True).T
        return np.hstack(blocks)
