"""Fields on facets as polynomials, which is the form in which rays sample them.

Every face shape lies in the span of the nine monomials uⁱvʲ, i, j ≤ 2, of the reference
coordinates less ½. They are numbered 3i + j. A facet's field is held as its values at the
collocation points, where the mass matrix is diagonal.
"""

from dataclasses import dataclass

import numpy as np

from fem_oven.fem.quadrature import collocation_rule
from fem_oven.fem.shapes import Shape
from fem_oven.radiation.scene import Scene
from fem_oven.radiation.tiles import TILE

MOST_POINTS = 12  # nine, in whole tiles


def _monomials(at: np.ndarray) -> np.ndarray:
    u, v = np.pad(at - 0.5, ((0, 0), (0, 2 - at.shape[1]))).T
    return np.polynomial.polynomial.polyvander2d(u, v, (2, 2))


def _shape_functions(shape: Shape) -> np.ndarray:
    """As (node, monomial)."""
    at = np.indices((3,) * shape.dim).reshape(shape.dim, -1).T / 2
    return np.linalg.lstsq(_monomials(at), shape.values(at))[0].T


@dataclass(frozen=True, eq=False)
class Facets:
    """Each facet's points fill whole tiles; the spare places hold zeros."""

    shape: np.ndarray  # of each facet, as an index of `cardinals`
    cardinals: np.ndarray  # (shape, point, monomial): 1 at one point and 0 at the others
    geometry: np.ndarray  # (facet, xyz, monomial), m
    first_tile: np.ndarray  # of each facet, and then the number of tiles
    places: np.ndarray  # of each point, among those of the tiles
    positions: np.ndarray  # (place, xyz), m
    moments: np.ndarray  # (facet, monomial): its integral, m²
    inverse_mass: np.ndarray  # (facet, monomial, monomial): from moments to the field with them

    @classmethod
    def of(cls, scene: Scene) -> "Facets":
        points = np.pad(scene.points, ((0, 0), (0, 3 - scene.points.shape[1])))
        cardinals = np.zeros((len(scene.faces), MOST_POINTS, 9))
        geometry, spots, moments, inverses, done = [], [], [], [], 0
        for block, own in zip(scene.faces, cardinals, strict=True):
            at, functions = collocation_rule(block.shape)[0], _shape_functions(block.shape)
            values, nodes = block.shape.values(at), points[block.nodes]
            own[: len(at)] = cardinal = np.linalg.solve(values.T, functions)
            weights = scene.weights[done : done + block.nodes.size].reshape(-1, len(at))
            done += block.nodes.size
            geometry.append(nodes.swapaxes(1, 2) @ functions)
            spots.append((values @ nodes).reshape(-1, 3))
            moments.append(weights @ _monomials(at))
            inverses.append((cardinal.T / weights[:, None]) @ cardinal)
        counts = np.bincount(scene.owners)
        first_tile = np.append(0, np.cumsum(-(-counts // TILE)))
        gaps = TILE * first_tile[:-1] - (counts.cumsum() - counts)
        places = np.arange(done) + gaps[scene.owners]
        positions = np.zeros((TILE * first_tile[-1], 3))
        positions[places] = np.concatenate(spots)
        return cls(
            np.arange(len(scene.faces)).repeat([len(block) for block in scene.faces]),
            cardinals,
            np.ascontiguousarray(np.concatenate(geometry)),
            first_tile,
            places,
            positions,
            np.concatenate(moments),
            np.concatenate(inverses),
        )
