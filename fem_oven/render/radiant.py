"""Irradiation and net radiant flux for pictures, worked out again from the temperatures.

They are discontinuous from face to face and carry the rays' noise, so they are fitted to a field
that is continuous on each smooth piece of an enclosure, and free to jump between pieces.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fem_oven.case.schema import Case
from fem_oven.errors import blame
from fem_oven.fem.mesh import Mesh
from fem_oven.fem.quadrature import area_vectors, tangents
from fem_oven.fem.shapes import MAX_FACES
from fem_oven.physics.enclosure import Enclosure
from fem_oven.physics.term import Instant
from fem_oven.render.fields import Sampler
from fem_oven.render.surface import SHARP, unit
from fem_oven.results.radiant import SLACK, enclosures_of
from fem_oven.results.result import Result

KILOWATT = 1e3
_AROUND = 8  # faces at a node that are compared with each other


def _smooth_pieces(mesh: Mesh, term: Enclosure) -> np.ndarray:
    """A number for each face. A piece ends at a sharp edge, and where body or emissivity do."""
    scene, nodes, normals = term.scene, [], []
    for block in scene.faces:
        at = block.shape.points + 1e-4 * (block.shape.centre - block.shape.points)
        normals.append(unit(area_vectors(tangents(mesh.points, block, at))).reshape(-1, mesh.dim))
        nodes.append(block.nodes.ravel())
    places = np.array(
        [np.concatenate(nodes), scene.body[scene.owners], scene.surface[scene.owners]]
    )
    order = np.lexsort(places)
    places, normal, face = places[:, order], np.concatenate(normals)[order], scene.owners[order]
    links = []
    for step in range(1, _AROUND):
        joined = (places[:, step:] == places[:, :-step]).all(axis=0)
        joined &= np.einsum("px,px->p", normal[step:], normal[:-step]) > SHARP
        links.append([face[step:][joined], face[:-step][joined]])
    one, other = np.hstack(links)
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (len(term.faces),) * 2)
    return connected_components(graph, directed=False)[1]


def pieces_of(case: Case, mesh: Mesh) -> np.ndarray:
    """By face id, the number of its smooth piece; −1 outside the enclosures. It takes no rays."""
    pieces = np.full(mesh.cell_count * MAX_FACES, -1)
    for term in enclosures_of(case, mesh).values():
        pieces[term.faces] = pieces.max() + 1 + _smooth_pieces(mesh, term)
    return pieces


def _by_piece(values: sparse.csr_array, pieces: np.ndarray) -> np.ndarray:
    """For each entry of a map from the nodes, a key of its node in the piece of its row."""
    return pieces.repeat(np.diff(values.indptr)) * values.shape[1] + values.indices


class RadiantField:
    """The least-squares fit, which keeps the heat of each piece."""

    def __init__(self, case: Case, mesh: Mesh, pieces: np.ndarray) -> None:
        self.terms = list(enclosures_of(case, mesh).values())
        regions = [term.region for term in self.terms]
        values = sparse.vstack([region.values for region in regions], format="csr")
        own = pieces[np.concatenate([region.owners for region in regions])]
        self.keys, columns = np.unique(_by_piece(values, own), return_inverse=True)
        values = sparse.csr_array((values.data, columns, values.indptr))
        weights = np.concatenate([region.weights for region in regions])
        self.tests = values.T @ sparse.diags_array(weights)
        self.mass = splu((self.tests @ values).tocsc())

    def at(self, result: Result, time: float, field: str) -> np.ndarray:
        """In kW/m², for each of `keys`."""
        now, parts = Instant(time, result.temperature(time), slack=SLACK), []
        for term in self.terms:
            with blame(term.name, result.case.path):
                found = term.radiation(now)
            parts.append(found.irradiation if field == "irradiation" else found.flux)
        return self.mass.solve(self.tests @ np.concatenate(parts)) / KILOWATT

    def values(self, result: Result, time: float, field: str, sampler: Sampler) -> np.ndarray:
        """At the sampler's vertices; NaN at those outside the enclosures."""
        nodal, pieces = sampler.matrix, sampler.surface.pieces
        keys = _by_piece(nodal, pieces)
        columns = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        weights = nodal.data * (self.keys[columns] == keys)
        spread = sparse.csr_array((weights, columns, nodal.indptr), (len(pieces), len(self.keys)))
        values = (spread @ self.at(result, time, field)).round(9)  # no scale made of round-off
        return np.where(pieces < 0, np.nan, values.clip(0) if field == "irradiation" else values)


_FIELDS: WeakKeyDictionary[Result, RadiantField] = WeakKeyDictionary()


def radiant_field(result: Result, pieces: np.ndarray) -> RadiantField:
    """One for all pictures of a result, since an exchange is large."""
    if result not in _FIELDS:
        _FIELDS[result] = RadiantField(result.case, result.mesh, pieces)
    return _FIELDS[result]
