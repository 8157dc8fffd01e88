"""Long triangles on the mantles of round rods, straight or bent, that cannot be swept."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fem_oven.mesh.cad_meshing.pieces import Entity
from fem_oven.mesh.cad_meshing.solids import Solids

STRETCH = 5  # the most that a triangle is longer than wide


@dataclass
class Mantle:
    """A face that is a rectangle in its own parameters, and is meshed as a grid."""

    face: Entity
    grid: np.ndarray  # parameters, as (along, around, 2)
    curves: dict[Entity, int]  # with their numbers of cells
    core: np.ndarray  # nodes on the axis, without which tetrahedra lie flat across the rod

    def lay(self, model: Any) -> None:
        """Once its curves are meshed. If they do not fit the grid, it is left to Gmsh."""
        mesh, uv = model.mesh, self.grid
        xyz = model.getValue(*self.face, uv.ravel()).reshape(*uv.shape[:2], 3)
        known, places, _ = mesh.getNodes(*self.face, True, False)
        miss, nearest = KDTree(places.reshape(-1, 3)).query(xyz)
        tags, inner = known[nearest], np.zeros(miss.shape, bool)
        inner[1:-1, 1:-1] = True
        if miss[~inner].max() < 0.01 * math.dist(*xyz[0, :2]):
            tags[inner] = mesh.getMaxNodeTag() + 1 + np.arange(inner.sum())
            if inner.any():
                mesh.addNodes(*self.face, tags[inner], xyz[inner].ravel(), uv[inner].ravel())
            a, b, c, d = tags[:-1, :-1], tags[1:, :-1], tags[1:, 1:], tags[:-1, 1:]
            mesh.addElementsByType(self.face[1], 2, [], np.stack([a, b, c, a, c, d], -1).ravel())


def mantle(solids: Solids, face: Entity, around: float, along: float) -> Mantle | None:
    """With cells of at most these sizes, if the face is one."""
    model, kind, radius = solids.model, solids.model.getType(*face), solids.radius(face)
    if kind not in ("Cylinder", "Torus") or not solids.is_round_a_rod(face):
        return None
    sides = [(1, abs(tag)) for _, tag in model.getBoundary([face], combined=False)]
    hoops = [side for side in sides if math.isclose(solids.radius(side), radius, rel_tol=1e-4)]
    rails = [side for side in sides if side not in hoops]
    if (len(hoops), len(rails)) != (2, 2):
        return None
    bend = min(map(solids.radius, rails))
    along = min(along, STRETCH * around, around * math.sqrt(bend / radius) / 2)
    across, lengthwise = (
        math.ceil(max(map(solids.measure, curves)) / size)
        for curves, size in ((hoops, around), (rails, max(along, around)))
    )
    cells = (lengthwise, across) if kind == "Torus" else (across, lengthwise)
    bounds = model.getParametrizationBounds(*face)
    axes = (np.linspace(low, high, n + 1) for low, high, n in zip(*bounds, cells, strict=True))
    grid = np.stack(np.meshgrid(*axes, indexing="ij" if kind == "Torus" else "xy"), axis=-1)
    seam = grid[int(hoops[0] != hoops[1]) : -1, 0].ravel()  # a ring has no ends
    core = (model.getValue(*face, seam) - radius * model.getNormal(face[1], seam)).reshape(-1, 3)
    if not len(core) or not model.isInside(*solids.owners(face)[0], core[0]):  # a bore
        return None
    return Mantle(face, grid, dict.fromkeys(hoops, across) | dict.fromkeys(rails, lengthwise), core)


def constrain(solids: Solids, mantles: list[Mantle]) -> None:
    """Fix the nodes of their curves and axes, in place of those of any earlier mantles."""
    model, points = solids.model, dict[tuple[int, ...], tuple[int, int]]()
    model.mesh.removeConstraints()
    model.mesh.removeEmbedded(solids.all)
    for rod in mantles:
        solid = solids.owners(rod.face)[0][1]
        for place in rod.core:  # two half mantles have one axis
            key = solid, *np.round(place * np.pi / solids.radius(rod.face) + 0.123).astype(int)
            if key not in points:
                points[key] = model.occ.addPoint(*place), solid
    if points:
        model.occ.synchronize()
    for point, solid in points.values():
        model.mesh.embed(0, [point], 3, solid)
    for rod in mantles:
        for (_, tag), cells in rod.curves.items():
            model.mesh.setTransfiniteCurve(tag, cells + 1)
