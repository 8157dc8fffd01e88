"""A quadratic mesh of some cells of another, cut apart where labels differ."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem_oven.fem.mesh import Block, Mesh, fingerprints
from fem_oven.fem.shapes import MAX_FACES, SHAPES


def joined_by_faces(mesh: Mesh, cells: np.ndarray) -> np.ndarray:
    """For each cell of the mesh, the number of its solid. A shared edge or point joins nothing."""
    pairs = mesh.neighbours // MAX_FACES
    pairs = pairs[np.isin(pairs, cells).all(axis=1)]
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (mesh.cell_count,) * 2)
    return connected_components(links, directed=False)[1]


def submesh(mesh: Mesh, cells: np.ndarray, labels: np.ndarray) -> tuple[Mesh, sparse.csr_array]:
    """The sorted `cells` as a mesh, and the matrix that carries nodal fields over to it.

    Cells share nodes only if they have the same entry in `labels`.
    """
    old = mesh.cells(cells)
    shapes = [SHAPES[block.shape.family, 2] for block in old]
    keys, readers = [], []
    for block, shape in zip(old, shapes, strict=True):
        names = [fingerprints(block.nodes[:, sorted(node)]) for node in shape.nodes]
        keys.append((np.column_stack(names) + labels[block.ids, None].astype(np.uint64)).ravel())
        weights = sparse.csr_array(block.shape.values(shape.points).round(9))
        gather = sparse.eye_array(len(mesh.points), format="csr")[block.nodes.ravel()]
        readers.append(sparse.kron(sparse.eye_array(len(block)), weights, format="csr") @ gather)
    _, first, numbers = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    carry = sparse.vstack(readers, format="csr")[first]

    new_id = np.full(mesh.cell_count, -1)
    new_id[cells] = np.arange(len(cells))
    parts = np.split(numbers, np.cumsum([len(key) for key in keys]))
    blocks = tuple(
        Block(shape, nodes.reshape(len(block), -1), new_id[block.ids])
        for block, shape, nodes in zip(old, shapes, parts, strict=False)
    )

    def kept_faces(faces: np.ndarray) -> np.ndarray:
        # A face between two bodies is listed under either; its twin may be the one that is kept.
        twins = mesh.neighbours[np.isin(mesh.neighbours, faces).any(axis=1)]
        owners, local = np.divmod(np.union1d(faces, twins), MAX_FACES)
        return (new_id[owners] * MAX_FACES + local)[new_id[owners] >= 0]

    bodies = {name: new_id[ids][new_id[ids] >= 0] for name, ids in mesh.bodies.items()}
    surfaces = {name: kept_faces(faces) for name, faces in mesh.surfaces.items()}
    points = carry @ mesh.points
    return replace(mesh, points=points, blocks=blocks, bodies=bodies, surfaces=surfaces), carry
