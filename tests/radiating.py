"""Small enclosures with exact answers."""

from dataclasses import replace

import numpy as np
from support import SIGMA, bricks, solve_on

from fem_oven.mesh.raw import build_mesh

BLACK = {"emissivity": {"floor_y1": 1, "roof_y0": 1, "sides": 1}}


def held(**kelvins):
    return {name: {"surface": name, "value": f"{value} K"} for name, value in kelvins.items()}


def channel(cells=4):
    """Four walls round the unit square, which share no nodes. `sides` is the left and the right."""
    raw = bricks(
        ("floor", "quad", (cells, 1), (0, -0.2), (1, 0)),
        ("roof", "quad", (4, 1), (0, 1), (1, 1.2)),
        ("left", "quad", (1, 4), (-0.2, 0), (0, 1)),
        ("right", "quad", (1, 4), (1, 0), (1.2, 1)),
    )
    mesh = build_mesh(raw, kind="planar", order=2)
    return replace(mesh, surfaces=mesh.surfaces | {"sides": mesh.surface(["left_x1", "right_x0"])})


def shells(kind):
    """Concentric grey cylinders, or spheres, of radii 1 and 2 m, solved on a quarter circle.

    With them comes the flux that leaves the inner one.
    """
    raw = bricks(
        ("inner", "quad", (1, 6), (0.5, 0), (1, np.pi / 2)),
        ("outer", "quad", (1, 6), (2, 0), (3, np.pi / 2)),
    )
    mesh = build_mesh(raw, kind=kind, order=2)
    radius, angle = mesh.points.T
    points = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    mirrors, ratio = ({"x": 0, "y": 0}, 2) if kind == "planar" else ({"y": 0}, 4)
    result = solve_on(
        replace(mesh, points=points.round(14)),
        temperature=held(inner_x1=1000, outer_x0=500),
        enclosure={"gap": {"emissivity": {"inner_x1": 0.6, "outer_x0": 0.3}, "mirrors": mirrors}},
    )
    return result, SIGMA * (1000**4 - 500**4) / (1 / 0.6 + (1 / 0.3 - 1) / ratio)
