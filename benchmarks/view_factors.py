"""Scenes of flat quadrilaterals, and each program's way to the view factors between their surfaces.

As a script: SCENE.npz PROGRAM SETTING OUT.json. Only the program that is asked for gets imported.
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

Surfaces = dict[str, np.ndarray]  # (facet, corner, xyz), anticlockwise seen from the front
HALVES = np.array([[0, 1, 2], [0, 2, 3]])
# Between the faces of a cube: Howell's catalogue, C-11, and closure.
OPPOSITE = 2 / np.pi * (np.log(4 / 3) / 2 + 8**0.5 * np.arctan(0.5**0.5) - np.pi / 2)
ADJACENT = (1 - OPPOSITE) / 4


def square(axis: int, at: float, facing: int, cells: int, side: float = 1.0) -> np.ndarray:
    """Centred on the unit cube's axis, and looking along it if `facing` is 1."""
    origins = np.indices((cells, cells)).reshape(2, -1).T[:, None]
    flat = 0.5 + side * ((origins + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])) / cells - 0.5)
    return np.roll(np.insert(flat, 0, at, axis=2), axis, axis=2)[:, ::facing]


def shapiro(cells: int) -> Surfaces:
    """Two facing squares with a smaller one, two-sided, between them."""
    return {
        "lower": square(2, 0, 1, cells),
        "upper": square(2, 1, -1, cells),
        "under": square(2, 0.75 - 1e-6, -1, cells // 2, 0.5),
        "over": square(2, 0.75 + 1e-6, 1, cells // 2, 0.5),
    }


def _oven(case: Any) -> Surfaces:
    """The radiating faces of each body."""
    import fem_oven

    mesh = fem_oven.load_mesh(case)
    faces = {
        n: np.intersect1d(mesh.outer_faces(mesh.body(n)), mesh.surface("radiating"))
        for n in case.bodies
    }
    return {
        name: mesh.points[mesh.faces(ids)[0].corners] for name, ids in faces.items() if len(ids)
    }


def scenes(oven: Any) -> dict[str, tuple[Surfaces, np.ndarray | None]]:
    """Each with its exact matrix, NaN where that is not known."""
    cube = {f"{a}{end}": square(a, end, 1 - 2 * end, 12) for a in range(3) for end in (0, 1)}
    exact = ADJACENT + np.kron(np.eye(3), np.array([[0, OPPOSITE], [OPPOSITE, 0]]) - ADJACENT)
    shaded = np.full((4, 4), np.nan)
    shaded[0, 1], shaded[0, 2], shaded[1, 3] = 0.11562061, 0.08420429, 0.19861318
    return {"cube": (cube, exact), "shapiro": (shapiro(20), shaded), "oven": (_oven(oven), None)}


def ours(surfaces: Surfaces, accuracy: str) -> np.ndarray:
    import fem_oven

    return fem_oven.view_factors(surfaces, accuracy=float(accuracy)).matrix


def with_pyviewfactor(surfaces: Surfaces, facets: str) -> np.ndarray:
    """It finds shadows by one ray between centres, which the oven's rods stop on quadrilaterals."""
    import pyviewfactor
    import pyvista

    if facets == "triangles":
        surfaces = {name: part[:, HALVES].reshape(-1, 3, 3) for name, part in surfaces.items()}
    corners = np.concatenate([*surfaces.values()])
    numbers = np.arange(corners.size // 3).reshape(len(corners), -1)
    mesh = pyvista.PolyData.from_regular_faces(corners.reshape(-1, 3), numbers)
    convex = np.isin(corners, (0, 1)).any(axis=2).all()  # the cube needs no search for shadows
    received = pyviewfactor.compute_viewfactor_matrix(
        mesh, obstacles=None if convex else [mesh.triangulate()], skip_obstruction=convex
    )
    areas = mesh.compute_cell_sizes()["Area"]
    held = np.eye(len(surfaces)).repeat([len(part) for part in surfaces.values()], axis=1)
    return (held * areas) @ received.T @ held.T / (held @ areas)[:, None]


def with_raystrack(surfaces: Surfaces, rays: str) -> np.ndarray:
    import raystrack as rt

    meshes = {}
    for name, corners in surfaces.items():
        triangles = 4 * np.arange(len(corners))[:, None, None] + HALVES
        meshes[name] = rt.Mesh(corners.reshape(-1, 3), triangles.reshape(-1, 3))
    options = rt.SolveOptions(accuracy=rt.Accuracy(max_replicates=10**6, tolerance=0))
    with rt.Solver(rt.Scene.from_meshes(meshes), device="cpu", bvh="builtin") as solver:
        found = solver.solve(rt.Query.matrix(), options, rt.Budget(rays=int(float(rays))))
    fronts = [rt.Channel("surface", name, "front") for name in surfaces]
    return np.array([[found.value(name, front) for front in fronts] for name in surfaces], float)


# With the settings to try, the finest first.
PROGRAMS: dict[str, tuple[Callable[[Surfaces, str], np.ndarray], tuple[str, ...]]] = {
    "fem-oven": (ours, ("1e-4", "1e-3", "1e-2")),
    "pyviewfactor": (with_pyviewfactor, ("triangles", "quadrilaterals")),
    "raystrack": (with_raystrack, ("1e7", "1e6", "1e5")),
}


def main(scene: str, program: str, setting: str, out: str) -> None:
    compute, settings = PROGRAMS[program]
    compute(shapiro(2), settings[-1])  # imports and compiles
    surfaces = dict(np.load(scene))
    start = time.perf_counter()
    matrix = compute(surfaces, setting)
    seconds = time.perf_counter() - start
    Path(out).write_text(json.dumps({"seconds": seconds, "matrix": matrix.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
