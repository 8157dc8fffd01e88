"""Which way is up, as far as the shapes tell."""

import numpy as np

from fem_oven.fem.mesh import Mesh, nodes_of
from fem_oven.fem.region import Region
from fem_oven.fem.shapes import MAX_FACES
from fem_oven.mesh.spaces import Spaces


def _seats(mesh: Mesh, spaces: Spaces, owner: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where bodies meet: both bodies as (2, spot), and the area along the first's normal."""
    faces = mesh.neighbours.T[:, np.not_equal(*owner[mesh.neighbours.T // MAX_FACES])]
    areas = np.full(faces.shape[1], np.nan)  # for the whole face
    if spaces.seats:
        faces, areas = (
            np.hstack([faces, spaces.seats.faces]),
            np.append(areas, spaces.seats.weights),
        )
    if not len(areas):
        return faces, np.empty((0, 3))
    region, vectors = Region(mesh, mesh.faces(np.unique(faces[0]))), np.zeros((faces.max() + 1, 3))
    np.add.at(vectors, region.owners, region.normals * region.weights[:, None])
    shares = np.nan_to_num(areas / np.bincount(region.owners, region.weights)[faces[0]], nan=1)
    return owner[faces // MAX_FACES], vectors[faces[0]] * shares[:, None]


def upward(mesh: Mesh, bodies: dict[str, np.ndarray], spaces: Spaces) -> tuple[str, str] | None:
    """The axis of a 3-D mesh and the evidence for it.

    Small parts rest on large ones, and shelves lie flat.
    If there is a cavity, only the parts within it count, since a door is no evidence.
    """
    names, owner = list(bodies), np.zeros(mesh.cell_count, int)
    for number, cells in enumerate(bodies.values()):
        owner[cells] = number
    spans = np.array([np.ptp(mesh.points[nodes_of(mesh.cells(c))], 0) for c in bodies.values()])
    sizes, inner = np.linalg.norm(spans, axis=1), np.ones(len(names), bool)
    if spaces.cavities:
        inner[:] = False
        inner[owner[np.concatenate([c.faces for c in spaces.cavities]) // MAX_FACES]] = True
        inner[owner[spaces.outside // MAX_FACES]] = False
    pairs, vectors = _seats(mesh, spaces, owner)
    swapped = sizes[pairs[0]] < sizes[pairs[1]]
    pairs[:, swapped], vectors[swapped] = pairs[::-1, swapped], -vectors[swapped]
    rests = {}
    for base, part in np.unique(pairs, axis=1).T:
        own = vectors[(pairs[0] == base) & (pairs[1] == part)]
        level = abs(own.sum(axis=0)).max() > 0.95 * np.linalg.norm(own, axis=1).sum()
        if level and inner[part] and sizes[part] < 0.99 * sizes[base]:
            rests[f"'{names[part]}' rests on '{names[base]}'"] = own.sum(axis=0)
    votes = np.array([np.zeros(3), *rests.values()])
    net = abs(votes.sum(axis=0))
    if net[axis := int(net.argmax())] > 0.5 * abs(votes[:, axis]).sum() > 1e-9 * abs(votes).sum():
        return "xyz"[axis], max(rests, key=lambda words: abs(rests[words][axis]))
    areas = np.bincount(owner[spaces.ids // MAX_FACES], spaces.areas, len(names))
    for part in np.argsort(-areas):
        thinnest, middle, longest = np.sort(spans[part])
        if not spaces.cavities or not inner[part] or part in pairs or thinnest > middle / 5:
            continue
        volume = Region(mesh, mesh.cells(bodies[names[part]])).measure
        if volume > 0.6 * thinnest * middle * longest:  # a plate, and no ring
            return "xyz"[spans[part].argmin()], f"'{names[part]}' then lies flat"
    return None
